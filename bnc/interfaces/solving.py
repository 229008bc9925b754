"""What the interfaces share: one solve, answered in doubles, with duals where the model is an LP."""

from __future__ import annotations

import io
import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TextIO

import numpy as np

from bnc.errors import Notice
from bnc.heuristics.completion import Completion
from bnc.io.numbers import MEANT_INFINITE
from bnc.linear import LPResult, solve_lp, solve_relaxation
from bnc.model.model import Model
from bnc.model.readings import EXACT, SIMPLEST, Readings
from bnc.plugins.kinds import LazyConstraint
from bnc.reports.progress import ProgressTable
from bnc.result import Result
from bnc.settings import Settings
from bnc.solving import solve
from bnc.tolerance import allowances, violation, widened
from exactlp import Rationals
from exactlp.rationals import Floats, nearest_float

#: The tools' data are computed doubles, so rows may be missed by this relative amount.
TOLERANCE = 1e-9
#: A relative change of the objective that is more than the tolerance's usual effect.
_VISIBLE = 1e-4


@dataclass(frozen=True)
class Answer:
    """A result, and what an LP adds to it. A dual is the objective's change per unit of a side or bound."""

    result: Result
    duals: Floats | None = None
    reduced_costs: Floats | None = None
    #: Of an infeasible LP: multipliers of the rows, positive for lower sides, whose sum no point satisfies.
    farkas: Floats | None = None

    @property
    def objective(self) -> float | None:
        """The objective's nearest double."""
        return None if self.result.objective is None else nearest_float(self.result.objective)

    @property
    def violation(self) -> float | None:
        """The solution's largest violation of a row or a bound."""
        return None if self.result.objective is None else float(self.result.violation or 0)


class Log(io.TextIOBase):
    """A text stream that writes to several."""

    def __init__(self, streams: list[TextIO]) -> None:
        self._streams = streams

    def write(self, text: str) -> int:
        """Write to each stream at once."""
        for stream in self._streams:
            stream.write(text)
            stream.flush()
        return len(text)


def checked_settings(keywords: Mapping[str, Any]) -> Settings:
    """The settings among the keywords of `bnc.solve`. Raises `InputError` for a wrong one."""
    return Settings.of({k: v for k, v in keywords.items() if k not in ("separators", "plugins", "start")})


def answer(
    model: Model,
    keywords: Mapping[str, Any],
    *,
    start: Floats | None = None,
    hint: Floats | None = None,
    log: Any = None,
    announce: bool = False,
) -> Answer:
    """Solve with the keywords of `bnc.solve`.

    `start` and `hint` hold NaN for unknown values. Only an infeasible `start` is worth a notice. `log` gets
    the progress table. `announce` asks for the notice on how doubles were read.
    """
    settings = checked_settings(keywords)
    is_exact = settings.exact or settings.certificate is not None
    floats = settings.floats or (EXACT if is_exact else SIMPLEST)
    defaults: dict[str, Any] = {"feasibility_tolerance": 0.0 if is_exact else _default_tolerance(model)}
    keywords = defaults | dict(keywords) | {"floats": floats}
    settings = checked_settings(keywords)
    model = _with_infinite_limits(model)
    if not (announce or is_exact):
        model = model.reading(floats)
    given = keywords.pop("plugins", None) or ()
    plugins: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    is_linear = not (needs_search(model) or any(isinstance(p, LazyConstraint) for p in plugins))
    found, is_final = _solve_linear(model, settings) if is_linear else (None, False)
    if found is None or not is_final or plugins or settings.certificate is not None:
        if start is not None and not np.isnan(start[model.integer]).any():
            keywords["start"] = np.nan_to_num(start)
        elif (known := hint if start is None else start) is not None and not np.isnan(
            known[model.integer]
        ).all():
            plugins.append(Completion(known))
        if found is not None and settings.time_limit is not None:
            keywords["time_limit"] = max(0.0, settings.time_limit - found.result.seconds)
        table = [] if log is None else [ProgressTable(log)]
        result = solve(model, plugins=[*plugins, *table], **keywords)
        if result.status == "time_limit" and result.incumbent is None and settings.heuristics:
            result = _with_trivial_solution(result, model, plugins)
        if found is None or found.result.status != result.status:
            found = Answer(result)
        elif is_final or not _is_visible(float(result.objective or 0) - (found.objective or 0), found):
            found = replace(found, result=result)
    if log is not None:
        missed = f", largest violation {found.violation:.3g}" if found.violation else ""
        print(repr(found.result).strip("<>") + missed, file=log, flush=True)
    return found


