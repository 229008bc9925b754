"""Tables over sets of sites, in whole numbers, so that their sums and maxima are exact.

Entry r of a table belongs to the choice in which `sites[b]` is on exactly if bit b of r is set.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Flags, Indices

#: Marks a choice that is ruled out. True entries stay far above `_DEAD`, and two marks do not overflow.
FORBIDDEN = -(1 << 61)
_DEAD = FORBIDDEN // 2
_LOW_BITS = 9


class Table(NamedTuple):
    sites: tuple[int, ...]
    entries: Indices

    def at(self, on: int) -> int:
        """The entry for the choice in which site j is on exactly if bit j of `on` is set."""
        return int(self.entries[position(self.sites, on)])


def position(sites: Sequence[int], on: int) -> int:
    return sum((on >> site & 1) << bit for bit, site in enumerate(sites))


def bits_of(sites: Iterable[int]) -> int:
    return sum(1 << site for site in sites)


def members(bits: int) -> list[int]:
    found = []
    while bits:
        found.append((bits & -bits).bit_length() - 1)
        bits &= bits - 1
    return found


def join_into(target: Table, part: Table, bottleneck: bool) -> None:
    """Add `part`, whose sites are among the target's; or, for a `bottleneck`, take the lesser."""
    _join(target.entries, part.entries, _strides(target.sites, part.sites), bottleneck)


def spread(table: Table, sites: tuple[int, ...]) -> Table:
    """A copy over more sites, which make no difference to it."""
    wider = Table(sites, np.zeros(1 << len(sites), dtype=np.int64))
    join_into(wider, table, False)
    return wider


def best_given(table: Table, sites: tuple[int, ...]) -> Table:
    """For each choice on some of the sites, the best entry."""
    best = np.full(1 << len(sites), FORBIDDEN, dtype=np.int64)
    _maximise(table.entries, best, _strides(table.sites, sites))
    return Table(sites, best)


def without_last(table: Table) -> Table:
    half = len(table.entries) // 2
    return Table(table.sites[:-1], np.maximum(table.entries[:half], table.entries[half:]))


def _strides(sites: Sequence[int], among: Sequence[int]) -> Indices:
    step = {site: 1 << bit for bit, site in enumerate(among)}
    return np.array([step.get(site, 0) for site in sites], dtype=np.int64)


@compiled
def _offsets(strides: Indices) -> Indices:
    """For each subset of the strides, its sum."""
    sums = np.zeros(1 << len(strides), np.int64)
    for bit in range(len(strides)):
        for r in range(1 << bit):
            sums[(1 << bit) + r] = sums[r] + strides[bit]
    return sums


@compiled
def _join(target: Indices, part: Indices, strides: Indices, bottleneck: bool) -> None:
    low, high = _offsets(strides[:_LOW_BITS]), _offsets(strides[_LOW_BITS:])
    for block in range(len(high)):
        into, source = target[block * len(low) :], part[high[block] :]
        for r in range(len(low)):
            entry = source[np.uint64(low[r])]  # unsigned, which spares the test for a negative index
            total = min(into[r], entry) if bottleneck else into[r] + entry
            into[r] = total if total > _DEAD else FORBIDDEN


@compiled
def _maximise(entries: Indices, best: Indices, strides: Indices) -> None:
    low, high = _offsets(strides[:_LOW_BITS]), _offsets(strides[_LOW_BITS:])
    for block in range(len(high)):
        source, into = entries[block * len(low) :], best[high[block] :]
        for r in range(len(low)):
            at = np.uint64(low[r])
            into[at] = max(into[at], source[r])


@compiled
def crowd_sizes(
    pointers: Indices, groups: Indices, weight: Indices, sites: Indices, given: Indices, lean: bool
) -> Indices:
    """For each subset of `sites`, how many points it covers together with all of `given`.

    With `lean`, -1 where one of the subset adds no point. `groups[pointers[j]:pointers[j + 1]]` are
    the groups of site j. A point is missed by the subsets of the sites that do not cover it, so
    one subset-sum transform counts the missed points of every subset.
    """
    full = (1 << len(sites)) - 1
    heard = np.zeros(len(weight), np.int64)
    for bit in range(len(sites)):
        for at in range(pointers[sites[bit]], pointers[sites[bit] + 1]):
            heard[groups[at]] |= 1 << bit
    for site in given:
        for at in range(pointers[site], pointers[site + 1]):
            heard[groups[at]] = -1
    sizes = np.zeros(full + 1, np.int32)
    for group in range(len(weight)):
        sizes[full] += weight[group]
        if heard[group] >= 0:
            sizes[full ^ heard[group]] -= weight[group]
    idle = np.zeros(full + 1, np.bool_)
    for bit in range(len(sites)):
        _add_supersets(sizes, 1 << bit)
    for bit in range(len(sites) if lean else 0):
        _mark_idle(sizes, idle, 1 << bit)
    for r in range(full + 1):
        sizes[r] = -1 if idle[r] else sizes[r]
    return sizes


@compiled
def _add_supersets(sums: Indices, step: int) -> None:
    for start in range(0, len(sums), 2 * step):
        for r in range(np.uint64(start), np.uint64(start + step)):
            sums[r] += sums[r + np.uint64(step)]


@compiled
def _mark_idle(sizes: Indices, idle: Flags, step: int) -> None:
    for start in range(0, len(sizes), 2 * step):
        for r in range(np.uint64(start), np.uint64(start + step)):
            idle[r + np.uint64(step)] |= sizes[r] == sizes[r + np.uint64(step)]
