"""A sparse matrix in both readings of its numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bnc.model.readings import EXACT, Readings
from exactlp import RationalMatrix, Rationals
from exactlp.matrix import matrix_entries
from exactlp.rationals import Indices


class MatrixReadings(NamedTuple):
    """The matrix as written, and what each of its entries means, which may be zero."""

    written: RationalMatrix
    meant: Rationals

    @classmethod
    def of(cls, matrix: Any, columns: int | None = None) -> MatrixReadings:
        """From what `RationalMatrix.of` takes. A `RationalMatrix` is exact already."""
        if isinstance(matrix, MatrixReadings):
            return matrix
        if isinstance(matrix, RationalMatrix):
            return cls(matrix, matrix.values)
        return cls.from_entries(*matrix_entries(matrix, columns))

    @classmethod
    def from_entries(cls, shape: tuple[int, int], rows: Any, columns: Any, values: Any) -> MatrixReadings:
        """From (row, column, value) triples in any order. Repeated positions add up in each reading."""
        values = Readings.of(values)
        first = RationalMatrix.from_entries(shape, rows, columns, values.written)
        if values.meant is values.written:
            return cls(first, first.values)
        second = RationalMatrix.from_entries(shape, rows, columns, values.meant)
        if np.array_equal(first.indptr, second.indptr) and np.array_equal(first.indices, second.indices):
            return cls(first, second.values)
        wanted, keys = _keys(first), np.append(_keys(second), shape[0] * shape[1])
        places = np.searchsorted(keys, wanted)
        places[keys[places] != wanted] = len(second.values)
        return cls(first, Rationals.concatenate([second.values, Rationals(np.zeros(1))]).take(places))

    @classmethod
    def stack(cls, blocks: Sequence[MatrixReadings]) -> MatrixReadings:
        whole = RationalMatrix.stack([block.written for block in blocks])
        if all(block.meant is block.written.values for block in blocks):
            return cls(whole, whole.values)
        return cls(whole, Rationals.concatenate(block.meant for block in blocks))

    @property
    def shape(self) -> tuple[int, int]:
        return self.written.shape

    @property
    def values(self) -> Readings:
        return Readings(self.written.values, self.meant)

    def reading(self, floats: str) -> RationalMatrix:
        matrix = self.written
        if floats == EXACT or self.meant is matrix.values:
            return matrix
        if self.meant.floats.all():
            return self._meant_in_place()
        return RationalMatrix.from_entries(matrix.shape, matrix.entry_rows(), matrix.indices, self.meant)

    def take_rows(self, rows: Indices) -> MatrixReadings:
        taken = self.written.take_rows(rows)
        if self.meant is self.written.values:
            return MatrixReadings(taken, taken.values)
        return MatrixReadings(taken, self._meant_in_place().take_rows(rows).values)

    def transposed(self) -> MatrixReadings:
        turned = self.written.transposed
        if self.meant is self.written.values:
            return MatrixReadings(turned, turned.values)
        return MatrixReadings(turned, self._meant_in_place().transposed.values)

    def _meant_in_place(self) -> RationalMatrix:
        return RationalMatrix(self.shape, self.written.indptr, self.written.indices, self.meant)


def _keys(matrix: RationalMatrix) -> Indices:
    return matrix.entry_rows().astype(np.int64) * matrix.shape[1] + matrix.indices
