"""The array work around each call of HiGHS."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels import add_down
from bnc.kernels.jit import kernel
from bnc.search.numerics.block import Block
from bnc.search.numerics.dual_bound import Workspace, dual_bound
from bnc.search.numerics.objective import value_below
from bnc.search.numerics.signed import lower_bound, upper_bound
from exactlp.rationals import Flags, Floats, Indices


class LpArrays(NamedTuple):
    """What kernels need of the LP, while its rows stay the same."""

    rows: Block
    guide_lower: Floats
    guide_upper: Floats
    scales: Floats  # HiGHS's rows are these multiples of `rows`
    last_used: Indices  # the last solve in which each row had a multiplier
    cost: Floats
    constant: float  # of the scaled objective
    zero_cost: Floats
    conversion: Floats
    space: Workspace
    active: Indices
    enforced: Flags
    global_signed: Floats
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
def changed_bounds(lp: LpArrays, signed: Floats) -> int:
    """List the columns whose bounds differ from those that HiGHS holds, and count them."""
    active, enforced, global_signed, held = lp.active, lp.enforced, lp.global_signed, lp.held
    columns, lower, upper = lp.changed
    count = 0
    for position in range(len(active)):
        low, high = 2 * active[position], 2 * active[position] + 1
        wanted = signed if enforced[active[position]] else global_signed
        if held[low] != wanted[low] or held[high] != wanted[high]:
            held[low], held[high] = wanted[low], wanted[high]
            columns[count], lower[count], upper[count] = position, wanted[low], -wanted[high]
            count += 1
    return count


@kernel
def bound_within(lp: LpArrays, multipliers: Floats, signed: Floats, from_ray: bool) -> tuple[float, float]:
    """The approximate and the safe bound on the scaled objective. Reduced costs are left in `lp.space`."""
    cost = lp.zero_cost if from_ray else lp.cost
    approximate, safe = dual_bound(
        lp.rows, lp.guide_lower, lp.guide_upper, multipliers, cost, signed, lp.space
    )
    constant = 0.0 if from_ray else lp.constant
    return add_down(approximate, constant), add_down(safe, constant)


@kernel
def evaluate(
    lp: LpArrays, duals: Floats, signed: Floats, from_ray: bool, now: int
) -> tuple[float, float, float, float]:
    """Turn HiGHS's duals into multipliers of `lp.rows`. Returns both bounds, scaled and then as values."""
    for row in range(len(duals)):
        duals[row] *= lp.scales[row]
        if duals[row] != 0:
            lp.last_used[row] = now
    approximate, safe = bound_within(lp, duals, signed, from_ray)
    if from_ray:
        approximate, safe = math.inf if approximate > 0 else -math.inf, math.inf if safe > 0 else -math.inf
    return approximate, safe, value_below(lp.conversion, approximate), value_below(lp.conversion, safe)


@kernel
def scatter(values: Floats, active: Indices, integer: Flags, signed: Floats, x: Floats) -> bool:
    """Put the LP's values into `x`, with the integer ones inside their bounds. False if one is not finite."""
    for position in range(len(active)):
        column, value = active[position], values[position]
        if not math.isfinite(value):
            return False
        x[column] = (
            min(max(value, lower_bound(signed, column)), upper_bound(signed, column))
            if integer[column]
            else value
        )
    return True
