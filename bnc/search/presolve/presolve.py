"""Exact presolve: passes of cheap reductions, and probing once they have stalled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.numerics.spans import rows_with
from bnc.search.presolve.cliques import merge_cliques
from bnc.search.presolve.dual import DualReductions
from bnc.search.presolve.elimination import eliminate
from bnc.search.presolve.formulation import Formulation
from bnc.search.presolve.parallel_rows import merge_parallel_rows
from bnc.search.presolve.parity import parity_changes
from bnc.search.presolve.probing import probe
from bnc.search.presolve.reductions import reduce_rows
from exactlp import Deadline

_MAX_PASSES = 10


@dataclass(eq=False)
class Presolver:
    """`dual` is None where dual reductions are off. `probing_work` counts matrix entries."""

    domain: Domain
    dual: DualReductions | None
    deadline: Deadline
    probing_work: int
    substitutes: bool
    merges_rows: bool
    merges_cliques: bool
    uses_parity: bool

    def run(self, start: Formulation, with_dual: bool) -> Formulation | None:
        """None if no solution that is still needed exists. The domain's trail must be empty."""
        domain, is_watched = self.domain, self.domain.holds_needed_solution()
        formulation, probed = start._replace(sources=np.arange(start.rows.size), implications=None), None
        has_stalled, compared, dual = False, None, self.dual if with_dual else None
        for turn in range(_MAX_PASSES):
            before, old = domain.global_signed.copy(), formulation.rows
            domain.set_rows(formulation.every_row())
            if not domain.apply_globally(b""):
                return None
            replaced = formulation.substitutions
            if dual and not domain.choose_globally(dual.by_locks(domain.signed, replaced)):
                return None
            if dual and turn and replaced is not compared:
                compared = replaced
                if not domain.choose_globally(dual.by_dominance(domain, replaced)):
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
        new = merge_cliques(new, domain) if self.merges_cliques else new
        return eliminate(new, domain) if self.substitutes else new
