"""Lifted flow covers for a base inequality.

A term is an arc if a binary z switches it off: its flow f = |a| y obeys 0 <= f <= w z. Binary terms switch
themselves. The base then reads `inflow - outflow <= b + s`. A flow cover is a set C1 of inflows and C2 of
outflows with `w(C1) - w(C2) - b = excess > 0`. Write f = w z - t for the inflows that are kept, bound the
outflows in C2, and those in a set L2 with w > excess, by w z, and move the t and the other outflows into s.
That leaves a mixed knapsack with the cover C1 + L2, whose lifted inequality (see `covers`) is

    sum over C1 of (f + max(0, w - excess) (1 - z)) + sum over other inflows of (f - (w - lift(w)) z)
      <= b + sum over C2 of (w - lift(w) (1 - z)) + sum over L2 of excess z + other outflows + s.

Capacities are rounded up to a grid, so that the lifting is exact. See Gu, Nemhauser and Savelsbergh,
Mathematical Programming 85 (1999).
"""

from __future__ import annotations

import numpy as np

from bnc.kernels.aggregation.base import Base, complement, is_binary_term
from bnc.kernels.aggregation.choices import TOLERANCE
from bnc.kernels.aggregation.covers import Knapsack, choose_cover, grid_for, lift, tabulate_steps
from bnc.kernels.aggregation.sums import Sum, add_constant, add_term
from bnc.kernels.aggregation.system import RowSystem, VariableBounds, is_binary
from bnc.kernels.jit import inner
from bnc.kernels.rounding import add_down, add_up, div_up, mul_down, mul_up


@inner
def _switch(system: RowSystem, bounds: VariableBounds, j: int) -> tuple[int, float, float, float]:
    """The binary `v` of a column's variable upper bound, as `z = sign * (v - off)`, and a capacity with
    `x - lower <= capacity * z`: `(v, sign, off, capacity)`. A binary is its own; `v` is -1 for none."""
    if j < system.columns and is_binary(system, j):
        return j, 1.0, system.lower[j], 1.0
    if j >= system.columns or bounds.row[2 * j + 1] < 0 or system.lower[j] == -np.inf:
        return -1, 0.0, 0.0, 0.0
    row, entry = bounds.row[2 * j + 1], bounds.entry[2 * j + 1]
    other = 2 * system.indptr[row] + 1 - entry
    v, a, c = system.indices[other], system.data[entry], system.data[other]
    side = system.upper[system.columns + row]
    if a < 0:
        a, c, side = -a, -c, -system.lower[system.columns + row]
    sign, off = (1.0, system.lower[v]) if c < 0 else (-1.0, system.upper[v])
    if not is_binary(system, v) or add_down(mul_down(a, system.lower[j]), mul_down(c, off)) < side:
        return -1, 0.0, 0.0, 0.0
    return v, sign, off, min(div_up(abs(c), a), add_up(system.upper[j], -system.lower[j]))


@inner
def flow_cover(base: Base, sack: Knapsack, cut: Sum, system: RowSystem, bounds: VariableBounds) -> float:
    """Also adds the terms of the switches to `cut`."""
    size, magnitude, switched = base.size[0], 0.0, False
    for k in range(size):
        if base.free[k]:
            return np.inf
        v, _, _, capacity = _switch(system, bounds, base.variable[k])
        sack.weight[k] = 0.0
        if v >= 0 and capacity > 0:
            if base.sign[k] < 0:
                complement(base, system, k)
            sack.weight[k] = mul_up(abs(base.coefficient[k]), capacity)
            magnitude += sack.weight[k]
            switched = switched or not is_binary_term(base, k)
    if not switched:
        return np.inf
    grid = grid_for(magnitude + abs(base.rhs[0]))
    rhs = capacity = np.ceil(base.rhs[0] / grid) * grid
    for k in range(size):
        if sack.weight[k] > 0:
            sack.weight[k] = np.ceil(sack.weight[k] / grid) * grid
            sack.value[k] = base.coefficient[k] * base.value[k] / sack.weight[k]
            if base.coefficient[k] < 0:
                sack.value[k] += 1
                capacity += sack.weight[k]
    # The knapsack's cover holds C1 and the outflows outside C2.
    excess = choose_cover(sack, size, capacity, False)
    if excess == 0:
        return np.inf
    for k in range(size):
        base.cut[k] = min(0.0, base.coefficient[k])
        if sack.covered[k] and base.coefficient[k] < 0:
            v, sign, off, _ = _switch(system, bounds, base.variable[k])
            flow = -base.coefficient[k] * base.value[k]
            if sack.weight[k] <= excess or excess * sign * (system.x[v] - off) > flow + TOLERANCE:
                sack.weight[k] = 0.0
    steps = tabulate_steps(sack, size, excess)
    if steps == 0:
        return np.inf
    for k in range(size):
        a, weight = base.coefficient[k], sack.weight[k]
        if weight == 0:
            continue
        v, sign, off, _ = _switch(system, bounds, base.variable[k])
        lifted = min(weight, excess) if sack.covered[k] else lift(sack.table, steps, excess, weight)
        base.cut[k], on_switch = 0.0, -lifted
        if a < 0:
            rhs += weight - lifted if not sack.covered[k] else 0.0
        else:
            on_switch = lifted - weight
            if sack.covered[k]:
                rhs += on_switch
            elif lifted == 0 or a * base.value[k] + on_switch * sign * (system.x[v] - off) < -TOLERANCE:
                continue
            base.cut[k] = a
        if on_switch != 0:
            add_term(cut, v, on_switch, sign)
            add_constant(cut, on_switch * sign, off)
    return rhs
