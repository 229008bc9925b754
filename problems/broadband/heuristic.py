"""The plug-in that runs the annealing: at length at the root, then for a share of the time in the tree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import bnc
from exactlp.rationals import Floats
from problems.broadband import balancing
from problems.broadband.annealing import WORK_PER_SECOND, Annealing, Found
from problems.broadband.capacity.search import Guide
from problems.broadband.formulation import Formulation
from problems.broadband.routing import flows_over

# The two long runs, before and after the root's LP, each take about this share of the time limit at most.
_OPENING_SHARE, _LONGEST_OPENING = 0.2, 20.0
# They also end after this many cooling cycles without success.
_PATIENCE = 3, 6
# The work of a node's LP, roughly, per flow variable. In the tree the annealing works as much again;
# half as much after `_TIRING_CYCLES` without success, and so on down to `_IDLE_SHARE`.
_NODE_WORK = 5000
# So many steps of the capacity method take as long as one of the annealing.
_STEPS_PER_WORK = 15
_TIRING_CYCLES, _IDLE_SHARE = 25, 0.04
_MOST_CUTS = 300
_MOST_PATH_ENTRIES = 30_000_000


class DesignHeuristic(bnc.Heuristic, built_in=True):
    name = "design-annealing"
    needs_point = False

    def __init__(
        self, formulation: Formulation, time_limit: float | None = None, guide: Guide | None = None
    ) -> None:
        """`guide` stands for the LP where the capacity method searches."""
        self._formulation, self._guide = formulation, guide
        if guide is not None:
            self.longest_wait = 1  # each node of the engine is a long search
        seconds = math.inf if time_limit is None else _OPENING_SHARE * time_limit
        self._opening = min(seconds, _LONGEST_OPENING) * WORK_PER_SECOND
        self._reset()

    def setup(self, model: bnc.Model) -> None:
        self._reset()

    def _reset(self) -> None:
        self._search: Annealing | None = None
        self._has_seen_point = False
        self._last_work = self._last_success = 0

    def propose(self, node: bnc.Node) -> Iterator[list[Any]]:
        network = self._formulation.network
        entries = (
            len(network.traffic) * balancing.PATHS_PER_DEMAND * min(len(network.nodes), balancing.MOST_HOPS)
        )
        if not 0 < entries <= _MOST_PATH_ENTRIES or not all(self._formulation.usable):
            return
        guide = self._guide
        if guide is None:
            if self._search and node.has_point and node.round <= 1 and not node.number:
                return  # the root's point is a better start once it has had its cuts
            point = node.x if node.has_point else None
            work = node.number * _NODE_WORK * len(network.origins) * len(network.links)
        else:
            point, work = guide.point, guide.work // _STEPS_PER_WORK
        is_opening = self._search is None or (point is not None and not self._has_seen_point)
        search = self._search = self._search or Annealing(self._formulation, node.rng.spawn(1)[0])
        self._has_seen_point |= point is not None
        patience = math.inf
        if is_opening:
            search.effort.grant(self._opening)
            self._last_success = search.steps
            patience = search.cycle * _PATIENCE[point is not None]
        else:
            idle = (search.steps - self._last_success) / (_TIRING_CYCLES * search.cycle)
            earned = max(work - self._last_work, 0)
            search.effort.earn(min(earned * max(_IDLE_SHARE, 1 / (1 + idle**2)), self._opening))
        self._last_work = work
        if point is not None and search.effort.remains():
            search.follow(*(guide.cuts if guide else _design_cuts(node.rows, self._formulation.first_flow)))
        yield from self._run(node, search, point, patience)
        search.effort.forfeit()

    def _run(
        self, node: bnc.Node, search: Annealing, point: Floats | None, patience: float
    ) -> Iterator[list[Any]]:
        """Designs come in quick succession at first, so only the latest are handed over, now and then."""
        pending: list[Found] = []
        next_offer = 0
        search.aim_below(_best_cost(node))
        while not (search.exhausted or node.expired()):
            if not search.effort.remains() or search.steps - self._last_success > patience:
                break
            if (
                point is not None
                and search.steps - max(self._last_success, search.cycle_start) >= search.cycle
            ):
                search.restart(point)
            if found := search.advance(node.expired):
                pending, self._last_success = [found, *pending[:4]], search.steps
            if pending and search.effort.spent >= next_offer:
                yield from self._offer(node, search, pending)
                pending, next_offer = [], search.effort.spent + WORK_PER_SECOND
        yield from self._offer(node, search, pending)

    def _offer(self, node: bnc.Node, search: Annealing, designs: list[Found]) -> Iterator[list[Any]]:
        """With an exact flow over the annealing's paths, which spares the solution checker a large LP."""
        formulation, network = self._formulation, self._formulation.network
        for found in designs:
            if found.cost >= _best_cost(node) * (1 - 1e-12):
                continue
            columns = found.columns.tolist()
            capacities = [
                options[j].capacity for options, j in zip(formulation.options, columns, strict=True)
            ]
            flows = flows_over(network, capacities, balancing.known_paths(found.flows), node.deadline)
            if flows is not None or not formulation.is_large:
                yield formulation.point(columns, flows or [0.0] * len(network.origins) * len(network.links))
        search.aim_below(_best_cost(node))


def _best_cost(node: bnc.Node) -> float:
    return math.inf if node.incumbent is None else float(node.incumbent.objective)


def _design_cuts(rows: bnc.Rows, option_columns: int) -> tuple[Floats, Floats]:
    """The LP's cuts on the options alone, as a dense matrix and its lower sides."""
    on_others = np.diff(rows.matrix[:, option_columns:].indptr) > 0
    cuts = np.flatnonzero((np.arange(len(rows)) >= rows.from_model) & ~rows.local & ~on_others)
    cuts = cuts[: min(_MOST_CUTS, _MOST_PATH_ENTRIES // 10 // option_columns)]
    has_lower = np.isfinite(rows.lower[cuts])
    matrix = rows.matrix[cuts][:, :option_columns].toarray() * np.where(has_lower, 1, -1)[:, None]
    return matrix, np.where(has_lower, rows.lower[cuts], -rows.upper[cuts])
