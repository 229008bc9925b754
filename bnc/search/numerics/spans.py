"""How many digits the numbers of a row span, and the widening of those rows that can be missed by a hair."""

from __future__ import annotations

import numpy as np

from bnc.search.numerics.block import Block
from exactlp.rationals import Flags, Floats

#: A row is nearly missed where its violation is at most this part of its size.
NEAR_MISS = 1e-9
#: An integer variable without a smaller bound is taken to be at most this large.
_LARGEST_INTEGER = 1000.0


def _last_bits(values: Floats) -> Floats:
    """The value of each double's lowest bit that is set; infinite for zeros and infinities."""
    is_plain = np.isfinite(values) & (values != 0)
    mantissas, exponents = np.frexp(np.where(is_plain, values, 1.0))
    bits = np.abs(np.ldexp(mantissas, 53)).astype(np.int64)
    return np.where(is_plain, np.ldexp((bits & -bits).astype(np.float64), exponents - 53), np.inf)


def _by_row(rows: Block, reduction: np.ufunc, entries: Floats, empty: float) -> Floats:
    reduced, is_filled = np.full(rows.size, empty), rows.lengths > 0
    reduced[is_filled] = reduction.reduceat(entries, rows.indptr[:-1][is_filled])
    return reduced


def _finite_size(*vectors: Floats) -> Floats:
    return np.max([np.where(np.isinf(vector), 0.0, np.abs(vector)) for vector in vectors], axis=0)


def spans(rows: Block) -> Floats:
    """Each row's largest number, once the row is scaled to whole numbers by a power of two."""
    largest = np.maximum(
        _by_row(rows, np.maximum, np.abs(rows.data), 0.0), _finite_size(rows.lower, rows.upper)
    )
    units = [_by_row(rows, np.minimum, _last_bits(rows.data), np.inf), *map(_last_bits, rows[3:])]
    with np.errstate(over="ignore"):
        return largest / np.min(units, axis=0)


def has_long_bound(lower: Floats, upper: Floats, digits: int) -> Flags:
    """Which variables have a bound of more significant digits than that."""
    is_long = np.zeros(len(lower), dtype=bool)
    for bounds in (lower, upper):
        odd = np.flatnonzero(np.isfinite(bounds) & (bounds != 0))
        sizes = np.abs(bounds[odd])
        scaled = sizes / 10.0 ** np.floor(np.log10(sizes)) * 10.0 ** (digits - 1)
        is_long[odd] |= np.abs(scaled - np.rint(scaled)) > 2e-15 * scaled
    return is_long


def rows_with(rows: Block, columns: Flags) -> Flags:
    return np.bincount(rows.entry_rows(), columns[rows.indices], rows.size) > 0


def side_sizes(rows: Block) -> Floats:
    """The sizes of the lower and of the upper sides, in shape (2, rows).

    A size is the larger of the side and its row's median coefficient. So a big M does not count, and nor
    does a far side that stands for infinity.
    """
    sizes, is_filled = np.abs(rows.data), rows.lengths > 0
    middles = (rows.indptr[:-1] + (rows.lengths - 1) // 2)[is_filled]
    medians = np.zeros(rows.size)
    medians[is_filled] = sizes[np.lexsort((sizes, rows.entry_rows()))[middles]]
    return np.maximum(medians, [_finite_size(rows.lower), _finite_size(rows.upper)])


def moved_apart(lower: Floats, upper: Floats, room: Floats) -> tuple[Floats, Floats]:
    """The sides, each moved outward by its entry of `room`, which has the shape of `side_sizes`."""
    with np.errstate(over="ignore"):
        return lower - room[0], upper + room[1]


def admit_near_misses(
    rows: Block, guide: Block, lower: Floats, upper: Floats, integer: Flags
) -> tuple[Block, Block]:
    """The rows and their guide, with those of long numbers widened by a hair.

    Propagation, presolve and cuts then never turn on that hair in silence: every near miss reaches the
    solution checker, which judges the model itself. Rows of short numbers hold or miss clearly.
    """
    is_long = (spans(guide) > 0.1 / NEAR_MISS) | rows_with(rows, has_long_bound(lower, upper, 8) & ~integer)
    if not is_long.any():
        return rows, guide
    long = guide.take(is_long)
    reach = np.minimum(np.maximum(-lower, upper), _LARGEST_INTEGER)
    terms = np.abs(long.data) * np.where(integer & (reach > 1), reach, 0.0)[long.indices]
    room = np.zeros((2, rows.size))
    room[:, is_long] = 2 * NEAR_MISS * np.maximum(side_sizes(long), _by_row(long, np.maximum, terms, 0.0))
    low, high = moved_apart(rows.lower, rows.upper, room)
    rows = rows._replace(lower=low, upper=high)
    room[:, guide.lower == guide.upper] = 0.0  # an equation is worth more to the LP than a narrow range
    low, high = moved_apart(guide.lower, guide.upper, room)
    return rows, guide._replace(lower=low, upper=high)
