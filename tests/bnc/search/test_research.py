"""Cut selectors, pseudocosts, strong branching, and branching on sums."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import bnc
from tests.bnc.search.models import Nodes, market_split, market_split_optimum, multi_knapsack, plugin
from tests.bnc.search.oracle import Program, assert_right

PLAIN = {"separators": [], "heuristics": False, "presolve": False}


def selector(function):
    return plugin(bnc.CutSelector, "select", function)


def test_the_built_in_selection_is_a_selector_and_one_that_defers_changes_nothing():
    sequences = []
    for plugins in ([], [bnc.GreedySelector()], [selector(lambda *_: None)], [bnc.GreedySelector(0.9)]):
        bnc.solve(multi_knapsack(columns=16), plugins=[nodes := Nodes(), *plugins])
        sequences.append(nodes.sequence())
    assert sequences[0] == sequences[1] == sequences[2] != sequences[3]


def test_a_selector_sees_true_figures_and_decides_what_enters():
    seen, model = [], multi_knapsack(columns=16)

    def most_efficacious(node, cuts):
        free = np.asarray(node.lower < node.upper)
        dense, activity = cuts.rows.matrix.toarray(), cuts.rows.matrix @ node.x
        norms = np.linalg.norm(dense[:, free], axis=1)
        units = dense[:, free] / norms[:, None]
        violation = np.maximum(activity - cuts.rows.upper, cuts.rows.lower - activity)
        assert cuts.efficacy == pytest.approx(violation / norms)
        assert cuts.support.tolist() == (dense != 0).sum(axis=1).tolist()
        assert cuts.parallelism(0) == pytest.approx(np.abs(units @ units[0]))
        cost = model.cost[free]
        assert cuts.objective_parallelism == pytest.approx(np.abs(units @ cost) / np.linalg.norm(cost))
        seen.append((cuts.source[best := cuts.efficacy.argmax()], cuts.age.max()))
        return [best, best]

    result = bnc.solve(model, plugins=[selector(most_efficacious)], root_only=True, heuristics=False)
    sources, ages = zip(*seen, strict=True)
    assert {name: s.applied for name, s in result.separators.items() if s.applied} == {
        name: sources.count(name) for name in sources
    }
    assert ages[0] == 0 < max(ages)


def test_a_selector_that_takes_nothing_stops_cuts_but_not_lazy_rows():
    lazy = plugin(bnc.LazyConstraint, "check", lambda _: bnc.Cut(range(16), [1] * 16, upper=3))
    result = bnc.solve(multi_knapsack(columns=16), plugins=[selector(lambda *_: []), lazy], heuristics=False)
    assert result.objective == np.sort(result.model.cost)[-3:].sum()
    assert sum(figures.applied for figures in result.separators.values()) == 0


@pytest.mark.parametrize(("choice", "error"), [([10**6], IndexError), ([-1], IndexError), ([0.5], TypeError)])
def test_a_wrong_position_is_refused(choice, error):
    with pytest.raises(error) as raised:
        bnc.solve(multi_knapsack(columns=16), plugins=[selector(lambda *_: choice)])
    assert "'Mine'" in raised.value.__notes__[0]


def test_strong_branching_gives_each_childs_lp_bound_and_teaches_the_pseudocosts():
    model, checked = multi_knapsack(columns=12), []

    def branch(node):
        for j in node.fractional if not node.depth else ():
            down, up = node.strong_branch(j)
            for trial, value in ((down, 0), (up, 1)):
                bounds = [(value, value) if k == j else (0, 1) for k in range(12)]
                expected = -linprog(-model.cost, model.matrix, model.row_upper, bounds=bounds).fun
                assert (trial.status, trial.bound) == ("optimal", pytest.approx(expected))
            costs = node.pseudocosts
            assert (costs.down_count[j], costs.up_count[j]) == (1, 1)
            assert costs.down[j] * node.x[j] == pytest.approx(node.bound - down.bound)
            assert costs.up[j] * (1 - node.x[j]) == pytest.approx(node.bound - up.bound)
            checked.append(j)

    bnc.solve(model, plugins=[plugin(bnc.BranchingRule, "branch", branch)], node_limit=1, **PLAIN)
    assert len(checked) > 1


def test_infeasible_is_told_from_unfinished():
    rows, seen = [[1, 1, -2, 0], [1, 0, 0, -1], [0, 1, 0, 1]], []
    model = bnc.Model(
        [0, 0, 1, 0], rows, 0, [0, 0, 1], lower=[0, 0, 0, -1], upper=2, integer=[0, 0, 1, 0], maximize=True
    )

    def branch(node):
        seen.append([trial.status for trial in node.strong_branch(node.fractional[0])])

    def probe_briefly(node):
        with node.probe() as probe:
            probe.fix(node.fractional, np.zeros(len(node.fractional)))
            assert probe.solve(iteration_limit=0) is None
            seen.append(probe.trial.status)

    bnc.solve(model, plugins=[plugin(bnc.BranchingRule, "branch", branch)], node_limit=1, **PLAIN)
    rule = plugin(bnc.BranchingRule, "branch", probe_briefly)
    bnc.solve(multi_knapsack(), plugins=[rule], node_limit=1, **PLAIN)
    assert (seen[0], seen[-1]) == (["optimal", "infeasible"], "unfinished")


class OnSums(bnc.BranchingRule):
    """Splits the sum of two integer variables, wherever that is fractional."""

    def __init__(self, gap=1):
        self.gap, self.splits = gap, 0

    def branch(self, node):
        for pair in itertools.combinations(np.flatnonzero(node.model.integer), 2):
            if 0.01 < (total := node.x[list(pair)].sum()) % 1 < 0.99:
                self.splits += 1
                sides = {"upper": np.floor(total)}, {"lower": np.floor(total) + self.gap}
                return [bnc.Child(rows=[bnc.Cut(pair, [1, 1], **side)]) for side in sides]
        return None


def test_branching_on_sums_agrees_with_enumeration():
    rule = OnSums()
    for seed in range(150):
        program = Program(seed)
        assert_right(program, bnc.solve(program.model(), plugins=[rule], gap=0, **PLAIN))
    assert rule.splits > 20


def test_branching_on_sums_goes_with_cuts_a_debug_solution_and_a_checkpoint(tmp_path):
    model, weights, halves = market_split(columns=11)
    first = bnc.solve(model, plugins=[OnSums()], node_limit=25, checkpoint=tmp_path / "c", heuristics=False)
    resumed = bnc.solve(model, plugins=[OnSums()], resume=tmp_path / "c", heuristics=False)
    assert (first.status, resumed.objective) == ("node_limit", market_split_optimum(weights, halves))
    straight = bnc.solve(model, plugins=[OnSums()], debug_solution=resumed.values, heuristics=False)
    assert straight.objective == resumed.objective
    with pytest.raises(bnc.DebugSolutionError, match="no child holds"):
        bnc.solve(model, plugins=[OnSums(gap=3)], debug_solution=resumed.values, **PLAIN)


def test_a_resumed_node_keeps_its_rows_and_its_continuous_bounds(tmp_path):
    seen = []

    def branch(node):
        seen.append((node.x[:3].sum(), node.x[3]))
        if not node.depth:
            return [bnc.Child([bnc.Tighten(3, upper=4)], rows=[bnc.Cut([0, 1, 2], [4, 4, 4], upper=5)])]
        return None

    rows = [[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 0]]
    model = bnc.Model(
        [40, 50, 60, 1], rows, row_upper=1, upper=[1, 1, 1, 9], integer=[1, 1, 1, 0], maximize=True
    )
    settings = PLAIN | {"plugins": [plugin(bnc.BranchingRule, "branch", branch)]}
    bnc.solve(model, node_limit=1, checkpoint=tmp_path / "c", **settings)
    bnc.solve(model, resume=tmp_path / "c", **settings)
    assert seen[1] == pytest.approx((1.25, 4))


def test_a_child_that_repeats_a_row_is_refused():
    rule = plugin(bnc.BranchingRule, "branch", lambda _: [bnc.Child(rows=[bnc.Cut([0], [1], upper=5)])])
    with pytest.raises(ValueError, match="never end"):
        bnc.solve(multi_knapsack(columns=12), plugins=[rule], **PLAIN)
