"""Near misses: points that the solution checker refuses by a hair, as rounded data cause them.

Where one point misses a row `a . x <= b` by a hair, many usually do, because the row is nearly one of small
whole numbers: `a = u c + r` and `b = u d + s`, for a unit u and tiny remainders r and s. All points with
`c . x = d` tie in floating point, and the remainders decide. So magnify them (as Frank and Tardos, 1987):

    u (c . x - d) + k (r . x - s) <= 0,    for a factor k with k |r . x - s| <= u within the bounds.

That holds wherever the row does: by the row itself where `c . x = d`, and by the choice of k below that.
No solution has more. The near misses now violate it by an amount that the LP can see.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from gmpy2 import lcm, mpq, mpz

from bnc.errors import Notice
from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.search.numerics.exact_rows import ExactRows
from bnc.search.numerics.objective import Objective
from bnc.search.numerics.spans import NEAR_MISS, side_sizes
from exactlp import Rationals
from exactlp.rationals import Flags, Indices, Rational, nearest_float

#: The largest whole number in `c`, and how near `u c` must be to `a`.
_LARGEST_MULTIPLE, _NEARNESS = 10**6, 1e-7
_LARGEST_DENOMINATOR = 1000
#: A term whose remainder is this many times the miss would drown it.
_LARGEST_REST = 100
_ROWS_EXAMINED = 20


class NearMiss(NamedTuple):
    """Where a refused point misses, by how much, and the tolerance that would accept it.

    `value` is its objective in minimisation form, or -inf once a family of such points is cut off unseen.
    """

    value: float
    place: str
    amount: float
    tolerance: float


class NearMisses:
    """The best near miss so far. `keep` takes the cuts against whole families of them."""

    def __init__(self, model: Model, objective: Objective, keep: Callable[[list[Cut]], object]) -> None:
        self._model, self._objective, self._keep = model, objective, keep
        self.best = _of_integer_bounds(model) or _of_crossed_bounds(model)
        #: How many cuts were made, so that the search knows when its LP has something to learn.
        self.cuts = 0

    def record(self, miss: NearMiss | None) -> None:
        if miss is not None and (self.best is None or miss.value < self.best.value):
            self.best = miss

    def examine_rows(self, rows: ExactRows, positions: Indices, point: Rationals) -> None:
        """The point violates some of these rows. `positions` counts the model's rows, then the lazy ones."""
        activity = rows.matrix.floats @ point.floats
        short, over = rows.lower.floats - activity, activity - rows.upper.floats
        if (np.maximum(short, over) <= 2 * NEAR_MISS * _sizes_at(rows, point, short > over)).all():
            for row in rows.violated_at(point)[:_ROWS_EXAMINED, None]:
                one = rows.take(row)
                is_short = one.matrix.dot(point.tolist())[0] < one.lower[0]
                self._examine(one, positions[row], [mpq(1 if is_short else -1)], point)

    def examine_sum(
        self, rows: ExactRows, positions: Indices, farkas: list[Rational], point: Rationals
    ) -> None:
        """The sum of the rows at `positions` by `farkas` refutes the point's integers."""
        if used := [k for k, weight in enumerate(farkas) if weight]:
            self._examine(rows.take(positions[used]), positions[used], [farkas[k] for k in used], point)

    def _examine(
        self, rows: ExactRows, positions: Indices, weights: list[Rational], point: Rationals
    ) -> None:
        """A positive weight takes its row's lower side."""
        takes_lower = np.array([weight > 0 for weight in weights])
        model, sizes, largest = self._model, _sizes_at(rows, point, takes_lower), max(map(abs, weights))
        weights = [weight / largest for weight in weights]
        terms, side = _weighted_sum(rows, weights)
        for column in [column for column in terms if not model.integer[column]]:
            coefficient = terms.pop(column)
            side -= coefficient * (model.exact.lower if coefficient > 0 else model.exact.upper)[column]
        excess = sum((coefficient * point[column] for column, coefficient in terms.items()), -side)
        factors, amount = np.array([abs(nearest_float(weight)) for weight in weights]), nearest_float(excess)
        if not (excess > 0 and amount <= 2 * NEAR_MISS * float(factors @ sizes)):
            return
        value = nearest_float(self._objective.value_at(point))
        if (cut := magnified(terms, side, point, model)) is not None:
            value, self.cuts = -math.inf, self.cuts + 1
            self._keep([cut])
        row = int(np.argmax(factors * sizes))
        is_lazy = positions[row] >= model.num_rows
        place = "a lazy row" if is_lazy else f"the row {model.row_names[positions[row]]!r}"
        tolerance = amount / (float(factors @ np.where(takes_lower, *side_sizes(rows.nearest()))) or 1.0)
        self.record(NearMiss(value, place, amount / factors[row], tolerance))

    def announce(self, value: Rational, is_infeasible: bool, command: str = "") -> None:
        """One notice, if an answer of this value may have turned on a near miss. `command` has the flag."""
        if (best := self.best) is not None and best.value < nearest_float(value) * (
            1 - math.copysign(1e-7, value)
        ):
            tolerance = f"1e{math.ceil(math.log10(max(2 * best.tolerance, 0.9 * NEAR_MISS)))}"
            verdict = "the model is infeasible by a hair" if is_infeasible else "a near miss was refused"
            warnings.warn(
                f"{verdict}: a point misses {best.place} by only {best.amount:.2g}, as with rounded data; "
                f"{command}--feasibility-tolerance {tolerance} (feasibility_tolerance={tolerance}) "
                "accepts that",
                Notice,
                stacklevel=1,
            )


