"""Rounds of cuts: which separators are asked, and how cuts move between the pool and the LP."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bnc.plugins.cuts import Cut, CutBatch
from bnc.plugins.kinds import Separator
from bnc.plugins.node import Node
from bnc.search.block import Block
from bnc.search.calls import Caller, each
from bnc.search.debug import DebugSolution
from bnc.search.domain import Domain
from bnc.search.ledger import Ledger
from bnc.search.lp import LinearRelaxation
from bnc.search.pool import KEPT, CutPool, Cuts, as_blocks
from bnc.search.roster import Backoff, Roster
from exactlp.rationals import Flags, Floats

_MAX_PARALLELISM = 0.5
#: A cut leaves the LP after this many solves without a multiplier, and the pool after this many scans.
_LP_AGE, _POOL_AGE = 200, 30


class _Rounds(NamedTuple):
    """The root stops asking once `patience` rounds gain less than `stall` of what all rounds have gained."""

    patience: int
    stall: float
    at_root: int
    in_tree: int


#: By `Separator.default`. A family that was asked for by name is given more time.
_ROUNDS = {True: _Rounds(3, 0.01, 25, 1), False: _Rounds(12, 0.001, 500, 10)}


class Separation:
    def __init__(
        self, roster: Roster, lp: LinearRelaxation, domain: Domain, ledger: Ledger, root_rounds: int | None
    ) -> None:
        self._callers, self._lp, self._domain, self._ledger = roster.callers, lp, domain, ledger
        self._separators: list[Caller[Separator]] = roster.of(Separator)
        self._in_tree = [(c, Backoff(1, 200, 1.3)) for c in self._separators if c.plugin.in_tree]
        self._root_rounds = root_rounds
        self.pool = CutPool(len(domain.integer))
        self._pool_schedule = Backoff(2, 200, 1.5)
        self.debug: DebugSolution | None = None
        self._levels: list[float] = []
        self._next_cleaning = self._rounds = 0
        self._root_turns = {caller: Backoff(1, 12, 2) for caller in self._separators}

    def keep(self, caller: Caller[Any], cuts: Sequence[Cut | CutBatch], age: int = KEPT) -> Block:
        """Put a plug-in's checked cuts into the pool."""
        if self.debug is not None:
            self.debug.check_cuts(caller.name, cuts, self._domain.floors, self._domain.global_floors)
        rows, local = as_blocks(cuts, self._domain.global_floors)
        if not self._domain.mark:  # at the root, local bounds are global
            local[:] = False
        self.pool.add(Cuts(rows, np.full(rows.size, caller.number, dtype=np.int32), local), age)
        return rows

    def _ask(self, caller: Caller[Separator], node: Node) -> None:
        caller.statistics.calls += 1
        with caller as separator:
            cuts = [caller.check_cut(cut) for cut in each(separator.separate(node), Cut | CutBatch)]
        if count := sum(len(cut) if isinstance(cut, CutBatch) else 1 for cut in cuts):
            caller.statistics.cuts += count
            rows = self.keep(caller, cuts, age=0)
            activity = rows.activities(node.x)
            caller.statistics.ignored += int(((rows.lower <= activity) & (activity <= rows.upper)).sum())

    def enforce(self, x: Floats, limit: int = 200, parallelism: float = _MAX_PARALLELISM) -> list[int]:
        """Move violated cuts from the pool to the LP. Returns how many came from each plug-in."""
        lp = self._lp
        entries = 2000 + int(lp.rows.indptr[lp.from_model]) // 2
        cuts = self.pool.select(x, self._domain.floors, limit, entries, parallelism, _POOL_AGE)
        if cuts is None:
            return []
        self.install(cuts)
        counts: list[int] = np.bincount(cuts.origins, minlength=len(self._callers)).tolist()
        for caller, count in zip(self._callers, counts, strict=True):
            caller.statistics.applied += count
        return counts

    def install(self, cuts: Cuts) -> None:
        self._lp.add(*cuts)
        for origin in set(cuts.origins.tolist()):
            caller = self._callers[origin]
            if caller.third_party and isinstance(caller.plugin, Separator):
                self._ledger.assumes.add(caller.name)

    def root_round(self, node: Node, level: float) -> bool:
        """One more round at the root, unless the bound has stalled. True if the LP changed."""
        if not node.round:
            self._levels = []
        self._levels.append(level)
        if self._root_rounds is None:
            asked = [c for c in self._separators if self._is_worth_a_round(general=bool(c.plugin.default))]
            if not asked and (self._separators or not self._is_worth_a_round(general=False)):
                return False
        elif node.round < self._root_rounds:
            asked = self._separators
        else:
            return False
        due = [c for c in asked if self._root_rounds is not None or self._root_turns[c].next <= self._rounds]
        counts = self._ask_at_root(due, node)
        if not counts and len(due) < len(asked):
            counts = self._ask_at_root([caller for caller in asked if caller not in due], node)
        self._rounds += 1
        if counts:
            self.retire(self._lp.idle_cuts(3))
        return bool(counts)

    def _ask_at_root(self, callers: list[Caller[Separator]], node: Node) -> list[int]:
        """A general family whose cuts were passed over sits out more and more rounds."""
        for caller in callers:
            if not node.expired():
                self._ask(caller, node)
        counts = self.enforce(node.x)
        for caller in (c for c in callers if c.plugin.default):
            self._root_turns[caller].record(self._rounds, bool(counts and counts[caller.number]))
        return counts

    def _is_worth_a_round(self, general: bool) -> bool:
        levels, (patience, stall, most, _) = self._levels, _ROUNDS[general]
        if len(levels) <= patience:
            return True
        recent, total = levels[-1] - levels[-1 - patience], levels[-1] - levels[0]
        return len(levels) <= most and recent > stall * total + 1e-9 * abs(levels[-1])

    def tree_round(self, node: Node) -> bool:
        """A round below the root, from the pool and the separators whose turn it is."""
        now, first = node.number, not node.round
        asked = [
            (caller, schedule)
            for caller, schedule in self._in_tree
            if node.round < _ROUNDS[bool(caller.plugin.default)].in_tree and (now >= schedule.next)
        ]
        if not asked and not (first and now >= self._pool_schedule.next):
            return False
        for caller, _ in asked:
            self._ask(caller, node)
        counts = self.enforce(node.x, limit=20)
        if first:
            self._pool_schedule.record(now, bool(counts))
        for caller, schedule in asked:
            if counts and counts[caller.number] and not caller.plugin.default:
                schedule.record(now - 1, True)
            elif first:
                schedule.record(now, False)
        return bool(counts)

    def retire(self, gone: Flags) -> None:
        """Move cuts from the LP back to the pool; local ones are dropped."""
        if gone.any():
            lp = self._lp
            self.pool.add(Cuts(lp.rows, lp.origins, lp.local).take(gone & ~lp.local))
            lp.remove(gone)

    def leave_subtree(self) -> None:
        """Before the search moves to a node that is not a child of the last one."""
        lp = self._lp
        self.pool.drop_local()
        if lp.has_local:
            self.retire(lp.local.copy())
        if lp.effort.solves >= self._next_cleaning:
            self._next_cleaning = lp.effort.solves + _LP_AGE // 2
            idle = lp.idle_cuts(_LP_AGE)
            if np.count_nonzero(idle) > 0.05 * len(idle):
                self.retire(idle)

    def cuts_in_lp(self) -> Cuts:
        lp = self._lp
        return Cuts(lp.rows, lp.origins, lp.local).take((lp.origins >= 0) & ~lp.local)
