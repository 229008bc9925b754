"""Model (2) of Classen, Coudert, Koster and Nepomuceno (2011), with the commodities merged by origin.

Columns: a binary per link and option; then a flow per origin and link; then, unless the model is
`plain`, a binary per link and step in its price, which says "this dear or dearer". Those carry the
cost, so that the search branches on the bandwidth of a link and not on one of its modulations.
"""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

import bnc
from exactlp import RationalMatrix
from problems.broadband.confidence import ExactConfidence, RiskBudget
from problems.broadband.design import Design
from problems.broadband.network import Network, Option, checked_epsilon
from separators.capacity import CapacityNetwork

_MANY_FLOWS = 6000


class LinearRows:
    """Named sparse rows, collected one at a time."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.lower: list[Any] = []
        self.upper: list[Any] = []
        self._entries: tuple[list[int], list[int], list[Any]] = ([], [], [])

    def add(self, name: str, terms: dict[int, Any], lower: Any = -math.inf, upper: Any = math.inf) -> None:
        rows, columns, values = self._entries
        rows.extend([len(self.names)] * len(terms))
        columns.extend(terms)
        values.extend(terms.values())
        self.names.append(name)
        self.lower.append(lower)
        self.upper.append(upper)

    def add_conservation(self, network: Network, first: int) -> None:
        """Each origin's flow, in the columns from `first` on, leaves its demand at every other node."""
        signs: list[dict[int, float]] = [{} for _ in network.nodes]
        for link, (tail, head) in enumerate(network.arcs):
            signs[tail][link], signs[head][link] = -1.0, 1.0
        for block, origin in enumerate(network.origins):
            start = first + block * len(network.links)
            for node, incident in enumerate(signs):
                if node != origin:
                    amount = network.traffic.get((origin, node), 0.0)
                    terms = {start + link: sign for link, sign in incident.items()}
                    self.add(f"balance_{origin + 1}_{node + 1}", terms, amount, amount)

    def matrix(self, columns: int) -> RationalMatrix:
        return RationalMatrix.from_entries((len(self.names), columns), *self._entries)


def load_terms(network: Network, first: int, link: int) -> dict[int, Any]:
    """The flows over a link, where the flow columns begin at `first`."""
    return {first + block * len(network.links) + link: 1.0 for block in range(len(network.origins))}


def _rank(option: Option) -> tuple[Fraction, ...]:
    """An order in which no option comes after one that it beats."""
    return option.cost, -option.capacity, -option.probability


