"""Ranged rows with exact data, judged at exact points. Floats settle the clear cases first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bnc.kernels.jit import EPSILON
from bnc.plugins.cuts import Cut
from bnc.search.numerics.block import Block
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Flags, Floats, Indices, nearest_float


def exact_vector(values: Any) -> Rationals:
    """From a list of `mpq`, of any size: a solution may well lie outside the range allowed for data."""
    floats = [nearest_float(value) for value in values]
    residue = np.empty(len(floats), dtype=object)
    residue[:] = [None if near == value else value for near, value in zip(floats, values, strict=True)]
    return Rationals(np.array(floats, dtype=np.float64), residue)


def raised_to(exact: Rationals, doubles: Floats) -> Rationals:
    """The larger of the two, entry by entry."""
    if exact.residue is None:
        return Rationals(np.maximum(doubles, exact.floats))
    use_exact = doubles < exact.above()
    return Rationals(
        np.where(use_exact, exact.floats, doubles), np.where(use_exact, exact.residue, np.array(None))
    )


def within(point: Rationals, lower: Rationals, upper: Rationals) -> Flags:
    """Rounding keeps the order, so only entries whose doubles tie need a closer look."""
    x = point.floats
    inside = (lower.floats <= x) & (x <= upper.floats)
    tied = (lower.floats == x) | (x == upper.floats)
    for column in np.flatnonzero(
        inside & tied & (point.inexact() | lower.inexact() | upper.inexact())
    ).tolist():
        inside[column] = lower[column] <= point[column] <= upper[column]
    return inside


@dataclass(frozen=True, eq=False)
class ExactRows:
    matrix: RationalMatrix
    lower: Rationals
    upper: Rationals

    @classmethod
    def of_cuts(cls, cuts: Sequence[Cut], columns: int) -> ExactRows:
        rows = np.repeat(np.arange(len(cuts)), [len(cut.indices) for cut in cuts])
        indices: Any = np.concatenate([cut.indices for cut in cuts]) if cuts else []
        values = Rationals.concatenate(cut.coefficients for cut in cuts)
        return cls(
            RationalMatrix.from_entries((len(cuts), columns), rows, indices, values),
            Rationals.of([cut.lower for cut in cuts]),
            Rationals.of([cut.upper for cut in cuts]),
        )

    @classmethod
    def stack(cls, parts: Sequence[ExactRows]) -> ExactRows:
        parts = [part for part in parts if len(part.lower)] or parts[:1]
        if len(parts) == 1:
            return parts[0]
        return cls(
            RationalMatrix.stack([part.matrix for part in parts]),
            Rationals.concatenate(part.lower for part in parts),
            Rationals.concatenate(part.upper for part in parts),
        )

    def nearest(self) -> Block:
        """The nearest doubles, which need not be valid."""
        matrix = self.matrix
        return Block.of(
            matrix.indptr, matrix.indices, matrix.values.floats, self.lower.floats, self.upper.floats
        )

    def take(self, rows: Indices) -> ExactRows:
        return ExactRows(self.matrix.take_rows(rows), self.lower.take(rows), self.upper.take(rows))

    @cached_property
    def _magnitudes(self) -> sparse.csr_array:
        return abs(self.matrix.floats)

    @cached_property
    def _whole_rows(self) -> Flags:
        """Rows of integers: at an integer point their activity in doubles is exact, while it is small."""
        values = self.matrix.values
        whole = ~(self.lower.inexact() | self.upper.inexact())
        whole[self.matrix.entry_rows()[values.inexact() | (values.floats != np.rint(values.floats))]] = False
        return whole

    def _screen(self, point: Rationals) -> tuple[Flags, Flags]:
        """Which rows surely hold, and which surely do not."""
        x, lower, upper = point.floats, self.lower.floats, self.upper.floats
        with np.errstate(invalid="ignore", over="ignore"):
            activity, size = self.matrix.floats @ x, self._magnitudes @ np.abs(x)
            error = (np.diff(self.matrix.indptr) + 8) * EPSILON * size + 1e-280
            odd = point.inexact() | (x != np.rint(x))
            whole = self._whole_rows & (size < 2.0**52)
            error[whole & (self._magnitudes @ odd == 0) if odd.any() else whole] = 0
            if (np.abs(x[point.inexact()]) < 1e-300).any():  # such a double says little about its number
                error[:] = np.inf
            holds = (lower <= activity - error) & (activity + error <= upper)
            fails = (activity + error < lower) | (activity - error > upper)
        return holds & np.isfinite(size), fails & np.isfinite(size)

    def violated_at(self, point: Rationals) -> Indices:
        holds, fails = self._screen(point)
        return self._settled(point, holds, fails)

    def hold_at(self, point: Rationals) -> bool:
        holds, fails = self._screen(point)
        return not fails.any() and not len(self._settled(point, holds, fails))

    def _settled(self, point: Rationals, holds: Flags, fails: Flags) -> Indices:
        close = np.flatnonzero(~holds & ~fails)
        if len(close):
            rows = self.take(close)
            triples = zip(
                rows.lower.tolist(), rows.matrix.dot(point.tolist()), rows.upper.tolist(), strict=True
            )
            fails[close] = [not low <= activity <= high for low, activity, high in triples]
        return np.flatnonzero(fails)

    def split_by(self, columns: Flags) -> tuple[Indices, Indices]:
        """The positions of the rows that hold one of those columns, and of the others."""
        involved = np.zeros(len(self.lower), dtype=bool)
        involved[self.matrix.entry_rows()[columns[self.matrix.indices]]] = True
        return np.flatnonzero(involved), np.flatnonzero(~involved)

    def substituted(self, fixed: Rationals, free: Flags) -> ExactRows:
        """The rows over the `free` variables, where `fixed` is zero."""
        shifts = self.matrix.dot(fixed.tolist())
        return ExactRows(
            self.matrix.keep_columns(free), _shifted(self.lower, shifts), _shifted(self.upper, shifts)
        )


def _shifted(sides: Rationals, shifts: list[object]) -> Rationals:
    floats = sides.floats.copy()
    residue = np.full(len(sides), None, dtype=object) if sides.residue is None else sides.residue.copy()
    for row, (side, shift) in enumerate(zip(sides.tolist(), shifts, strict=True)):
        if shift and not isinstance(side, float):
            moved = side - shift
            floats[row] = near = nearest_float(moved)
            residue[row] = None if near == moved else moved
    return Rationals(floats, residue)
