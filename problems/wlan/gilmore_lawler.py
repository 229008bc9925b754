"""The Gilmore-Lawler bound for the quadratic objective.

Charge half of each q_jk <= 0 to site j and half to site k. A chosen site j then earns at most 1 + w_j,
where w_j is the best half-sum of q_jk over the covers of the points that j misses, and no plan beats the
best cover with those weights. Both covering problems are relaxed, to a feasible solution of their LP
duals. Sites that are already on are charged in full. All sums are of whole units, rounded up.
"""

from __future__ import annotations

import numpy as np
from gmpy2 import mpq

from bnc.kernels import compiled
from exactlp.rationals import Flags, Indices
from problems.wlan.instance import compressed
from problems.wlan.site_search import Estimate, Expired, SiteBound, Stopped


class GilmoreLawler(SiteBound, built_in=True):
    name = "gilmore-lawler"

    def estimate(self, on: Flags, free: Flags, best: Flags | None, expired: Expired) -> Estimate:
        problem, sites = self.problem, np.flatnonzero(free)
        halves = problem.half_pairs[sites]
        weights = problem.linear_units[sites] + 2 * halves[:, on].sum(axis=1)
        bare = problem.groups.covers[~problem.covered(on) & problem.cover][:, sites]
        bare = bare[np.argsort(bare.sum(axis=1), kind="stable")]
        rows = compressed(bare)
        for at in range(len(sites) if len(bare) else 0):
            if expired():
                raise Stopped
            weights[at] -= _least_cover_cost(*rows, ~bare[:, at], np.maximum(-halves[at, sites], 0))
        every = np.ones(len(bare), dtype=bool)
        units = np.maximum(weights, 0).sum() - _least_cover_cost(*rows, every, np.maximum(-weights, 0))

        plan, liking = on.copy(), np.full(len(on), -np.inf)
        plan[sites], liking[sites], liking[on] = weights > 0, weights, np.inf
        # The site whose neighbours promise most, and could not all keep their promise beside it.
        clash = -(halves[:, sites] * (weights > 0)).sum(axis=1) * (1.0 + (weights > 0))
        bound = problem.value(on) + mpq(int(units), problem.scale)
        return Estimate(bound, problem.repaired(plan, liking), int(sites[clash.argmax()]))


@compiled
def _least_cover_cost(pointers: Indices, sites: Indices, needed: Flags, slack: Indices) -> int:
    """A lower bound on the cost of covering the needed rows, by dual ascent. Uses up `slack`, the costs."""
    total = 0
    for row in range(len(needed)):
        if needed[row]:
            price = slack[sites[pointers[row]]]
            for at in range(pointers[row], pointers[row + 1]):
                price = min(price, slack[sites[at]])
            for at in range(pointers[row], pointers[row + 1]):
                slack[sites[at]] -= price
            total += price
    return total
