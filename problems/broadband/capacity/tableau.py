"""The dual simplex method on small dense tableaus, for LPs in which each link takes a mix of its options.

Such an LP has a few hundred columns and is solved millions of times, so a call to HiGHS would cost more than
the pivots. A tableau only suggests multipliers: `pool.proved_bound` computes each bound from the rows
themselves.

Row `i` of a tableau says `basic[i] = values[i] + table[i] . nonbasic`, and row 0 is the cost. Variables are
numbered options first, then the slacks of the pool's rows. A forbidden option must be 0, and loses its
column.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled, inner
from exactlp.rationals import Flags, Floats, Indices

OPTIMAL, CUT_OFF, UNFINISHED = range(3)
FEASIBLE = 1e-6
_LEAST_PIVOT, _DUAL_TOLERANCE, _ZERO = 1e-7, 1e-9, 1e-11


class Tableaus(NamedTuple):
    """A stack. The first index of each array is the slot."""

    table: Floats
    values: Floats
    norms: Floats  # of the rows, squared
    basic: Indices
    nonbasic: Indices
    height: Indices
    width: Indices
    allowed: Flags  # per option
    bound: Floats

    @classmethod
    def empty(cls, slots: int, rows: int, columns: int, options: int) -> Tableaus:
        return cls(
            np.zeros((slots, rows, -(-columns // 8) * 8)),
            np.zeros((slots, rows)),
            np.zeros((slots, rows)),
            np.zeros((slots, rows), np.int64),
            np.zeros((slots, columns), np.int64),
            np.zeros(slots, np.int64),
            np.zeros(slots, np.int64),
            np.zeros((slots, options), np.bool_),
            np.zeros(slots),
        )

    def cuts(self, size: int) -> Indices:
        """The pool's rows that the lowest `size` slots hold, some several times."""
        basic = self.basic[:size][np.arange(self.basic.shape[1]) < self.height[:size, None]]
        nonbasic = self.nonbasic[:size][np.arange(self.nonbasic.shape[1]) < self.width[:size, None]]
        cuts = np.concatenate([basic, nonbasic]) - self.allowed.shape[1]
        return cuts[cuts >= 0]

    def doubled(self) -> Tableaus:
        return Tableaus._make(np.concatenate([part, np.zeros_like(part)]) for part in self)


@inner
def start(stack: Tableaus, slot: int, starts: Indices, costs: Floats) -> None:
    """The tableau without cuts, in which each link takes its cheapest allowed option."""
    table, allowed, width = stack.table[slot], stack.allowed[slot], 0
    stack.values[slot, 0], stack.basic[slot, 0] = 0.0, -1
    for link in range(len(starts) - 1):
        row, key = link + 1, -1
        for option in range(starts[link], starts[link + 1]):
            if allowed[option] and (key < 0 or costs[option] < costs[key]):
                key = option
        for column in range(table.shape[1]):
            table[row, column] = 0.0
        stack.basic[slot, row], stack.values[slot, row], stack.norms[slot, row] = key, 1.0, 0.0
        stack.values[slot, 0] += costs[key]
        for option in range(starts[link], starts[link + 1]):
            if allowed[option] and option != key:
                table[0, width], table[row, width] = costs[option] - costs[key], -1.0
                stack.nonbasic[slot, width] = option
                stack.norms[slot, row] += 1
                width += 1
    stack.height[slot], stack.width[slot] = len(starts), width


@inner
def copy(stack: Tableaus, source: int, target: int) -> None:
    height, width = stack.height[source], stack.width[source]
    stack.height[target], stack.width[target], stack.bound[target] = height, width, stack.bound[source]
    for row in range(height):
        _copy_row(stack, source, row, target, row)
    for column in range(width):
        stack.nonbasic[target, column] = stack.nonbasic[source, column]
    for option in range(stack.allowed.shape[1]):
        stack.allowed[target, option] = stack.allowed[source, option]


@compiled(inline="always")
def _copy_row(stack: Tableaus, slot: int, row: int, to_slot: int, to_row: int) -> None:
    old, new = stack.table[slot, row], stack.table[to_slot, to_row]
    for column in range(stack.width[slot]):
        new[column] = old[column]
    stack.values[to_slot, to_row] = stack.values[slot, row]
    stack.norms[to_slot, to_row] = stack.norms[slot, row]
    stack.basic[to_slot, to_row] = stack.basic[slot, row]


@inner
def add_row(stack: Tableaus, slot: int, terms: Floats, side: float, slack: int) -> None:
    """`terms . options >= side`, with the variable `slack` basic."""
    table, height, width = stack.table[slot], stack.height[slot], stack.width[slot]
    new, value, norm = table[height], -side, 0.0
    for column in range(width):
        variable = stack.nonbasic[slot, column]
        new[column] = terms[variable] if variable < len(terms) else 0.0
    for row in range(1, height):
        variable = stack.basic[slot, row]
        if variable < len(terms) and terms[variable] != 0:
            value += terms[variable] * stack.values[slot, row]
            norm = _add_multiple(new, np.float64(terms[variable]), table[row], width)
    stack.values[slot, height], stack.basic[slot, height] = value, slack
    stack.norms[slot, height] = norm or _add_multiple(new, 0.0, table[0], width)
    stack.height[slot] += 1


