"""The debug solution: a known feasible point, against which every cut, bound and pruning is checked."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bnc.errors import DebugSolutionError
from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.numerics.exact_rows import ExactRows, within
from bnc.search.numerics.signed import CHANGE, bounds_of
from exactlp import Rationals
from exactlp.rationals import Floats, Rational


class DebugSolution:
    """A solution and its value, in minimisation form."""

    def __init__(self, model: Model, point: Rationals, value: Rational) -> None:
        self.model, self.point, self.value = model, point, value

    def is_within(self, signed: Floats) -> bool:
        return bool(within(self.point, *map(Rationals, bounds_of(signed))).all())

    def broken_change(self, changes: bytes) -> str | None:
        """The first bound change that the solution does not satisfy, in words."""
        for literal, bound in CHANGE.iter_unpack(changes):
            column, is_upper = divmod(int(literal), 2)
            if (-self.point[column] if is_upper else self.point[column]) < bound:
                change = f"<= {0.0 - bound}" if is_upper else f">= {bound}"
                name = self.model.variable_names[column]
                return f"{name} {change} cuts off the debug solution, where it is {self.point[column]}"
        return None

    def broken_cut(self, cuts: Sequence[Cut]) -> str | None:
        for row in ExactRows.of_cuts(cuts, len(self.point)).violated_at(self.point)[:1]:
            names = self.model.variable_names
            values = ", ".join(f"{names[j]} = {self.point[j]}" for j in cuts[row].indices[:12].tolist())
            return f"{cuts[row]!r} cuts off the debug solution, where {values}"
        return None

    def broken_row(self, rows: Block | None) -> str | None:
        if rows is None:
            return None
        finite = rows.take((rows.lower < np.inf) & (rows.upper > -np.inf))
        return self.broken_cut(list(CutBatch(*finite[:3], lower=finite.lower, upper=finite.upper)))


class CheckedDomain(Domain):
    """A domain whose checks raise `DebugSolutionError`, with the culprit's name.

    Most steps may drop a solution that does not beat the incumbent, so they are checked only while
    `is_needed` says that the debug solution does.
    """

    def __init__(self, debug: DebugSolution, is_needed: Callable[[Rational], bool], *arguments: Any):
        super().__init__(*arguments)
        self.debug, self._is_needed = debug, is_needed

    @property
    def may_use_cutoff(self) -> bool:
        # Once the debug solution is not needed, cutoffs would only hide it from the checks.
        return self.allows_cutoff and self._is_needed(self.debug.value)

    def _holds_solution(self) -> bool:
        return self.debug.is_within(self.signed) and not self.debug.broken_row(self.node_rows)

    def holds_needed_solution(self) -> bool:
        return self._is_needed(self.debug.value) and self._holds_solution()

    def apply(self, changes: bytes) -> bool:
        is_kept = self.holds_needed_solution() and not self.debug.broken_change(changes)
        is_feasible = super().apply(changes)
        if is_kept:
            self.check_kept("propagation", is_feasible)
        return is_feasible

    def check_kept(self, culprit: str, is_feasible: bool, rows: Block | None = None) -> None:
        bounds = np.column_stack([np.arange(len(self.signed)), self.signed]).tobytes()
        fault = self.debug.broken_change(bounds) if not self.debug.is_within(self.signed) else None
        fault = fault or self.debug.broken_row(rows)
        if fault or not is_feasible:
            raise DebugSolutionError(culprit, fault or "a node that holds the debug solution was dropped")

    def check_changes(self, culprit: str, changes: bytes, by_cutoff: bool = True) -> None:
        is_here = self.holds_needed_solution() if by_cutoff else self._holds_solution()
        if is_here and (fault := self.debug.broken_change(changes)):
            raise DebugSolutionError(culprit, fault)

    def check_children(self, culprit: str, children: Sequence[tuple[bytes, Block | None, float]]) -> None:
        if not self.holds_needed_solution():
            return
        faults = [
            self.debug.broken_change(changes) or self.debug.broken_row(rows) for changes, rows, _ in children
        ]
        for fault, (*_, bound) in zip(faults, children, strict=True):
            if not fault:
                self.check_bound(culprit, bound)
        if all(faults):
            fault = faults[0] if len(faults) == 1 else None
            raise DebugSolutionError(culprit, fault or "no child holds the debug solution")

    def check_nogoods(self, first: int) -> None:
        nogoods = map(self.nogoods.atoms_of, range(first, self.nogoods.size[0]))
        if self._is_needed(self.debug.value) and not all(map(self.debug.broken_change, nogoods)):
            raise DebugSolutionError("conflict analysis", "a nogood cuts off the debug solution")

    def check_cuts(self, culprit: str, output: Sequence[Cut | CutBatch]) -> None:
        if self.debug.is_within(self.global_signed):
            cuts = [cut for item in output for cut in (item if isinstance(item, CutBatch) else [item])]
            is_here = self._holds_solution()
            if fault := self.debug.broken_cut([cut for cut in cuts if is_here or not cut.local]):
                raise DebugSolutionError(culprit, fault)

    def check_bound(self, culprit: str, bound: Rational) -> None:
        debug = self.debug
        if debug.value < bound and self.holds_needed_solution():
            sign = -1 if debug.model.maximize else 1
            raise DebugSolutionError(
                culprit,
                f"a node that holds the debug solution, of objective {float(sign * debug.value)}, "
                f"was given the bound {float(sign * bound)}",
            )
