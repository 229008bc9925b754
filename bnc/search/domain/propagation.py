"""Bound propagation over linear rows, with outward rounding.

Over the literals of `signed.py`, every row reads `sum(weight * literal) <= limit` with positive weights. A
row's least activity is kept up to date only roughly, to tell which rows are worth a look; every
deduction recomputes it with an error bound.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import EPSILON, UNDERFLOW, kernel
from bnc.search.domain.nogoods import Nogoods, link
from bnc.search.numerics.signed import literal_upper
from exactlp.rationals import Flags, Floats, Indices

#: Positions in `counters`.
TRAIL, WATCHED, QUEUE_START, QUEUED, FAILED_ROW, WORK = range(6)
#: The reason of a change is a row's position, or else one of these. Further nogoods count downward.
DECIDED, FIRST_NOGOOD = -1, -2
#: Bounds past this size are not deduced, and count as infinite in the rough activities.
HUGE = 1e14
#: The most matrix entries that one call of `fix_in_order` reads.
_FIXING_WORK = 20_000_000


class DomainArrays(NamedTuple):
    """What the kernels need of the domain: its rows, its bounds and its trail."""

    indptr: Indices  # rows, over literals
    literals: Indices
    weights: Floats
    limits: Floats
    whole: Flags  # the row's weights and limit are integers
    reach: Floats  # with this much slack, the row implies nothing
    activity: Floats
    unbounded: Indices  # how many of the row's literals have no lower bound
    use_indptr: Indices  # the same entries, by literal
    use_rows: Indices
    use_weights: Floats
    queue: Indices
    queued: Flags
    signed: Floats
    integer: Flags
    enforced: Flags
    trail_literals: Indices
    trail_bounds: Floats  # as they were before the change
    trail_reasons: Indices
    counters: Indices
    nogoods: Nogoods


@kernel
def enqueue(domain: DomainArrays, row: int) -> None:
    if not domain.queued[row]:
        domain.queued[row] = True
        domain.queue[(domain.counters[QUEUE_START] + domain.counters[QUEUED]) % len(domain.queue)] = row
        domain.counters[QUEUED] += 1


@kernel
def _move_bound(domain: DomainArrays, literal: int, low: float) -> None:
    old = domain.signed[literal]
    domain.signed[literal] = low
    missing = int(low < -HUGE) - int(old < -HUGE)
    shift = (low if low >= -HUGE else 0.0) - (old if old >= -HUGE else 0.0)
    start, end = domain.use_indptr[literal], domain.use_indptr[literal + 1]
    domain.counters[WORK] += end - start
    for entry in range(start, end):
        row = domain.use_rows[entry]
        domain.activity[row] += domain.use_weights[entry] * shift
        domain.unbounded[row] += missing
        if low > old and (
            domain.unbounded[row] == 1
            or (domain.unbounded[row] == 0 and domain.limits[row] - domain.activity[row] < domain.reach[row])
        ):
            enqueue(domain, row)


@kernel
def raise_bound(domain: DomainArrays, literal: int, low: float, reason: int) -> bool:
    """Record a tighter bound. False, with nothing changed, if it crosses the opposite one."""
    if domain.integer[literal >> 1]:
        low = np.ceil(low)
    if low <= domain.signed[literal]:
        return True
    if low > literal_upper(domain.signed, literal) or low == math.inf:
        return False
    position = domain.counters[TRAIL]
    domain.trail_literals[position] = literal
    domain.trail_bounds[position] = domain.signed[literal]
    domain.trail_reasons[position] = reason
    domain.counters[TRAIL] = position + 1
    _move_bound(domain, literal, low + 0.0)
    return True


@kernel
def clear_queue(domain: DomainArrays) -> None:
    for step in range(domain.counters[QUEUED]):
        domain.queued[domain.queue[(domain.counters[QUEUE_START] + step) % len(domain.queue)]] = False
    domain.counters[QUEUED] = 0


@kernel
def undo(domain: DomainArrays, mark: int) -> None:
    for position in range(domain.counters[TRAIL] - 1, mark - 1, -1):
        _move_bound(domain, np.int64(domain.trail_literals[position]), domain.trail_bounds[position])
    domain.counters[TRAIL] = mark


@kernel
def _visit(domain: DomainArrays, row: int, room: int) -> bool:
    """Deduce from one row while the trail is shorter than `room`. False if the row cannot hold."""
    start, end = domain.indptr[row], domain.indptr[row + 1]
    domain.counters[WORK] += end - start
    activity, size, missing, loose = 0.0, abs(domain.limits[row]), 0, 0
    exact = domain.whole[row]
    for entry in range(start, end):
        low = domain.signed[domain.literals[entry]]
        if low < -HUGE:
            missing += 1
            loose = entry
        else:
            term = domain.weights[entry] * low
            activity += term
            size += abs(term)
            exact &= low == np.floor(low)
    domain.activity[row] = activity
    if missing > 1 or not size < 1e300:
        return True
    exact &= size < 2.0**52
    slack = domain.limits[row] - activity
    if not exact:
        slack += (end - start + 2) * EPSILON * size + UNDERFLOW
    if missing == 1:
        start, end = loose, loose + 1
    elif slack < 0:
        return False
    for entry in range(start, end):
        literal, weight = np.int64(domain.literals[entry]), domain.weights[entry]
        low, high = domain.signed[literal], literal_upper(domain.signed, literal)
        if missing == 0 and weight * (high - low) <= slack:
            continue
        base, rise = (0.0 if missing else low), slack / weight
        bound = base + rise
        if not (exact and rise == np.floor(rise) and rise * weight == slack):
            bound += 2 * EPSILON * (abs(base) + abs(rise)) + UNDERFLOW
        if not abs(bound) < HUGE or domain.counters[TRAIL] >= room:
            continue
        if not domain.integer[literal >> 1] and bound >= low:
            if 0 < abs(bound) < 1e-12:  # keep rounding noise out of the data
                bound = 1e-12 if bound > 0 else 0.0
            span = high - low if missing == 0 else abs(bound)
            worthwhile = high - bound > max(0.05 * span, 1e-7) or high == math.inf
            if not (worthwhile or domain.indptr[row + 1] - domain.indptr[row] == 1):
                continue
        if not raise_bound(domain, literal ^ 1, -bound, row):
            return False
    return True


@kernel
def _visit_watches(domain: DomainArrays, literal: int, room: int) -> bool:
    """The literal's bound has risen. False if all atoms of a nogood hold now."""
    nogoods, signed, holds = domain.nogoods, domain.signed, False
    literals, bounds = nogoods.literals, nogoods.bounds
    following, nogoods.first_watch[literal] = np.int64(nogoods.first_watch[literal]), -1
    while following >= 0:
        watch, following = following, np.int64(nogoods.next_watch[following])
        row, side = watch >> 1, watch & 1
        start, end = np.int64(nogoods.starts[row]), np.int64(nogoods.starts[row + 1])
        mine, other, bound = start + side, np.int64(literals[start + 1 - side]), bounds[start + 1 - side]
        domain.counters[WORK] += 4
        if not holds and signed[literal] >= bounds[mine] and literal_upper(signed, other) >= bound:
            k = start + 2
            while k < end and signed[literals[k]] >= bounds[k]:
                k += 1
            domain.counters[WORK] += k - start
            if k < end:
                literals[mine], literals[k] = literals[k], literal
                bounds[mine], bounds[k] = bounds[k], bounds[mine]
            elif domain.counters[TRAIL] < room and not raise_bound(
                domain, other ^ 1, 1 - bound, FIRST_NOGOOD - row
            ):
                domain.counters[FAILED_ROW], holds = FIRST_NOGOOD - row, True
        link(nogoods, watch)
    return not holds


