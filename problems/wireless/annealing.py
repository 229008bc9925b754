"""Annealing as a heuristic, in slices of a few tens of milliseconds.

One long cooling seldom gets every district of a map right at once. So a small population of plans is kept. A
new plan takes one district from another plan, is kicked at one spot, and is cooled briefly.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

import bnc
from exactlp.rationals import Floats, Indices
from problems.effort import Effort
from problems.wireless.annealing_kernel import Landscape, State, anneal
from problems.wireless.plan import Plan, serve
from problems.wireless.problem import Problem, Services
from problems.wireless.signals import SLACK

# Work is counted in operations of a few nanoseconds.
_SLICE = 5_000_000
_LARGEST_GRANT = 20 * _SLICE
#: A population shrinks, down to `_FEWEST`, where its founding would take more work than this.
_FOUNDING_WORK, _FEWEST = 2_500_000_000, 8
#: Plans closer than this, per emitter, compete for one place.
_ALIKE = 0.08
#: After this many plans per member without a better one, a new population is founded.
_STALE = 60
#: Annealing goes on for this many times the work that its last improvement had taken.
_PATIENCE = 3
_CONTINUOUS_STEPS = 128


class _Regime(NamedTuple):
    """How a population is founded. Each member gets `growth` times the sweeps of the one before."""

    members: int
    sweeps: int
    growth: float
    hot: float
    cold: float


_MANY_SHORT = _Regime(members=24, sweeps=15, growth=1, hot=0.12, cold=0.01)
#: Signals that add up, and shared bandwidth, tie whole regions together. That takes slow cooling.
_EVER_LONGER = _Regime(members=10, sweeps=10, growth=2, hot=0.35, cold=0.015)


class _Member(NamedTuple):
    value: float
    steps: Indices


@dataclass
class _Cooling:
    """The moves that are left. Temperatures are parts of the revenue per emitter."""

    emitters: Indices
    temperatures: Floats
    best: float = -1.0


class Annealing(bnc.Heuristic, built_in=True):
    name = "annealing"
    needs_point = False
    longest_wait = 1  # its effort says when it runs

    def __init__(self, problem: Problem, encode: Callable[[Plan], Any], effort: Effort | None = None) -> None:
        """`encode` turns a plan into a point of the model."""
        self._problem, self._encode, self._effort = problem, encode, effort or Effort(0)
        self._profiles = np.argsort([-float(each.efficiency) for each in problem.profiles], kind="stable")
        self._land = _landscape(problem, self._profiles)
        self._state = _state(problem, len(self._land.fractions))
        self._per_move = 4 * problem.receivers * problem.channels + 200
        is_plain = problem.guard_interval is None and problem.bandwidth is None
        self._regime = _MANY_SHORT if is_plain else _EVER_LONGER
        founding = self._regime.sweeps * problem.emitters * self._per_move
        self._size = min(max(_FOUNDING_WORK // founding, _FEWEST), self._regime.members)
        self._effort.grant(min(min(self._size, problem.emitters) * founding, _LARGEST_GRANT))
        self._members: list[_Member] = []
        self._cooling: _Cooling | None = None
        self._stale = 0

    def propose(self, node: bnc.Node) -> Iterator[Any]:
        while self._effort.remains() and not node.expired():
            known = 0 if node.incumbent is None else node.incumbent.objective
            if known >= node.bound:
                return
            plan = self.slice(node.rng, float(known))
            if plan is not None and plan.revenue > known:
                yield self._encode(plan)
                # A plan that a user's lazy constraint refuses earns nothing, or this would never end.
                if node.incumbent is not None and node.incumbent.objective > known:
                    self._effort.spent_at_success = self._effort.spent
                    self._effort.grant(min((_PATIENCE - 1) * self._effort.spent, _LARGEST_GRANT))

    def slice(self, rng: np.random.Generator, to_beat: float) -> Plan | None:
        """Anneal a little. Returns a plan if one seemed to beat `to_beat`."""
        cooling = self._cooling = self._cooling or self._begin(rng)
        count = max(_SLICE // self._per_move, self._problem.emitters)
        emitters, cooling.emitters = cooling.emitters[:count], cooling.emitters[count:]
        temperatures, cooling.temperatures = cooling.temperatures[:count], cooling.temperatures[count:]
        scale = max(self._land.revenue.sum() / self._problem.emitters, 1e-300)
        draws, before = rng.random((len(emitters), 3)), cooling.best
        cooling.best = anneal(self._land, self._state, emitters, scale * temperatures, draws, before)
        self._effort.spent += len(emitters) * self._per_move + 30_000
        if not len(cooling.emitters):
            self._admit(_Member(cooling.best, self._state.best_steps.flatten()))
            self._cooling = None
        return self._plan() if cooling.best > max(before, to_beat * (1 + 1e-12)) else None

    def _begin(self, rng: np.random.Generator) -> _Cooling:
        problem, top = self._problem, len(self._land.fractions) - 1
        size, steps = problem.transmitters, self._state.steps.reshape(-1)
        if len(self._members) < self._size:
            steps[:] = 0
            steps[self._district(rng, 1, size)] = top
            sweeps = int(self._regime.sweeps * self._regime.growth ** len(self._members))
            hot, cold = self._regime.hot * 2 ** rng.uniform(-1, 1), self._regime.cold
        else:
            mother, father = (self._members[k].steps for k in rng.choice(self._size, 2, replace=False))
            inherited, kicked = self._district(rng, size // 6, size // 2), self._district(rng, 1, 3)
            steps[:] = mother
            steps[inherited] = father[inherited]
            steps[kicked] = rng.choice([0, top], len(kicked))
            sweeps, hot, cold = 3, 0.012 * 3 ** rng.random(), 0.005
        np.minimum(steps, self._land.top, out=steps)
        order = rng.permuted(np.tile(np.arange(problem.emitters), (sweeps, 1)), axis=1).ravel()
        temperatures = np.geomspace(hot, cold, len(order))
        temperatures[len(order) * 9 // 10 :] /= 10  # a final quench
        return _Cooling(order, temperatures)

    def _district(self, rng: np.random.Generator, fewest: int, most: int) -> Indices:
        """The emitters of the transmitters that one receiver, at random, hears best."""
        problem = self._problem
        loudest = np.argsort(-problem.strength[rng.integers(problem.receivers)], kind="stable")
        district = loudest[: rng.integers(fewest, most + 1)]
        return (district + problem.transmitters * np.arange(problem.channels)[:, None]).ravel()

    def _admit(self, member: _Member) -> None:
        members = self._members
        self._stale = 0 if all(member.value > other.value for other in members) else self._stale + 1
        if self._stale > _STALE * self._size:
            members.clear()
        if len(members) < self._size:
            members.append(member)
            return
        loudness = self._land.fractions**0.25
        distances = [np.abs(loudness[member.steps] - loudness[other.steps]).mean() for other in members]
        rival = np.argmin(distances if min(distances) <= _ALIKE else [other.value for other in members])
        if member.value >= members[rival].value:
            members[rival] = member

    def _plan(self) -> Plan:
        problem, steps = self._problem, self._state.best_steps.ravel()
        fractions = self._land.fractions[steps].tolist()
        powers = problem.powers_at(steps) if problem.levels else list(map(mpq, fractions))
        if problem.bandwidth is None:
            return serve(problem, powers)
        receivers = np.flatnonzero(self._state.best_granted[:, 0] >= 0)
        servers, channels, profiles = self._state.best_granted[receivers].T
        preferred = np.zeros(problem.receivers, np.int64)
        preferred[receivers] = problem.codes(Services(receivers, servers, channels, self._profiles[profiles]))
        return serve(problem, powers, preferred)


def _landscape(problem: Problem, profiles: Indices) -> Landscape:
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
        top=problem.highest_steps if problem.levels else _highest_on(grid, problem),
        thresholds=problem.thresholds[profiles] * (1 - SLACK / 100),  # so that a tie counts as served
        loads=np.ascontiguousarray(problem.loads[:, profiles]),
        priority=np.lexsort((-problem.revenues, -worth)).astype(np.uint32),
        bandwidth=np.inf if problem.bandwidth is None else float(problem.bandwidth) * (1 + SLACK / 100),
    )


def _highest_on(grid: Floats, problem: Problem) -> Indices:
    exact = list(map(mpq, grid.tolist()))
    return np.array([bisect.bisect_right(exact, power) - 1 for power in problem.highest_powers])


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
