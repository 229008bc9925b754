"""The problem as a whole: its rows after presolve, the LP made from them, and its global bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bnc.search.bounding.conflicts import Conflicts
from bnc.search.bounding.fixing import ReducedCostFixing
from bnc.search.cuts.separation import Separation
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.numerics.block import Block
from bnc.search.numerics.rows import safe_bounds
from bnc.search.presolve.formulation import Formulation
from bnc.search.presolve.presolve import Presolver
from bnc.search.presolve.reductions import implied_integers
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.view import SearchNode
from exactlp.highs import BASIC
from exactlp.rationals import Floats, Indices, Rational

#: Presolve again once no more than this part of the integer variables is still free.
_RESTART_SHARE = 0.8
#: Longer cuts cost propagation more than they deduce.
_LONGEST_PROPAGATED_CUT = 50


@dataclass(eq=False)
class Reformulation:
    """Its methods need an empty trail, and return False if nothing better than the incumbent is left."""

    formulation: Formulation
    units: dict[int, Rational]
    presolver: Presolver | None
    domain: Domain
    lp: LinearRelaxation
    primal: PrimalBound
    view: SearchNode
    separation: Separation
    fixing: ReducedCostFixing
    conflicts: Conflicts
    #: A proof propagates only the model's rows, and rounds an objective only of whole or fixed terms.
    is_proving: bool = False
    _free_at_presolve: int = 0
    _limit_version: int = 0
    _fixing_version: int = 0

    def load(self) -> None:
        """Make the LP from the formulation as it is."""
        self.lp.load(self.formulation)

    def reformulate(self, with_dual: bool) -> bool:
        """Presolve, and rebuild the LP with its cuts and its basis."""
        domain = self.domain
        self.follow_incumbent()
        sources: Indices = np.arange(self.formulation.rows.size)
        if self.presolver is not None:
            if (reduced := self.presolver.run(self.formulation, with_dual)) is None:
                return False
            self.formulation, sources = reduced, reduced.sources
            if reduced.implications is not None:
                self.view.implied_rows = reduced.implications.view(len(domain.integer))
        self._rebuild_lp(sources)
        if not self.propagate_cuts():
            return False
        if self.is_proving:
            lower, upper = safe_bounds(self.view.model)
            lower[domain.integer] = -np.inf
            self.primal.objective.find_lattice(domain.integer, {}, lower, upper)
        else:
            integral = implied_integers(self.formulation.every_row(), domain.integral)
            self.primal.objective.find_lattice(integral, self.units, *domain.bounds())
        self.primal.refresh()
        self._free_at_presolve = int(domain.unfixed_integers().sum())
        return True

    def _rebuild_lp(self, sources: Indices) -> None:
        lp = self.lp
        cuts, basis = self.separation.cuts_in_lp(), lp.statuses()
        kept = np.concatenate([sources, np.flatnonzero((lp.origins >= 0) & ~lp.local)])
        self.load()
        if cuts.rows.size:
            lp.add(*cuts)
        if basis is not None and (basis[0] == BASIC).any():
            lp.set_statuses(basis[0], np.append(basis[1], BASIC)[kept])

    def propagate_cuts(self) -> bool:
        """Let the LP's short cuts and the conflicts take part in propagation."""
        cuts = self.separation.cuts_in_lp().rows
        short = cuts.take((cuts.lengths <= _LONGEST_PROPAGATED_CUT) & (not self.is_proving))
        self.domain.set_rows(Block.stack([self.formulation.every_row(), short, self.conflicts.hand_over()]))
        return self.domain.apply_globally(b"")

    def follow_incumbent(self) -> None:
        """Let the cutoff propagate like a row."""
        if self._limit_version != self.primal.version and self.domain.may_use_cutoff:
            self._limit_version = self.primal.version
            self.domain.limit_objective(self.primal.scaled_cutoff)

    def is_outdated(self) -> bool:
        return self._fixing_version != self.primal.version or self.conflicts.are_due()

    def update_bounds(self) -> bool:
        """Draw the global consequences of a new incumbent, and of new conflicts."""
        if self.conflicts.are_due() and not self.propagate_cuts():
            return False
        self._fixing_version = self.primal.version
        self.follow_incumbent()
        changes = self.fixing.global_changes()
        self.domain.check_changes("fixing by reduced costs", changes)
        return self.domain.apply_globally(changes + self.domain.nogoods.lone_atoms())

    def has_narrowed(self, before: Floats) -> bool:
        """Whether a variable that is still free has tighter global bounds than those signed ones."""
        signed = self.domain.global_signed.reshape(-1, 2)
        is_tighter = (signed > before.reshape(-1, 2)).any(axis=1)
        return bool((is_tighter & self.domain.integral & (signed.sum(axis=1) < 0)).any())

    def has_shrunk(self) -> bool:
        """Whether so many variables were fixed since the last presolve that another one pays."""
        if self.presolver is None or not self.lp.is_used:
            return False
        return 0 < int(self.domain.unfixed_integers().sum()) <= _RESTART_SHARE * self._free_at_presolve
