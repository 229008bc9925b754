"""The primal and the dual simplex method with bounded variables, in rational arithmetic.

From any basis: shift the costs until it is dual feasible, reach a feasible point or a Farkas vector by
the dual method, and finish on the true costs by the primal method. `degeneracy` keeps both from cycling.
Doubles only rank candidates that are all admissible.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from gmpy2 import mpfr, mpq

from exactlp.basis import Vertex
from exactlp.degeneracy import Stall
from exactlp.elimination import Entries
from exactlp.form import ONE, ZERO, Form, Vector, divided, times
from exactlp.highs import AT_LOWER, AT_UPPER, BASIC
from exactlp.rationals import Rational, nearest_float
from exactlp.solution import Solution


class Simplex:
    def __init__(self, form: Form, statuses: Sequence[int]) -> None:
        self.form = form
        self.vertex = Vertex(form, statuses)
        self.pivots = 0
        self._stall: Stall | None = None
        self._movable = [j for j in range(form.size) if form.lower[j] != form.upper[j]]

    def run(self, pivot_limit: float = math.inf, suspect: int | None = None) -> Solution | None:
        """None if the limit comes first. `suspect` is a basic variable whose row may prove infeasibility."""
        limit = self.pivots + pivot_limit
        if self._violations():
            proof = self._dual(limit, suspect)
            if proof is not None or self._violations():
                return proof
        return self._primal(limit)

    def _violations(self) -> Entries:
        """By position, how far each basic variable lies outside its bounds: negative if below."""
        values, lower, upper = self.vertex.values, self.form.lower, self.form.upper
        return {
            position: values[j] - (lower[j] if values[j] < lower[j] else upper[j])
            for position, j in enumerate(self.vertex.basic)
            if not lower[j] <= values[j] <= upper[j]
        }

    def _price(self, cost: Vector) -> tuple[Vector, Vector, Rational]:
        """The duals and the reduced costs, both times the positive number that comes third."""
        duals, scale = self.vertex.multipliers([cost[j] for j in self.vertex.basic])
        return duals, self.form.reduce(times(cost, scale), duals), scale

    def _improving(self, reduced: Vector) -> list[int]:
        """The nonbasic variables that are free to move against the sign of their entry."""
        status = self.vertex.status
        return [
            j for j in self._movable if reduced[j] and status[j] != (AT_LOWER if reduced[j] > 0 else AT_UPPER)
        ]

    def _count(self, progress: bool) -> None:
        self.pivots += 1
        if progress:
            self._stall = None

    def _break_tie(self, blocking: Entries, receding: Entries, newcomer: int) -> int:
        self._stall = self._stall or Stall(self.form.size)
        return self._stall.choose(blocking, receding, newcomer)

    @property
    def _blands_rule(self) -> bool:
        return self._stall is not None and self._stall.blands_rule

    def _primal(self, limit: float) -> Solution | None:
        form, vertex = self.form, self.vertex
        self._stall = None
        while True:
            duals, reduced, scale = self._price(form.cost)
            candidates = self._improving(reduced)
            if not candidates:
                x, duals = vertex.values[: form.columns], divided(duals, scale, form.deadline)
                return Solution("optimal", x, form.objective(x), duals, basis=vertex.statuses())
            entering = candidates[0]
            if not self._blands_rule:
                entering = max(candidates, key=lambda j: _log_size(reduced[j]) - self._log_norms[j])
            direction = ONE if reduced[entering] < 0 else -ONE
            column = vertex.tableau_column(entering)
            step, position = self._primal_ratio_test(entering, direction, column)
            if step is None:
                return self._unbounded(entering, direction, column)
            if self.pivots >= limit:
                return None
            vertex.move(entering, direction * step, column)
            if position is None:
                vertex.rest(entering, AT_UPPER if direction > 0 else AT_LOWER)
            else:
                falls = (column[position] > 0) == (direction > 0)
                vertex.exchange(position, entering, column, AT_LOWER if falls else AT_UPPER)
            self._count(progress=step != 0)

    def _primal_ratio_test(
        self, entering: int, direction: Rational, column: Entries
    ) -> tuple[Rational | None, int | None]:
        """The longest step, and the position that blocks it: None for the entering variable's own bound."""
        form, vertex = self.form, self.vertex
        steps: list[tuple[Rational, float, int | None]] = []
        blocking, receding = {}, {}
        for position, rate in column.items():
            form.deadline.check()
            j = vertex.basic[position]
            ahead, behind = form.lower[j], form.upper[j]
            if (rate > 0) != (direction > 0):
                ahead, behind = behind, ahead
            if vertex.values[j] == ahead:
                blocking[j] = rate
            elif vertex.values[j] == behind:
                receding[j] = rate
            if not blocking and not isinstance(ahead, float):
                steps.append((abs((vertex.values[j] - ahead) / rate), -_log_size(rate), position))
        if blocking:
            return ZERO, vertex.basic.index(self._break_tie(blocking, receding, entering))
        if form.lower[entering] != -math.inf and form.upper[entering] != math.inf:
            steps.append((form.upper[entering] - form.lower[entering], -math.inf, None))
        if not steps:
            return None, None
        step, _, blocker = min(steps, key=lambda entry: entry[:2])
        return step, blocker

    def _unbounded(self, entering: int, direction: Rational, column: Entries) -> Solution:
        ray, count = [ZERO] * self.form.size, self.form.columns
        ray[entering] = direction
        for position, rate in column.items():
            ray[self.vertex.basic[position]] = -direction * rate
        return Solution(
            "unbounded", self.vertex.values[:count], ray=ray[:count], basis=self.vertex.statuses()
        )

    def _dual(self, limit: float, suspect: int | None) -> Solution | None:
        """Pivot until the point is feasible or the limit is reached, unless infeasibility is proved."""
        form, vertex = self.form, self.vertex
        cost = None
        weights = [0.0] * form.rows  # logarithms of the Devex estimates of the rows' norms
        self._stall = None
        while violations := self._violations():
            if self._blands_rule:
                position = min(violations, key=vertex.basic.__getitem__)
            else:
                position = max(
                    violations,
                    key=lambda p: (vertex.basic[p] == suspect, _log_size(violations[p]) - weights[p]),
                )
            suspect, excess = None, violations[position]
            unit = [ZERO] * form.rows
            unit[position] = ONE if excess > 0 else -ONE
            multipliers, scale = vertex.multipliers(unit)
            slopes = form.reduce([ZERO] * form.size, multipliers)  # of the violation, along each variable
            candidates = [j for j in self._improving(slopes) if vertex.status[j] != BASIC]
            if not candidates:
                farkas = divided(multipliers, scale, form.deadline)
                return Solution("infeasible", farkas=farkas, basis=vertex.statuses())
            if self.pivots >= limit:
                return None
            cost = cost or self._dual_feasible_cost()
            reduced = self._price(cost)[1]
            if any(not reduced[j] for j in candidates):
                rates = {j: mpfr(slopes[j]) / scale for j in self._movable if slopes[j] and not reduced[j]}
                blocking = {j: rates.pop(j) for j in candidates if j in rates}
                entering = self._break_tie(blocking, rates, vertex.basic[position])
            else:
                entering = self._dual_ratio_test(candidates, reduced, slopes)
            column = vertex.tableau_column(entering)
            reference = weights[position] - _log_size(column[position])
            for other, rate in column.items():
                weights[other] = max(weights[other], reference + _log_size(rate))
            weights[position] = max(reference, 0.0)
            vertex.move(entering, excess / column[position], column)
            vertex.exchange(position, entering, column, AT_UPPER if excess > 0 else AT_LOWER)
            self._count(progress=reduced[entering] != 0)
        return None

    def _dual_ratio_test(self, candidates: list[int], reduced: Vector, slopes: Vector) -> int:
        """The candidate whose reduced cost, which is not zero, reaches zero first."""
        # Each estimate is within a factor of four, and spares most of the long divisions.
        estimates = {j: _log_size(reduced[j]) - _log_size(slopes[j]) for j in candidates}
        reach = min(estimates.values()) + 4
        ratios = []
        for j in candidates:
            if estimates[j] <= reach:
                self.form.deadline.check()
                ratios.append((abs(reduced[j] / slopes[j]), -_log_size(slopes[j]), j))
        return min(ratios)[2]

    def _dual_feasible_cost(self) -> Vector:
        """Costs under which no nonbasic variable wants to move: each wrong reduced cost is mirrored."""
        cost = list(self.form.cost)
        _, reduced, scale = self._price(cost)
        for j in self._improving(reduced):
            self.form.deadline.check()
            wrong = reduced[j] / scale
            if self.vertex.status[j] in (AT_LOWER, AT_UPPER):
                # A power of two past the reduced cost keeps the costs short.
                cost[j] += (1 if wrong < 0 else -1) * mpq(2) ** (math.floor(_log_size(wrong)) + 2)
            else:
                cost[j] -= wrong
        return cost

    @cached_property
    def _log_norms(self) -> list[float]:
        matrix = self.form.program.matrix
        sums = np.bincount(matrix.indices, np.abs(matrix.values.floats), minlength=self.form.size)
        return list(np.log2(1 + sums).tolist())


def _log_size(value: Rational) -> float:
    """The binary logarithm of a nonzero number's size: off by less than one, whatever its length."""
    size = abs(nearest_float(value))
    if 1e-300 < size < math.inf:
        return math.log2(size)
    return float(value.numerator.bit_length() - value.denominator.bit_length())
