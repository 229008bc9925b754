"""The array work around each call of HiGHS."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import kernel
from bnc.search.block import Block
from bnc.search.dual_bound import Workspace
from exactlp.rationals import Flags, Floats, Indices


class LpArrays(NamedTuple):
    """What kernels need of the LP, while its rows stay the same."""

    rows: Block
    guide_lower: Floats
    guide_upper: Floats
    scales: Floats  # HiGHS's rows are these multiples of `rows`
    last_used: Indices  # the last solve in which each row had a multiplier
    cost: Floats
    zero_cost: Floats
    space: Workspace
    active: Indices
    enforced: Flags
    global_floors: Floats
    held: Floats
    changed: tuple[Indices, Floats, Floats]


@kernel
def measure_rows(rows: Block, is_active: Flags, fixed: Floats, scales: Floats, shifts: Floats) -> None:
    """For each row, the power of two that centres its entries on 1, and its fixed columns' activity."""
    for row in range(len(scales)):
        least, most, shift = math.inf, 0.0, 0.0
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            if is_active[rows.indices[entry]]:
                least, most = min(least, abs(rows.data[entry])), max(most, abs(rows.data[entry]))
            else:
                shift += rows.data[entry] * fixed[rows.indices[entry]]
        shifts[row], scales[row] = shift, 1.0
        if most > 0:
            centre = max((math.log2(least) + math.log2(most)) / 2, math.log2(most) - 24)
            scales[row] = 2.0 ** -min(max(np.floor(centre + 0.5), -1000.0), 1000.0)


@kernel
def changed_bounds(lp: LpArrays, floors: Floats) -> int:
    """List the columns whose bounds differ from those that HiGHS holds, and count them."""
    active, enforced, global_floors, held = lp.active, lp.enforced, lp.global_floors, lp.held
    columns, lower, upper = lp.changed
    count = 0
    for position in range(len(active)):
        low, high = 2 * active[position], 2 * active[position] + 1
        wanted = floors if enforced[active[position]] else global_floors
        if held[low] != wanted[low] or held[high] != wanted[high]:
            held[low], held[high] = wanted[low], wanted[high]
            columns[count], lower[count], upper[count] = position, wanted[low], -wanted[high]
            count += 1
    return count


@kernel
def note_use(multipliers: Floats, last_used: Indices, now: int) -> None:
    for row in range(len(multipliers)):
        if multipliers[row] != 0:
            last_used[row] = now


@kernel
def scatter(values: Floats, active: Indices, integer: Flags, floors: Floats, x: Floats) -> bool:
    for position in range(len(active)):
        column, value = active[position], values[position]
        if not math.isfinite(value):
            return False
        x[column] = min(max(value, floors[2 * column]), -floors[2 * column + 1]) if integer[column] else value
    return True
