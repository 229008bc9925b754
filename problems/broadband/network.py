"""The instance: radio links with their options, and the demands to route over them."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

from bnc import InputError
from exactlp.rationals import data_float, fraction, rational

MAX_NODES = 2_000
#: Origins times links, which is the number of flow variables.
MAX_FLOWS = 2_000_000


def exact_number(what: str, value: Any) -> Fraction:
    """A finite number. A float counts as the decimal that it prints as, so 0.999 is 999/1000."""
    if isinstance(value, Fraction):
        exact = value
    elif isinstance(value, bool):
        raise InputError(f"{what}: {value} is not a number")
    else:
        is_float = isinstance(value, numbers.Real) and not isinstance(value, numbers.Rational)
        exact = str(value) if is_float else value  # type: ignore[assignment]
    try:
        number = rational(exact)
        if math.isinf(data_float(number)):
            raise ValueError("it must be finite")
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None
    return fraction(number)


def shown(value: Fraction | float) -> str:
    return f"{float(value):.10g}"


def _not_negative(what: str, value: Any) -> Fraction:
    number = exact_number(what, value)
    if number < 0:
        raise InputError(f"{what} is negative ({shown(number)})")
    return number


def checked_epsilon(value: Any) -> Fraction:
    epsilon = exact_number("epsilon", value)
    if not 0 <= epsilon < 1:
        raise InputError(f"epsilon must be at least 0 and below 1 (1 % is 0.01), not {shown(epsilon)}")
    return epsilon


@dataclass(frozen=True, init=False)
class Option:
    """One way to run a link: it offers `capacity` or more with `probability`. The rest are labels."""

    capacity: Fraction
    cost: Fraction
    probability: Fraction
    bandwidth: Fraction | None
    modulation: str | None

    def __init__(
        self,
        *,
        capacity: Any,
        cost: Any,
        probability: Any = 1,
        bandwidth: Any = None,
        modulation: str | None = None,
    ) -> None:
        chance = exact_number("the probability", probability)
        if not 0 < chance <= 1:
            raise InputError(f"the probability must lie in (0, 1], not {shown(chance)}")
        vars(self).update(
            capacity=_not_negative("the capacity", capacity),
            cost=_not_negative("the cost", cost),
            probability=chance,
            bandwidth=None if bandwidth is None else _not_negative("the bandwidth", bandwidth),
            modulation=None if modulation is None else str(modulation),
        )


#: What an optional link may also take: not to be built.
OFF = Option(capacity=0, cost=0, bandwidth=0)

#: The table of Classen, Coudert, Koster and Nepomuceno (2011).
DEFAULT_RADIO = (
    Option(bandwidth=7, cost=1000, modulation="16-QAM", capacity=28),
    Option(bandwidth=7, cost=1000, modulation="128-QAM", capacity=49, probability="0.999"),
    Option(bandwidth=28, cost=6000, modulation="32-QAM", capacity=140),
    Option(bandwidth=28, cost=6000, modulation="256-QAM", capacity=224, probability="0.999"),
)


@dataclass(frozen=True, init=False)
class Link:
    """One direction of a radio hop. It takes exactly one of its options; `optional` adds "not built"."""

    source: str
    target: str
    options: tuple[Option, ...]

    def __init__(
        self, source: Any, target: Any, options: Iterable[Option] = DEFAULT_RADIO, *, optional: bool = False
    ) -> None:
        table = tuple(options)
        vars(self).update(source=str(source), target=str(target))
        if self.source == self.target:
            raise InputError(f"the link {self} joins a node to itself")
        if not table or not all(isinstance(option, Option) for option in table):
            raise InputError(f"the link {self} needs a list of one or more options")
        vars(self).update(options=(OFF, *table) if optional and OFF not in table else table)

    def __str__(self) -> str:
        return f"{self.source} -> {self.target}"


@dataclass(frozen=True, init=False)
class Demand:
    """Traffic in one direction, in the unit of the capacities."""

    source: str
    target: str
    amount: Fraction

    def __init__(self, source: Any, target: Any, amount: Any) -> None:
        vars(self).update(source=str(source), target=str(target))
        vars(self).update(amount=_not_negative(f"the demand {self}", amount))

    def __str__(self) -> str:
        return f"{self.source} -> {self.target}"


@dataclass(frozen=True, repr=False)
class Network:
    """Nodes by name, directed links and demands. `positions` serve the drawing only."""

    nodes: Sequence[str]
    links: Sequence[Link]
    demands: Sequence[Demand]
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    name: str = field(default="network", kw_only=True)

    def __post_init__(self) -> None:
        vars(self).update(
            nodes=tuple(map(str, self.nodes)),
            links=tuple(self.links),
            demands=tuple(self.demands),
            positions={str(node): place for node, place in self.positions.items()},
        )
        if len(self.nodes) > MAX_NODES:
            raise InputError(f"there are {len(self.nodes)} nodes, past the limit of {MAX_NODES}")
        for position, node in enumerate(self.nodes):
            if self.index[node] != position:
                raise InputError(f"two nodes are named {node!r}")
        if not self.links:
            raise InputError("the network has no links")
        ends: list[Link | Demand] = [*self.links, *self.demands]
        for entry in ends:
            check_ends(entry, self.index)
        if len(self.origins) * len(self.links) > MAX_FLOWS:
            raise InputError(
                f"{len(self.origins)} origins times {len(self.links)} links is past the limit of {MAX_FLOWS}"
            )

    @cached_property
    def index(self) -> dict[str, int]:
        """Each node's position, by its name."""
        return {node: position for position, node in enumerate(self.nodes)}

    @cached_property
    def traffic(self) -> dict[tuple[int, int], Fraction]:
        """The total demand for each pair of node numbers that needs a route, ordered by origin."""
        totals: dict[tuple[int, int], Fraction] = {}
        for demand in self.demands:
            if demand.amount and demand.source != demand.target:
                pair = self.index[demand.source], self.index[demand.target]
                totals[pair] = totals.get(pair, 0) + demand.amount
        return dict(sorted(totals.items()))

    @cached_property
    def origins(self) -> tuple[int, ...]:
        """The positions of the nodes that send traffic."""
        return tuple(dict.fromkeys(origin for origin, _ in self.traffic))

    @cached_property
    def arcs(self) -> tuple[tuple[int, int], ...]:
        """The node numbers at the two ends of each link."""
        return tuple((self.index[link.source], self.index[link.target]) for link in self.links)

    def scaled(self, factor: Any) -> Network:
        """The same network with every demand multiplied by `factor`."""
        scale = exact_number("the demand scale", factor)
        if scale <= 0:
            raise InputError(f"the demand scale must be above 0, not {shown(scale)}")
        return replace(self, demands=[Demand(d.source, d.target, d.amount * scale) for d in self.demands])

    def __repr__(self) -> str:
        sizes = f"{len(self.nodes)} nodes, {len(self.links)} links, {len(self.demands)} demands"
        return f"<Network {self.name!r}: {sizes}>"


def check_ends(entry: Link | Demand, nodes: Mapping[str, Any]) -> None:
    for node in (entry.source, entry.target):
        if node not in nodes:
            raise InputError(f"the {type(entry).__name__.lower()} {entry} names the unknown node {node!r}")
