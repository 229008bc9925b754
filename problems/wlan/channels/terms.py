"""The objective at a node of the search with channels, as terms over a few free sites each.

A site's state is 0 for off, or its channel. The tables know only variables that are 0 or 1, so a free site
gets a few of those, which spell the position of its state among those that the node allows.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from exactlp.rationals import Rational
from problems.wlan.instance import best_crowds
from problems.wlan.problem import Problem
from problems.wlan.tables import Table, crowd_sizes, position
from problems.wlan.terms import earnings_of


class Choice(NamedTuple):
    """A free site, its states, and the variables of the tables that choose among them."""

    site: int
    states: tuple[int, ...]
    bits: tuple[int, ...]

    def state(self, on: int) -> int:
        """The state in the choice whose variables are the bits of `on`."""
        return self.states[position(self.bits, on) % len(self.states)]


class BestCrowd(NamedTuple):
    """The share of `weight` points on their best channel.

    The free sites in `choices` cover them, and so do the `given` pairs of a site and its channel. If
    `fallback` is not 0, the points may also take a crowd of that size.
    """

    choices: tuple[Choice, ...]
    given: tuple[tuple[int, int], ...]
    weight: int
    fallback: int = 0

    @property
    def sites(self) -> tuple[int, ...]:
        return tuple(bit for choice in self.choices for bit in choice.bits)

    def table(self, problem: Problem) -> Table:
        groups, free = problem.groups, np.array([choice.site for choice in self.choices])
        # A position past a site's last state is marked by -1.
        states = [np.array([*c.states, *[-1] * ((1 << len(c.bits)) - len(c.states))]) for c in self.choices]
        best = np.full(1 << len(self.sites), self.fallback)
        for channel in range(1, problem.channels + 1):
            given = np.array([site for site, used in self.given if used == channel], dtype=np.int64)
            sizes = crowd_sizes(*groups.by_site, groups.weight, free, given, False)
            subsets = _sums((own == channel) << place for place, own in enumerate(states))
            best = best_crowds(np.array([best, sizes[subsets]]))
        best[_sums(own < 0 for own in states) > 0] = -1
        return Table(self.sites, earnings_of(problem, self.weight, best))

    def exact(self, problem: Problem, on: int) -> Rational:
        pairs = [*self.given, *((choice.site, choice.state(on)) for choice in self.choices)]
        crowds = [
            problem.groups.union(site for site, used in pairs if used == channel).bit_count()
            for channel in {used for _, used in pairs if used}
        ]
        return mpq(self.weight, min(crowds)) if crowds else mpq(0)


def _sums(parts: Iterable[np.ndarray]) -> np.ndarray:
    """Every sum of one entry from each part. The first part's position varies fastest."""
    sums = np.zeros(1, dtype=np.int32)
    for part in parts:
        sums = np.add.outer(part.astype(np.int32), sums).ravel()
    return sums


def terms_of(problem: Problem, choices: dict[int, Choice], settled: np.ndarray) -> list[BestCrowd]:
    """A term for each group that a free site covers. `settled` has the channels of the other sites."""
    groups, terms = problem.groups, []
    for group in np.flatnonzero(groups.covers[:, list(choices)].any(axis=1)).tolist():
        sites = np.flatnonzero(groups.covers[group]).tolist()
        free = tuple(choices[site] for site in sites if site in choices)
        given = tuple((site, int(settled[site])) for site in sites if settled[site])
        terms.append(BestCrowd(free, given, int(groups.weight[group])))
    return _merged(terms)


def cut_down(problem: Problem, terms: Iterable[BestCrowd], most: int) -> list[BestCrowd]:
    """Terms of at `most` so many free sites, whose sum is nowhere smaller.

    A term keeps the sites that cover fewest points. Ignoring the others only shrinks a crowd, and a channel
    that has one of them has a crowd at least as large as the smallest.
    """
    size, narrow = problem.groups.size.tolist(), []
    for term in terms:
        if len(term.choices) > most:
            choices = sorted(term.choices, key=lambda choice: size[choice.site])
            term = term._replace(choices=tuple(sorted(choices[:most])), fallback=size[choices[most].site])
        narrow.append(term)
    return _merged(narrow)


def _merged(terms: Iterable[BestCrowd]) -> list[BestCrowd]:
    weights = Counter[BestCrowd]()
    for term in terms:
        weights[term._replace(weight=0)] += term.weight
    return [term._replace(weight=weight) for term, weight in weights.items()]
