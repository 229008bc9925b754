"""Each part of the search, on a small model where it must act."""

import numpy as np
import pytest

import bnc
from bnc.heuristics import Diving, Rounding
from bnc.heuristics.jump import FeasibilityJump
from bnc.heuristics.neighbourhoods import Rens, Rins
from bnc.search import root
from bnc.search.bounding.conflicts import Conflicts
from bnc.search.bounding.fixing import ReducedCostFixing
from bnc.search.cuts import tree_turns
from tests.bnc.search.models import knapsack, market_split, market_split_optimum, multi_knapsack, plugin

ALONE = {"heuristics": False, "separators": [], "root_only": True}


@pytest.mark.parametrize("kind", [Rounding, Diving, FeasibilityJump, Rens])
def test_a_heuristic_finds_the_solution_that_the_root_lacks(kind):
    model = multi_knapsack(columns=20)
    assert bnc.solve(model, **ALONE).objective is None
    result = bnc.solve(model, plugins=[kind()], **ALONE)
    assert result.plugins[kind.name].solutions > 0
    assert result.objective > 0.5 * result.bound


def test_feasibility_jump_repairs_rows_that_rounding_the_point_breaks():
    cover = np.eye(9) + np.roll(np.eye(9), 1, axis=1)  # an odd cycle: the LP's halves all round to zero
    model = bnc.Model(np.ones(9), cover, row_lower=1, upper=1, integer=True)
    assert bnc.solve(model, plugins=[FeasibilityJump()], **ALONE).objective >= 5


def test_rins_improves_a_poor_incumbent():
    model = multi_knapsack(columns=20)
    poor = np.array(bnc.solve(model, plugins=[Rounding()], **ALONE).x)
    poor[np.flatnonzero(poor)[:3]] = 0
    result = bnc.solve(model, plugins=[Rins()], start=poor, **ALONE)
    assert result.objective > bnc.solve(model, start=poor, **ALONE).objective == model.cost @ poor


@pytest.mark.parametrize(
    ("part", "method", "idle"),
    [
        (Conflicts, "learn", lambda self, from_ray: None),
        (ReducedCostFixing, "_changes", lambda *_, **__: b""),
    ],
    ids=["conflicts", "fixing"],
)
def test_learning_from_the_lp_shrinks_the_tree(part, method, idle, monkeypatch):
    model, settings = multi_knapsack(columns=22), {"heuristics": False, "separators": []}
    settings["start"] = bnc.solve(model).x
    usual = bnc.solve(model, **settings)
    monkeypatch.setattr(part, method, idle)
    without = bnc.solve(model, **settings)
    assert usual.objective == without.objective
    assert usual.nodes < 0.95 * without.nodes


def seen_at_root(model, read, **settings):
    seen = []
    look = plugin(bnc.Separator, "separate", lambda node: seen.append(read(node)))
    bnc.solve(model, **ALONE | {"separators": [look]} | settings)
    return seen[0]


def test_probing_fixes_a_variable_that_no_single_row_does():
    # x0 needs both x1 and x2, which exclude each other. The triangle keeps the root fractional.
    rows = [[1, -1, 0, 0, 0], [1, 0, -1, 0, 0], [0, 1, 1, 0, 0], [0, 0, 1, 1, 0], [0, 1, 0, 1, 0]]
    model = bnc.Model([1, 4, 5, 6, 0], rows, row_upper=[0, 0, 1, 1, 1], upper=1, integer=True, maximize=True)
    assert seen_at_root(model, lambda node: node.global_upper[0]) == 0
    assert seen_at_root(model, lambda node: node.global_upper[0], presolve=False) == 1


def test_a_restart_follows_once_many_variables_are_fixed():
    core, weights, halves = market_split(columns=8)
    dear = 12  # while the slacks stay, only a solution's value can rule these columns out
    matrix = np.hstack([np.ones((2, dear)), core.matrix.toarray()])
    upper, integer = [1] * dear + [*core.upper], [True] * dear + [*core.integer]
    model = bnc.Model([10**5] * dear + [*core.cost], matrix, halves, halves, upper=upper, integer=integer)
    for heuristics in (True, False):  # at the root, and from the tree
        events, columns = [], []
        listener = plugin(bnc.Listener, "notify", events.append)
        rule = plugin(bnc.BranchingRule, "branch", lambda node, c=columns: c.append(node.rows))
        result = bnc.solve(
            model, plugins=[listener, rule], heuristics=heuristics, separators=[], without="substitution"
        )
        assert result.objective == market_split_optimum(weights, halves)
        assert next(event.nodes > 0 for event in events if event.kind == "restart") is not heuristics
        rows = columns[-1]
        assert rows.indices[: rows.indptr[rows.from_model]].min() >= dear


def test_a_probe_fixes_in_order_and_a_sub_mip_keeps_to_its_bounds():
    def look(node):
        with node.probe() as probe:
            assert probe.fix([2, 3, 0, 1], [1, 1, 1, 1])
            assert probe.lower.tolist() == probe.upper.tolist() == [0, 0, 1, 1]
            probe.undo()
            assert probe.upper.tolist() == [1, 1, 1, 1]
            with pytest.raises(IndexError):
                probe.fix([4], [1])
        return node.solve_sub_mip([0, 0, 0, 0], [1, 0, 1, 1], node_limit=50)[0].tolist()

    assert seen_at_root(knapsack(), look, presolve=False) == [1, 0, 0, 1]


def test_a_probe_minimises_other_costs_and_leaves_the_search_as_it_was():
    model, seen = multi_knapsack(columns=20), []

    def look(node):
        with node.probe() as probe:
            seen.append((probe.minimize(np.ones(20)).sum(), probe.solve() @ model.cost, node.x @ model.cost))

    result = bnc.solve(model, separators=[look], heuristics=False, presolve=False, node_limit=1)
    least, again, before = seen[0]
    assert (least, again, result.lp_bound) == (0, pytest.approx(before), pytest.approx(before))


def test_a_large_tree_gets_a_restart_and_cuts_below_the_root(monkeypatch):
    model, events = multi_knapsack(columns=26), []
    plain = bnc.solve(model, heuristics=False, without="tree-restart,tree-cuts")
    monkeypatch.setattr(root, "_LEAST_WORK", 0)
    monkeypatch.setattr(root, "_MOST_PROGRESS", 1)
    monkeypatch.setattr(tree_turns, "_FIRST_WORK", 0)
    listener = plugin(bnc.Listener, "notify", events.append)
    restarted = bnc.solve(model, heuristics=False, without="tree-cuts", plugins=[listener])
    cut = bnc.solve(model, heuristics=False, without="tree-restart", debug_solution=plain.values)
    assert plain.objective == restarted.objective == cut.objective
    assert restarted.separators["mir"].calls > plain.separators["mir"].calls + 5
    assert any(event.kind == "restart" and event.nodes for event in events)
    assert cut.separators["mir"].applied > plain.separators["mir"].applied
