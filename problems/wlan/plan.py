"""A choice of sites, and its exact figures."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import mpq

from bnc import InputError
from exactlp.rationals import Flags, Indices, Rational, fraction
from problems.wlan.choices import MOST_CHANNELS
from problems.wlan.instance import Instance, best_crowds


@dataclass(frozen=True)
class Plan:
    """`fairness` is the least share of any point that some site could reach: 0 if one is left uncovered."""

    sites: tuple[str, ...]
    capacity: Fraction
    fairness: Fraction
    cost: Fraction
    #: For each test point, how many points it competes with, itself included; 0 if it is not covered.
    competitors: tuple[int, ...] = field(repr=False)
    #: The channel of each of `sites`, from 1. None in a plan that was made without channels.
    channel: dict[str, int] | None = field(default=None, hash=False)
    #: With channels, the one that each test point takes: the first of its best; 0 if it is not covered.
    point_channels: tuple[int, ...] | None = field(default=None, repr=False)

    @property
    def capacity_per_site(self) -> Fraction:
        """The capacity over the number of chosen sites."""
        return self.capacity / len(self.sites) if self.sites else Fraction(0)

    @property
    def covered(self) -> int:
        """The number of covered points."""
        return sum(map(bool, self.competitors))

    @property
    def shares(self) -> tuple[Fraction, ...]:
        """Each point's share of the air time."""
        return tuple(Fraction(1, crowd) if crowd else Fraction(0) for crowd in self.competitors)

    def to_json(self) -> dict[str, Any]:
        """The sites and figures, with fractions as strings."""
        figures = ("capacity", "fairness", "capacity_per_site", "cost")
        exact = {name: str(mpq(getattr(self, name))) for name in figures}
        channel = {} if self.channel is None else {"channel": self.channel}
        return {"sites": list(self.sites), **channel, **exact, "covered": self.covered}


def evaluate(instance: Instance, sites: Iterable[str] | Mapping[str, int]) -> Plan:
    """The figures of any choice of sites: their names, or a dict from each name to its channel."""
    return plan_of(
        instance, channels_of(instance, sites) if isinstance(sites, Mapping) else instance.flags(sites)
    )


def channels_of(instance: Instance, channel: Mapping[str, Any], most: int = MOST_CHANNELS) -> Indices:
    """A channel for each site, 0 if it is off, from a dict by name."""
    for name, number in channel.items():
        if not isinstance(number, numbers.Integral) or not 1 <= int(number) <= most:
            raise InputError(
                f"the channel of {name!r} must be a whole number from 1 to {most}, not {number!r}"
            )
    on = instance.flags(channel)
    return np.array([channel[name] if flag else 0 for name, flag in zip(instance.sites, on, strict=True)])


def plan_of(instance: Instance, chosen: Flags | Indices) -> Plan:
    """`chosen` has a flag for each site, or else its channel."""
    groups = instance.groups
    by_channel = groups.crowds_by_channel(chosen.astype(int))
    crowds = best_crowds(by_channel)

    def by_point(by_group: Indices) -> tuple[int, ...]:
        values = np.zeros(len(instance.points), dtype=int)
        values[instance.reached] = by_group[groups.of_point]
        return tuple(values.tolist())

    sites = np.flatnonzero(chosen).tolist()
    plan = Plan(
        sites=tuple(instance.sites[j] for j in sites),
        capacity=fraction(sum_of_ratios(groups.weight, crowds)),
        fairness=fraction(least_share(crowds)),
        cost=fraction(sum((instance.costs[j] for j in sites), mpq(0))),
        competitors=by_point(crowds),
    )
    if chosen.dtype == bool:
        return plan
    taken = ((by_channel == crowds).argmax(axis=0) + 1) * (crowds > 0)
    channel = {instance.sites[j]: int(chosen[j]) for j in sites}
    return replace(plan, channel=channel, point_channels=by_point(taken))


def sum_of_ratios(numerators: Indices, denominators: Indices) -> Rational:
    """The exact sum. A ratio whose denominator is 0 counts as 0."""
    totals = np.bincount(denominators.ravel(), numerators.ravel())  # whole numbers, far below 2**53
    return sum((mpq(int(totals[d]), d) for d in np.flatnonzero(totals).tolist() if d), mpq(0))


def least_share(crowds: Indices) -> Rational:
    return mpq(1, int(crowds.max(initial=1))) if crowds.all() else mpq(0)
