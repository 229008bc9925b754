"""Where the capacity method's rows come from: the confidence, the cut families, and designs that fail."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import bnc
from exactlp import Deadline
from exactlp.rationals import Flags, Floats, Indices
from problems.broadband import balancing, routing
from problems.broadband.capacity.metrics import Metrics
from problems.broadband.capacity.pool import Pool
from problems.broadband.capacity.tableau import Tableaus
from problems.broadband.confidence import product
from problems.broadband.formulation import Formulation
from separators.capacity import NodeSetSeparator
from separators.confidence_cutset import ConfidenceCutset
from separators.mir_cutset import MirCutset
from separators.partition import Partition

_POOL_ROWS = 3000
#: Below the root, node sets are searched in one round of so many. The metrics find more for their time.
_ROUNDS_PER_SEARCH = 2


def own_families(formulation: Formulation) -> list[NodeSetSeparator]:
    """The cut families that are not the paper's. They share one network, of the usable options."""
    usable, budget = formulation.structure(formulation.usable), formulation.budget
    risky = [j for link in formulation.usable for j, option in link.items() if option.probability < 1]
    wide, most = formulation.dearer_columns(), budget.most_risky
    counting = ConfidenceCutset(usable, wide=wide, risky=risky if budget.binding else [], most_risky=most)
    return [MirCutset(usable), Partition(usable), counting]


class _Visit(NamedTuple):
    depth: int
    rng: np.random.Generator
    expired: Callable[[], bool]


class Rows:
    """The pool, and all that adds to it. Options are numbered as in `graph`, and `stacks` use the pool."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, self._families = formulation, own_families(formulation)
        self._structure = self._families[0].network
        self.graph = graph = self._structure.graph
        by_column = {j: option for link in formulation.usable for j, option in link.items()}
        self.options = [by_column[j] for j in graph.columns.tolist()]
        self.link = np.repeat(np.arange(len(graph.tails)), np.diff(graph.starts))
        self._place = np.zeros(formulation.first_flow, np.int64)
        self._place[graph.columns] = np.arange(len(self.options))
        self._metrics = Metrics(formulation.network, self._structure)
        self.pool = Pool.empty(_POOL_ROWS, len(self.options))
        self.stacks: Callable[[], Sequence[tuple[Tableaus, int]]] = tuple
        self.statistics: dict[str, bnc.PluginStatistics] = {}
        self._last_design: Indices = np.zeros(0, np.int64)
        self._rounds = 0
        if (budget := formulation.budget).binding:
            weights = [budget.weight[option.probability] for option in self.options]
            self._add(-np.array([weights]), -np.array([float(budget.limit)]))

    def has_paths(self) -> bool:
        """Whether each demand has a path that the balancing can hold."""
        return self._metrics.balance(np.ones(len(self.graph.tails)), False)[0] != balancing.NO_PATH

    def separate(self, shares: Floats, node: bnc.Node, thorough: bool) -> bool:
        """Add rows that the point violates. False if none were found."""
        self._rounds += 1
        with self._counted("metric") as batches:
            batches += self._metrics.separate(shares, node.rng)
        if thorough or not batches or self._rounds % _ROUNDS_PER_SEARCH == 0:
            visit, sets = _Visit(int(not thorough), node.rng, node.expired), None
            for family in self._families:
                with self._counted(family.name) as found:
                    if sets is None:
                        surplus = self._structure.surplus(self._structure.installed(shares))
                        sets = family.tight_sets(visit, surplus)
                    if (cuts := family.deepest(visit, shares, [sets])) is not None:
                        found.append(cuts)
                batches += found
        self._add_batches(batches)
        return bool(batches)

    @contextmanager
    def _counted(self, name: str) -> Iterator[list[bnc.CutBatch]]:
        statistics, began = self.statistics.setdefault(name, bnc.PluginStatistics()), time.perf_counter()
        batches: list[bnc.CutBatch] = []
        yield batches
        statistics.calls += 1
        statistics.cuts += sum(map(len, batches))
        statistics.seconds += time.perf_counter() - began

    def judge(self, taken: Indices, deadline: Deadline) -> list[Any] | None:
        """The model's exact point for the design with these options, or else None, and rows against it."""
        formulation, network = self._formulation, self._formulation.network
        options = [self.options[option] for option in taken.tolist()]
        if product(option.probability for option in options) < 1 - formulation.epsilon:
            self._require_more("probability", taken, np.ones(len(taken), np.bool_))
            return None
        shares = np.zeros(len(self.options))
        shares[taken] = 1
        verdict, lengths = self._metrics.balance(self._structure.installed(shares))
        # A design that comes straight back was cut off by too little for the tableau to see.
        is_new, self._last_design = not np.array_equal(taken, self._last_design), taken
        if verdict != balancing.FITS and is_new:
            with self._counted("metric") as batches:
                batches += self._metrics.cuts(shares, [lengths])
            self._add_batches(batches)
            return None
        capacities, paths = (
            [option.capacity for option in options],
            balancing.known_paths(self._metrics.flows),
        )
        flows = routing.flows_over(network, capacities, paths, deadline)
        if flows is None:
            flows = self._route_or_refuse(taken, capacities, deadline)
        return None if flows is None else formulation.point(self.graph.columns[taken].tolist(), flows)

    def _route_or_refuse(
        self, taken: Indices, capacities: list[Fraction], deadline: Deadline
    ) -> list[Any] | None:
        """By exact LPs. Of the links that hold the demands back, one must grow."""
        network = self._formulation.network
        flows = routing.shortest_flows(network, capacities, deadline)
        if flows is None and not deadline.expired():
            narrow = np.array([not capacity for capacity in capacities])
            found = routing.bottleneck(network, capacities, deadline)
            narrow[found[1] if found and found[0] < 1 else slice(None)] = True
            self._require_more("capacity", taken, narrow)
        return flows

    def _require_more(self, quality: str, taken: Indices, links: Flags) -> None:
        """One of these links must take an option with more of this quality than the design's."""
        values = [getattr(option, quality) for option in self.options]
        better = [value > values[own] for value, own in zip(values, taken[self.link].tolist(), strict=True)]
        self._add((np.array([better]) & links[self.link]).astype(float), np.ones(1))

    def _add_batches(self, batches: list[bnc.CutBatch]) -> None:
        parts = []
        for batch in batches:
            parts.append(terms := np.zeros((len(batch), len(self.options))))
            terms[np.repeat(np.arange(len(batch)), np.diff(batch.indptr)), self._place[batch.indices]] = (
                batch.data
            )
        if parts:
            self._add(np.concatenate(parts), np.concatenate([batch.lower for batch in batches]))

    def _add(self, terms: Floats, sides: Floats) -> None:
        # The first row, which is the confidence's if that binds, stays for good.
        in_use = [
            np.arange(min(self.pool.extent[0], 1)),
            *(stack.cuts(size) for stack, size in self.stacks()),
        ]
        self.pool.add(terms, sides, self.graph.starts, np.concatenate(in_use))

    def latest(self, count: int) -> tuple[Floats, Floats]:
        """The rows that last had a multiplier, over the model's columns for the options."""
        rows = np.argsort(-self.pool.used[: self.pool.extent[0]], kind="stable")[:count]
        matrix = np.zeros((len(rows), self._formulation.first_flow))
        matrix[:, self.graph.columns] = self.pool.terms[rows]
        return matrix, self.pool.sides[rows].astype(float)
