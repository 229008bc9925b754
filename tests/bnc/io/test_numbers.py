from fractions import Fraction
from itertools import product

import pytest

from bnc.io.numbers import BadNumber, Numbers, spell


def test_the_fast_reading_agrees_with_python_fractions():
    mantissas = ["0", "007", "5.", ".5", "0.10", "9007199254740993", "0." + "3" * 90, "123456.789"]
    parts = product(["", "+", "-"], mantissas, ["", "e0", "E+05", "e-010", "e40", "e-250"])
    spellings = 2 * ["".join(part) for part in parts]
    positions = (numbers := Numbers("")).positions(spellings)
    values = numbers.table().take(positions).written
    assert values.tolist() == [Fraction(text) for text in spellings]
    assert values.floats.tolist() == [float(text) for text in spellings]


@pytest.mark.parametrize("bad", ["nan", "inf", "1_0", "1e", "--1", "1e-999", "1e999999999", "1/0", "\u0663"])
def test_a_bad_number_is_found_by_position(bad):
    with pytest.raises(BadNumber) as caught:
        Numbers("").positions(["1", "2.5"] * 5000 + [bad, "3", bad])
    assert caught.value.position == 10_000


@pytest.mark.parametrize("text", ["0", "-12", "100", "0.1", "-0.00025", "1e-9", "1.25e40", "2/3", "1e30"])
def test_spelling_is_short_and_exact(text):
    assert spell(Fraction(text)) == text
