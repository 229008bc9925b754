"""Variable elimination for the tradeoff, in which every two sites interact.

A pair earns 1, less a loss that is 0 unless the two overlap or both cover nothing. The k chosen sites form
k(k-1)/2 pairs, which is the largest of t k - t(t+1)/2 over whole slopes t. So the optimum is the largest
g(t) - t(t+1)/2, where g(t) is the optimum of a sparse problem in which each site earns t more. As a maximum
of linear functions g is convex, so its chords bound it, and only a few slopes need to be tried.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from gmpy2 import mpq

from exactlp.rationals import Flags, Rational
from problems.wlan.elimination import Elimination
from problems.wlan.site_search import Estimate, Expired, Stopped
from problems.wlan.tables import members
from problems.wlan.terms import Product, Term, alone, cover_terms, pieces_of


class TradeoffElimination(Elimination, built_in=True):
    def is_laborious(self) -> bool:
        return self.problem.num_sites > 60

    def estimate(self, on: Flags, free: Flags, best: Flags | None, expired: Expired) -> Estimate:
        problem = self.problem
        earnings = {j: alone(problem, j, on) for j in np.flatnonzero(free).tolist()}
        overlapping = np.argwhere(np.triu(problem.groups.overlap, 1) * np.outer(free, free)).tolist()
        shared: list[Term] = [Product((j, k), problem.pair(j, k) - 1) for j, k in overlapping]
        shared += cover_terms(problem, on, free)
        tried: dict[int, Estimate] = {}
        for slope in (0, len(earnings) - 1):
            tried[slope] = self._at_slope(slope, on, earnings, shared, expired)
            if tried[slope].bound is None:
                return Estimate(None)
        while True:
            bound, slope = _highest({slope: found.bound for slope, found in tried.items()})
            if slope in tried:
                break
            try:
                tried[slope] = self._at_slope(slope, on, earnings, shared, expired)
            except Stopped:
                break
        plan = max((found.plan for found in tried.values() if found.plan is not None), key=problem.value)
        return Estimate(problem.value(on) + bound, plan, tried.get(slope, tried[0]).site)

    def _at_slope(
        self, slope: int, on: Flags, earnings: dict[int, Rational], shared: list[Term], expired: Expired
    ) -> Estimate:
        """With a bound on g(slope)."""
        size, plan, total, site = self.problem.groups.size, on.copy(), mpq(0), None
        empty = sorted((j for j in earnings if not size[j]), key=earnings.__getitem__, reverse=True)
        for before, j in enumerate(empty):  # each earns nothing with the empty sites before it
            if (gain := earnings[j] + slope - before) > 0:
                plan[j], total = True, total + gain
        single = [Product((j,), earned + slope) for j, earned in earnings.items() if size[j]]
        self._forget()
        for terms in pieces_of([*single, *shared]):
            piece = self._piece(terms)
            if not piece.bounded:
                (self._solve if piece.entries <= self.room else self._bound)(terms, piece, expired)
            if piece.bound is None:
                return Estimate(None)
            total += piece.bound
            plan[members(piece.on)] = True
            site = site if piece.solved else piece.widest
        return Estimate(total, self.problem.repaired(plan), site)


def _highest(known: dict[int, Rational]) -> tuple[Rational, int]:
    """The largest g(t) - t(t+1)/2 that the chords between the known values of g allow, and its t."""
    limits = dict(known)
    for low, high in pairwise(sorted(known)):
        rise = (known[high] - known[low]) / (high - low)
        limits |= {slope: known[low] + rise * (slope - low) for slope in range(low + 1, high)}
    return max((limit - slope * (slope + 1) // 2, slope) for slope, limit in limits.items())
