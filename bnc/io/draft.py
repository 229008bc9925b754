"""A model as a reader collects it."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Any

import numpy as np
from gmpy2 import mpq

from bnc.io.names import UPPER_HALF, has_escapes, unescape
from bnc.io.numbers import BadNumber, Numbers
from bnc.io.text import quoted
from bnc.model.model import Model
from exactlp import RationalMatrix, Rationals
from exactlp.rationals import Rational

#: The row number of the objective's entries.
OBJECTIVE = -1


class Malformed(ValueError):
    """A fault at one line of a file."""

    def __init__(self, line: int, cause: object) -> None:
        super().__init__(str(cause))
        self.line = line


def unsupported(feature: str) -> ValueError:
    return ValueError(f"{feature} are not supported: bnc solves linear and mixed-integer linear programs")


class Columns(dict[str, int]):
    """Numbers the variables in the order of their first appearance."""

    def __missing__(self, name: str) -> int:
        self[name] = position = len(self)
        return position


class Draft:
    def __init__(self, text: str) -> None:
        self.escaped = has_escapes(text)
        self.name = ""
        self.maximize = False
        self.offset: Rational = mpq(0)
        self.numbers = Numbers(text)
        self.columns = Columns()
        self.integer: set[int] = set()
        self.lower: dict[int, Rational] = {}
        self.upper: dict[int, Rational] = {}
        self.row_names: list[str] = []
        self.row_lower: list[Rational] = []
        self.row_upper: list[Rational] = []
        #: Row, column, place in the file and spelled value, for one entry after another, until `settle`.
        self.waiting: list[Any] = []
        self.entry_rows = self.entry_columns = np.zeros(0, dtype=np.int64)
        self._values: list[Rationals] = []
        self.notices: list[str] = []

    def add_row(self, name: str, lower: Rational, upper: Rational) -> None:
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)

    def set_bounds(self, column: int, lower: Rational | None, upper: Rational | None) -> None:
        """None leaves a bound as it is."""
        require_reachable(lower, upper)
        if lower is not None:
            self.lower[column] = lower
        if upper is not None:
            self.upper[column] = upper

    def settle(self) -> None:
        """Take in the waiting entries, all at once. A `BadNumber`'s position is its place in the file."""
        waiting = self.waiting
        try:
            self._values.append(self.numbers.coefficients(waiting[3::4]))
        except BadNumber as fault:
            raise BadNumber(waiting[4 * fault.position + 2], fault) from None
        if waiting:
            self.entry_rows = np.append(self.entry_rows, np.fromiter(waiting[0::4], np.int64))
            self.entry_columns = np.append(self.entry_columns, np.fromiter(waiting[1::4], np.int64))
            waiting.clear()

    def model(self, *, default_name: str) -> Model:
        self._note_negative_uppers()
        size = len(self.columns)
        rows, columns = self.entry_rows, self.entry_columns
        values = Rationals.concatenate(self._values)
        # The objective goes through the matrix as its first row, which adds up its repeated terms.
        whole = RationalMatrix.from_entries((len(self.row_names) + 1, size), rows + 1, columns, values)
        integer = np.zeros(size, dtype=bool)
        integer[list(self.integer)] = True
        kept = self._join_halves(whole)
        row_names = [self.row_names[row] for row in kept.tolist()]
        terms = slice(0, whole.indptr[1])
        return Model(
            _spread(size, 0.0, whole.indices[terms], whole.values.take(terms)),
            whole.take_rows(kept + 1),
            _vector(self.row_lower).take(kept),
            _vector(self.row_upper).take(kept),
            lower=_spread(size, 0.0, list(self.lower), _vector(list(self.lower.values()))),
            upper=_spread(size, math.inf, list(self.upper), _vector(list(self.upper.values()))),
            integer=integer,
            maximize=self.maximize,
            offset=self.offset,
            variable_names=map(unescape, self.columns) if self.escaped else self.columns,
            row_names=map(unescape, row_names) if self.escaped else row_names,
            name=self.name or default_name,
        )

    def _join_halves(self, whole: RationalMatrix) -> np.ndarray:
        """Undo the writers' split of a row with two sides, and return the rows that remain."""
        kept = np.ones(len(self.row_names), dtype=bool)
        for row, (before, name) in enumerate(pairwise(self.row_names), 1):
            if (
                name.endswith(UPPER_HALF)
                and name == before + UPPER_HALF
                and kept[row - 1]
                and (self.row_upper[row - 1], self.row_lower[row]) == (math.inf, -math.inf)
                and whole.row(row) == whole.row(row + 1)
            ):
                self.row_upper[row - 1], kept[row] = self.row_upper[row], False
        return np.flatnonzero(kept)

    def _note_negative_uppers(self) -> None:
        crossed = [column for column, upper in self.upper.items() if column not in self.lower and upper < 0]
        if crossed:
            others = f" (and {len(crossed) - 1} more)" if len(crossed) > 1 else ""
            self.notices.append(
                f"{quoted(list(self.columns)[crossed[0]])}{others} has a negative upper bound and no lower "
                "bound: the lower bound stays 0, so the model is infeasible"
            )


def require_reachable(lower: Rational | None, upper: Rational | None) -> None:
    if lower == math.inf:
        raise ValueError("a lower limit is +infinity (1e30 or more), which no number can meet")
    if upper == -math.inf:
        raise ValueError("an upper limit is -infinity (-1e30 or less), which no number can meet")


def _vector(values: list[Rational]) -> Rationals:
    """Equal spellings share one object, so each object is converted once."""
    identities = np.fromiter(map(id, values), dtype=np.uint64, count=len(values))
    _, firsts, where = np.unique(identities, return_index=True, return_inverse=True)
    return Rationals.of([values[first] for first in firsts.tolist()]).take(where)


def _spread(size: int, default: float, positions: np.ndarray | list[int], values: Rationals) -> Rationals:
    sources = np.full(size, len(values))
    sources[positions] = np.arange(len(values))
    return Rationals.concatenate([values, Rationals(np.array([default]))]).take(sources)
