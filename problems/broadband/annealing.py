"""Simulated annealing over designs that are cheaper than the best so far, towards one that is not overloaded.

A design's overload comes from `balancing`, which also yields a metric inequality each time. Those rule out
most neighbours in `moves` before any traffic is routed, so that few evaluations are wasted. No LP is needed.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from exactlp.rationals import Flags, Floats, Indices
from problems.broadband import balancing, moves
from problems.broadband.balancing import Flows
from problems.broadband.formulation import Formulation
from problems.broadband.moves import COST, RISK
from problems.effort import Effort

#: Work is counted in elementary steps, so that runs repeat. A second holds very roughly this many.
WORK_PER_SECOND = 200_000_000
_SLICE = WORK_PER_SECOND // 50
_KNOWN_METRICS = 600
_QUICK_ROUNDS, _MOST_ROUNDS = 12, 200
_MOST_TRIES = 4000
# Temperatures are overloads, in units of a typical link's capacity. Each cycle cools from one to the other.
_HOT, _COLD = 0.06, 0.012
_CYCLE_PER_LINK = 4
# After a success the temperature starts from 0, and gains this much in as many steps as there are links.
_WARMING = 0.03
# The most that the present loads count in ranking neighbours, beside what is proved about them.
_LOAD_WEIGHT = 0.12
# The overload that it counts as to miss a cut of the LP by one link.
_RULE_PENALTY = 0.12
_UNLIMITED = 1e9


class Found(NamedTuple):
    """A design that seems to carry the demands: the model's column for each link, and the flow."""

    cost: float
    columns: Indices
    flows: Flows


