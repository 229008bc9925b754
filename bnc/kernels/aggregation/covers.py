"""Lifted cover inequalities for a base inequality.

With its binaries complemented to positive weights, and its other positive terms dropped, the base is the
knapsack `w . z <= b + s`, where `s >= 0` gathers the other negative terms. The weights are rounded down and
`b` up to a grid on which all their sums are exact, so the lifting itself never rounds. A cover C has
`w(C) = b + excess`, with `excess > 0`.

Without `s`, `z(C) <= |C| - 1` is lifted one variable at a time, each by an exact knapsack solve (Gu,
Nemhauser and Savelsbergh, INFORMS Journal on Computing 10, 1998). With `s`, the cut is

    sum over C of min(w, excess) (z - 1) + sum over the rest of lift(w) z <= s - excess,

for the superadditive function `lift` of Marchand and Wolsey, Mathematical Programming 85 (1999).

An extended cover has instead `lift(w) = excess` where w is at least every weight in C, and 0 elsewhere. Let
E hold the items whose coefficient is the excess, k of them in C. Where z(E) <= k - 1 the cut follows from the
bounds, and where z(E) >= k from the knapsack. So it needs only that one split.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.aggregation.base import Base, is_binary_term
from bnc.kernels.aggregation.choices import TOLERANCE, sort_by
from bnc.kernels.aggregation.system import power_of_two
from bnc.kernels.jit import inner
from exactlp.rationals import Flags, Floats, Indices

# The largest left side that sequential lifting tabulates.
_PROFITS = 400


class Knapsack(NamedTuple):
    """Per term of the base: its `weight` on the grid (0 if it is no item), its LP `value`, and whether it
    is `covered`. The rest is scratch."""

    weight: Floats
    value: Floats
    covered: Flags
    order: Indices
    keys: Floats
    table: Floats

    @classmethod
    def empty(cls, size: int) -> Knapsack:
        weight, value, keys, table = np.empty((4, size + 2 * _PROFITS + 2))
        return cls(weight, value, np.empty(size, np.bool_), np.empty(size, np.int64), keys, table)


@inner
def grid_for(magnitude: float) -> float:
    """A power of two whose multiples are exact up to eight times `magnitude`."""
    return power_of_two(max(magnitude, 1e-100)) * 2.0**-48


@inner
def choose_cover(sack: Knapsack, size: int, capacity: float, by_load: bool) -> float:
    """Mark a cover among the items that the LP point uses. Returns its excess, or 0 if there is none."""
    count, total = 0, 0.0
    for k in range(size):
        sack.covered[k] = False
        weight, value = sack.weight[k], sack.value[k]
        if weight > 0 and value > TOLERANCE:
            sack.keys[k] = -value * weight if by_load else (1 - value) / weight
            if value > 1 - TOLERANCE:
                sack.covered[k] = True
                total += weight
            else:
                sack.order[count] = k
                count += 1
    sort_by(sack.order, count, sack.keys)
    needed, taken = capacity + 1e-7 * abs(capacity), 0
    while total <= needed and taken < count:
        k = sack.order[taken]
        sack.covered[k], sack.keys[k] = True, sack.value[k]
        total += sack.weight[k]
        taken += 1
    if total <= needed or taken == 0:
        return 0.0
    sort_by(sack.order, taken, sack.keys)
    for position in range(taken):
        k = sack.order[position]
        if total - sack.weight[k] > needed:
            sack.covered[k] = False
            total -= sack.weight[k]
    return total - capacity


@inner
def tabulate_steps(sack: Knapsack, size: int, excess: float) -> int:
    """Put in `table` the running sums of the cover's weights above the excess, largest first. How many?"""
    steps = 0
    for k in range(size):
        if sack.covered[k] and sack.weight[k] > excess:
            sack.order[steps], sack.keys[k] = k, -sack.weight[k]
            steps += 1
    sort_by(sack.order, steps, sack.keys)
    total = 0.0
    for step in range(steps):
        total += sack.weight[sack.order[step]]
        sack.table[step] = total
    return steps


@inner
def lift(table: Floats, steps: int, excess: float, weight: float) -> float:
    """It rises by the excess, with slope 1, up to each running sum, and keeps rising after the last."""
    low, high = 0, steps - 1
    while low < high:
        middle = (low + high) // 2
        if table[middle] < weight:
            low = middle + 1
        else:
            high = middle
    return low * excess + max(0.0, weight - table[low] + excess)


