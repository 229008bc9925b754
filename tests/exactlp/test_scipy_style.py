from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse

from exactlp import Subsystem, linprog


@pytest.mark.parametrize("seed", range(8))
def test_every_field_is_near_scipys(seed):
    generator = np.random.default_rng(seed)
    below, equal, x = generator.normal(size=(5, 7)), generator.normal(size=(2, 7)), generator.random(7)
    arguments = (
        generator.normal(size=7),
        sparse.csr_array(below),
        below @ x + 0.1,
        equal,
        equal @ x,
        (-1, 2),
    )
    ours, theirs = linprog(*arguments), optimize.linprog(*arguments)
    assert (ours.status, ours.success, ours.exact) == (theirs.status, theirs.success, True)
    pairs = [(ours[name], theirs[name]) for name in ("x", "fun", "slack", "con")]
    for part in ("ineqlin", "eqlin", "lower", "upper"):
        pairs += [(ours[part][name], theirs[part][name]) for name in ("residual", "marginals")]
    for exact, approximate in pairs:
        assert np.array(exact, dtype=float) == pytest.approx(approximate, abs=1e-7)


@pytest.mark.parametrize("tenth", ["0.1", "1/10", Fraction(1, 10), Decimal("0.1"), 0.1])
def test_each_kind_of_number_is_taken_exactly(tenth):
    result = linprog([-1, tenth], A_ub=[[tenth, 0]], b_ub=[1], bounds=[(None, None), (tenth, None)])
    assert result.x == [1 / Fraction(tenth), Fraction(tenth)]
    assert type(result.fun) is Fraction


@pytest.mark.parametrize(
    "bounds", [(1, 4), [(1, 4)], [(1, 4)] * 2, np.array([[1, 4]] * 2), optimize.Bounds(1, 4)]
)
def test_the_forms_of_bounds(bounds):
    assert linprog([1, -1], bounds=bounds).x == [1, 4]


def test_the_other_endings():
    infeasible = linprog([1, 1], A_ub=[[1, 0], [1, 1]], b_ub=[5, -1], bounds=None)
    assert (infeasible.status, infeasible.x, infeasible.farkas) == (2, None, [0, -1])
    assert infeasible.iis == Subsystem((), (1,), (0, 1), ())
    unbounded = linprog([-1, 0], A_eq=[[1, -2]], b_eq=[0])
    assert (unbounded.status, unbounded.fun) == (3, None)
    assert unbounded.ray[0] == 2 * unbounded.ray[1] > 0
    assert linprog([1], time_limit=0).status == 1
    assert linprog([]).fun == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"c": [1, "x"]}, "c: entry 1"),
        ({"c": [1, float("nan")]}, "c: entry 1"),
        ({"c": [[1, 2], [3, 4]]}, "c: a vector has one dimension"),
        ({"A_ub": [[1]], "b_ub": [1]}, "A_ub has 1 columns"),
        ({"A_ub": [[1, 2], [3]], "b_ub": [1, 1]}, "A_ub: a matrix needs two dimensions"),
        ({"A_eq": [[1, 1]]}, "b_eq 0 entries"),
        ({"A_eq": [[1, 1]], "b_eq": ["inf"]}, "b_eq must be finite"),
        ({"bounds": [(0, 1)] * 3}, "bounds: give one"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        linprog(**({"c": [1, 1]} | arguments))
