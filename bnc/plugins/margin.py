"""The safety margin for rows that a plug-in has computed in doubles.

Such a row is meant to hold at a solution x, but as written it can miss x by a rounding error. So each of its
numbers that is not whole gives way by a small part of itself, which widens the row by that part of
`|side| + sum |a_j x_j|`. That sum is linear wherever a variable's sign is known.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bnc.model.readings import Readings, read_doubles
from bnc.plugins.cuts import Cut, CutBatch
from exactlp import Rationals
from exactlp.rationals import Floats, Indices, nearest_float

#: A wider cut only costs a little strength. A wider lazy row lets in points, so its margin is smaller.
CUT_MARGIN, LAZY_MARGIN = 1e-9, 1e-11
#: A variable of either sign is taken to be at most this large. The margin has room for far larger ones.
_LARGEST_VALUE = 1000.0
#: A number that should be zero can be noise from its neighbours, so this part of the largest one counts too.
_NOISE = 1e-3


def has_rounding(cut: Cut | CutBatch) -> bool:
    """Whether a row holds a double that may carry a rounding error: 0.1 may, and 0.25 does not."""
    if isinstance(cut, CutBatch):
        doubles = np.concatenate([cut.data, cut.lower, cut.upper])
    else:
        values = cut.coefficients
        doubles = values.floats if values.residue is None else values.floats[~values.inexact()]
        sides = (side for side in (cut.lower, cut.upper) if not isinstance(side, float))
        if odd := [near for side in sides if side.denominator != 1 and (near := nearest_float(side)) == side]:
            doubles = np.concatenate([doubles, odd])
    if not np.count_nonzero(doubles != np.rint(doubles)):
        return False
    meant, unexplained = read_doubles(doubles)
    return bool(unexplained.any() or meant.residue is not None or (meant.floats != doubles).any())


def cut_with_margin(cut: Cut | CutBatch, lower: Floats, upper: Floats) -> Cut | CutBatch:
    """A separator's row as it enters the search. `lower` and `upper` bound all variables."""
    return _widened(cut, lower, upper, CUT_MARGIN) if has_rounding(cut) else cut


def lazy_rows_with_margin(row: Cut, lower: Floats, upper: Floats) -> Sequence[Cut]:
    """A lazy row as it counts: as meant if all its doubles are short decimals or small fractions."""
    if not has_rounding(row):
        return [row]
    written = Rationals.concatenate([row.coefficients, Rationals.of([row.lower, row.upper])])
    doubles = np.flatnonzero(~written.inexact())
    meaning = read_doubles(written.floats[doubles])
    if meaning.unexplained.any():
        return list(_widened(row, lower, upper, LAZY_MARGIN))
    meant = Readings(written).put(doubles, Readings(meaning.values)).written
    return [Cut(row.indices, meant.take(slice(-2)), lower=meant[len(meant) - 2], upper=meant[len(meant) - 1])]


def _widened(cut: Cut | CutBatch, lower: Floats, upper: Floats, margin: float) -> CutBatch:
    """One row for each finite side."""
    if isinstance(cut, CutBatch):
        indptr, data, low, high = cut.indptr, cut.data, cut.lower, cut.upper
        is_whole = data == np.rint(data)
    else:
        indptr, data = np.array([0, len(cut.indices)]), cut.coefficients.floats
        low, high = np.array([[nearest_float(cut.lower)], [nearest_float(cut.upper)]])
        is_whole = (data == np.rint(data)) & ~cut.coefficients.inexact()
    owners: Indices = np.repeat(np.arange(len(low)), np.diff(indptr))
    least, most = lower[cut.indices], upper[cut.indices]
    error = np.where(is_whole, 0.0, margin * np.abs(data))
    signs = np.where(least >= 0, 1.0, np.where(most <= 0, -1.0, 0.0))
    reach = np.where(signs == 0, np.minimum(np.maximum(-least, most), _LARGEST_VALUE), 0.0)
    room = np.zeros(len(low))
    np.maximum.at(room, owners, _NOISE * margin * np.abs(data))
    room += np.bincount(owners, error * reach, len(low))
    has_low, has_high = low > -np.inf, high < np.inf
    lengths, of_low, of_high = np.diff(indptr), has_low[owners], has_high[owners]
    low, high = (low - margin * np.abs(low) - room)[has_low], (high + margin * np.abs(high) + room)[has_high]
    return CutBatch(
        np.cumsum(np.concatenate([[0], lengths[has_low], lengths[has_high]])),
        np.concatenate([cut.indices[of_low], cut.indices[of_high]]),
        np.concatenate([(data + signs * error)[of_low], (data - signs * error)[of_high]]),
        lower=np.concatenate([low, np.full(len(high), -np.inf)]),
        upper=np.concatenate([np.full(len(low), np.inf), high]),
        local=cut.local,
    )
