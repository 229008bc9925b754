"""The feasibility tolerance: search a model with widened rows, and then come back to the user's."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import mpq

import exactlp
from bnc.model.model import Model
from bnc.plugins.kinds import LazyConstraint
from bnc.plugins.node import Candidate
from bnc.result import Result
from bnc.search.dispatch.plugin_set import PluginSet
from bnc.search.numerics.exact_rows import ExactRows, exact_vector
from bnc.search.numerics.objective import Objective
from bnc.search.numerics.rows import safe_block, safe_bounds
from bnc.search.numerics.spans import has_long_bound, moved_apart, rows_with, side_sizes, spans
from bnc.search.primal.checker import SolutionChecker
from bnc.settings import Settings
from exactlp import Deadline, Program, RationalMatrix, Rationals
from exactlp.rationals import Floats, Rational, float_above, float_below, fraction, rational

#: Coming back may take this long after Ctrl-C, and else this much longer than the search, also past a limit.
_HURRIED_SECONDS, _SPARE_SECONDS = 0.5, 5.0


def allowances(model: Model, tolerance: float) -> Floats:
    """By how much each lower and each upper side may be missed, in shape (2, rows)."""
    return tolerance * side_sizes(_rows(model).nearest())


def _rows(model: Model) -> ExactRows:
    return ExactRows(model.exact.matrix, model.exact.row_lower, model.exact.row_upper)


def widened(model: Model, tolerance: float) -> Model:
    """The model to search: itself, unless some numbers are long enough to have been rounded.

    A row of short numbers keeps its sides, since equations and whole numbers make a search much faster.
    """
    if not tolerance:
        return model
    exact, bounds = model.exact, safe_bounds(model)
    _, scaled = safe_block(exact.matrix, exact.row_lower, exact.row_upper, *bounds)
    longest = 0.1 / math.sqrt(tolerance)
    long_bounds = has_long_bound(*bounds, max(1, int(math.log10(longest)))) & ~model.integer
    is_long = (spans(scaled) >= longest) | rows_with(scaled, long_bounds)
    lower, upper = (
        -_reaching_whole(-exact.lower, model, tolerance),
        _reaching_whole(exact.upper, model, tolerance),
    )
    upper = _uncrossed(lower, upper, model, tolerance)
    if not is_long.any() and lower == exact.lower and upper == exact.upper:
        return model
    return _with_room(model.replace(lower=lower, upper=upper), is_long * allowances(model, tolerance))


def _with_room(model: Model, room: Floats) -> Model:
    exact = model.exact
    row_lower, row_upper = moved_apart(exact.row_lower.floats, exact.row_upper.floats, room)
    # Doubles, for speed. A side that the room does not move stays exactly as it is.
    return model.replace(
        row_lower=_where(row_lower < exact.row_lower.floats, row_lower, exact.row_lower),
        row_upper=_where(row_upper > exact.row_upper.floats, row_upper, exact.row_upper),
    )


def _reaching_whole(upper: Rationals, model: Model, tolerance: float) -> Rationals:
    """Integer variables' upper bounds, raised to a whole number that they miss within the tolerance."""
    whole = np.ceil(upper.floats)
    with np.errstate(invalid="ignore"):
        is_near = whole - upper.floats <= tolerance * np.clip(np.abs(whole), 1.0, 1e6)
    return _where(model.integer & is_near & (whole > upper.below()) & (np.abs(whole) < 2.0**53), whole, upper)


def _uncrossed(lower: Rationals, upper: Rationals, model: Model, tolerance: float) -> Rationals:
    """Continuous variables' upper bounds, raised to a lower bound that they miss within the tolerance."""
    with np.errstate(over="ignore"):
        is_near = lower.floats - upper.floats <= tolerance * np.maximum(1.0, np.abs(upper.floats))
    is_raised = ~model.integer & is_near & (lower.floats > upper.floats)
    return Rationals.concatenate([upper, lower]).take(np.arange(len(upper)) + len(upper) * is_raised)


def _where(condition: Any, doubles: Floats, others: Rationals) -> Rationals:
    positions = np.arange(len(others))
    return Rationals.concatenate([others, Rationals(doubles)]).take(positions + len(others) * condition)


