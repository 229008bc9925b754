import numpy as np
import pytest

import bnc
from bnc.testing import check_separator, make_node
from separators.wlan_equalities import WlanEqualities


def cuts_at(first_point, second_point, size):
    """Two points that hear the same three sites, the second in reverse order."""
    x = np.zeros(16)
    for start, subsets in ((0, first_point), (8, second_point)):
        x[start + np.array(subsets)] = 1 / len(subsets)
    separator = WlanEqualities([[0, 1, 2], [2, 1, 0]], [range(8)] * 2, [0, 8], size=size)
    node = make_node(bnc.Model(np.zeros(16), upper=1), point=x)
    return [(sorted(cut.indices), cut.violation(x)) for batch in separator.separate(node) for cut in batch]


def test_points_that_disagree_on_a_pair():
    assert cuts_at([0b011, 0b000], [0b100, 0b010], 2) == [([3, 7, 8 + 6, 8 + 7], 0.5)]


def test_even_and_odd_subsets_differ_in_the_triple_alone():
    even, odd = [0b000, 0b011, 0b101, 0b110], [0b001, 0b010, 0b100, 0b111]
    assert cuts_at(even, odd, 2) == []
    assert cuts_at(even, odd, 3) == [([7, 15], 0.25)]


def test_the_kit_finds_no_fault():
    check_separator(WlanEqualities, examples=20)


@pytest.mark.parametrize(
    "arguments", [([[0, 0]], [[1]], [0]), ([[0, 1]], [[4]], [0]), ([[0, 1]], [[-1]], [0]), ([[0]], [], [0])]
)
def test_a_wrong_structure_is_refused(arguments):
    with pytest.raises(bnc.InputError):
        WlanEqualities(*arguments)


def test_variables_outside_the_model_are_refused():
    with pytest.raises(bnc.InputError, match="not all in the model"):
        WlanEqualities([[0, 1]], [range(4)], [1]).setup(bnc.Model([0] * 4))
