"""The solutions of a small model, searched in exact arithmetic and without the engine.

The integer assignments are listed. For each, the continuous rest is an exact LP, but few are solved: for
any multipliers y, `c.x = y.(Ax) + (c - A'y).x` bounds `c.x` by a linear function of the integer variables,
so the duals of one LP, or its Farkas vector, settle many assignments at once (Benders, 1962).
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np
from gmpy2 import mpq

import exactlp
from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch, as_cuts
from bnc.plugins.kinds import REJECT, LazyConstraint
from bnc.plugins.node import Candidate
from bnc.testing.assignments import TooLarge, enumerate_assignments, exceeds
from bnc.testing.outcome import error_in
from exactlp import Program, RationalMatrix, Rationals
from exactlp.rationals import Floats, Indices, Rational, fraction, rational

Vector: TypeAlias = list[Rational]
Box: TypeAlias = tuple[Floats, Floats]

ZERO = mpq(0)
_MAX_LAZY_ROWS = 500


class Row(NamedTuple):
    coefficients: Vector
    lower: Rational
    upper: Rational

    @classmethod
    def of(cls, cut: Cut, size: int) -> Row:
        dense = [ZERO] * size
        for position, j in enumerate(cut.indices.tolist()):
            dense[j] += cut.coefficients[position]
        return cls(dense, cut.lower, cut.upper)

    def holds(self, point: Sequence[Rational]) -> bool:
        return bool(self.lower <= dot(self.coefficients, point) <= self.upper)


class _Estimate(NamedTuple):
    """The objective is at most `slope . (integer variables) + constant`."""

    slope: Vector
    constant: Rational


def dot(left: Iterable[Rational], right: Iterable[Rational]) -> Rational:
    return sum((a * b for a, b in zip(left, right, strict=True) if a), ZERO)


def negated(vector: Iterable[Rational]) -> Vector:
    return [-value for value in vector]


def candidate_of(model: Model, point: Vector) -> Candidate:
    return Candidate(
        Rationals.of(point), fraction(dot(model.exact.cost.tolist(), point)) + model.offset, model
    )


def refusals(lazy: LazyConstraint, model: Model, point: Vector) -> tuple[list[Row], bool]:
    """The violated rows that a trusted constraint yields, and whether it rejects the point outright."""
    try:
        answers = list(as_cuts(lazy.check(candidate_of(model, point)), model, also=(REJECT,)))
    except Exception as error:
        raise error_in(f"the lazy constraint {lazy.name}", error) from error
    batches = [[a] if isinstance(a, Cut) else a for a in answers if isinstance(a, Cut | CutBatch)]
    rows = [Row.of(cut, len(point)) for batch in batches for cut in batch]
    return [row for row in rows if not row.holds(point)], len(batches) < len(answers)


class Solutions:
    def __init__(self, model: Model, lazy: LazyConstraint | None = None) -> None:
        self.model = model
        self.size = model.num_variables
        self.integers: list[int] = np.flatnonzero(model.integer).tolist()
        self.continuous: list[int] = np.flatnonzero(~model.integer).tolist()
        self.table = enumerate_assignments(model)
        self._alive = np.ones(len(self.table), dtype=bool)
        self._lazy = lazy
        self._lazy_rows = 0
        self._accepted: set[tuple[Rational, ...]] = set()
        self._mixed_rows: list[Row] = []
        self._matrix: RationalMatrix | None = None
        self._bounds = model.exact.lower.tolist(), model.exact.upper.tolist()
        exact = model.exact
        for i in range(model.num_rows):
            dense = [ZERO] * self.size
            for j, value in zip(*exact.matrix.row(i), strict=True):
                dense[j] = value
            self.restrict(Row(dense, exact.row_lower[i], exact.row_upper[i]))
        if lazy is not None:
            try:
                lazy.setup(model)
            except Exception as error:
                raise error_in(f"the lazy constraint {lazy.name}", error) from error

    def copy(self) -> Solutions:
        """One that can be restricted on its own."""
        other = copy.copy(self)
        other._alive, other._mixed_rows = self._alive.copy(), list(self._mixed_rows)
        return other

    def restrict(self, row: Row) -> None:
        """Keep only the solutions that satisfy `row`."""
        if any(row.coefficients[j] for j in self.continuous):
            self._mixed_rows.append(row)
            self._matrix = None
        else:
            slope = [row.coefficients[j] for j in self.integers]
            self._alive &= ~exceeds(self.table, slope, row.upper)
            self._alive &= ~exceeds(self.table, negated(slope), -row.lower)

    def keep_above(self, coefficients: Vector, limit: Rational) -> None:
        """Keep only the solutions on which a sum of integer variables is above `limit`."""
        self._alive &= exceeds(self.table, [coefficients[j] for j in self.integers], limit)

    def drop(self, lines: Indices) -> None:
        self._alive[lines] = False

    def holds(self, point: Vector) -> bool:
        """Whether a point is a solution, whatever this object was restricted to."""
        exact = self.model.exact
        ranges = (
            (exact.lower, point, exact.upper),
            (exact.row_lower, exact.matrix.dot(point), exact.row_upper),
        )
        return (
            all(point[j].denominator == 1 for j in self.integers)
            and all(
                low[k] <= value <= high[k] for low, values, high in ranges for k, value in enumerate(values)
            )
            and (self._lazy is None or not any(refusals(self._lazy, self.model, point)))
        )

    def lines(self, box: Box | None = None) -> Indices:
        """The table's lines within the box that are not yet known to hold no solution."""
        keep = self._alive
        if box is not None:
            lower, upper = box[0][self.integers], box[1][self.integers]
            keep = keep & ((self.table >= lower) & (self.table <= upper)).all(axis=1)
        return np.flatnonzero(keep)

    def violator(self, row: Row, box: Box | None = None) -> Vector | None:
        """A solution within the box that violates `row`, if there is one."""
        for objective, limit in ((row.coefficients, row.upper), (negated(row.coefficients), -row.lower)):
            if limit != math.inf:
                for point, _ in self._improving(objective, limit, box):
                    return point
        return None

    def maximum(self, objective: Vector, box: Box | None = None) -> tuple[Rational, Vector | None]:
        """The largest value and a solution that has it; -inf where there is none, +inf if unbounded."""
        value, best = -math.inf, None
        for best, unbounded in self._improving(objective, -math.inf, box):
            if unbounded:
                return math.inf, best
            value = dot(objective, best)
        return value, best

    def optimum(self) -> Fraction | str:
        """The model's best value, or "infeasible" or "unbounded"."""
        model, cost = self.model, self.model.exact.cost.tolist()
        value, best = self.maximum(cost if model.maximize else negated(cost))
        if best is None or value == math.inf:
            return "infeasible" if best is None else "unbounded"
        return candidate_of(model, best).objective

    def _improving(
        self, objective: Vector, limit: Rational, box: Box | None
    ) -> Iterator[tuple[Vector, bool]]:
        """Ever better solutions above `limit`, each with whether the objective is unbounded from there."""
        lower, upper = self._continuous_bounds(box)
        if any(low > high for low, high in zip(lower, upper, strict=True)):
            return
        lines = self.lines(box)
        estimates = self._estimates(objective, [ZERO] * len(self._mixed_rows), lower, upper)
        fresh = list(estimates)
        hope = np.full(len(self.table), np.inf)
        while True:
            for slope, constant in fresh:
                lines = lines[exceeds(self.table[lines], slope, _less(limit, constant))]
                values = self.table[lines] @ np.array(slope, dtype=float) + float(constant)
                hope[lines] = np.minimum(hope[lines], values)
            lines = lines[self._alive[lines]]
            if not len(lines):
                return
            line = int(lines[hope[lines].argmax()])
            point = [ZERO] * self.size
            for j, value in zip(self.integers, self.table[line].tolist(), strict=True):
                point[j] = mpq(value)
            fresh, unbounded = [], False
            if self.continuous:
                solution = self._solve_rest(objective, point, lower, upper)
                if solution.status == "infeasible":
                    lines = self._discard(lines[lines != line], solution.farkas, lower, upper)
                    continue
                unbounded = solution.status == "unbounded"
                self._complete(point, solution, objective, limit)
                if not unbounded:
                    fresh = self._estimates(objective, negated(solution.duals or []), lower, upper)
                    estimates += fresh
            if dot(objective, point) > limit:
                if not self._passes_lazy(point, line):
                    continue
                yield point, unbounded
                limit, fresh = dot(objective, point), list(estimates)
            lines = lines[lines != line]

    def _continuous_bounds(self, box: Box | None) -> tuple[Vector, Vector]:
        lower, upper = ([side[j] for j in self.continuous] for side in self._bounds)
        if box is not None:
            lower = [max(low, rational(box[0][j])) for low, j in zip(lower, self.continuous, strict=True)]
            upper = [min(high, rational(box[1][j])) for high, j in zip(upper, self.continuous, strict=True)]
        return lower, upper

    def _estimates(
        self, objective: Vector, multipliers: Vector, lower: Vector, upper: Vector
    ) -> list[_Estimate]:
        """The bound that the multipliers give, or nothing where it needs a side that is infinite."""
        reduced, terms = objective, []
        for y, row in zip(multipliers, self._mixed_rows, strict=True):
            if y:
                reduced = [r - y * a for r, a in zip(reduced, row.coefficients, strict=True)]
                terms.append((y, row.upper if y > 0 else row.lower))
        for j, low, high in zip(self.continuous, lower, upper, strict=True):
            if reduced[j]:
                terms.append((reduced[j], high if reduced[j] > 0 else low))
        if any(isinstance(side, float) for _, side in terms):
            return []
        return [_Estimate([reduced[j] for j in self.integers], sum((y * side for y, side in terms), ZERO))]

    def _solve_rest(self, objective: Vector, point: Vector, lower: Vector, upper: Vector) -> exactlp.Solution:
        rows = self._mixed_rows
        if self._matrix is None:
            entries = [[row.coefficients[j] for j in self.continuous] for row in rows]
            self._matrix = RationalMatrix.of(entries, len(self.continuous))
        used = [dot(row.coefficients, point) for row in rows]
        return exactlp.solve(
            Program(
                Rationals.of([-objective[j] for j in self.continuous]),
                self._matrix,
                Rationals.of([_less(row.lower, part) for row, part in zip(rows, used, strict=True)]),
                Rationals.of([_less(row.upper, part) for row, part in zip(rows, used, strict=True)]),
                Rationals.of(lower),
                Rationals.of(upper),
            )
        )

    def _complete(
        self, point: Vector, solution: exactlp.Solution, objective: Vector, limit: Rational
    ) -> None:
        """Fill in the continuous values; along a ray, far enough to pass `limit`."""
        assert solution.x is not None
        for j, value in zip(self.continuous, solution.x, strict=True):
            point[j] = value
        if solution.status == "unbounded" and dot(objective, point) <= limit:
            assert solution.ray is not None
            gain = dot((objective[j] for j in self.continuous), solution.ray)
            steps = math.floor((limit - dot(objective, point)) / gain) + 1
            for j, value in zip(self.continuous, solution.ray, strict=True):
                point[j] += steps * value

    def _discard(self, lines: Indices, farkas: Vector | None, lower: Vector, upper: Vector) -> Indices:
        """Drop the lines on which the Farkas vector bounds the zero objective below zero."""
        if farkas is None:
            return lines
        nothing, multipliers = [ZERO] * self.size, negated(farkas)
        for slope, constant in self._estimates(nothing, multipliers, *self._continuous_bounds(None)):
            self._alive &= ~exceeds(self.table, negated(slope), constant)
        for slope, constant in self._estimates(nothing, multipliers, lower, upper):
            lines = lines[~exceeds(self.table[lines], negated(slope), constant)]
        return lines

    def _passes_lazy(self, point: Vector, line: int) -> bool:
        """Where it does not, the point is ruled out from now on."""
        if self._lazy is None or tuple(point) in self._accepted:
            return True
        rows, rejected = refusals(self._lazy, self.model, point)
        passes = not (rows or rejected)
        self._alive[line] &= not rejected
        for row in rows:
            self.restrict(row)
            self._lazy_rows += any(row.coefficients[j] for j in self.continuous)
        if self._lazy_rows > _MAX_LAZY_ROWS:
            raise TooLarge(f"the lazy constraint made more than the limit of {_MAX_LAZY_ROWS} rows")
        if passes:
            self._accepted.add(tuple(point))
        return passes


def _less(side: Rational, part: Rational) -> Rational:
    """An infinity stays a float: gmpy2 would make another type of it."""
    return side if isinstance(side, float) else side - part
