"""Variable elimination as the bound of a search over sites and their channels."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import bnc
from exactlp.rationals import Flags, Indices
from problems.wlan.channels.problem import ChannelProblem
from problems.wlan.channels.terms import Choice, cut_down, terms_of
from problems.wlan.elimination import Elimination
from problems.wlan.schedule import minimum_fill
from problems.wlan.site_search import Estimate, Expired, Stopped, chosen_in, fixed
from problems.wlan.terms import Term

#: The relaxed terms may need tables of this many more sites than fit.
_EXCESS_SITES = 3


class ChannelElimination(Elimination, built_in=True):
    """A node allows each site some states. It branches into one child for each state of one site."""

    name = "elimination"
    problem: ChannelProblem

    def __init__(self, problem: ChannelProblem, memory_mb: float, gap: float) -> None:
        super().__init__(problem, memory_mb, gap)
        self.bits = problem.channels.bit_length()

    def bound(self, node: bnc.Node) -> bnc.Bound:
        problem, allowed = self.problem, self._allowed(node)
        is_free = allowed.sum(axis=1) > 1
        is_covered = problem.covered(allowed[:, 1:].sum(axis=1) > 0).all()
        if not allowed.any(axis=1).all() or (problem.cover and not is_covered):
            return bnc.Bound(-math.inf, rigorous=True)
        if not is_free.any():
            plan = allowed.argmax(axis=1)
            return self._answer(node, Estimate(problem.value(plan), problem.repaired(plan)), None)
        best = None if node.incumbent is None else chosen_in(problem, node.incumbent)
        try:
            found = self._estimate_of(allowed, best, node.expired)
        except Stopped:
            found = Estimate(problem.limits[1])
        site = int(is_free.argmax()) if found.site is None else found.site
        states = self._different_states(allowed, site)
        states.sort(key=lambda state: found.plan is None or found.plan[site] != state)
        return self._answer(node, found, [self._child(site, state) for state in states])

    def _allowed(self, node: bnc.Node) -> Flags:
        """sites x states. The model's rows have been propagated, so its variables agree with each other."""
        problem = self.problem
        may_be_off = node.lower[: problem.num_sites] < 0.5
        channels = (problem.by_site(node.upper) > 0.5) & (problem.useful | ~may_be_off)[:, None]
        return np.column_stack([may_be_off, channels])

    def _estimate_of(self, allowed: Flags, best: Indices | None, expired: Expired) -> Estimate:
        problem, choices = self.problem, {}
        is_free = allowed.sum(axis=1) > 1
        settled = allowed.argmax(axis=1) * ~is_free
        for site in np.flatnonzero(is_free).tolist():
            states, first = np.flatnonzero(allowed[site]).tolist(), site * self.bits
            bits = range(first, first + (len(states) - 1).bit_length())
            choices[site] = Choice(site, tuple(states), tuple(bits))

        def plan_for(on: int) -> Indices:
            plan = settled.copy()
            plan[is_free] = [choice.state(on) for choice in choices.values()]
            return plan

        constants = problem.crowd_values(problem.crowds(settled), ~problem.covered(is_free))
        return self._estimate(terms_of(problem, choices, settled), constants, plan_for, best, expired)

    def _narrowed(
        self, terms: Sequence[Any], order: list[int], width: int
    ) -> tuple[Sequence[Term], list[int]]:
        """A point is mostly served by its smallest sites. Keeping more of them splits more buckets, which
        soon loses more than it gains."""
        chosen = None
        for most in range(1, min(max(1, width // self.bits), max(len(term.choices) for term in terms)) + 1):
            narrow = cut_down(self.problem, terms, most)
            neighbours = minimum_fill([term.sites for term in narrow])
            if chosen and max(map(int.bit_count, neighbours.values())) > width + _EXCESS_SITES * self.bits:
                break
            chosen = narrow, list(neighbours)
        assert chosen is not None
        return chosen

    def _different_states(self, allowed: Flags, site: int) -> list[int]:
        """Two channels that the node allows to the same sites are interchangeable, so one stands for both."""
        states = np.flatnonzero(allowed[site]).tolist()
        if self.problem.constrained:
            return states
        return list({state and allowed[:, state].tobytes(): state for state in reversed(states)}.values())

    def _child(self, site: int, state: int) -> bnc.Child:
        problem = self.problem
        channel = problem.num_sites + site * problem.channels + state - 1
        return bnc.Child([fixed(channel, True) if state else fixed(site, False)])
