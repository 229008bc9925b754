"""Fixing integer variables by their reduced costs: at a node, and globally after each new incumbent."""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.jit import undispatched
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.numerics.dual_bound import reduced_cost_changes
from bnc.search.primal.primal_bound import PrimalBound
from exactlp.rationals import Floats

#: The root's first LP and its last ones are kept, since each fixes other variables.
_LAST_ROOT_LPS = 3
_changes = undispatched(reduced_cost_changes)


class ReducedCostFixing:
    """Finds the bounds beyond which an LP's reduced costs alone would pass the cutoff."""

    def __init__(self, lp: LinearRelaxation, domain: Domain, primal: PrimalBound) -> None:
        self._lp, self._domain, self._primal = lp, domain, primal
        self._buffer = np.empty(len(domain.signed))
        self._root_lps: list[tuple[Floats, Floats, tuple[float, float], int]] = []

    def local_changes(self, at_root: bool) -> bytes:
        """From the LP that was solved last."""
        reduced_costs, signed, bounds = (
            self._lp.space.reduced_costs,
            self._domain.signed,
            self._lp.scaled_bounds,
        )
        name = self._domain.log.last_lp()
        if at_root:
            self._root_lps.append((reduced_costs.copy(), signed.copy(), bounds, name))
            del self._root_lps[1:-_LAST_ROOT_LPS]
        return self._changes(reduced_costs, signed, bounds, name, everywhere=at_root)

    def global_changes(self) -> bytes:
        return b"".join(self._changes(*root_lp, everywhere=True) for root_lp in self._root_lps)

    def _changes(
        self, reduced_costs: Floats, at: Floats, bounds: tuple[float, float], name: int, everywhere: bool
    ) -> bytes:
        domain, room = self._domain, self._primal.scaled_cutoff - self._primal.usable(bounds)
        if not 0 <= room < math.inf:
            return b""
        changes = self._buffer[
            : _changes(reduced_costs, room, at, domain.signed, domain.integer, self._buffer)
        ].tobytes()
        domain.log.fixed(changes, name, everywhere)
        return changes