@kernel
def propagate(domain: DomainArrays) -> bool:
    """Visit the queued rows. Bounds can creep for ever, so one call makes a limited number of changes."""
    room = min(
        domain.counters[TRAIL] + len(domain.signed) + 200, len(domain.trail_literals) - len(domain.signed)
    )
    while True:
        while domain.nogoods.size[0] and domain.counters[WATCHED] < domain.counters[TRAIL]:
            domain.counters[WATCHED] += 1
            if not _visit_watches(
                domain, np.int64(domain.trail_literals[domain.counters[WATCHED] - 1]), room
            ):
                clear_queue(domain)
                return False
        if not domain.counters[QUEUED]:
            return True
        row = np.int64(domain.queue[domain.counters[QUEUE_START]])
        domain.counters[QUEUE_START] = (domain.counters[QUEUE_START] + 1) % len(domain.queue)
        domain.counters[QUEUED] -= 1
        domain.queued[row] = False
        if not _visit(domain, row, room):
            domain.counters[FAILED_ROW] = row
            clear_queue(domain)
            return False


@kernel
def decide(domain: DomainArrays, literal: int, low: float) -> bool:
    """Raise one literal's lower bound, and propagate."""
    domain.counters[FAILED_ROW], domain.counters[WATCHED] = DECIDED, domain.counters[TRAIL]
    if raise_bound(domain, literal, low, np.int64(DECIDED)):
        return propagate(domain)
    clear_queue(domain)
    return False


