import csv
import os
from fractions import Fraction

import numpy as np
import pytest

import bnc
from problems import wlan
from problems.wlan import buckets, enumeration
from problems.wlan.choices import METHODS

pytestmark = pytest.mark.filterwarnings("ignore::bnc.errors.Notice")

SEEDS = range(int(os.environ.get("WLAN_SEEDS", 4)))
HEURISTICS = ("restricted", "greedy", "local-search")
GOALS = [
    {"objective": "fairness"},
    *(
        {"objective": objective, "cover": cover}
        for objective in ("capacity", "quadratic")
        for cover in (False, True)
    ),
    *({"objective": "tradeoff", "alpha": "1.25", "cover": cover} for cover in (False, True)),
]
every_goal = pytest.mark.parametrize(
    "goal", GOALS, ids=lambda goal: goal["objective"] + "-cover" * goal.get("cover", 0)
)
TINY = 1e-4  # MB: room for a dozen entries, so that buckets are split and the search branches


def small(seed):
    """With few points, so many ties; some have empty or equal sites, unreached points, or two parts."""
    rng = np.random.default_rng(seed)
    covers = rng.random((rng.integers(6, 25), rng.integers(6, 10))) < rng.uniform(0.2, 0.5)
    if seed % 3 == 1:
        covers[:, 1], covers[:, 2], covers[:, 4] = covers[:, 0], False, False
    if seed % 3 == 2:
        covers[::2, ::2] = covers[1::2, 1::2] = False
    covers[0, 3] = True
    return wlan.Instance(covers, costs=rng.integers(0, 5, covers.shape[1]))


@every_goal
@pytest.mark.parametrize("seed", SEEDS)
def test_every_method_against_brute_force(reference, goal, seed, monkeypatch):
    monkeypatch.setattr(enumeration, "_SITES_AT_ONCE", 5)
    instance = small(seed)
    best = reference.optimum(instance, **goal)
    runs = [{"method": method} for method in METHODS if goal["objective"] in METHODS[method]]
    for options in [*runs, {"method": "elimination", "memory": TINY}]:
        outcome = wlan.solve(instance, exact=bool(seed % 2), **goal, **options)
        result = outcome.result
        assert result.objective == reference.value_of(instance, outcome.plan, **goal), options
        assert outcome.plan.capacity == reference.value_of(instance, outcome.plan)
        if options["method"] in HEURISTICS:
            assert (result.status, result.bound) == ("feasible", None) and result.objective <= best
        else:
            assert (result.status, result.objective) == ("optimal", best), options
            assert result.bound_rigorous and best <= result.bound <= best + 1e-5, options


@every_goal
@pytest.mark.parametrize("seed", SEEDS)
def test_root_bounds_lie_above_the_optimum(reference, goal, seed):
    instance = small(100 + seed)
    best = reference.optimum(instance, **goal)
    for method in ("elimination", "gilmore-lawler", "lagrangian"):
        if goal["objective"] in METHODS[method]:
            result = wlan.solve(instance, method=method, memory=TINY, root_only=True, **goal).result
            assert result.objective <= best <= result.bound and result.bound_rigorous


@pytest.mark.parametrize("goal", GOALS[:5])
def test_branching_agrees_with_plain_elimination_across_parts(goal):
    first, second = (wlan.generate(70, 22, seed=seed, density=5).covers for seed in (1, 2))
    instance = wlan.Instance(np.block([[first, 0 * second], [0 * first, second]]))
    plain, branched = (wlan.solve(instance, exact=True, memory=mb, **goal).result for mb in (512, 0.003))
    assert plain.nodes == 1 and branched.status == "optimal" and branched.objective == plain.objective


@pytest.mark.parametrize("alpha", [1, 2, 3, 5])
def test_the_tradeoff_by_elimination_and_by_cuts(alpha):
    instance = wlan.generate(60, 16, seed=alpha)
    for cover in (False, True):
        goal = {"objective": "tradeoff", "alpha": alpha, "cover": cover, "exact": True}
        results = [
            wlan.solve(instance, method=method, **goal).result for method in ("elimination", "min-cut")
        ]
        assert results[0].objective == results[1].objective and results[0].nodes == 1


@pytest.mark.parametrize("method", ["elimination", "enumeration", "min-cut"])
@pytest.mark.parametrize("cheaper", [0, 1])
def test_exact_mode_sees_a_difference_far_below_rounding(method, cheaper):
    costs = [1, 1]
    costs[cheaper] = 1 - Fraction(1, 10**30)
    instance = wlan.Instance([[1, 1]], costs=costs)
    outcome = wlan.solve(instance, objective="tradeoff", alpha=1, cover=True, method=method, exact=True)
    assert outcome.plan.sites == (instance.sites[cheaper],)