class Formulation:
    """The integer program of a network, and what its columns mean.

    `model` with the lazy constraints in `constraints` is the problem. They are needed only where options
    have several probabilities below 1; `model` alone is then a very slight relaxation.
    """

    def __init__(
        self, network: Network, epsilon: Any, *, plain: bool = False, constrained: bool = False
    ) -> None:
        self.network = network
        self.epsilon = checked_epsilon(epsilon)
        self._plain = plain
        #: Whether a user's lazy constraint may forbid an option that beats another.
        self.constrained = constrained
        links = network.links
        self.budget = RiskBudget([[o.probability for o in link.options] for link in links], 1 - self.epsilon)
        starts = [0, *itertools.accumulate(len(link.options) for link in links)]
        #: For each link, the option behind each of its columns.
        self.options = [dict(enumerate(link.options, at)) for link, at in zip(links, starts, strict=False)]
        #: The same, without the options that are too unreliable, or that another makes pointless.
        self.usable = [self._usable(options) for options in self.options]
        self.first_flow = starts[-1]
        self._first_step = self.first_flow + len(network.origins) * len(links)
        #: Whether an LP with all the flows takes seconds.
        self.is_large = self._first_step - self.first_flow > _MANY_FLOWS
        #: The link, the price and its rise over the next lower one, for each column of the third kind.
        self._steps = [
            (link, dearer, dearer - cheaper)
            for link, options in enumerate([] if plain else self.usable)
            for cheaper, dearer in itertools.pairwise(sorted({option.cost for option in options.values()}))
        ]

    def _usable(self, options: dict[int, Option]) -> dict[int, Option]:
        reliable = {j: option for j, option in options.items() if option.probability in self.budget.weight}
        if self._plain or self.constrained:
            return reliable
        kept: list[int] = []
        for j, option in sorted(reliable.items(), key=lambda entry: _rank(entry[1])):
            if not any(self._is_no_worse(reliable[k], option) for k in kept):
                kept.append(j)
        return {j: reliable[j] for j in sorted(kept)}

    def _is_no_worse(self, option: Option, other: Option) -> bool:
        if self.constrained:
            return option == other
        is_as_reliable = option.probability >= other.probability or not self.budget.binding
        return option.cost <= other.cost and option.capacity >= other.capacity and is_as_reliable

    @cached_property
    def model(self) -> bnc.Model:
        network = self.network
        cost: list[Any] = []
        upper: list[Any] = []
        names = []
        for link, options in enumerate(self.options):
            for number, (column, option) in enumerate(options.items(), 1):
                names.append(f"option_{link + 1}_{number}")
                cost.append(option.cost if self._plain else 0.0)
                upper.append(float(column in self.usable[link]))
        for origin in network.origins:
            names += [f"flow_{origin + 1}_{link + 1}" for link in range(len(network.links))]
            cost += [0.0] * len(network.links)
            upper += [0.0 if head == origin else self.supplies[origin] for _, head in network.arcs]
        for number, (link, _, rise) in enumerate(self._steps, 1):
            names.append(f"step_{link + 1}_{number}")
            cost.append(rise)
            upper.append(1.0)
        integer = np.ones(len(names), dtype=bool)
        integer[self.first_flow : self._first_step] = False
        cheapest = (min((o.cost for o in options.values()), default=0) for options in self.usable)
        rows = self._rows()
        return bnc.Model(
            cost,
            rows.matrix(len(names)),
            rows.lower,
            rows.upper,
            upper=upper,
            integer=integer,
            offset=0 if self._plain else sum(cheapest),
            variable_names=names,
            row_names=rows.names,
            name=network.name,
        )

    def _rows(self) -> LinearRows:
        rows = LinearRows()
        rows.add_conservation(self.network, self.first_flow)
        for link, options in enumerate(self.options):
            rows.add(f"choose_{link + 1}", dict.fromkeys(options, 1.0), 1, 1)
            offered = {column: -option.capacity for column, option in self.usable[link].items()}
            rows.add(
                f"capacity_{link + 1}", load_terms(self.network, self.first_flow, link) | offered, upper=0
            )
        for number, (link, price, _) in enumerate(self._steps):
            dear = {column: 1.0 for column, option in self.usable[link].items() if option.cost >= price}
            rows.add(f"price_{link + 1}_{number + 1}", dear | {self._first_step + number: -1.0}, 0, 0)
        if self.budget.binding:
            weight = self.budget.weight
            risks = {j: weight[option.probability] for link in self.usable for j, option in link.items()}
            rows.add("confidence", risks, upper=self.budget.limit)
        return rows

    @cached_property
    def supplies(self) -> dict[int, Fraction]:
        """The total demand of each origin."""
        totals = dict.fromkeys(self.network.origins, Fraction(0))
        for (origin, _), amount in self.network.traffic.items():
            totals[origin] += amount
        return totals

    @property
    def constraints(self) -> list[bnc.LazyConstraint]:
        if self.budget.is_exact:
            return []
        links = [{j: option.probability for j, option in options.items()} for options in self.options]
        return [ExactConfidence(links, 1 - self.epsilon)]

    def exported(self) -> bnc.Model:
        """The model, for use without `constraints`."""
        if self.constraints:
            warnings.warn(
                "the model's confidence row is a logarithm, rounded outward: alone, it also admits designs "
                "that miss the confidence by a hair",
                bnc.Notice,
                stacklevel=3,
            )
        return self.model

    def structure(self, tables: Sequence[dict[int, Option]]) -> CapacityNetwork:
        """The network as the cutset separators take it, with `options` or `usable` as its tables."""
        return CapacityNetwork(
            len(self.network.nodes),
            self.network.arcs,
            [
                {column: option.capacity for column, option in (table or whole).items()}
                for table, whole in zip(tables, self.options, strict=True)
            ],
            [(*pair, amount) for pair, amount in self.network.traffic.items()],
        )

    def dearer_columns(self) -> list[int]:
        """The usable options at their link's highest price, if it has a lower one."""
        columns = []
        for options in self.usable:
            if len(prices := {option.cost for option in options.values()}) > 1:
                columns += [column for column, option in options.items() if option.cost == max(prices)]
        return columns

    def point_of(self, design: Design) -> list[Any]:
        """The vector of a design, with each pointless option replaced by one that is no worse."""
        network = self.network
        if design.network != network:
            raise bnc.InputError("the start is a design for another network")
        if faults := design.faults(self.epsilon):
            raise bnc.InputError(f"the start is no solution: {faults[0]}")
        columns = [
            next(column for column, other in usable.items() if self._is_no_worse(other, option))
            for usable, option in zip(self.usable, design.options, strict=True)
        ]
        starts = {network.nodes[origin]: k * len(network.links) for k, origin in enumerate(network.origins)}
        flows: list[Any] = [0] * (self._first_step - self.first_flow)
        for demand, routes in zip(network.demands, design.routing, strict=True):
            for route in routes:
                for link in route.links:
                    flows[starts[demand.source] + link] += route.amount
        return self.point(columns, flows)

    def point(self, columns: Sequence[int], flows: Sequence[Any]) -> list[Any]:
        """The model's vector, from the column that each link takes and the flows by origin and link."""
        choices = [0.0] * self.first_flow
        for column in columns:
            choices[column] = 1.0
        steps = [float(self.options[link][columns[link]].cost >= price) for link, price, _ in self._steps]
        return [*choices, *flows, *steps]

    def chosen(self, candidate: bnc.Candidate) -> list[int]:
        """The column that each link takes."""
        return [int(column) for column in np.flatnonzero(candidate.x[: self.first_flow])]

    def flows(self, candidate: bnc.Candidate) -> list[Any]:
        return candidate.exact.take(slice(self.first_flow, self._first_step)).tolist()