@kernel
def decide_all(domain: DomainArrays, changes: Floats) -> bool:
    """Make bound changes, and propagate. Later ones go first: on a path they are the tighter."""
    domain.counters[FAILED_ROW], domain.counters[WATCHED] = DECIDED, domain.counters[TRAIL]
    for pair in range(len(changes) - 2, -1, -2):
        domain.enforced[np.int64(changes[pair]) >> 1] = True
        if not raise_bound(domain, np.int64(changes[pair]), changes[pair + 1], np.int64(DECIDED)):
            clear_queue(domain)
            return False
    return propagate(domain)


@kernel
def measure_rows(domain: DomainArrays) -> None:
    """Set each row's activity and reach for the present bounds, and queue those that may imply something."""
    for row in range(len(domain.limits)):
        activity, missing, reach = 0.0, 0, 0.0
        whole = domain.limits[row] == np.floor(domain.limits[row])
        for entry in range(domain.indptr[row], domain.indptr[row + 1]):
            literal, weight = domain.literals[entry], domain.weights[entry]
            low = domain.signed[literal]
            if low < -HUGE:
                missing += 1
            else:
                activity += weight * low
            share = 1.0 if domain.integer[literal >> 1] else 0.95
            reach = max(reach, share * weight * (literal_upper(domain.signed, literal) - low))
            whole &= weight == np.floor(weight)
        domain.activity[row], domain.unbounded[row], domain.reach[row], domain.whole[row] = (
            activity,
            missing,
            reach,
            whole,
        )
        if missing == 1 or (missing == 0 and domain.limits[row] - activity < reach):
            enqueue(domain, np.int64(row))


@kernel
def fix_in_order(domain: DomainArrays, order: Indices, targets: Floats, insist: bool) -> bool:
    """The kernel behind `Probe.fix`."""
    work_limit = domain.counters[WORK] + _FIXING_WORK
    for column in order:
        up, down = 2 * column, 2 * column + 1
        for _ in range(3):
            if domain.signed[up] == -domain.signed[down]:
                break
            mark = domain.counters[TRAIL]
            if domain.counters[WORK] > work_limit or mark + len(domain.signed) + 8 > len(
                domain.trail_literals
            ):
                return not insist
            value = min(max(targets[column], domain.signed[up]), -domain.signed[down])
            literal, low = up, value
            if decide(domain, up, value):
                literal, low = down, -value
                if decide(domain, down, -value):
                    break
            undo(domain, mark)
            if not insist:
                break
            if not decide(domain, literal ^ 1, 1 - low):
                return False
        if insist and domain.signed[up] != -domain.signed[down]:
            return False
    return True
