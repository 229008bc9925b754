"""`linprog`: the exact solve behind the arguments and the result of `scipy.optimize.linprog`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from exactlp import highs
from exactlp.checker import require_proof
from exactlp.deadline import Deadline
from exactlp.matrix import RationalMatrix
from exactlp.program import Program
from exactlp.rationals import Rational, Rationals, fraction
from exactlp.solution import Solution
from exactlp.solver import solve
from exactlp.subsystem import support

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

_Part = TypeVar("_Part")
_ENDINGS = {
    "optimal": (0, "The solution is optimal."),
    "stopped": (1, "The time limit was reached."),
    "infeasible": (2, "The problem is infeasible: see `farkas` and `iis`."),
    "unbounded": (3, "The problem is unbounded: see `x` and `ray`."),
}


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    *,
    tolerance: Any = None,
    time_limit: float | None = None,
    backend: str | highs.Backend | None = "highs",
) -> OptimizeResult:
    """Minimise `c . x` subject to `A_ub x <= b_ub`, `A_eq x = b_eq` and `bounds`, exactly.

    Numbers may be ints, fractions, decimal strings or doubles: "0.1" is 1/10, the double 0.1 is not.
    The result has SciPy's fields, in Fractions, and has passed `check`. It adds `farkas` (for the rows
    of `A_ub`, then those of `A_eq`) and `iis`, `ray`, `exact`, and the `program` and its `solution`.
    """
    if time_limit is not None and not time_limit >= 0:
        raise ValueError("time_limit must not be negative")
    cost = _named("c", _vector, c)
    below, at_most = _rows("ub", A_ub, b_ub, len(cost))
    equal, exactly = _rows("eq", A_eq, b_eq, len(cost))
    if np.isinf(exactly.floats).any() or np.isneginf(at_most.floats).any():
        raise ValueError("b_eq must be finite, and b_ub must not be -inf")
    program = Program(
        cost,
        RationalMatrix.stack([below, equal]),
        Rationals.concatenate([Rationals(np.full(len(at_most), -np.inf)), exactly]),
        Rationals.concatenate([at_most, exactly]),
        *_named("bounds", _bounds, bounds, len(cost)),
    )
    solution = solve(program, deadline=Deadline(time_limit), tolerance=tolerance, backend=backend)
    require_proof(program, solution, tolerance)
    return _result(program, solution, len(at_most))


def _named(name: str, convert: Callable[..., _Part], *arguments: Any) -> _Part:
    try:
        return convert(*arguments)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _vector(values: Any) -> Rationals:
    if isinstance(values, Rationals):
        return values
    array = np.asarray(values) if isinstance(values, np.ndarray) else np.array(values, dtype=object)
    if array.squeeze().ndim > 1:
        raise ValueError("a vector has one dimension")
    return Rationals.of(array)


def _rows(kind: str, matrix: Any, side: Any, columns: int) -> tuple[RationalMatrix, Rationals]:
    rows = _named(f"A_{kind}", RationalMatrix.of, [] if matrix is None else matrix, columns)
    sides = _named(f"b_{kind}", _vector, [] if side is None else side)
    if rows.shape[1] != columns:
        raise ValueError(f"A_{kind} has {rows.shape[1]} columns, and c {columns} entries")
    if rows.shape[0] != len(sides):
        raise ValueError(f"A_{kind} has {rows.shape[0]} rows, and b_{kind} {len(sides)} entries")
    return rows, sides


def _bounds(bounds: Any, columns: int) -> tuple[Rationals, Rationals]:
    if hasattr(bounds, "lb"):
        bounds = list(zip(bounds.lb.tolist(), bounds.ub.tolist(), strict=True))
    pairs = np.array([] if bounds is None else bounds, dtype=object)
    if not pairs.size:
        pairs = np.array([0, None])
    if pairs.shape not in ((2,), (1, 2), (columns, 2)):
        raise ValueError(f"give one (lower, upper) pair, or one for each of the {columns} variables")
    lower, upper = np.broadcast_to(pairs, (columns, 2)).T.tolist()
    return (
        Rationals.of([-math.inf if bound is None else bound for bound in lower]),
        Rationals.of([math.inf if bound is None else bound for bound in upper]),
    )


def _fractions(values: Iterable[Rational] | None) -> list[Fraction | float] | None:
    return None if values is None else [v if isinstance(v, float) else fraction(v) for v in values]


def _result(program: Program, solution: Solution, inequalities: int) -> OptimizeResult:
    from scipy.optimize import OptimizeResult  # slow to import

    status, message = _ENDINGS[solution.status]
    parts = {
        name: OptimizeResult(residual=None, marginals=None) for name in ("ineqlin", "eqlin", "lower", "upper")
    }
    x, duals = solution.x, solution.duals
    if x is not None and duals is not None:
        slack = _differences(program.row_upper.tolist(), program.matrix.dot(x))
        reduced = _differences(program.cost.tolist(), program.matrix.transposed.dot(duals))
        for name, residual, marginals in (
            ("ineqlin", slack[:inequalities], duals[:inequalities]),
            ("eqlin", slack[inequalities:], duals[inequalities:]),
            ("lower", _differences(x, program.lower.tolist()), (max(d, 0) for d in reduced)),
            ("upper", _differences(program.upper.tolist(), x), (min(d, 0) for d in reduced)),
        ):
            parts[name].update(residual=_fractions(residual), marginals=_fractions(marginals))
    return OptimizeResult(
        status=status,
        success=status == 0,
        message=message,
        x=_fractions(x),
        fun=None if solution.objective is None else fraction(solution.objective),
        slack=parts["ineqlin"].residual,
        con=parts["eqlin"].residual,
        nit=solution.pivots,
        **parts,
        farkas=_fractions(solution.farkas),
        iis=None if solution.farkas is None else support(program, solution.farkas),
        ray=_fractions(solution.ray),
        exact=solution.exact,
        program=program,
        solution=solution,
    )


def _differences(larger: list[Rational], smaller: list[Rational]) -> list[Rational]:
    """Infinite where a bound is absent."""
    pairs = zip(larger, smaller, strict=True)
    return [math.inf if isinstance(a, float) or isinstance(b, float) else a - b for a, b in pairs]
