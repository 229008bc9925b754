"""The root's own work: the first LP, presolve, rounds of cuts, every heuristic, and restarts."""

from __future__ import annotations

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bnc.search.bounding.rapid_learning import RapidLearning
from bnc.search.cuts.separation import Separation
from bnc.search.dispatch.clock import Clock
from bnc.search.dispatch.schedule import Limits
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.numerics.rows import HUGE_BOUND, safe_bounds
from bnc.search.numerics.signed import signed_of
from bnc.search.primal.heuristics import Heuristics
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.reformulation import Reformulation
from bnc.search.tree.events import Events
from bnc.search.tree.queue import End, TreeNode
from bnc.search.tree.tree import Tree
from bnc.search.tree.view import SearchNode
from exactlp.highs import Outcome

#: A restart throws the tree away only while it is this small; later it merely shrinks the LP.
_SMALL_TREE = 1000
#: A tree is also thrown away for a more thorough root, once the work has grown by this factor since the root,
#: and by this much, unless the closed leaves hold most of its weight.
_GROWTH, _LEAST_WORK, _MOST_PROGRESS = 2.0, 80_000, 0.8


class _Stage(enum.Enum):
    CUTS = enum.auto()
    HEURISTICS = enum.auto()
    #: The incumbent has narrowed variables, so that the same rows give stronger cuts.
    MORE_CUTS = enum.auto()
    BRANCHING = enum.auto()


