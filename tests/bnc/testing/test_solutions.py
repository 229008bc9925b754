"""The kit's exact judge, against plain enumeration with a floating-point LP for the rest."""

import itertools
import math
from random import Random

import numpy as np
import pytest
from gmpy2 import mpq
from scipy import optimize

import bnc
from bnc.testing.assignments import TooLarge
from bnc.testing.recipes import RECIPES
from bnc.testing.solutions import Row, Solutions, dot


def plain_maximum(model, objective, box):
    lower, upper = box
    ranges = [range(int(lower[j]), int(upper[j]) + 1) for j in np.flatnonzero(model.integer)]
    rows = optimize.LinearConstraint(model.matrix, model.row_lower, model.row_upper)
    best = -math.inf
    for values in itertools.product(*ranges):
        low, high = lower.copy(), upper.copy()
        low[model.integer] = high[model.integer] = values
        if model.integer.all():
            activity = model.matrix @ low
            if ((model.row_lower <= activity) & (activity <= model.row_upper)).all():
                best = max(best, objective @ low)
            continue
        rest = optimize.milp(-objective, constraints=rows, bounds=(low, high), options={"presolve": False})
        best = max(best, {0: -(rest.fun or 0), 2: -math.inf, 3: math.inf}[rest.status])
    return best


@pytest.mark.parametrize("kind", ["integer programs", "mixed programs", "equalities", "fixed charges"])
def test_maxima_agree_with_plain_enumeration(kind):
    random, compared = Random(0), 0
    while compared < 16:
        model = RECIPES[kind](random).model()
        if np.prod((model.upper - model.lower + 1)[model.integer]) > (300 if model.integer.all() else 12):
            continue
        solutions = Solutions(model)
        narrow = np.minimum(model.upper, np.maximum(model.lower, 0) + 1)
        # The narrow box comes first: what is learnt in it must not be kept for the whole.
        for box in ((model.lower, narrow), (model.lower, model.upper)):
            objective = [random.randint(-5, 5) for _ in model.cost]
            value, point = solutions.maximum([mpq(c) for c in objective], box)
            assert float(value) == pytest.approx(plain_maximum(model, np.array(objective, dtype=float), box))
            if math.isfinite(value):
                assert dot(objective, point) == value
            compared += 1


def test_a_tight_cut_is_valid_and_the_slightest_less_is_not():
    model = bnc.Model([0, 0], [[3, -7]], row_upper=1, upper=[10, 2], integer=[False, True])
    solutions, row = Solutions(model), [mpq(3), mpq(-7)]
    assert solutions.violator(Row(row, -math.inf, mpq(1))) is None
    assert dot(row, solutions.violator(Row(row, -math.inf, 1 - mpq(1, 10**40)))) == 1


def test_decimal_data_are_taken_exactly():
    exact = bnc.Model(
        [1, 1, 1], [["0.1", "0.1", "0.1"]], row_upper="0.3", upper=1, integer=True, maximize=True
    )
    assert Solutions(exact).optimum() == 3
    assert Solutions(exact.replace(matrix=[[0.1, 0.1, 0.1]], row_upper=0.3)).optimum() == 2


def test_a_violation_far_along_a_ray_is_found():
    solutions = Solutions(
        bnc.Model([0, 0], [[1, -1]], row_upper=0, upper=[1, math.inf], integer=[True, False])
    )
    row = Row([mpq(1), mpq(1, 10**12)], -math.inf, mpq(5))
    assert not row.holds(solutions.violator(row))


def test_twenty_binaries_with_flows_take_few_lps(monkeypatch):
    arcs = 20
    links = np.hstack([np.eye(arcs), -np.diag(np.arange(3, 3 + arcs))])
    count = np.concatenate([np.zeros(arcs), np.ones(arcs)])
    model = bnc.Model(
        1 - count,
        np.vstack([links, count]),
        row_upper=[0] * arcs + [4],
        upper=[math.inf] * arcs + [1] * arcs,
        integer=count,
        maximize=True,
    )
    calls, solve = [], Solutions._solve_rest
    monkeypatch.setattr(Solutions, "_solve_rest", lambda *arguments: calls.append(1) or solve(*arguments))
    assert Solutions(model).optimum() == 22 + 21 + 20 + 19
    assert len(calls) < 100


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (bnc.Model([1], integer=True), "x0 is unbounded"),
        (bnc.Model([1] * 8, upper=50, integer=True), "limit of"),
    ],
)
def test_a_model_that_cannot_be_listed_is_refused(model, cause):
    with pytest.raises(TooLarge, match=cause):
        Solutions(model)
