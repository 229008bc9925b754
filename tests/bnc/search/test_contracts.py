"""What users of other frameworks trip over, and each kind of plug-in at work."""

import itertools
import math
import os
import signal
import threading
import time
from fractions import Fraction

import numpy as np
import pytest

import bnc
from tests.bnc.search.models import endless, knapsack, market_split, market_split_optimum, plugin

BARE = {"presolve": False, "heuristics": False, "separators": []}


def lazy(function):
    return plugin(bnc.LazyConstraint, "check", function)


def separator(function):
    return plugin(bnc.Separator, "separate", function)


def test_dual_reductions_spare_a_variable_that_a_lazy_constraint_needs():
    model = bnc.Model([1, 2], upper=1, integer=True)  # no row keeps presolve from fixing both at 0
    result = bnc.solve(model, plugins=[lazy(lambda c: [bnc.Cut([0, 1], [1, 1], lower=1)])])
    assert result.values == {"x0": 1, "x1": 0}


def test_plugins_see_the_users_variables_and_sense():
    model = bnc.Model(
        [1, 10, 13, 7, 8],
        [[1, 5, 6, 4, 4]],
        row_upper=14,
        lower=[2, 0, 0, 0, 0],
        upper=[2, 1, 1, 1, 1],
        integer=True,
        maximize=True,
    )
    seen = []

    def look(node):
        assert node.model is model
        assert node.bound == pytest.approx(model.cost @ node.x)
        assert node.reduced_costs[node.basic] == pytest.approx(0, abs=1e-9)
        (basic, *_) = np.flatnonzero(node.basic)
        assert node.tableau_row(basic).coefficients[node.basic] == pytest.approx(
            1.0 * (np.flatnonzero(node.basic) == basic)
        )
        with pytest.raises(ValueError, match="read-only"):
            node.x[0] = 0
        seen.append(node.x[0])

    assert bnc.solve(model, separators=[separator(look)], heuristics=False).objective == 25
    assert set(seen) == {2}


def test_a_lazy_constraint_is_asked_also_without_integer_variables():
    result = bnc.solve(
        bnc.Model([1], upper=5, maximize=True), plugins=[lazy(lambda c: [bnc.Cut([0], [3], upper=1)])]
    )
    assert result.objective == Fraction(1, 3)


def test_a_lazy_constraint_bounds_an_unbounded_relaxation():
    model = bnc.Model([1], integer=True, maximize=True)
    assert bnc.solve(model, plugins=[lazy(lambda c: [bnc.Cut([0], [1], upper=10**12)])]).objective == 10**12
    assert bnc.solve(model, plugins=[lazy(lambda c: None)]).status == "unbounded"


@pytest.mark.parametrize("integer", [True, False])
def test_a_lazy_row_is_kept_and_judged_exactly(integer):
    limit, said = 1 - Fraction(1, 10**15), []

    def once(candidate):
        if candidate[0] > limit and not said:
            said.append(True)
            yield bnc.Cut([0], [1], upper=limit)

    result = bnc.solve(bnc.Model([1], upper=1, integer=integer, maximize=True), plugins=[lazy(once)])
    assert result.objective == (0 if integer else limit)


def test_a_row_that_is_not_violated_is_ignored_and_counted():
    result = bnc.solve(knapsack(), plugins=[lazy(lambda c: [bnc.Cut([0], [1], upper=5)])])
    assert result.objective == 23
    assert result.plugins["Mine"].ignored == result.plugins["Mine"].calls > 0
    idle = bnc.solve(
        knapsack(), **BARE | {"separators": [separator(lambda node: [bnc.Cut([0], [1], upper=5)])]}
    )
    assert idle.objective == 23
    assert idle.separators["Mine"].ignored == idle.separators["Mine"].cuts > 0


def test_a_rejected_candidate_does_not_close_its_node():
    model = bnc.Model([1, 1, 1], upper=4, integer=True, maximize=True)
    result = bnc.solve(model, plugins=[lazy(lambda c: bnc.REJECT if math.prod(c.values) != 6 else None)])
    assert result.objective == 6


KINDS = [
    (bnc.Separator, "separate"),
    (bnc.LazyConstraint, "check"),
    (bnc.Heuristic, "propose"),
    (bnc.Propagator, "propagate"),
    (bnc.Relaxation, "bound"),
    (bnc.BranchingRule, "branch"),
    (bnc.NodeSelector, "priority"),
    (bnc.Listener, "notify"),
]


@pytest.mark.parametrize(("kind", "method"), KINDS)
def test_an_exception_reaches_the_caller_with_the_plugins_name(kind, method):
    def fails_here(_):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        bnc.solve(knapsack(), plugins=[plugin(kind, method, fails_here, name="culprit")], **BARE)
    assert caught.traceback[-1].name == "fails_here"
    assert caught.value.__notes__ == ["in the plug-in 'culprit'"]


