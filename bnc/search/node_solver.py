"""The work at one node: propagate, bound, cut, look for solutions, and then prune or branch."""

from __future__ import annotations

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.errors import InputError
from bnc.plugins.kinds import BranchingRule, Child
from bnc.search.bounding import PluginBounds
from bnc.search.branching import Branch, ReliabilityBranching
from bnc.search.calls import Caller
from bnc.search.conflicts import Conflicts
from bnc.search.debug import DebugSolution
from bnc.search.domain import at_least, at_most
from bnc.search.exact_node import ExactRelaxation
from bnc.search.fixing import ReducedCostFixing
from bnc.search.gate import Finding, exact_vector
from bnc.search.incumbents import Incumbents
from bnc.search.lp import LinearRelaxation, Solved
from bnc.search.primal import Heuristics
from bnc.search.pseudocosts import find_fractional
from bnc.search.queue import TreeNode
from bnc.search.separation import Separation
from bnc.search.view import SearchNode
from exactlp import Rationals
from exactlp.highs import Outcome
from exactlp.rationals import Floats, Indices, Rational, nearest_float


class End(enum.Enum):
    BRANCHED = "branched"
    PRUNED = "pruned"
    INFEASIBLE = "infeasible"
    SOLVED = "solved"
    #: The node stays open in the cases below.
    STOPPED = "stopped"
    AGAIN = "again"
    RAY = "ray"
    #: The root has had its cuts and heuristics; the search decides between a restart and branching.
    ROOT_DONE = "root done"


class Ending(NamedTuple):
    end: End
    branches: Sequence[Branch] = ()
    ray: Sequence[Rational] = ()


_AGAIN, _PRUNED, _INFEASIBLE = Ending(End.AGAIN), Ending(End.PRUNED), Ending(End.INFEASIBLE)
_STOPPED, _SOLVED = Ending(End.STOPPED), Ending(End.SOLVED)


class LinearParts(NamedTuple):
    """What exists only in a search with an LP. `exact` is None where wrong prunings do no harm."""

    lp: LinearRelaxation
    separation: Separation
    fixing: ReducedCostFixing
    conflicts: Conflicts
    branching: ReliabilityBranching
    exact: ExactRelaxation | None


