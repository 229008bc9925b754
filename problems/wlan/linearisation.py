"""The objectives as mixed-integer programs in which only the sites are binary."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NoReturn

import numpy as np
from gmpy2 import mpq
from scipy import sparse

import bnc
from exactlp import Rationals
from exactlp.rationals import Flags, Indices, Rational
from problems.wlan.problem import Problem
from problems.wlan.site_search import site_variables
from problems.wlan.tables import members
from separators.wlan_equalities import MAX_SITES_PER_POINT, WlanEqualities

_BYTES_PER_NONZERO = 300  # the exact model, the engine's rows, and the LP solver's copies


class Linearisation:
    """For each group of points, a variable per subset of its sites: all, or those of up to `most` sites.

    Fairness is modelled as the least bound on the crowds, so that model's objective is 1/fairness.
    """

    def __init__(self, problem: Problem, memory_mb: float, most: int | None = None) -> None:
        self.problem = problem
        self.sites = [np.flatnonzero(row).tolist() for row in problem.groups.covers]
        self._check_size(memory_mb, most)
        self.subsets = [_subsets(len(own), int(problem.cover), most) for own in self.sites]
        self.first = np.cumsum([problem.num_sites, *map(len, self.subsets)])
        self.model = self._model()

    def _check_size(self, memory_mb: float, most: int | None) -> None:
        widths = [len(own) for own in self.sites]
        counts = [(size, math.comb(k, size)) for k in widths for size in range(min(k, most or k) + 1)]
        nonzeros = sum((size + 1) * count for size, count in counts)
        if max(widths) > MAX_SITES_PER_POINT or nonzeros * _BYTES_PER_NONZERO > int(memory_mb * 2**20):
            total = sum(count for _, count in counts)
            shown = f"{total:,}" if total < 10**15 else "over 10^15"
            _refuse(self.problem, f"up to {max(widths)} sites cover a point, so {shown} subsets", memory_mb)

    def _model(self) -> bnc.Model:
        problem, fairness = self.problem, self.problem.objective == "fairness"
        groups, pair = problem.groups, cache(problem.pair)
        columns = int(self.first[-1]) + fairness
        entries: list[tuple[Any, Any, Any]] = []  # rows, columns, values
        lower: list[float] = []
        upper: list[float] = []
        earnings: list[Rational] = [0.0] * problem.num_sites
        for group, (own, subsets) in enumerate(zip(self.sites, self.subsets, strict=True)):
            row, variables = len(lower), self.first[group] + np.arange(len(subsets))
            holds, bit = np.nonzero(subsets[:, None] >> np.arange(len(own)) & 1)
            entries += [(row, variables, 1), (row + 1 + bit, variables[holds], 1)]
            entries.append((row + 1 + np.arange(len(own)), own, -1))
            lower += [1] + [0] * len(own)
            upper += [1] + [0] * len(own)
            weight = int(groups.weight[group])
            if problem.pairwise:
                earnings += [weight * share for share in _quadratic_shares(problem, own, subsets, pair)]
            elif fairness:
                entries += [
                    (len(lower), variables, _crowds(problem, own, subsets)),
                    (len(lower), [columns - 1], -1),
                ]
                lower.append(-math.inf)
                upper.append(0)
            else:
                earnings += [mpq(weight, crowd) if crowd else 0.0 for crowd in _crowds(problem, own, subsets)]
        rows, places, values = np.concatenate([np.broadcast_arrays(*entry) for entry in entries], axis=1)
        names = [f"e_{group + 1}_{r}" for group, block in enumerate(self.subsets) for r in block.tolist()]
        integer = np.arange(columns) < problem.num_sites
        integer[-1] |= fairness
        return bnc.Model(
            np.arange(columns) == columns - 1 if fairness else earnings,
            sparse.csr_array((values.astype(np.float64), (rows, places)), shape=(len(lower), columns)),
            lower,
            upper,
            lower=np.append(np.zeros(columns - 1), int(1 / problem.limits[1]) if fairness else 0),
            upper=np.append(np.ones(columns - 1), len(groups.of_point) if fairness else 1),
            integer=integer,
            maximize=not fairness,
            variable_names=[*site_variables(problem), *names, *["crowd"] * fairness],
            name=problem.instance.name,
        )

    def separators(self, size: int) -> list[bnc.Separator]:
        return [WlanEqualities(self.sites, self.subsets, self.first[:-1].tolist(), size=size)] if size else []

    def vector(self, chosen: Flags) -> Any:
        """The plan in the model's variables; None if it needs a subset that was left out."""
        x = np.zeros(self.model.num_variables)
        x[: len(chosen)] = flags = chosen.tolist()
        for own, subsets, first in zip(self.sites, self.subsets, self.first, strict=False):
            subset = sum(flags[site] << bit for bit, site in enumerate(own))
            at = subsets.searchsorted(subset)
            if at == len(subsets) or subsets[at] != subset:
                return None
            x[first + at] = 1
        if self.problem.objective == "fairness":
            x[-1] = self.problem.groups.crowds(chosen).max()
        return x


