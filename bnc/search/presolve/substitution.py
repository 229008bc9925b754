"""Variables that equations define, and the way between rows with them and rows without.

The search keeps the user's variables. A replaced one only leaves the LP: its equation is added to every row
that holds it, with the factor that cancels it, and gives it its value after each solve. So plug-ins, bounds
and checkpoints need no mapping. The sum of valid rows is valid, and where doubles cannot hold it, its sides
are widened by what the rounding can matter within the bounds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.kernels import add_down, add_up, mul_down, mul_up, product_error, sum_error
from bnc.kernels.jit import UNDERFLOW, kernel
from bnc.search.numerics.block import Block
from exactlp.rationals import Flags, Floats, Indices


class Substituted(NamedTuple):
    rows: Block
    #: What each row's sides have moved by, but for rounding.
    shifts: Floats
    #: Which rows have a coefficient that was rounded.
    inexact: Flags


class Level(NamedTuple):
    """Equations that define one variable each, with coefficient 1. None holds another one's variable."""

    definitions: Block
    #: For each variable, the position of its equation, or -1.
    slots: Indices

    def apply(self, rows: Block, signed: Floats) -> Substituted:
        """`signed` holds global bounds."""
        shifts, inexact, used = np.zeros(rows.size), np.zeros(rows.size, dtype=bool), self.slots[rows.indices]
        if not (used >= 0).any():
            return Substituted(rows, shifts, inexact)
        room, columns = len(rows.data) + int(self.definitions.lengths[used[used >= 0]].sum()), len(self.slots)
        new = Block.of(rows.indptr, np.empty(room, np.int32), np.empty(room), rows.lower, rows.upper)
        places = np.full(columns, -1, dtype=np.int64)
        _substitute(
            rows, self.definitions, self.slots, signed, places, np.empty(columns), new, shifts, inexact
        )
        new = new._replace(indices=new.indices[: new.indptr[-1]], data=new.data[: new.indptr[-1]])
        return Substituted(new.keep_entries(new.data != 0), shifts, inexact)


@dataclass(frozen=True, eq=False)
class Substitutions:
    """All levels so far, and the objective without their variables: `scaled >= cost . x + constant`."""

    levels: tuple[Level, ...]
    definitions: Block
    #: The variable of each definition, and its cost when it was replaced: the equation's dual value.
    variables: Indices
    duals: Floats
    cost: Floats
    constant: float

    @classmethod
    def none(cls, cost: Floats) -> Substitutions:
        return cls((), Block.empty(), np.zeros(0, dtype=np.int64), np.zeros(0), cost, 0.0)

    @property
    def is_replaced(self) -> Flags:
        flags = np.zeros(len(self.cost), dtype=bool)
        flags[self.variables] = True
        return flags

    def then(self, level: Level, variables: Indices, signed: Floats) -> Substitutions | None:
        """None if rounding would cost the objective its sharpness."""
        support = np.flatnonzero(self.cost)
        before = Block.of([0, len(support)], support, self.cost[support], [-math.inf], [-self.constant])
        after, shifts, _ = level.apply(before, signed)
        side, cost = after.upper.item(0), np.zeros(len(self.cost))
        if not side - (shifts[0] - self.constant) <= 1e-12 * np.abs(before.data).sum():
            return None
        cost[after.indices] = after.data
        return Substitutions(
            (*self.levels, level),
            Block.stack([self.definitions, level.definitions]),
            np.concatenate([self.variables, variables]),
            np.concatenate([self.duals, self.cost[variables]]),
            cost,
            0.0 - side,
        )

    def apply(self, rows: Block, signed: Floats) -> tuple[Block, Block]:
        """Rows without the replaced variables, and their guide."""
        lower, upper = rows.lower, rows.upper
        for level in self.levels:
            rows, shifts, _ = level.apply(rows, signed)
            lower, upper = lower + shifts, upper + shifts
        return rows, rows._replace(lower=lower, upper=upper)

    def complete(self, x: Floats, integer: Flags, signed: Floats) -> None:
        """Give the replaced variables their values, in place."""
        _complete(self.definitions, self.variables, integer, signed, x)


@kernel
def _substitute(
    rows: Block,
    definitions: Block,
    slots: Indices,
    signed: Floats,
    places: Indices,
    errors: Floats,
    new: Block,
    shifts: Floats,
    inexact: Flags,
) -> None:
    """`places` gives each column's entry in `new`, and is stale where that lies in an earlier row."""
    end = 0
    for row in range(len(shifts)):
        start = end
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            if slots[rows.indices[entry]] < 0:
                column = rows.indices[entry]
                places[column], errors[column], new.indices[end], new.data[end] = (
                    end,
                    0.0,
                    column,
                    rows.data[entry],
                )
                end += 1
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            slot, factor = slots[rows.indices[entry]], -rows.data[entry]
            if slot < 0:
                continue
            side = definitions.upper[slot]
            new.lower[row] = add_down(new.lower[row], mul_down(factor, side))
            new.upper[row] = add_up(new.upper[row], mul_up(factor, side))
            shifts[row] += factor * side
            for other in range(definitions.indptr[slot], definitions.indptr[slot + 1]):
                column, term = definitions.indices[other], factor * definitions.data[other]
                if slots[column] >= 0:
                    continue
                if places[column] < start:
                    places[column], errors[column], new.indices[end], new.data[end] = end, 0.0, column, 0.0
                    end += 1
                errors[column] += abs(product_error(factor, definitions.data[other]))
                errors[column] += abs(sum_error(new.data[places[column]], term))
                errors[column] += UNDERFLOW if abs(term) < 1e-280 else 0.0
                new.data[places[column]] += term
        for entry in range(start, end):
            column = new.indices[entry]
            if errors[column] != 0:
                room = mul_up(2 * errors[column], max(-signed[2 * column], -signed[2 * column + 1]))
                room = room if room < math.inf else math.inf  # also after an overflow
                new.lower[row], new.upper[row] = add_down(new.lower[row], -room), add_up(new.upper[row], room)
                inexact[row] = True
        new.indptr[row + 1] = end


@kernel
def _complete(definitions: Block, variables: Indices, integer: Flags, signed: Floats, x: Floats) -> None:
    for row in range(len(variables) - 1, -1, -1):
        variable, value = variables[row], definitions.upper[row]
        for entry in range(definitions.indptr[row], definitions.indptr[row + 1]):
            if definitions.indices[entry] != variable:
                value -= definitions.data[entry] * x[definitions.indices[entry]]
        x[variable] = (
            min(max(value, signed[2 * variable]), -signed[2 * variable + 1]) if integer[variable] else value
        )
