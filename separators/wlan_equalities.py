"""Strengthening equalities for the linearised WLAN model.

For a test point i and a subset r of the sites J_i that cover it, e_ir is 1 if r is what is chosen of J_i.
For two points i and h, and a set S of sites that cover both,

    sum of e_ir over the r that hold S  =  sum of e_hr over the r that hold S.

Valid, since at a solution each side is 1 if all of S is chosen and 0 if not. The coefficients are +1 and
-1, so nothing is rounded. Sets of one site are rows of the model; sets of two and three are separated here.
The sums are the zeta transform of e_i, needed only at those sizes and taken over the LP's few nonzeros.
For each S, the points are then paired from the two extremes inwards.

Amaldi, Bosio, Capone, Cesana, Malucelli and Yuan, "Planning maximum capacity Wireless Local Area Networks".
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import bnc
from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices

__all__ = ["MAX_SITES_PER_POINT", "WlanEqualities"]

MAX_SITES_PER_POINT = 62
_LEAST_VIOLATION = 1e-5
_MOST_ENTRIES = 1_000_000


class WlanEqualities(bnc.Separator, built_in=True):
    """Equalities between test points that share two or three sites, for the linearised WLAN model.

    `sites[i]` lists the sites of point i. `subsets[i]` has an integer for each of its variables, whose
    bit b says whether the subset holds `sites[i][b]`; those variables start at `first[i]`.
    `size` is that of the largest sets, 2 or 3.
    """

    name = "wlan-equalities"

    def __init__(
        self,
        sites: Sequence[Sequence[int]],
        subsets: Sequence[Sequence[int] | Indices],
        first: Sequence[int],
        *,
        size: int = 3,
    ) -> None:
        if size not in (2, 3):
            raise bnc.InputError(f"the equalities' sets have size 2 or 3, not {size!r}")
        if not len(sites) == len(subsets) == len(first):
            raise bnc.InputError("sites, subsets and first need an entry for each point")
        blocks = [np.asarray(block, dtype=np.int64) for block in subsets]
        for point, (own, block) in enumerate(zip(sites, blocks, strict=True)):
            if not len(set(own)) == len(own) <= MAX_SITES_PER_POINT or np.any(block >> len(own)):
                raise bnc.InputError(
                    f"point {point} needs at most {MAX_SITES_PER_POINT} different sites, and subsets of those"
                )
        self.size = size
        self._masks = np.concatenate([np.zeros(0, dtype=np.int64), *blocks])
        self._pointers = np.cumsum([0, *map(len, blocks)])
        self._first = np.array(first, dtype=np.int64)
        self._widths = np.array([len(own) for own in sites], dtype=np.int64)

        # A slot is a point with one set of its sites: first the pairs, then the triples, in colex order.
        names: dict[frozenset[int], int] = {}
        slots = [
            (
                point,
                sum(1 << bit for bit in bits),
                names.setdefault(frozenset(own[b] for b in bits), len(names)),
            )
            for point, own in enumerate(sites)
            for count in range(2, size + 1)
            for bits in sorted(itertools.combinations(range(len(own)), count), key=lambda bits: bits[::-1])
        ]
        self._point, self._bits, self._set = np.array(slots, dtype=np.int64).reshape(-1, 3).T.copy()
        self._slots = np.searchsorted(self._point, np.arange(len(sites) + 1))

    def setup(self, model: bnc.Model) -> None:
        ends = self._first + np.diff(self._pointers)
        if self._first.min(initial=0) < 0 or ends.max(initial=0) > model.num_variables:
            raise bnc.InputError(f"{self.name}: the subsets' variables are not all in the model")

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        self.setup(node.model)
        blocks = self._pointers, self._masks, self._first
        sums = _subset_sums(*blocks, self._widths, self._slots, np.array(node.x), self.size)
        # Among equal sums the points with fewest sites, whose rows are shortest, lie at the extremes.
        order = np.lexsort((self._widths[self._point] * np.where(sums > 1e-9, -1, 1), sums, self._set))
        sets = self._set[order]
        mirror = np.searchsorted(sets, sets) + np.searchsorted(sets, sets, "right") - 1 - np.arange(len(sets))
        low, high = order, order[mirror]
        violation = sums[high] - sums[low]
        worst = np.argsort(-violation, kind="stable")[: np.count_nonzero(violation > _LEAST_VIOLATION)]
        pairs = np.column_stack([high[worst], low[worst]])
        scanned = np.diff(self._pointers)[self._point[pairs]].sum(axis=1).cumsum() // 4
        pairs = pairs[: np.searchsorted(scanned, _MOST_ENTRIES) + 1]
        if len(pairs):
            rows = _rows(*blocks, self._point[pairs], self._bits[pairs])
            yield bnc.CutBatch(*rows, lower=0, upper=0)

    def family(self, node: bnc.Node) -> Iterator[bnc.Cut]:
        """Every equality, so that the testing kit can check that none that is violated is missed."""
        for pair in itertools.combinations(range(len(self._set)), 2):
            if self._set[pair[0]] == self._set[pair[1]]:
                slots = np.array([pair])
                rows = _rows(self._pointers, self._masks, self._first, self._point[slots], self._bits[slots])
                yield from bnc.CutBatch(*rows, lower=0, upper=0)

    @classmethod
    def strategy(cls) -> Any:
        """The testing kit's cases: small linearisations."""
        from hypothesis import strategies

        from bnc.testing import Case

        @strategies.composite
        def cases(draw: Any) -> Case:
            count = draw(strategies.integers(2, 5))
            some = strategies.lists(strategies.integers(0, count - 1), min_size=2, max_size=4, unique=True)
            sites = draw(strategies.lists(some, min_size=2, max_size=3))
            subsets = [range(draw(strategies.integers(0, 1)), 1 << len(own)) for own in sites]
            first = np.cumsum([count, *map(len, subsets)]).tolist()
            rows, sides = [], []
            for own, block, start in zip(sites, subsets, first, strict=False):
                for bit, site in [(None, None), *enumerate(own)]:
                    row = np.zeros(first[-1])
                    row[start : start + len(block)] = [bit is None or r >> bit & 1 for r in block]
                    if site is not None:
                        row[site] = -1
                    rows.append(row)
                    sides.append(int(site is None))
            cost = draw(strategies.lists(strategies.integers(-9, 9), min_size=first[-1], max_size=first[-1]))
            integer = np.arange(first[-1]) < count
            model = bnc.Model(cost, np.array(rows), sides, sides, upper=1, integer=integer, maximize=True)
            return Case(model, cls(sites, subsets, first[:-1], size=draw(strategies.integers(2, 3))))

        return cases()


