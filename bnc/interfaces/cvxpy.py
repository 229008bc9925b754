"""bnc as a solver of CVXPY: `problem.solve(solver=BNC())`."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from scipy import sparse

from bnc.errors import InputError
from bnc.interfaces.solving import Answer, answer, checked_settings
from bnc.interfaces.variables import distinct
from bnc.model.arrays import ExpressionArray, Variables
from bnc.model.model import Model
from exactlp.rationals import Floats

try:
    import cvxpy
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("this needs CVXPY: pip install 'bnc-framework[cvxpy]'", name="cvxpy") from error
from cvxpy import settings as keys
from cvxpy.constraints import Constraint, Equality, Inequality, NonNeg, Zero
from cvxpy.cvxcore.python import canonInterface
from cvxpy.lin_ops.lin_op import CONSTANT_ID
from cvxpy.reductions.eval_params import replace_params_with_consts
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

__all__ = ["BNC", "to_model"]

_STATUSES = {"optimal": keys.OPTIMAL, "infeasible": keys.INFEASIBLE, "unbounded": keys.UNBOUNDED}
#: Keywords of `Problem.solve` that CVXPY itself reads, and also hands to the solver.
_OPTIONS_OF_CVXPY = ("use_quad_obj",)


class BNC(ConicSolver):
    """A CVXPY solver for linear and mixed-integer linear problems.

    It takes the keywords of `bnc.solve`, here or in `problem.solve`. After a solve,
    `problem.solver_stats.extra_stats` is the `bnc.Result`.
    """

    MIP_CAPABLE = True
    BOUNDED_VARIABLES = True
    MI_SUPPORTED_CONSTRAINTS = ConicSolver.SUPPORTED_CONSTRAINTS

    def __init__(self, **keywords: Any) -> None:
        super().__init__()
        checked_settings(keywords)
        self._keywords = keywords

    def name(self) -> str:
        """The name in CVXPY's messages and statistics."""
        return "BNC"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        """A BibTeX entry."""
        return "@misc{bnc, title = {bnc: a branch-and-cut framework with exactly checked answers}}"

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """CVXPY's arrays, and the objective's constant, which a relative gap depends on."""
        data, inverse_data = super().apply(problem)
        return data | {keys.OFFSET: inverse_data[keys.OFFSET]}, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Answer:
        """Solve what `apply` returned. A warm start takes the variables' values, or the last solution."""
        model, cache = _convert(data), {} if solver_cache is None else solver_cache
        hint = None
        if warm_start:
            hint = utilities.stack_vals(data[keys.PARAM_PROB].variables, np.nan).astype(float)
            last = cache.get(self.name())
            if last is not None and len(last) == len(hint):
                hint = np.where(np.isnan(hint), last, hint)
        keywords = self._keywords | {k: v for k, v in solver_opts.items() if k not in _OPTIONS_OF_CVXPY}
        found = answer(model, keywords, hint=hint, log=sys.stdout if verbose else None, announce=verbose)
        if found.objective is not None:
            cache[self.name()] = found.result.x
        return found

    def invert(self, solution: Answer, inverse_data: dict[str, Any]) -> Solution:
        """The answer in CVXPY's terms. An infeasible LP's duals are a Farkas proof."""
        result = solution.result
        statistics = {keys.SOLVE_TIME: result.seconds, keys.NUM_ITERS: result.nodes, keys.EXTRA_STATS: result}
        if result.status not in _STATUSES and solution.objective is None:
            raise cvxpy.SolverError(f"bnc stopped with the status {result.status} before it found a solution")
        status = _STATUSES.get(result.status, keys.USER_LIMIT)
        if status not in keys.SOLUTION_PRESENT:
            return failure_solution(status, statistics, self._by_constraint(solution.farkas, inverse_data))
        values = {inverse_data[self.VAR_ID]: np.array(result.x)}
        duals = self._by_constraint(solution.duals, inverse_data)
        return Solution(status, solution.objective, values, duals, statistics)

    def _by_constraint(self, duals: Floats | None, inverse_data: dict[str, Any]) -> Any:
        if duals is None:
            return None
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        return utilities.get_dual_values(0.0 - duals, utilities.extract_dual_value, constraints)