@inner
def cover(base: Base, sack: Knapsack, by_load: bool, extended: bool) -> float:
    size, magnitude, mixed = base.size[0], abs(base.rhs[0]), False
    for k in range(size):
        if base.free[k]:
            return np.inf
        if is_binary_term(base, k):
            magnitude += abs(base.coefficient[k])
        elif base.coefficient[k] < 0:
            mixed = True
    grid = grid_for(magnitude)
    capacity = np.ceil(base.rhs[0] / grid) * grid
    for k in range(size):
        sack.weight[k], base.cut[k] = 0.0, 0.0
        if is_binary_term(base, k):
            a = np.floor(base.coefficient[k] / grid) * grid
            sack.weight[k], sack.value[k] = abs(a), base.value[k] if a > 0 else 1 - base.value[k]
            capacity -= min(a, 0.0)
    excess = choose_cover(sack, size, capacity, by_load)
    if excess == 0:
        return np.inf
    if extended:
        rhs = _extend(base, sack, excess)
    elif mixed:
        rhs = _lift_mixed(base, sack, excess)
    else:
        rhs = _lift_in_sequence(base.cut, sack, size, capacity)
    for k in range(size):
        if sack.weight[k] > 0 and base.coefficient[k] < 0:
            rhs -= base.cut[k]
            base.cut[k] = -base.cut[k]
            if extended:
                base.split_side[0] -= base.split[k]
                base.split[k] = -base.split[k]
    return rhs


@inner
def _extend(base: Base, sack: Knapsack, excess: float) -> float:
    heaviest = 0.0
    for k in range(base.size[0]):
        if sack.covered[k]:
            heaviest = max(heaviest, sack.weight[k])
    if heaviest < excess:
        return np.inf
    rhs, base.split_side[0] = -excess, -1.0
    base.factors[0], base.factors[1] = excess, heaviest
    for k in range(base.size[0]):
        in_split = sack.weight[k] >= (excess if sack.covered[k] else heaviest)
        base.split[k] = 1.0 if in_split else 0.0
        if sack.covered[k]:
            base.cut[k] = min(sack.weight[k], excess)
            rhs += base.cut[k]
            base.split_side[0] += base.split[k]
        elif is_binary_term(base, k):
            base.cut[k] = excess * base.split[k]
        else:
            base.cut[k] = min(0.0, base.coefficient[k])
    return rhs


@inner
def _lift_mixed(base: Base, sack: Knapsack, excess: float) -> float:
    steps = tabulate_steps(sack, base.size[0], excess)
    if steps == 0:
        return np.inf
    rhs = -excess
    for k in range(base.size[0]):
        if sack.covered[k]:
            base.cut[k] = min(sack.weight[k], excess)
            rhs += base.cut[k]
        elif is_binary_term(base, k):
            base.cut[k] = lift(sack.table, steps, excess, sack.weight[k])
        else:
            base.cut[k] = min(0.0, base.coefficient[k])
    return rhs


@inner
def _lift_in_sequence(cut: Floats, sack: Knapsack, size: int, capacity: float) -> float:
    """Start from the cover's fractional items, with its other items fixed at 1 and the rest at 0. Then free
    the fractional items, those at 1, and those at 0. `table[p]` is the least weight that earns `p`."""
    room, count, rhs, violation = capacity, 0, -1, 0.0
    for k in range(size):
        if sack.weight[k] == 0:
            continue
        value = sack.value[k]
        if sack.covered[k] and value > 1 - TOLERANCE:
            room -= sack.weight[k]
            sack.keys[k] = 1 + 1 / (2 + sack.weight[k] / (1 + abs(capacity)))
        elif sack.covered[k]:
            rhs += 1
            sack.keys[k] = -2.0
        elif value > TOLERANCE:
            sack.keys[k] = -value
        else:
            continue
        sack.order[count] = k
        count += 1
    if room < 0:
        return np.inf
    sort_by(sack.order, count, sack.keys)
    support = count
    for k in range(size):
        if sack.weight[k] > 0 and sack.value[k] <= TOLERANCE:
            sack.order[count] = k
            count += 1
    table, top = sack.table, 0
    table[0] = 0.0
    for position in range(count):
        if position == support and violation < rhs + TOLERANCE:
            return np.inf
        k = sack.order[position]
        weight, profit = sack.weight[k], 1
        if sack.covered[k] and sack.value[k] > 1 - TOLERANCE:
            room += weight
            profit = max(0, _best_profit(table, top, room) - rhs)
            rhs += profit
        elif not sack.covered[k]:
            profit = rhs - _best_profit(table, top, room - weight)
        if max(top, rhs) > _PROFITS:
            return np.inf
        cut[k] = profit
        violation += profit * sack.value[k]
        if profit > 0:
            for p in range(top + profit, 0, -1):
                table[p] = min(table[p] if p <= top else np.inf, table[max(0, p - profit)] + weight)
            top += profit
            while table[top] > capacity:
                top -= 1
    return float(rhs)


@inner
def _best_profit(table: Floats, top: int, room: float) -> int:
    while top > 0 and table[top] > room:
        top -= 1
    return top
