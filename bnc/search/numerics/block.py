"""Sparse ranged rows of doubles, in the one layout that the search's kernels take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bnc.kernels.jit import allocating_kernel
from bnc.plugins.cuts import Rows
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Flags, Floats, Indices


class Block(NamedTuple):
    """`lower <= A x <= upper`, with int32 CSR arrays. No row holds a column twice, or a zero."""

    indptr: Indices
    indices: Indices
    data: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, indptr: Any, indices: Any, data: Any, lower: Any, upper: Any) -> Block:
        """Copies, so that every block has the same array types and each kernel compiles once."""
        pattern = (np.array(part, dtype=np.int32) for part in (indptr, indices))
        return cls(*pattern, *(np.array(part, dtype=np.float64) for part in (data, lower, upper)))  # type: ignore[arg-type]

    @classmethod
    def empty(cls) -> Block:
        return cls.of([0], [], [], [], [])

    @classmethod
    def stack(cls, blocks: Sequence[Block]) -> Block:
        if len(blocks) <= 1:
            return blocks[0] if blocks else cls.empty()
        pointers, entries = [blocks[0].indptr], len(blocks[0].data)
        for block in blocks[1:]:
            pointers.append(block.indptr[1:] + np.int32(entries))
            entries += len(block.data)
        rest = (np.concatenate(parts) for parts in list(zip(*blocks, strict=True))[1:])
        return cls(np.concatenate(pointers), *rest)

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def lengths(self) -> Indices:
        return self.indptr[1:] - self.indptr[:-1]

    def entry_rows(self) -> Indices:
        return np.repeat(np.arange(self.size, dtype=np.int32), self.lengths)

    def take(self, rows: Indices | Flags) -> Block:
        chosen = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64)
        indptr, indices, data = _take(self.indptr, self.indices, self.data, chosen)
        return Block(indptr, indices, data, self.lower[chosen], self.upper[chosen])

    def keep_entries(self, keep: Flags) -> Block:
        """Without the other entries, and with the sides as they are."""
        before = np.concatenate(([0], np.cumsum(keep))).astype(np.int32)
        return Block(before[self.indptr], self.indices[keep], self.data[keep], self.lower, self.upper)

    def activities(self, x: Floats) -> Floats:
        return np.bincount(self.entry_rows(), self.data * x[self.indices], self.size).astype(np.float64)

    def exact_matrix(self, columns: int) -> RationalMatrix:
        return RationalMatrix.from_entries(
            (self.size, columns), self.entry_rows(), self.indices, Rationals(self.data)
        )

    def view(
        self, columns: int, from_model: int = 0, local: Flags | None = None, definitions: int = 0
    ) -> Rows:
        """The read-only form that plug-ins see."""
        flags = np.zeros(self.size, dtype=bool) if local is None else local.view()
        arrays: list[Any] = [array.view() for array in self]
        indptr, indices, data, lower, upper = arrays
        return Rows(indptr, indices, data, lower, upper, flags, from_model, columns, definitions)


@allocating_kernel
def _take(indptr: Indices, indices: Indices, data: Floats, rows: Indices) -> tuple[Indices, Indices, Floats]:
    pointers = np.zeros(len(rows) + 1, dtype=np.int32)
    for k in range(len(rows)):
        pointers[k + 1] = pointers[k] + indptr[rows[k] + 1] - indptr[rows[k]]
    columns, values = np.empty(pointers[-1], dtype=np.int32), np.empty(pointers[-1])
    for k in range(len(rows)):
        shift = indptr[rows[k]] - pointers[k]
        for entry in range(pointers[k], pointers[k + 1]):
            columns[entry], values[entry] = indices[entry + shift], data[entry + shift]
    return pointers, columns, values
