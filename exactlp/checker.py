"""Judges the evidence of a solution against the program. It shares no code with the solver.

For any multipliers y and r = c - A'y, every feasible x has c . x = y . (Ax) + r . x, which is at least
the sum of each term's least value within its bounds. Duals prove optimality if that bound equals the
point's cost, and with c = 0 a positive bound proves that there is no feasible x.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gmpy2 import lcm, mpfr, mpq, mpz

from exactlp.program import Program
from exactlp.rationals import Indices, Rational, rational
from exactlp.solution import Solution


def check(program: Program, solution: Solution, *, tolerance: Any = 0) -> list[str]:
    """What is wrong with the evidence for the solution's status: an empty list means that it is proved.

    `tolerance` is allowed to an optimal solution in each bound and row, in each dual's sign, and in
    the gap between the primal and the dual value.
    """
    judge = _Judge(program)
    rows, columns = program.matrix.shape
    needed = {
        "optimal": {"x": columns, "duals": rows},
        "infeasible": {"farkas": rows},
        "unbounded": {"x": columns, "ray": columns},
    }
    if solution.status not in needed:
        return [f"the status {solution.status!r} claims nothing"]
    evidence = []
    for name, size in needed[solution.status].items():
        given = getattr(solution, name)
        vector = [] if given is None else [rational(value) for value in given]
        if given is None or len(vector) != size or any(isinstance(value, float) for value in vector):
            return [f"{name} must hold {size} finite numbers"]
        evidence.append(vector)
    if solution.status == "optimal":
        return list(judge.optimal(evidence[0], evidence[1], solution.objective, rational(tolerance)))
    return list(
        judge.infeasible(*evidence) if solution.status == "infeasible" else judge.unbounded(*evidence)
    )


def require_proof(program: Program, solution: Solution, tolerance: Any) -> None:
    """Let no answer out whose evidence fails."""
    allowed = 0 if solution.exact else tolerance
    if solution.status != "stopped" and (faults := check(program, solution, tolerance=allowed)):
        raise AssertionError(f"the exact solve failed its own check, which is a bug: {faults[0]}")


class _Judge:
    """Columns and rows stand in one list. A vector is held as integers over one denominator."""

    def __init__(self, program: Program) -> None:
        self.shape = program.matrix.shape
        self.rows, self.columns = program.matrix.entry_rows(), program.matrix.indices
        self.entries = _array(program.matrix.values.tolist())
        self.cost = program.cost.tolist()
        self.lower = program.lower.tolist() + program.row_lower.tolist()
        self.upper = program.upper.tolist() + program.row_upper.tolist()

    def optimal(self, x: list[Rational], y: list[Rational], claimed: Any, slack: Rational) -> Iterator[str]:
        value = yield from self._within(x, self.lower, self.upper, slack, "x")
        if claimed is None or value != rational(claimed):
            yield f"the objective is not the cost of x, which is {_shown(value)}"
        bound = yield from self._bound(self.cost, y, slack)
        if abs(value - bound) > slack:
            yield f"the primal and dual values differ by {_shown(value - bound)}"

    def infeasible(self, y: list[Rational]) -> Iterator[str]:
        if all(low <= high for low, high in zip(self.lower, self.upper, strict=True)):
            bound = yield from self._bound([mpq(0)] * len(self.cost), y, 0)
            if bound <= 0:
                yield f"the Farkas vector gives {_shown(bound)}, which is not positive"

    def unbounded(self, x: list[Rational], ray: list[Rational]) -> Iterator[str]:
        yield from self._within(x, self.lower, self.upper, 0, "x")
        lower, upper = ([b if b in (-math.inf, math.inf) else 0 for b in s] for s in (self.lower, self.upper))
        slope = yield from self._within(ray, lower, upper, 0, "the ray")
        if slope >= 0:
            yield "the cost does not fall along the ray"

    def _within(self, x: list[Rational], lower: list[Any], upper: list[Any], slack: Any, what: str) -> Any:
        """Yields the violated bounds and rows, and returns the cost."""
        whole, scale = _integers(x)
        for k, value in enumerate(whole + self._times(whole, self.columns, self.rows, self.shape[0])):
            if lower[k] != -math.inf and value < (lower[k] - slack) * scale:
                yield f"{what} puts {self._name(k)} too low by {_shown(lower[k] - mpq(value) / scale)}"
            if upper[k] != math.inf and value > (upper[k] + slack) * scale:
                yield f"{what} puts {self._name(k)} too high by {_shown(mpq(value) / scale - upper[k])}"
        return sum((c * value for c, value in zip(self.cost, whole, strict=True) if c), mpq(0)) / scale

    def _bound(self, cost: list[Rational], y: list[Rational], slack: Any) -> Any:
        """Yields the multipliers that need a missing bound, and returns the bound from all others."""
        whole, scale = _integers(y)
        products = self._times(whole, self.rows, self.columns, self.shape[1])
        reduced = [c * scale - product for c, product in zip(cost, products, strict=True)]
        total = mpq(0)
        for k, weight in enumerate(reduced + whole):
            if weight:
                side = self.lower[k] if weight > 0 else self.upper[k]
                if not isinstance(side, float):
                    total += weight * side
                elif abs(weight) > slack * scale:
                    yield f"the dual of {self._name(k)} has the wrong sign: {_shown(mpq(weight) / scale)}"
        return total / scale

    def _times(self, vector: list[Any], sources: Indices, targets: Indices, size: int) -> list[Any]:
        """The product with the matrix or its transpose, in slices so that long numbers take little memory."""
        factors, sums = _array(vector), _array([mpq(0)] * size)
        used = np.flatnonzero(factors.astype(bool)[sources])
        for first in range(0, len(used), 4096):
            part = used[first : first + 4096]
            np.add.at(sums, targets[part], self.entries[part] * factors[sources[part]])
        return list(sums.tolist())

    def _name(self, k: int) -> str:
        return f"column {k}" if k < len(self.cost) else f"row {k - len(self.cost)}"


def _integers(vector: Sequence[Rational]) -> tuple[list[Any], Any]:
    scale = mpz(1)
    for denominator in {value.denominator for value in vector}:
        if scale % denominator:
            scale = lcm(scale, denominator)
    return [value.numerator * (scale // value.denominator) if value else 0 for value in vector], scale


def _array(values: list[Any]) -> Any:
    return np.fromiter(values, dtype=object, count=len(values))


def _shown(value: Rational) -> str:
    return f"{mpfr(value):.6g}"