@compiled
def _subset_sums(
    pointers: Indices, masks: Indices, first: Indices, widths: Indices, slots: Indices, x: Floats, size: int
) -> Floats:
    """For each slot, the sum of its point's variables over the subsets that hold its set."""
    sums = np.zeros(slots[-1])
    bits = np.zeros(MAX_SITES_PER_POINT, np.int64)
    for point in range(len(first)):
        triples = slots[point] + widths[point] * (widths[point] - 1) // 2
        for at in range(pointers[point], pointers[point + 1]):
            value = x[first[point] + at - pointers[point]]
            count = 0
            for bit in range(widths[point] if value > 0 else 0):
                if masks[at] >> bit & 1:
                    bits[count] = bit
                    count += 1
            for second in range(count):
                b = bits[second]
                for a in bits[:second]:
                    pair = b * (b - 1) // 2 + a
                    sums[slots[point] + pair] += value
                    for c in bits[second + 1 : count if size == 3 else 0]:
                        sums[triples + c * (c - 1) * (c - 2) // 6 + pair] += value
    return sums


@compiled
def _rows(
    pointers: Indices, masks: Indices, first: Indices, points: Indices, sets: Indices
) -> tuple[Indices, Indices, Floats]:
    """CSR rows: the sum of `points[k, 0]` over the subsets that hold `sets[k, 0]`, less that of side 1."""
    room = 0
    for row in range(len(points)):
        for side in range(2):
            room += pointers[points[row, side] + 1] - pointers[points[row, side]]
    indptr, indices, data = np.zeros(len(points) + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    used = 0
    for row in range(len(points)):
        for side in range(2):
            point, wanted = points[row, side], sets[row, side]
            for at in range(pointers[point], pointers[point + 1]):
                if masks[at] & wanted == wanted:
                    indices[used], data[used] = first[point] + at - pointers[point], 1 - 2 * side
                    used += 1
        indptr[row + 1] = used
    return indptr, indices[:used], data[:used]
