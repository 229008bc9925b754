"""Exact presolve: passes of cheap reductions, and probing once they have stalled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bnc.model.model import Model
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.numerics.spans import rows_with
from bnc.search.presolve.elimination import eliminate
from bnc.search.presolve.formulation import Formulation
from bnc.search.presolve.parallel_rows import merge_parallel_rows
from bnc.search.presolve.parity import parity_changes
from bnc.search.presolve.probing import probe
from bnc.search.presolve.reductions import mark_locks, reduce_rows
from exactlp import Deadline
from exactlp.rationals import Floats

_MAX_PASSES = 10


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
    substitutes: bool
    merges_rows: bool
    uses_parity: bool

    def run(self, start: Formulation) -> Formulation | None:
        """None if no solution that is still needed exists. The domain's trail must be empty."""
        domain, is_watched = self.domain, self.domain.holds_needed_solution()
        formulation, probed = start._replace(sources=np.arange(start.rows.size), implications=None), None
        has_stalled = False
        for turn in range(_MAX_PASSES):
            before, old = domain.global_signed.copy(), formulation.rows
            domain.set_rows(formulation.every_row())
            if not domain.apply_globally(b""):
                return None
            if self.dual_fixing and not domain.apply_globally(self.dual_fixing.changes(domain.signed)):
                return None
            if turn == 1 and self.uses_parity and not self._fix_by_parity(formulation.rows):
                return None
            has_stalled = turn == _MAX_PASSES - 3 or (has_stalled and np.array_equal(before, domain.signed))
            if probed is None and has_stalled and self.probing_work:
                probed = probe(
                    domain, formulation.substitutions.is_replaced, self.deadline, self.probing_work
                )
                if is_watched:
                    domain.check_kept("probing", probed is not None, probed and Block.stack(probed))
                if probed is None:
                    return None
                formulation = formulation.extended(probed.equations) if self.substitutes else formulation
            reduced = self._reduce(formulation)
            if is_watched:
                domain.check_kept("presolve", reduced is not None, reduced and reduced.every_row())
            if reduced is None:
                return None
            has_stalled = reduced.substitutions is formulation.substitutions
            formulation, is_done = reduced, probed is not None or not self.probing_work
            is_settled = np.array_equal(before, domain.signed) and np.array_equal(old.data, reduced.rows.data)
            if (is_settled and is_done and turn) or self.deadline.expired():
                break
        if probed is not None:
            is_stale = rows_with(probed.implications, formulation.substitutions.is_replaced)
            formulation = formulation._replace(implications=probed.implications.take(~is_stale))
        return formulation

    def _fix_by_parity(self, rows: Block) -> bool:
        changes = parity_changes(rows, self.domain)
        if self.domain.holds_needed_solution():
            self.domain.check_kept("presolve", changes is not None)
            self.domain.check_changes("presolve", changes or b"")
        return changes is not None and self.domain.apply_globally(changes)

    def _reduce(self, old: Formulation) -> Formulation | None:
        domain = self.domain
        new = old._replace(
            rows=Block.of(*old.rows), guide_lower=old.guide_lower.copy(), guide_upper=old.guide_upper.copy()
        )
        if not reduce_rows(new.rows, new.guide, domain.signed, domain.integral):
            return None
        new = new.without_idle_rows()
        if self.merges_rows:
            new = merge_parallel_rows(new, len(domain.integer))
            if (new.rows.lower > new.rows.upper).any():
                return None
        return eliminate(new, domain) if self.substitutes else new