@inner
def drop_rows(stack: Tableaus, slot: int, slack: float) -> None:
    """Drop the cuts that are basic with more than this slack."""
    for row in range(stack.height[slot] - 1, 0, -1):
        if stack.basic[slot, row] >= stack.allowed.shape[1] and stack.values[slot, row] > slack:
            stack.height[slot] -= 1
            _copy_row(stack, slot, stack.height[slot], slot, row)


@inner
def drop_forbidden_columns(stack: Tableaus, slot: int) -> None:
    table, nonbasic, allowed = stack.table[slot], stack.nonbasic[slot], stack.allowed[slot]
    for column in range(stack.width[slot] - 1, -1, -1):
        if nonbasic[column] < len(allowed) and not allowed[nonbasic[column]]:
            last = stack.width[slot] = stack.width[slot] - 1
            nonbasic[column] = nonbasic[last]
            for row in range(stack.height[slot]):
                table[row, column] = table[row, last]


@inner
def point(stack: Tableaus, slot: int, shares: Floats) -> None:
    for option in range(len(shares)):
        shares[option] = 0.0
    for row in range(1, stack.height[slot]):
        if stack.basic[slot, row] < len(shares):
            shares[stack.basic[slot, row]] = max(stack.values[slot, row], 0.0)


@inner
def optimise(stack: Tableaus, slot: int, stop: float, most_pivots: int) -> tuple[int, int, float, int]:
    """Pivot until the point is feasible or its cost is above `stop`.

    Returns the outcome, a row, a step and the work. The cost row less `step` times that row holds the best
    multipliers: where the LP is infeasible, the step goes along the ray to beyond `stop`.
    """
    table, values, basic, allowed = (
        stack.table[slot],
        stack.values[slot],
        stack.basic[slot],
        stack.allowed[slot],
    )
    work = 0
    for _ in range(most_pivots):
        if values[0] > stop:
            return CUT_OFF, 0, 0.0, work
        row, steepest = 0, 0.0
        for other in range(1, stack.height[slot]):
            value = values[other]
            if value < -FEASIBLE or (
                value > FEASIBLE and basic[other] < len(allowed) and not allowed[basic[other]]
            ):
                slope = value * value / (1 + stack.norms[slot, other])
                if slope > steepest:
                    row, steepest = other, slope
        if row == 0:
            return OPTIMAL, 0, 0.0, work
        sign = 1.0 if values[row] < 0 else -1.0
        column = _entering(table[0], table[row], sign, stack.width[slot])
        if column < 0:
            return CUT_OFF, row, sign * (stop - values[0] + 1) / abs(values[row]), work
        work += _pivot(table, values, stack.norms[slot], stack.height[slot], stack.width[slot], row, column)
        leaving = basic[row]
        basic[row], stack.nonbasic[slot, column] = stack.nonbasic[slot, column], leaving
        if leaving < len(allowed) and not allowed[leaving]:
            drop_forbidden_columns(stack, slot)
    return CUT_OFF if values[0] > stop else UNFINISHED, 0, 0.0, work


@inner
def _entering(costs: Floats, row: Floats, sign: float, width: int) -> int:
    """Harris's ratio test: the largest pivot among the ratios that are least within a tolerance."""
    step = np.inf
    for column in range(width):
        entry = sign * row[column]
        step = min(
            step, (max(costs[column], 0.0) + _DUAL_TOLERANCE) / entry if entry > _LEAST_PIVOT else np.inf
        )
    best, largest = -1, _LEAST_PIVOT
    for column in range(width):
        entry = sign * row[column]
        if (entry > largest) & (costs[column] <= step * entry):
            best, largest = column, entry
    return best


@compiled(fastmath=True, _nrt=False, error_model="numpy")
def _add_multiple(target: Floats, factor: float, source: Floats, width: int) -> float:
    """Returns the squared norm of the result."""
    norm = 0.0
    for column in range(width):
        entry = target[column] + factor * source[column]
        target[column] = entry
        norm += entry * entry
    return norm


@inner
def _pivot(
    table: Floats, values: Floats, norms: Floats, height: int, width: int, row: int, column: int
) -> int:
    source, factor = table[row], -1 / table[row, column]
    source[column] = -1.0
    for other in range(width):
        source[other] *= factor
    values[row] *= factor
    norms[row] = (norms[row] + 1) * factor * factor
    work = 10 * (height + width)
    for other in range(height):
        factor = table[other, column]
        if other != row and abs(factor) > _ZERO:
            table[other, column] = 0.0
            values[other] += factor * values[row]
            norms[other] = _add_multiple(table[other], factor, source, width)
            work += width + 30
    return work
