from fractions import Fraction

import pytest

from exactlp import Solution, check
from tests.exactlp.lp_cases import INF, program

TINY = Fraction(1, 10**50)
BOUNDED = program([1, 2], [[1, 1], [1, -1]], [2, -INF], [INF, 1])
INFEASIBLE = program([0, 0], [[1, 1], [1, -1]], [3, -INF], [INF, 9], upper=[1, 1])
UNBOUNDED = program([-1, 0], [[1, -1]], [-INF], [1])
OPTIMUM = {"x": ["3/2", "1/2"], "objective": "5/2", "duals": ["3/2", "-1/2"]}


def optimum(**changes):
    return Solution("optimal", **(OPTIMUM | changes))


def test_true_evidence_passes():
    assert check(BOUNDED, optimum()) == []
    assert check(INFEASIBLE, Solution("infeasible", farkas=[1, 0])) == []
    assert check(UNBOUNDED, Solution("unbounded", [0, 0], ray=[1, 1])) == []


@pytest.mark.parametrize(
    ("lp", "solution", "fault"),
    [
        (BOUNDED, optimum(x=["3/2", Fraction(1, 2) - TINY]), "row 0 too low by 1e-50"),
        (BOUNDED, optimum(x=[Fraction(3, 2) + TINY, "1/2"]), "row 1 too high"),
        (BOUNDED, optimum(x=[-1, 3], objective=5), "column 0 too low"),
        (BOUNDED, optimum(x=[1, 1], objective=3), "differ by 0.5"),
        (BOUNDED, optimum(objective=Fraction(5, 2) + TINY), "not the cost of x"),
        (BOUNDED, optimum(duals=["3/2", TINY]), "row 1 has the wrong sign"),
        (BOUNDED, optimum(duals=["5/4", 0]), "column 0 has the wrong sign"),
        (BOUNDED, optimum(duals=None), "duals must hold 2"),
        (BOUNDED, optimum(x=[INF, 0]), "x must hold 2 finite"),
        (BOUNDED, Solution("stopped"), "claims nothing"),
        (BOUNDED, Solution("infeasible", farkas=[0, 0]), "not positive"),
        (BOUNDED, Solution("infeasible", farkas=[1, 0]), "wrong sign"),
        (INFEASIBLE, Solution("infeasible", farkas=[1, -1]), "not positive"),
        (UNBOUNDED, Solution("unbounded", [2, 0], ray=[1, 1]), "x puts row 0"),
        (UNBOUNDED, Solution("unbounded", [0, 0], ray=[1 + TINY, 1]), "the ray puts row 0"),
        (UNBOUNDED, Solution("unbounded", [0, 0], ray=[0, 1]), "does not fall"),
    ],
)
def test_false_evidence_is_named(lp, solution, fault):
    assert any(fault in text for text in check(lp, solution))


def test_a_tolerance_allows_that_much_and_no_more():
    near = optimum(x=[Fraction(3, 2) - TINY, "1/2"], objective=Fraction(5, 2) - TINY)
    assert check(BOUNDED, near, tolerance=TINY) == []
    assert check(BOUNDED, near, tolerance=TINY / 2) != []
