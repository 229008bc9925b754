"""Annealing as a heuristic: cycles of cooling that grow longer, in slices of a few milliseconds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq

import bnc
from problems.wireless.annealing_kernel import Landscape, State, anneal
from problems.wireless.plan import Plan, serve
from problems.wireless.problem import Problem, Services
from problems.wireless.signals import SLACK

# Work is counted in operations of a few nanoseconds, so that the same seed gives the same search.
_SLICE = 5_000_000
_FIRST_SWEEPS, _MOST_SWEEPS = 16, 4096
#: Temperatures, as parts of the revenue per emitter.
_HOT, _COLD = 0.12, 0.012
#: Annealing goes on for this many times the work that its last improvement had taken.
_PATIENCE = 3
_CONTINUOUS_STEPS = 128


@dataclass
class Effort:
    """The work of the exact search, of which annealing gets `share` times as much."""

    share: float
    work: int = 0


class Annealing(bnc.Heuristic):
    name = "annealing"
    needs_point = False

    def __init__(self, problem: Problem, encode: Callable[[Plan], Any], effort: Effort | None = None) -> None:
        """`encode` turns a plan into a point of the model."""
        self._problem, self._encode, self._effort = problem, encode, effort or Effort(0)
        self._per_move = (4 if problem.bandwidth is None else 8) * (problem.receivers + 50) * problem.channels
        self._profiles = np.argsort(
            [-float(profile.efficiency) for profile in problem.profiles], kind="stable"
        )
        self._land: Landscape | None = None
        self._work, self._granted = 0, min(7 * _FIRST_SWEEPS * problem.emitters * self._per_move, 40 * _SLICE)
        self._sweeps, self._done = _FIRST_SWEEPS, 0
        self._heat = 1.0
        self._best = 0.0

    def propose(self, node: bnc.Node) -> Iterator[Any]:
        while self._work < max(self._granted, self._effort.share * self._effort.work) and not node.expired():
            known = 0 if node.incumbent is None else node.incumbent.objective
            if known >= node.bound:
                return
            plan = self.slice(node.rng, float(known))
            if plan is not None and plan.revenue > known:
                self._granted = max(self._granted, min(_PATIENCE * self._work, self._work + 200 * _SLICE))
                yield self._encode(plan)

    def slice(self, rng: np.random.Generator, to_beat: float) -> Plan | None:
        """Anneal for a few tens of milliseconds at most. Returns a plan if one seemed to beat `to_beat`."""
        problem = self._problem
        if self._land is None:
            self._land = _landscape(problem, self._profiles)
            self._state = _state(problem, len(self._land.fractions))
        length = self._sweeps * problem.emitters
        moves = min(length - self._done, max(_SLICE // self._per_move, problem.emitters))
        progress = (self._done + np.arange(moves)) / length
        scale = max(self._land.revenue.sum() / problem.emitters, 1e-300)
        temperatures = scale * _HOT * self._heat * (_COLD / _HOT) ** progress
        found = anneal(self._land, self._state, temperatures, rng.random((moves, 4)), to_beat)
        self._work += moves * self._per_move
        self._done += moves
        if self._done == length:
            self._sweeps, self._done = min(2 * self._sweeps, _MOST_SWEEPS), 0
        return self._plan(self._land) if found > to_beat else None

    def _plan(self, land: Landscape) -> Plan:
        problem, steps = self._problem, self._state.best_steps.ravel()
        powers = (
            problem.powers_at(steps) if problem.levels else list(map(mpq, land.fractions[steps].tolist()))
        )
        if problem.bandwidth is None:
            return serve(problem, powers)
        receivers = np.flatnonzero(self._state.best_granted[:, 0] >= 0)
        servers, channels, profiles = self._state.best_granted[receivers].T
        preferred = np.zeros(problem.receivers, np.int64)
        preferred[receivers] = problem.codes(Services(receivers, servers, channels, self._profiles[profiles]))
        return serve(problem, powers, preferred)


def _landscape(problem: Problem, profiles: Any) -> Landscape:
    windows = problem.windows
    grid = (np.arange(_CONTINUOUS_STEPS + 1) / _CONTINUOUS_STEPS) ** 4
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = np.nan_to_num(problem.revenues / problem.loads[:, 0])
    return Landscape(
        strength=np.take_along_axis(problem.strength, windows.order, axis=1),
        order=windows.order.astype(np.uint32),
        stop=windows.stop,
        sent=np.array(problem.strength.T, order="C"),
        place=np.array(np.argsort(windows.order, axis=1).T, dtype=np.int32, order="C"),
        revenue=problem.revenues,
        fractions=problem.step_fractions if problem.levels else grid,
        thresholds=problem.thresholds[profiles] * (1 - SLACK / 100),  # so that a tie counts as served
        loads=np.ascontiguousarray(problem.loads[:, profiles]),
        priority=np.lexsort((-problem.revenues, -worth)).astype(np.uint32),
        bandwidth=np.inf if problem.bandwidth is None else float(problem.bandwidth) * (1 + SLACK / 100),
    )


def _state(problem: Problem, steps: int) -> State:
    emitters, receivers = (problem.channels, problem.transmitters), (problem.channels, problem.receivers)
    return State(
        steps=np.full(emitters, steps - 1),
        power=np.zeros(emitters),
        total=np.zeros(receivers),
        useful=np.zeros(receivers),
        first=np.zeros(receivers, np.int32),
        end=np.zeros(receivers, np.int32),
        gain=np.zeros(steps + 1),
        used=np.zeros(emitters),
        granted=np.zeros((problem.receivers, 3), np.int64),
        best_steps=np.zeros(emitters, np.int64),
        best_granted=np.zeros((problem.receivers, 3), np.int64),
    )
