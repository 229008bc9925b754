"""The node loop: how a node goes from the queue to its children.

Each step of `_solve` returns None to let the next one go on, `End.AGAIN` to start over with new bounds or
rows, or else how the node ends. Kernels do the array work, so a step with nothing to do costs a comparison.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from bnc.search.bounding.conflicts import Conflicts
from bnc.search.bounding.fixing import ReducedCostFixing
from bnc.search.bounding.plugin_bounds import PluginBounds
from bnc.search.branching.orbital import Orbits
from bnc.search.branching.reliability import ReliabilityBranching
from bnc.search.branching.rules import BranchingRules
from bnc.search.cuts.separation import Separation
from bnc.search.dispatch.clock import Clock
from bnc.search.dispatch.schedule import Limits
from bnc.search.domain.domain import Domain
from bnc.search.exact_steps import ExactSteps
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.primal.heuristics import Heuristics
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.root import Root
from bnc.search.tree.events import Events
from bnc.search.tree.queue import End, Ending, TreeNode, flatten
from bnc.search.tree.tree import Step, Tree
from bnc.search.tree.view import SearchNode
from exactlp.highs import Outcome


@dataclass(eq=False)
class NodeLoop:
    tree: Tree
    root: Root
    domain: Domain
    lp: LinearRelaxation
    primal: PrimalBound
    view: SearchNode
    plugin_bounds: PluginBounds
    fixing: ReducedCostFixing
    conflicts: Conflicts
    separation: Separation
    heuristics: Heuristics
    rules: BranchingRules
    branching: ReliabilityBranching
    orbits: Orbits
    exact: ExactSteps
    events: Events
    limits: Limits
    clock: Clock
    _deductions: int = 0  # the bounds that followed from the branching that made the node in hand
    _narrowings: int = 0  # how often strong branching has pruned one of its sides

    def run(self, pause: Callable[[], bool] | None = None) -> None:
        """Search until no node is open, a limit is reached, or `pause` says so."""
        while not self.limits.reached() and not (pause and pause()):
            step = self.tree.advance()
            if step is None:
                return
            self._finish(step.node, self._enter(step) or self._solve(step.node))

    def _solve(self, node: TreeNode) -> Ending:
        self.clock.breakable = True
        while True:
            ending = (
                self._propagate(node)  # plug-ins and symmetry tighten the variables' bounds
                or self._relax(node)  # plug-ins bound the objective without the LP
                or self._solve_lp(node)  # prune, or find a fractional point
                or self._fix(node)  # reduced costs tighten the variables' bounds
                or self._separate(node)
                or self._run_heuristics(node)
                or self._branch(node)
            )
            if ending is not End.AGAIN:
                return ending
            if self.limits.reached():
                return End.STOPPED

    def _enter(self, step: Step) -> End | None:
        """Take back the last node's bound changes, make this one's, and propagate the rows."""
        (node, mark, is_child), domain = step, self.domain
        domain.log.enter(node)
        if not is_child:
            self.separation.leave_subtree()
            domain.undo(mark or 0)
            domain.node_rows = None
        if mark is None:
            if ending := self.root.update(node):
                return ending
            self.lp.restore(node.basis)
        node.basis, domain.node_rows = None, node.rows
        if node.rows is not None:
            self.lp.add_branching_rows(node.rows)
        self.view.enter(node)
        self._narrowings = 0
        is_feasible = domain.apply(flatten(node.path) if mark is None or node.path is None else node.path[1])
        self._deductions = 0 if mark is None else domain.mark - mark - 1
        if not is_feasible:
            domain.log.emptied()
            self.conflicts.analysis.after_propagation()
            self._learn_pseudocost(node, math.inf)
            return End.INFEASIBLE
        return None

    def _propagate(self, node: TreeNode) -> End | None:
        if self.plugin_bounds.propagators and not self.plugin_bounds.propagate():
            return End.INFEASIBLE
        changes = node.symmetry and self.orbits.changes(node)
        if changes and not self._narrow(node, changes, "orbital fixing"):
            return End.INFEASIBLE
        if not node.depth:
            self.domain.commit()
        return None

    def _relax(self, node: TreeNode) -> Ending | None:
        if not self.plugin_bounds.relaxations:
            return None
        children = self.plugin_bounds.relax(node)
        if self.exact.prune(node):
            return End.PRUNED
        return None if children is None else self._run_heuristics(node) or children or End.SOLVED

    def _solve_lp(self, node: TreeNode) -> Ending | None:
        lp, primal = self.lp, self.primal
        if not lp.is_used:
            return None
        solved = lp.solve(primal.cutoff)
        if solved.outcome is Outcome.CUTOFF and not primal.beats(solved.bound):
            solved = lp.solve()
        self._learn_pseudocost(node, solved.bound)
        self.domain.check_bound("the LP", solved.safe_bound)
        self.domain.log.bounded(solved.safe_bound)
        node.raise_bound(solved.bound, solved.safe_bound)
        if primal.beats(node.bound):
            if not self.exact.prune(node):
                return self.exact.solve_lp(node)
            if node.depth and primal.beats(solved.bound):
                self.conflicts.learn(from_ray=solved.outcome is Outcome.INFEASIBLE)
            return End.INFEASIBLE if solved.outcome is Outcome.INFEASIBLE else End.PRUNED
        x = lp.point() if solved.outcome is Outcome.OPTIMAL else None
        if x is None or (solved.bound == -math.inf and primal.beats(lp.unchecked_value())):
            return End.STOPPED if self.clock.expired() else self.exact.solve_lp(node)
        self.view.show(x, from_lp=True)
        return None if self.branching.find_candidates(x, solved.bound) else self.exact.check_point(node, x)

    def _learn_pseudocost(self, node: TreeNode, bound: float) -> None:
        if node.origin is not None:
            self.branching.learn(node.origin, bound, self._deductions)
            node.origin = None

    def _fix(self, node: TreeNode) -> End | None:
        branching = self.branching
        if not self.lp.is_used or not (changes := self.fixing.local_changes(at_root=not node.depth)):
            return None
        if not self._narrow(node, changes, "fixing by reduced costs"):
            return End.INFEASIBLE
        return None if branching.find_candidates(branching.x, branching.bound) > 0 else End.AGAIN

    def _narrow(self, node: TreeNode, changes: bytes, reason: str) -> bool:
        """Tighten bounds for the node and all below it. False if that leaves it empty."""
        self.domain.check_changes(reason, changes)
        if not self.domain.apply(changes):
            self.domain.log.emptied()
            self.conflicts.analysis.after_propagation()
            return False
        if node.depth:
            node.path = (node.path, changes)
        else:
            self.domain.commit()
        return True

    def _separate(self, node: TreeNode) -> End | None:
        if not self.lp.is_used:
            return None
        if not node.depth:
            return self.root.step(node)
        with_general = self.separation.turns.take(node)
        is_due = with_general or self.view.number >= self.separation.due
        return End.AGAIN if is_due and self.separation.tree_round(self.view, with_general) else None

    def _run_heuristics(self, node: TreeNode) -> End | None:
        if self.view.number < self.heuristics.due:
            return None
        self.heuristics.run(self.view)
        if self.exact.prune(node):
            return End.PRUNED
        return End.AGAIN if self.lp.is_used and self.primal.beats(node.bound) else None

    def _branch(self, node: TreeNode) -> Ending:
        if ending := self.rules.ask(node):
            return ending
        if not self.lp.is_used:
            return self.exact.enumerate(node, self.view.x if self.view.has_point else None)
        variable, remaining_side = self.branching.choose(node)
        self._narrowings += 1
        # Unbounded variables can be narrowed for ever, where no node limit would end it.
        if not remaining_side or self._narrowings > len(self.domain.integers):
            return self.branching.split(node, variable)
        self.domain.log.narrowed(remaining_side)
        return End.AGAIN if self._narrow(node, remaining_side, "strong branching") else End.INFEASIBLE

    def _finish(self, node: TreeNode, ending: Ending) -> None:
        """Replace the node by its children, or put it back if it is still open."""
        self.clock.breakable = False
        if ending is End.STOPPED or ending is End.AGAIN:
            self.domain.log.finish(node, None)
            self.tree.interrupt_plunge()
            return
        children, how = ([], ending.value) if isinstance(ending, End) else (ending, "branched")
        if ending in (End.PRUNED, End.SOLVED) and self.domain.holds_needed_solution():
            self.domain.check_kept("pruning", is_feasible=False)
        self.tree.finish(children, self.domain.mark, self.lp.snapshot() if children else None)
        self.domain.log.finish(node, children)
        self.limits.nodes += 1
        self.view.number += 1
        if not node.depth:
            self.root.finish(node.bound if children else math.inf)
        self.events.announce("node", how, node)
