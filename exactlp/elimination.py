"""Sparse LU factors over the rationals: singletons first, then pivots by Markowitz counts."""

from __future__ import annotations

import heapq
from typing import NamedTuple, TypeAlias

from exactlp.deadline import Deadline
from exactlp.form import ONE, ZERO, Vector
from exactlp.rationals import Rational

Entries: TypeAlias = dict[int, Rational]


class _Step(NamedTuple):
    row: int
    column: int
    pivot: Rational
    right: Entries  # the rest of the pivot's row, by column
    below: Entries  # the multiples of that row taken from the others, by row


class Factors:
    """Factors of the matrix with the given sparse `columns`, which it consumes.

    It may be singular or not square: `pivots` lists the rows and columns of a regular part of full
    rank, and the solves are meant for a matrix that is all such a part.
    """

    def __init__(self, columns: list[Entries], height: int, deadline: Deadline) -> None:
        self._deadline = deadline
        self._columns = columns
        self._rows: list[Entries] = [{} for _ in range(height)]
        for column, entries in enumerate(columns):
            deadline.check()
            for row, value in entries.items():
                self._rows[row][column] = value
        self._steps: list[_Step] = []
        self._eliminate_singletons()
        self._eliminate_nucleus()

    def pivots(self) -> tuple[list[int], list[int]]:
        return [step.row for step in self._steps], [step.column for step in self._steps]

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

    def _eliminate_nucleus(self) -> None:
        rows, columns = self._rows, self._columns
        queue = [(len(entries), column) for column, entries in enumerate(columns) if entries]
        heapq.heapify(queue)
        while queue:
            count, column = heapq.heappop(queue)
            if count and count == len(columns[column]):
                step = self._pivot(min(columns[column], key=lambda row: len(rows[row])), column)
                for other in step.right:
                    heapq.heappush(queue, (len(columns[other]), other))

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
        for row, column, pivot, right, _ in reversed(self._steps):
            total = side[row]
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
        for row, _, _, _, below in reversed(self._steps):
            if below:
                check()
                for target, multiple in below.items():
                    if known := y[target]:
                        y[row] -= multiple * known
        return y, denominator
