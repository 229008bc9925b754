"""Implied-bound cuts: the implications found by probing that the LP point violates.

If fixing a binary z at 0 gives x <= u0, and at 1 gives x <= u1, then x <= u0 + (u1 - u0) z. The engine holds
such rows, valid as written, outside the LP, and this separator only picks among them. See Savelsbergh, ORSA
Journal on Computing 6 (1994).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bnc
from bnc.kernels import CutBuffer, add_cut, kernel
from exactlp.rationals import Flags, Floats, Indices

__all__ = ["ImpliedBound"]

_MOST_CUTS = 2000
_LEAST_EFFICACY = 1e-4


class ImpliedBound(bnc.Separator, built_in=True):
    """Bounds that a binary implies on another variable, as found by probing."""

    name = "implied-bound"
    default = True

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        rows = node.implications
        if rows is not None and len(rows):
            cuts = CutBuffer.empty(_MOST_CUTS, 2 * _MOST_CUTS)
            arrays = rows.indptr, rows.indices, rows.data, rows.lower, rows.upper, rows.local
            _pick_violated(*arrays, np.array(node.x), cuts)
            yield cuts.batch()


@kernel
def _pick_violated(
    indptr: Indices,
    indices: Indices,
    data: Floats,
    lower: Floats,
    upper: Floats,
    local: Flags,
    x: Floats,
    cuts: CutBuffer,
) -> None:
    for row in range(len(lower)):
        start, end = indptr[row], indptr[row + 1]
        activity, largest = 0.0, 0.0
        for entry in range(start, end):
            activity += data[entry] * x[indices[entry]]
            largest = max(largest, abs(data[entry]))
        if local[row] or max(activity - upper[row], lower[row] - activity) <= _LEAST_EFFICACY * largest:
            continue
        if not add_cut(cuts, indices[start:end], data[start:end], end - start, lower[row], upper[row]):
            return
