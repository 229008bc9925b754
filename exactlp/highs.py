"""The one adapter to the HiGHS inside SciPy: a floating-point LP that can be changed and solved again.

`WarmLP` drives SciPy's private solver object, which keeps its basis between solves. `ColdLP` offers
the same methods through the public `linprog`, for SciPy versions that lack that object. Nothing here
is to be trusted: callers check every answer against the exact data.
"""

from __future__ import annotations

import contextlib
import enum
import importlib.machinery
import importlib.util
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np
import scipy
from scipy import sparse

from exactlp.deadline import Deadline
from exactlp.rationals import Floats, Indices


def _load_core() -> Any:
    """SciPy's HiGHS module, or None. Importing all of `scipy.optimize` would be a quarter of a small run."""
    name = "scipy.optimize._highspy._core"
    folder = os.path.join(scipy.__path__[0], "optimize", "_highspy")
    if "scipy.optimize" not in sys.modules and name not in sys.modules:
        with contextlib.suppress(ImportError):
            if (spec := importlib.machinery.PathFinder.find_spec(name, [folder])) and spec.loader:
                module = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                sys.modules[name] = module  # where SciPy finds it later: it can be loaded only once
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


_core = _load_core()
_NEEDED = ("addRows", "getBasicVariables", "getBasisInverseRow", "getDualRay", "setBasis", "setCallback")
# A warm solve goes unwatched for this many nonzeros times iterations: a small fraction of a second.
_UNWATCHED_WORK = 20_000_000
# A cold start turns to the interior point method after this many nonzeros times iterations, and
# this many more iterations.
_SIMPLEX_WORK, _LEAST_PATIENCE = 2_000_000_000, 1000
# In nonzeros. HiGHS's presolve of a larger LP is slow to stop, and leaves no multipliers if it is stopped.
_LEAST_PRESOLVED, _MOST_PRESOLVED = 2000, 3_000_000
AT_LOWER, BASIC, AT_UPPER, AT_ZERO = 0, 1, 2, 3


class Outcome(enum.Enum):
    OPTIMAL = enum.auto()
    INFEASIBLE = enum.auto()
    UNBOUNDED = enum.auto()  # or infeasible: only the dual is known to have no solution
    CUTOFF = enum.auto()  # the duals already prove a value past the cutoff
    ITERATION_LIMIT = enum.auto()
    STOPPED = enum.auto()  # the deadline expired
    FAILED = enum.auto()


class FloatLP(Protocol):
    """Minimise `cost . x` over ranged rows and bounds. Duals `y` give reduced costs `cost - A'y`."""

    iterations: int  # of the last solve

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None: ...
    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None: ...
    def set_costs(self, cost: Floats) -> None: ...
    def add_rows(
        self, indptr: Indices, indices: Indices, data: Floats, lower: Floats, upper: Floats
    ) -> None: ...
    def delete_rows(self, rows: Indices) -> None: ...
    def solve(
        self, deadline: Deadline, iteration_limit: int | None = None, cutoff: float = np.inf
    ) -> Outcome: ...
    def objective(self) -> float: ...
    def primal(self) -> Floats: ...
    def duals(self) -> Floats: ...

    def dual_ray(self) -> Floats | None:
        """After INFEASIBLE: row multipliers whose bound for a zero objective is positive."""

    def basic_variables(self) -> Indices | None:
        """The variable at each position of the basis: a column `j`, or `-1 - i` for row `i`."""

    def basis_inverse_row(self, position: int) -> Floats | None: ...

    def statuses(self) -> tuple[Indices, Indices] | None:
        """AT_LOWER, BASIC, AT_UPPER or AT_ZERO, for each column and for each row."""

    def set_statuses(self, columns: Indices, rows: Indices) -> None: ...

    def snapshot(self) -> object:
        """The basis, cheaply and opaquely; it fits while the rows stay the same."""

    def restore(self, snapshot: object) -> None: ...


Backend: TypeAlias = Callable[[Floats, sparse.csr_array, Floats, Floats, Floats, Floats], FloatLP]


