"""The exact number, vector and matrix types."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from exactlp import RationalMatrix, Rationals, parse_number
from tests.exactlp.lp_cases import seeded


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.1", Fraction(1, 10)),
        ("1.5D+02", 150),
        ("-2/3", Fraction(-2, 3)),
        ("+.5", 0.5),
        ("-Inf", -math.inf),
    ],
)
def test_numbers_are_read_exactly(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", ".", "1/0", "nan", "1e999999999", "1,5", "1" * 100_001], ids=len)
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match=r"number|zero|limit"):
        parse_number(text)


@seeded(60)
@given(st.lists(st.fractions(-(10**9), 10**9, max_denominator=10**9) | st.floats(allow_nan=False)))
def test_a_vector_keeps_its_values_between_its_doubles(values):
    vector = Rationals.of(values)
    assert vector.tolist() == values
    assert (-vector).tolist() == [-value for value in values]
    for below, value, above in zip(vector.below().tolist(), values, vector.above().tolist(), strict=True):
        assert below <= value <= above <= math.nextafter(below, math.inf)


def test_repeated_entries_add_up_exactly():
    matrix = RationalMatrix.from_entries((2, 2), [1, 0, 1, 0, 0], [0, 1, 0, 0, 0], ["0.1", 2, "0.2", 1, -1])
    assert [matrix.row(0), matrix.row(1)] == [([1], [2]), ([0], [Fraction(3, 10)])]
    assert matrix.transposed.dot([1, 10]) == [3, 2]
    assert matrix.keep_columns(np.array([False, True])).take_rows(np.array([0])).row(0) == ([0], [2])