def needs_search(model: Model) -> bool:
    """Whether the model is more than an LP."""
    return bool(model.integer.any() or model.logic)


def _with_infinite_limits(model: Model) -> Model:
    """The model in which a bound or side of 1e20 or more means infinity, as it does to the tools' solvers."""
    changes = {}
    for name, sign in (("lower", -1), ("row_lower", -1), ("upper", 1), ("row_upper", 1)):
        limits: Readings = getattr(model.readings, name)
        sizes = sign * limits.meant.floats
        if (huge := (sizes >= float(MEANT_INFINITE)) & (sizes < np.inf)).any():
            infinite = Rationals(np.full(huge.sum(), sign * np.inf))
            changes[name] = limits.put(huge, Readings(limits.written.take(huge), infinite))
    return model.replace(**changes) if changes else model


def _default_tolerance(model: Model) -> float:
    """`TOLERANCE`, or less where that would let a row of whole numbers be missed by a whole unit."""
    matrix = model.matrix
    is_odd = (matrix.data != np.rint(matrix.data)) | ~model.integer[matrix.indices]
    is_whole = np.bincount(model.exact.matrix.entry_rows(), is_odd, model.num_rows) == 0
    sizes = allowances(model, 1.0)[:, is_whole]
    return min(TOLERANCE, 0.25 / sizes[sizes < 2.0**53].max(initial=1.0))


def _with_trivial_solution(result: Result, model: Model, plugins: list[Any]) -> Result:
    """The point nearest to zero, if it is a solution: other solvers have that one at any time limit."""
    point = np.clip(0.0, model.lower, model.upper)
    activity = model.matrix @ point
    if (activity < model.row_lower).any() or (activity > model.row_upper).any():
        return result
    lazy = [plugin for plugin in plugins if isinstance(plugin, LazyConstraint)]
    with warnings.catch_warnings(action="ignore", category=Notice):
        checked = solve(model, separators=[], plugins=lazy, start=point, time_limit=0, floats=result.floats)
    return replace(result, objective=checked.objective, incumbent=checked.incumbent)


def _solve_linear(model: Model, settings: Settings) -> tuple[Answer, bool]:
    """The LP's answer, and False if a search should find its solution of least violation."""
    floats, tolerance, began = (
        settings.floats or SIMPLEST,
        settings.feasibility_tolerance,
        time.perf_counter(),
    )
    solver = solve_relaxation if tolerance else solve_lp
    found = _with_duals(solver(model, time_limit=settings.time_limit, floats=floats))
    model, is_infeasible = model.reading(floats), found.result.status == "infeasible"
    if not tolerance or not (is_infeasible or _turns_on_rounding(found, model, tolerance)):
        return found, True
    if (wide := widened(model, tolerance)) is model:
        return found, True
    left = None if settings.time_limit is None else max(0.0, settings.time_limit - found.result.seconds)
    relaxed = _with_duals(solve_relaxation(wide, time_limit=left, floats=EXACT))
    result = replace(relaxed.result, model=model, floats=floats, seconds=time.perf_counter() - began)
    if result.status != "optimal":
        return (replace(relaxed, result=result) if is_infeasible else found), True
    missed = violation(model, Rationals.of((result.values or {}).values()))
    return replace(relaxed, result=replace(result, violation=missed)), not is_infeasible


def _turns_on_rounding(found: Answer, model: Model, tolerance: float) -> bool:
    """Whether the tolerance may improve the optimum visibly, as where rounding made equations independent."""
    if found.duals is None:
        return False
    room = np.where((found.duals > 0) != model.maximize, *allowances(model, tolerance))
    return _is_visible(np.abs(found.duals) @ room, found)


def _is_visible(change: Any, found: Answer) -> bool:
    return bool(abs(change) > _VISIBLE * max(1, abs(found.objective or 0)))


def _with_duals(result: LPResult) -> Answer:
    model = result.model
    assert model is not None
    if result.farkas is not None:
        largest = max(map(abs, result.farkas.values()), default=1)  # exact ones can overflow a double
        return Answer(result, farkas=_by_row(model, {k: y / largest for k, y in result.farkas.items()}))
    if result.status != "optimal":
        return Answer(result)
    duals = result.duals or {}
    prices = model.exact.matrix.transposed.dot([duals.get(name, 0) for name in model.row_names])
    costs = [nearest_float(c - price) for c, price in zip(model.exact.cost.tolist(), prices, strict=True)]
    return Answer(result, _by_row(model, duals), np.array(costs))


def _by_row(model: Model, values: Mapping[str, Any]) -> Floats:
    return np.array([nearest_float(values.get(name, 0)) for name in model.row_names])
