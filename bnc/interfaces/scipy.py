"""`bnc.milp`, which stands in for `scipy.optimize.milp`."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult
from scipy.optimize._milp import _milp_iv

from bnc.interfaces.solving import answer, needs_search
from bnc.model.model import Model
from bnc.settings import Settings

__all__ = ["milp"]

_OPTIONS = {"mip_rel_gap": "gap", "mip_abs_gap": "absolute_gap"}
_STATUSES = {
    "optimal": (0, "Optimization terminated successfully."),
    "time_limit": (1, "Time limit reached."),
    "node_limit": (1, "Iteration limit reached."),
    "work_limit": (1, "Iteration limit reached."),
    "infeasible": (2, "The problem is infeasible."),
    "unbounded": (3, "The problem is unbounded."),
}


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
    separators: Any = None,
    plugins: Iterable[Any] = (),
    **settings: Any,
) -> OptimizeResult:
    """Minimise `c @ x`, with the arguments, options, statuses and result of `scipy.optimize.milp`.

    `separators`, `plugins` and the other keywords are those of `bnc.solve`. The result also has
    `violation`, the solution's largest violation of the model, and `result`, the `bnc.Result`.
    """
    model = _model(c, integrality, bounds, constraints)
    chosen = dict(options or {})
    show = bool(chosen.pop("disp", False))
    keywords = _settings(chosen) | settings | {"separators": separators, "plugins": plugins}
    found = answer(model, keywords, log=sys.stdout if show else None, announce=show)
    result = found.result
    status, message = _STATUSES.get(result.status, (4, "The search was stopped."))
    x = None if found.objective is None else np.array(result.x)
    has_search = x is not None and needs_search(model)
    return OptimizeResult(
        status=status,
        message=f"{message} (bnc: {result.status})",
        success=status == 0,
        x=x,
        fun=found.objective,
        mip_node_count=result.nodes if has_search else None,
        mip_dual_bound=(-np.inf if result.bound is None else result.bound) if has_search else None,
        mip_gap=result.gap if has_search else None,
        violation=found.violation,
        result=result,
    )


def _model(c: Any, integrality: Any, bounds: Any, constraints: Any) -> Model:
    """SciPy reads its own arguments, so that exactly the same forms are accepted and refused."""
    cost, kinds, lower, upper, pointers, rows, entries, row_lower, row_upper, _ = _milp_iv(
        c, integrality, bounds, constraints, None
    )
    matrix = sparse.csc_array((entries, rows, pointers), shape=(len(row_lower), len(cost)))
    return Model.from_milp(
        cost, integrality=kinds, bounds=(lower, upper), constraints=[(matrix, row_lower, row_upper)]
    )


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    known = {field.name for field in fields(Settings)} | set(_OPTIONS)
    if unknown := set(options) - known:
        text = f"Unrecognized options detected: {unknown}. bnc ignores them."
        warnings.warn(text, RuntimeWarning, stacklevel=3)
    return {_OPTIONS.get(k, k): value for k, value in options.items() if k in known and value is not None}