def violation(model: Model, point: Rationals) -> Fraction:
    """The point's largest violation of a row or a bound."""
    exact, values, rows = model.exact, point.tolist(), _rows(model)
    broken = rows.take(rows.violated_at(point))
    triples = [
        *zip(broken.lower.tolist(), broken.matrix.dot(values), broken.upper.tolist(), strict=True),
        *zip(exact.lower.tolist(), values, exact.upper.tolist(), strict=True),
    ]
    misses = (max(low - value, value - high) for low, value, high in triples if not low <= value <= high)
    return fraction(max(misses, default=mpq(0)))


def as_given(result: Result, model: Model) -> Result:
    """The widened model's result as one of the user's model, with its violation."""
    if result.incumbent is None:
        return replace(result, model=model)
    point = result.incumbent.exact
    incumbent = Candidate(point, result.incumbent.objective, model)
    return replace(result, model=model, incumbent=incumbent, violation=violation(model, point))


def narrowed(result: Result, model: Model, plugins: Sequence[Any], settings: Settings) -> Result:
    """The widened model's result, with the best solution for its integers among those of least violation."""
    wide, incumbent = result.model, result.incumbent
    if wide is None or incumbent is None:
        return as_given(result, model)
    point = incumbent.exact
    if not model.integer.all() and violation(model, point):
        deadline = Deadline(
            _HURRIED_SECONDS if result.status == "interrupted" else result.seconds + _SPARE_SECONDS
        )
        plain = model.replace(lower=wide.exact.lower, upper=wide.exact.upper)
        wide = _with_room(plain, allowances(plain, settings.feasibility_tolerance))
        objective = Objective(plain, *safe_bounds(plain))
        lazies = PluginSet([p for p in plugins if isinstance(p, LazyConstraint)], model, 0).of(LazyConstraint)
        checker = SolutionChecker(plain, objective, lazies, lambda *_: None, deadline, settings.lp_backend)
        judgement = checker.judge(point, math.inf, as_given=False)
        if judgement.point is None and (
            least := _least_violation(plain, wide, checker.lazy_rows, point, deadline)
        ):
            nearest = plain.replace(
                row_lower=-_raised(-plain.exact.row_lower, least, -wide.exact.row_lower),
                row_upper=_raised(plain.exact.row_upper, least, wide.exact.row_upper),
            )
            checker = SolutionChecker(
                nearest, objective, lazies, lambda *_: None, deadline, settings.lp_backend
            )
            judgement = checker.judge(point, math.inf, as_given=False)
        if judgement.point is not None:
            value = objective.for_user(judgement.value)
            result = replace(result, incumbent=Candidate(judgement.point, value), objective=value)
            if result.bound is not None:  # rows that the search did not widen may have given way too
                worst, outward = (max, float_above) if model.maximize else (min, float_below)
                result = replace(result, bound=worst(result.bound, outward(rational(value))))
    return as_given(result, model)


def _raised(sides: Rationals, amount: Rational, limits: Rationals) -> Rationals:
    pairs = zip(sides.tolist(), limits.tolist(), strict=True)
    return exact_vector([side if side == limit else min(side + amount, limit) for side, limit in pairs])


def _least_violation(
    model: Model, wide: Model, lazy_rows: ExactRows, point: Rationals, deadline: Deadline
) -> Rational | None:
    """The least t such that the point's integers allow a solution of `wide` that misses no row by more."""
    exact, columns, count = model.exact, model.num_variables, model.num_rows
    nowhere = Rationals(np.full(count, np.inf))
    parts = [
        ExactRows(exact.matrix, exact.row_lower, nowhere),
        ExactRows(exact.matrix, -nowhere, exact.row_upper),
        _rows(wide),
        lazy_rows,
    ]
    rows = ExactRows.stack(parts)
    matrix = RationalMatrix.from_entries(
        (len(rows.lower), columns + 1),
        np.concatenate([rows.matrix.entry_rows(), np.arange(2 * count)]),
        np.concatenate([rows.matrix.indices, np.full(2 * count, columns)]),
        Rationals.concatenate([rows.matrix.values, Rationals(np.repeat([1.0, -1.0], count))]),
    )
    lower, upper = (
        Rationals.concatenate([_where(model.integer, point.floats, bounds), Rationals(np.array([last]))])
        for bounds, last in ((exact.lower, 0.0), (exact.upper, np.inf))
    )
    cost = Rationals((np.arange(columns + 1) == columns).astype(np.float64))
    return exactlp.solve(
        Program(cost, matrix, rows.lower, rows.upper, lower, upper), deadline=deadline
    ).objective
