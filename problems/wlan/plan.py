"""A choice of sites, and its exact figures."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import mpq

from exactlp.rationals import Flags, Indices, Rational, fraction
from problems.wlan.instance import Instance


@dataclass(frozen=True)
class Plan:
    """`fairness` is the least share of any point that some site could reach: 0 if one is left uncovered."""

    sites: tuple[str, ...]
    capacity: Fraction
    fairness: Fraction
    cost: Fraction
    #: For each test point, how many points it competes with, itself included; 0 if it is not covered.
    competitors: tuple[int, ...] = field(repr=False)

    @property
    def capacity_per_site(self) -> Fraction:
        return self.capacity / len(self.sites) if self.sites else Fraction(0)

    @property
    def covered(self) -> int:
        return sum(map(bool, self.competitors))

    @property
    def shares(self) -> tuple[Fraction, ...]:
        """Each point's share of the air time."""
        return tuple(Fraction(1, crowd) if crowd else Fraction(0) for crowd in self.competitors)

    def to_json(self) -> dict[str, Any]:
        figures = ("capacity", "fairness", "capacity_per_site", "cost")
        exact = {name: str(mpq(getattr(self, name))) for name in figures}
        return {"sites": list(self.sites), **exact, "covered": self.covered}


def evaluate(instance: Instance, sites: Iterable[str]) -> Plan:
    """The figures of any choice of sites, given by name."""
    return plan_of(instance, instance.flags(sites))


def plan_of(instance: Instance, chosen: Flags) -> Plan:
    groups = instance.groups
    crowds = groups.crowds(chosen)
    competitors = np.zeros(len(instance.points), dtype=int)
    competitors[instance.reached] = crowds[groups.of_point]
    sites = np.flatnonzero(chosen).tolist()
    return Plan(
        sites=tuple(instance.sites[j] for j in sites),
        capacity=fraction(sum_of_ratios(groups.weight, crowds)),
        fairness=fraction(least_share(crowds)),
        cost=fraction(sum((instance.costs[j] for j in sites), mpq(0))),
        competitors=tuple(competitors.tolist()),
    )


def sum_of_ratios(numerators: Indices, denominators: Indices) -> Rational:
    """The exact sum. A ratio whose denominator is 0 counts as 0."""
    totals = np.bincount(denominators.ravel(), numerators.ravel())  # whole numbers, far below 2**53
    return sum((mpq(int(totals[d]), d) for d in np.flatnonzero(totals).tolist() if d), mpq(0))


def least_share(crowds: Indices) -> Rational:
    return mpq(1, int(crowds.max(initial=1))) if crowds.all() else mpq(0)