class Annealing:
    """The state of the search, which can be continued. Its unit is a typical link's capacity."""

    def __init__(self, formulation: Formulation, rng: np.random.Generator) -> None:
        network, usable, budget = formulation.network, formulation.usable, formulation.budget
        options = [option for link in usable for option in link.values()]
        starts = np.cumsum([0, *map(len, usable)])
        total = sum(network.traffic.values())
        sizes = np.array([float(min(option.capacity, total)) for option in options])
        uses = np.array([(float(option.cost), budget.weight[option.probability]) for option in options]).T
        least = np.minimum.reduceat(uses, starts[:-1], axis=1)
        unit = _typical(np.maximum.reduceat(sizes, starts[:-1]))
        self._scales = [_typical(span) for span in np.maximum.reduceat(uses, starts[:-1], axis=1) - least]
        self._least_cost = least[COST].sum()
        self._columns = np.array([column for link in usable for column in link])
        self._menu = moves.Menu(
            np.repeat(np.arange(len(usable)), np.diff(starts)),
            sizes / unit,
            np.ascontiguousarray((uses.T / self._scales).T),
        )
        self._firsts = starts[:-1]
        risk_limit = budget.limit / self._scales[RISK] + 1e-9 if budget.binding else _UNLIMITED
        self._limits = np.array([_UNLIMITED, risk_limit])
        self._flows = balancing.empty_flows(network, unit)
        # Single precision will do for the inequalities, as they only guide.
        self._metrics = np.zeros((len(usable), _KNOWN_METRICS), np.float32)
        self._needs, self._learnt = np.zeros(_KNOWN_METRICS, np.float32), 0
        self._round_work = 8 * len(network.origins) * len(usable) + 200 * len(network.traffic) + 1000
        self._rng = rng
        self.follow(np.zeros((0, formulation.first_flow)), np.zeros(0))
        self._stand_at(self._best_options(-sizes, uses[RISK]))
        self.effort = Effort(share=1)
        self.steps = self.cycle_start = self._last_found = 0
        self.cycle = _CYCLE_PER_LINK * len(usable)
        #: True once there is nothing left to look for.
        self.exhausted = False

    def _best_options(self, *keys: Floats | Flags) -> Indices:
        """Each link's option of least key; the last key counts first."""
        return np.lexsort((*keys, self._menu.links))[self._firsts]

    def _stand_at(self, choice: Indices) -> None:
        self._choice, self._overload, self._evaluated = choice, math.inf, False

    def restart(self, x: Floats) -> None:
        """Go on from a random rounding of a point of the model."""
        shares = np.maximum(x[self._columns], 1e-9)
        self._stand_at(self._best_options(self._rng.exponential(size=len(shares)) / shares**2))
        self.cycle_start = self.steps

    def follow(self, matrix: Floats, lower: Floats) -> None:
        """Penalise designs that miss the rows `matrix y >= lower`, over the model's option columns.

        A design can be overloaded by a hair and yet be a whole link short. Rounded cuts tell the two apart.
        """
        terms = matrix[:, self._columns].T
        spans = np.maximum.reduceat(terms, self._firsts) - np.minimum.reduceat(terms, self._firsts)
        scales = _RULE_PENALTY / np.maximum(spans.max(axis=0), 1e-9)
        self._rules = moves.Rules(
            np.ascontiguousarray(terms * scales, np.float32), (lower * scales).astype(np.float32)
        )

    def _penalty(self, choice: Indices) -> float:
        return float(np.maximum(self._rules.sides - self._rules.terms[choice].sum(axis=0), 0).sum())

    def aim_below(self, cost: float) -> None:
        self._limits[COST] = min(cost / self._scales[COST] * (1 - 1e-9) - 1e-9, _UNLIMITED)
        self.exhausted |= cost <= self._least_cost

    def _use(self, choice: Indices) -> Floats:
        return self._menu.uses[:, choice].sum(axis=1)

    def advance(self, expired: Callable[[], bool]) -> Found | None:
        """Try one neighbour, and return it if it is a new best."""
        self.steps += 1
        self.effort.spent += 30_000
        use = self._use(self._choice)
        cooled = (self.steps - self.cycle_start) / self.cycle % 1
        # While successes come easily, heat would only undo them.
        stuck = (self.steps - self._last_found) / len(self._choice)
        temperature = min(_HOT * (_COLD / _HOT) ** cooled, _WARMING * stuck)
        ceiling = self._overload + self._penalty(self._choice) + temperature * self._rng.exponential()
        limits = self._limits
        if (use > limits).any():  # any step back towards the limits is taken, first for the cost
            limits, ceiling = np.maximum(limits, use + 1e-9), math.inf
            short = COST if use[COST] > self._limits[COST] else RISK
            limits[short] = use[short] - 1e-7
        choice = self._neighbour(limits, ceiling) if self._evaluated else self._choice
        if self._evaluated and (choice == self._choice).all():
            self._overload += 0.1 * temperature
            return None
        ceiling = max(ceiling - self._penalty(choice), balancing.TOLERANCE)
        capacities, before = self._menu.capacities[choice], balancing.copied(self._flows)
        verdict, proved = self._balance(capacities, ceiling, _QUICK_ROUNDS, expired)
        overload = float(np.linalg.norm(np.maximum(self._flows.loads - capacities, 0)))
        if verdict == balancing.OVERLOADED or overload > ceiling:
            self._flows = before
            return None
        self._choice, self._overload, self._evaluated = choice, overload, True
        if (self._use(choice) > self._limits).any():
            return None
        if verdict == balancing.UNDECIDED and proved <= 0:
            verdict, _ = self._balance(capacities, 0.0, _MOST_ROUNDS, expired)
        return self._found() if verdict == balancing.FITS else None

    def _neighbour(self, limits: Floats, ceiling: float) -> Indices:
        known, tries = min(self._learnt, _KNOWN_METRICS), min(6 * len(self._columns), _MOST_TRIES)
        self.effort.spent += tries * (30 + known // 16) + known * len(self._choice) // 4
        return moves.best_neighbour(
            self._menu,
            self._choice,
            limits,
            self._flows.loads,
            self._metrics,
            self._needs[:known],
            self._rules,
            min(ceiling, _UNLIMITED),
            _LOAD_WEIGHT * self._rng.random(),
            tries,
            int(self._rng.integers(1 << 31)),
        )

    def _balance(
        self, capacities: Floats, ceiling: float, rounds: int, expired: Callable[[], bool]
    ) -> tuple[int, float]:
        """The verdict, and the overload that the last metric inequality proves. That one is remembered."""
        margins, lengths = np.zeros(len(capacities)), np.ones(len(capacities))
        while True:
            now = min(rounds, 1 + _SLICE // self._round_work)
            verdict, need, used = balancing.balance(self._flows, capacities, margins, ceiling, now, lengths)
            self.effort.spent += used * self._round_work
            rounds -= now
            if verdict != balancing.UNDECIDED or used < now or not rounds or expired():
                break
        self.exhausted |= verdict == balancing.NO_PATH
        if verdict in (balancing.FITS, balancing.NO_PATH):
            return verdict, 0.0
        norm = float(np.linalg.norm(lengths))
        proved = float(need - lengths @ capacities) / norm
        if proved > 0:
            row = self._learnt % _KNOWN_METRICS
            self._metrics[:, row], self._needs[row] = lengths / norm, need / norm
            self._learnt += 1
        return verdict, proved

    def _found(self) -> Found:
        """The design in hand, with each link as cheap as its load allows at no further risk."""
        menu, now = self._menu, self._choice[self._menu.links]
        holds = np.minimum(self._flows.loads[menu.links], menu.capacities[now]) <= menu.capacities
        if self._limits[RISK] < _UNLIMITED:
            holds &= menu.uses[RISK] <= menu.uses[RISK, now]
        self._choice = self._best_options(-menu.capacities, menu.uses[COST], ~holds)
        cost = float(self._use(self._choice)[COST] * self._scales[COST])
        self.aim_below(cost)
        self._last_found = self.steps
        return Found(cost, self._columns[self._choice], balancing.copied(self._flows))


def _typical(values: Floats) -> float:
    return float(np.median(values[values > 0])) if values.any() else 1.0
