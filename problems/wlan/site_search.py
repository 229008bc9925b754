"""The search over sites alone, without an LP.

The model has a binary per site, one per site and channel if there are several channels, and the objective.
A lazy constraint holds that last variable to the plan's exact value, so the engine checks every plan.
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


def channel_variables(problem: Problem) -> list[str]:
    """With several channels these follow, site by site: whether the site has that channel."""
    numbers = range(1, problem.channels + 1) if problem.channels > 1 else ()
    return [f"channel{f}_{site}" for site in problem.instance.sites for f in numbers]


def site_model(problem: Problem) -> bnc.Model:
    n, names = problem.num_sites, [*site_variables(problem), *channel_variables(problem)]
    rows = sparse.csr_array(problem.groups.covers[: None if problem.cover else 0], dtype=np.float64)
    lower, upper = [1.0] * rows.shape[0], [math.inf] * rows.shape[0]
    if problem.channels > 1:  # a site that is on has one channel
        each = sparse.eye_array(n)
        rows = sparse.block_array([[rows, None], [-each, sparse.kron(each, np.ones((1, problem.channels)))]])
        lower, upper = lower + [0.0] * n, upper + [0.0] * n
    lowest, highest = problem.limits
    return bnc.Model(
        [0] * len(names) + [1],
        sparse.hstack([rows, sparse.csr_array((rows.shape[0], 1))], format="csr"),
        lower,
        upper,
        lower=[0] * len(names) + [lowest],
        upper=[1] * len(names) + [highest],
        integer=[True] * len(names) + [False],
        maximize=True,
        variable_names=[*names, problem.objective],
        name=problem.instance.name,
    )


def site_vector(problem: Problem, plan: Any) -> list[Any]:
    return [*problem.binaries(plan).astype(float).tolist(), problem.value(plan)]


def chosen_in(problem: Problem, candidate: bnc.Candidate) -> Any:
    return problem.plan_at(candidate.x)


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
        plan = chosen_in(self.problem, candidate)
        value, chosen = self.problem.value(plan), self.problem.binaries(plan)
        if rational(candidate.objective) > value:
            room = int(math.ceil(self.problem.limits[1] - value))  # noqa: RUF046 (gmpy2's own integer type)
            signs = [room if flag else -room for flag in chosen.tolist()]
            yield bnc.Cut(range(len(chosen) + 1), [*signs, 1], upper=value + room * int(chosen.sum()))


class Estimate(NamedTuple):
    """A rigorous bound (None if the node can be dropped), a plan to try, and a site to branch on."""

    bound: Rational | None
    plan: Any = None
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
        found = found or Estimate(problem.value(on), on)
        children = None
        if free.any():
            site = int(np.argmax(free * (problem.groups.size + 1))) if found.site is None else found.site
            forced = [fixed(j, on[j]) for j in np.flatnonzero(unfixed & ~free).tolist()]
            first = found.plan is not None and bool(found.plan[site])
            children = [bnc.Child([*forced, fixed(site, state)]) for state in (first, not first)]
        return self._answer(node, found, children)

    def _answer(self, node: bnc.Node, found: Estimate, children: list[bnc.Child] | None) -> bnc.Bound:
        point = None if found.plan is None else site_vector(self.problem, found.plan)
        if point and node.incumbent is not None and point[-1] <= rational(node.incumbent.objective):
            point = None
        if found.bound is None:
            return bnc.Bound(-math.inf, rigorous=True, point=point)
        return bnc.Bound(fraction(min(found.bound, self.problem.limits[1])), True, point, children)


def fixed(variable: int, state: bool) -> bnc.Tighten:
    return bnc.Tighten(variable, float(state), float(state))
