"""A model's logical constraints: indicators, special ordered sets and semi-continuous variables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bnc.errors import InputError
from bnc.model.matrices import MatrixReadings
from bnc.model.readings import Readings
from exactlp.rationals import Flags, Indices


class Indicators(NamedTuple):
    """Rows that depend on binary variables: row `k` must hold where `x[binaries[k]] == values[k]`."""

    binaries: Indices
    values: Indices
    matrix: MatrixReadings
    lower: Readings
    upper: Readings
    names: tuple[str, ...]


class SpecialOrderedSet(NamedTuple):
    """Of kind 1, at most one of its variables is nonzero. Of kind 2, at most two neighbours are."""

    kind: int
    columns: tuple[int, ...]
    name: str

    @classmethod
    def of(cls, kind: int, columns: Sequence[int], weights: Sequence[Any], name: str) -> SpecialOrderedSet:
        """The set of these variables in the order of their weights. Raises `InputError`."""
        if kind not in (1, 2):
            raise InputError(f"the SOS {name!r} must be of kind 1 or 2, not {kind!r}")
        if len(weights) != len(columns):
            raise InputError(f"the SOS {name!r} has {len(columns)} variables and {len(weights)} weights")
        if len(set(columns)) < len(columns):
            raise InputError(f"the SOS {name!r} holds a variable twice")
        if kind == 2 and len(set(weights)) < len(weights):
            raise InputError(
                f"the SOS {name!r} has equal weights, so it does not say which variables are neighbours"
            )
        order = sorted(range(len(columns)), key=weights.__getitem__)
        return cls(int(kind), tuple(int(columns[k]) for k in order), name)


class SemiContinuous(NamedTuple):
    """Variables that are zero, or else at least a positive threshold, or at most a negative one."""

    columns: Indices
    thresholds: Readings


class Logic(NamedTuple):
    """What a model demands besides its rows, bounds and integers. It is false if that is nothing."""

    indicators: Indicators | None = None
    sets: tuple[SpecialOrderedSet, ...] = ()
    semicontinuous: SemiContinuous | None = None

    def __bool__(self) -> bool:
        return any(self)

    def __str__(self) -> str:
        """Its kinds, by name."""
        kinds = ("indicator constraints", "SOS constraints", "semi-continuous variables")
        present = [kind for kind, part in zip(kinds, self, strict=True) if part]
        return " and ".join(filter(None, [", ".join(present[:-1]), *present[-1:]]))

    def vectors(self) -> dict[str, Readings]:
        """All its numbers, by the kind of place that they stand in."""
        found = {}
        if rows := self.indicators:
            found["an indicator constraint"] = Readings.concatenate(
                [rows.matrix.values, rows.lower, rows.upper]
            )
        if self.semicontinuous:
            found["a semi-continuous variable's bound"] = self.semicontinuous.thresholds
        return found

    def patterns(self) -> list[Any]:
        """All its positions, kinds and values, as arrays of integers."""
        rows, semi = self.indicators, self.semicontinuous
        return [
            *(
                [rows.binaries, rows.values, rows.matrix.written.indptr, rows.matrix.written.indices]
                if rows
                else []
            ),
            *(np.array([-each.kind, *each.columns]) for each in self.sets),
            *([np.append(-3, semi.columns)] if semi else []),
        ]

    def reading(self, floats: str) -> Logic:
        """The same constraints with only one reading of their numbers."""
        rows, semi = self.indicators, self.semicontinuous
        if rows:
            rows = rows._replace(
                matrix=MatrixReadings.of(rows.matrix.reading(floats)),
                lower=Readings(rows.lower.reading(floats)),
                upper=Readings(rows.upper.reading(floats)),
            )
        return Logic(
            rows, self.sets, semi and semi._replace(thresholds=Readings(semi.thresholds.reading(floats)))
        )

    def require_fit(self, is_binary: Flags, names: Sequence[str]) -> None:
        """Raise `InputError` unless it speaks of these variables, and only binary ones switch rows on."""
        rows, size = self.indicators, len(is_binary)
        columns = [column for each in self.sets for column in each.columns]
        columns += self.semicontinuous.columns.tolist() if self.semicontinuous else []
        columns += rows.binaries.tolist() if rows else []
        if (rows and rows.matrix.shape[1] != size) or not all(0 <= column < size for column in columns):
            raise InputError(f"the {self} speak of other variables than the model's {size}")
        if rows and not (fits := is_binary[rows.binaries]).all():
            wrong = int(fits.argmin())
            raise InputError(
                f"the indicator {rows.names[wrong]!r} depends on {names[rows.binaries[wrong]]!r}, "
                "which is not a binary variable"
            )


def with_zero(
    flags: Flags, lower: Readings, upper: Readings
) -> tuple[SemiContinuous | None, Readings, Readings]:
    """Let the flagged variables also be zero: their thresholds, and bounds that include zero."""
    is_above, is_below = flags & (lower.written.floats > 0), flags & (upper.written.floats < 0)
    columns = np.flatnonzero(is_above | is_below)
    if not len(columns):
        return None, lower, upper
    thresholds = upper.put(is_above, lower.take(is_above)).take(columns)
    return (
        SemiContinuous(columns, thresholds),
        lower.put(is_above, Readings.full(int(is_above.sum()), 0)),
        upper.put(is_below, Readings.full(int(is_below.sum()), 0)),
    )
