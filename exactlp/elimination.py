"""Sparse LU factors over the rationals: singletons first, then pivots by Markowitz counts.

A nucleus that would be slow to eliminate goes to `lifting` instead, which alone needs numba.
"""

from __future__ import annotations

import heapq
import math
import sys
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from exactlp.deadline import Deadline
from exactlp.form import ZERO, Vector, over_common_denominator, times
from exactlp.rationals import Rational

if TYPE_CHECKING:
    from exactlp.lifting import LiftedFactors

Entries: TypeAlias = dict[int, Rational]
_SMALL_NUCLEUS = 30  # rows; always eliminated
_LARGE_NUCLEUS = 1000  # rows; worth loading numba for, if it is heavy at all
_WORK_OF_LIFTING = 15_000  # operations on short fractions: about what lifting costs at the least
_WORK_OF_LOADING = 150_000  # the same for loading numba and the kernels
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
    rank, and the solves are meant for a matrix that is all such a part. `regular` promises that it is.
    `heavy` says that elimination was not cheap.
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
        self._lifted: LiftedFactors | None = None
        self._lifted_rows: list[int] = []
        self._lifted_columns: list[int] = []
        self._eliminate_singletons()
        self._singletons = len(self._steps)
        nucleus = {row: dict(entries) for row, entries in enumerate(self._rows) if entries}
        allowed = _WORK_OF_LIFTING + 10 * len(nucleus) if len(nucleus) > _SMALL_NUCLEUS else math.inf
        self.heavy = bool(nucleus) and not self._eliminate_nucleus(allowed)
        if not self.heavy:
            return
        # Whichever way a regular matrix takes, the solves give the same numbers.
        if "exactlp.lifting" not in sys.modules and len(nucleus) < _LARGE_NUCLEUS:
            self._eliminate_nucleus(_WORK_OF_LOADING)
        if not len(self._steps) == height == len(columns):
            del self._steps[self._singletons :]
            self._lift(nucleus, regular)

    def pivots(self) -> tuple[list[int], list[int]]:
        rows, columns = [step.row for step in self._steps], [step.column for step in self._steps]
        return rows + self._lifted_rows, columns + self._lifted_columns

    def _lift(self, nucleus: dict[int, Entries], regular: bool) -> None:
        from exactlp.lifting import LiftedFactors

        rows, columns = list(nucleus), sorted(set().union(*nucleus.values()))
        place = {column: k for k, column in enumerate(columns)}
        renumbered = [{place[j]: value for j, value in entries.items()} for entries in nucleus.values()]
        self._lifted = LiftedFactors(renumbered, len(columns), regular, self._deadline)
        self._lifted_rows = [rows[k] for k in self._lifted.rows]
        self._lifted_columns = [columns[k] for k in self._lifted.columns]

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
        """Whether it was done within the `allowed` work. Each pivot is the best of a sparsest line."""
        lines = self._columns, self._rows
        queue = [
            (len(entries), kind, k) for kind in (0, 1) for k, entries in enumerate(lines[kind]) if entries
        ]
        heapq.heapify(queue)
        while queue:
            count, is_row, line = heapq.heappop(queue)
            entries, crossing = lines[is_row][line], lines[1 - is_row]
            if not count or count != len(entries):
                continue
            length, bits, best = min((len(crossing[k]), _bits(value), k) for k, value in entries.items())
            allowed -= count * length * (1 + bits // _BITS_PER_OPERATION)
            if allowed < 0:
                return False
            step = self._pivot(line, best) if is_row else self._pivot(best, line)
            for kind, touched in enumerate((step.right, step.below)):
                for k in touched:
                    heapq.heappush(queue, (len(lines[kind][k]), kind, k))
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
        """`x` and a positive `d` with `B x = d side`.

        The nucleus brings in the long numbers. Over their common denominator `d`, the singletons that
        follow need no long gcd.
        """
        check, side = self._deadline.check, list(side)
        for row, _, _, _, below in self._steps:
            if below and (value := side[row]):
                check()
                for target, multiple in below.items():
                    side[target] -= multiple * value
        x = [ZERO] * len(side)
        if self._lifted:
            part, denominator = self._lifted.solve([side[row] for row in self._lifted_rows])
            for column, value in zip(self._lifted_columns, part, strict=True):
                x[column] = value
        else:
            self._substitute(self._steps[self._singletons :], side, x)
            x, denominator = over_common_denominator(x, self._deadline)
        self._substitute(self._steps[: self._singletons], times(side, denominator), x)
        return x, denominator

    def _substitute(self, steps: list[_Step], side: Vector, x: Vector) -> None:
        for row, column, pivot, right, _ in reversed(steps):
            total = side[row]
            for other, value in right.items():
                if known := x[other]:
                    total -= value * known
            if total:
                self._deadline.check()
                x[column] = total / pivot

    def solve_transposed(self, side: Vector) -> tuple[Vector, Rational]:
        """`y` and a positive `d` with `B' y = d side`."""
        check, side = self._deadline.check, list(side)
        y = [ZERO] * len(side)
        for row, column, pivot, right, _ in self._steps:
            if side[column]:
                check()
                y[row] = weight = side[column] / pivot
                for other, value in right.items():
                    side[other] -= value * weight
        if self._lifted:
            part, denominator = self._lifted.solve_transposed([side[j] for j in self._lifted_columns])
            y = times(y, denominator)
            for row, value in zip(self._lifted_rows, part, strict=True):
                y[row] = value
        else:
            self._substitute_transposed(self._steps[self._singletons :], y)
            y, denominator = over_common_denominator(y, self._deadline)
        self._substitute_transposed(self._steps[: self._singletons], y)
        return y, denominator

    def _substitute_transposed(self, steps: list[_Step], y: Vector) -> None:
        for row, _, _, _, below in reversed(steps):
            if below:
                self._deadline.check()
                for target, multiple in below.items():
                    if known := y[target]:
                        y[row] -= multiple * known


def _bits(value: Rational) -> int:
    return int(value.numerator.bit_length() + value.denominator.bit_length())
