"""Knapsack rows over GUB constraints, as plain arrays, and how to find them in a model."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

import bnc
from exactlp.rationals import Floats, Indices, Rational, nearest_float

NONE = -1
_LONGEST_ROW = 2000
_MOST_ENTRIES = 300_000


class GubKnapsacks(NamedTuple):
    """Rows `sum of coefficient * value <= capacity`, each of which holds if its `switch` variable is 1.

    A *ladder* is a list of *rungs* in ascending `value`, of which a solution takes exactly one. Each rung
    is a binary `variable`; one rung of a ladder may be `NONE` instead, and is taken when no other is. A row
    is a list of *terms*, on ladders that share no variable. A `switch` of `NONE` is always on.
    """

    ladder_start: Indices  # per ladder, and one more: into the rungs
    variable: Indices
    value: Floats
    row_start: Indices  # per row, and one more: into the terms
    ladder: Indices
    coefficient: Floats
    capacity: Floats
    switch: Indices
    #: Bounds the error of a sum over a row in doubles, relative to the sum of the magnitudes.
    slack: float


class Covers(NamedTuple):
    """Cover i overfills `row[i]`. Its entries, from `start[i]`, put a `term` on a `rung`, counted from the
    foot of its ladder. The row's other terms are at their lightest."""

    row: Indices
    start: Indices
    term: Indices
    rung: Indices

    @classmethod
    def of(cls, covers: list[tuple[int, dict[int, int]]]) -> Covers:
        """From pairs of a row and the rung of each of its terms."""
        columns = (
            [row for row, _ in covers],
            np.cumsum([0, *(len(rungs) for _, rungs in covers)]),
            [term for _, rungs in covers for term in rungs],
            [rung for _, rungs in covers for rung in rungs.values()],
        )
        return cls(*(np.array(column, dtype=np.int64) for column in columns))

    @classmethod
    def joined(cls, parts: list[Covers]) -> Covers:
        """The covers of all the parts."""
        rows, _, terms, rungs = map(np.concatenate, zip(cls.of([]), *parts, strict=True))
        return cls(rows, np.cumsum(np.concatenate([[0], *(np.diff(p.start) for p in parts)])), terms, rungs)


class ModelKnapsacks:
    """The knapsacks among a model's rows, each with ladders of its own, and with their exact data."""

    def __init__(self, model: bnc.Model) -> None:
        exact = model.exact
        self._binary = model.integer & (exact.lower.below() >= 0) & (exact.upper.above() <= 1)
        self._values: list[Rational] = []
        self._capacities: list[Rational] = []
        self._variables: list[int] = []
        self._ladder_start, self._row_start = [0], [0]
        sides, entries = [], 0
        for row in np.argsort(np.diff(exact.matrix.indptr), kind="stable").tolist():
            columns, entries_of_row = exact.matrix.row(row)
            entries += len(columns)
            if len(columns) > _LONGEST_ROW or entries > _MOST_ENTRIES:
                break
            for sign, side in ((1, exact.row_upper[row]), (-1, exact.row_lower[row])):
                if abs(side) != math.inf and self._binary[columns].sum() >= 2:
                    signed = {j: sign * weight for j, weight in zip(columns, entries_of_row, strict=True)}
                    sides.append(self._over_binaries(model, signed, sign * side))
        sides = [(weights, capacity) for weights, capacity in sides if capacity != math.inf]
        groups = _disjoint_groups([list(weights) for weights, cap in sides if _is_gub(weights, cap)])
        for weights, capacity in sides:
            if not _is_gub(weights, capacity):
                self._add_row(weights, capacity, groups)
        whole = all(n.denominator == 1 and abs(n) < 2**40 for n in (*self._values, *self._capacities))
        terms = len(self._ladder_start) - 1
        self.knapsacks = GubKnapsacks(
            ladder_start=np.array(self._ladder_start, dtype=np.int64),
            variable=np.array(self._variables, dtype=np.int64),
            value=np.array(self._values, dtype=np.float64),
            row_start=np.array(self._row_start, dtype=np.int64),
            ladder=np.arange(terms, dtype=np.int64),
            coefficient=np.ones(terms),
            capacity=np.array(self._capacities, dtype=np.float64),
            switch=np.full(len(self._capacities), NONE, dtype=np.int64),
            slack=0.0 if whole else 1e-12,
        )

    def overfills(self, row: int, rungs: dict[int, int]) -> bool:
        terms = range(self._row_start[row], self._row_start[row + 1])
        weight = sum(self._values[self._ladder_start[term] + rungs.get(term, 0)] for term in terms)
        return bool(weight > self._capacities[row])

    def _over_binaries(
        self, model: bnc.Model, weights: dict[int, Rational], capacity: Rational
    ) -> tuple[dict[int, Rational], Rational]:
        """Other variables go to the bound at which they weigh least."""
        for j in [j for j in weights if not self._binary[j]]:
            weight = weights.pop(j)
            bound = (model.exact.lower if weight > 0 else model.exact.upper)[j]
            if abs(bound) == math.inf:
                return weights, math.inf
            capacity -= weight * bound
        return weights, capacity if abs(nearest_float(capacity)) < 1e300 else math.inf

    def _add_row(self, weights: dict[int, Rational], capacity: Rational, groups: dict[int, int]) -> None:
        ladders = defaultdict(list)
        for j, weight in weights.items():
            ladders[groups.get(j, -1 - j)].append((weight, j))
        for rungs in ladders.values():
            for value, variable in sorted([(mpq(0), NONE), *rungs]):
                self._values.append(value)
                self._variables.append(variable)
            self._ladder_start.append(len(self._values))
        self._row_start.append(len(self._ladder_start) - 1)
        self._capacities.append(capacity)


def _is_gub(weights: dict[int, Rational], capacity: Rational) -> bool:
    """Whether the row says no more than that one of its variables at most is 1."""
    weight, *others = set(weights.values())
    return not others and bool(weight <= capacity < 2 * weight)


def _disjoint_groups(gubs: list[list[int]]) -> dict[int, int]:
    """A GUB for each variable that is in one, the longest first."""
    groups: dict[int, int] = {}
    for number, members in enumerate(sorted(gubs, key=len, reverse=True)):
        free = [j for j in members if j not in groups]
        if len(free) > 1:
            groups.update(dict.fromkeys(free, number))
    return groups
