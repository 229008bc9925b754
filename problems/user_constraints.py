"""A user's lazy constraints in an application: finding them, and using their rows in a search without an LP.

An application's dominance and symmetry rules, and its tidying of a plan, assume that it knows the whole
problem. With a user's lazy constraint it does not, and must switch them all off.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpq

import bnc
from exactlp.rationals import Floats, Indices

#: Only the newest rows are propagated, so that a node's cost stays bounded.
_MOST_ROWS = 2000


class UserPlugins(NamedTuple):
    """The arguments `plugins` and `separators` of an entry point, and the lazy constraints among both."""

    plugins: list[bnc.Plugin]
    separators: Any
    constraints: list[bnc.LazyConstraint]

    @classmethod
    def of(cls, plugins: Any, separators: Any) -> UserPlugins:
        plugins = [plugins] if isinstance(plugins, bnc.Plugin) else list(plugins)
        if isinstance(separators, str):
            entries: list[Any] = separators.split(",")
        elif separators is None or isinstance(separators, bnc.Plugin) or callable(separators):
            entries = [separators]
        else:
            entries = separators = list(separators)
        everyone = list(plugins)
        for entry in entries:
            if isinstance(entry, bnc.Plugin):
                everyone.append(entry)
            elif isinstance(entry, str):
                with suppress(bnc.InputError):  # one of the application's own, or refused later
                    everyone += bnc.select_separators(entry)
        return cls(plugins, separators, [each for each in everyone if isinstance(each, bnc.LazyConstraint)])


class _Row(NamedTuple):
    """`coefficients . x[indices] <= side`, in whole numbers whose sums are exact as doubles."""

    indices: Indices
    coefficients: Floats
    side: float


class LazyRows(bnc.Propagator, bnc.BranchingRule, built_in=True):
    """Propagates the lazy rows on integer variables, and branches on a row that the node's point violates.

    A relaxation does not know these rows. Without this, it would propose the same refused plan until the
    search happened to branch on the right variable.
    """

    name = "lazy-rows"

    def setup(self, model: bnc.Model) -> None:
        self._seen = 0
        self._rows: list[_Row] = []

    def trusts_checkpoint(self, plugins: Sequence[str], rigorous: bool) -> bool:
        """A search without this plug-in has dropped nodes by dominance."""
        return self.name in plugins

    def propagate(self, node: bnc.Node) -> Iterator[bnc.Tighten]:
        self._learn(node)
        if not self._rows:
            return
        owners, indices, coefficients = self._owners, self._indices, self._coefficients
        lower, upper = node.lower[indices], node.upper[indices]
        least = coefficients * np.where(coefficients > 0, lower, upper)
        slack = self._sides - np.bincount(owners, least, len(self._rows))
        reach = slack[owners] // np.abs(coefficients)  # negative in a row that cannot hold
        for k in np.flatnonzero(reach < upper - lower).tolist():
            if coefficients[k] > 0:
                yield bnc.Tighten(int(indices[k]), upper=float(lower[k] + reach[k]))
            else:
                yield bnc.Tighten(int(indices[k]), lower=float(upper[k] - reach[k]))

    def branch(self, node: bnc.Node) -> int | list[bnc.Child] | None:
        self._learn(node)
        if not node.has_point:
            return None
        for indices, coefficients, side in reversed(self._rows):
            x = node.x[indices]
            if coefficients @ x <= side:
                continue
            best = np.where(coefficients > 0, node.lower[indices], node.upper[indices])
            if coefficients @ best > side:
                return []
            relief = coefficients * (x - best) * (node.lower[indices] < node.upper[indices])
            if relief.max() > 0:
                return int(indices[relief.argmax()])
        return None

    def _learn(self, node: bnc.Node) -> None:
        fresh = node.lazy_rows[self._seen :]
        self._seen += len(fresh)
        if rows := [row for cut in fresh for row in _whole_rows(cut, node.model)]:
            rows = self._rows = [*self._rows, *rows][-_MOST_ROWS:]
            self._owners = np.repeat(np.arange(len(rows)), [len(row.indices) for row in rows])
            self._indices = np.concatenate([row.indices for row in rows])
            self._coefficients = np.concatenate([row.coefficients for row in rows])
            self._sides = np.array([row.side for row in rows])


def _whole_rows(cut: bnc.Cut, model: bnc.Model) -> Iterator[_Row]:
    """Each finite side of a cut; nothing if it has a continuous variable, or numbers that are too long."""
    terms: dict[int, Any] = {}
    for index, coefficient in zip(cut.indices.tolist(), cut.coefficients.tolist(), strict=True):
        terms[index] = terms.get(index, 0) + mpq(coefficient)
    terms = {index: coefficient for index, coefficient in terms.items() if coefficient}
    indices = np.array(list(terms), dtype=np.int64)
    if not terms or not model.integer[indices].all():
        return
    scale = gmpy2.lcm(1, *(coefficient.denominator for coefficient in terms.values()))
    whole = [int(coefficient * scale) for coefficient in terms.values()]
    largest = max(1.0, np.abs(model.lower[indices]).max(), np.abs(model.upper[indices]).max())
    if sum(map(abs, whole)) >= 2**50 / largest:
        return
    for sign, side in ((1, cut.upper), (-1, -cut.lower)):
        if side != math.inf:
            limit = max(-(2**51), min(math.floor(side * scale), 2**51))
            yield _Row(indices, sign * np.array(whole, dtype=np.float64), float(limit))
