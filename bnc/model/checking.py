"""Judging any solver's solution without tolerance, and mending it where its integers allow."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

import exactlp
from bnc.errors import InputError
from bnc.io.solutions import parse_solution
from bnc.model.linearisation import Linearisation, heaviest_window
from bnc.model.model import Model
from bnc.model.readings import EXACT, SIMPLEST, number, written
from exactlp import Deadline, Rationals
from exactlp.rationals import Rational, fraction, nearest_float


class Violation(NamedTuple):
    """A constraint whose `value` misses its nearest `limit`.

    `kind` is "row", "bound", "integrality", "indicator", "sos" or "semicontinuous". The value of an SOS is
    that of its largest variable which should be zero.
    """

    kind: str
    name: str
    value: Fraction
    limit: Fraction

    @property
    def size(self) -> Fraction:
        return abs(self.value - self.limit)


@dataclass(frozen=True, kw_only=True)
class SolutionCheck:
    """What `check_solution` found."""

    #: Rows, bounds, integrality, and then the logical constraints; within each kind, the largest first.
    violations: tuple[Violation, ...]
    #: Those that a `feasibility_tolerance` excuses, which are not among `violations`.
    tolerated: tuple[Violation, ...] = ()
    #: The exact objective of the point as it was given.
    objective: Fraction
    #: The objective that a solution file states.
    claimed_objective: Fraction | None
    #: Whether a feasible point has the given integers, rounded. None if the time ran out first.
    completable: bool | None
    #: The best such point, by name; any such point if `unbounded`.
    repaired: dict[str, Fraction] | None = dataclasses.field(repr=False)
    repaired_objective: Fraction | None
    #: Whether the objective has no bound among the points with these integers.
    unbounded: bool
    #: The reading of the model's numbers that all this speaks of: "simplest" or "exact".
    floats: str = SIMPLEST
    #: Whether the model's two readings differ at all.
    reading_matters: bool = False

    @property
    def feasible(self) -> bool:
        """Whether nothing is violated."""
        return not self.violations


def check_solution(
    model: Model,
    solution: Any,
    *,
    repair: bool = False,
    time_limit: float | None = None,
    floats: str | None = None,
    feasibility_tolerance: float = 0.0,
) -> SolutionCheck:
    """Judge a solution file, a vector, or values by name (a name left out is zero).

    A point with a violation is also repaired if it can be: its integers are rounded and kept, and the other
    variables come from an exact LP solve. With `repair`, that is done for a feasible point too.

    `floats` chooses the reading of the model's numbers. None takes them as meant, unless the solution
    is one of the model as written. The solution's own numbers are always taken as written.

    `feasibility_tolerance` excuses the small violations that it allows a search. A repair is still exact.
    """
    if not 0 <= feasibility_tolerance < 1:
        raise InputError(
            f"feasibility_tolerance must be at least 0 and below 1, not {feasibility_tolerance!r}"
        )
    claim = None
    if isinstance(solution, str | os.PathLike):
        solution, claim = parse_solution(solution, model)
    point = _exact_point(model, solution)
    given, floats = model, floats or _fitting_reading(model, point, claim)
    model = given.reading(floats)
    found = _violations(model, point)
    tolerated = _tolerated(model, found, feasibility_tolerance)
    violations = tuple(violation for violation in found if violation not in tolerated)
    status, repaired = "unneeded", None
    if found or repair:
        status, repaired = _complete(model, point, Deadline(time_limit))
        if repaired is None and not found:
            repaired = point
        if repaired is not None and _violations(model, repaired):
            raise RuntimeError("the exact LP solver returned a point that is not feasible")
    completable = repaired is not None or not found
    return SolutionCheck(
        violations=violations,
        tolerated=tuple(violation for violation in found if violation in tolerated),
        objective=_objective(model, point),
        claimed_objective=claim,
        completable=None if status == "stopped" and not completable else completable,
        repaired=None
        if repaired is None
        else dict(zip(model.variable_names, map(fraction, repaired), strict=True)),
        repaired_objective=None if repaired is None else _objective(model, repaired),
        unbounded=status == "unbounded",
        floats=floats,
        reading_matters=given.is_ambiguous,
    )


def _tolerated(model: Model, violations: tuple[Violation, ...], tolerance: float) -> set[Violation]:
    """A row may miss by its allowance, and anything else by the tolerance times its limit, or times 1."""
    if not (tolerance and violations):
        return set()
    from bnc.tolerance import allowances  # here, as it loads numba

    room = dict(zip(model.row_names, allowances(model, tolerance).T.tolist(), strict=True))

    def holds(found: Violation) -> bool:
        limit = nearest_float(found.limit)
        scale = 1.0 if found.kind == "integrality" else max(1.0, abs(limit))
        allowed = (
            room[found.name][int(found.value > found.limit)] if found.kind == "row" else tolerance * scale
        )
        return limit - allowed <= found.value <= limit + allowed  # in doubles, as the search widens its rows

    return set(filter(holds, violations))


def _fitting_reading(model: Model, point: list[Rational], claim: Fraction | None) -> str:
    """As written, if the point is feasible only so, or feasible so with the very objective claimed."""
    as_meant = model.reading(SIMPLEST)
    if not model.is_ambiguous or _violations(model, point):
        return SIMPLEST
    fits_claim = claim == _objective(model, point) != _objective(as_meant, point)
    return EXACT if fits_claim or _violations(as_meant, point) else SIMPLEST


def _exact_point(model: Model, solution: Any) -> list[Rational]:
    """Unlike `Model.point`, this takes a solver's noise of any smallness, such as 1e-310."""
    if isinstance(solution, Mapping):
        entries: Any = [0] * model.num_variables
        for column, value in model.entries(solution):
            entries[column] = value
    else:
        entries = solution.tolist() if hasattr(solution, "tolist") else solution
    if not isinstance(entries, Sequence) or len(entries) != model.num_variables:
        raise InputError(
            f"a solution is a file, values by name, or a vector of {model.num_variables} numbers"
        )
    point = []
    for name, entry in zip(model.variable_names, entries, strict=True):
        try:
            point.append(mpq(written(number(entry))))
        except InputError:
            raise InputError(f"the value of {name!r} is {entry!r}, which is not a finite number") from None
    return point