@pytest.mark.parametrize("most_ties", [0, 1000])
@pytest.mark.parametrize("seed", SEEDS)
def test_coarse_rounding_costs_no_exactness(reference, monkeypatch, seed, most_ties):
    monkeypatch.setattr("problems.wlan.problem.Problem.scale", 4)
    monkeypatch.setattr(buckets, "_MOST_TIES", most_ties)
    instance = small(200 + seed)
    for method in ("elimination", "enumeration"):
        assert wlan.solve(instance, method=method, exact=True).result.objective == reference.optimum(instance)


def test_the_quadratic_objective_is_capacity_until_three_sites_meet(reference):
    for seed in range(6):
        instance = small(seed)
        outcome = wlan.solve(instance, objective="quadratic", cover=True)
        deepest = instance.covers[:, instance.flags(outcome.plan.sites)].sum(axis=1).max()
        assert outcome.result.objective <= outcome.plan.capacity
        assert deepest > 2 or outcome.result.objective == outcome.plan.capacity
    star = wlan.Instance([[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    outcome = wlan.solve(star, objective="quadratic", cover=True)
    assert (outcome.result.objective, outcome.plan.capacity) == (1, Fraction(7, 4))


def test_larger_sets_give_tighter_root_bounds():
    instance = wlan.generate(120, 24, seed=1, density=4)
    best = wlan.solve(instance).result.objective
    plain, pairs, triples = (
        wlan.solve(
            instance, method="linearised", equalities=size, root_only=True, root_rounds=100
        ).result.bound
        for size in (0, 2, 3)
    )
    assert plain - 0.01 > pairs >= triples - 1e-5 and triples >= best


def test_the_linearisation_refuses_what_would_not_fit():
    with pytest.raises(bnc.InputError, match=r"up to 40 sites cover a point.*--method elimination"):
        wlan.solve(wlan.Instance(np.ones((1, 40))), method="linearised")


def test_a_point_under_very_many_sites_still_gets_a_plan_and_a_bound():
    covers = np.random.default_rng(0).random((60, 90)) < 0.1
    covers[0] = True
    result = wlan.solve(wlan.Instance(covers), node_limit=2, memory=1).result
    assert result.status == "node_limit" and 0 < result.objective < result.bound < 60


@pytest.mark.parametrize("method", ["auto", "linearised", "local-search"])
def test_without_time_there_is_still_a_plan(method):
    outcome = wlan.solve(wlan.example("office"), cover=True, method=method, time_limit=0)
    assert outcome.plan.fairness > 0 and outcome.result.objective == outcome.plan.capacity


def test_minimum_cover(reference):
    for instance in map(small, range(6)):
        sites = range(len(instance.sites))
        plans = [[j for j in sites if bits >> j & 1] for bits in range(1 << len(sites))]
        fewest = min(
            len(plan)
            for plan in plans
            if instance.covers[:, plan].any(axis=1).sum() == instance.reached.sum()
        )
        plan = wlan.minimum_cover(instance).plan
        assert len(plan.sites) == fewest and plan.fairness > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "speed"}, "--objective must be"),
        ({"objective": "tradeoff"}, "needs --alpha"),
        ({"objective": "tradeoff", "alpha": -1}, "--alpha"),
        ({"alpha": 1}, "--alpha"),
        ({"method": "min-cut"}, "is for --objective tradeoff"),
        ({"method": "enumeration"}, "at most 30"),
        ({"memory": 0}, "--memory"),
        ({"equalities": 4}, "--equalities"),
        ({"start": ["nowhere"]}, "no site 'nowhere'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bnc.InputError, match=message):
        wlan.solve(wlan.example("office"), **options)


@pytest.mark.parametrize(
    "name", ["a100x12.csv", "a300x50.csv", "a500x100.csv", "sod-hcxy.csv", "uji-validation.csv.gz"]
)
def test_known_optima(shared_data, name):
    with open(shared_data / "wlan" / "optima.csv") as file:
        known = next(row for row in csv.DictReader(file) if row["file"] == name)
    instance = wlan.read(shared_data / "wlan" / name, threshold=known["threshold_dbm"] or None)
    goals = {"capacity": {}, "capacity_with_cover": {"cover": True}, "fairness": {"objective": "fairness"}}
    for column, goal in goals.items():
        if known[column]:
            result = wlan.solve(instance, **goal).result
            assert result.status == "optimal" and abs(result.objective - Fraction(known[column])) < 1e-8
