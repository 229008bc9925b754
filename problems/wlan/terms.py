"""The objective at a node, as a constant and terms over a few free sites each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np
from gmpy2 import mpq

from exactlp.rationals import Flags, Indices, Rational
from problems.wlan.instance import compressed
from problems.wlan.problem import Problem
from problems.wlan.tables import FORBIDDEN, Table, bits_of, crowd_sizes


class Crowd(NamedTuple):
    """The share of `weight` points, which the free `sites` and the `given` ones, all on, cover.

    Where none of them is on, the points count as competing with `fallback` points, or are uncovered if
    that is 0. In the fairness objective a table holds minus the crowd's size.
    """

    sites: tuple[int, ...]
    given: tuple[int, ...]
    weight: int
    fallback: int = 0

    def table(self, problem: Problem) -> Table:
        groups = problem.groups
        sites, given = np.array(self.sites, dtype=np.int64), np.array(self.given, dtype=np.int64)
        sizes = crowd_sizes(*groups.by_site, groups.weight, sites, given, problem.lean)
        sizes[0] = sizes[0] or self.fallback
        return Table(self.sites, earnings_of(problem, self.weight, sizes))

    def exact(self, problem: Problem, on: int) -> Rational:
        crowd = problem.groups.union([*self.given, *(j for j in self.sites if on >> j & 1)]).bit_count()
        return mpq(self.weight, crowd) if crowd else mpq(0)


def earnings_of(problem: Problem, weight: int, sizes: Indices) -> Indices:
    """A table's entries for `weight` points in crowds of these sizes: 0 if uncovered, and -1 if forbidden."""
    crowds = np.arange(int(sizes.max()) + 2)
    if problem.objective == "fairness":
        earnings = -crowds
    else:
        earnings = -(-weight * problem.scale // np.maximum(crowds, 1))
    earnings[0], earnings[-1] = FORBIDDEN * problem.cover, FORBIDDEN
    return np.asarray(earnings[sizes])


class Product(NamedTuple):
    """`value` if all of `sites` are on. None forbids that."""

    sites: tuple[int, ...]
    value: Rational | None

    def table(self, problem: Problem) -> Table:
        entries = np.zeros(1 << len(self.sites), dtype=np.int64)
        entries[-1] = FORBIDDEN if self.value is None else problem.units(self.value)
        return Table(self.sites, entries)

    def exact(self, problem: Problem, on: int) -> Rational:
        return self.value if all(on >> j & 1 for j in self.sites) else mpq(0)


class Cover(NamedTuple):
    """One of `sites` must be on."""

    sites: tuple[int, ...]

    def table(self, problem: Problem) -> Table:
        entries = np.zeros(1 << len(self.sites), dtype=np.int64)
        entries[0] = FORBIDDEN
        return Table(self.sites, entries)

    def exact(self, problem: Problem, on: int) -> Rational:
        return mpq(0)


class Term(Protocol):
    """A part of the objective that depends on a few variables that are 0 or 1: its `sites`."""

    @property
    def sites(self) -> tuple[int, ...]: ...

    def table(self, problem: Problem) -> Table: ...

    def exact(self, problem: Problem, on: int) -> Rational: ...


def constants(problem: Problem, on: Flags, free: Flags) -> list[Rational]:
    """For each part, the value that no free site changes."""
    if problem.pairwise:
        return problem.part_values(on)
    return problem.crowd_values(problem.groups.crowds(on), ~problem.covered(free))


def terms_of(problem: Problem, on: Flags, free: Flags) -> list[Term]:
    covers = problem.groups.covers
    if not problem.pairwise:
        rows = covers[:, free].any(axis=1)
        weights = problem.groups.weight[rows].tolist()
        return _merged(map(Crowd, _rows(covers[rows] & free), _rows(covers[rows] & on), weights))
    terms: list[Term] = []
    linked = problem.groups.overlap > 0 if problem.is_local else np.ones((len(on), len(on)), dtype=bool)
    for j in np.flatnonzero(free).tolist():
        terms.append(Product((j,), alone(problem, j, on)))
        for k in np.flatnonzero((linked[j] & free)[:j]).tolist():
            nested = problem.lean and problem.groups.overlap[j, k] == problem.groups.size[[j, k]].min()
            terms.append(Product((k, j), None if nested else problem.pair(j, k)))
    return terms + cover_terms(problem, on, free)


def alone(problem: Problem, site: int, on: Flags) -> Rational:
    """What the site adds to those that are on, in a pairwise objective."""
    partners = on & (problem.groups.overlap[site] > 0) if problem.is_local else on
    return sum((problem.pair(site, k) for k in np.flatnonzero(partners).tolist()), problem.linear[site])


def cover_terms(problem: Problem, on: Flags, free: Flags) -> list[Term]:
    bare = problem.groups.covers[~problem.covered(on) & problem.cover]
    return [Cover(sites) for sites in dict.fromkeys(_rows(bare & free))]


def cut_down(problem: Problem, terms: Iterable[Term], width: int) -> list[Term]:
    """Terms of at most `width` sites whose sum is nowhere smaller.

    A wide crowd keeps the sites that cover fewest points. Ignoring the others only shrinks a crowd, and
    points that hear none of the kept sites compete at least with the points of the smallest other.
    """
    size = problem.groups.size.tolist()
    crowds, others = [], []
    for term in terms:
        if isinstance(term, Crowd):
            if len(term.sites) > width:
                sites = sorted(term.sites, key=size.__getitem__)
                fallback = 0 if term.given else size[sites[width]]
                term = term._replace(sites=tuple(sorted(sites[:width])), fallback=fallback)
            crowds.append(term)
        elif len(term.sites) <= width:
            others.append(term)
    return [*_merged(crowds), *others]


def pieces_of(terms: Iterable[Term]) -> list[tuple[Term, ...]]:
    """The terms, split into sets that share no site."""
    scoped = [(bits_of(term.sites), term) for term in terms]
    spans: list[int] = []
    for scope, _ in scoped:
        spans = [span for span in spans if not span & scope] + [scope | sum(s for s in spans if s & scope)]
    return [tuple(term for scope, term in scoped if scope & span) for span in spans]


def _merged(crowds: Iterable[Crowd]) -> list[Term]:
    weights = Counter[tuple[tuple[int, ...], tuple[int, ...], int]]()
    for crowd in crowds:
        weights[crowd.sites, crowd.given, crowd.fallback] += crowd.weight
    return [Crowd(sites, given, weight, fallback) for (sites, given, fallback), weight in weights.items()]


def _rows(matrix: Flags) -> list[tuple[int, ...]]:
    pointers, columns = compressed(matrix)
    flat = columns.tolist()
    return [tuple(flat[start:end]) for start, end in pairwise(pointers.tolist())]
