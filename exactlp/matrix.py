"""A sparse matrix of exact numbers, stored by rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from exactlp.arithmetic import sum_groups
from exactlp.rationals import Flags, Indices, Rational, Rationals


@dataclass(frozen=True, eq=False)
class RationalMatrix:
    """CSR arrays over `Rationals`. Within a row the columns ascend, once each, and no value is zero."""

    shape: tuple[int, int]
    indptr: Indices
    indices: Indices
    values: Rationals

    @classmethod
    def of(cls, matrix: Any, columns: int | None = None) -> RationalMatrix:
        """From a SciPy sparse matrix, a 2-D array or nested lists. `columns` sizes a matrix of no rows."""
        if isinstance(matrix, RationalMatrix):
            return matrix
        return cls.from_entries(*matrix_entries(matrix, columns))

    @classmethod
    def from_entries(cls, shape: tuple[int, int], rows: Any, columns: Any, values: Any) -> RationalMatrix:
        """From (row, column, value) triples in any order. Repeated positions add up, exactly."""
        rows, columns = _integers(rows), _integers(columns)
        exact = Rationals.of(values)
        if not len(rows) == len(columns) == len(exact):
            raise ValueError("rows, columns and values differ in length")
        for name, positions, size in (("row", rows, shape[0]), ("column", columns, shape[1])):
            outside = (positions < 0) | (positions >= size)
            if outside.any():
                raise ValueError(f"{name} index {positions[outside][0]} is outside 0..{size - 1}")
        if np.isinf(exact.floats).any():
            raise ValueError("a matrix entry is infinite")
        keys = rows * np.int64(shape[1]) + columns
        if not ((keys[1:] > keys[:-1]).all() and exact.floats.all()):
            order = np.argsort(keys, kind="stable")
            keys, exact = _add_repeats(keys[order], exact.take(order))
            nonzero = exact.floats != 0
            (rows, columns), exact = np.divmod(keys[nonzero], max(shape[1], 1)), exact.take(nonzero)
        del keys
        return cls(shape, _pointers(rows, shape[0]), columns.astype(np.int32), exact)

    @classmethod
    def stack(cls, blocks: Sequence[RationalMatrix]) -> RationalMatrix:
        """The blocks, one below the other."""
        if len({block.shape[1] for block in blocks}) != 1:
            raise ValueError("the matrices differ in their number of columns")
        lengths = np.concatenate([np.diff(block.indptr) for block in blocks])
        return cls(
            (len(lengths), blocks[0].shape[1]),
            np.concatenate(([0], np.cumsum(lengths))).astype(np.int32),
            np.concatenate([block.indices for block in blocks]),
            Rationals.concatenate(block.values for block in blocks),
        )

    @cached_property
    def floats(self) -> sparse.csr_array:
        """The nearest doubles, as a read-only CSR array."""
        view = sparse.csr_array((self.values.floats, self.indices, self.indptr), shape=self.shape)
        view.has_canonical_format = True
        for array in (view.data, view.indices, view.indptr):
            array.flags.writeable = False
        return view

    @cached_property
    def transposed(self) -> RationalMatrix:
        """The transpose, again stored by rows."""
        order = np.argsort(self.indices, kind="stable")
        return RationalMatrix(
            (self.shape[1], self.shape[0]),
            _pointers(self.indices, self.shape[1]),
            self.entry_rows()[order],
            self.values.take(order),
        )

    def entry_rows(self) -> Indices:
        """The row of each stored entry."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.indptr))

    def row(self, position: int) -> tuple[list[int], list[Rational]]:
        """The columns and exact values of one row."""
        start, end = self.indptr[position], self.indptr[position + 1]
        return self.indices[start:end].tolist(), [self.values[entry] for entry in range(start, end)]

    def take_rows(self, positions: Indices) -> RationalMatrix:
        """The matrix of these rows, in this order."""
        lengths = np.diff(self.indptr)[positions]
        indptr = np.concatenate(([0], np.cumsum(lengths))).astype(np.int32)
        entries = np.repeat(self.indptr[positions] - indptr[:-1], lengths) + np.arange(indptr[-1])
        shape = (len(lengths), self.shape[1])
        return RationalMatrix(shape, indptr, self.indices[entries], self.values.take(entries))

    def keep_columns(self, keep: Flags) -> RationalMatrix:
        """The columns flagged in `keep`, numbered anew in their order."""
        entries = keep[self.indices]
        return RationalMatrix(
            (self.shape[0], int(keep.sum())),
            _pointers(self.entry_rows()[entries], self.shape[0]),
            (np.cumsum(keep) - 1)[self.indices[entries]].astype(np.int32),
            self.values.take(entries),
        )

    def dot(self, vector: Sequence[Rational]) -> list[Rational]:
        """The exact product with a vector. Its zeros cost nothing."""
        used = np.fromiter(map(bool, vector), dtype=bool, count=self.shape[1])[self.indices]
        sums = [mpq(0)] * self.shape[0]
        rows, columns = self.entry_rows()[used].tolist(), self.indices[used].tolist()
        for row, column, value in zip(rows, columns, self.values.take(used).tolist(), strict=True):
            sums[row] += value * vector[column]
        return sums


def matrix_entries(matrix: Any, columns: int | None) -> tuple[tuple[int, int], Indices, Indices, Any]:
    """The shape, and the rows, columns and unconverted values, of a sparse or dense matrix's entries."""
    if sparse.issparse(matrix):
        entries = sparse.coo_array(matrix if matrix.ndim == 2 else matrix.reshape(1, -1))
        return entries.shape, entries.row, entries.col, entries.data
    # An object array keeps the ints, fractions and strings of a list from becoming doubles.
    dense = np.asarray(matrix) if isinstance(matrix, np.ndarray) else np.array(matrix, dtype=object)
    if dense.shape == (0,):
        dense = dense.reshape(0, columns or 0)
    if dense.ndim != 2:
        raise ValueError("a matrix needs two dimensions, with rows of equal length")
    rows, cols = np.nonzero(dense != 0)
    return (dense.shape[0], dense.shape[1]), rows, cols, dense[rows, cols]


def _integers(positions: Any) -> Indices:
    is_narrow = isinstance(positions, np.ndarray) and positions.dtype == np.int32
    return np.asarray(positions, dtype=np.int32 if is_narrow else np.int64)


def _pointers(rows: Indices, count: int) -> Indices:
    return np.concatenate(([0], np.cumsum(np.bincount(rows, minlength=count)))).astype(np.int32)


def _add_repeats(keys: Indices, values: Rationals) -> tuple[Indices, Rationals]:
    """Sum the values of equal neighbouring keys."""
    if not (keys[1:] == keys[:-1]).any():
        return keys, values
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[starts], sum_groups(values, np.append(starts, len(keys)))
