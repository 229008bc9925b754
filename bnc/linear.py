"""A model's linear program, solved exactly and answered in the model's own sense and names."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import exactlp
from bnc.errors import InputError, Notice
from bnc.job import Job
from bnc.model.choice import announce_reading
from bnc.model.model import Model
from bnc.model.readings import SIMPLEST
from bnc.plugins.node import Candidate
from bnc.result import Result
from exactlp import Rationals
from exactlp.checker import require_proof
from exactlp.rationals import Floats, Rational, float_above, float_below, fraction, nearest_float, rational
from exactlp.solver import valid_tolerance
from exactlp.subsystem import support


class Condition(NamedTuple):
    """One side of a "row" or one "bound" of a variable: `name`, ">=" or "<=", `value`."""

    kind: str
    name: str
    sense: str
    value: Rational


@dataclass(frozen=True, kw_only=True, repr=False)
class LPResult(Result):
    """The vectors hold their nonzero entries by name, as `mpq`, and are None where the status has none."""

    point: Mapping[str, Rational] | None = None
    #: How the objective changes with each row's side.
    duals: Mapping[str, Rational] | None = None
    farkas: Mapping[str, Rational] | None = None
    ray: Mapping[str, Rational] | None = None
    iis: tuple[Condition, ...] | None = None
    #: False where refinement stopped at the tolerance.
    exact: bool = True
    pivots: int = 0
    refinements: int = 0

    @property
    def x(self) -> Floats | None:
        if self.point is None or self.model is None:
            return None
        return np.array([nearest_float(self.point.get(name, 0)) for name in self.model.variable_names])

    @property
    def values(self) -> dict[str, Fraction] | None:
        if self.point is None or self.model is None:
            return None
        return {name: fraction(self.point.get(name, 0)) for name in self.model.variable_names}

    def value(self, of: Any) -> Any:
        """The exact value of a variable or an expression, or those of a list, dict or array of them."""
        if (values := self.values) is None or self.objective is None:
            return super().value(of)
        return Candidate(Rationals.of(values.values()), self.objective, self.model).value(of)

    def to_json(self) -> dict[str, Any]:
        common = Result.to_json(replace(self, point=None))  # Fractions are slow to make of long numbers
        vectors = {"solution": self.point, "duals": self.duals, "farkas": self.farkas, "ray": self.ray}
        for key, vector in vectors.items():
            common[key] = None if vector is None else {name: str(value) for name, value in vector.items()}
        iis = self.iis and [member._asdict() | {"value": str(member.value)} for member in self.iis]
        return common | {
            "iis": iis,
            "exact": self.exact,
            "pivots": self.pivots,
            "refinements": self.refinements,
        }


def solve_lp(
    model: Model, *, tolerance: Any = None, time_limit: float | None = None, floats: str = SIMPLEST
) -> LPResult:
    """Solve the LP relaxation of `model` exactly, or to a `tolerance`, and check the evidence.

    `floats="exact"` takes doubles as written. Ctrl-C gives the status "interrupted".
    """
    result = solve_relaxation(model, tolerance=tolerance, time_limit=time_limit, floats=floats)
    if result.status == "infeasible":
        _announce_near_miss(result)
    return result


def solve_relaxation(
    model: Model, *, tolerance: Any = None, time_limit: float | None = None, floats: str = SIMPLEST
) -> LPResult:
    """`solve_lp`, for a caller that deals with near misses itself."""
    if time_limit is not None and not time_limit >= 0:
        raise InputError("time_limit must be a number of seconds, 0 or more")
    try:
        tolerance = valid_tolerance(tolerance)
    except ValueError as error:
        raise InputError(str(error)) from None
    given, model = model, model.reading(floats)
    announce_reading(given, floats)
    if integers := int(model.integer.sum()):
        text = f"{model.name} has integer variables ({integers}); its LP relaxation is solved"
        warnings.warn(text, Notice, stacklevel=3)
    if model.logic:
        warnings.warn(f"{model.name} has {model.logic}, which its LP relaxation drops", Notice, stacklevel=3)
    start, program = time.perf_counter(), model.relaxation()
    with Job() as job:
        try:
            solution = exactlp.solve(program, deadline=exactlp.Deadline(time_limit), tolerance=tolerance)
            require_proof(program, solution, tolerance)
            answer = _answer(model, program, solution)
        except KeyboardInterrupt:
            answer = {"status": "interrupted"}
        return job.keep(LPResult(**answer, model=model, floats=floats, seconds=time.perf_counter() - start))


def _announce_near_miss(result: LPResult) -> None:
    from bnc.search.numerics.exact_rows import ExactRows  # here, as they load numba
    from bnc.search.numerics.objective import Objective
    from bnc.search.primal.near_misses import NearMisses

    assert result.model is not None
    model = result.model.replace(integer=False, logic=None)
    misses = NearMisses(model, Objective(model, model.lower, model.upper), keep=lambda _: None)
    rows = ExactRows(model.exact.matrix, model.exact.row_lower, model.exact.row_upper)
    farkas = [(result.farkas or {}).get(name, 0) for name in model.row_names]
    misses.examine_sum(rows, np.arange(model.num_rows), farkas, Rationals(np.zeros(model.num_variables)))
    misses.announce(math.inf, is_infeasible=True, command="bnc solve with ")


def _answer(model: Model, program: exactlp.Program, solution: exactlp.Solution) -> dict[str, Any]:
    sign = -1 if model.maximize else 1
    answer: dict[str, Any] = {
        "status": "time_limit" if solution.status == "stopped" else solution.status,
        "point": _by_name(model.variable_names, solution.x),
        "duals": _by_name(model.row_names, solution.duals and [sign * dual for dual in solution.duals]),
        "farkas": _by_name(model.row_names, solution.farkas),
        "ray": _by_name(model.variable_names, solution.ray),
        "exact": solution.exact,
        "bound_rigorous": solution.exact and solution.status != "stopped",
        "pivots": solution.pivots,
        "refinements": solution.refinements,
    }
    if solution.objective is not None:
        objective = sign * solution.objective + rational(model.offset)
        bound = float_above(objective) if model.maximize else float_below(objective)
        answer |= {"objective": fraction(objective), "bound": bound, "lp_bound": bound, "root_bound": bound}
    if solution.farkas is not None:
        members = support(program, solution.farkas)
        answer["iis"] = tuple(
            Condition(kind, names[position], sense, getattr(program, side)[position])
            for kind, names, prefix in (("row", model.row_names, "row_"), ("bound", model.variable_names, ""))
            for side, sense in ((prefix + "lower", ">="), (prefix + "upper", "<="))
            for position in getattr(members, side)
        )
    return answer


def _by_name(names: Sequence[str], vector: list[Rational] | None) -> dict[str, Rational] | None:
    return None if vector is None else {name: v for name, v in zip(names, vector, strict=True) if v}
