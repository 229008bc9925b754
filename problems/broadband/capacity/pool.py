"""The rows of the capacity method, held densely so that one pass finds all that a point violates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled, inner
from exactlp.rationals import Flags, Floats, Indices
from problems.broadband.capacity.tableau import Tableaus

#: The least violation for which a row enters a tableau. Rows have a norm of about 1.
VIOLATION = 2e-3
# Far more than the relative error of the sums of some thousand doubles in `proved_bound`.
_ROUNDING = 1e-12


class Pool(NamedTuple):
    """Rows `terms . options >= side`, in single precision, each valid as it is written."""

    terms: Floats  # rows x options
    by_option: Floats  # the transpose
    sides: Floats
    sizes: Floats  # the sum of a row's absolute values
    used: Indices  # when the row last had a multiplier; -1 for a free place
    slacks: Floats  # at `shares`
    shares: Floats
    #: One entry each: the places up to the last row, and the time.
    extent: Indices
    clock: Indices

    @classmethod
    def empty(cls, rows: int, options: int) -> Pool:
        def single(*shape: int) -> Floats:
            return np.zeros(shape, np.float32)

        return cls(
            single(rows, options),
            single(options, rows),
            single(rows),
            np.zeros(rows),
            np.full(rows, -1),
            single(rows),
            np.zeros(options),
            np.zeros(1, np.int64),
            np.zeros(1, np.int64),
        )

    def add(self, terms: Floats, sides: Floats, starts: Indices, in_use: Indices) -> None:
        """Rows take the places of those that were idle longest, but never of those `in_use`."""
        means = np.add.reduceat(terms, starts[:-1], axis=1) ** 2 / np.diff(starts)
        squares = (terms**2).sum(axis=1) - means.sum(axis=1)  # within the plane of the "exactly one" rows
        largest = np.maximum(np.abs(terms).max(axis=1), np.abs(sides))
        norms = np.maximum(np.sqrt(np.maximum(squares, 0)), 1e-6 * largest)
        scales = np.ldexp(1.0, -np.frexp(norms * 0.7)[1])  # exact
        self.used[in_use] = self.clock[0] = self.clock[0] + 1
        places = np.argsort(self.used, kind="stable")[: len(sides)]
        places = places[self.used[places] < self.clock[0]]
        terms = _single_above(terms * scales[:, None])[: len(places)]
        sides = -_single_above(-sides * scales)[: len(places)]
        self.terms[places], self.by_option[:, places], self.sides[places] = terms, terms.T, sides
        self.sizes[places] = np.abs(terms).sum(axis=1) + np.abs(sides)
        self.used[places] = self.clock[0]
        self.extent[0] = places.max(initial=self.extent[0] - 1) + 1


def _single_above(values: Floats) -> Floats:
    single = values.astype(np.float32)
    return np.where(single < values, np.nextafter(single, np.float32(np.inf)), single)


@inner
def forget_point(pool: Pool) -> None:
    """Have the next scan start afresh, as after new rows or many rounding errors."""
    for row in range(pool.extent[0]):
        pool.slacks[row] = -pool.sides[row]
    for option in range(len(pool.shares)):
        pool.shares[option] = 0.0


@inner
def most_violated(pool: Pool, shares: Floats, found: Indices) -> tuple[int, int]:
    """Fill `found` with the rows that `shares` violate most. Returns their number, and the work."""
    slacks, count, work = pool.slacks, pool.extent[0], 0
    for option in range(len(shares)):
        change = shares[option] - pool.shares[option]
        if abs(change) > 1e-7:
            _shift(slacks, np.float32(change), pool.by_option[option], count)
            pool.shares[option] = shares[option]
            work += count // 2
    size, limit = 0, -VIOLATION
    for row in range(count):
        if slacks[row] < limit:
            size = min(size + 1, len(found))
            at = size
            while at > 1 and slacks[found[at - 2]] > slacks[row]:
                found[at - 1] = found[at - 2]
                at -= 1
            found[at - 1] = row
            if size == len(found):
                limit = slacks[found[size - 1]]
    return size, work + 2 * count


@compiled(fastmath=True, _nrt=False)
def _shift(target: Floats, factor: float, source: Floats, count: int) -> None:
    for row in range(count):
        target[row] += factor * source[row]


@inner
def proved_bound(
    pool: Pool,
    stack: Tableaus,
    slot: int,
    row: int,
    step: float,
    starts: Indices,
    costs: Floats,
    extra: Floats,
) -> float:
    """A cost that no design in the slot undercuts. One that takes an option costs its `extra` more.

    For any multipliers y >= 0, a design costs at least y . sides, plus each link's least entry of
    costs - y . terms. The multipliers are those that `optimise` described by `row` and `step`.
    """
    options, bound, size = len(costs), 0.0, 0.0
    allowed: Flags = stack.allowed[slot]
    for option in range(options):
        extra[option] = costs[option]
        size += costs[option]
    for column in range(stack.width[slot] + 1):
        if column < stack.width[slot]:
            cut = stack.nonbasic[slot, column] - options
            multiplier = stack.table[slot, 0, column] - step * stack.table[slot, row, column]
        else:
            cut, multiplier = stack.basic[slot, row] - options, step
        if cut >= 0 and multiplier > 0:
            terms = pool.terms[cut]
            for option in range(options):
                extra[option] -= multiplier * np.float64(terms[option])
            bound += multiplier * np.float64(pool.sides[cut])
            size += multiplier * pool.sizes[cut]
            pool.used[cut] = pool.clock[0]
    for link in range(len(starts) - 1):
        least = np.inf
        for option in range(starts[link], starts[link + 1]):
            if allowed[option]:
                least = min(least, extra[option])
        for option in range(starts[link], starts[link + 1]):
            extra[option] -= least
        bound += least
    return bound - _ROUNDING * size if size < 1e100 else -np.inf
