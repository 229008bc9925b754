"""Dual reductions: fixings that drop solutions, though never all optimal ones.

They need every constraint to be a row, and so they read the model's own rows, never presolved ones. For
dominated columns see Gamrath, Koch, Martin, Miltenberger and Weninger (2015).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels import add_up, mul_up
from bnc.kernels.jit import inner, kernel
from bnc.model.model import Model
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.presolve.reductions import most_activity
from exactlp.rationals import Flags, Floats, Indices

#: The search for dominated columns may read this many entries for each one of the matrix.
_WORK_PER_ENTRY = 50


class _Columns(NamedTuple):
    """The sides that can bind, as `row <= limit`, by columns. The objective is the last of them."""

    starts: Indices
    sides: Indices
    values: Floats
    inexact: Flags
    #: For each side, how far its activity can pass the limit, and how far it can stay below. Both rounded up.
    excess: Floats
    slack: Floats
    lower: Floats
    upper: Floats
    integral: Flags


class DualReductions:
    """Each method returns bound changes."""

    def __init__(self, model: Model, uses_locks: bool, uses_dominance: bool) -> None:
        self._model, self._uses_locks, self._uses_dominance = model, uses_locks, uses_dominance
        exact, matrix = model.exact, model.matrix
        self._rows = Block.of(matrix.indptr, matrix.indices, matrix.data, model.row_lower, model.row_upper)
        self._inexact_rows = exact.row_lower.inexact() | exact.row_upper.inexact()
        self._inexact_rows[exact.matrix.entry_rows()[exact.matrix.values.inexact()]] = True
        self._cost = np.asarray(model.cost) * (-1 if model.maximize else 1)
        #: The literals whose upper bound is only an approximation.
        self._is_rough = (
            np.column_stack([exact.upper.inexact(), exact.lower.inexact()]).ravel()
        ) & np.repeat(~model.integer, 2)

    def _excesses(self, signed: Floats) -> Floats:
        """For each row, at least how far it can pass its upper side, and its lower one."""
        excesses = np.empty((2, self._rows.size))
        _measure_excesses(self._rows, self._inexact_rows, signed, excesses)
        return excesses

    def by_locks(self, signed: Floats) -> bytes:
        """Fix a variable at the bound that neither the objective nor a row minds moving it to."""
        if not self._uses_locks:
            return b""
        locked = np.column_stack([self._cost > 0, self._cost < 0]).ravel() | self._is_rough
        rows = self._rows
        for is_lower, can_bind in enumerate(self._excesses(signed) > 0):
            locked[
                (2 * rows.indices + ((rows.data < 0) ^ bool(is_lower)))[np.repeat(can_bind, rows.lengths)]
            ] = True
        highs = -signed[np.arange(len(signed)) ^ 1]
        free = ~locked & (signed < highs) & (np.abs(highs) < 2.0**53)
        free[0::2] &= ~free[1::2]
        return np.column_stack([np.flatnonzero(free), highs[free]]).tobytes()

    def by_dominance(self, domain: Domain) -> bytes:
        """Fix a variable at its lower bound if another can always take over its value, at no more cost."""
        if not self._uses_dominance:
            return b""
        rows, exact, (lower, upper) = self._rows, self._model.exact, domain.bounds()
        excesses = self._excesses(domain.signed)
        is_lower, positions = np.nonzero(excesses > 0)
        slacks = np.empty_like(excesses)
        turned = rows._replace(lower=rows.upper, upper=rows.lower)
        _measure_excesses(turned, self._inexact_rows, domain.signed, slacks)

        # The search has no huge bounds, so only the model can say that there is none.
        is_usable = (lower < upper) & ~self._is_rough.reshape(-1, 2).any(axis=1) & (np.abs(lower) < 2.0**53)
        is_usable &= (upper < 2.0**53) | (upper == self._model.upper)
        chosen, costly = rows.take(positions), np.flatnonzero(self._cost)
        objective = Block.of([0, len(costly)], costly, self._cost[costly], [0], [0])
        signs = np.repeat(1 - 2 * is_lower, chosen.lengths)
        sides = Block.stack([chosen._replace(data=chosen.data * signs), objective])
        marks = rows._replace(data=exact.matrix.values.inexact().astype(float)).take(positions).data
        is_kept = is_usable[sides.indices]
        inexact = np.append(marks > 0, exact.cost.inexact()[costly])[is_kept]
        sides = sides.keep_entries(is_kept)

        order = np.argsort(sides.indices, kind="stable")
        columns = _Columns(
            np.concatenate(([0], np.cumsum(np.bincount(sides.indices, minlength=len(lower))))),
            *(sides.entry_rows()[order], sides.data[order], inexact[order]),
            np.append(excesses[is_lower, positions], math.inf),
            np.append(slacks[1 - is_lower, positions], math.inf),
            *(np.array(lower), np.array(upper), domain.integral),
        )
        is_fixed = np.zeros(len(lower), dtype=bool)
        _find_dominated(sides, columns, np.zeros((2, len(lower)), dtype=np.int64), is_fixed)
        return np.column_stack([2 * np.flatnonzero(is_fixed) + 1, -lower[is_fixed]]).tobytes()


@kernel
def _measure_excesses(rows: Block, inexact: Flags, signed: Floats, excesses: Floats) -> None:
    for row in range(len(rows.lower)):
        for is_lower in range(2):
            side = -rows.lower[row] if is_lower else rows.upper[row]
            if math.isinf(side):
                excesses[is_lower, row] = -side
                continue
            most, size = most_activity(rows, row, 1.0 - 2 * is_lower, signed)
            doubt = 1e-9 * (size + abs(side)) if inexact[row] else 0.0
            excesses[is_lower, row] = add_up(add_up(most, doubt), -side) if most < math.inf else most


@inner
def _can_take_over(columns: _Columns, other: int, column: int) -> bool:
    """Whether raising `other` and lowering `column` alike harms no side, and ends with `column` at its bound.

    It does if `other` has no upper bound; if that bound leaves `column` no room; or if with `other` there,
    nothing needs `column`.
    """
    if columns.integral[other] and not columns.integral[column]:
        return False
    span = columns.upper[other] - columns.lower[other]
    is_whole = columns.integral[other] and span < 2.0**52
    excludes, covers = False, is_whole
    mine, theirs = columns.starts[column], columns.starts[other]
    while mine < columns.starts[column + 1] or theirs < columns.starts[other + 1]:
        my_side = columns.sides[mine] if mine < columns.starts[column + 1] else len(columns.excess)
        their_side = columns.sides[theirs] if theirs < columns.starts[other + 1] else len(columns.excess)
        side = min(my_side, their_side)
        a = columns.values[mine] if my_side == side else 0.0
        b = columns.values[theirs] if their_side == side else 0.0
        if b > a or (b == a and (columns.inexact[mine] or columns.inexact[theirs])):
            return False
        if is_whole and b > 0 and (b * span + a) * (1 - 1e-9) > columns.slack[side]:
            excludes = True
        if covers and a < 0:
            gain = mul_up(b * (1 - 1e-9) if columns.inexact[theirs] else b, span)
            covers = columns.excess[side] <= -gain
        mine += my_side == side
        theirs += their_side == side
    return excludes or covers or span == math.inf


@kernel
def _find_dominated(sides: Block, columns: _Columns, signatures: Indices, is_fixed: Flags) -> None:
    """A signature has a bit for each side with a positive entry, or with a negative one."""
    for column in range(len(is_fixed)):
        for entry in range(columns.starts[column], columns.starts[column + 1]):
            signatures[int(columns.values[entry] < 0), column] |= 1 << (columns.sides[entry] % 63)
    work = 0
    for column in range(len(is_fixed)):
        # Whatever takes over must be in each side that needs this column: look in the shortest.
        start, end, best, best_key = columns.starts[column], columns.starts[column + 1], -1, math.inf
        for entry in range(start, end):
            side = columns.sides[entry]
            key = sides.indptr[side + 1] - sides.indptr[side] + (1e10 if columns.values[entry] > 0 else 0.0)
            if key < best_key and side < len(sides.lower) - 1:
                best, best_key = side, key
        if best < 0 or work > _WORK_PER_ENTRY * len(sides.data):
            continue
        for other in sides.indices[sides.indptr[best] : sides.indptr[best + 1]]:
            work += 1
            if signatures[0, other] & ~signatures[0, column] or signatures[1, column] & ~signatures[1, other]:
                continue
            work += end - start
            if other != column and not is_fixed[other] and _can_take_over(columns, np.int64(other), column):
                is_fixed[column] = True
                break