@pytest.mark.parametrize("index", [-1, 4, 2**40])
@pytest.mark.parametrize(
    ("kind", "method", "output"),
    [
        (bnc.Separator, "separate", lambda j: [bnc.Cut([j], [1], upper=0)]),
        (bnc.Separator, "separate", lambda j: [bnc.CutBatch([0, 1], [j], [1.0], upper=0)]),
        (bnc.LazyConstraint, "check", lambda j: [bnc.Cut([j], [1], upper=0)]),
        (bnc.Propagator, "propagate", lambda j: [bnc.Tighten(j, upper=0)]),
        (bnc.BranchingRule, "branch", lambda j: j),
        (bnc.Relaxation, "bound", lambda j: bnc.Bound(99, children=[bnc.Child([bnc.Tighten(j, upper=0)])])),
    ],
)
def test_a_wrong_index_is_refused(kind, method, output, index):
    with pytest.raises(IndexError, match=f"index {index} is outside 0..3"):
        bnc.solve(knapsack(), plugins=[plugin(kind, method, lambda _: output(index))], **BARE)


@pytest.mark.parametrize("stuck", [False, True])
def test_ctrl_c_returns_the_best_result_so_far(stuck):
    pressed = []

    def press():
        pressed.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    timer = threading.Timer(0.05, press)

    def start_timer(node):
        if node.number > 300 and node.incumbent and not timer.ident:
            timer.start()
            time.sleep(60 * stuck)

    handler = signal.getsignal(signal.SIGINT)
    result = bnc.solve(endless(), plugins=[plugin(bnc.Propagator, "propagate", start_timer)])
    assert time.perf_counter() - pressed[0] < 1
    assert result.status == "interrupted"
    assert result.bound <= result.objective
    assert signal.getsignal(signal.SIGINT) is handler


def test_repeated_indices_add_up_and_equalities_hold():
    cut = bnc.CutBatch([0, 3], [0, 0, 1], [0.5, 0.5, -1], lower=0, upper=0)
    result = bnc.solve(knapsack(), **BARE | {"separators": [separator(lambda node: cut)]})
    assert result.objective == 23
    assert result.bound_assumes == ("Mine",)


def test_local_cuts_stay_in_their_subtree():
    model, weights, halves = market_split(columns=10)

    def restate_the_node(node):
        """A rounding of the first row, with the fixed variables' values written in: wrong anywhere else."""
        free = np.flatnonzero((node.lower < node.upper)[:10])
        rest = halves[0] - weights[0] @ node.lower[:10]
        heavy = [j for j in free if weights[0, j] > rest >= 0]
        yield bnc.Cut([*heavy, 12], [*(weights[0, heavy] - rest), -1], upper=0, local=True)

    result = bnc.solve(model, **BARE | {"separators": [separator(restate_the_node)]})
    assert result.separators["Mine"].applied > 0
    assert result.objective == market_split_optimum(weights, halves)


def test_a_heuristic_gets_its_continuous_variables_recomputed():
    model = bnc.Model([1, 1], [[3, 1]], row_lower=5, upper=[9, 1], integer=[False, True])
    guess = plugin(bnc.Heuristic, "propose", lambda node: [[7.5, 0.9999]], needs_point=False)
    result = bnc.solve(model, plugins=[guess], node_limit=0)
    assert result.values == {"x0": Fraction(4, 3), "x1": 1}


def test_a_heuristic_can_probe_and_solve_a_subproblem():
    def dive(node):
        assert node.solve_subproblem(knapsack().replace(row_upper=6)).objective == 13
        with node.probe() as probe:
            assert probe.tighten(2, lower=1) and probe.tighten(3, lower=1)
            assert not probe.tighten(0, lower=1)
            yield probe.solve()
        assert node.lower[2] == 0

    result = bnc.solve(knapsack(), plugins=[plugin(bnc.Heuristic, "propose", dive)], root_only=True, **BARE)
    assert (result.status, result.objective) == ("node_limit", 15)


def greedy_bound(node, model=None):
    """Dantzig's bound for the knapsack, in fractions."""
    weights, profits = [5, 6, 4, 4], [10, 13, 7, 8]
    x = [Fraction(int(low)) for low in node.lower]
    room = 12 - np.dot(weights, x)
    for j in sorted(range(4), key=lambda j: -profits[j] / weights[j]):
        step = max(0, min(int(node.upper[j]) - x[j], Fraction(room, weights[j])))
        x[j], room = x[j] + step, room - step * weights[j]
    return bnc.Bound(np.dot(profits, x), rigorous=True, point=x)


