"""A linear program with exact data."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from exactlp.matrix import RationalMatrix
from exactlp.rationals import Rationals


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise `cost . x` subject to `row_lower <= matrix x <= row_upper` and `lower <= x <= upper`."""

    cost: Rationals
    matrix: RationalMatrix
    row_lower: Rationals
    row_upper: Rationals
    lower: Rationals
    upper: Rationals

    def __post_init__(self) -> None:
        rows, columns = self.matrix.shape
        sizes = {"cost": columns, "lower": columns, "upper": columns, "row_lower": rows, "row_upper": rows}
        for name, size in sizes.items():
            if len(getattr(self, name)) != size:
                raise ValueError(f"{name} has {len(getattr(self, name))} entries, where {size} are needed")
        if np.isinf(self.cost.floats).any():
            raise ValueError("a cost is infinite")
        for name, wrong in (("lower", 1), ("upper", -1), ("row_lower", 1), ("row_upper", -1)):
            if (getattr(self, name).floats == wrong * np.inf).any():
                raise ValueError(f"{name} holds {wrong * np.inf}, which no number can meet")
