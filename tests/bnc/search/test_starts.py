"""Starts that leave variables out, and what a large model gets before its first LP is solved."""

import numpy as np
import pytest
from scipy import sparse

import bnc
from bnc.heuristics import jump
from exactlp import highs


def assignment(size=6):
    builder = bnc.ModelBuilder()
    x = builder.array("x", (size, size), upper=1, integer=True)
    builder.add(x.sum(axis=0) == 1)
    builder.add(x.sum(axis=1) == 1)
    builder.minimize((x * (np.arange(size * size).reshape(size, size) * 7 % 11)).sum())
    return builder, x


def test_a_partial_start_is_completed():
    builder, x = assignment()
    result = bnc.solve(builder.build(), start={x[0, 3]: 1, x[1, 0]: 1}, node_limit=0, heuristics=False)
    plan = np.array(result.value(x), dtype=int)
    assert plan[0, 3] == plan[1, 0] == 1
    assert plan.sum(axis=0).tolist() == plan.sum(axis=1).tolist() == [1] * 6


def test_a_partial_start_that_cannot_be_completed_gets_a_notice():
    builder, x = assignment()
    with pytest.warns(bnc.Notice, match="leaves out"):
        result = bnc.solve(builder.build(), start={x[0, 3]: 1, x[0, 4]: 1})
    assert result.objective == bnc.solve(builder.build()).objective


def set_cover(rows=150, columns=1000):
    rng = np.random.default_rng(0)
    matrix = sparse.csr_array(rng.random((rows, columns)) < 0.04, dtype=float)
    return bnc.Model(rng.integers(1, 100, columns), matrix, row_lower=1, upper=1, integer=True)


def test_the_interior_point_method_takes_over_from_a_slow_simplex(monkeypatch):
    model, used = set_cover(), []
    expected = bnc.solve(model)
    run = highs.WarmLP._run_interior_point
    monkeypatch.setattr(highs, "_SIMPLEX_WORK", 0)
    monkeypatch.setattr(highs, "_LEAST_PATIENCE", 10)
    monkeypatch.setattr(highs.WarmLP, "_run_interior_point", lambda *a: used.append(run(*a)) or used[-1])
    result = bnc.solve(model)
    assert used[0] is highs.Outcome.OPTIMAL
    assert (result.objective, result.lp_bound) == (expected.objective, pytest.approx(expected.lp_bound))


def test_an_unfinished_lp_gives_a_bound(monkeypatch):
    model, solve = set_cover(), highs.WarmLP.solve
    whole = bnc.solve(model, root_only=True).lp_bound

    def stop_early(self, deadline, *_):
        self._cold = False
        solve(self, deadline, 60)
        deadline.interrupt()
        return highs.Outcome.STOPPED

    monkeypatch.setattr(highs.WarmLP, "solve", stop_early)
    result = bnc.solve(model)
    assert result.bound_rigorous
    assert result.lp_bound is None
    assert 0.3 * whole < result.bound < whole


def test_a_large_model_improves_its_first_solution_before_the_lp(monkeypatch):
    monkeypatch.setattr(jump, "_LARGE", 0)
    improved = bnc.solve(set_cover(), node_limit=0)
    monkeypatch.setattr(jump, "_IMPROVEMENT", 2)  # no second solution can be that much better
    first = bnc.solve(set_cover(), node_limit=0)
    assert improved.plugins["feasibility-jump"].solutions == 1
    assert improved.objective < first.objective / 2