def test_a_search_runs_on_a_relaxation_alone():
    def no_lp(*_):
        raise AssertionError("the LP was used")

    relaxation = plugin(bnc.Relaxation, "bound", greedy_bound)
    result = bnc.solve(knapsack(), plugins=[relaxation], use_lp=False, lp_backend=no_lp)
    assert (result.status, result.objective, result.bound, result.bound_rigorous) == ("optimal", 23, 23, True)
    assert result.root_bound == 23 or result.nodes > 1


def test_a_relaxation_that_is_not_rigorous_is_said_so_or_left_unused():
    wrong = plugin(bnc.Relaxation, "bound", lambda node: bnc.Bound(10, point=[1, 0, 0, 0]))
    assert not bnc.solve(knapsack(), plugins=[wrong], **BARE).bound_rigorous
    with pytest.warns(bnc.Notice, match="not rigorous"):
        assert bnc.solve(knapsack(), plugins=[wrong], exact=True, **BARE).objective == 23


def test_an_overall_bound_reaches_the_nodes_that_wait():
    def bound(node):
        halves = [bnc.Child([bnc.Tighten(node.depth, value, value)]) for value in (0, 1)]
        return bnc.Bound(38, True, children=halves, overall=25 if node.depth == 2 else None)

    relaxation = plugin(bnc.Relaxation, "bound", bound)
    results = [
        bnc.solve(knapsack(), plugins=[relaxation], use_lp=False, node_limit=n, **BARE) for n in (2, 3)
    ]
    assert [(result.bound, result.bound_rigorous) for result in results] == [(38, True), (25, True)]


def test_a_relaxations_refused_point_closes_nothing():
    hasty = plugin(bnc.Relaxation, "bound", lambda node: bnc.Bound(38, True, point=[1, 1, 1, 1], children=[]))
    assert bnc.solve(knapsack(), plugins=[hasty], use_lp=False).objective == 23


@pytest.mark.parametrize("use_lp", [True, False])
def test_rules_and_selectors_steer_the_search(use_lp):
    model, weights, halves = market_split(columns=7)

    def last_first(node):
        free = np.flatnonzero((node.lower < node.upper)[:7]).tolist()
        if len(free) < 2:
            return free[0] if free else None
        a, b = free[-2:]
        return [
            bnc.Child([bnc.Tighten(a, u, u), bnc.Tighten(b, v, v)])
            for u, v in itertools.product((0, 1), repeat=2)
        ]

    depths = []
    listener = plugin(bnc.Listener, "notify", lambda e: depths.append(e.depth) if e.kind == "node" else None)
    breadth_first = plugin(bnc.NodeSelector, "priority", lambda node: node.depth, plunge=False)
    rule = plugin(bnc.BranchingRule, "branch", last_first)
    result = bnc.solve(model, plugins=[rule, breadth_first, listener], use_lp=use_lp, **BARE)
    assert result.objective == market_split_optimum(weights, halves)
    assert depths == sorted(depths)
    assert depths.count(1) == 4


def test_a_child_that_is_no_smaller_is_refused():
    rule = plugin(bnc.BranchingRule, "branch", lambda node: [bnc.Child([bnc.Tighten(0, upper=1)])])
    with pytest.raises(ValueError, match="never end"):
        bnc.solve(knapsack(), plugins=[rule], **BARE)


def test_a_propagator_tightens_a_continuous_variable_in_the_lp():
    model = bnc.Model([1, 1], [[2, -1]], row_upper=1, upper=[9, 9], integer=[True, False], maximize=True)
    cap = plugin(bnc.Propagator, "propagate", lambda node: [bnc.Tighten(1, upper=4)])
    result = bnc.solve(model, plugins=[cap, lazy(lambda c: [bnc.Cut([1], [1], upper=4)])], **BARE)
    assert result.objective == 6


def test_a_listener_can_stop_the_search():
    result = bnc.solve(endless(), plugins=[plugin(bnc.Listener, "notify", lambda event: event.nodes >= 5)])
    assert (result.status, result.nodes) == ("interrupted", 5)


def test_a_batch_refuses_numbers_that_it_would_round():
    with pytest.raises(ValueError, match="not a double"):
        bnc.CutBatch([0, 1], [0], [Fraction(1, 10)], upper=1)
    with pytest.raises(ValueError, match="not a double"):
        bnc.CutBatch([0, 1], [0], [1], upper=np.array([2**53 + 1]))


def test_an_endless_branch_does_not_hide_a_solution():
    model = bnc.Model([1, 0], upper=[1, np.inf], integer=True)
    result = bnc.solve(model, plugins=[lazy(lambda c: None if c[0] else bnc.REJECT)], node_limit=1500)
    assert (result.status, result.objective) == ("node_limit", 1)
