"""When heuristics run. The schedule counts nodes and LP work, so the same seed gives the same search."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import Node
from bnc.search.calls import Caller, each
from bnc.search.gate import Finding
from bnc.search.incumbents import Incumbents
from bnc.search.lp import Effort
from bnc.search.roster import Backoff

#: The part of the LP work that each heuristic may use while it finds nothing.
_SHARE = 0.04
_STUCK_FACTOR = 8


class CostlyHeuristic(Heuristic):
    """One that solves many LPs, and so waits for the root's cuts."""


@dataclass
class _Entry:
    caller: Caller[Heuristic]
    schedule: Backoff
    work: float = 0.0


class Heuristics:
    def __init__(self, callers: list[Caller[Heuristic]], incumbents: Incumbents, effort: Effort) -> None:
        self._entries = [
            _Entry(caller, Backoff(1, 500 if caller.plugin.__module__.startswith("bnc.") else 60, 1.5))
            for caller in callers
        ]
        self._incumbents, self._effort = incumbents, effort
        self._next = self._root_bound = 0.0

    def run(self, node: Node, at_root: bool = False, quick_only: bool = False) -> None:
        if node.number < self._next and not at_root:
            return
        if at_root:
            self._root_bound = node.bound
        for entry in self._entries:
            statistics = entry.caller.statistics
            if node.expired() or (entry.caller.plugin.needs_point and not node.has_point):
                continue
            if at_root:
                if not (quick_only and isinstance(entry.caller.plugin, CostlyHeuristic)):
                    self._ask(entry, node)
            elif node.number >= entry.schedule.next:
                share = _SHARE * (1 + 4 * statistics.solutions / (1 + statistics.calls))
                # While the bound stays the root's, it is a solution that the search lacks, not a proof.
                is_stuck = node.has_point and math.isclose(
                    node.bound, self._root_bound, rel_tol=1e-7, abs_tol=1e-7
                )
                if entry.work <= share * (_STUCK_FACTOR if is_stuck else 1) * self._effort.work:
                    entry.schedule.record(
                        node.number, self._ask(entry, node), patient=is_stuck and entry.work > 0
                    )
                else:
                    entry.schedule.record(node.number, False, patient=is_stuck)
        self._next = min((entry.schedule.next for entry in self._entries), default=np.inf)

    def _ask(self, entry: _Entry, node: Node) -> bool:
        caller, gate, work = entry.caller, self._incumbents.gate, self._effort.work
        statistics = caller.statistics
        found, gate_seconds = statistics.solutions, gate.seconds
        statistics.calls += 1
        with caller as heuristic:
            for proposal in each(heuristic.propose(node), np.ndarray | Mapping):
                finding = self._incumbents.offer(proposal, caller.name)
                statistics.solutions += finding is Finding.IMPROVING
                if node.expired():
                    break
        statistics.seconds -= gate.seconds - gate_seconds
        entry.work += self._effort.work - work
        return statistics.solutions > found
