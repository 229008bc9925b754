"""The debug solution: a known feasible point, against which every cut, bound and pruning is checked."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bnc.errors import DebugSolutionError
from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch
from bnc.search.domain import bounds_of
from bnc.search.exact_rows import ExactRows, within
from exactlp import Rationals
from exactlp.rationals import Floats, Rational


class DebugSolution:
    def __init__(self, model: Model, point: Rationals, value: Rational) -> None:
        self._model, self._point, self.value = model, point, value

    def _inside(self, floors: Floats) -> np.ndarray:
        lower, upper = bounds_of(floors)
        return within(self._point, Rationals(lower), Rationals(upper))

    def is_within(self, floors: Floats) -> bool:
        return bool(self._inside(floors).all())

    def satisfies(self, changes: bytes) -> bool:
        floors = np.full(2 * len(self._point), -np.inf)
        pairs = np.frombuffer(changes).reshape(-1, 2)
        np.maximum.at(floors, pairs[:, 0].astype(int), pairs[:, 1])
        return self.is_within(floors)

    def check_cuts(
        self, culprit: str, output: Sequence[Cut | CutBatch], floors: Floats, global_floors: Floats
    ) -> None:
        if not self.is_within(global_floors):
            return
        cuts = [cut for item in output for cut in (item if isinstance(item, CutBatch) else [item])]
        if not self.is_within(floors):
            cuts = [cut for cut in cuts if not cut.local]
        for row in ExactRows.of_cuts(cuts, len(self._point)).violated_at(self._point)[:1]:
            names = self._model.variable_names
            values = ", ".join(f"{names[j]} = {self._point[j]}" for j in cuts[row].indices[:12].tolist())
            raise DebugSolutionError(culprit, f"{cuts[row]!r} cuts off the debug solution, where {values}")

    def check_changes(self, culprit: str, floors: Floats, alternatives: Sequence[bytes]) -> None:
        """A solution within `floors` must satisfy one of the sets of changes."""
        if not self.is_within(floors) or any(self.satisfies(changes) for changes in alternatives):
            return
        if len(alternatives) != 1:
            raise DebugSolutionError(culprit, "no child holds the debug solution")
        for literal, floor in np.frombuffer(alternatives[0]).reshape(-1, 2).tolist():
            column, is_upper = divmod(int(literal), 2)
            if (-self._point[column] if is_upper else self._point[column]) < floor:
                change = f"<= {0.0 - floor}" if is_upper else f">= {floor}"
                name = self._model.variable_names[column]
                raise DebugSolutionError(
                    culprit, f"{name} {change} cuts off the debug solution, where it is {self._point[column]}"
                )

    def check_bound(self, culprit: str, floors: Floats, bound: Rational, incumbent: Rational) -> None:
        """A bound may pass over a solution only if the incumbent is as good."""
        if self.value < min(bound, incumbent) and self.is_within(floors):
            sign = -1 if self._model.maximize else 1
            raise DebugSolutionError(
                culprit,
                f"a node that holds the debug solution, of objective {float(sign * self.value)}, "
                f"was given the bound {float(sign * bound)}",
            )
