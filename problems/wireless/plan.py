"""A plan: the powers, and who serves whom."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from exactlp.rationals import Flags, Indices, Rational, fraction
from problems.wireless.decibels import lin, plain_number
from problems.wireless.problem import Powers, Problem, Services
from problems.wireless.signals import SLACK


@dataclass(frozen=True, eq=False)
class Plan:
    """What a plan claims; `audit` says whether it is true. `services` has one entry a receiver at most."""

    problem: Problem
    powers: Powers
    services: Services

    @cached_property
    def revenue(self) -> Fraction:
        """The revenue of the served receivers."""
        return fraction(self.problem.revenue_of(self.services.receiver))

    @property
    def total_power(self) -> Fraction:
        """In milliwatts."""
        full = lin(self.problem.max_power)
        powers = (power for power in self.powers if power is not None)
        return fraction(sum((lin(p) if self.problem.levels else p * full for p in powers), mpq(0)))

    @property
    def power(self) -> dict[str, Any]:
        """By transmitter: dBm or None for off, or with continuous powers a fraction of the maximum.

        With several channels, each transmitter has a list.
        """
        return self._by_transmitter([None if power is None else fraction(power) for power in self.powers])

    @property
    def server(self) -> dict[str, str]:
        """The transmitter of each served receiver."""
        names = self.problem.network.transmitters
        return self._by_receiver([names[b] for b in self.services.server.tolist()])

    @property
    def channel(self) -> dict[str, int]:
        """The channel of each served receiver, from 1."""
        return self._by_receiver((self.services.channel + 1).tolist())

    @property
    def profile(self) -> dict[str, str]:
        """The name of each served receiver's profile."""
        return self._by_receiver([self.problem.profiles[h].name for h in self.services.profile.tolist()])

    def to_json(self) -> dict[str, Any]:
        """The `solution` that `--json` writes."""
        spell = plain_number if self.problem.levels else str
        powers = [None if power is None else spell(power) for power in self.powers]
        content: dict[str, Any] = {"power": self._by_transmitter(powers), "server": self.server}
        if self.problem.channels > 1 or self.problem.has_profiles:
            content |= {"channel": self.channel, "profile": self.profile}
        return content

    def _by_transmitter(self, values: list[Any]) -> dict[str, Any]:
        names = self.problem.network.transmitters
        several = self.problem.channels > 1
        return {name: values[b :: len(names)] if several else values[b] for b, name in enumerate(names)}

    def _by_receiver(self, values: list[Any]) -> dict[str, Any]:
        names = self.problem.network.receivers
        return {names[t]: value for t, value in zip(self.services.receiver.tolist(), values, strict=True)}

    def __repr__(self) -> str:
        return f"<Plan: {self.services.size} of {self.problem.receivers} receivers, revenue {self.revenue}>"


def off(problem: Problem) -> Rational | None:
    """The power of a transmitter that is switched off."""
    return None if problem.levels else mpq(0)


def empty_plan(problem: Problem) -> Plan:
    return Plan(problem, [off(problem)] * problem.emitters, Services.of([]))


def serve(
    problem: Problem, powers: Powers, preferred: Indices | None = None, among: Services | None = None
) -> Plan:
    """Serve whom these powers can, exactly. Where bandwidth is short, the choice is greedy.

    `preferred` holds a code per receiver, and these services go first. `among` limits the services.
    """
    services, fractions = problem.services if among is None else among, problem.fractions(powers)
    margins = problem.margins(services, fractions, fractions)
    needed = np.ones(problem.receivers)
    if problem.bandwidth is None:  # then only each receiver's best service matters
        np.maximum.at(needed, services.receiver, margins)
    likely = np.flatnonzero(margins >= needed[services.receiver] * (1 - SLACK))
    passing = likely[problem.passes(services.take(likely), powers)]
    services = services.take(passing)
    loads = problem.loads[services.receiver, services.profile]
    keys = [-margins[passing], loads / problem.revenues[services.receiver]]
    if preferred is not None:
        keys.append(problem.codes(services) != preferred[services.receiver])
    services = services.take(np.lexsort(keys))
    if problem.bandwidth is not None:
        services = services.take(fitting(problem, services))
    return Plan(problem, powers, services.take(np.unique(services.receiver, return_index=True)[1]))


def fitting(problem: Problem, services: Services) -> Flags:
    """Which services get bandwidth, if they ask in this order, and each receiver gets it once."""
    used: dict[int, Rational] = defaultdict(mpq)
    granted, done = np.zeros(services.size, dtype=bool), set()
    asking = zip(
        *(c.tolist() for c in (services.receiver, services.profile, problem.emitter(services))), strict=True
    )
    for k, (receiver, profile, emitter) in enumerate(asking):
        if receiver in done:
            continue
        total = used[emitter] + problem.load(receiver, profile)
        if problem.bandwidth is None or total <= problem.bandwidth:
            used[emitter], granted[k] = total, True
            done.add(receiver)
    return granted


def tidied(plan: Plan) -> Plan:
    """The same receivers, with idle transmitters switched off, and each locked on to one that it hears."""
    problem, services = plan.problem, plan.services
    on = np.array([power != off(problem) for power in plan.powers]).reshape(problem.channels, -1)
    helping = problem.windows.useful(services.receiver, services.server) & on[services.channel]
    helping &= problem.network.codes[services.receiver] >= 0
    # A window that opens at its first real signal keeps all that was useful.
    servers = np.where(helping, problem.windows.place[services.receiver], problem.transmitters).argmin(axis=1)
    needed = np.concatenate([helping[services.channel == f].any(axis=0) for f in range(problem.channels)])
    powers = [
        power if is_needed else off(problem) for power, is_needed in zip(plan.powers, needed, strict=True)
    ]
    return Plan(problem, powers, services._replace(server=servers))
