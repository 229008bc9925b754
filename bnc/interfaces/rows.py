"""Collecting a tool's constraints, one at a time, as the arguments of a `Model`."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from bnc.errors import InputError
from bnc.interfaces.variables import ForeignVariables, distinct
from bnc.model.matrices import MatrixReadings
from bnc.model.model import Model


class RowList:
    """Ranged rows. A side of None is absent."""

    def __init__(self) -> None:
        self._rows: list[int] = []
        self._columns: list[int] = []
        self._coefficients: list[Any] = []
        self._lower: list[Any] = []
        self._upper: list[Any] = []
        self._names: list[str] = []

    def add(self, name: str, columns: list[int], coefficients: Iterable[Any], lower: Any, upper: Any) -> None:
        """Append `lower <= coefficients . x[columns] <= upper`."""
        self._rows += [len(self._names)] * len(columns)
        self._columns += columns
        self._coefficients += coefficients
        self._lower.append(-math.inf if lower is None else lower)
        self._upper.append(math.inf if upper is None else upper)
        self._names.append(name)

    def model(
        self, cost: list[Any], bounds: list[tuple[Any, Any]], variables: ForeignVariables, **rest: Any
    ) -> Model:
        """The model of these rows. `rest` goes to its constructor."""
        shape = len(self._names), len(cost)
        try:
            matrix = MatrixReadings.from_entries(shape, self._rows, self._columns, self._coefficients)
        except ValueError as error:
            raise InputError(
                self._fault(variables.names) or f"a coefficient cannot be used: {error}"
            ) from None
        return Model(
            cost,
            matrix,
            self._lower,
            self._upper,
            lower=[-math.inf if lower is None else lower for lower, _ in bounds],
            upper=[math.inf if upper is None else upper for _, upper in bounds],
            variable_names=variables.names,
            namespace=variables,
            row_names=distinct(self._names),
            **rest,
        )

    def _fault(self, names: list[str]) -> str | None:
        for row, column, value in zip(self._rows, self._columns, self._coefficients, strict=True):
            if isinstance(value, float) and not math.isfinite(value):
                return f"the coefficient of {names[column]} in {self._names[row]} is {value}"
        return None
