"""The plug-in that runs the annealing: at length at the root, then for a share of the time in the tree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from gmpy2 import mpq

import bnc
from problems.broadband import balancing
from problems.broadband.annealing import WORK_PER_SECOND, Annealing, Found
from problems.broadband.formulation import Formulation

# The two long runs, before and after the root's LP, each take about this share of the time limit at most.
_OPENING_SHARE, _LONGEST_OPENING = 0.2, 20.0
_PATIENCE_PER_LINK = 12
# The work of a node's LP, roughly, per flow variable; and the most and least that the search adds to it.
_NODE_WORK = 2000
_EAGER, _IDLE = 1.0, 0.04
_HEADROOM = 3e-4
_MOST_PATH_ENTRIES = 30_000_000


class DesignHeuristic(bnc.Heuristic):
    name = "design-annealing"
    needs_point = False

    def __init__(self, formulation: Formulation, time_limit: float | None = None) -> None:
        self._formulation = formulation
        seconds = math.inf if time_limit is None else _OPENING_SHARE * time_limit
        self._opening = min(seconds, _LONGEST_OPENING) * WORK_PER_SECOND
        self._reset()

    def setup(self, model: bnc.Model) -> None:
        self._reset()

    def _reset(self) -> None:
        self._search: Annealing | None = None
        self._has_seen_point = False
        self._last_node = self._last_success = self._last_restart = 0
        self._allowance = 0.0

    def propose(self, node: bnc.Node) -> Iterator[list[Any]]:
        network = self._formulation.network
        entries = (
            len(network.traffic) * balancing.PATHS_PER_DEMAND * min(len(network.nodes), balancing.MOST_HOPS)
        )
        if not 0 < entries <= _MOST_PATH_ENTRIES or not all(self._formulation.usable):
            return
        is_opening = self._search is None or (node.has_point and not self._has_seen_point)
        search = self._search = self._search or Annealing(self._formulation, node.rng.spawn(1)[0])
        self._has_seen_point |= node.has_point
        patience = _PATIENCE_PER_LINK * len(network.links)
        if is_opening:
            self._allowance, self._last_success = search.work + self._opening, search.steps
        else:
            share = max(_IDLE, _EAGER / (1 + ((search.steps - self._last_success) / (10 * patience)) ** 2))
            nodes = max(node.number - self._last_node, 0)
            earned = share * nodes * _NODE_WORK * len(network.origins) * len(network.links)
            self._allowance += min(earned, self._opening)
        self._last_node = node.number
        if node.has_point and search.steps - max(self._last_success, self._last_restart) >= patience // 2:
            search.restart(node.x)
            self._last_restart = search.steps
        yield from self._run(node, search, patience if is_opening else math.inf)
        self._allowance = min(self._allowance, search.work)

    def _run(self, node: bnc.Node, search: Annealing, patience: float) -> Iterator[list[Any]]:
        """Designs come in quick succession at first, so only the latest are handed over, now and then."""
        pending: list[Found] = []
        next_offer = 0
        search.aim_below(_best_cost(node))
        while not (search.exhausted or node.expired()):
            if search.work >= self._allowance or search.steps - self._last_success > patience:
                break
            if found := search.advance(node.expired):
                pending, self._last_success = [found, *pending[:2]], search.steps
            if pending and search.work >= next_offer:
                yield from self._offer(node, search, pending)
                pending, next_offer = [], search.work + WORK_PER_SECOND
        yield from self._offer(node, search, pending)

    def _offer(self, node: bnc.Node, search: Annealing, designs: list[Found]) -> Iterator[list[Any]]:
        for found in designs:
            if found.cost < _best_cost(node) * (1 - 1e-12):
                flows = search.with_headroom(found, _HEADROOM, node.expired)
                yield self._formulation.point(found.columns.tolist(), self._exact_flows(flows, search.unit))
        search.aim_below(_best_cost(node))

    def _exact_flows(self, flows: balancing.Flows, unit: float) -> list[Any]:
        """Short decimals that meet each demand exactly. Where they also fit, the gate needs no LP."""
        network = self._formulation.network
        grain = mpq(10) ** math.floor(math.log10(unit * _HEADROOM / 20))
        starts = {origin: block * len(network.links) for block, origin in enumerate(network.origins)}
        totals: dict[int, Any] = {}
        for k, ((origin, _), amount) in enumerate(network.traffic.items()):
            parts = [int(part * unit / grain) * grain for part in flows.carried[k].tolist()]
            parts[int(np.argmax(flows.carried[k]))] += mpq(amount) - sum(parts)
            for path, part in enumerate(parts):
                for link in flows.paths[k, path, : flows.hops[k, path]].tolist() if part else ():
                    totals[starts[origin] + link] = totals.get(starts[origin] + link, 0) + part
        return [totals.get(column, 0.0) for column in range(len(starts) * len(network.links))]


def _best_cost(node: bnc.Node) -> float:
    return math.inf if node.incumbent is None else float(node.incumbent.objective)
