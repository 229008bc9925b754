"""A small model as plain lists, to be built up, mutated or shrunk."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bnc.model.model import Model
from exactlp import RationalMatrix, Rationals


@dataclass
class ListBuilder:
    cost: list[float] = field(default_factory=list)
    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    integer: list[bool] = field(default_factory=list)
    rows: list[dict[int, float]] = field(default_factory=list)
    row_lower: list[float] = field(default_factory=list)
    row_upper: list[float] = field(default_factory=list)
    maximize: bool = True

    @classmethod
    def of(cls, model: Model) -> ListBuilder:
        """From a model whose data are doubles."""
        return cls(
            model.cost.tolist(),
            model.lower.tolist(),
            model.upper.tolist(),
            model.integer.tolist(),
            [{j: a for j, a in enumerate(row) if a} for row in model.matrix.toarray().tolist()],
            model.row_lower.tolist(),
            model.row_upper.tolist(),
            model.maximize,
        )

    def __len__(self) -> int:
        return len(self.cost)

    def variable(self, cost: float, lower: float = 0, upper: float = 1, integer: bool = True) -> int:
        self.cost.append(cost)
        self.lower.append(lower)
        self.upper.append(upper)
        self.integer.append(integer)
        return len(self) - 1

    def row(self, entries: Mapping[int, float], lower: float = -math.inf, upper: float = math.inf) -> None:
        self.rows.append(dict(entries))
        self.row_lower.append(lower)
        self.row_upper.append(upper)

    def scale_row(self, i: int, factor: float) -> None:
        self.rows[i] = {j: factor * a for j, a in self.rows[i].items()}
        self.row_lower[i], self.row_upper[i] = sorted(
            (factor * self.row_lower[i], factor * self.row_upper[i])
        )

    def substitute(self, j: int, factor: float, shift: float) -> None:
        """Write the same model in a new variable: the old one is `factor * new + shift`."""
        for i, row in enumerate(self.rows):
            if j in row:
                self.row_lower[i] -= row[j] * shift
                self.row_upper[i] -= row[j] * shift
                row[j] *= factor
        self.cost[j] *= factor
        self.lower[j], self.upper[j] = sorted(
            (end - shift) / factor for end in (self.lower[j], self.upper[j])
        )

    def reorder(self, columns: Sequence[int], rows: Sequence[int]) -> None:
        position = {j: k for k, j in enumerate(columns)}
        self.rows = [{position[j]: a for j, a in self.rows[i].items()} for i in rows]
        for side in (self.row_lower, self.row_upper):
            side[:] = [side[i] for i in rows]
        for vector in (self.cost, self.lower, self.upper):
            vector[:] = [vector[j] for j in columns]
        self.integer = [self.integer[j] for j in columns]

    def model(self) -> Model:
        """With each double as it is, even one that lies near a decimal."""
        matrix = np.zeros((len(self.rows), len(self)))
        for i, row in enumerate(self.rows):
            matrix[i, list(row)] = list(row.values())
        cost, row_lower, row_upper, lower, upper = (
            Rationals(np.array(values, dtype=np.float64) + 0.0)
            for values in (self.cost, self.row_lower, self.row_upper, self.lower, self.upper)
        )
        return Model(
            cost,
            RationalMatrix.of(matrix),
            row_lower,
            row_upper,
            lower=lower,
            upper=upper,
            integer=self.integer,
            maximize=self.maximize,
        )
