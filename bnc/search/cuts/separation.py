"""Rounds of cuts: which separators are asked, and how cuts move between the pool and the LP.

The pool is searched on a schedule of its own, and after a separator has yielded something. So one that
yields nothing leaves every round as it would have been.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bnc.plugins.candidates import CutCandidates, chosen_positions
from bnc.plugins.cuts import Cut, CutBatch
from bnc.plugins.kinds import CutSelector, Separator
from bnc.plugins.node import Node
from bnc.search.cuts.pool import KEPT, CutPool, Cuts
from bnc.search.cuts.tree_turns import TreeTurns
from bnc.search.dispatch.calls import Caller
from bnc.search.dispatch.plugin_set import PluginSet
from bnc.search.dispatch.schedule import Backoff
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.numerics.block import Block
from bnc.search.numerics.rows import as_blocks
from bnc.search.primal.primal_bound import PrimalBound
from bnc.selection import GreedySelector
from exactlp.rationals import Flags, Floats, Indices

#: Lazy rows must all enter sooner or later, so only near twins wait.
_LAZY_SELECTION, _DEFAULT_SELECTION = GreedySelector(max_parallelism=0.99), GreedySelector()
#: The most cuts in one round at the root, and below it.
_ROOT_CUTS, _TREE_CUTS = 200, 20
#: A cut leaves the LP after this many solves without a multiplier: at the root, and below it.
_ROOT_AGE, _TREE_AGE = 3, 50
#: It leaves the pool after this many scans in which it was not violated.
_POOL_AGE = 30
#: Each failure lengthens a wait by its factor, up to so many nodes: more saves calls, and misses cuts.
_LONGEST_WAIT, _SEPARATOR_GROWTH, _POOL_GROWTH = 200, 1.3, 1.5


class _Rounds(NamedTuple):
    """The root stops asking once `patience` rounds gain less than `stall` of what all rounds have gained."""

    patience: int
    stall: float
    most: int


#: By `Separator.default`. A family that was asked for by name is given more time.
_ROUNDS = {True: _Rounds(3, 0.01, 25), False: _Rounds(12, 0.001, 500)}
#: For the default families, once the tree has proved large. Cuts often move the point long before the bound.
_THOROUGH_ROUNDS = _Rounds(10, 0.02, 60)
#: The most rounds at a node below the root.
_TREE_ROUNDS = 10


class Separation:
    def __init__(
        self,
        plugins: PluginSet,
        lp: LinearRelaxation,
        domain: Domain,
        primal: PrimalBound,
        rounds: int | None,
        has_tree_turns: bool,
    ) -> None:
        self._callers, self._lp, self._domain, self._primal = plugins.callers, lp, domain, primal
        self._separators: list[Caller[Separator]] = plugins.of(Separator)
        self._selectors: list[Caller[CutSelector]] = plugins.of(CutSelector)
        self._at_root = {caller: Backoff(1, 12, 2) for caller in self._separators}
        in_tree = [caller for caller in self._separators if caller.plugin.in_tree]
        self._general = [caller for caller in in_tree if plugins.is_general(caller)]
        self._in_tree = {
            c: Backoff(1, _LONGEST_WAIT, _SEPARATOR_GROWTH) for c in in_tree if c not in self._general
        }
        self.turns = TreeTurns(lp, primal, has_tree_turns and rounds is None)
        self._fixed_rounds, self._rounds = rounds, dict(_ROUNDS)
        self.pool = CutPool(len(domain.integer))
        self._pool_schedule = Backoff(2, _LONGEST_WAIT, _POOL_GROWTH)
        self._bounds: list[float] = []
        self._next_cleaning = self._root_rounds = self._first_round = 0
        #: The number of the next node at which the pool or a separator has its turn.
        self.due = 0

    def keep(self, caller: Caller[Any], cuts: Sequence[Cut | CutBatch], age: int = KEPT) -> Block:
        """Put a plug-in's checked cuts into the pool."""
        self._domain.check_cuts(caller.name, cuts)
        if caller.has_rounded_rows:
            self._primal.rely_on(caller)
        if not self._lp.is_used:
            return Block.empty()
        rows, local = as_blocks(cuts, self._domain.global_signed)
        if not (self._domain.mark or self._lp.has_local):  # at the root, local bounds are global
            local[:] = False
        made = Cuts(rows, np.full(rows.size, caller.number, dtype=np.int32), local)
        self.pool.add(self._domain.log.offered(caller, cuts, made), age)
        return rows

    def _ask(self, callers: list[Caller[Separator]], node: Node) -> bool:
        """True if any yielded a cut."""
        before = sum(caller.statistics.cuts for caller in callers)
        for caller in callers:
            if node.expired():
                break
            with caller.call(node) as separator:
                cuts = caller.cuts(separator.separate(node))
            if count := sum(len(cut) if isinstance(cut, CutBatch) else 1 for cut in cuts):
                caller.statistics.cuts += count
                rows = self.keep(
                    caller, caller.cuts_with_margin(cuts, self._domain.global_signed, node), age=0
                )
                activity = rows.activities(node.x)
                violated = np.count_nonzero((activity < rows.lower) | (rows.upper < activity))
                caller.statistics.ignored += max(0, count - int(violated))
        return sum(caller.statistics.cuts for caller in callers) > before

    def _select(self, node: Node, limit: int) -> set[int]:
        """Move violated cuts from the pool to the LP. Returns the numbers of the plug-ins that made them."""
        violated, efficacies = self.pool.scan(np.array(node.x), self._domain.signed)
        if not len(violated):
            return self._move(violated)
        cuts = self.pool.cuts.take(violated)
        rows = cuts.rows.view(len(self._domain.integer), local=cuts.local)
        names = tuple(self._callers[origin].name for origin in cuts.origins.tolist())
        candidates = CutCandidates(
            node, rows, efficacies, self.pool.waits(violated), names, limit, self._nonzeros()
        )
        for caller in self._selectors:
            with caller.call(node) as selector:
                if (choice := selector.select(node, candidates)) is not None:
                    return self._move(violated[chosen_positions(choice, len(violated))])
        return self._move(violated[_DEFAULT_SELECTION.select(node, candidates)])

    def enforce_lazy_rows(self, x: Floats) -> bool:
        """Like a selection, but one in which no plug-in has a say."""
        violated, _ = self.pool.scan(np.array(x), self._domain.signed)
        rows = self.pool.cuts.rows.take(violated).view(len(x))
        chosen = _LAZY_SELECTION.choose(rows, x, *self._domain.bounds(), _ROOT_CUTS, self._nonzeros())
        return bool(self._move(violated[chosen]))

    def _nonzeros(self) -> int:
        return 2000 + int(self._lp.rows.indptr[self._lp.from_model]) // 2

    def _move(self, chosen: Indices) -> set[int]:
        if (cuts := self.pool.take_out(chosen, _POOL_AGE)) is None:
            return set()
        if not len((cuts := self._domain.log.admitted(cuts)).origins):
            return set()
        for origin in cuts.origins.tolist():
            self._callers[origin].statistics.applied += 1
        return self.install(cuts)

    def install(self, cuts: Cuts) -> set[int]:
        self._lp.add(*cuts)
        origins = set(cuts.origins.tolist())
        for caller in (self._callers[origin] for origin in origins):
            if caller.has_unproved_cuts and isinstance(caller.plugin, Separator):
                self._primal.rely_on(caller)
        return origins

    def root_round(self, node: Node) -> bool:
        """One more round at the root, unless the bound has stalled. True if cuts were added."""
        self._first_round = min(self._first_round, node.round)
        self._bounds[node.round - self._first_round :] = [self._lp.scaled_objective()]
        asked = [caller for caller in self._separators if self._is_worth_a_round(bool(caller.plugin.default))]
        now = self._root_rounds
        # A default family whose cuts were passed over sits out more and more rounds, while others find some.
        resting = [c for c in asked if self._fixed_rounds is None and self._at_root[c].due > now]
        chosen = self._ask_at_root([c for c in asked if c not in resting], node, self._is_worth_a_round(True))
        if not (chosen or self._ask_at_root(resting, node, is_pools_turn=False)):
            self._retire(self._lp.idle_cuts(1))
            return False
        self._retire(self._lp.idle_cuts(_ROOT_AGE))
        self._root_rounds += 1
        node.round += 1
        return True

    def resume_rounds(self, node: Node) -> bool:
        """Forget that the bound had stalled. False if the user has set the number of rounds."""
        self._first_round = node.round
        for schedule in self._at_root.values():
            schedule.due = 0
        return self._fixed_rounds is None

    def become_thorough(self, node: Node) -> None:
        """Give the default families more rounds at the root from now on."""
        self._rounds[True] = _THOROUGH_ROUNDS
        self.resume_rounds(node)

    def _ask_at_root(self, callers: list[Caller[Separator]], node: Node, is_pools_turn: bool) -> bool:
        chosen = self._select(node, _ROOT_CUTS) if self._ask(callers, node) or is_pools_turn else set()
        for caller in callers:
            if caller.plugin.default:
                self._at_root[caller].record(self._root_rounds, caller.number in chosen)
        return bool(chosen)

    def _is_worth_a_round(self, is_default: bool) -> bool:
        bounds, (patience, stall, most) = self._bounds, self._rounds[is_default]
        if self._fixed_rounds is not None:
            return len(bounds) <= self._fixed_rounds
        if len(bounds) <= patience:
            return True
        recent, total = bounds[-1] - bounds[-1 - patience], bounds[-1] - bounds[0]
        return len(bounds) <= most and recent > stall * total + 1e-9 * abs(bounds[-1])

    def tree_round(self, node: Node, with_general: bool) -> bool:
        """A round below the root, from the pool and the separators whose turn it is. True if it adds cuts."""
        now, is_first = node.number, not node.round
        asked = [
            caller
            for caller, schedule in self._in_tree.items()
            if now >= schedule.due and node.round < (1 if caller.plugin.default else _TREE_ROUNDS)
        ]
        chosen: set[int] = set()
        if self._ask(asked + self._general * with_general, node) or now >= self._pool_schedule.due:
            chosen = self._select(node, _TREE_CUTS)
            self._pool_schedule.record(now, bool(chosen))
        for caller in asked:
            if caller.number in chosen and not caller.plugin.default:
                self._in_tree[caller].record(now - 1, True)  # due again at this very node
            elif is_first:
                self._in_tree[caller].record(now, False)
        self.due = min(schedule.due for schedule in (self._pool_schedule, *self._in_tree.values()))
        node.round += bool(chosen)
        return bool(chosen)

    def _retire(self, gone: Flags) -> None:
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
            self._retire(lp.local.copy())
        if lp.effort.solves >= self._next_cleaning:
            self._next_cleaning = lp.effort.solves + _TREE_AGE // 2
            idle = lp.idle_cuts(_TREE_AGE)
            if np.count_nonzero(idle) > 0.05 * len(idle):
                self._retire(idle)

    def cuts_in_lp(self) -> Cuts:
        lp = self._lp
        return Cuts(lp.rows, lp.origins, lp.local).take((lp.origins >= 0) & ~lp.local)
