"""When heuristics run. Each has its own schedule, counted in nodes and in LP work."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import Node
from bnc.search.dispatch.calls import Caller, each
from bnc.search.dispatch.schedule import Backoff
from bnc.search.lp.relaxation import Effort
from bnc.search.primal.checker import Finding
from bnc.search.primal.incumbents import Incumbents

#: The part of the LP work that each heuristic may use while it finds nothing, and if it always succeeds.
_SHARE, _SHARE_ON_SUCCESS = 0.04, 0.2
#: While the bound stays the root's, the search lacks a solution and not a proof, so the share grows by this
#: factor, less one for each failure in a row.
_STUCK_FACTOR = 8
#: Each failure lengthens the wait by this factor: more finds solutions later, and less costs more calls.
_WAIT_GROWTH = 1.5


@dataclass
class _Entry:
    caller: Caller[Heuristic]
    schedule: Backoff
    work: float = 0.0
    failures: int = 0


class Heuristics:
    def __init__(self, callers: list[Caller[Heuristic]], incumbents: Incumbents, effort: Effort) -> None:
        self._entries = [_Entry(c, Backoff(1, c.plugin.longest_wait, _WAIT_GROWTH)) for c in callers]
        self._incumbents, self._effort = incumbents, effort
        self._root_bound = 0.0
        #: The number of the next node at which one of them has its turn.
        self.due = 0.0

    def run_early(self, node: Node) -> None:
        """Before the root's LP, or between its rounds of cuts."""
        for entry in self._askable(node):
            if not (node.has_point and entry.caller.plugin.waits_for_cuts):
                self._ask(entry, node)

    def run(self, node: Node) -> None:
        """All of them at the root, and below it those whose turn it is."""
        for entry in self._askable(node):
            if not node.depth:
                self._root_bound = node.bound
                self._ask(entry, node)
            elif node.number >= entry.schedule.due:
                self._take_turn(entry, node)
        self.due = max(node.number + 1, min((e.schedule.due for e in self._entries), default=math.inf))

    def _askable(self, node: Node) -> list[_Entry]:
        return [entry for entry in self._entries if node.has_point or not entry.caller.plugin.needs_point]

    def _take_turn(self, entry: _Entry, node: Node) -> None:
        statistics = entry.caller.statistics
        share = _SHARE + (_SHARE_ON_SUCCESS - _SHARE) * statistics.solutions / (1 + statistics.calls)
        is_stuck = node.has_point and math.isclose(node.bound, self._root_bound, rel_tol=1e-7, abs_tol=1e-7)
        share *= max(1, _STUCK_FACTOR - entry.failures) if is_stuck else 1
        is_affordable = entry.work <= share * self._effort.work
        success = is_affordable and self._ask(entry, node)
        entry.schedule.record(node.number, success, patient=is_stuck and entry.work > 0)

    def _ask(self, entry: _Entry, node: Node) -> bool:
        if node.expired():
            return False
        caller, checker, work = entry.caller, self._incumbents.checker, self._effort.work
        statistics = caller.statistics
        found, checker_seconds = statistics.solutions, checker.seconds
        with caller.call(node) as heuristic:
            for proposal in each(heuristic.propose(node), np.ndarray | Mapping):
                statistics.solutions += self._incumbents.offer(proposal, caller.name) is Finding.IMPROVING
                if node.expired():
                    break
        statistics.seconds -= checker.seconds - checker_seconds
        entry.work += self._effort.work - work
        entry.failures = 0 if statistics.solutions > found else entry.failures + (self._effort.work > work)
        return statistics.solutions > found
