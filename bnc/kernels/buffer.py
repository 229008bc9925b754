"""Room for the cuts of one kernel call."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import compiled
from bnc.plugins.cuts import CutBatch
from exactlp.rationals import Floats, Indices


class CutBuffer(NamedTuple):
    """Made in Python by `empty`, filled in a kernel by `add_cut`, and read by `batch`.

    Its size is fixed, which also bounds a kernel's output. `size[0]` counts the cuts so far.
    """

    size: Indices
    indptr: Indices
    indices: Indices
    data: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def empty(cls, cuts: int, entries: int) -> CutBuffer:
        """Room for that many cuts, with that many nonzeros in all."""
        return cls(
            np.zeros(1, np.int64),
            np.zeros(cuts + 1, np.int64),
            np.empty(entries, np.int64),
            np.empty(entries),
            np.empty(cuts),
            np.empty(cuts),
        )

    def batch(self, *, local: bool = False) -> CutBatch:
        """The cuts so far, ready to yield."""
        count = self.size[0]
        entries = self.indptr[count]
        return CutBatch(
            self.indptr[: count + 1],
            self.indices[:entries],
            self.data[:entries],
            lower=self.lower[:count],
            upper=self.upper[:count],
            local=local,
        )


@compiled
def add_cut(
    buffer: CutBuffer, indices: Indices, coefficients: Floats, length: int, lower: float, upper: float
) -> bool:
    """Append the cut held by the first `length` entries. False, with nothing changed, if it does not fit."""
    count = buffer.size[0]
    start = buffer.indptr[count]
    if count == len(buffer.upper) or start + length > len(buffer.data):
        return False
    for k in range(length):
        buffer.indices[start + k] = indices[k]
        buffer.data[start + k] = coefficients[k]
    buffer.lower[count] = lower
    buffer.upper[count] = upper
    buffer.indptr[count + 1] = start + length
    buffer.size[0] = count + 1
    return True
