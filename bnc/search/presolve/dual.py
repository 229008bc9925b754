"""Dual reductions: fixings that drop solutions, though never all optimal ones.

They need every constraint to be a row, and so they read the model's own `Sides`, never presolved rows. For
dominated columns see Gamrath, Koch, Martin, Miltenberger and Weninger (2015).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels import add_down, add_up, mul_down, mul_up
from bnc.kernels.jit import inner, kernel
from bnc.model.model import Model
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.presolve.sides import Sides, excesses
from bnc.search.presolve.substitution import Substitutions
from exactlp.rationals import Flags, Floats, Indices

#: The search for dominated columns may read this many entries for each one of the matrix.
_WORK_PER_ENTRY = 50


class _Columns(NamedTuple):
    """The sides that can bind, by columns. The objective is the first of them."""

    starts: Indices
    sides: Indices
    values: Floats
    errors: Floats
    #: For each side, how far its activity can pass the limit, and how far it can stay below. Both rounded up.
    excess: Floats
    slack: Floats
    lower: Floats
    upper: Floats
    integral: Flags


class DualReductions:
    """Each `by_` method returns bound changes. A sub-MIP keeps to the `sides` of its outer search."""

    def __init__(self, model: Model, sides: Sides | None, uses_locks: bool, uses_dominance: bool) -> None:
        self._model, self._uses_locks, self._uses_dominance = model, uses_locks, uses_dominance
        self.sides, self._follows_substitutions = sides, sides is None
        #: The literals whose upper bound is only an approximation.
        self._is_rough = (
            np.column_stack([model.exact.upper.inexact(), model.exact.lower.inexact()]).ravel()
        ) & np.repeat(~model.integer, 2)

    def _entries(self, substitutions: Substitutions) -> tuple[Block, Floats]:
        self.sides = self.sides or Sides.of(self._model)
        for level in substitutions.levels[self.sides.levels :] if self._follows_substitutions else ():
            self.sides = self.sides.after(level, self._model)
        return self.sides.entries()

    def by_locks(self, signed: Floats, substitutions: Substitutions) -> bytes:
        """Fix a variable at the bound that neither the objective nor a row minds moving it to."""
        if not self._uses_locks:
            return b""
        rows, errors = self._entries(substitutions)
        can_bind = np.repeat(~(excesses(rows, errors, signed) <= 0), rows.lengths)
        locked = np.append(self._is_rough | np.repeat(substitutions.is_replaced, 2), [True, True])
        locked[2 * rows.indices[can_bind & ~(rows.data <= -errors)]] = True
        locked[2 * rows.indices[can_bind & ~(rows.data >= errors)] + 1] = True
        highs = -signed[np.arange(len(signed)) ^ 1]
        free = ~locked[:-2] & (signed < highs) & (np.abs(highs) < 2.0**53)
        free[0::2] &= ~free[1::2]
        return np.column_stack([np.flatnonzero(free), highs[free]]).tobytes()

    def by_dominance(self, domain: Domain, substitutions: Substitutions) -> bytes:
        """Fix a variable at its lower bound if another can always take over its value, at no more cost."""
        if not self._uses_dominance:
            return b""
        (rows, errors), (lower, upper) = self._entries(substitutions), domain.bounds()
        excess, slack = (excesses(rows, errors, domain.signed, sign) for sign in (1.0, -1.0))

        # The search has no huge bounds, so only the model can say that there is none.
        is_usable = (lower < upper) & ~self._is_rough.reshape(-1, 2).any(axis=1) & (np.abs(lower) < 2.0**53)
        is_usable &= ((upper < 2.0**53) | (upper == self._model.upper)) & ~substitutions.is_replaced
        is_kept = np.append(is_usable, False)[rows.indices] & np.repeat(~(excess <= 0), rows.lengths)
        sides, errors = rows.keep_entries(is_kept), errors[is_kept]

        order = np.argsort(sides.indices, kind="stable")
        columns = _Columns(
            np.concatenate(([0], np.cumsum(np.bincount(sides.indices, minlength=len(lower))))),
            *(sides.entry_rows()[order], sides.data[order], errors[order], excess, slack),
            *(np.array(lower), np.array(upper), domain.integral),
        )
        is_fixed = np.zeros(len(lower), dtype=bool)
        _find_dominated(sides, columns, np.zeros((2, len(lower)), dtype=np.int64), is_fixed)
        return np.column_stack([2 * np.flatnonzero(is_fixed) + 1, -lower[is_fixed]]).tobytes()


@inner
def _can_take_over(columns: _Columns, other: int, column: int) -> bool:
    """Whether raising `other` and lowering `column` alike harms no side, and ends with `column` at its bound.

    It does if `other` has no upper bound; if that bound leaves `column` no room; or if with `other` there,
    nothing needs `column`.
    """
    if columns.integral[other] and not columns.integral[column]:
        return False
    span = columns.upper[other] - columns.lower[other]
    span = add_down(columns.upper[other], -columns.lower[other]) if span < math.inf else span
    is_whole = columns.integral[other] and span < 2.0**52
    excludes, covers = False, is_whole
    mine, theirs = columns.starts[column], columns.starts[other]
    while mine < columns.starts[column + 1] or theirs < columns.starts[other + 1]:
        my_side = columns.sides[mine] if mine < columns.starts[column + 1] else len(columns.excess)
        their_side = columns.sides[theirs] if theirs < columns.starts[other + 1] else len(columns.excess)
        side = min(my_side, their_side)
        # At least this column's coefficient, and at most the other's.
        a = add_down(columns.values[mine], -columns.errors[mine]) if my_side == side else 0.0
        b = add_up(columns.values[theirs], columns.errors[theirs]) if their_side == side else 0.0
        if not b <= a:
            return False
        if b > 0 and span < 2.0**52:
            least = add_down(columns.values[theirs], -columns.errors[theirs])
            taken = mul_down(least, span)
            excludes |= taken >= columns.slack[side] or (
                is_whole and add_down(taken, a) > columns.slack[side]
            )
        if covers and my_side == side and columns.values[mine] < columns.errors[mine]:
            covers = columns.excess[side] <= -mul_up(b, span)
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
            if key < best_key and side > 0:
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
