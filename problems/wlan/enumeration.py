"""Enumeration: one table of every choice of the free sites, and branching where that is too large."""

from __future__ import annotations

import numpy as np

from bnc import InputError
from exactlp.rationals import Flags
from problems.wlan.problem import Problem
from problems.wlan.site_search import Estimate, Expired, SiteBound, Stopped
from problems.wlan.tables import FORBIDDEN, Table, join_into
from problems.wlan.terms import terms_of

MAX_SITES = 30
_SITES_AT_ONCE = 16


class Enumeration(SiteBound, built_in=True):
    name = "enumeration"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        if (count := int(problem.useful.sum())) > MAX_SITES:
            raise InputError(
                f"{problem.instance.name}: enumeration takes at most {MAX_SITES} different sites, "
                f"and there are {count}; use --method auto"
            )

    def estimate(self, on: Flags, free: Flags, best: Flags | None, expired: Expired) -> Estimate:
        problem, sites = self.problem, np.flatnonzero(free)
        if len(sites) > _SITES_AT_ONCE:
            return Estimate(problem.limits[1])
        bottleneck, terms = problem.objective == "fairness", terms_of(problem, on, free)
        total = Table(tuple(sites.tolist()), np.zeros(1 << len(sites), dtype=np.int64))
        for term in terms:
            join_into(total, term.table(problem), bottleneck)
        top = total.entries.max()
        if top == FORBIDDEN:
            return Estimate(None)
        # Each term is rounded up by less than a unit, so the true best is among these.
        close = (
            [total.entries.argmax()]
            if bottleneck
            else np.flatnonzero(total.entries > top - max(len(terms), 1))
        )
        found = []
        for choice in close:
            if expired():
                raise Stopped
            plan = on.copy()
            plan[sites] = choice >> np.arange(len(sites)) & 1
            found.append(plan)
        plan = max(found, key=problem.value)
        return Estimate(problem.value(plan), plan)