def _of_integer_bounds(model: Model) -> NearMiss | None:
    """A bound such as 2.9999999999 is rounded before any point is seen."""
    for sign, bounds in ((1, model.exact.upper), (-1, model.exact.lower)):
        with np.errstate(invalid="ignore"):
            whole = np.rint(bounds.floats)
            is_near = np.abs(bounds.floats - whole) <= NEAR_MISS * np.clip(np.abs(whole), 1.0, 1e6)
        is_odd = (bounds.floats != whole) | (bounds.inexact() & (np.abs(whole) < 2.0**53))
        for column in np.flatnonzero(model.integer & is_near & is_odd).tolist():
            if (amount := nearest_float(sign * (mpq(whole[column]) - bounds[column]))) > 0:
                place = f"a bound of {model.variable_names[column]!r}"
                return NearMiss(-math.inf, place, amount, amount / max(1.0, abs(whole[column])))
    return None


def _of_crossed_bounds(model: Model) -> NearMiss | None:
    """A lower bound that is a hair above the upper one leaves no point to be seen."""
    for column in np.flatnonzero(~model.integer & (model.lower > model.upper))[:1].tolist():
        amount = nearest_float(model.exact.lower[column] - model.exact.upper[column])
        if (tolerance := amount / max(1.0, abs(model.upper[column]))) <= NEAR_MISS:
            return NearMiss(-math.inf, f"a bound of {model.variable_names[column]!r}", amount, tolerance)
    return None


def _sizes_at(rows: ExactRows, point: Rationals, takes_lower: Flags) -> np.ndarray:
    sides = np.nan_to_num(np.abs(np.where(takes_lower, rows.lower.floats, rows.upper.floats)), posinf=0.0)
    return np.maximum(sides, abs(rows.matrix.floats) @ np.abs(point.floats))


def _weighted_sum(rows: ExactRows, weights: list[Rational]) -> tuple[dict[int, Rational], Rational]:
    """As `terms . x <= side`."""
    terms: dict[int, Rational] = {}
    side = mpq(0)
    for row, weight in enumerate(weights):
        side -= weight * (rows.lower if weight > 0 else rows.upper)[row]
        for column, coefficient in zip(*rows.matrix.row(row), strict=True):
            terms[column] = terms.get(column, 0) - weight * coefficient
    return {column: coefficient for column, coefficient in terms.items() if coefficient}, side


def magnified(terms: dict[int, Rational], side: Rational, point: Rationals, model: Model) -> Cut | None:
    """A cut that follows from `terms . x <= side` over integer variables, and that `point` violates well."""
    lower, upper = model.exact.lower, model.exact.upper
    easiest = {j: (lower if a > 0 else upper)[j] for j, a in terms.items()}
    is_bounded = {j: upper[j] - lower[j] < math.inf for j in terms}
    # A term at its easiest bound may be left out, so another sets the unit: an unbounded one, with no rest.
    order = sorted(terms, key=lambda j: (point[j] == easiest[j], is_bounded[j]))
    if not order or point[order[0]] == easiest[order[0]]:
        return Cut([], [], upper=-1)
    excess = sum(coefficient * point[j] for j, coefficient in terms.items()) - side
    ratios, denominator, first = {}, mpz(1), abs(terms[order[0]])
    for j in order:
        ratio = mpq(Fraction(nearest_float(terms[j] / first)).limit_denominator(_LARGEST_DENOMINATOR))
        rest, finer = abs(terms[j] - ratio * first), lcm(denominator, ratio.denominator)
        is_optional = point[j] == easiest[j]
        allowed = min(_NEARNESS * abs(terms[j]), _LARGEST_REST * excess if is_optional else math.inf)
        if finer * max(1, abs(ratio)) <= _LARGEST_MULTIPLE and rest <= (allowed if is_bounded[j] else 0):
            ratios[j], denominator = ratio, finer
        elif is_optional:
            side -= terms[j] * easiest[j]
        else:
            return None
    unit = first / denominator
    multiples = {j: ratio * denominator for j, ratio in ratios.items()}
    level = sum(multiple * point[j] for j, multiple in multiples.items())
    rests, side_rest = {j: terms[j] - unit * multiples[j] for j in multiples}, side - unit * level
    ends = [sorted((rest * lower[j], rest * upper[j])) for j, rest in rests.items() if rest]
    reach = max(abs(sum((pair[end] for pair in ends), -side_rest)) for end in (0, 1))
    if not reach < unit:
        return None
    coefficients = [multiples[j] + rests[j] / reach for j in multiples]
    return Cut(list(multiples), coefficients, upper=level + side_rest / reach)
