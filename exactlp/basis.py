"""A regular basis of `[A -I]` with its basic solution, kept up to date from pivot to pivot."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from exactlp.elimination import Entries, Factors
from exactlp.form import ZERO, Form, Vector, divided, over_common_denominator
from exactlp.highs import AT_LOWER, AT_UPPER, AT_ZERO, BASIC
from exactlp.rationals import Rational
from exactlp.solution import Basis

_MOST_UPDATES = 12


class Vertex:
    """`basic` names the variable at each position; `status` and `values` cover all variables.

    Any statuses will do for a start: dependent columns leave, logicals fill the gaps, and a variable
    said to rest on a bound that it lacks moves to one that it has.
    """

    def __init__(self, form: Form, statuses: Sequence[int]) -> None:
        self.form = form
        self.status = list(statuses)
        self.basic = [variable for variable, status in enumerate(statuses) if status == BASIC]
        self._factorise()
        self.values = [ZERO] * form.size
        for variable, status in enumerate(self.status):
            if status != BASIC:
                self.rest(variable, status)
        solved, denominator = self._factors.solve(form.combine_columns(enumerate(self.values)))
        for variable, value in zip(self.basic, divided(solved, -denominator, form.deadline), strict=True):
            self.values[variable] = value

    def _factorise(self, regular: bool = False) -> None:
        form = self.form
        self._updates: list[tuple[int, Rational, Entries]] = []
        while True:
            columns = [dict(form.column(j)) for j in self.basic]
            self._factors = Factors(columns, form.rows, form.deadline, regular)
            rows, positions = self._factors.pivots()
            if len(rows) == form.rows == len(self.basic):
                return
            for variable in self.basic:
                self.status[variable] = AT_LOWER
            logicals = [form.columns + row for row in sorted(set(range(form.rows)).difference(rows))]
            self.basic = [self.basic[position] for position in sorted(positions)] + logicals
            for variable in self.basic:
                self.status[variable] = BASIC

    @property
    def heavy(self) -> bool:
        """Whether the numbers are long, so that each pivot costs as much as a fresh start."""
        return self._factors.heavy

    def rest(self, variable: int, wanted: int) -> None:
        """Put a nonbasic variable on the wanted bound, or else on the other, or else at zero."""
        lower, upper = self.form.lower[variable], self.form.upper[variable]
        if upper != math.inf and (wanted == AT_UPPER or lower == -math.inf):
            self.status[variable], self.values[variable] = AT_UPPER, upper
        elif lower != -math.inf:
            self.status[variable], self.values[variable] = AT_LOWER, lower
        else:
            self.status[variable], self.values[variable] = AT_ZERO, ZERO

    def statuses(self) -> Basis:
        return split(self.status, self.form.columns)

    def tableau_column(self, variable: int) -> Entries:
        """By position, how fast each basic variable falls as `variable` rises."""
        side = [ZERO] * self.form.rows
        for row, value in self.form.column(variable):
            side[row] = value
        column = divided(*self._factors.solve(side), self.form.deadline)
        for position, pivot, others in self._updates:
            if column[position]:
                column[position] = weight = column[position] / pivot
                for other, value in others.items():
                    self.form.deadline.check()
                    column[other] -= value * weight
        return {position: value for position, value in enumerate(column) if value}

    def multipliers(self, side: Vector) -> tuple[Vector, Rational]:
        """`y` and a positive `d` with `B' y = d side`. Consumes `side`."""
        for position, pivot, others in reversed(self._updates):
            for other, value in others.items():
                if side[other]:
                    self.form.deadline.check()
                    side[position] -= value * side[other]
            side[position] /= pivot
        side, outer = over_common_denominator(side, self.form.deadline)
        y, inner = self._factors.solve_transposed(side)
        y, last = over_common_denominator(y, self.form.deadline)
        return y, outer * inner * last

    def move(self, variable: int, step: Rational, column: Entries) -> None:
        """Raise a nonbasic variable by `step`; the basic ones follow along its tableau column."""
        if step:
            self.values[variable] += step
            for position, rate in column.items():
                self.form.deadline.check()
                self.values[self.basic[position]] -= rate * step

    def exchange(self, position: int, entering: int, column: Entries, leaves_at: int) -> None:
        """Replace the variable at `position`, which has reached a bound. Consumes `column`."""
        self.status[self.basic[position]], self.status[entering] = leaves_at, BASIC
        self.basic[position] = entering
        if len(self._updates) < _MOST_UPDATES and not self.heavy:
            self._updates.append((position, column.pop(position), column))
        else:
            self._factorise(regular=True)


def split(statuses: Sequence[int], columns: int) -> Basis:
    """The statuses of all variables, as those of the columns and those of the rows."""
    codes = np.array(statuses, dtype=np.int8)
    return codes[:columns], codes[columns:]
