"""Sparse LU factors over the rationals: singletons first, then pivots by Markowitz counts.

A nucleus that would be slow to eliminate goes to `lifting` instead, which alone needs numba.
"""

from __future__ import annotations

import heapq
import math
import sys
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from exactlp.deadline import Deadline
from exactlp.form import ONE, ZERO, Vector
from exactlp.rationals import Rational

if TYPE_CHECKING:
    from exactlp.lifting import LiftedFactors

Entries: TypeAlias = dict[int, Rational]
_SMALL_NUCLEUS = 30  # rows; always eliminated
_LARGE_NUCLEUS = 1000  # rows; worth loading numba for, if it is heavy at all
_WORK_OF_LIFTING = 15_000  # operations on short fractions: about what lifting costs at the least
_WORK_OF_LOADING = 400_000  # the same for loading numba and the kernels
_BITS_PER_OPERATION = 200


class _Step(NamedTuple):
    row: int
    column: int
    pivot: Rational
    right: Entries  # the rest of the pivot's row, by column
    below: Entries  # the multiples of that row taken from the others, by row


class Factors:
    """Factors of the matrix with the given sparse `columns`, which it consumes.

    It may be singular or not square: `pivots` lists the rows and columns of a regular part of full
    rank, and the solves are meant for a matrix that is all such a part. `regular` promises that it is. `heavy`
    says that elimination was not cheap.
    """

    def __init__(
        self, columns: list[Entries], height: int, deadline: Deadline, regular: bool = False
    ) -> None:
        self._deadline = deadline
        self._columns = columns
        self._rows: list[Entries] = [{} for _ in range(height)]
        for column, entries in enumerate(columns):
            deadline.check()
            for row, value in entries.items():
                self._rows[row][column] = value
        self._steps: list[_Step] = []
        self.lifted: LiftedFactors | None = None
        self._lifted_rows: list[int] = []
        self._lifted_columns: list[int] = []
        self._eliminate_singletons()
        singletons = len(self._steps)
        nucleus = {row: dict(entries) for row, entries in enumerate(self._rows) if entries}
        allowed = _WORK_OF_LIFTING + 10 * len(nucleus) if len(nucleus) > _SMALL_NUCLEUS else math.inf
        self.heavy = bool(nucleus) and not self._eliminate_nucleus(allowed)
        if not self.heavy:
            return
        # Whichever way a regular matrix takes, the solves give the same numbers.
        if "exactlp.lifting" not in sys.modules and len(nucleus) < _LARGE_NUCLEUS:
            self._eliminate_nucleus(_WORK_OF_LOADING)
        if not len(self._steps) == height == len(columns):
            del self._steps[singletons:]
            self._lift(nucleus, regular)

    def pivots(self) -> tuple[list[int], list[int]]:
        rows, columns = [step.row for step in self._steps], [step.column for step in self._steps]
        return rows + self._lifted_rows, columns + self._lifted_columns

    def _lift(self, nucleus: dict[int, Entries], regular: bool) -> None:
        from exactlp.lifting import LiftedFactors

        rows, columns = list(nucleus), sorted(set().union(*nucleus.values()))
        place = {column: k for k, column in enumerate(columns)}
        renumbered = [{place[j]: value for j, value in entries.items()} for entries in nucleus.values()]
        self.lifted = LiftedFactors(renumbered, len(columns), regular, self._deadline)
        self._lifted_rows = [rows[k] for k in self.lifted.rows]
        self._lifted_columns = [columns[k] for k in self.lifted.columns]

    def _eliminate_singletons(self) -> None:
        """Neither kind makes fill-in, and a row singleton leaves no new column singleton behind."""
        rows, columns = self._rows, self._columns
        waiting = [column for column, entries in enumerate(columns) if len(entries) == 1]
        while waiting:
            column = waiting.pop()
            if len(columns[column]) == 1:
                step = self._pivot(next(iter(columns[column])), column)
                waiting += [other for other in step.right if len(columns[other]) == 1]
        waiting = [row for row, entries in enumerate(rows) if len(entries) == 1]
        while waiting:
            row = waiting.pop()
            if len(rows[row]) == 1:
                step = self._pivot(row, next(iter(rows[row])))
                waiting += [other for other in step.below if len(rows[other]) == 1]

    def _eliminate_nucleus(self, allowed: float) -> bool:
        """Whether it was done within the `allowed` work."""
        rows, columns = self._rows, self._columns
        queue = [(len(entries), column) for column, entries in enumerate(columns) if entries]
        heapq.heapify(queue)
        while queue:
            count, column = heapq.heappop(queue)
            if count and count == len(columns[column]):
                row = min(columns[column], key=lambda row: len(rows[row]))
                pivot = rows[row][column]
                bits = pivot.numerator.bit_length() + pivot.denominator.bit_length()
                allowed -= count * len(rows[row]) * (1 + bits // _BITS_PER_OPERATION)
                if allowed < 0:
                    return False
                for other in self._pivot(row, column).right:
                    heapq.heappush(queue, (len(columns[other]), other))
        return True

    def _pivot(self, row: int, column: int) -> _Step:
        self._deadline.check()
        rows, columns = self._rows, self._columns
        right, below = rows[row], columns[column]
        rows[row], columns[column] = {}, {}
        pivot = right.pop(column)
        del below[row]
        for other in right:
            del columns[other][row]
        for target in below:
            entries = rows[target]
            below[target] = multiple = entries.pop(column) / pivot
            if right:
                self._deadline.check()
            for other, value in right.items():
                if updated := entries.get(other, ZERO) - multiple * value:
                    entries[other] = columns[other][target] = updated
                else:
                    del entries[other], columns[other][target]
        step = _Step(row, column, pivot, right, below)
        self._steps.append(step)
        return step

    def solve(self, side: Vector) -> tuple[Vector, Rational]:
        """`x` and a positive `d` with `B x = d side`."""
        check, side = self._deadline.check, list(side)
        for row, _, _, _, below in self._steps:
            if below and (value := side[row]):
                check()
                for target, multiple in below.items():
                    side[target] -= multiple * value
        x, denominator = [ZERO] * len(side), ONE
        if self.lifted:
            part, denominator = self.lifted.solve([side[row] for row in self._lifted_rows])
            for column, value in zip(self._lifted_columns, part, strict=True):
                x[column] = value
        for row, column, pivot, right, _ in reversed(self._steps):
            total = side[row] * denominator if self.lifted else side[row]
            for other, value in right.items():
                if known := x[other]:
                    total -= value * known
            if total:
                check()
                x[column] = total / pivot
        return x, denominator

    def solve_transposed(self, side: Vector) -> tuple[Vector, Rational]:
        """`y` and a positive `d` with `B' y = d side`."""
        check, side = self._deadline.check, list(side)
        y, denominator = [ZERO] * len(side), ONE
        for row, column, pivot, right, _ in self._steps:
            if side[column]:
                check()
                y[row] = weight = side[column] / pivot
                for other, value in right.items():
                    side[other] -= value * weight
        if self.lifted:
            part, denominator = self.lifted.solve_transposed([side[j] for j in self._lifted_columns])
            y = [value * denominator if value else value for value in y]
            for row, value in zip(self._lifted_rows, part, strict=True):
                y[row] = value
        for row, _, _, _, below in reversed(self._steps):
            if below:
                check()
                for target, multiple in below.items():
                    if known := y[target]:
                        y[row] -= multiple * known
        return y, denominator
