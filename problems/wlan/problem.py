"""An instance with an objective: exact values, and what follows from fixing some sites.

Capacity, fairness and the quadratic objective never fall when a site is dropped whose points all stay
covered: no crowd grows, and such a site's q_jk sum to -1 or less. So some optimal plan is *lean*: each
of its sites covers a point that no other does. The searches look at lean plans only, unless the
problem is `constrained`: a user's lazy constraint may forbid every lean plan.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq
from scipy.sparse.csgraph import connected_components

from bnc import InputError
from exactlp.rationals import Flags, Floats, Indices, Rational
from problems.tables.cells import option_number
from problems.wlan.choices import OBJECTIVES
from problems.wlan.instance import Instance, distinct_rows
from problems.wlan.plan import least_share, sum_of_ratios

_LARGEST_CHARGE = 10**12


class Problem:
    """One channel. A plan is a flag for each site."""

    channels = 1

    def __init__(
        self,
        instance: Instance,
        objective: str,
        cover: bool = False,
        alpha: object = None,
        constrained: bool = False,
    ) -> None:
        if objective not in OBJECTIVES:
            raise InputError(f"--objective must be one of {', '.join(OBJECTIVES)}, not {objective!r}")
        if objective == "tradeoff" and alpha is None:
            raise InputError("--objective tradeoff needs --alpha A, the weight of the sites' cost")
        if objective != "tradeoff" and alpha is not None:
            raise InputError("--alpha weighs the sites' cost in --objective tradeoff, and in no other")
        self.instance, self.groups, self.objective = instance, instance.groups, objective
        self.cover = bool(cover) or objective == "fairness"
        self.pairwise = objective in ("quadratic", "tradeoff")
        self.constrained = constrained
        #: Whether two sites affect each other only where they share a point.
        self.is_local = objective != "tradeoff"
        self.lean = self.is_local and not constrained
        self.num_sites = len(instance.sites)
        #: What each site earns by itself, in a pairwise objective.
        self.linear: list[Rational] = [mpq(int(size > 0)) for size in self.groups.size.tolist()]
        if objective == "tradeoff":
            weight = option_number(alpha, "--alpha")
            if weight < 0 or weight * max(instance.costs) > _LARGEST_CHARGE:
                raise InputError(f"--alpha times a site's cost must lie between 0 and {_LARGEST_CHARGE:.0e}")
            self.linear = [-weight * cost for cost in instance.costs]

    def pair_ratios(self, rows: Indices, columns: Indices) -> list[tuple[Indices, Indices]]:
        """Numerators and denominators of the ratios that sum to what two sites earn together."""
        both = self.groups.overlap[rows, columns].astype(np.int64) * (rows != columns)
        first, second = np.broadcast_arrays(self.groups.size[rows], self.groups.size[columns])
        either = first + second - both
        if self.objective == "tradeoff":
            return [((either - both) * (rows != columns), either)]
        return [(both, either), (-both, first), (-both, second)]

    def pair(self, j: int, k: int) -> Rational:
        """What two different sites earn together: q_jk, or p_jk in the tradeoff."""
        both, first, second = map(int, (self.groups.overlap[j, k], self.groups.size[j], self.groups.size[k]))
        either = first + second - both
        if self.objective == "tradeoff":
            return mpq(either - both, either or 1)
        return mpq(both, either) - mpq(both, first) - mpq(both, second) if both else mpq(0)

    @cached_property
    def scale(self) -> int:
        """Bounds count in units of 1/scale, rounded up, so that sums are exact and stay below 2**53."""
        total = len(self.groups.of_point)
        if self.pairwise:
            total += self.num_sites**2 + math.ceil(sum(map(abs, self.linear)))
        return 1 << max(1, 53 - int(total).bit_length())

    def units(self, value: Rational) -> int:
        return int(math.ceil(value * self.scale))  # noqa: RUF046 (gmpy2 returns its own integer type)

    @cached_property
    def half_pairs(self) -> Indices:
        """sites x sites: half of what each pair earns, in units and rounded up."""
        sites = np.arange(self.num_sites)
        ratios = self.pair_ratios(sites[:, None], sites[None, :])
        return np.asarray(sum(-(-top * (self.scale // 2) // np.maximum(bottom, 1)) for top, bottom in ratios))

    @cached_property
    def linear_units(self) -> Indices:
        return np.array([self.units(value) for value in self.linear])

    @cached_property
    def part(self) -> Indices:
        """A label per site. Sites of different parts do not affect each other."""
        if self.constrained or not self.is_local:
            return np.zeros(self.num_sites, dtype=int)
        labels = connected_components(self.groups.overlap > 0, directed=False)[1]
        labels[self.groups.size == 0] = labels[self.groups.size.argmax()]
        return np.unique(labels, return_inverse=True)[1]

    @cached_property
    def group_part(self) -> Indices:
        return self.part[self.groups.covers.argmax(axis=1)]

    @cached_property
    def useful(self) -> Flags:
        """The sites that the search looks at."""
        return self.undominated | self.constrained

    @cached_property
    def undominated(self) -> Flags:
        """Not the sites that cover nothing, and of equal sites only the cheapest."""
        if not self.is_local:
            return np.ones(self.num_sites, dtype=bool)
        by_cost = np.array(sorted(range(self.num_sites), key=self.instance.costs.__getitem__))
        useful = np.zeros(self.num_sites, dtype=bool)
        useful[by_cost[distinct_rows(self.groups.covers.T[by_cost])[0]]] = True
        return useful & (self.groups.size > 0)

    def binaries(self, plan: Any) -> Flags:
        """The plan as the binary variables of a model without an LP."""
        return np.asarray(plan)

    def plan_at(self, x: Floats) -> Any:
        """The plan that a point of any of the models stands for."""
        return x[: self.num_sites] > 0.5

    def covered(self, chosen: Flags) -> Flags:
        return np.asarray(self.groups.covers[:, chosen].any(axis=1))

    def part_values(self, chosen: Flags) -> list[Rational]:
        parts = range(int(self.part.max()) + 1)
        if self.pairwise:
            return [self._pairwise_value(np.flatnonzero(chosen & (self.part == part))) for part in parts]
        return self.crowd_values(self.groups.crowds(chosen), True)

    def crowd_values(self, crowds: Indices, counted: Flags | bool) -> list[Rational]:
        """For each part, the capacity or fairness of the `counted` groups, given each group's crowd."""
        members = [counted & (self.group_part == part) for part in range(int(self.part.max()) + 1)]
        if self.objective == "fairness":
            return [least_share(crowds[rows]) for rows in members]
        return [sum_of_ratios(self.groups.weight[rows], crowds[rows]) for rows in members]

    def _pairwise_value(self, sites: Indices) -> Rational:
        ratios = self.pair_ratios(sites[:, None], sites[None, :])
        return sum(self.linear[j] for j in sites.tolist()) + sum(sum_of_ratios(*r) for r in ratios) / 2

    def total(self, values: list[Rational]) -> Rational:
        return min(values) if self.objective == "fairness" else sum(values, mpq(0))

    def value(self, chosen: Flags) -> Rational:
        """The exact objective, whether or not the points are covered."""
        return self.total(self.part_values(chosen))

    def best_of(self, first: Any, second: Any) -> Any:
        """In each part, the better of two plans."""
        wins = [b > a for a, b in zip(self.part_values(first), self.part_values(second), strict=True)]
        return np.where(np.array(wins)[self.part], second, first)

    @cached_property
    def limits(self) -> tuple[Rational, Rational]:
        """Values that no plan falls below, or exceeds."""
        count = int(self.undominated.sum())
        if self.pairwise:
            pairs = mpq(self.num_sites * (self.num_sites - 1), 2)
            return (-pairs, mpq(count)) if self.is_local else (sum(self.linear), pairs)
        least = np.where(self.groups.covers, self.groups.size, len(self.groups.of_point)).min(axis=1)
        if self.objective == "fairness":
            return mpq(0), least_share(least)
        return mpq(0), min(mpq(count), sum_of_ratios(self.groups.weight, least))

    def repaired(self, chosen: Flags, liking: Floats | None = None) -> Flags:
        """A feasible plan near `chosen`, lean where that is no loss. Sites of high `liking` are preferred."""
        covers, chosen = self.groups.covers, chosen.copy()
        liking = -self.groups.size.astype(float) if liking is None else liking
        count = covers[:, chosen].sum(axis=1)
        while self.cover and not count.all():
            options = np.flatnonzero(covers[count.argmin()] & self.useful)
            site = options[liking[options].argmax()]
            chosen[site] = True
            count += covers[:, site]
        pointers, members = self.groups.by_site
        for site in sorted(np.flatnonzero(chosen & self.lean).tolist(), key=liking.__getitem__):
            own = members[pointers[site] : pointers[site + 1]]
            if (count[own] > 1).all():
                chosen[site] = False
                count[own] -= 1
        return chosen

    def narrowed(self, on: Flags, free: Flags, to_beat: Rational | None) -> tuple[Flags, Flags] | None:
        """`on` and `free` after all that is forced; None if no lean, feasible, better plan is left."""
        covers, on, free = self.groups.covers, on.copy(), free & self.useful
        while True:
            count = covers[:, on].sum(axis=1)
            bare = covers[count == 0]
            if self.lean:
                free &= bare.any(axis=0)
                for site in np.flatnonzero(on).tolist():
                    private = covers[covers[:, site] & (count == 1)]
                    if not len(private):
                        return None
                    free &= ~private.all(axis=0)
            if self.objective == "fairness" and to_beat and not self._keep_crowds(on, free, 1 / to_beat):
                return None
            if not self.cover:
                return on, free
            options = (bare & free).sum(axis=1)
            if not options.all():
                return None
            forced = bare[options == 1].any(axis=0) & free
            if not forced.any():
                return on, free
            on |= forced
            free &= ~forced

    def _keep_crowds(self, on: Flags, free: Flags, limit: Rational) -> bool:
        """Strike from `free` each site that would bring a crowd to `limit`. False if one is there already."""
        groups, sites = self.groups, np.flatnonzero(on)
        first, kind = distinct_rows(groups.covers[:, sites])
        for label, row in enumerate(first.tolist()):
            crowd = groups.union(sites[groups.covers[row, sites]].tolist())
            if crowd.bit_count() >= limit:
                return False
            for site in np.flatnonzero(groups.covers[kind == label].any(axis=0) & free).tolist():
                free[site] = (crowd | groups.reach[site]).bit_count() < limit
        return True
