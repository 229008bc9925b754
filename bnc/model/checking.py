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
from bnc.model.model import Model
from bnc.model.readings import EXACT, SIMPLEST, number, written
from exactlp import Deadline, Rationals
from exactlp.rationals import Rational, fraction


class Violation(NamedTuple):
    """`kind` is "row", "bound" or "integrality"; `value` misses the side, bound or integer `limit`."""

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

    #: Rows, then bounds, then integrality; within each kind, the largest first.
    violations: tuple[Violation, ...]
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
        return not self.violations


def check_solution(
    model: Model,
    solution: Any,
    *,
    repair: bool = False,
    time_limit: float | None = None,
    floats: str | None = None,
) -> SolutionCheck:
    """Judge a solution file, a vector, or values by name (a name left out is zero).

    A point with a violation is also repaired if it can be: its integers are rounded and kept, and the other
    variables come from an exact LP solve. With `repair`, that is done for a feasible point too.

    `floats` chooses the reading of the model's numbers. None takes them as meant, unless the solution
    is one of the model as written. The solution's own numbers are always taken as written.
    """
    claim = None
    if isinstance(solution, str | os.PathLike):
        solution, claim = parse_solution(solution, model)
    point = _exact_point(model, solution)
    given, floats = model, floats or _fitting_reading(model, point, claim)
    model = given.reading(floats)
    violations = _violations(model, point)
    status, repaired = "unneeded", None
    if violations or repair:
        status, repaired = _complete(model, point, Deadline(time_limit))
        if repaired is None and not violations:
            repaired = point
        if repaired is not None and _violations(model, repaired):
            raise RuntimeError("the exact LP solver returned a point that is not feasible")
    completable = repaired is not None or not violations
    return SolutionCheck(
        violations=violations,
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
        for name, value in solution.items():
            entries[model.index(name)] = value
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
    )
    return tuple(found for kind in kinds for found in sorted(kind, key=lambda violation: -violation.size))


def _outside(
    kind: str, names: Sequence[str], values: list[Rational], lower: Rationals, upper: Rationals
) -> Iterator[Violation]:
    for name, value, low, high in zip(names, values, lower.tolist(), upper.tolist(), strict=True):
        if value < low:
            yield Violation(kind, name, fraction(value), fraction(low))
        if value > high:
            yield Violation(kind, name, fraction(value), fraction(high))


def _complete(model: Model, point: list[Rational], deadline: Deadline) -> tuple[str, list[Rational] | None]:
    """The status of the LP that the rounded integers leave, and a feasible point of it if there is one."""
    lower, upper = model.exact.lower.tolist(), model.exact.upper.tolist()
    for column in np.flatnonzero(model.integer).tolist():
        value = _nearest_integer(point[column])
        if not lower[column] <= value <= upper[column]:
            return "infeasible", None
        lower[column] = upper[column] = value
    program = dataclasses.replace(model.relaxation(), lower=Rationals.of(lower), upper=Rationals.of(upper))
    solution = exactlp.solve(program, deadline=deadline)
    return solution.status, solution.x if solution.status in ("optimal", "unbounded") else None