@dataclass(eq=False)
class Root:
    problem: Reformulation
    tree: Tree
    lp: LinearRelaxation
    primal: PrimalBound
    view: SearchNode
    separation: Separation
    heuristics: Heuristics
    learning: RapidLearning
    events: Events
    limits: Limits
    clock: Clock
    #: Whether the search stops before it branches.
    is_last: bool
    may_drop_tree: bool
    #: Whether a tree that proves large is given up, for more rounds of cuts and with the pseudocosts known.
    restarts_tree: bool
    #: The bounds of the plain relaxation, and of the root after its cuts.
    lp_bound: float = -math.inf
    bound: float = -math.inf
    #: Whether the global bounds leave nothing better than the incumbent.
    is_exhausted: bool = False
    #: Set by whoever runs the search, since it starts other searches. It returns bound changes.
    solve_components: Callable[[], bytes] | None = None
    _stage: _Stage = _Stage.CUTS
    _nodes_at_restart: int = 0
    _work_for_restart: float = math.inf

    def open(self, plain_lp_first: bool = True) -> None:
        """Everything before the node loop. The tree holds the root node."""
        (root,) = self.tree.drain()
        self.tree.current = root
        self.problem.domain.log.enter(root)
        self.clock.breakable = True
        if self.problem.domain.is_empty():
            self.close_all()
            return
        if plain_lp_first:
            self.problem.load()
            self.heuristics.run_early(self.view)
            if self.lp.is_used and not self.clock.expired():
                self._solve_plain_lp(root)
        if not (self.clock.expired() or self.is_exhausted):
            self.reformulate()
        self.clock.breakable = False
        self.tree.interrupt_plunge()

    def _solve_plain_lp(self, root: TreeNode) -> None:
        """The model's huge bounds come back if the LP runs out to them."""
        solved, domain = self.lp.solve(), self.problem.domain
        x = self.lp.point() if solved.outcome is Outcome.OPTIMAL else None
        if solved.outcome is Outcome.UNBOUNDED or (x is not None and np.abs(x).max(initial=0) >= HUGE_BOUND):
            signed = signed_of(*safe_bounds(self.view.model))
            if len(missing := np.flatnonzero(signed > domain.signed)):
                if not domain.apply_globally(np.column_stack([missing, signed[missing]]).tobytes()):
                    self.close_all()
                    return
                solved = self.lp.solve()
        if solved.outcome is Outcome.OPTIMAL:
            self.lp_bound = solved.bound
        if solved.outcome in (Outcome.OPTIMAL, Outcome.STOPPED):
            root.bound, root.safe_bound = solved.bound, solved.safe_bound
            domain.log.bounded(solved.safe_bound)

    def reformulate(self) -> bool:
        # A dual reduction may rely on solutions that orbital branching has left out, or spoil a symmetry.
        is_root_alone = not any(node.depth for node in self.tree)
        for root in self.tree if is_root_alone else ():
            root.symmetry = None
        if not self.problem.reformulate(with_dual=is_root_alone):
            self.close_all()
        self.tree.basis_size = self.lp.rows.size + len(self.view.model.cost)
        return not self.is_exhausted

    def close_all(self) -> None:
        self.clock.breakable, self.is_exhausted = False, True
        self.tree.drain()

    def step(self, node: TreeNode) -> End | None:
        """The next piece of work at a fractional LP point of the root. None once only branching is left."""
        if self._stage is _Stage.BRANCHING:
            return None
        self.learning.begin_at(np.asarray(self.view.x))
        if self.primal.incumbent is None and self.view.round and self.learning.is_due():
            return End.AGAIN if self.learning.take_turn() else End.PRUNED
        if not self.limits.nodes:
            self.bound = node.bound
            self.events.announce("round")
        if self._stage is _Stage.CUTS:
            if not self.separation.root_round(self.view):
                self._stage = _Stage.HEURISTICS
            elif self.view.round == 1:
                self.heuristics.run_early(self.view)
            return End.AGAIN
        if self._stage is _Stage.MORE_CUTS and self.separation.root_round(self.view):
            return End.AGAIN
        return self._after_cuts(node, has_searched=self._stage is _Stage.MORE_CUTS)

    def _after_cuts(self, node: TreeNode, has_searched: bool) -> End:
        """Look for solutions, once, and draw the consequences: a restart, more cuts, or else branching."""
        before, self._stage = self.problem.domain.global_signed.copy(), _Stage.BRANCHING
        if not has_searched:
            self.heuristics.run(self.view)
        if not (self.problem.update_bounds() and self.problem.propagate_cuts()):
            return End.PRUNED
        if not (has_searched or self._fix_components(node)):
            return End.PRUNED
        if self.problem.has_shrunk():
            self.view.enter(node)
            return self._restart()
        has_narrowed = not has_searched and self.problem.has_narrowed(before)
        if has_narrowed and self.separation.resume_rounds(self.view):
            self._stage = _Stage.MORE_CUTS
        elif self.is_last and not self.primal.beats(node.bound):
            self.limits.nodes, self.limits.node_limit = max(1, self.limits.nodes), 0
            self._stage = _Stage.CUTS
            return End.STOPPED
        return End.AGAIN

    def _fix_components(self, node: TreeNode) -> bool:
        """False if nothing better than the incumbent is left."""
        if self.solve_components is None or self.limits.nodes or self.is_last:
            return True
        changes = b"" if self.primal.beats(node.bound) else self.solve_components()
        self.clock.breakable = True
        return self.problem.domain.choose_globally(changes)

    def finish(self, bound: float) -> None:
        """The root node has been pruned or branched on."""
        if self.limits.nodes == 1:  # the root of a later tree owes its bound to branching
            self.bound = max(self.bound, bound)
        if self.restarts_tree:
            self._work_for_restart = _GROWTH * self.limits.work + _LEAST_WORK
        if self.is_last:
            self.limits.node_limit = 0

    def update(self, node: TreeNode) -> End | None:
        """Before a jump to `node`, tighten the global bounds. Returns how that node ends, if it does."""
        is_learning = node.depth > 0 and self.learning.is_due()
        is_large = self.limits.work > self._work_for_restart and self._is_tree_large()
        if not (is_learning or is_large or self.problem.is_outdated()):
            return None
        if (is_learning and not self.learning.take_turn()) or not self.problem.update_bounds():
            self.close_all()
            return End.PRUNED
        if not (is_large or self.problem.has_shrunk()):
            return None
        if is_large:
            self.restarts_tree = False  # only once
            self.separation.become_thorough(self.view)
        is_small = node.depth > 0 and self.limits.nodes - self._nodes_at_restart < _SMALL_TREE
        if self.may_drop_tree and (is_large or is_small):
            nodes = self.tree.drain()
            self.tree.add(TreeNode(None, min(n.bound for n in nodes), min(n.safe_bound for n in nodes)))
            self._nodes_at_restart, self._work_for_restart = self.limits.nodes, math.inf
        return self._restart()

    def _is_tree_large(self) -> bool:
        """It asks once. A node at depth d has the weight 2^-d, and all leaves together have 1."""
        self._work_for_restart = math.inf
        open_nodes = (node for node in self.tree if not self.primal.beats(node.bound))
        return self.may_drop_tree and 1 - sum(0.5**node.depth for node in open_nodes) < _MOST_PROGRESS

    def _restart(self) -> End:
        self._stage = _Stage.CUTS
        is_open = self.reformulate()
        self.events.announce("restart")
        return End.AGAIN if is_open else End.PRUNED
