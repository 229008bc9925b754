"""In which order sites are eliminated, and which tables meet: planned before any table is made."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from problems.wlan.tables import bits_of, members

_FILL_DEGREE = 48  # no table of a site with more neighbours fits, so counting its fill would be wasted


class Bucket(NamedTuple):
    """The tables that hold `site` when its turn comes, by number, in batches that are joined separately.

    The terms come first in the numbering; then each batch, in turn, leaves one table.
    """

    site: int
    batches: list[list[int]]


class Schedule(NamedTuple):
    buckets: list[Bucket]
    #: The most entries in memory at once.
    entries: int


def minimum_fill(scopes: Sequence[Sequence[int]]) -> dict[int, int]:
    """The sites in order of elimination, each with the bits of its neighbours at that time."""
    near: dict[int, int] = {}
    for scope in scopes:
        bits = bits_of(scope)
        for site in scope:
            near[site] = near.get(site, 0) | bits ^ (1 << site)
    listed = cache(members)

    def cost(site: int) -> tuple[int, int]:
        others, degree = near[site], near[site].bit_count()
        if degree > _FILL_DEGREE:
            return degree * degree, degree
        linked = map(others.__and__, map(near.__getitem__, listed(others)))
        return degree * (degree - 1) - sum(map(int.bit_count, linked)), degree

    costs = {site: cost(site) for site in near}
    order = {}
    while costs:
        site = min(costs, key=costs.__getitem__)
        others = order[site] = near.pop(site)
        del costs[site]
        joined = 0  # the sites that gain a neighbour
        for other in listed(others):
            wider = (near[other] | others) & ~(1 << other | 1 << site)
            joined |= bool(wider & ~near[other]) << other
            near[other] = wider
        for other in near if joined else listed(others):
            if others >> other & 1 or (near[other] & joined).bit_count() > 1:
                costs[other] = cost(other)
    return order


def schedule(scopes: Sequence[Sequence[int]], order: Sequence[int], width: int | None = None) -> Schedule:
    """With a `width`, a bucket is split into batches that span no more sites than that."""
    rank = {site: turn for turn, site in enumerate(order)}
    spans = [bits_of(rank[site] for site in scope) for scope in scopes]
    waiting: list[list[int]] = [[] for _ in order]
    for number, span in enumerate(spans):
        waiting[_first(span)].append(number)
    buckets, working = [], 0
    for turn, site in enumerate(order):
        batches: list[list[int]] = []
        joint: list[int] = []
        for number in sorted(waiting[turn], key=lambda number: -spans[number].bit_count()):
            growth = [(span | spans[number]).bit_count() for span in joint]
            fitting = [at for at, size in enumerate(growth) if width is None or size <= width]
            if fitting:
                at = min(fitting, key=lambda at: growth[at] - joint[at].bit_count())
                batches[at].append(number)
                joint[at] |= spans[number]
            else:
                batches.append([number])
                joint.append(spans[number])
        for span in joint:
            if rest := span ^ (1 << turn):
                waiting[_first(rest)].append(len(spans))
            spans.append(rest)
        sizes = [1 << span.bit_count() for span in joint]
        working = max(working, sum(sizes) + max(sizes, default=0) // 2)
        buckets.append(Bucket(site, batches))
    return Schedule(buckets, working + sum(1 << span.bit_count() for span in spans))


def _first(span: int) -> int:
    return (span & -span).bit_length() - 1
