"""The problem as a whole: its rows after presolve, the LP made from them, and its global bounds."""

from __future__ import annotations

import math

import numpy as np

from bnc.search.block import Block
from bnc.search.node_solver import LinearParts
from bnc.search.presolve import DualFixing, Formulation, presolve
from bnc.search.reductions import implied_integers
from bnc.search.view import SearchNode
from exactlp import Deadline
from exactlp.highs import BASIC, Outcome

#: Presolve again once no more than this part of the integer variables is still free.
_RESTART_SHARE = 0.8


class Root:
    """`dual_fixing` is None where dual reductions are off. With `by_cutoff`, the incumbent's value
    propagates like a row."""

    def __init__(
        self,
        formulation: Formulation,
        view: SearchNode,
        parts: LinearParts | None,
        deadline: Deadline,
        *,
        presolves: bool,
        dual_fixing: DualFixing | None,
        by_cutoff: bool,
    ) -> None:
        self.formulation, self._view, self._parts, self._deadline = formulation, view, parts, deadline
        self._domain, self._ledger = view.domain, view.ledger
        self.presolves, self.dual_fixing, self._by_cutoff = presolves, dual_fixing, by_cutoff
        self._free_at_presolve = 0
        self._limit_version = self._fixing_version = 0
        self._is_loaded = False
        view.model_rows = formulation.rows

    def load(self) -> None:
        """Make the LP from the formulation as it is."""
        if self._parts is not None:
            self._parts.lp.load(self.formulation.rows, self.formulation.guide)
            self._is_loaded = True

    def first_bound(self) -> tuple[float, float]:
        """The plain LP relaxation's bound (likely, proved), before presolve and cuts."""
        if self._parts is None:
            return -math.inf, -math.inf
        solved = self._parts.lp.solve()
        return (solved.bound, solved.proved) if solved.outcome is Outcome.OPTIMAL else (-math.inf, -math.inf)

    def reformulate(self, probing_work: int) -> bool:
        """Presolve, and rebuild the LP with its cuts and its basis. False if nothing is left to find."""
        domain, view = self._domain, self._view
        self.follow_incumbent()
        sources: np.ndarray = np.arange(self.formulation.rows.size)
        if self.presolves:
            work = probing_work if self._parts is not None else 0
            reduced = presolve(self.formulation, domain, self.dual_fixing, self._deadline, work)
            if reduced is None:
                return False
            self.formulation, sources, view.model_rows = reduced, reduced.sources, reduced.rows
            if reduced.implications is not None:
                view.implied_rows = reduced.implications.view(len(domain.integer))
        if self._parts is not None:
            self._rebuild_lp(self._parts, sources)
        if not self.propagate_cuts():
            return False
        view.objective.find_lattice(implied_integers(self.formulation.rows, domain.integer), *domain.bounds())
        self._ledger.refresh()
        self._free_at_presolve = int(domain.unfixed_integers().sum())
        return True

    def _rebuild_lp(self, parts: LinearParts, sources: np.ndarray) -> None:
        lp = parts.lp
        if not self._is_loaded:
            self.load()
            return
        cuts, basis = parts.separation.cuts_in_lp(), lp.statuses()
        kept = np.concatenate([sources, np.flatnonzero((lp.origins >= 0) & ~lp.local)])
        self.load()
        if cuts.rows.size:
            lp.add(*cuts)
        if basis is not None and (basis[0] == BASIC).any():
            lp.set_statuses(basis[0], basis[1][kept])

    def propagate_cuts(self) -> bool:
        """Let the LP's short cuts and the conflicts take part in propagation. The trail must be empty."""
        blocks = [self.formulation.rows]
        if self._parts is not None:
            cuts = self._parts.separation.cuts_in_lp().rows
            blocks += [cuts.take(cuts.lengths <= 50), self._parts.conflicts.hand_over()]
        self._domain.set_rows(Block.stack(blocks))
        return self._commit(b"")

    def _commit(self, changes: bytes) -> bool:
        if not self._domain.apply(changes):
            return False
        self._domain.commit()
        return True

    def follow_incumbent(self) -> None:
        if self._limit_version != self._ledger.version and self._by_cutoff:
            self._limit_version = self._ledger.version
            self._domain.limit_level(self._ledger.level_limit)

    def is_outdated(self) -> bool:
        return self._fixing_version != self._ledger.version or self._has_new_conflicts()

    def _has_new_conflicts(self) -> bool:
        return self._parts is not None and self._parts.conflicts.are_due()

    def update_bounds(self) -> bool:
        """Draw the global consequences of a new incumbent, and of new conflicts. The trail must be empty."""
        if self._has_new_conflicts() and not self.propagate_cuts():
            return False
        self._fixing_version = self._ledger.version
        self.follow_incumbent()
        return self._commit(b"" if self._parts is None else self._parts.fixing.global_changes())

    def has_shrunk(self) -> bool:
        free = int(self._domain.unfixed_integers().sum())
        return (
            self.presolves and self._parts is not None and 0 < free <= _RESTART_SHARE * self._free_at_presolve
        )
