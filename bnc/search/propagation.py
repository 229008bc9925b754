"""Bound propagation over linear rows, with outward rounding.

Each variable has two *literals*: `2 j` stands for `x[j]` and `2 j + 1` for `-x[j]`, so every bound is
the floor of a literal, and every row reads `sum(weight * literal) <= limit` with positive weights. A
row's least activity is kept up to date only roughly, to tell which rows are worth a look; every
deduction recomputes it with an error bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import EPSILON, UNDERFLOW, kernel
from exactlp.rationals import Flags, Floats, Indices

#: Positions in `counters`.
TRAIL, QUEUE_START, QUEUED, FAILED_ROW, WORK = range(5)
#: The reason of a change that no row explains.
DECIDED = -1
#: Bounds past this size are not deduced, and count as infinite in the rough activities.
HUGE = 1e14


class Network(NamedTuple):
    indptr: Indices  # rows, over literals
    literals: Indices
    weights: Floats
    limits: Floats
    whole: Flags  # the row's weights and limit are integers
    reach: Floats  # with this much slack, the row implies nothing
    activity: Floats
    unbounded: Indices  # how many of the row's literals have no floor
    use_indptr: Indices  # the same entries, by literal
    use_rows: Indices
    use_weights: Floats
    queue: Indices
    queued: Flags
    floors: Floats
    integer: Flags
    trail_literals: Indices
    trail_floors: Floats  # as they were before the change
    trail_reasons: Indices
    counters: Indices


@kernel
def enqueue(net: Network, row: int) -> None:
    if not net.queued[row]:
        net.queued[row] = True
        net.queue[(net.counters[QUEUE_START] + net.counters[QUEUED]) % len(net.queue)] = row
        net.counters[QUEUED] += 1


@kernel
def _move_floor(net: Network, literal: int, floor: float) -> None:
    old = net.floors[literal]
    net.floors[literal] = floor
    missing = int(floor < -HUGE) - int(old < -HUGE)
    shift = (floor if floor >= -HUGE else 0.0) - (old if old >= -HUGE else 0.0)
    start, end = net.use_indptr[literal], net.use_indptr[literal + 1]
    net.counters[WORK] += end - start
    for entry in range(start, end):
        row = net.use_rows[entry]
        net.activity[row] += net.use_weights[entry] * shift
        net.unbounded[row] += missing
        if floor > old and (
            net.unbounded[row] == 1
            or (net.unbounded[row] == 0 and net.limits[row] - net.activity[row] < net.reach[row])
        ):
            enqueue(net, row)


@kernel
def raise_floor(net: Network, literal: int, floor: float, reason: int) -> bool:
    """Record a tighter bound. False, with nothing changed, if it crosses the opposite one."""
    if net.integer[literal >> 1]:
        floor = np.ceil(floor)
    if floor <= net.floors[literal]:
        return True
    if floor > -net.floors[literal ^ 1] or floor == math.inf:
        return False
    position = net.counters[TRAIL]
    net.trail_literals[position] = literal
    net.trail_floors[position] = net.floors[literal]
    net.trail_reasons[position] = reason
    net.counters[TRAIL] = position + 1
    _move_floor(net, literal, floor + 0.0)
    return True


@kernel
def clear_queue(net: Network) -> None:
    for step in range(net.counters[QUEUED]):
        net.queued[net.queue[(net.counters[QUEUE_START] + step) % len(net.queue)]] = False
    net.counters[QUEUED] = 0


@kernel
def undo(net: Network, mark: int) -> None:
    for position in range(net.counters[TRAIL] - 1, mark - 1, -1):
        _move_floor(net, np.int64(net.trail_literals[position]), net.trail_floors[position])
    net.counters[TRAIL] = mark


@kernel
def _visit(net: Network, row: int, room: int) -> bool:
    """Deduce from one row while the trail is shorter than `room`. False if the row cannot hold."""
    start, end = net.indptr[row], net.indptr[row + 1]
    net.counters[WORK] += end - start
    activity, size, missing, loose = 0.0, abs(net.limits[row]), 0, 0
    exact = net.whole[row]
    for entry in range(start, end):
        floor = net.floors[net.literals[entry]]
        if floor < -HUGE:
            missing += 1
            loose = entry
        else:
            term = net.weights[entry] * floor
            activity += term
            size += abs(term)
            exact &= floor == np.floor(floor)
    net.activity[row] = activity
    if missing > 1 or not size < 1e300:
        return True
    exact &= size < 2.0**52
    slack = net.limits[row] - activity
    if not exact:
        slack += (end - start + 2) * EPSILON * size + UNDERFLOW
    if missing == 1:
        start, end = loose, loose + 1
    elif slack < 0:
        return False
    for entry in range(start, end):
        literal, weight = np.int64(net.literals[entry]), net.weights[entry]
        floor, ceiling = net.floors[literal], -net.floors[literal ^ 1]
        if missing == 0 and weight * (ceiling - floor) <= slack:
            continue
        base, rise = (0.0 if missing else floor), slack / weight
        bound = base + rise
        if not (exact and rise == np.floor(rise) and rise * weight == slack):
            bound += 2 * EPSILON * (abs(base) + abs(rise)) + UNDERFLOW
        if not abs(bound) < HUGE or net.counters[TRAIL] >= room:
            continue
        if not net.integer[literal >> 1] and bound >= floor:
            if 0 < abs(bound) < 1e-12:  # keep rounding noise out of the data
                bound = 1e-12 if bound > 0 else 0.0
            span = ceiling - floor if missing == 0 else abs(bound)
            worthwhile = ceiling - bound > max(0.05 * span, 1e-7) or ceiling == math.inf
            if not (worthwhile or net.indptr[row + 1] - net.indptr[row] == 1):
                continue
        if not raise_floor(net, literal ^ 1, -bound, row):
            return False
    return True


@kernel
def propagate(net: Network) -> bool:
    """Visit the queued rows. Bounds can creep for ever, so one call makes a limited number of changes."""
    room = min(net.counters[TRAIL] + len(net.floors) + 200, len(net.trail_literals) - len(net.floors))
    while net.counters[QUEUED]:
        row = np.int64(net.queue[net.counters[QUEUE_START]])
        net.counters[QUEUE_START] = (net.counters[QUEUE_START] + 1) % len(net.queue)
        net.counters[QUEUED] -= 1
        net.queued[row] = False
        if not _visit(net, row, room):
            net.counters[FAILED_ROW] = row
            clear_queue(net)
            return False
    return True


@kernel
def decide(net: Network, literal: int, floor: float) -> bool:
    """Raise one floor, and propagate."""
    net.counters[FAILED_ROW] = DECIDED
    if raise_floor(net, literal, floor, np.int64(DECIDED)):
        return propagate(net)
    clear_queue(net)
    return False


@kernel
def decide_all(net: Network, changes: Floats) -> bool:
    """`changes` holds pairs (literal, floor). Later pairs go first: on a path they are the tighter."""
    net.counters[FAILED_ROW] = DECIDED
    for pair in range(len(changes) - 2, -1, -2):
        if not raise_floor(net, np.int64(changes[pair]), changes[pair + 1], np.int64(DECIDED)):
            clear_queue(net)
            return False
    return propagate(net)


@kernel
def measure_rows(net: Network) -> None:
    """Set each row's activity and reach for the present bounds, and queue those that may imply something."""
    for row in range(len(net.limits)):
        activity, missing, reach = 0.0, 0, 0.0
        whole = net.limits[row] == np.floor(net.limits[row])
        for entry in range(net.indptr[row], net.indptr[row + 1]):
            literal, weight = net.literals[entry], net.weights[entry]
            floor = net.floors[literal]
            if floor < -HUGE:
                missing += 1
            else:
                activity += weight * floor
            share = 1.0 if net.integer[literal >> 1] else 0.95
            reach = max(reach, share * weight * (-net.floors[literal ^ 1] - floor))
            whole &= weight == np.floor(weight)
        net.activity[row], net.unbounded[row], net.reach[row], net.whole[row] = (
            activity,
            missing,
            reach,
            whole,
        )
        if missing == 1 or (missing == 0 and net.limits[row] - activity < reach):
            enqueue(net, np.int64(row))
