"""Exact presolve. It tightens bounds and rows, and never renames or replaces a variable."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.model.model import Model
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.presolve.probing import probe
from bnc.search.presolve.reductions import mark_locks, reduce_rows
from exactlp import Deadline
from exactlp.rationals import Floats, Indices

_MAX_PASSES = 8


class Formulation(NamedTuple):
    """The rows that the search works on, as `safe_block` returns them.

    `sources` gives each row's position in the formulation that this one was made from.
    """

    rows: Block
    guide: Block
    sources: Indices
    implications: Block | None = None


class DualFixing:
    """Fix a variable at the bound that neither the objective nor a row minds moving it to.

    This drops solutions, though never all optimal ones, so it needs every constraint to be a row.
    """

    def __init__(self, model: Model, cost: Floats) -> None:
        exact, matrix = model.exact, model.matrix
        self._rows = Block.of(matrix.indptr, matrix.indices, matrix.data, model.row_lower, model.row_upper)
        self._inexact_rows = exact.row_lower.inexact() | exact.row_upper.inexact()
        self._inexact_rows[exact.matrix.entry_rows()[exact.matrix.values.inexact()]] = True
        # A literal may not rise where that costs, or where its upper bound is only an approximation.
        self._locked = np.column_stack(
            [
                (cost > 0) | (exact.upper.inexact() & ~model.integer),
                (cost < 0) | (exact.lower.inexact() & ~model.integer),
            ]
        ).ravel()

    def changes(self, signed: Floats) -> bytes:
        locked = self._locked.copy()
        mark_locks(self._rows, self._inexact_rows, signed, locked)
        highs = -signed[np.arange(len(signed)) ^ 1]
        free = ~locked & (signed < highs) & (np.abs(highs) < 2.0**53)
        free[0::2] &= ~free[1::2]
        return np.column_stack([np.flatnonzero(free), highs[free]]).tobytes()


@dataclass(eq=False)
class Presolver:
    """`dual_fixing` is None where dual reductions are off. `probing_work` counts matrix entries."""

    domain: Domain
    dual_fixing: DualFixing | None
    deadline: Deadline
    probing_work: int

    def run(self, start: Formulation) -> Formulation | None:
        """None if no solution that is still needed exists. The domain's trail must be empty."""
        domain, is_watched = self.domain, self.domain.holds_needed_solution()
        rows, guide, sources = start.rows, start.guide, np.arange(start.rows.size)
        implications = None
        for turn in range(_MAX_PASSES):
            before = domain.global_signed.copy()
            domain.set_rows(rows)
            if not domain.apply_globally(b""):
                return None
            if self.dual_fixing and not domain.apply_globally(self.dual_fixing.changes(domain.signed)):
                return None
            # Probing is dear, so it waits until the cheap reductions have stalled.
            has_stalled = turn == _MAX_PASSES - 1 or (turn and np.array_equal(before, domain.signed))
            if implications is None and has_stalled and self.probing_work:
                implications = probe(domain, self.deadline, self.probing_work)
                if is_watched:
                    domain.check_kept("probing", implications is not None, implications)
                if implications is None:
                    return None
            old, rows = rows, Block.of(*rows)
            guide = rows._replace(lower=guide.lower.copy(), upper=guide.upper.copy())
            is_feasible = reduce_rows(rows, guide, domain.signed, domain.integer)
            if is_watched:
                domain.check_kept("presolve", is_feasible, rows)
            if not is_feasible:
                return None
            is_settled = (
                turn and np.array_equal(before, domain.signed) and np.array_equal(old.data, rows.data)
            )
            binding = (guide.lower > -math.inf) | (guide.upper < math.inf)
            rows, sources = rows.keep_entries(rows.data != 0).take(binding), sources[binding]
            guide = rows._replace(lower=guide.lower[binding], upper=guide.upper[binding])
            if is_settled or self.deadline.expired():
                break
        return Formulation(rows, guide, sources, implications)
