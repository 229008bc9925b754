"""bnc as a solver of PuLP: `problem.solve(BNC())`."""

from __future__ import annotations

import sys
from contextlib import ExitStack
from typing import Any

import numpy as np

from bnc.errors import InputError
from bnc.interfaces.rows import RowList
from bnc.interfaces.solving import Answer, Log, answer, checked_settings
from bnc.interfaces.variables import ForeignVariables, between
from bnc.model.logic import Logic, SpecialOrderedSet
from bnc.model.model import Model
from bnc.result import Result

try:
    import pulp
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("this needs PuLP: pip install 'bnc-framework[pulp]'", name="pulp") from error

__all__ = ["BNC", "to_model"]

_SETTINGS = {"gapRel": "gap", "gapAbs": "absolute_gap", "maxNodes": "node_limit"}
#: PuLP's options that are no settings of a search. One thread is within any limit, and there are no files.
_OTHER_OPTIONS = ("warmStart", "logPath", "threads", "keepFiles")
_STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
# As with PuLP's own solvers, only `sol_status` tells a solution at a limit from an optimal one.
_STOPPED_WITH_SOLUTION = pulp.LpStatusOptimal, pulp.LpSolutionIntegerFeasible
_STOPPED_WITHOUT = pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound


class BNC(pulp.LpSolver):
    """A PuLP solver that works in memory.

    It takes PuLP's `mip`, `msg`, `timeLimit`, `gapRel`, `gapAbs`, `maxNodes`, `warmStart` and `logPath`,
    and the keywords of `bnc.solve`. After a solve, `result` is the `bnc.Result`.
    """

    name = "BNC"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        options: Any = None,
        timeLimit: float | None = None,
        **keywords: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, options=options, timeLimit=timeLimit, **keywords)
        self.result: Result | None = None
        checked_settings(self._keywords(self.optionsDict))

    def available(self) -> bool:
        """Always true."""
        return True

    def copy(self) -> BNC:
        """A solver with the same options."""
        return type(self)(self.mip, self.msg, self.options, self.timeLimit, **self.optionsDict)

    def actualSolve(self, lp: pulp.LpProblem, **keywords: Any) -> int:
        """Solve `lp`, write the answer into its variables and constraints, and return its status."""
        options = self.optionsDict | keywords
        model = _convert(lp, is_relaxed=not self.mip)
        start = None
        if options.get("warmStart"):
            start = np.array([v.varValue for v in lp.variables()], dtype=float)
        with ExitStack() as stack:
            streams = [sys.stdout] if self.msg else []
            if options.get("logPath"):
                streams.append(stack.enter_context(open(options["logPath"], "w", encoding="utf-8")))
            log = Log(streams) if streams else None
            found = answer(model, self._keywords(options), start=start, log=log, announce=bool(self.msg))
        self.result = lp.solverModel = found.result
        _write_back(lp, model, found)
        stopped = _STOPPED_WITHOUT if found.objective is None else _STOPPED_WITH_SOLUTION
        lp.assignStatus(*_STATUSES.get(found.result.status, stopped))
        return int(lp.status)

    def _keywords(self, options: dict[str, Any]) -> dict[str, Any]:
        if self.options:
            raise InputError(f"bnc takes its settings as keywords, and not in options={self.options!r}")
        given = {"time_limit": self.timeLimit} | options
        return {_SETTINGS.get(k, k): v for k, v in given.items() if k not in _OTHER_OPTIONS and v is not None}


def to_model(problem: pulp.LpProblem) -> Model:
    """A PuLP problem as a `bnc.Model`, with its names, and its variables in the order of `variables()`."""
    if not isinstance(problem, pulp.LpProblem):
        raise InputError(f"expected a pulp.LpProblem, and got {type(problem).__name__}")
    return _convert(problem, is_relaxed=False)


class _Variables(ForeignVariables):
    def translate(self, thing: Any) -> Any:
        if isinstance(thing, pulp.LpVariable):
            return self.variable(*self.columns([thing]))
        if isinstance(thing, pulp.LpConstraint):
            terms = self.expression(self.columns(thing.keys()), thing.values())
            return between(terms, thing.getLb(), thing.getUb())
        if isinstance(thing, pulp.LpAffineExpression):
            return self.expression(self.columns(thing), thing.values(), thing.constant)
        return thing


def _convert(problem: pulp.LpProblem, is_relaxed: bool) -> Model:
    by_kind = {1: problem.sos1, 2: problem.sos2}
    sets = [(kind, key, weights) for kind, each in by_kind.items() for key, weights in each.items()]
    for _, _, weights in sets:
        problem.addVariables(weights)  # PuLP knows only those of the objective and the rows
    variables = problem.variables()
    namespace, rows = _Variables(variables), RowList()
    for name, constraint in _constraints(problem).items():
        columns = namespace.columns(constraint.keys())
        rows.add(name, columns, constraint.values(), constraint.getLb(), constraint.getUb())
    objective = pulp.LpAffineExpression(problem.objective)
    ordered = tuple(
        SpecialOrderedSet.of(kind, namespace.columns(weights), list(weights.values()), f"sos{kind}_{key}")
        for kind, key, weights in sets
    )
    return rows.model(
        [objective.get(variable, 0) for variable in variables],
        [(variable.lowBound, variable.upBound) for variable in variables],
        namespace,
        integer=[not is_relaxed and variable.cat != pulp.LpContinuous for variable in variables],
        maximize=problem.sense == pulp.LpMaximize,
        offset=objective.constant,
        name=problem.name,
        logic=None if is_relaxed else Logic(sets=ordered),
    )


def _constraints(problem: pulp.LpProblem) -> dict[str, pulp.LpConstraint]:
    """By name. Since PuLP 3.3.1 the public mapping warns, and the public list lacks the default names."""
    return problem._constraints if hasattr(problem, "_constraints") else problem.constraints


def _write_back(problem: pulp.LpProblem, model: Model, found: Answer) -> None:
    """What this solve did not find becomes None, so that nothing of an earlier one is taken for it."""
    x = None if found.objective is None else found.result.x
    slacks = None
    if x is not None:
        slacks = np.where(np.isfinite(model.row_upper), model.row_upper, model.row_lower) - model.matrix @ x
    variables, constraints = problem.variables(), list(_constraints(problem).values())
    for owners, attribute, values in (
        (variables, "varValue", x),
        (variables, "dj", found.reduced_costs),
        (constraints, "pi", found.duals),
        (constraints, "slack", slacks),
    ):
        for position, owner in enumerate(owners):
            setattr(owner, attribute, None if values is None else float(values[position]))


if BNC not in pulp.apis._all_solvers:  # for getSolver, listSolvers and getSolverFromJson
    pulp.apis._all_solvers.append(BNC)