def _objective(model: Model, point: list[Rational]) -> Fraction:
    products = (cost * value for cost, value in zip(model.exact.cost.tolist(), point, strict=True) if value)
    return fraction(sum(products, mpq(model.offset)))


def _nearest_integer(value: Rational) -> Rational:
    return mpq((2 * value.numerator + value.denominator) // (2 * value.denominator))


def _violations(model: Model, point: list[Rational]) -> tuple[Violation, ...]:
    exact, names = model.exact, model.variable_names
    kinds = (
        _outside("row", model.row_names, exact.matrix.dot(point), exact.row_lower, exact.row_upper),
        _outside("bound", names, point, exact.lower, exact.upper),
        (
            Violation(
                "integrality",
                names[column],
                fraction(point[column]),
                fraction(_nearest_integer(point[column])),
            )
            for column in np.flatnonzero(model.integer).tolist()
            if point[column].denominator != 1
        ),
        _broken_indicators(model, point),
        _broken_sets(model, point),
        _below_threshold(model, point),
    )
    return tuple(found for kind in kinds for found in sorted(kind, key=lambda violation: -violation.size))


def _broken_indicators(model: Model, point: list[Rational]) -> Iterator[Violation]:
    if rows := model.logic.indicators:
        conditions = zip(rows.binaries.tolist(), rows.values.tolist(), strict=True)
        on = np.flatnonzero([_nearest_integer(point[binary]) == value for binary, value in conditions])
        activities, names = rows.matrix.written.take_rows(on).dot(point), [rows.names[k] for k in on]
        yield from _outside(
            "indicator", names, activities, rows.lower.written.take(on), rows.upper.written.take(on)
        )


def _broken_sets(model: Model, point: list[Rational]) -> Iterator[Violation]:
    for ordered in model.logic.sets:
        start, values = heaviest_window(ordered, point), [point[column] for column in ordered.columns]
        if largest := max(values[:start] + values[start + ordered.kind :], key=abs, default=0):
            yield Violation("sos", ordered.name, fraction(largest), Fraction(0))


def _below_threshold(model: Model, point: list[Rational]) -> Iterator[Violation]:
    if semi := model.logic.semicontinuous:
        for column, threshold in zip(semi.columns.tolist(), semi.thresholds.written.tolist(), strict=True):
            if 0 != (share := point[column] / threshold) < 1:
                nearest = fraction(threshold * int(2 * share >= 1))
                yield Violation(
                    "semicontinuous", model.variable_names[column], fraction(point[column]), nearest
                )


def _outside(
    kind: str, names: Sequence[str], values: list[Rational], lower: Rationals, upper: Rationals
) -> Iterator[Violation]:
    for name, value, low, high in zip(names, values, lower.tolist(), upper.tolist(), strict=True):
        if value < low:
            yield Violation(kind, name, fraction(value), fraction(low))
        if value > high:
            yield Violation(kind, name, fraction(value), fraction(high))


def _complete(model: Model, point: list[Rational], deadline: Deadline) -> tuple[str, list[Rational] | None]:
    """The status of the LP that the rounded integers leave, and a feasible point of it if there is one.

    Which variables of an SOS may be nonzero, and which semi-continuous ones are, counts among the integers.
    """
    size, switched = model.num_variables, None
    if model.logic:
        linearisation = Linearisation(model)
        model, point = linearisation.applied_to(model), linearisation.completed(point)
        switched = linearisation.bounds_given(np.array([nearest_float(value) for value in point]))
    lower, upper = model.exact.lower.tolist(), model.exact.upper.tolist()
    if switched is not None:
        lower, upper = (
            list(map(max, lower, switched[0].tolist())),
            list(map(min, upper, switched[1].tolist())),
        )
    for column in np.flatnonzero(model.integer).tolist():
        value = _nearest_integer(point[column])
        if not lower[column] <= value <= upper[column]:
            return "infeasible", None
        lower[column] = upper[column] = value
    program = dataclasses.replace(model.relaxation(), lower=Rationals.of(lower), upper=Rationals.of(upper))
    solution = exactlp.solve(program, deadline=deadline)
    return solution.status, solution.x[:size] if solution.x is not None and solution.status in (
        "optimal",
        "unbounded",
    ) else None
