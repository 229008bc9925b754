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
        self._root_lps: list[tuple[Floats, Floats, tuple[float, float]]] = []

    def local_changes(self, at_root: bool) -> bytes:
        """From the LP that was solved last."""
        reduced_costs, signed, bounds = (
            self._lp.space.reduced_costs,
            self._domain.signed,
            self._lp.scaled_bounds,
        )
        if at_root:
            self._root_lps.append((reduced_costs.copy(), signed.copy(), bounds))
            del self._root_lps[1:-_LAST_ROOT_LPS]
        return self._changes(reduced_costs, signed, bounds)

    def global_changes(self) -> bytes:
        return b"".join(self._changes(*root_lp) for root_lp in self._root_lps)

    def _changes(self, reduced_costs: Floats, at: Floats, bounds: tuple[float, float]) -> bytes:
        domain, room = self._domain, self._primal.scaled_cutoff - self._primal.usable(bounds)
        if not 0 <= room < math.inf:
            return b""
        return self._buffer[
            : _changes(reduced_costs, room, at, domain.signed, domain.integer, self._buffer)
        ].tobytes()