class NodeSolver:
    def __init__(
        self,
        view: SearchNode,
        parts: LinearParts | None,
        bounds: PluginBounds,
        heuristics: Heuristics,
        incumbents: Incumbents,
        rules: list[Caller[BranchingRule]],
    ) -> None:
        self._view, self._parts, self._bounds, self._heuristics = view, parts, bounds, heuristics
        self._incumbents, self._rules = incumbents, rules
        self._domain, self._ledger = view.domain, view.ledger
        self._integers = np.flatnonzero(self._domain.integer)
        self._found = np.empty(len(self._integers), dtype=np.int64)
        self.debug: DebugSolution | None = None
        self._cutting = self._searching = True
        self._deductions = 0
        self.is_before_branching = True

    def begin(self, node: TreeNode, deductions: int) -> None:
        """`deductions` counts the bounds that followed from the node's branching."""
        self._view.enter(node)
        self._cutting = self._searching = True
        self._deductions = deductions

    def learn(self, node: TreeNode, bound: float) -> None:
        if node.origin is not None and self._parts is not None:
            self._parts.branching.learn(node.origin, bound, self._deductions, self._ledger.beats(bound))
            node.origin = None

    def step(self, node: TreeNode) -> Ending:
        """One pass. After `AGAIN` the node has new bounds or cuts, and wants another."""
        if self._bounds.propagators and not self._bounds.propagate():
            return self._empty()
        if not node.depth:
            self._domain.commit()
        if self._bounds.relaxations:
            branches = self._bounds.relax(node)
            if self._prune(node):
                return _PRUNED
            if branches is not None:
                self._heuristics.run(self._view, at_root=not node.depth)
                return Ending(End.BRANCHED if branches else End.SOLVED, branches)
        return self._step_without_lp(node) if self._parts is None else self._step_with_lp(node, self._parts)

    def _empty(self) -> Ending:
        self._ledger.prune(math.inf, math.inf)
        return _INFEASIBLE

    def _prune(self, node: TreeNode) -> bool:
        ledger = self._ledger
        if not ledger.beats(node.bound):
            return False
        exact = None if self._parts is None else self._parts.exact
        if not ledger.beats(node.proved) and (exact is None or not exact.is_affordable()):
            ledger.give_up_rigour()
        return ledger.prune(node.bound, node.proved)

    def _step_with_lp(self, node: TreeNode, parts: LinearParts) -> Ending:
        lp, view, ledger = parts.lp, self._view, self._ledger
        solved = self._solve_lp(node, lp)
        if solved.outcome is Outcome.STOPPED and view.expired():
            return _STOPPED
        if self._prune(node):
            if node.depth and ledger.beats(solved.bound):
                parts.conflicts.learn(from_ray=solved.outcome is Outcome.INFEASIBLE)
            return _INFEASIBLE if solved.outcome is Outcome.INFEASIBLE else _PRUNED
        x = lp.point() if solved.outcome is Outcome.OPTIMAL and not ledger.beats(node.bound) else None
        if x is None or (solved.bound == -math.inf and ledger.beats(view.objective.estimate(lp.level()))):
            return self._settle_exactly(node, parts)
        view.show(x, from_lp=True)
        count = find_fractional(x, self._integers, self._domain.floors, self._found)
        if not count:
            return self._take_integral_point(node, parts, x)
        if not node.depth:
            parts.fixing.remember_root()
        if changes := parts.fixing.local_changes():
            if not self._narrow(node, changes):
                return self._empty()
            if (count := find_fractional(x, self._integers, self._domain.floors, self._found)) < 0:
                return _AGAIN
        if node.depth:
            if parts.separation.tree_round(view):
                view.round += 1
                return _AGAIN
            if self._searching:
                self._searching = False
                self._heuristics.run(view)
                if ledger.beats(node.bound):
                    return _PRUNED if self._prune(node) else _AGAIN
        elif (ending := self._work_on_root(parts, lp.level())) is not None:
            return ending
        return self._branch(node, parts, self._found[:count], solved.bound)

    def _solve_lp(self, node: TreeNode, lp: LinearRelaxation) -> Solved:
        solved = lp.solve(self._ledger.cutoff)
        if solved.outcome is Outcome.CUTOFF and not self._ledger.beats(solved.bound):
            solved = lp.solve()
        self.learn(node, solved.bound)
        if self.debug is not None:
            self.debug.check_bound("the LP", self._domain.floors, solved.proved, self._ledger.value)
        node.bound, node.proved = max(node.bound, solved.bound), max(node.proved, solved.proved)
        return solved

    def _work_on_root(self, parts: LinearParts, level: float) -> Ending | None:
        view = self._view
        if self._cutting:
            first = not view.round
            if parts.separation.root_round(view, level):
                view.round += 1
                if first:
                    self._heuristics.run(view, at_root=True, quick_only=True)
                return _AGAIN
            self._cutting = False
            parts.separation.retire(parts.lp.idle_cuts(1))
            return _AGAIN
        if not self._searching:
            return None
        self._searching = False
        self._heuristics.run(view, at_root=True)
        return Ending(End.ROOT_DONE)

    def _narrow(self, node: TreeNode, changes: bytes) -> bool:
        """Tighten bounds for the node and all below it."""
        if (
            self.debug is not None
            and self.debug.value < self._ledger.value
            and not self._ledger.beats(float(self.debug.value))
        ):
            self.debug.check_changes("fixing by the LP's bound", self._domain.floors, [changes])
        if not self._domain.apply(changes):
            return False
        if node.depth:
            node.path = (node.path, changes)
        else:
            self._domain.commit()
        return True

    def _take_integral_point(self, node: TreeNode, parts: LinearParts, x: Floats) -> Ending:
        finding = self._incumbents.offer_lp_point(x, "lp", persist=False)
        if finding is Finding.STOPPED:
            return _STOPPED
        if finding is Finding.CUT_OFF and parts.separation.enforce(x, parallelism=0.99):
            return _AGAIN
        if self._prune(node):
            return _SOLVED
        if (
            finding is not Finding.CUT_OFF
            and parts.exact
            and (variable := parts.exact.blurring_variable()) is not None
        ):
            return self._split_around(x, variable)
        return self._settle_exactly(node, parts)

    def _settle_exactly(self, node: TreeNode, parts: LinearParts) -> Ending:
        """Floating point has failed, or found a point that the gate refuses or that closes nothing."""
        if parts.exact is None:
            return _PRUNED
        if self._first_unfixed() is None:
            return self._settle_assignment()
        solution = parts.exact.solve()
        if solution.status in ("stopped", "infeasible"):
            return _STOPPED if solution.status == "stopped" else self._empty()
        if solution.status == "unbounded":
            return Ending(End.RAY, ray=solution.ray or ())
        assert solution.x is not None
        value, x = parts.exact.value(solution), solution.x
        if self._prune_at(node, value):
            return _PRUNED
        parts.exact.misses += 1
        if fractional := [j for j in self._integers.tolist() if x[j].denominator != 1]:
            variable = min(fractional, key=lambda j: abs(2 * (x[j] % 1) - 1))
            return self._split(variable, x[variable].numerator // x[variable].denominator)
        known_rows = len(self._incumbents.gate.lazy_cuts)
        point = exact_vector(x)
        if self._incumbents.judge(point, "exact lp", as_given=False) is Finding.STOPPED:
            return _STOPPED
        if self._prune_at(node, value):
            return _SOLVED
        if len(self._incumbents.gate.lazy_cuts) > known_rows:
            parts.separation.enforce(point.floats)
            return _AGAIN
        return self._split_around(point.floats)

    def _prune_at(self, node: TreeNode, value: Rational) -> bool:
        """With an exact bound, which overrules what floating point said."""
        node.bound = node.proved = max(node.proved, self._ledger.provable(value))
        return self._ledger.prune(node.bound, node.proved)

    def _step_without_lp(self, node: TreeNode) -> Ending:
        view = self._view
        self._heuristics.run(view, at_root=not node.depth)
        if self._prune(node):
            return _PRUNED
        if (ending := self._ask_rules(node)) is not None:
            return ending
        if self._first_unfixed() is None:
            return self._settle_assignment()
        if not view.has_point:
            return self._split_around(None)
        x = np.array(view.x)
        if find_fractional(x, self._integers, self._domain.floors, self._found) > 0:
            return self._split(self._found.item(0), math.floor(x[self._found[0]]))
        return self._split_around(x)

    def _settle_assignment(self) -> Ending:
        """Every integer variable is fixed, so the gate itself finds the best that the node holds."""
        assignment = Rationals(np.where(self._domain.integer, self._domain.floors[0::2], 0.0))
        if self._incumbents.judge(assignment, "enumeration", as_given=False) is Finding.STOPPED:
            return _STOPPED
        self._ledger.prune(math.inf, math.inf)
        return _SOLVED

    def _first_unfixed(self) -> int | None:
        floors = self._domain.floors
        unfixed = self._integers[(floors[0::2] + floors[1::2])[self._integers] < 0]
        return unfixed.item(0) if len(unfixed) else None

    def _split_around(self, x: Floats | None, variable: int | None = None) -> Ending:
        """Branch where no variable is fractional. Two such steps on a variable isolate its value in `x`."""
        variable = self._first_unfixed() if variable is None else variable
        assert variable is not None
        lower, upper = self._domain.range_of(variable)
        wanted = x.item(variable) if x is not None else (lower + upper) / 2 if upper - lower < math.inf else 0
        below = math.floor(min(max(wanted + 1e-6, lower), upper - 1))
        return self._split(variable, below, up_first=wanted > below + 0.5)

    def _split(self, variable: int, below: int, up_first: bool = False) -> Ending:
        if abs(below) >= 2**53:
            raise InputError(
                f"the integer variable {self._view.model.variable_names[variable]!r} needs branching near "
                f"{nearest_float(below):.3g}, past the limit of 2**53: bound or rescale it"
            )
        branches = [Branch(at_most(variable, float(below))), Branch(at_least(variable, float(below + 1)))]
        return Ending(End.BRANCHED, branches[::-1] if up_first else branches)

    def _branch(self, node: TreeNode, parts: LinearParts, fractional: Indices, lp_bound: float) -> Ending:
        view = self._view
        parts.branching.prepare(fractional, lp_bound)
        if self._rules and (ending := self._ask_rules(node)) is not None:
            return ending
        choice = parts.branching.branch(view)
        if isinstance(choice, int):
            return Ending(End.BRANCHED, parts.branching.split(choice, view.x.item(choice)))
        ((variable, lower, upper),) = choice[0].changes
        changes = at_least(variable, lower) if lower > -math.inf else at_most(variable, upper)
        return _AGAIN if self._narrow(node, changes) else self._empty()

    def _ask_rules(self, node: TreeNode) -> Ending | None:
        view = self._view
        for caller in self._rules:
            caller.statistics.calls += 1
            with caller as rule:
                choice = rule.branch(view)
                if choice is None:
                    continue
                if isinstance(choice, Sequence) and not isinstance(choice, Child | str):
                    return self._with_children(caller, choice)
                variable = caller.check_variable(choice)
                lower, upper = self._domain.range_of(variable)
                if not self._domain.integer[variable] or lower == upper:
                    raise ValueError(f"variable {variable} cannot be split: it is continuous, or fixed here")
            if self._parts is not None and variable in self._found[: self._parts.branching.candidates]:
                return Ending(End.BRANCHED, self._parts.branching.split(variable, view.x.item(variable)))
            return self._split_around(view.x if view.has_point else None, variable)
        return None

    def _with_children(self, caller: Caller[BranchingRule], children: Sequence[Child]) -> Ending:
        branches = self._bounds.branches(caller, children)
        for branch in branches:
            pairs = np.frombuffer(branch.changes).reshape(-1, 2)
            if not (pairs[:, 1] > self._domain.floors[pairs[:, 0].astype(np.int64)]).any():
                raise ValueError("a child is no smaller than its node, so the search would never end")
        return Ending(End.BRANCHED if branches else End.PRUNED, branches)
