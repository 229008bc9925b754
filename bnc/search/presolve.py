"""Exact presolve. It tightens bounds and rows, and never renames or replaces a variable."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.model.model import Model
from bnc.search.block import Block
from bnc.search.domain import Domain
from bnc.search.probing import probe
from bnc.search.reductions import mark_locks, reduce_rows
from exactlp import Deadline
from exactlp.rationals import Floats, Indices

_MAX_PASSES = 8


class Formulation(NamedTuple):
    """`rows` and `guide` are as `safe_block` returns them. `sources` numbers each row in the last one."""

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
        # A literal may not rise where that costs, or where its ceiling is only an approximation.
        self._locked = np.column_stack(
            [
                (cost > 0) | (exact.upper.inexact() & ~model.integer),
                (cost < 0) | (exact.lower.inexact() & ~model.integer),
            ]
        ).ravel()

    def changes(self, floors: Floats) -> bytes:
        locked = self._locked.copy()
        mark_locks(self._rows, self._inexact_rows, floors, locked)
        ceilings = -floors[np.arange(len(floors)) ^ 1]
        free = ~locked & (floors < ceilings) & (np.abs(ceilings) < 2.0**53)
        free[0::2] &= ~free[1::2]
        return np.column_stack([np.flatnonzero(free), ceilings[free]]).tobytes()


def presolve(
    start: Formulation, domain: Domain, dual_fixing: DualFixing | None, deadline: Deadline, probing_work: int
) -> Formulation | None:
    """None if no solution that is still needed exists. The domain's trail must be empty."""
    rows, guide, sources = start.rows, start.guide, np.arange(start.rows.size)
    implications = None
    for _ in range(_MAX_PASSES):
        before = domain.global_floors.copy()
        domain.set_rows(rows)
        if not domain.apply(b""):
            return None
        if dual_fixing is not None and not domain.apply(dual_fixing.changes(domain.floors)):
            return None
        domain.commit()
        settled = np.array_equal(before, domain.floors)
        if implications is None and settled and rows is not start.rows and probing_work:
            if (implications := probe(domain, deadline, probing_work)) is None:
                return None
            settled = np.array_equal(before, domain.floors)
        old, rows = rows, Block.of(*rows)
        guide = rows._replace(lower=guide.lower.copy(), upper=guide.upper.copy())
        if not reduce_rows(rows, guide, domain.floors, domain.integer):
            return None
        settled &= np.array_equal(old.data, rows.data) and old is not start.rows
        binding = (guide.lower > -math.inf) | (guide.upper < math.inf)
        rows, sources = rows.keep_entries(rows.data != 0).take(binding), sources[binding]
        guide = rows._replace(lower=guide.lower[binding], upper=guide.upper[binding])
        if settled or deadline.expired():
            break
    if implications is None and probing_work:
        domain.set_rows(rows)
        if not domain.apply(b""):
            return None
        domain.commit()
        if (implications := probe(domain, deadline, probing_work)) is None:
            return None
    return Formulation(rows, guide, sources, implications)
