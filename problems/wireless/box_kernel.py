"""The power-box search over one subtree, in doubles that err on the safe side.

A box gives each emitter (a transmitter on one channel) a range of steps. A row is one way to serve a
receiver: `weights . p >= need`. Its *room* is its margin at the box's most favourable corner. A receiver is
*possible* while one of its rows has room, and *sure* once a row holds at the least favourable corner too.

Each range is cut into at most `_PARTS` parts. A receiver is *lost* on the parts of an emitter's range on
which all its rows run out of room, and these form an interval. If some receivers' intervals cover a whole
range, one of those receivers is lost wherever the power lies. So each receiver's revenue is shared out among
the emitters, and each emitter *holds* the least revenue that is lost on any of its parts. The possible
revenue, less all that is held, bounds the box: the bound of directional arc consistency for weighted
constraints. The same sums show which ends of a range cannot beat the incumbent, and these are shaved off.

Rigour: the caller raises each weight and lowers each need by the relative `SLACK`, far above the error of the
sums here, so that a computed room is never below the true one. Revenues are integers. To call a receiver
sure by mistake only weakens a bound.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from bnc.kernels import inner, kernel
from exactlp.rationals import Floats, Indices
from problems.wireless.signals import SLACK

_PARTS = 8  # `_count_within` is written for this number
_STACK = 128
_SHAVED_TO_REPEAT = 2
SPLIT_FLOOR = 0.1


class Subtree(NamedTuple):
    """The data of one call. Rows of one receiver are neighbours."""

    weights: Floats  # rows x emitters
    needs: Floats
    receiver: Indices  # per row, uint32
    revenue: Indices  # per receiver
    least: Floats  # per step: the least and the greatest power in it, as fractions of the maximum
    most: Floats
    top: Indices  # per emitter: its highest step, or -1 if it is always off
    #: Each group of this many emitters may be taken to have one at its top step; 0 for no such rule.
    top_group: int


class Stack(NamedTuple):
    """Boxes that wait. Each owns `rows[start:end]`, the rows that its parent left undecided."""

    lower: Indices  # boxes x emitters
    upper: Indices
    bound: Indices
    sure: Indices
    start: Indices
    end: Indices
    rows: Indices


class _Box(NamedTuple):
    """The box in hand, and its undecided receivers, numbered from 0."""

    lower: Indices
    upper: Indices
    weak: Floats  # per emitter: the ends of its range
    strong: Floats
    width: Floats
    room: Floats  # per undecided row
    spread: Floats  # from the row's best margin to its worst
    first_row: Indices  # per undecided receiver
    unshared: Indices  # its revenue that no emitter holds


class _Losses(NamedTuple):
    """For each emitter, `size` receivers that are lost on its parts from `begin` up to `stop`."""

    parts: Indices
    rise: Floats  # emitters x parts: from the bottom of the range to the part; ascending
    fall: Floats  # from the top of the range to the part, counted from the top; ascending
    size: Indices
    receiver: Indices  # emitters x receivers
    begin: Indices
    stop: Indices
    share: Indices
    lost: Indices  # emitters x (parts + 1): all the revenue that is lost on each part
    held: Indices
    last_emitter: Indices  # per receiver: the last emitter that can lose it
    tally: Indices
    critical: Indices
    influence: Floats


def search(
    tree: Subtree, lower: Indices, upper: Indices, cutoff: int, budget: int, node_limit: int
) -> tuple[list[tuple[Indices, Indices, int]], bool, int, int]:
    """Look for revenue above `cutoff`, for about `budget` weights' worth of work.

    Returns the boxes left, the next one last, each with a bound; whether the search is stuck at that next
    box, because its sure revenue beats the cutoff or no split can help; the nodes; and the work.
    """
    (rows, emitters), receivers = tree.weights.shape, len(tree.revenue)

    def whole(*shape: int, kind: type = np.int64) -> Indices:
        return np.empty(shape, kind)

    bound, sure, start, end = np.zeros((4, _STACK), np.int64)
    room = whole(rows * 24 + 64, kind=np.uint32)
    stack = Stack(whole(_STACK, emitters), whole(_STACK, emitters), bound, sure, start, end, room)
    stack.lower[0], stack.upper[0], stack.end[0] = lower, upper, rows
    stack.rows[:rows] = np.arange(rows)
    box = _Box(
        lower=whole(emitters),
        upper=whole(emitters),
        weak=np.empty(emitters),
        strong=np.empty(emitters),
        width=np.empty(emitters),
        room=np.empty(rows + 1),
        spread=np.empty(rows + 1),
        first_row=whole(receivers + 1, kind=np.uint32),
        unshared=whole(receivers),
    )
    losses = _Losses(
        parts=whole(emitters),
        rise=np.empty((emitters, _PARTS)),
        fall=np.empty((emitters, _PARTS)),
        size=whole(emitters, kind=np.uint32),
        receiver=whole(emitters, receivers + 1, kind=np.uint32),
        begin=whole(emitters, receivers + 1, kind=np.uint8),
        stop=whole(emitters, receivers + 1, kind=np.uint8),
        share=whole(emitters, receivers + 1),
        lost=whole(emitters, _PARTS + 1),
        held=whole(emitters),
        last_emitter=whole(receivers),
        tally=whole(_PARTS + 1),
        critical=whole(emitters + 1, kind=np.uint32),
        influence=np.empty(emitters),
    )
    height, stuck, nodes, work = _search(tree, stack, box, losses, cutoff, budget, node_limit)
    left = [(stack.lower[k], stack.upper[k], int(stack.bound[k])) for k in range(height)]
    return left, stuck, nodes, work


@kernel
def _search(
    tree: Subtree, stack: Stack, box: _Box, losses: _Losses, cutoff: int, budget: int, node_limit: int
) -> tuple[int, bool, int, int]:
    height, nodes, work, lowest = 1, 0, 0, _STACK
    while height > 0 and nodes < node_limit:
        # Past the budget, finish the small boxes on top: each would cost the caller more than it does here.
        if work >= 2 * budget or (work >= budget and height <= lowest):
            break
        if work >= budget // 2:
            lowest = min(lowest, height)
        start, end = stack.start[height - 1], stack.end[height - 1]
        if height == _STACK or 2 * end - start >= len(stack.rows):
            break
        height -= 1
        nodes += 1
        for e in range(len(box.lower)):
            box.lower[e], box.upper[e] = stack.lower[height, e], stack.upper[height, e]
        sure, target, bound, receivers, shaved = stack.sure[height], end, cutoff, 0, 0
        while True:
            work += (end - start + 16) * (len(box.lower) + 8)
            if not _measure(tree, box):
                bound = cutoff
                break
            receivers, now_sure, undecided = _classify(tree, box, stack.rows, start, end, target)
            start, end = target, target + np.int64(box.first_row[receivers])
            sure += now_sure
            bound = sure + undecided
            if bound <= cutoff or sure > cutoff:
                break
            _find_losses(tree, box, losses, stack.rows[start:end], receivers)
            held = _hold(box, losses)
            shaved = _shave(box, losses, held, bound - cutoff) if bound - held > cutoff else -1
            bound = bound - held if shaved >= 0 else cutoff
            if shaved < _SHAVED_TO_REPEAT:
                break
        if bound <= cutoff:
            continue
        emitter = -1 if sure > cutoff else _choose(tree, box, losses, stack.rows[start:end], receivers)
        for _ in range(1 if emitter < 0 else 2):
            for e in range(len(box.lower)):
                stack.lower[height, e], stack.upper[height, e] = box.lower[e], box.upper[e]
            stack.bound[height], stack.sure[height] = bound, sure
            stack.start[height], stack.end[height] = start, end
            height += 1
        if emitter >= 0:
            step = _split(tree, box.lower[emitter], box.upper[emitter])
            stack.upper[height - 2, emitter], stack.lower[height - 1, emitter] = step, step + 1
        elif sure > cutoff or shaved == 0:
            return height, True, nodes, work
    return height, False, nodes, work


@inner
def _measure(tree: Subtree, box: _Box) -> bool:
    """Turn steps into powers. False if every plan in the box has a twin with all powers raised."""
    size = tree.top_group
    for group in range(len(box.lower) // size if size else 0):
        candidates, last = 0, 0
        for e in range(group * size, (group + 1) * size):
            if box.upper[e] == tree.top[e]:
                candidates, last = candidates + 1, e
        if candidates == 0:
            return False
        if candidates == 1:
            box.lower[last] = tree.top[last]
    for e in range(len(box.lower)):
        box.weak[e], box.strong[e] = tree.least[box.lower[e]], tree.most[box.upper[e]]
        box.width[e] = box.strong[e] - box.weak[e] if box.lower[e] < box.upper[e] else 0.0
    return True


@inner
def _classify(
    tree: Subtree, box: _Box, rows: Indices, start: int, end: int, target: int
) -> tuple[int, int, int]:
    """Copy the undecided of `rows[start:end]` to `target`.

    Returns the number of undecided receivers, the revenue that became sure, and the undecided revenue.
    """
    weights, owner, weak, strong = tree.weights, tree.receiver, box.weak, box.strong
    kept, receivers, sure, undecided, at = 0, 0, 0, 0, start
    while at < end:
        receiver, first, is_sure = owner[rows[at]], kept, False
        while at < end and owner[rows[at]] == receiver:
            row = rows[at]
            best = worst = -tree.needs[row]
            for e in range(len(weak)):
                low, high = weights[row, e] * weak[e], weights[row, e] * strong[e]
                best += low if low > high else high
                worst += low if low < high else high
            rows[target + kept], box.room[kept], box.spread[kept] = row, best, best - worst
            kept += best >= 0
            is_sure |= worst >= 0
            at += 1
        revenue = tree.revenue[receiver]
        sure += revenue if is_sure else 0
        kept = first if is_sure else kept
        box.first_row[receivers], box.unshared[receivers] = first, revenue
        undecided += revenue if kept > first else 0
        receivers += kept > first
    box.first_row[receivers] = kept
    return receivers, sure, undecided


@njit(inline="always")
def _count_within(distances: Floats, e: int, reach: float) -> int:
    """How many of the first seven ascending `distances[e]` are at most `reach`, without a branch."""
    count = 4 * int(distances[e, 3] <= reach)
    count += 2 * int(distances[e, np.uint64(count + 1)] <= reach)
    return count + int(distances[e, np.uint64(count)] <= reach)


@inner
def _find_losses(tree: Subtree, box: _Box, losses: _Losses, rows: Indices, receivers: int) -> None:
    weights, width, room, critical = tree.weights, box.width, box.room, losses.critical
    rise, fall, lost, count = losses.rise, losses.fall, losses.lost, losses.size
    for e in range(len(width)):
        steps = box.upper[e] - box.lower[e] + 1
        parts = losses.parts[e] = min(steps, _PARTS)
        count[e] = 0
        for k in range(_PARTS):
            rise[e, k] = fall[e, k] = np.inf
            lost[e, k] = 0
        for k in range(parts):
            edge = box.lower[e] + (k if steps <= _PARTS else k * steps // _PARTS)
            rise[e, k] = (tree.least[edge] - box.weak[e]) * (1 - SLACK)
            if k:
                fall[e, parts - k] = (box.strong[e] - tree.most[edge - 1]) * (1 - SLACK)
        fall[e, 0] = 0.0
    for r in range(receivers):
        first, last = box.first_row[r], box.first_row[r + 1]
        row, margin, found = rows[first], room[first], np.uint64(0)
        for e in range(len(width)):
            critical[found] = e
            found += np.uint64(abs(weights[row, e]) * width[e] > margin)
        for k in range(found):
            e = critical[k]
            up = down = -1.0  # how far the power may rise from the bottom, or fall from the top
            for j in range(first, last):
                weight = weights[rows[j], e]
                reach = (room[j] + 1e-300) / abs(weight)
                up = max(up, reach if weight <= 0 else -1.0)
                down = max(down, reach if weight > 0 else -1.0)
            if max(up, down) >= width[e]:
                continue
            begin = _count_within(rise, e, up) + int(rise[e, _PARTS - 1] <= up)
            stop = losses.parts[e] - _count_within(fall, e, down) - int(fall[e, _PARTS - 1] <= down)
            if begin < stop:
                at = count[e]
                losses.receiver[e, at], losses.begin[e, at], losses.stop[e, at] = r, begin, stop
                count[e] = at + 1
                lost[e, np.uint64(begin)] += box.unshared[r]
                lost[e, np.uint64(stop)] -= box.unshared[r]
                losses.last_emitter[r] = e
    for e in range(len(width)):
        for k in range(1, losses.parts[e]):
            lost[e, k] += lost[e, k - 1]


@njit(inline="always")
def _tally(losses: _Losses, unshared: Indices, e: int) -> int:
    """Sum, on each part, the lost revenue that `e` holds or may still take. Returns the least sum."""
    tally = losses.tally
    for k in range(_PARTS + 1):
        tally[k] = 0
    for at in range(losses.size[e]):
        revenue = unshared[losses.receiver[e, at]] + losses.share[e, at]
        tally[losses.begin[e, at]] += revenue
        tally[losses.stop[e, at]] -= revenue
    least = tally[0]
    for k in range(1, losses.parts[e]):
        tally[k] += tally[k - 1]
        least = min(least, tally[k])
    return least


@inner
def _hold(box: _Box, losses: _Losses) -> int:
    """Each emitter in turn takes all that it can lose, and gives back what its least sum does not need."""
    unshared, tally, total = box.unshared, losses.tally, 0
    for e in range(len(losses.held)):
        for at in range(losses.size[e]):
            losses.share[e, at] = 0
        held = losses.held[e] = _tally(losses, unshared, e)
        if held == 0:
            continue
        total += held
        for at in range(losses.size[e]):
            r = losses.receiver[e, at]
            if losses.last_emitter[r] == e:
                continue
            _take(losses, unshared, e, at, held, tally)
        # Receivers that no later emitter can use are the last to be given back.
        for at in range(losses.size[e]):
            if losses.last_emitter[losses.receiver[e, at]] == e:
                _take(losses, unshared, e, at, held, tally)
    return total


@njit(inline="always")
def _take(losses: _Losses, unshared: Indices, e: int, at: int, held: int, tally: Indices) -> None:
    r, begin, stop = losses.receiver[e, at], losses.begin[e, at], losses.stop[e, at]
    spare = min(unshared[r], tally[begin] - held, tally[stop - np.uint8(1)] - held)
    if spare > 0:
        for k in range(begin, stop):
            spare = min(spare, tally[k] - held)
        for k in range(begin, stop):
            tally[k] -= spare
    losses.share[e, at], unshared[r] = unshared[r] - spare, spare


@inner
def _shave(box: _Box, losses: _Losses, held: int, fatal: int) -> int:
    """Drop the end parts that lose `fatal` or more. Returns how many ranges shrank, or -1 if one vanished."""
    shaved, tally = 0, losses.tally
    for e in range(len(losses.held)):
        first, parts, elsewhere = 0, losses.parts[e], held - losses.held[e]
        last = parts - 1
        _tally(losses, box.unshared, e)
        while first <= last and max(tally[first] + elsewhere, losses.lost[e, first]) >= fatal:
            first += 1
        while first <= last and max(tally[last] + elsewhere, losses.lost[e, last]) >= fatal:
            last -= 1
        if first > last:
            return -1
        if last - first + 1 < parts:
            steps = box.upper[e] - box.lower[e] + 1
            box.upper[e] = box.lower[e] + (last + 1) * steps // parts - 1
            box.lower[e] += first * steps // parts
            shaved += 1
    return shaved


@inner
def _choose(tree: Subtree, box: _Box, losses: _Losses, rows: Indices, receivers: int) -> int:
    """The emitter that causes most of the doubt, and loses revenue at both ends; -1 if none matters."""
    influence, weights = losses.influence, tree.weights
    for e in range(len(influence)):
        influence[e] = 0.0
    for r in range(receivers):
        first, last = box.first_row[r], box.first_row[r + 1]
        for j in range(first, last):
            row = rows[j]
            scale = tree.revenue[tree.receiver[row]] / (box.spread[j] * (last - first))
            for e in range(len(influence)):
                influence[e] += scale * abs(weights[row, e])
    chosen, highest = -1, 1e-3
    for e in range(len(influence)):
        ends = float(losses.lost[e, 0]) * losses.lost[e, losses.parts[e] - 1]
        score = influence[e] * box.width[e] + 2 * np.sqrt(ends)
        # One split settles a range of two steps, and does least for one that reaches down to off.
        score *= 1 + 0.5 * (box.upper[e] - box.lower[e] == 1) - 0.3 * (box.lower[e] == 0)
        if box.lower[e] < box.upper[e] and score > highest:
            chosen, highest = e, score
    return chosen


@inner
def _split(tree: Subtree, lower: int, upper: int) -> int:
    """The last step of the lower half. Halves in dB, but treats powers far below the top as alike."""
    weak, strong = tree.least[lower], tree.most[upper]
    middle = np.sqrt((weak + SPLIT_FLOOR * (strong - weak)) * strong)
    upper -= 1
    while lower < upper:
        step = (lower + upper + 1) // 2
        if tree.most[step] < middle:
            lower = step
        else:
            upper = step - 1
    return lower
