"""A node's bounds from plug-ins: propagators tighten its variables, relaxations bound its value."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from bnc.errors import Notice
from bnc.plugins.kinds import Bound, Child, Propagator, Relaxation, Tighten
from bnc.search.branching import Branch
from bnc.search.calls import Caller, each
from bnc.search.debug import DebugSolution
from bnc.search.gate import Finding
from bnc.search.incumbents import Incumbents
from bnc.search.pseudocosts import INTEGRALITY_TOLERANCE
from bnc.search.queue import TreeNode
from bnc.search.roster import Roster
from bnc.search.view import SearchNode
from exactlp.rationals import Rational, rational

_MAX_PROPAGATION_ROUNDS = 20


class PluginBounds:
    def __init__(self, roster: Roster, view: SearchNode, incumbents: Incumbents) -> None:
        self.propagators: list[Caller[Propagator]] = roster.of(Propagator)
        self.relaxations: list[Caller[Relaxation]] = roster.of(Relaxation)
        self._view, self._incumbents = view, incumbents
        self._domain, self._ledger = view.domain, view.ledger
        self.debug: DebugSolution | None = None
        #: Nodes that relaxations searched by themselves, beyond the one that they were given.
        self.inner_nodes = 0

    def propagate(self) -> bool:
        """False if the node is empty."""
        domain = self._domain
        for _ in range(_MAX_PROPAGATION_ROUNDS):
            mark = domain.mark
            for caller in self.propagators:
                caller.statistics.calls += 1
                with caller as propagator:
                    changes = caller.pack(each(propagator.propagate(self._view), Tighten))
                if not changes:
                    continue
                self._rely_on(caller, [changes])
                if not domain.apply(changes):
                    return False
            if domain.mark == mark:
                break
        return True

    def _rely_on(
        self, caller: Caller[Any], alternatives: Sequence[bytes], to_beat: Rational = math.inf
    ) -> None:
        if caller.third_party:
            self._ledger.assumes.add(caller.name)
        if self.debug is not None and self.debug.value < to_beat:
            self.debug.check_changes(caller.name, self._domain.floors, alternatives)
        if self._view.lp is not None:
            literals = np.frombuffer(b"".join(alternatives))[0::2]
            self._view.lp.enforced[literals.astype(np.int64) // 2] = True

    def branches(
        self, caller: Caller[Any], children: Sequence[Child], rigorous: bool = False
    ) -> list[Branch]:
        """A plug-in's children. Their bounds are proved only if it claims rigour."""
        branches = []
        with caller:
            for child in children:
                if not isinstance(child, Child):
                    raise TypeError(f"expected a bnc.Child, and got {child!r}")
                bound = (
                    -math.inf if child.bound is None else self._ledger.provable(self._as_value(child.bound))
                )
                branches.append(Branch(caller.pack(child.changes), bound, bound if rigorous else -math.inf))
        self._rely_on(caller, [branch.changes for branch in branches], self._ledger.value)
        if self.debug is not None:
            for branch in (b for b in branches if self.debug.satisfies(b.changes)):
                self.debug.check_bound(caller.name, self._domain.floors, branch.bound, self._ledger.value)
        return branches

    def _as_value(self, bound: Any) -> Rational:
        return self._view.objective.sign * rational(bound)

    def relax(self, node: TreeNode) -> list[Branch] | None:
        """Raise the node's bound. Returns the children, where a relaxation made them."""
        for caller in self.relaxations:
            caller.statistics.calls += 1
            with caller as relaxation:
                answer = relaxation.bound(self._view)
                if answer is None:
                    continue
                if not isinstance(answer, Bound):
                    raise TypeError(f"expected a bnc.Bound, and got {answer!r}")
                value = self._as_value(answer.value)
            self.inner_nodes += max(0, int(answer.nodes) - 1)
            refused = answer.point is not None and not self._take_point(caller, answer.point)
            if not answer.rigorous and not self._ledger.give_up_rigour():
                warnings.warn(
                    f"the bounds of {caller.name!r} are not rigorous, so they go unused", Notice, stacklevel=1
                )
                continue
            if refused and value == math.inf:
                continue
            self._raise_bound(caller, node, value, answer.rigorous)
            if self._ledger.beats(node.bound):
                return None
            if answer.children is not None and not refused:
                return self.branches(caller, answer.children, answer.rigorous)
        return None

    def _raise_bound(
        self, caller: Caller[Relaxation], node: TreeNode, value: Rational, rigorous: bool
    ) -> None:
        if caller.third_party:
            self._ledger.assumes.add(caller.name)
        if self.debug is not None:
            self.debug.check_bound(caller.name, self._domain.floors, value, self._ledger.value)
        bound = self._ledger.provable(value)
        node.bound = max(node.bound, bound)
        node.proved = max(node.proved, bound) if rigorous else node.proved

    def _take_point(self, caller: Caller[Relaxation], suggestion: Any) -> bool:
        """False if the relaxation may have counted on a point that the gate refused."""
        view = self._view
        with caller:
            point = view.model.point(suggestion.copy() if isinstance(suggestion, np.ndarray) else suggestion)
        view.show(point.floats)
        integers = point.floats[view.model.integer]
        if (np.abs(integers - np.rint(integers)) > INTEGRALITY_TOLERANCE).any():
            return True
        finding = self._incumbents.judge(point, caller.name, as_given=True)
        caller.statistics.solutions += finding is Finding.IMPROVING
        value = view.objective.value_at(point)
        return bool(
            self._ledger.value <= value or (finding is Finding.IMPROVING and not view.model.integer.all())
        )
