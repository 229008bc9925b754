"""A design with its routing, and the exact check of it, which rests on nothing but the network."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

from gmpy2 import mpq

from problems.broadband.confidence import product
from problems.broadband.network import Network, Option, checked_epsilon, shown


class Route(NamedTuple):
    """A part of a demand, and the positions in `network.links` of the links that it follows."""

    amount: Fraction
    links: tuple[int, ...]


@dataclass(frozen=True, repr=False)
class Design:
    """An option for each of `network.links`, and the routes of each of `network.demands`."""

    network: Network
    options: tuple[Option, ...]
    routing: tuple[tuple[Route, ...], ...]

    @property
    def cost(self) -> Fraction:
        """The total cost of the chosen options."""
        return sum((option.cost for option in self.options), Fraction(0))

    @cached_property
    def confidence(self) -> Fraction:
        """The probability that every link runs at least as well as assumed."""
        return product(option.probability for option in self.options)

    @cached_property
    def loads(self) -> tuple[Fraction, ...]:
        """The traffic on each link."""
        loads = [Fraction(0)] * len(self.network.links)
        for routes in self.routing:
            for route in routes:
                for link in route.links:
                    loads[link] += route.amount
        return tuple(loads)

    def faults(self, epsilon: Any) -> list[str]:
        """All that keeps this from being a solution, judged exactly. Empty for a sound design."""
        network = self.network
        if (len(self.options), len(self.routing)) != (len(network.links), len(network.demands)):
            return ["the design needs an option for each link, and routes for each demand"]
        faults = list(self._routing_faults())
        for link, option, load in zip(network.links, self.options, self.loads, strict=True):
            if option not in link.options:
                faults.append(f"the link {link} does not offer the option that it is given")
            if load > option.capacity:
                faults.append(f"the link {link} carries {shown(load)}, above its {shown(option.capacity)}")
        if self.confidence < (required := 1 - checked_epsilon(epsilon)):
            faults.append(f"the confidence is {shown(self.confidence)}, below {shown(required)}")
        return faults

    def _routing_faults(self) -> Iterator[str]:
        for demand, routes in zip(self.network.demands, self.routing, strict=True):
            if (routed := sum(route.amount for route in routes)) != demand.amount:
                yield f"the routes of the demand {demand} carry {shown(routed)} of {shown(demand.amount)}"
            for route in routes:
                links = [self.network.links[link] for link in route.links]
                arrivals = [demand.source, *(link.target for link in links)]
                if route.amount <= 0 or arrivals != [*(link.source for link in links), demand.target]:
                    yield f"a route of the demand {demand} carries nothing, or does not lead there"

    def to_json(self) -> dict[str, Any]:
        """The `solution` of a `--json` file."""
        network = self.network
        links = [
            {"from": link.source, "to": link.target, **option_json(option), "load": str(mpq(load))}
            for link, option, load in zip(network.links, self.options, self.loads, strict=True)
        ]
        routing = [
            {
                "from": demand.source,
                "to": demand.target,
                "amount": str(mpq(demand.amount)),
                "paths": [
                    {
                        "amount": str(mpq(route.amount)),
                        "nodes": [demand.source, *(network.links[link].target for link in route.links)],
                        "links": list(route.links),
                    }
                    for route in routes
                ],
            }
            for demand, routes in zip(network.demands, self.routing, strict=True)
        ]
        return {"links": links, "confidence": str(mpq(self.confidence)), "routing": routing}

    def __repr__(self) -> str:
        return f"<Design: cost {shown(self.cost)}, confidence {shown(self.confidence)}>"


def json_number(value: Fraction) -> int | float | str:
    """A JSON number where its digits are the exact value, and "p/q" elsewhere."""
    if value.denominator == 1:
        return int(value)
    return float(value) if Fraction(repr(float(value))) == value else str(mpq(value))


def option_json(option: Option) -> dict[str, Any]:
    return {
        "bandwidth": None if option.bandwidth is None else json_number(option.bandwidth),
        "modulation": option.modulation,
        "capacity": json_number(option.capacity),
        "cost": json_number(option.cost),
        "probability": json_number(option.probability),
    }
