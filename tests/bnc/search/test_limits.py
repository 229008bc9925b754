import time
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bnc
from exactlp import highs
from tests.bnc.search.models import Nodes, endless, knapsack, market_split, multi_knapsack


def slow_lp(rows, columns):
    rng = np.random.default_rng(0)
    matrix = sparse.random_array((rows, columns), density=30 / rows, rng=rng)
    sums = matrix @ rng.random(columns)
    return bnc.Model(
        rng.random(columns), matrix, sums - 0.01, sums + 0.01, upper=1, integer=np.arange(columns) < 3
    )


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (endless, {}),
        (lambda: slow_lp(3000, 5000), {}),
        (lambda: slow_lp(3000, 5000), {"lp_backend": "linprog"}),
        (lambda: slow_lp(1500, 2000), {"start": np.zeros(2000)}),
    ],
    ids=["tree", "lp", "linprog", "exact lp"],
)
def test_the_time_limit_is_kept(model, settings):
    model = model()
    bnc.solve(model, time_limit=1, **settings)  # compiling does not count against a limit
    started = time.perf_counter()
    assert bnc.solve(model, time_limit=1, **settings).status == "time_limit"
    assert time.perf_counter() - started < 2


def test_limits_of_zero_do_no_work():
    assert bnc.solve(knapsack(), time_limit=0).status == "time_limit"
    assert (bnc.solve(endless(), node_limit=0).nodes, bnc.solve(endless(), node_limit=7).nodes) == (0, 7)


def test_the_bounds_are_in_order_and_the_first_is_the_plain_relaxation():
    result = bnc.solve(knapsack())
    assert result.lp_bound == pytest.approx(25)
    assert result.lp_bound >= result.root_bound >= result.bound == result.objective == 23


def test_a_wide_gap_stops_early_with_an_honest_bound():
    model = market_split(columns=14)[0].replace(offset=1000)
    rough, best = bnc.solve(model, gap=0.2), bnc.solve(model)
    assert rough.nodes < best.nodes
    assert rough.bound <= best.objective <= rough.objective
    assert 0 < rough.gap <= 0.2


def test_the_same_seed_gives_the_same_search():
    runs = []
    for seed in (5, 5, 6):
        result = bnc.solve(multi_knapsack(), node_limit=300, seed=seed, plugins=[nodes := Nodes()])
        runs.append((nodes.sequence(), result.values, result.bound, result.work))
    assert runs[0] == runs[1] != runs[2]
    assert result.history[-1].objective == float(result.objective)


def test_a_work_limit_stops_at_the_same_point_on_every_run():
    first, second = (bnc.solve(endless(), work_limit=20_000) for _ in range(2))
    assert (first.status, first.nodes, first.work) == ("work_limit", second.nodes, second.work)
    assert 20_000 <= first.work < 21_000
    assert bnc.solve(endless(), work_limit=2000, use_lp=False).status == "work_limit"


def test_a_start_is_completed_and_an_infeasible_one_is_reported():
    assert bnc.solve(knapsack(), start={"x2": 1}, node_limit=0, heuristics=False).objective == 7
    with pytest.warns(bnc.Notice, match="start solution is infeasible"):
        assert bnc.solve(knapsack(), start=[1, 1, 1, 1]).objective == 23


@pytest.mark.parametrize(
    ("model", "status", "objective"),
    [
        (bnc.Model([]), "optimal", 0),
        (bnc.Model([], np.zeros((1, 0)), row_lower=1), "infeasible", None),
        (bnc.Model([1], lower=2, upper=1), "infeasible", None),
        (bnc.Model([1], lower="0.2", upper="0.8", integer=True), "infeasible", None),
        (bnc.Model([1], [[1]], 2, 1), "infeasible", None),
        (bnc.Model([1], lower="0.1", upper="0.0999999999999999999999"), "infeasible", None),
        (bnc.Model([-1, 0], [[2, -2]], 1, 1, integer=True), "infeasible", None),
        (bnc.Model([-1, 0], [[2, -3]], 1, 1, integer=True), "unbounded", None),
        (bnc.Model([1], lower=10**20 + 1, integer=True), "optimal", 10**20 + 1),
        (bnc.Model([-1], upper=2**53 + 1, integer=True), "optimal", -(2**53) - 1),
        (bnc.Model(["1e200"], lower="1e200"), "optimal", 10**400),
        (bnc.Model(["1e-30"], [["1e30"]], row_lower="1e-30"), "optimal", Fraction(1, 10**90)),
    ],
)
@pytest.mark.parametrize("presolve", [True, False])
def test_corner_cases(model, status, objective, presolve):
    if not presolve and model.num_variables == 2 and status == "infeasible":
        assert bnc.solve(model, presolve=False, node_limit=50).status in ("infeasible", "node_limit")
        return
    result = bnc.solve(model, presolve=presolve)
    assert (result.status, result.objective) == (status, objective)


@pytest.mark.parametrize(
    "settings", [{"gap": -1}, {"time_limit": float("nan")}, {"seed": 1.5}, {"timelimit": 3}]
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises(bnc.InputError, match=next(iter(settings))):
        bnc.solve(knapsack(), **settings)


def test_linprog_takes_over_with_one_warning_where_the_solver_object_is_missing(monkeypatch):
    monkeypatch.setattr(highs, "_core", None)
    with pytest.warns(RuntimeWarning, match="linprog") as caught:
        assert bnc.solve(market_split(columns=6)[0]).status == "optimal"
    assert len(caught) == 1


def test_the_progress_table_is_plain_lines(capsys):
    bnc.solve(knapsack(), progress=True)
    shown = capsys.readouterr()
    assert not shown.out
    assert "incumbent" in shown.err and shown.err.split()[-3:] == ["23", "23", "0.00%"]
    assert not set("\r\x1b") & set(shown.err)


@pytest.mark.parametrize("sense", [1, -1])
def test_an_absolute_gap_stops_the_search_early_and_bounds_the_loss(sense):
    rng = np.random.default_rng(3)
    weights, worth = rng.integers(20, 90, (4, 25)), rng.integers(2000, 9000, 25)
    sides = {"row_upper": weights.sum(axis=1) // 2, "upper": 1, "integer": True}
    model = bnc.Model(sense * worth, weights, **sides, maximize=sense > 0, offset=10**6)
    full, early = bnc.solve(model, gap=0), bnc.solve(model, gap=0, absolute_gap=3000)
    assert early.status == "optimal" and early.work < full.work
    assert sense * early.objective <= sense * full.objective <= sense * early.bound
    assert abs(early.bound - early.objective) <= 3000
