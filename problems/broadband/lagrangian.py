"""A lower bound that needs no LP, for networks whose first LP may outlast the time limit.

With a price `length_a >= 0` on each link's capacity row, and `penalty >= 0` on the confidence row, no design
costs less than

    sum_k amount_k distance_k + sum_a min_o (cost_o - length_a capacity_o + penalty risk_o) - penalty limit.

Its maximum is the LP's bound. Subgradient steps in floating point look for good prices, and the bound at
those is then computed exactly.
"""

from __future__ import annotations

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from exactlp import Deadline
from exactlp.rationals import Floats, Indices
from problems.broadband.formulation import Formulation

_STEPS = 300
_FIRST_STEP, _LAST_STEP = 0.3, 0.007
_MEMORY = 0.8


def lagrangian_bound(formulation: Formulation, deadline: Deadline) -> Fraction | None:
    """None if some demand has no path, or some link no option."""
    if not all(formulation.usable) or not formulation.network.traffic:
        return None
    relaxed = _Relaxed(formulation)
    lengths = relaxed.slopes.copy()
    best, best_lengths, best_penalty = -math.inf, lengths, 0.0
    direction = np.zeros(len(lengths))
    for step in np.geomspace(_FIRST_STEP, _LAST_STEP, _STEPS):
        distances, loads = relaxed.route(lengths)
        if not np.isfinite(distances).all():
            return None
        penalty, value, capacities = relaxed.choose(lengths)
        if (value := value + relaxed.amounts @ distances) > best:
            best, best_lengths, best_penalty = value, lengths, penalty
        if deadline.expired():
            break
        direction = _MEMORY * direction + (1 - _MEMORY) * np.clip((loads - capacities) / relaxed.unit, -1, 1)
        lengths = np.maximum(lengths + step * relaxed.slope * direction, 0)
    return relaxed.exact_value(best_lengths, best_penalty)


class _Relaxed:
    """The two halves of the relaxed problem: shortest paths, and a choice for each link."""

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, network, budget = formulation, formulation.network, formulation.budget
        self._nodes, self._origins = len(network.nodes), np.array(network.origins)
        self._tails, self._heads = np.array(network.arcs).T
        origins, self._destinations = np.array(list(network.traffic)).T
        self._blocks: Indices = np.unique(origins, return_inverse=True)[1]
        self.amounts = np.array([float(amount) for amount in network.traffic.values()])
        tables = [
            [(o.cost, o.capacity, budget.weight[o.probability]) for o in link.values()]
            for link in formulation.usable
        ]
        width = max(map(len, tables))
        padded = np.array([table + table[:1] * (width - len(table)) for table in tables], dtype=float)
        self._costs, self._capacities, self._risks = padded.transpose(2, 0, 1)
        self._limit = budget.limit if budget.binding else math.inf
        self.unit = float(np.median(self._capacities.max(axis=1))) or 1.0
        #: What a unit of capacity costs, roughly: on each link, and on the whole.
        self.slopes = np.ptp(self._costs, axis=1) / np.maximum(
            np.ptp(self._capacities, axis=1), 1e-3 * self.unit
        )
        self.slope = float(self.slopes.mean())

    def route(self, lengths: Floats) -> tuple[Floats, Floats]:
        """Each demand's distance, and each link's load when all take a shortest path."""
        link_of = np.full((self._nodes, self._nodes), -1)
        longest_first = np.argsort(-lengths, kind="stable")  # so that of parallel links the shortest stays
        link_of[self._tails[longest_first], self._heads[longest_first]] = longest_first
        used: Indices = np.flatnonzero(link_of[self._tails, self._heads] == np.arange(len(lengths)))
        graph = sparse.csr_array((lengths[used], (self._tails[used], self._heads[used])), shape=link_of.shape)
        distances, before = csgraph.dijkstra(graph, indices=self._origins, return_predecessors=True)
        loads, blocks, at, amounts = np.zeros(len(lengths)), self._blocks, self._destinations, self.amounts
        while (going := before[blocks, at] >= 0).any():
            blocks, at, amounts = blocks[going], at[going], amounts[going]
            loads += np.bincount(link_of[before[blocks, at], at], amounts, len(loads))
            at = before[blocks, at]
        return distances[self._blocks, self._destinations], loads

    def choose(self, lengths: Floats) -> tuple[float, float, Floats]:
        """The best penalty, by bisection; the links' part of the bound; and the capacities that they take."""
        values, links = self._costs - lengths[:, None] * self._capacities, np.arange(len(lengths))
        low, high = 0.0, 0.0
        if self._risks[links, values.argmin(axis=1)].sum() > self._limit:
            high = float(np.ptp(values, axis=1).max() / self._risks[self._risks > 0].min())
            for _ in range(30):
                middle = (low + high) / 2
                is_over = (
                    self._risks[links, (values + middle * self._risks).argmin(axis=1)].sum() > self._limit
                )
                low, high = (middle, high) if is_over else (low, middle)
        values = values + high * self._risks
        value = values.min(axis=1).sum() - (high * self._limit if high else 0)
        return high, value, self._capacities[links, values.argmin(axis=1)]

    def exact_value(self, lengths: Floats, penalty: float) -> Fraction:
        """Lengths are rounded to 30 bits, so that doubles add them up without error."""
        formulation, price = self._formulation, Fraction(penalty)
        grain = 2.0 ** (math.frexp(lengths.max())[1] - 30)
        lengths = np.round(lengths / grain) * grain
        distances = map(Fraction, self.route(lengths)[0].tolist())
        value = sum(a * d for a, d in zip(formulation.network.traffic.values(), distances, strict=True))
        weight = {p: Fraction(share) for p, share in formulation.budget.weight.items()}
        for length, options in zip(map(Fraction, lengths.tolist()), formulation.usable, strict=True):
            value += min(
                o.cost - length * o.capacity + price * weight[o.probability] for o in options.values()
            )
        return value - price * formulation.budget.limit
