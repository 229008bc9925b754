"""The model on which the power-box search runs: a node's bounds are a box, and a point is a plan.

It has no rows. Its variables are a step for each emitter, and for each receiver the code of its service and
whether it is served. With continuous powers a step is a cell of a fine grid, which serves only to branch on.
The plan's exact powers then follow as further variables. They are a witness that spares the check an LP.
No row ties a witness to its cell or to the services, so a user's lazy constraint cannot speak of either.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

import bnc
from exactlp import Rationals
from exactlp.rationals import Floats, Indices
from problems.user_constraints import LazyRows
from problems.wireless.assignment import find_powers, overload
from problems.wireless.plan import Plan
from problems.wireless.problem import Powers, Problem

_CELLS = 1 << 16
_ONLY_SERVICES = (
    "with continuous powers, the power-box search takes a lazy constraint only if it yields rows on the "
    "variables service_T and served_T; use --method big-m"
)


class BoxModel(bnc.LazyConstraint, built_in=True):
    name = "sir"

    def __init__(self, problem: Problem, constrained: bool = False) -> None:
        self.problem = problem
        #: Whether a user's lazy constraint is present.
        self.constrained = constrained
        self.fingerprint = problem.fingerprint
        emitters, receivers = problem.emitters, problem.receivers
        self.steps = slice(0, emitters)
        self.codes = slice(emitters, emitters + receivers)
        self.served = slice(emitters + receivers, emitters + 2 * receivers)
        self._witness = slice(emitters + 2 * receivers, None)

    @cached_property
    def step_ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest fraction of full power in each step.

        An emitter's top step holds just its highest power.
        """
        if self.problem.levels:
            return self.problem.step_fractions, self.problem.step_fractions
        highest = np.unique(self.problem.fractions(self.problem.highest_powers))
        own = np.repeat(highest[highest < 1], 2)
        edges = np.sort(np.append((np.arange(_CELLS + 1) / _CELLS) ** 4, own))
        return edges, np.append(edges[1:], 1.0)

    @cached_property
    def top_steps(self) -> Indices:
        """For each emitter, its highest step."""
        problem = self.problem
        if problem.levels:
            return problem.highest_steps
        return np.searchsorted(self.step_ranges[0], problem.fractions(problem.highest_powers))

    def powers_at(self, steps: Indices) -> Powers:
        if self.problem.levels:
            return self.problem.powers_at(steps)
        least = zip(self.step_ranges[0][steps].tolist(), steps == self.top_steps, strict=True)
        pairs = zip(least, self.problem.highest_powers, strict=True)
        return [highest if is_top else mpq(power) for (power, is_top), highest in pairs]

    def _steps_of(self, powers: Powers) -> Indices:
        if self.problem.levels:
            return self.problem.steps_of(powers)
        cells = np.searchsorted(self.step_ranges[0], self.problem.fractions(powers), side="right") - 1
        return np.minimum(cells, self.top_steps)

    def model(self) -> bnc.Model:
        problem = self.problem
        emitters, receivers = problem.emitters, problem.receivers
        witnesses = 0 if problem.levels else emitters
        codes = np.zeros(receivers)
        np.maximum.at(codes, problem.services.receiver, problem.codes(problem.services))
        parts = {"step": emitters, "service": receivers, "served": receivers, "power": witnesses}
        upper = Rationals(np.concatenate([self.top_steps, codes, codes > 0]))
        return bnc.Model(
            [0.0] * (emitters + receivers) + list(problem.network.revenue) + [0.0] * witnesses,
            upper=Rationals.concatenate([upper, Rationals.of(problem.highest_powers[:witnesses])]),
            integer=np.arange(sum(parts.values())) < self._witness.start,
            maximize=True,
            variable_names=[f"{kind}_{k + 1}" for kind, count in parts.items() for k in range(count)],
            name=problem.network.name,
        )

    def encode(self, plan: Plan) -> Rationals:
        problem = self.problem
        codes = np.zeros(problem.receivers)
        codes[plan.services.receiver] = problem.codes(plan.services)
        whole = Rationals(np.concatenate([self._steps_of(plan.powers), codes, codes > 0]))
        return whole if problem.levels else Rationals.concatenate([whole, Rationals.of(plan.powers)])

    def decode(self, candidate: bnc.Candidate) -> Plan | None:
        """The plan that a point stands for; None if it is no solution."""
        problem, whole = self.problem, candidate.x.astype(np.int64)
        if not np.array_equal(whole[self.codes] > 0, whole[self.served]):
            return None
        services = problem.decode(whole[self.codes])
        if overload(problem, services) is not None:
            return None
        powers: Any = (
            problem.powers_at(whole[self.steps])
            if problem.levels
            else candidate.exact.take(self._witness).tolist()
        )
        if not problem.passes(services, powers).all():
            powers = None if problem.levels else find_powers(problem, services, minimal=False).powers
            if powers is not None and self.constrained:  # the constraint would judge the wrong powers
                raise bnc.InputError(_ONLY_SERVICES)
        return None if powers is None else Plan(problem, powers, services)

    def check(self, candidate: bnc.Candidate) -> Iterator[Any]:
        if self.decode(candidate) is None:
            yield bnc.REJECT


class ServiceRows(LazyRows, built_in=True):
    """With continuous powers: branches on the services of a refused plan, and on nothing else."""

    def __init__(self, space: BoxModel) -> None:
        self._space = space

    def propagate(self, node: bnc.Node) -> Iterator[bnc.Tighten]:
        self._require_services(node)
        return super().propagate(node)

    def branch(self, node: bnc.Node) -> int | list[bnc.Child]:
        self._require_services(node)
        if (choice := super().branch(node)) is None:
            raise bnc.InputError(_ONLY_SERVICES)
        return choice

    def _require_services(self, node: bnc.Node) -> None:
        for cut in node.lazy_rows[self._seen :]:
            if ((cut.indices < self._space.codes.start) | (cut.indices >= self._space.served.stop)).any():
                raise bnc.InputError(_ONLY_SERVICES)
