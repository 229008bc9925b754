"""Greedy construction and local search by annealing, for every objective."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import bnc
from exactlp.rationals import Flags
from problems.effort import portions
from problems.wlan.instance import compressed
from problems.wlan.moves import Landscape, Walk, anneal, flip, gains
from problems.wlan.problem import Problem
from problems.wlan.site_search import Expired, chosen_in

_KNOWN_CROWDS = 1 << 18
_STAGES = 60
_MERGED_PLANS = 6
_WORK_PER_CALL = 2_000_000
_MOST_WORK = 150_000_000
_FAIRNESS_POWER = (
    8  # the walk lowers the sum of this power of the crowds, which is smoother than their maximum
)


def landscape(problem: Problem, largest_crowd: int) -> Landscape:
    """The problem as arrays. `largest_crowd`, of the plan to start from, scales the fairness objective."""
    groups, bottleneck = problem.groups, problem.objective == "fairness"
    points, count = len(groups.of_point), len(groups.weight)
    words = -(-points // 64)
    reach = bytearray(b"".join(bits.to_bytes(8 * words, "little") for bits in groups.reach))
    crowds = np.arange(0 if problem.pairwise else points + 1, dtype=np.float64)
    if bottleneck:
        typical = largest_crowd or float(1 / problem.limits[1])
        earnings = -(np.minimum(crowds / typical, 8) ** _FAIRNESS_POWER)
    else:
        earnings = (crowds > 0) / np.maximum(crowds, 1)
    return Landscape(
        *groups.by_site,
        *compressed(groups.covers & problem.useful),
        candidates=np.flatnonzero(problem.useful),
        overlap=groups.overlap,
        reach=np.frombuffer(reach, dtype=np.int64).reshape(-1, words),
        site_key=np.random.default_rng(0).integers(1, 2**62, problem.num_sites),
        weight=np.ones(count) if bottleneck else groups.weight.astype(np.float64),
        earnings=earnings,
        linear=np.array(problem.linear, dtype=np.float64) * problem.pairwise,
        pairs=problem.half_pairs.astype(float) * (2 / problem.scale)
        if problem.pairwise
        else np.zeros((0, 0)),
        cover=problem.cover,
        lean=problem.lean,
        bottleneck=bottleneck,
    )


def _start_walk(problem: Problem, chosen: Flags) -> tuple[Landscape, Walk]:
    land = landscape(problem, problem.groups.crowds(chosen).max() if problem.objective == "fairness" else 0)
    count, words = len(land.weight), land.reach.shape[1]
    lengths = (count, count, count, _KNOWN_CROWDS, _KNOWN_CROWDS, words, 1)
    walk = Walk(np.zeros(len(chosen), dtype=bool), *(np.zeros(length, dtype=np.int64) for length in lengths))
    for site in np.flatnonzero(chosen).tolist():
        flip(land, walk, site)
    return land, walk


def greedy(problem: Problem, expired: Expired) -> Flags:
    """Add the site that gains most, until none gains and, if need be, every point is covered."""
    land, walk = _start_walk(problem, np.zeros(problem.num_sites, dtype=bool))
    while not expired():
        bare = problem.groups.covers[walk.servers == 0].sum(axis=0)
        must_cover = problem.cover and bare.any()
        sites = np.flatnonzero(problem.useful & ~walk.on & ((bare > 0) | (not must_cover)))
        found = gains(land, walk, sites)
        if not len(sites) or (not must_cover and found.max() <= 1e-12):
            break
        # Where every site loses, the loss is weighed against the points that it brings in.
        flip(land, walk, sites[(found if found.max() > 0 else found / bare[sites]).argmax()])
    return problem.repaired(walk.on)


def annealed(
    problem: Problem, start: Flags, rng: np.random.Generator, expired: Expired
) -> tuple[Flags, Flags]:
    """The best plan met while cooling from `start`, which is feasible, and the last."""
    begin = problem.repaired(start & problem.useful)
    land, walk = _start_walk(problem, begin)
    best = begin.copy()
    scores = np.array([0.0, -float(walk.crowd.max()) if land.bottleneck else 0.0])
    heat = {"fairness": 2.0, "tradeoff": 0.5 + 0.1 * float(np.median(-land.linear))}.get(
        problem.objective, 0.1
    )
    sites = len(land.candidates)
    work = min(_MOST_WORK, 300 * (sites * (100 + sites) + 4 * len(land.site_groups))) // _STAGES
    for temperature in heat * np.geomspace(1, 0.03, _STAGES):
        for portion in portions(work, _WORK_PER_CALL, expired):
            anneal(land, walk, best, scores, temperature, portion, int(rng.integers(2**31)))
    return best, walk.on


class LocalSearch(bnc.Heuristic, built_in=True):
    """Greedy at first, then `rounds` of annealing; and one more each time the search has grown by a quarter.

    `vector` puts a plan into the model's variables. `merge(sites, known, expired)`, if given, looks for a
    better plan among the sites of the last few.
    """

    name = "local-search"
    needs_point = False

    def __init__(
        self,
        problem: Problem,
        vector: Callable[[Flags], Any],
        rounds: int = 1,
        merge: Callable[[Flags, Flags, Expired], Flags] | None = None,
    ) -> None:
        self.problem, self.vector, self.rounds, self.merge = problem, vector, rounds, merge
        self._due = 0
        self._recent: deque[Flags] = deque(maxlen=_MERGED_PLANS)

    def setup(self, model: bnc.Model) -> None:
        self._due = 0
        self._recent.clear()

    def propose(self, node: bnc.Node) -> Iterator[Any]:
        if node.number >= self._due:
            first, self._due = self._due == 0, node.number * 5 // 4 + 2
            vectors = map(self.vector, self._plans(node, first))
            yield from (vector for vector in vectors if vector is not None)

    def _plans(self, node: bnc.Node, first: bool) -> Iterator[Flags]:
        problem = self.problem
        best = greedy(problem, node.expired) if first or node.incumbent is None else None
        if node.incumbent is not None:
            known = chosen_in(problem, node.incumbent)
            best = known if best is None else problem.best_of(known, best)
        assert best is not None
        yield best
        if problem.constrained and node.incumbent is None:
            yield problem.useful
        for _ in range(self.rounds if first else 1):
            if node.expired():
                return
            met, last = annealed(problem, best, node.rng, node.expired)
            self._recent.append(last)
            best = problem.best_of(problem.best_of(best, met), last)
            if self.merge:
                best = self.merge(np.any([best, *self._recent], axis=0), best, node.expired)
            yield best
