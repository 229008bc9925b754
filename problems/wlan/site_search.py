"""The search over sites alone, without an LP.

The model has a binary per site and one more variable, the objective. A lazy constraint holds that
variable to the plan's exact value, so every plan passes the engine's gate.
"""

from __future__ import annotations

import abc
import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import bnc
from exactlp.rationals import Flags, Rational, fraction, rational
from problems.wlan.problem import Problem

Expired = Callable[[], bool]


class Stopped(Exception):
    """The time ran out within a bound."""


def site_variables(problem: Problem) -> list[str]:
    """The names of the first variables of every model."""
    return [f"x_{site}" for site in problem.instance.sites]


def site_model(problem: Problem) -> bnc.Model:
    n = problem.num_sites
    rows = problem.groups.covers[: None if problem.cover else 0]
    lowest, highest = problem.limits
    return bnc.Model(
        [0] * n + [1],
        sparse.csr_array(np.pad(rows, ((0, 0), (0, 1))), dtype=np.float64),
        1,
        lower=[0] * n + [lowest],
        upper=[1] * n + [highest],
        integer=[True] * n + [False],
        maximize=True,
        variable_names=[*site_variables(problem), problem.objective],
        name=problem.instance.name,
    )


def site_vector(problem: Problem, chosen: Flags) -> list[Any]:
    return [*chosen.astype(float).tolist(), problem.value(chosen)]


def chosen_in(problem: Problem, candidate: bnc.Candidate) -> Flags:
    return candidate.x[: problem.num_sites] > 0.5


class TrueValue(bnc.LazyConstraint, built_in=True):
    """The objective variable is at most the plan's value. The row binds at that plan, and at no other."""

    name = "wlan-value"

    def __init__(self, problem: Problem, only_our_bounds: bool = True) -> None:
        self.problem, self._only_our_bounds = problem, only_our_bounds
        data = f"{problem.objective} {problem.linear} {problem.undominated.tolist()}".encode()
        self.fingerprint = hashlib.sha256(data + np.packbits(problem.instance.covers).tobytes()).hexdigest()

    def trusts_checkpoint(self, plugins: Sequence[str], rigorous: bool) -> bool:
        """The heuristic methods of bnc 0.1.0 closed the root by the plug-in "no-bound". After a further
        resume that name is gone, but the loss of rigour, which none of our bounds causes, still shows."""
        return "no-bound" not in plugins and (rigorous or not self._only_our_bounds)

    def check(self, candidate: bnc.Candidate) -> Iterator[bnc.Cut]:
        chosen = chosen_in(self.problem, candidate)
        value = self.problem.value(chosen)
        if rational(candidate.objective) > value:
            room = int(math.ceil(self.problem.limits[1] - value))  # noqa: RUF046 (gmpy2's own integer type)
            signs = [room if flag else -room for flag in chosen.tolist()]
            yield bnc.Cut(range(len(chosen) + 1), [*signs, 1], upper=value + room * int(chosen.sum()))


class Estimate(NamedTuple):
    """A rigorous bound (None if the node can be dropped), a plan to try, and a site to branch on."""

    bound: Rational | None
    plan: Flags | None = None
    site: int | None = None


class SiteBound(bnc.Relaxation):
    """A bound for a node in which some sites are on, some are free, and the rest are off."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abc.abstractmethod
    def estimate(self, on: Flags, free: Flags, best: Flags | None, expired: Expired) -> Estimate:
        """Called with at least one free site. `best` is the incumbent. May raise `Stopped`."""

    def bound(self, node: bnc.Node) -> bnc.Bound:
        problem, incumbent = self.problem, node.incumbent
        to_beat = None if incumbent is None else rational(incumbent.objective)
        fixed_on = node.lower[:-1] > 0.5
        unfixed = (node.upper[:-1] > 0.5) & ~fixed_on
        if (narrowed := problem.narrowed(fixed_on, unfixed, to_beat)) is None:
            return bnc.Bound(-math.inf, rigorous=True)
        on, free = narrowed
        best = None if incumbent is None else chosen_in(problem, incumbent)
        try:
            found = self.estimate(on, free, best, node.expired) if free.any() else None
        except Stopped:
            found = Estimate(problem.limits[1])
        value, plan, site = found or Estimate(problem.value(on), on)

        point = None if plan is None else site_vector(problem, plan)
        if point is not None and to_beat is not None and point[-1] <= to_beat:
            point = None
        if value is None:
            return bnc.Bound(-math.inf, rigorous=True, point=point)
        children = None
        if free.any():
            site = int(np.argmax(free * (problem.groups.size + 1))) if site is None else site
            forced = [_fixed(j, on[j]) for j in np.flatnonzero(unfixed & ~free).tolist()]
            first = plan is not None and bool(plan[site])
            children = [bnc.Child([*forced, _fixed(site, state)]) for state in (first, not first)]
        return bnc.Bound(fraction(min(value, problem.limits[1])), True, point, children)


def _fixed(site: int, state: bool) -> bnc.Tighten:
    return bnc.Tighten(site, float(state), float(state))