def to_model(problem: cvxpy.Problem) -> Model:
    """A CVXPY problem as a `bnc.Model`, with the variables that CVXPY adds to make it linear."""
    if not isinstance(problem, cvxpy.Problem):
        raise InputError(f"expected a cvxpy.Problem, and got {type(problem).__name__}")
    if not problem.variables():
        raise InputError("the problem has no variables")
    model = _convert(problem.get_problem_data(BNC())[0])
    if isinstance(problem.objective, cvxpy.Minimize):
        return model
    negated = {name: getattr(model.readings, name).map(lambda v: -v) for name in ("cost", "offset")}
    return model.replace(**negated, maximize=True)


def _convert(data: dict[str, Any]) -> Model:
    """CVXPY's form is a minimisation over `A x <= b`, whose first rows are equalities."""
    program, sides = data[keys.PARAM_PROB], np.asarray(data[keys.B], dtype=float)
    size = len(data[keys.C])
    lower, upper = (
        np.full(size, default) if data[key] is None else np.array(data[key], dtype=float)
        for key, default in ((keys.LOWER_BOUNDS, -np.inf), (keys.UPPER_BOUNDS, np.inf))
    )
    binary = [int(index[0]) for index in program.x.boolean_idx]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    integer = np.zeros(size, dtype=bool)
    integer[[*binary, *(int(index[0]) for index in program.x.integer_idx)]] = True
    namespace = _Variables(program.variables)
    return Model(
        data[keys.C],
        data[keys.A] if len(sides) else None,
        np.where(np.arange(len(sides)) < data[keys.DIMS].zero, sides, -np.inf),
        sides,
        lower=lower,
        upper=upper,
        integer=integer,
        offset=float(data[keys.OFFSET]),
        variable_names=namespace.names,
        namespace=namespace,
    )


class _Variables(Variables):
    """Each CVXPY variable has a run of columns."""

    def __init__(self, variables: list[cvxpy.Variable]) -> None:
        super().__init__(distinct([name for variable in variables for name in _names(variable)]))
        self._shapes = {variable.id: variable.shape for variable in variables}
        ends = np.cumsum([variable.size for variable in variables]).tolist()
        self._starts = {v.id: end - v.size for v, end in zip(variables, ends, strict=True)}

    def translate(self, thing: Any) -> Any:
        if isinstance(thing, Equality | Zero):
            return self._affine(thing.expr) == 0
        if isinstance(thing, Inequality):
            return self._affine(thing.expr) <= 0
        if isinstance(thing, NonNeg):
            return self._affine(thing.expr) >= 0
        if isinstance(thing, Constraint):
            raise InputError(f"{thing} is not a linear constraint")
        return self._affine(thing) if isinstance(thing, cvxpy.Expression) else thing

    def _affine(self, expression: cvxpy.Expression) -> Any:
        for variable in expression.variables():
            if self._shapes.get(variable.id) != variable.shape:
                raise InputError(
                    f"{variable.name()} has no columns of its own: the problem lacks it, or CVXPY has "
                    "replaced it, as it does a symmetric, diagonal or sparse variable"
                )
        if isinstance(expression, cvxpy.Variable):
            flat = ExpressionArray(self, self._starts[expression.id] + np.arange(expression.size))
        else:
            matrix, constants = self._coefficients(expression)
            flat = matrix @ ExpressionArray(self, np.arange(len(self.names))) + constants
        return flat.reshape(expression.shape, order="F") if expression.shape else flat[0]

    def _coefficients(self, expression: cvxpy.Expression) -> tuple[Any, Floats]:
        expression = replace_params_with_consts(expression)
        if not expression.is_affine():
            raise InputError(f"{expression} is not linear")
        if expression.is_constant():
            return sparse.csr_array((expression.size, len(self.names))), np.array(expression.value).ravel("F")
        tensor = canonInterface.get_problem_matrix(
            [expression.canonical_form[0]],
            *(len(self.names), dict(self._starts), {CONSTANT_ID: 1}, {CONSTANT_ID: 0}, expression.size),
            canon_backend=keys.SCIPY_CANON_BACKEND,
        )
        matrix, constants = canonInterface.get_matrix_from_tensor(tensor, None, len(self.names))
        return matrix, np.atleast_1d(constants)


def _names(variable: cvxpy.Variable) -> list[str]:
    """In CVXPY's order, in which the first index runs fastest."""
    if not variable.shape:
        return [variable.name()]
    indices = np.ndindex(variable.shape[::-1])
    return [f"{variable.name()}[{','.join(map(str, reversed(index)))}]" for index in indices]
