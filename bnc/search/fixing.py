"""Fixing integer variables by their reduced costs: at a node, and globally after each new incumbent."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.search.domain import Domain
from bnc.search.dual_bound import reduced_cost_changes
from bnc.search.ledger import Ledger
from bnc.search.lp import LinearRelaxation
from exactlp.rationals import Floats

_ROOTS_KEPT = 4


class _DualBound(NamedTuple):
    rates: Floats
    floors: Floats
    likely: float
    proved: float


class ReducedCostFixing:
    def __init__(self, lp: LinearRelaxation, domain: Domain, ledger: Ledger) -> None:
        self._lp, self._domain, self._ledger = lp, domain, ledger
        self._buffer = np.empty(len(domain.floors))
        self._roots: list[_DualBound] = []

    def remember_root(self) -> None:
        lp = self._lp
        latest = _DualBound(lp.space.rates.copy(), self._domain.floors.copy(), *lp.levels)
        self._roots = [*self._roots[:1], *self._roots[1:][2 - _ROOTS_KEPT :], latest]

    def local_changes(self) -> bytes:
        """From the LP that was solved last."""
        return self._changes(_DualBound(self._lp.space.rates, self._domain.floors, *self._lp.levels))

    def global_changes(self) -> bytes:
        return b"".join(self._changes(root) for root in self._roots)

    def _changes(self, bound: _DualBound) -> bytes:
        room = self._ledger.level_limit - (bound.proved if self._ledger.rigorous else bound.likely)
        if not 0 <= room < math.inf:
            return b""
        domain = self._domain
        count = reduced_cost_changes(
            bound.rates, room, bound.floors, domain.floors, domain.integer, self._buffer
        )
        return self._buffer[:count].tobytes() if count else b""
