"""The rows that a builder has collected, one by one or as arrays."""

from __future__ import annotations

import itertools
import math
from array import array
from collections.abc import Container, Iterable
from typing import Any

import numpy as np

from bnc.errors import InputError
from bnc.model.arrays import ConstraintArray
from bnc.model.expressions import Constraint
from bnc.model.matrices import MatrixReadings
from bnc.model.readings import Number, Readings, number, written
from exactlp.rationals import Indices, data_float

_UNREACHABLE = "no number can meet a lower limit of +infinity or an upper limit of -infinity"


class GrowingVector:
    """Numbers that come one by one, or as blocks that stay arrays."""

    def __init__(self) -> None:
        self._singles: list[Number] = []
        self._blocks: list[tuple[int, Readings]] = []

    def append(self, value: Number) -> None:
        self._singles.append(value)

    def extend(self, values: Iterable[Number]) -> None:
        self._singles.extend(values)

    def add_block(self, block: Readings) -> None:
        self._blocks.append((len(self._singles), block))

    def whole(self) -> Readings:
        singles, parts, start = Readings.given(self._singles), [], 0
        for end, block in self._blocks:
            parts += [singles.take(slice(start, end)), block] if end > start else [block]
            start = end
        return Readings.concatenate([*parts, singles.take(slice(start, None))])


class RowStore:
    """Rows with their names. One without a name gets `prefix` and its position."""

    def __init__(self, prefix: str, taken: set[str]) -> None:
        self._prefix, self._taken = prefix, taken
        self._names: dict[int, str] = {}
        self.lower, self.upper = GrowingVector(), GrowingVector()
        self._lengths: list[int] = []
        self._columns = array("i")
        self._coefficients = GrowingVector()

    def __len__(self) -> int:
        return len(self._lengths)

    def add(self, constraint: Constraint, name: str | None) -> int:
        """Add one row, and return its position."""
        expression, row = constraint.expression, len(self)
        if name in self._taken:
            raise InputError(f"two rows are named {name!r}")
        lower, upper = limits(f"the row {row if name is None else name!r}", *constraint.sides())
        if expression.has_blocks:
            self._add_terms(*(terms := expression.flat()))
            self._lengths.append(len(terms[0]))
        else:
            merged = expression.merged()
            self._columns.extend(merged)
            self._coefficients.extend(merged.values())
            self._lengths.append(len(merged))
        if name is not None:
            self._names[row] = name
            self._taken.add(name)
        self.lower.append(lower)
        self.upper.append(upper)
        return row

    def add_array(self, constraints: ConstraintArray, name: str | None) -> Indices:
        """Add a row for each entry, and return their positions in the array's shape."""
        forms, lower, upper = constraints.rows()
        rows = len(self) + np.arange(forms.size)
        require_reachable("an array of rows" if name is None else f"the rows {name!r}", lower, upper)
        if name is not None:
            names = entry_names("rows", name, constraints.shape, self._taken)
            self._names.update(zip(rows.tolist(), names, strict=True))
            self._taken.update(names)
        self._add_terms(forms.columns, forms.coefficients)
        self._lengths.extend(forms.lengths.tolist())
        self.lower.add_block(lower)
        self.upper.add_block(upper)
        return rows.reshape(constraints.shape)

    def _add_terms(self, columns: Indices, coefficients: Readings) -> None:
        self._columns.frombytes(columns.astype(np.intc).tobytes())
        self._coefficients.add_block(coefficients)

    def matrix(self, variables: int) -> MatrixReadings:
        """The coefficients, for this number of variables."""
        rows = np.repeat(np.arange(len(self)), self._lengths)
        values = self._coefficients.whole()
        return MatrixReadings.from_entries((len(self), variables), rows, np.array(self._columns), values)

    def names(self) -> tuple[str, ...]:
        """A name for each row."""
        given = self._names
        return tuple(
            given[row] if row in given else unused(f"{self._prefix}{row}", self._taken)
            for row in range(len(self))
        )


def entry_names(kind: str, name: str, shape: tuple[int, ...], taken: set[str]) -> list[str]:
    """`name(0,0)` and so on, in C order. Raises `InputError` if one is taken."""
    if not isinstance(name, str):
        raise InputError(f"a name must be a string, not {name!r}")
    labels = itertools.product(*(map(str, range(count)) for count in shape))
    names = [f"{name}({label})" for label in map(",".join, labels)]
    if not taken.isdisjoint(names):
        raise InputError(f"two {kind} are named {next(each for each in names if each in taken)!r}")
    return names


def unused(name: str, taken: Container[str]) -> str:
    """The name, lengthened until it is not taken."""
    while name in taken:
        name += "_"
    return name


def limits(what: str, lower: Any, upper: Any) -> tuple[Number, Number]:
    """A user's bounds or sides, of which None is none."""
    try:
        lower = -math.inf if lower is None else number(lower, infinite=True)
        upper = math.inf if upper is None else number(upper, infinite=True)
        if data_float(written(lower)) == math.inf or data_float(written(upper)) == -math.inf:
            raise ValueError(_UNREACHABLE)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{what}: {error}") from None
    return lower, upper


def require_reachable(what: str, lower: Readings, upper: Readings) -> None:
    """Refuse a limit that is infinite in the wrong direction."""
    if (lower.written.floats == math.inf).any() or (upper.written.floats == -math.inf).any():
        raise InputError(f"{what}: {_UNREACHABLE}")
