"""A model as a reader collects it."""

from __future__ import annotations

import difflib
import math
from array import array
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import ArrayLike

from bnc.io.names import UPPER_HALF, has_escapes, unescape
from bnc.io.numbers import BadNumber, Numbers
from bnc.io.text import quoted
from bnc.model.logic import Logic, SpecialOrderedSet
from bnc.model.matrices import MatrixReadings
from bnc.model.model import Model
from bnc.model.readings import Number, Readings, written
from exactlp import RationalMatrix

#: The row number of the objective's entries.
OBJECTIVE = -1
_NAMES_MATCHED = 5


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
        #: Whether a comment says Maximize, which the format gives no meaning.
        self.hints_at_maximizing = False
        self.offset: Number = mpq(0)
        self.numbers = Numbers(text)
        self.columns = Columns()
        self.integer: set[int] = set()
        self.lower: dict[int, Number] = {}
        self.upper: dict[int, Number] = {}
        self.row_names: list[str] = []
        self.row_lower: list[Number] = []
        self.row_upper: list[Number] = []
        #: For each row of an indicator: its binary variable, and the value at which the row must hold.
        self.conditions: dict[int, tuple[int, int]] = {}
        #: Each SOS's kind, variables, weights and name.
        self.sets: list[tuple[int, list[int], list[Number], str]] = []
        self.semicontinuous: set[int] = set()
        #: Row, column, place in the file and spelled value, for one entry after another, until `settle`.
        self.waiting: list[Any] = []
        #: The entries that are taken in: rows, columns, and their values' positions in `numbers.table()`.
        self.entry_rows, self.entry_columns, self._entry_values = array("i"), array("i"), array("i")
        self.notices: list[str] = []

    def add_row(self, name: str, lower: Number, upper: Number) -> None:
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)

    def set_bounds(self, column: int, lower: Number | None, upper: Number | None) -> None:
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
            values = self.numbers.positions(waiting[3::4])
        except BadNumber as fault:
            raise BadNumber(waiting[4 * fault.position + 2], fault) from None
        self.add_entries(waiting[0::4], waiting[1::4], values)
        waiting.clear()

    def add_entries(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """`values` are what `numbers.positions` gave."""
        self.entry_rows.frombytes(np.asarray(rows, np.intc).tobytes())
        self.entry_columns.frombytes(np.asarray(columns, np.intc).tobytes())
        self._entry_values.frombytes(np.asarray(values, np.intc).tobytes())

    def _cost_and_matrix(self) -> tuple[Readings, MatrixReadings]:
        """Repeated entries add up. They are put in order as integers, since objects are slow to move."""
        size = len(self.columns)
        rows, columns, positions = map(np.asarray, (self.entry_rows, self.entry_columns, self._entry_values))
        values = self.numbers.table()
        order = np.argsort(rows * np.int64(size) + columns)
        order = order[(values.written.floats != 0)[positions[order]]]
        for part in (rows, columns, positions):
            part[: len(order)] = part[order]
        rows, columns, positions = (part[: len(order)] for part in (rows, columns, positions))
        del order
        first = int(np.count_nonzero(rows == OBJECTIVE))
        terms = MatrixReadings.from_entries(
            (1, size), np.zeros(first), columns[:first], values.take(positions[:first])
        )
        values = values.take(positions[first:])
        return (
            Readings.of(np.zeros(size)).put(terms.written.indices, terms.values),
            MatrixReadings.from_entries((len(self.row_names), size), rows[first:], columns[first:], values),
        )

    def model(self, *, default_name: str) -> Model:
        """The model. This uses the draft up."""
        self._note_negative_uppers()
        size = len(self.columns)
        cost, matrix = self._cost_and_matrix()
        kept = self._join_halves(matrix.written)
        row_names = [self.row_names[row] for row in kept.tolist()]
        lower, upper = _limits(_spread(size, 0.0, self.lower), _spread(size, math.inf, self.upper))
        model = Model(
            cost,
            matrix if len(kept) == len(self.row_names) else matrix.take_rows(kept),
            *_limits(Readings.of(self.row_lower).take(kept), Readings.of(self.row_upper).take(kept)),
            lower=lower,
            upper=upper,
            integer=_flagged(size, self.integer),
            semicontinuous=_flagged(size, self.semicontinuous),
            maximize=self.maximize,
            offset=self.offset,
            variable_names=map(unescape, self.columns) if self.escaped else self.columns,
            row_names=map(unescape, row_names) if self.escaped else row_names,
            name=self.name or default_name,
            logic=Logic(sets=tuple(self._ordered_sets())),
        )
        if not self.conditions:
            return model
        conditional = np.flatnonzero(np.isin(kept, list(self.conditions)))
        return model.with_indicators(
            conditional, *np.array([self.conditions[row] for row in kept[conditional]]).T
        )

    def _ordered_sets(self) -> Iterator[SpecialOrderedSet]:
        for position, (kind, columns, weights, name) in enumerate(self.sets):
            name = (unescape(name) if self.escaped else name) or f"sos{position}"
            yield SpecialOrderedSet.of(kind, columns, list(map(written, weights)), name)

    def _join_halves(self, matrix: RationalMatrix) -> np.ndarray:
        """Undo the writers' split of a row with two sides, and return the rows that remain."""
        kept = np.ones(len(self.row_names), dtype=bool)
        for row, (before, name) in enumerate(pairwise(self.row_names), 1):
            if (
                name.endswith(UPPER_HALF)
                and name == before + UPPER_HALF
                and kept[row - 1]
                and self.conditions.get(row - 1) == self.conditions.get(row)
                and (self.row_upper[row - 1], self.row_lower[row]) == (math.inf, -math.inf)
                and matrix.row(row - 1) == matrix.row(row)
            ):
                self.row_upper[row - 1], kept[row] = self.row_upper[row], False
        return np.flatnonzero(kept)

    def note_unused(self, names: list[str], place: str) -> None:
        """Variables that no row and no objective holds are valid, but often misspelt."""
        if not names:
            return
        unused = set(names)
        used = {name.casefold(): name for name in self.columns if name not in unused}
        guesses = ((name, _near_match(name, used)) for name in names[:_NAMES_MATCHED])
        name, match = next(((name, match) for name, match in guesses if match), (names[0], None))
        self.notices.append(
            f"{first_of([name, *unused - {name}])} is in {place}, so it is a variable of its own"
            + (f": is {quoted(match)} meant?" if match else "")
        )

    def _note_negative_uppers(self) -> None:
        crossed = [
            column
            for column, upper in self.upper.items()
            if column not in self.lower and column not in self.semicontinuous and written(upper) < 0
        ]
        if crossed:
            names = list(self.columns)
            self.notices.append(
                f"{first_of([names[column] for column in crossed])} has a negative upper bound and no lower "
                "bound: the lower bound stays 0, so the model is infeasible"
            )


def first_of(names: list[str]) -> str:
    return quoted(names[0]) + (f" (and {len(names) - 1} more)" if len(names) > 1 else "")


def _near_match(name: str, by_folded_name: dict[str, str]) -> str | None:
    folded = name.casefold().strip(",;")
    if folded not in by_folded_name and len(folded) < 100:
        folded = next(iter(difflib.get_close_matches(folded, islice(by_folded_name, 20_000), 1, 0.75)), "")
    return by_folded_name.get(folded)


def require_reachable(lower: Number | None, upper: Number | None) -> None:
    if lower == math.inf:
        raise ValueError("a lower limit is +infinity (1e30 or more), which no number can meet")
    if upper == -math.inf:
        raise ValueError("an upper limit is -infinity (-1e30 or less), which no number can meet")


def _flagged(size: int, columns: set[int]) -> np.ndarray:
    flags = np.zeros(size, dtype=bool)
    flags[list(columns)] = True
    return flags


def _spread(size: int, default: float, values: dict[int, Number]) -> Readings:
    return Readings.of(np.full(size, default)).put(list(values), Readings.of(list(values.values())))


def _limits(lower: Readings, upper: Readings) -> tuple[Readings, Readings]:
    """Limits such as `x >= 1e20` or `x = 1e20` cannot mean infinity, so they stay as written."""
    finite = (lower.meant.floats == math.inf) | (upper.meant.floats == -math.inf)
    return (
        lower.put(finite, Readings(lower.written.take(finite))),
        upper.put(finite, Readings(upper.written.take(finite))),
    )