class Products:
    """The tradeoff, with a variable for each pair of sites that is at most either of them."""

    def __init__(self, problem: Problem, memory_mb: float) -> None:
        n = problem.num_sites
        if 2 * n * n * _BYTES_PER_NONZERO > memory_mb * 2**20:
            _refuse(problem, f"{n * (n - 1) // 2:,} pairs of sites", memory_mb)
        self.pairs = np.array(np.triu_indices(n, 1))
        count = self.pairs.shape[1]
        one_end = sparse.eye_array(n, format="csr")[self.pairs.ravel()]
        covers = sparse.csr_array(problem.groups.covers[: None if problem.cover else 0], dtype=np.float64)
        products = sparse.vstack([-sparse.eye_array(count)] * 2)
        self.model = bnc.Model(
            Rationals.of([*problem.linear, *itertools.starmap(problem.pair, self.pairs.T.tolist())]),
            sparse.block_array([[one_end, products], [covers, None]], format="csr"),
            np.repeat([0, 1], [2 * count, covers.shape[0]]),
            upper=1,
            integer=np.arange(n + count) < n,
            maximize=True,
            variable_names=[*site_variables(problem), *(f"y_{j + 1}_{k + 1}" for j, k in self.pairs.T)],
            name=problem.instance.name,
        )

    def separators(self, size: int) -> list[bnc.Separator]:
        return []

    def vector(self, chosen: Flags) -> Any:
        return np.append(chosen, chosen[self.pairs].all(axis=0)).astype(np.float64)


def linear_form(problem: Problem, memory_mb: float, most: int | None = None) -> Linearisation | Products:
    if problem.objective == "tradeoff":
        return Products(problem, memory_mb)
    return Linearisation(problem, memory_mb, most)


class SiteRounding(bnc.Heuristic, built_in=True):
    """Rounds the LP's sites, and mends the plan."""

    name = "site-rounding"

    def __init__(self, problem: Problem, vector: Callable[[Flags], Any]) -> None:
        self.problem, self.vector = problem, vector

    def propose(self, node: bnc.Node) -> Iterator[Any]:
        x = node.x[: self.problem.num_sites]
        if (vector := self.vector(self.problem.repaired(x > 0.5, x))) is not None:
            yield vector


def _refuse(problem: Problem, size: str, memory_mb: float) -> NoReturn:
    method = "auto" if problem.objective == "tradeoff" else "elimination"
    raise bnc.InputError(
        f"{problem.instance.name}: the linearisation is too large: {size} do not fit "
        f"--memory {memory_mb:g} MB; use --method {method}"
        + (", which auto picks" if method != "auto" else "")
    )


@cache
def _subsets(count: int, least: int, most: int | None) -> Indices:
    """As bits, ascending."""
    if most is None:
        return np.arange(least, 1 << count)
    choices = (itertools.combinations(range(count), size) for size in range(least, most + 1))
    return np.sort([sum(1 << bit for bit in bits) for bits in itertools.chain(*choices)])


def _crowds(problem: Problem, own: list[int], subsets: Indices) -> list[int]:
    unions = {0: 0}
    for subset in filter(None, subsets.tolist()):
        top = subset.bit_length() - 1
        unions[subset] = unions[subset ^ 1 << top] | problem.groups.reach[own[top]]
    return [unions[subset].bit_count() for subset in subsets.tolist()]


def _quadratic_shares(
    problem: Problem, own: list[int], subsets: Indices, pair: Callable[[int, int], Rational]
) -> list[Rational]:
    """One point's part of the quadratic objective: each site and pair is spread evenly over its points."""
    groups, shares = problem.groups, {0: mpq(0)}
    for subset in filter(None, subsets.tolist()):
        *others, site = (own[bit] for bit in members(subset))
        together = sum(pair(site, other) / int(groups.overlap[site, other]) for other in others)
        shares[subset] = (
            shares[subset ^ 1 << subset.bit_length() - 1] + mpq(1, int(groups.size[site])) + together
        )
    return [shares[subset] for subset in subsets.tolist()]
