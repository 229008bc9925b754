from fractions import Fraction
from math import inf

import pytest

import bnc

# The flow needs the link open, and must be a third or more.
LINK = bnc.Model(
    [100, 1],
    [[-(10**9), 1], [0, 3]],
    [-inf, 1],
    [0, inf],
    upper=[1, 5],
    integer=[1, 0],
    offset=7,
    variable_names=["open", "flow"],
    row_names=["gate", "need"],
)


def sizes(check):
    return [(found.kind, found.name, found.size) for found in check.violations]


def test_a_feasible_point_is_improved_only_on_request():
    check = bnc.check_solution(LINK, [1, 2])
    assert (check.feasible, check.objective, check.completable, check.repaired) == (True, 109, True, None)
    assert bnc.check_solution(LINK, [1, 2], repair=True).repaired["flow"] == Fraction(1, 3)


def test_a_rounded_value_is_caught_and_repaired():
    check = bnc.check_solution(LINK, {"open": "0.9999999", "flow": "0.333333333333"})
    assert sizes(check) == [("row", "need", Fraction(1, 10**12)), ("integrality", "open", Fraction(1, 10**7))]
    assert (check.repaired, check.repaired_objective) == (
        {"open": 1, "flow": Fraction(1, 3)},
        Fraction(322, 3),
    )


def test_a_trickle_through_a_closed_link_cannot_be_completed():
    check = bnc.check_solution(LINK, ["1e-9", "0.5"])
    assert sizes(check) == [("integrality", "open", Fraction(1, 10**9))]
    assert (check.completable, check.repaired) == (False, None)


def test_an_integer_outside_its_bounds_cannot_be_completed():
    check = bnc.check_solution(LINK, [2, 6])
    assert sizes(check) == [("bound", "open", 1), ("bound", "flow", 1)]
    assert check.completable is False


def test_an_unbounded_completion_still_gives_a_point():
    check = bnc.check_solution(bnc.Model([1], maximize=True), ["-1e-320"])
    assert check.unbounded and check.repaired["x0"] >= 0 and not check.feasible


def test_no_time_leaves_the_completion_open():
    assert bnc.check_solution(LINK, [1, 0], time_limit=0).completable is None


@pytest.mark.parametrize("point", [[1], [1, inf], [1, float("nan")], {"other": 1}, None])
def test_what_is_no_point_is_refused(point):
    with pytest.raises(bnc.InputError):
        bnc.check_solution(LINK, point)