def backend(choice: str | Backend = "highs") -> Backend:
    """The class for "highs" or "linprog". It takes `(cost, matrix, row_lower, row_upper, lower, upper)`."""
    if callable(choice):
        return choice
    if choice not in ("highs", "linprog"):
        raise ValueError(f"unknown LP back end {choice!r}: choose 'highs' or 'linprog'")
    if choice == "linprog":
        return ColdLP
    if all(hasattr(getattr(_core, "_Highs", None), method) for method in _NEEDED):
        return WarmLP
    warnings.warn(
        "this SciPy does not expose HiGHS's solver object, so every LP starts cold through linprog, "
        "many times more slowly; SciPy 1.17.1 has it",
        RuntimeWarning,
        stacklevel=1,  # one place, so that it is shown once
    )
    return ColdLP


class WarmLP:
    def __init__(
        self,
        cost: Floats,
        matrix: sparse.csr_array,
        row_lower: Floats,
        row_upper: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None:
        self.iterations = 0
        self._highs = _core._Highs()
        self._options: dict[str, Any] = {}
        self._cold = True
        self._solution: Any = None
        self.set_option("output_flag", False)
        self.set_option("small_matrix_value", 1e-12)
        self.set_option("solver", "simplex")
        self.set_option("simplex_initial_condition_check", False)
        rows, columns = matrix.shape
        self._size = rows + columns + matrix.nnz + 1
        continuous = np.zeros(columns, dtype=np.int32)
        rowwise, minimise = int(_core.MatrixFormat.kRowwise), int(_core.ObjSense.kMinimize)
        self._sound = True
        self._check(
            self._highs.passModel(
                *(columns, rows, matrix.nnz, rowwise, minimise, 0.0, cost, lower, upper),
                *(row_lower, row_upper, matrix.indptr, matrix.indices, matrix.data, continuous),
            )
        )
        status = _core.HighsModelStatus
        self._outcomes = {
            status.kOptimal.value: Outcome.OPTIMAL,
            status.kInfeasible.value: Outcome.INFEASIBLE,
            status.kUnbounded.value: Outcome.UNBOUNDED,
            status.kUnboundedOrInfeasible.value: Outcome.UNBOUNDED,
            status.kObjectiveBound.value: Outcome.CUTOFF,
            status.kIterationLimit.value: Outcome.ITERATION_LIMIT,
            status.kTimeLimit.value: Outcome.STOPPED,
            status.kInterrupt.value: Outcome.STOPPED,
        }

    def set_option(self, name: str, value: object) -> None:
        if self._options.get(name) != value:
            self._options[name] = value
            self._highs.setOptionValue(name, value)

    def _check(self, status: Any) -> None:
        """Once HiGHS refuses a change it holds another LP than the caller thinks, so solves fail."""
        if int(status) < 0:
            self._sound = False

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            self._check(self._highs.changeRowBounds(row, low, high))

    def set_costs(self, cost: Floats) -> None:
        self._check(self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost))

    def add_rows(self, indptr: Indices, indices: Indices, data: Floats, lower: Floats, upper: Floats) -> None:
        self._check(self._highs.addRows(len(lower), lower, upper, len(data), indptr, indices, data))
        self._size = len(lower) + self._highs.getNumCol() + self._highs.getNumNz() + 1

    def delete_rows(self, rows: Indices) -> None:
        self._check(self._highs.deleteRows(len(rows), rows))

    def solve(
        self, deadline: Deadline, iteration_limit: int | None = None, cutoff: float = np.inf
    ) -> Outcome:
        self.iterations = 0
        if not self._sound:
            return Outcome.FAILED
        limit = _core.kHighsIInf if iteration_limit is None else iteration_limit
        if cutoff != self._options.get("objective_bound"):
            self.set_option("objective_bound", cutoff)
        if self._cold:
            return self._solve_cold(deadline, limit)
        unwatched = _UNWATCHED_WORK // self._size + 10
        outcome = self._run(min(limit, unwatched))
        if outcome is Outcome.ITERATION_LIMIT and limit > unwatched:
            outcome = self._run_watched(deadline, limit - unwatched)
        if outcome is Outcome.FAILED:  # an ill-conditioned basis is the usual cause
            self._highs.clearSolver()
            return self._solve_cold(deadline, limit)
        return outcome

    def _solve_cold(self, deadline: Deadline, limit: int) -> Outcome:
        self._cold, presolves = False, _LEAST_PRESOLVED < self._size < _MOST_PRESOLVED
        self.set_option("presolve", "on" if presolves else "off")
        patience = _SIMPLEX_WORK // self._size + _LEAST_PATIENCE
        outcome = self._run_watched(deadline, min(limit, patience))
        is_indirect = presolves  # by presolve or by the interior point method
        if outcome is Outcome.ITERATION_LIMIT and limit > patience:
            outcome, is_indirect = self._run_interior_point(deadline), True
        self.set_option("presolve", "off")
        if not is_indirect or outcome in (Outcome.OPTIMAL, Outcome.STOPPED):
            return outcome
        return self._run_watched(deadline, limit)  # their verdicts come with no basis and no ray

    def _run_interior_point(self, deadline: Deadline) -> Outcome:
        """With a crossover to a basis. If it is stopped, the duals are those that the simplex method left."""
        before = self._last_solution()
        self._highs.clearSolver()
        self.set_option("solver", "ipm")
        try:
            outcome = self._run_watched(deadline, _core.kHighsIInf)
        finally:
            self.set_option("solver", "simplex")
        self.iterations += self._highs.getNumRow()
        if outcome is Outcome.STOPPED:
            self._solution = before
        return outcome

    def _run(self, iteration_limit: int) -> Outcome:
        self.set_option("simplex_iteration_limit", iteration_limit)
        self._highs.run()
        self._solution = None
        status, count = self._highs.getInfoValue("simplex_iteration_count")
        self.iterations += 0 if status.value else max(0, count)  # after a failure, it is any number
        return self._outcomes.get(int(self._highs.getModelStatus()), Outcome.FAILED)

    def _run_watched(self, deadline: Deadline, iteration_limit: int) -> Outcome:
        """Run with a callback at every iteration, which also lets Python's signal handlers run."""

        def poll(_kind: int, _message: str, _output: Any, reply: Any, _data: Any) -> None:
            reply.user_interrupt = deadline.expired()

        kinds, is_simplex = _core.cb.HighsCallbackType, self._options["solver"] == "simplex"
        interrupt = kinds.kCallbackSimplexInterrupt if is_simplex else kinds.kCallbackIpmInterrupt
        self._highs.setCallback(poll, None)
        self._highs.startCallback(interrupt)
        # HiGHS's clock adds up over all runs. Its presolve heeds only this limit.
        self.set_option("time_limit", self._highs.getRunTime() + deadline.seconds_left())
        try:
            return self._run(iteration_limit)
        finally:
            self._highs.stopCallback(interrupt)
            self.set_option("time_limit", np.inf)

    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def _last_solution(self) -> Any:
        if self._solution is None:
            self._solution = self._highs.getSolution()
        return self._solution

    def primal(self) -> Floats:
        values = self._last_solution().col_value
        return np.fromiter(values, np.float64, len(values))

    def duals(self) -> Floats:
        values = self._last_solution().row_dual
        return np.fromiter(values, np.float64, len(values))

    def dual_ray(self) -> Floats | None:
        if not self._highs.getDualRayExist()[1]:  # asking anyway would start a solve with no limits
            return None
        _, found, ray = self._highs.getDualRay()
        return ray if found else None

    def basic_variables(self) -> Indices | None:
        if not self._highs.getNumRow() or not self._highs.getNumNz() or not self._highs.getBasis().valid:
            return None
        status, variables = self._highs.getBasicVariables()
        return variables if status.value >= 0 else None

    def basis_inverse_row(self, position: int) -> Floats | None:
        status, row = self._highs.getBasisInverseRow(position)
        return row if status.value >= 0 else None

    def statuses(self) -> tuple[Indices, Indices] | None:
        basis = self._highs.getBasis()
        if not basis.valid:
            return None
        columns, rows = (
            np.array([s.value for s in part], np.int8) for part in (basis.col_status, basis.row_status)
        )
        return np.minimum(columns, AT_ZERO), np.minimum(rows, AT_ZERO)

    def set_statuses(self, columns: Indices, rows: Indices) -> None:
        kinds = [_core.HighsBasisStatus(code) for code in range(4)]
        basis = _core.HighsBasis()
        basis.col_status = [kinds[code] for code in columns.tolist()]
        basis.row_status = [kinds[code] for code in rows.tolist()]
        basis.valid = True
        basis.alien = True  # HiGHS then repairs a singular basis, or one of the wrong size
        self.restore(basis)

    def snapshot(self) -> object:
        return self._highs.getBasis()

    def restore(self, snapshot: Any) -> None:
        if snapshot.valid and self._highs.setBasis(snapshot).value >= 0:
            self._cold = False
            self.set_option("presolve", "off")


