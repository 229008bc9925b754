"""The tradeoff objective by minimum cuts (Hammer, 1965), and its Lagrangian bound under covering.

With h_jk = p_jk / 2 >= 0, a plan S earns the sum over S of (c_j + sum_k h_jk), less the h_jk that lead
out of S: a constant less the capacity of a cut. Covering rows move into c with prices >= 0, which
subgradient steps adjust; every choice of prices gives a bound. All sums are of whole units, rounded up.
"""

from __future__ import annotations

import numpy as np
from gmpy2 import mpq

from bnc.kernels import compiled
from exactlp.rationals import Flags, Indices
from problems.wlan.site_search import Estimate, Expired, SiteBound

_ROOT_STEPS, _NODE_STEPS = 400, 40
_PATIENCE = 8
_LARGEST_PRICES = 2.0**59  # their sum, times the sites of a row, stays within 64 bits


class MinimumCut(SiteBound, built_in=True):
    name = "min-cut"
    _prices: np.ndarray | None = None  # the last node's, as a start

    def estimate(self, on: Flags, free: Flags, best: Flags | None, expired: Expired) -> Estimate:
        problem, sites = self.problem, np.flatnonzero(free)
        halves = np.ascontiguousarray(problem.half_pairs[np.ix_(sites, sites)])
        linear = problem.linear_units[sites] + 2 * problem.half_pairs[sites][:, on].sum(axis=1)
        bare = ~problem.covered(on) & problem.cover
        rows, fixed = problem.groups.covers[bare][:, sites].astype(np.int64), problem.value(on)
        plan = problem.repaired(on) if best is None else best
        target = problem.units(problem.value(plan) - fixed)
        steps = _ROOT_STEPS if self._prices is None else _NODE_STEPS
        if self._prices is None:
            self._prices = np.zeros(len(bare))
        prices, pace, stalled = self._prices[bare], 1.0, 0
        least, share = None, np.zeros(len(sites))

        for step in range(steps):
            whole = np.minimum(prices, _LARGEST_PRICES / max(rows.sum(), 1)).astype(np.int64)
            units, chosen = _best_choice(halves, linear + whole @ rows)
            units -= int(whole.sum())
            share += (chosen - share) / min(step + 1, 10)
            stalled += 1
            if least is None or units < least:
                least, stalled, self._prices[bare] = units, 0, prices
            elif stalled % _PATIENCE == 0:
                pace /= 2
            excess = rows @ chosen - 1
            if excess.min(initial=0) >= 0 or step % 10 == 0:
                guess, liking = on.copy(), np.full(len(on), -np.inf)
                guess[sites], liking[sites] = chosen, linear + whole @ rows
                guess = problem.repaired(guess, liking)
                plan = problem.best_of(plan, guess)
                target = problem.units(problem.value(plan) - fixed)
            excess[(prices == 0) & (excess > 0)] = 0
            if least <= target or not excess.any() or expired():
                break
            prices = np.maximum(prices - pace * (units - target) / (excess @ excess) * excess, 0)
        doubt = share * (1 - share) * (1 + rows.sum(axis=0))
        return Estimate(fixed + mpq(least, problem.scale), plan, int(sites[doubt.argmax()]))


def _best_choice(halves: Indices, linear: Indices) -> tuple[int, Flags]:
    """The maximum of `linear . x + x' halves x` over binary x, and where it is reached."""
    supply = linear + halves.sum(axis=1)
    chosen = _source_side(halves.copy(), supply)
    return int(supply[supply > 0].sum()), chosen


@compiled
def _source_side(room: Indices, supply: Indices) -> Flags:
    """Send all that can go from positive to negative `supply`, along shortest paths (Dinic).

    Both arrays are left as what remains. Returns the sites that the remaining supply reaches.
    """
    n = len(supply)
    level, queue = np.zeros(n, np.int64), np.zeros(n, np.int64)
    path, tried = np.zeros(n, np.int64), np.zeros(n, np.int64)
    reached = np.zeros(n, np.bool_)
    while True:
        count, head, wanted = 0, 0, False
        for j in range(n):
            reached[j], level[j], tried[j] = supply[j] > 0, 0, 0
            if reached[j]:
                queue[count] = j
                count += 1
        sources = count
        while head < count:
            j = queue[head]
            head += 1
            wanted |= supply[j] < 0
            for k in range(n):
                if not reached[k] and room[j, k] > 0:
                    reached[k], level[k], queue[count] = True, level[j] + 1, k
                    count += 1
        if not wanted:
            return reached
        for source in queue[:sources]:
            depth, path[0] = 0, source
            while depth >= 0 and supply[source] > 0:
                j = path[depth]
                if supply[j] < 0:
                    flow = min(supply[source], -supply[j])
                    for at in range(depth):
                        flow = min(flow, room[path[at], path[at + 1]])
                    for at in range(depth):
                        room[path[at], path[at + 1]] -= flow
                        room[path[at + 1], path[at]] += flow
                    supply[source] -= flow
                    supply[j] += flow
                    depth = 0
                elif tried[j] == n:
                    depth -= 1
                elif level[tried[j]] == level[j] + 1 and room[j, tried[j]] > 0 and tried[tried[j]] < n:
                    depth += 1
                    path[depth] = tried[j]
                else:
                    tried[j] += 1
