"""Relaxations, branching rules and heuristics: right ones pass, and broken ones are caught."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

import bnc
from bnc import testing
from bnc.cli.main import main
from bnc.testing import Case, Failure, Scene, check_branching_rule, check_heuristic, check_relaxation
from bnc.testing.regions import AtMost, uncovered
from bnc.testing.solutions import Solutions

KNAPSACK = bnc.Model([7, 6, 5, 1], [[5, 5, 5, 3]], row_upper=12, upper=1, integer=True, maximize=True)
MIXED = bnc.Model([1, 1], [[2, 1]], row_upper=4, upper=[2, 3], integer=[True, False], maximize=True)


def caught(check, plugin, cases=None, **options):
    """The failure, which its own reproduction must show again."""
    with pytest.raises(Failure) as first:
        check(plugin, cases, **options)
    if first.value.kind != "nothing-checked":
        with pytest.raises(Failure) as again:
            exec(first.value.reproduction, dict(globals()))
        assert again.value.kind == first.value.kind and "Case(" in first.value.reproduction
    return first.value


class BestCorner(bnc.Relaxation):
    """Drops every row."""

    def side(self, cost, node):
        return node.upper if (cost > 0) == node.model.maximize else node.lower

    def value(self, node):
        terms = [(c, self.side(c, node)[j]) for j, c in enumerate(node.model.cost) if c]
        if all(math.isfinite(end) for _, end in terms):
            return sum(Fraction(c) * Fraction(end) for c, end in terms) + node.model.offset

    def bound(self, node):
        return None if (value := self.value(node)) is None else bnc.Bound(value, rigorous=True)


class AlwaysMaximises(BestCorner):
    def side(self, cost, node):
        return node.upper if cost > 0 else node.lower


class ForgetsTheOffset(BestCorner):
    def value(self, node):
        return super().value(node) - node.model.offset


class OffByAHair(BestCorner):
    rigorous = True

    def bound(self, node):
        return bnc.Bound(self.value(node) - Fraction(1, 10**12), rigorous=self.rigorous)


class ReadsThePoint(bnc.Relaxation):
    def bound(self, node):
        return bnc.Bound(float(node.model.cost @ node.x) + 1)


class ReturnsANumber(bnc.Relaxation):
    def bound(self, node):
        return 100


class Exhaustive(bnc.Relaxation):
    """Solves the node itself, offers its best solution, and so closes it."""

    choose = max

    def bound(self, node):
        ranges = (range(int(low), int(high) + 1) for low, high in zip(node.lower, node.upper, strict=True))
        points = [
            x for x in itertools.product(*ranges) if (node.model.matrix @ x <= node.model.row_upper).all()
        ]
        best = self.choose(points, key=node.model.cost.dot, default=None)
        if node.incumbent is not None and (
            best is None or node.model.cost @ best <= node.incumbent.objective
        ):
            best = None
        return bnc.Bound(-math.inf, rigorous=True, point=best)


class OffersTheWorst(Exhaustive):
    choose = min


class KeepsOneChild(BestCorner):
    def bound(self, node):
        return bnc.Bound(self.value(node), True, children=[bnc.Child([bnc.Tighten(0, upper=0)])])


def test_right_relaxations_pass():
    report = check_relaxation(BestCorner, examples=12)
    assert report.cuts > 0 and report.optima > 0 and "bounds checked" in str(report)
    assert check_relaxation(Exhaustive, KNAPSACK).optima == 1
    inexact = OffByAHair()
    inexact.rigorous = False
    assert check_relaxation(inexact, KNAPSACK).cuts > 0


@pytest.mark.parametrize(
    ("broken", "cases", "kind", "words"),
    [
        (AlwaysMaximises, None, "invalid", "better than the bound"),
        (ForgetsTheOffset, KNAPSACK.replace(offset=2), "invalid", "but the solution has"),
        (OffByAHair, KNAPSACK, "invalid", "often rounding"),
        (OffersTheWorst, KNAPSACK, "invalid", "better than the bound"),
        (KeepsOneChild, KNAPSACK, "invalid", "none of its children"),
        (ReadsThePoint, KNAPSACK, "crashed", "no point"),
        (ReturnsANumber, KNAPSACK, "malformed", "not a bnc.Bound"),
    ],
)
def test_a_broken_relaxation_is_caught(broken, cases, kind, words):
    failure = caught(check_relaxation, broken, cases)
    assert failure.kind == kind and words in str(failure)


def first_fractional(node):
    return next(iter(np.flatnonzero(node.model.integer & (abs(node.x - node.x.round()) > 1e-6))), None)


class Variable(bnc.BranchingRule):
    def branch(self, node):
        return first_fractional(node)


class Halves(bnc.BranchingRule):
    step, bound = 1, None

    def branch(self, node):
        if (j := first_fractional(node)) is not None:
            below = math.floor(node.x[j])
            up = bnc.Child([bnc.Tighten(j, lower=below + self.step)], self.bound)
            return [bnc.Child([bnc.Tighten(j, upper=below)], node.bound), up]


class LeavesAGap(Halves):
    step = 2


class Overlaps(Halves):
    step = 0


class Pessimist(Halves):
    bound = 3.0


class AlwaysTheFirst(bnc.BranchingRule):
    def branch(self, node):
        return 0


class SplitsAFlowAsAnInteger(bnc.BranchingRule):
    def branch(self, node):
        return [bnc.Child([bnc.Tighten(1, upper=1)]), bnc.Child([bnc.Tighten(1, lower=2)])]


class Dice(bnc.BranchingRule):
    dice = random.Random(0)

    def branch(self, node):
        return Dice.dice.choice(np.flatnonzero(node.lower < node.upper))


@pytest.mark.parametrize("rule", [Variable, Halves])
def test_a_right_branching_rule_passes(rule):
    report = check_branching_rule(rule, examples=12)
    assert report.cuts > 0 and report.optima > 0


@pytest.mark.parametrize(
    ("broken", "cases", "kind", "words"),
    [
        (LeavesAGap, None, "invalid", "none of its children"),
        (Overlaps, KNAPSACK, "no-progress", "never end"),
        (Pessimist, KNAPSACK, "invalid", "the child's bound"),
        (AlwaysTheFirst, KNAPSACK, "no-progress", "fixed at this node"),
        (AlwaysTheFirst, MIXED.replace(integer=[False, True], row_upper="2.5"), "malformed", "continuous"),
        (SplitsAFlowAsAnInteger, MIXED, "invalid", "none of its children"),
    ],
)
def test_a_broken_branching_rule_is_caught(broken, cases, kind, words):
    failure = caught(check_branching_rule, broken, cases)
    assert failure.kind == kind and words in str(failure)


def test_a_rule_with_dice_of_its_own_is_not_repeatable():
    with pytest.raises(Failure, match="same seed differ"):
        check_branching_rule(Dice, KNAPSACK)


def test_the_search_for_a_lost_solution_agrees_with_a_fine_grid():
    """With whole limits and coefficients of 0 and 1, a gap in a cover holds a multiple of 1/4."""
    model = bnc.Model([0] * 3, [[1, 1, 1]], row_upper=4, upper=[1, 2, 2], integer=[True, False, False])
    quarters = [mpq(k, 4) for k in range(9)]
    grid = [x for x in itertools.product((mpq(0), mpq(1)), quarters, quarters) if sum(x) <= 4]
    rng, solutions, found = random.Random(0), Solutions(model), set()

    def condition():
        sign = rng.choice((1, -1))
        return AtMost([mpq(sign * rng.randint(0, 1)) for _ in range(3)], mpq(sign * rng.randint(0, 2)))

    for _ in range(60):
        parts = [[condition() for _ in range(rng.randint(1, 2))] for _ in range(rng.randint(2, 5))]

        def is_lost(x, parts=parts):
            return not any(all(one.holds(x) for one in part) for part in parts)

        lost = uncovered(solutions, (model.lower, model.upper), [], parts)
        assert (lost is not None) == any(map(is_lost, grid))
        assert lost is None or (is_lost(lost) and solutions.holds(lost))
        found.add(lost is None)
    assert found == {True, False}


class RoundsDown(bnc.Heuristic):
    def propose(self, node):
        yield np.floor(node.x + 1e-9)


class RoundsUp(bnc.Heuristic):
    def propose(self, node):
        yield np.ceil(node.x)


class RoundsBothWays(bnc.Heuristic):
    def propose(self, node):
        yield from (np.ceil(node.x), np.floor(node.x + 1e-9))
        assert node.incumbent is not None


class TooShort(bnc.Heuristic):
    def propose(self, node):
        yield node.x[1:]


class RoundsInPlace(bnc.Heuristic):
    def propose(self, node):
        yield np.floor(node.x, out=node.x)


class Early(RoundsDown):
    needs_point = False


class CountsOnAnIncumbent(bnc.Heuristic):
    def propose(self, node):
        yield node.incumbent.x


def test_right_heuristics_pass():
    assert check_heuristic(RoundsDown, testing.knapsacks(), examples=5, feasible=True).optima > 0
    report = check_heuristic(RoundsBothWays, KNAPSACK)
    assert report.cuts == report.infeasible > 0 and "as infeasible" in str(report)


def test_the_continuous_part_of_a_proposal_is_recomputed():
    class Careless(bnc.Heuristic):
        def propose(self, node):
            yield [2, 3]
            assert node.incumbent.values == (2, 0)

    assert check_heuristic(Careless, Case(MIXED, scenes=[Scene()]), feasible=True).cuts == 1


@pytest.mark.parametrize(
    ("broken", "options", "kind", "words"),
    [
        (RoundsUp, {}, "nothing-checked", "any of its"),
        (RoundsBothWays, {"feasible": True}, "infeasible", "Proposal"),
        (TooShort, {}, "malformed", "3 entries"),
        (RoundsInPlace, {}, "changed-input", "read-only"),
        (Early, {}, "crashed", "no point"),
        (CountsOnAnIncumbent, {}, "crashed", "NoneType"),
    ],
)
def test_a_broken_heuristic_is_caught(broken, options, kind, words):
    failure = caught(check_heuristic, broken, KNAPSACK, **options)
    assert failure.kind == kind and words in str(failure)


class Both(RoundsDown, LeavesAGap):
    pass


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("Exhaustive", 0),
        ("Both", 1),
        ("Both --kind heuristic", 0),
        ("RoundsBothWays --feasible", 1),
        ("Both --kind relaxation", 2),
    ],
)
def test_the_command_takes_each_kind(words, status, tmp_path):
    bnc.write(KNAPSACK, tmp_path / "k.mps")
    name, *flags = words.split()
    assert (
        main(["test-separator", f"{__file__}:{name}", "--model", str(tmp_path / "k.mps"), *flags]) == status
    )


class OnTheSum(bnc.BranchingRule):
    def __init__(self, step):
        self.step = step

    def branch(self, node):
        count, terms = math.floor(node.x.sum()), (range(4), [1] * 4)
        if node.x.sum() - count > 1e-6:
            down, up = bnc.Cut(*terms, upper=count - self.step + 1), bnc.Cut(*terms, lower=count + 1)
            return [bnc.Child(rows=[down]), bnc.Child(rows=[up])]


def test_a_childs_rows_count():
    assert check_branching_rule(OnTheSum(1), KNAPSACK).cuts > 0
    assert "none of its children" in str(caught(check_branching_rule, OnTheSum(2), Case(KNAPSACK)))
    assert caught(check_branching_rule, OnTheSum(-5), Case(KNAPSACK)).kind == "no-progress"


def test_the_kits_nodes_offer_strong_branching():
    node = testing.make_node(
        bnc.Model([2, 1], [[2, 2]], row_upper=3, upper=[2, 1], integer=True, maximize=True)
    )
    down, up = node.strong_branch(0)
    assert (down.status, up) == ("optimal", ("infeasible", -math.inf))
    assert down.bound == pytest.approx(2.5, abs=1e-5)


class OneTooFar(bnc.CutSelector):
    def select(self, node, cuts):
        return [len(cuts)]


class Unseeded(bnc.CutSelector):
    def select(self, node, cuts):
        return np.random.default_rng().random(len(cuts)) < 0.5


def test_cut_selectors_are_checked_for_their_form():
    assert testing.check_cut_selector(bnc.GreedySelector, KNAPSACK).optima == 1
    assert caught(testing.check_cut_selector, OneTooFar, KNAPSACK).kind == "malformed"
    with pytest.raises(Failure, match="same seed"):
        testing.check_cut_selector(Unseeded, [KNAPSACK] * 5)