class ColdLP:
    def __init__(
        self,
        cost: Floats,
        matrix: sparse.csr_array,
        row_lower: Floats,
        row_upper: Floats,
        lower: Floats,
        upper: Floats,
    ) -> None:
        self.iterations = 0
        self._cost, self._matrix = cost.copy(), sparse.csr_array(matrix, copy=True)
        self._sides = np.column_stack([row_lower, row_upper])
        self._bounds = np.column_stack([lower, upper])
        self._deadline = Deadline()
        self._x, self._y = np.zeros(len(cost)), np.zeros(len(row_lower))

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        self._bounds[columns] = np.column_stack([lower, upper])

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        self._sides[rows] = np.column_stack([lower, upper])

    def set_costs(self, cost: Floats) -> None:
        self._cost = cost.copy()

    def add_rows(self, indptr: Indices, indices: Indices, data: Floats, lower: Floats, upper: Floats) -> None:
        block = sparse.csr_array((data, indices, indptr), shape=(len(lower), len(self._cost)))
        self._matrix = sparse.vstack([self._matrix, block], format="csr")
        self._sides = np.vstack([self._sides, np.column_stack([lower, upper])])

    def delete_rows(self, rows: Indices) -> None:
        kept = np.delete(np.arange(len(self._sides)), rows)
        self._matrix, self._sides = self._matrix[kept], self._sides[kept]

    def solve(
        self, deadline: Deadline, iteration_limit: int | None = None, cutoff: float = np.inf
    ) -> Outcome:
        """Both limits are hints for a warm start; a cold solve that stopped early would tell nothing."""
        self._deadline = deadline
        outcome, x, y = self._linprog(self._cost, self._matrix, self._bounds)
        if outcome is Outcome.OPTIMAL:
            self._x, self._y = x, y
        return outcome

    def _linprog(
        self, cost: Floats, matrix: sparse.csr_array, bounds: Floats
    ) -> tuple[Outcome, Floats, Floats]:
        lower, upper = self._sides.T
        equal = lower == upper
        above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
        duals = np.zeros(len(lower))
        if not len(cost):
            return Outcome.FAILED, cost, duals
        from scipy.optimize import linprog

        result = linprog(
            cost,
            A_ub=sparse.vstack([matrix[above], -matrix[below]]),
            b_ub=np.concatenate([upper[above], -lower[below]]),
            A_eq=matrix[equal],
            b_eq=upper[equal],
            bounds=bounds,
            method="highs-ds",
            options={"time_limit": self._deadline.seconds_left(), "presolve": False},
        )
        self.iterations = int(result.nit)
        if result.status != 0:
            verdicts = {1: Outcome.STOPPED, 2: Outcome.INFEASIBLE, 3: Outcome.UNBOUNDED}
            return verdicts.get(result.status, Outcome.FAILED), cost, duals
        duals[equal] = result.eqlin.marginals
        duals[above] += result.ineqlin.marginals[: above.sum()]
        duals[below] -= result.ineqlin.marginals[above.sum() :]
        return Outcome.OPTIMAL, result.x, duals

    def objective(self) -> float:
        return float(self._cost @ self._x)

    def primal(self) -> Floats:
        return self._x.copy()

    def duals(self) -> Floats:
        return self._y.copy()

    def dual_ray(self) -> Floats | None:
        """The duals of the LP that minimises the rows' total violation."""
        rows, columns = self._matrix.shape
        identity = sparse.eye_array(rows)
        outcome, _, duals = self._linprog(
            np.concatenate([np.zeros(columns), np.ones(2 * rows)]),
            sparse.hstack([self._matrix, identity, -identity], format="csr"),
            np.vstack([self._bounds, np.tile([0.0, np.inf], (2 * rows, 1))]),
        )
        return duals if outcome is Outcome.OPTIMAL else None

    def basic_variables(self) -> Indices | None:
        return None

    def basis_inverse_row(self, position: int) -> Floats | None:
        return None

    def statuses(self) -> tuple[Indices, Indices] | None:
        return None

    def set_statuses(self, columns: Indices, rows: Indices) -> None:
        """`linprog` takes no basis."""

    def snapshot(self) -> object:
        return None

    def restore(self, snapshot: object) -> None:
        """`linprog` takes no basis."""
