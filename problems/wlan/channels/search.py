"""Local search by annealing, over sites and their channels."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import bnc
from exactlp.rationals import Indices
from problems.effort import portions
from problems.wlan.channels.moves import ChannelWalk, anneal, assign
from problems.wlan.channels.problem import ChannelProblem
from problems.wlan.local_search import landscape
from problems.wlan.site_search import Expired, chosen_in, site_vector

_KNOWN_CROWDS = 1 << 18
_STAGES = 60
_WORK_PER_CALL = 2_000_000
_MOST_WORK = 300_000_000
#: The first and the last temperature. A site that has its points to itself earns 1.
_TEMPERATURES = {"capacity": (0.08, 0.002), "fairness": (1.0, 0.005)}


def annealed(problem: ChannelProblem, start: Indices, rng: np.random.Generator, expired: Expired) -> Indices:
    """The best plan met while cooling from `start`, which is feasible."""
    largest = int(problem.crowds(start).max())
    land = landscape(
        problem, min(largest, int(2 / problem.limits[1])) if problem.objective == "fairness" else 0
    )
    groups, states = len(land.weight), problem.channels + 1
    shapes: list[Any] = [len(start), (groups, states), (groups, states), groups, _KNOWN_CROWDS, _KNOWN_CROWDS]
    arrays = [np.zeros(shape, dtype=np.int64) for shape in (*shapes, land.reach.shape[1])]
    walk = ChannelWalk(*arrays, np.array([0, groups]))  # type: ignore[call-arg]
    for site in np.flatnonzero(start).tolist():
        assign(land, walk, site, int(start[site]))
    best, scores = start.copy(), np.array([0.0, -float(largest) if land.bottleneck else 0.0])
    sites = len(land.candidates)
    work = min(_MOST_WORK, 20 * sites * states * (20 * sites + len(land.site_groups))) // _STAGES
    for temperature in np.geomspace(*_TEMPERATURES[problem.objective], _STAGES):
        for portion in portions(work, _WORK_PER_CALL, expired):
            anneal(land, walk, best, scores, temperature, portion, int(rng.integers(2**31)))
    return best


class ChannelSearch(bnc.Heuristic, built_in=True):
    """`rounds` of annealing at first, and one more each time the search has grown by a quarter."""

    name = "local-search"
    needs_point = False

    def __init__(self, problem: ChannelProblem, rounds: int = 1) -> None:
        self.problem, self.rounds, self._due = problem, rounds, 0

    def setup(self, model: bnc.Model) -> None:
        self._due = 0

    def propose(self, node: bnc.Node) -> Iterator[list[Any]]:
        if node.number < self._due:
            return
        problem, rounds = self.problem, 1 if self._due else self.rounds
        self._due = node.number * 5 // 4 + 2
        for _ in range(rounds):
            if node.incumbent is None:
                best = problem.repaired(problem.useful)
            else:
                best = chosen_in(problem, node.incumbent)
            if node.incumbent is None or problem.value(best) < problem.limits[1]:
                found = problem.best_of(best, annealed(problem, best, node.rng, node.expired))
                yield site_vector(problem, problem.repaired(found))
