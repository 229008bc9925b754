"""All the work between two LP solves of a sprint, in one kernel call."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import kernel
from bnc.search.dual_bound import dual_bound, reduced_cost_changes
from bnc.search.lp_kernels import LpArrays, changed_bounds, note_use, scatter
from bnc.search.objective import value_below
from bnc.search.propagation import TRAIL, Network, decide, decide_all, undo
from bnc.search.pseudocosts import Pseudocosts, best_candidate, find_fractional, record
from exactlp.rationals import Floats, Indices

#: What the last LP solve gave: nothing yet, an optimum, duals past the cutoff, a dual ray, or trouble.
NOTHING, OPTIMUM, DUALS, RAY, TROUBLE = range(5)
#: Columns of `stack`, which holds the open nodes. `MARK` and `LOGGED` are the parent's trail and log.
LITERAL, FLOOR, MARK, LOGGED, BOUND, PROVED, DISTANCE, PARENT_BOUND, DEPTH, PARENT = range(10)
#: Entries of `figures`. The objective's four come first, as `value_below` takes them.
CUTOFF, LEVEL_LIMIT, RIGOROUS, RELIABILITY, LEAST_PRUNED = range(4, 9)
#: Entries of `counts`.
OPEN, FINISHED, BUDGET, LOG_LENGTH, SOLVES = range(5)
#: How a node ended, in the last column of `history`, after its parent's position there and its depth.
BRANCHED, PRUNED, INFEASIBLE = range(3)


class Track(NamedTuple):
    stack: Floats
    log: Floats  # pairs (literal, floor): the decisions and fixings on the way to the node in hand
    history: Indices
    figures: Floats
    counts: Indices
    integers: Indices
    fractional: Indices
    unmeasured: Floats
    x: Floats


@kernel
def advance(
    track: Track, net: Network, lp: LpArrays, costs: Pseudocosts, answer: int, duals: Floats, primal: Floats
) -> int:
    """Finish the node on top of the stack with the LP's answer, and enter the next.

    Returns how many bounds the LP must change, or -1 at the end: of the budget, of the subtree, or at a
    node that needs the full treatment, which stays on the stack.
    """
    stack, counts = track.stack, track.counts
    if answer != NOTHING and not _conclude(track, net, lp, costs, answer, duals, primal):
        return -1
    while counts[OPEN] and counts[FINISHED] < counts[BUDGET]:
        node = stack[counts[OPEN] - 1]
        room = 2 * len(net.floors) + 8
        if node[MARK] + room > len(net.trail_literals) or node[LOGGED] + room > len(track.log):
            break
        undo(net, np.int64(node[MARK]))
        logged = np.int64(node[LOGGED])
        track.log[logged], track.log[logged + 1] = node[LITERAL], node[FLOOR]
        counts[LOG_LENGTH] = logged + 2
        if decide(net, np.int64(node[LITERAL]), node[FLOOR]):
            return changed_bounds(lp, net.floors)
        _learn(track, net, costs, math.inf)
        _finish(track, np.int64(INFEASIBLE))
    return -1


@kernel
def _finish(track: Track, ending: int) -> None:
    track.counts[OPEN] -= 1
    node, entry = track.stack[track.counts[OPEN]], track.history[track.counts[FINISHED]]
    entry[0], entry[1], entry[2] = node[PARENT], node[DEPTH], ending
    track.counts[FINISHED] += 1


@kernel
def _learn(track: Track, net: Network, costs: Pseudocosts, bound: float) -> None:
    node = track.stack[track.counts[OPEN] - 1]
    if node[DISTANCE] > 0:
        rise = bound - node[PARENT_BOUND]
        gain = max(0.0, rise) / node[DISTANCE] if math.isfinite(rise) else -1.0
        deductions = max(0, net.counters[TRAIL] - np.int64(node[MARK]) - 1)
        is_pruned = bound > track.figures[CUTOFF] or bound == math.inf
        record(costs, np.int64(node[LITERAL]), gain, deductions, is_pruned)
        node[DISTANCE] = 0


@kernel
def _conclude(
    track: Track, net: Network, lp: LpArrays, costs: Pseudocosts, answer: int, duals: Floats, primal: Floats
) -> bool:
    """Prune or branch. False if the node needs more than that."""
    figures, counts = track.figures, track.counts
    if answer == TROUBLE or len(duals) != len(lp.scales):
        return False
    for row in range(len(duals)):
        duals[row] *= lp.scales[row]
    counts[SOLVES] += 1
    note_use(duals, lp.last_used, counts[SOLVES])
    cost = lp.zero_cost if answer == RAY else lp.cost
    likely, proved = dual_bound(lp.rows, lp.guide_lower, lp.guide_upper, duals, cost, net.floors, lp.space)
    level = proved if figures[RIGOROUS] else likely
    if answer == RAY:
        if level > 0:
            _learn(track, net, costs, math.inf)
            _finish(track, np.int64(INFEASIBLE))
        return level > 0
    bound, usable = value_below(figures, likely), value_below(figures, level)
    _learn(track, net, costs, bound)
    if usable > figures[CUTOFF]:
        figures[LEAST_PRUNED] = min(figures[LEAST_PRUNED], usable)
        _finish(track, np.int64(PRUNED))
        return True
    if answer != OPTIMUM or not -math.inf < bound <= figures[CUTOFF] or len(primal) != len(lp.active):
        return False
    if not scatter(primal, lp.active, net.integer, net.floors, track.x):
        return False
    if 0 <= figures[LEVEL_LIMIT] - level < math.inf:
        changes = track.log[counts[LOG_LENGTH] :]
        room = figures[LEVEL_LIMIT] - level
        length = reduced_cost_changes(lp.space.rates, room, net.floors, net.floors, net.integer, changes)
        counts[LOG_LENGTH] += length
        if not decide_all(net, changes[:length]):
            _finish(track, np.int64(INFEASIBLE))
            return True
    count = find_fractional(track.x, track.integers, net.floors, track.fractional)
    if count < 0:  # the fixings have cut off the point, so the node is solved again
        node = track.stack[counts[OPEN] - 1]
        node[MARK], node[LOGGED] = net.counters[TRAIL], counts[LOG_LENGTH]
        return True
    if count == 0:
        return False
    best, is_known, down_gain, up_gain = best_candidate(
        costs, track.x, track.fractional[:count], track.unmeasured, figures[RELIABILITY]
    )
    if is_known:
        up_first = up_gain <= down_gain or figures[CUTOFF] == math.inf
        _branch(track, net, track.fractional[best], up_first, bound, value_below(figures, proved))
    return is_known


@kernel
def _branch(track: Track, net: Network, variable: int, up_first: bool, bound: float, proved: float) -> None:
    counts, value = track.counts, track.x[variable]
    parent = track.stack[counts[OPEN] - 1]
    best, safe, depth = max(bound, parent[BOUND]), max(proved, parent[PROVED]), parent[DEPTH] + 1
    _finish(track, np.int64(BRANCHED))
    for turn in range(2):
        up, child = up_first == (turn == 1), track.stack[counts[OPEN]]
        child[LITERAL] = 2 * variable + (not up)
        child[FLOOR] = np.floor(value) + 1 if up else -np.floor(value)
        child[DISTANCE] = child[FLOOR] - value if up else child[FLOOR] + value
        child[MARK], child[LOGGED] = net.counters[TRAIL], counts[LOG_LENGTH]
        child[BOUND], child[PROVED], child[PARENT_BOUND] = best, safe, bound
        child[DEPTH], child[PARENT] = depth, counts[FINISHED] - 1
        counts[OPEN] += 1
