"""The LP relaxation: HiGHS holds a scaled copy without the fixed columns, and is never believed.

Every bound is recomputed from HiGHS's multipliers on the rows kept here.
"""

from __future__ import annotations

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.plugins.cuts import Rows
from bnc.search.block import Block
from bnc.search.domain import Domain
from bnc.search.dual_bound import Workspace, dual_bound
from bnc.search.lp_kernels import LpArrays, changed_bounds, measure_rows, note_use, scatter
from bnc.search.objective import Objective, value_below
from exactlp import Deadline
from exactlp.highs import Backend, Outcome
from exactlp.rationals import Flags, Floats, Indices

#: The origin of a row that restates the model. A cut's origin numbers its plug-in.
FROM_MODEL = -1
# A solve's fixed cost, counted in simplex iterations.
_CALL_COST = 8
_TILT = 2.0**-38
_WITH_DUALS = (Outcome.OPTIMAL, Outcome.CUTOFF, Outcome.ITERATION_LIMIT)
_INFEASIBLE = Outcome.INFEASIBLE


class Solved(NamedTuple):
    """`bound` and `proved` are values, as `Ledger.prune` takes them."""

    outcome: Outcome
    bound: float = -math.inf
    proved: float = -math.inf


class Effort:
    """What all LPs of a search have cost. `work` is deterministic, so that it can steer the search."""

    def __init__(self) -> None:
        self.solves = 0
        self.iterations = 0
        self.work = 0.0
        self.seconds = 0.0


class LinearRelaxation:
    def __init__(
        self, domain: Domain, objective: Objective, backend: Backend, deadline: Deadline, effort: Effort
    ) -> None:
        self._domain, self._objective, self._backend = domain, objective, backend
        self._deadline, self.effort = deadline, effort
        #: Which variables' local bounds reach HiGHS. Those that propagation merely implies only slow it.
        self.enforced: Flags = domain.integer.copy()
        #: The last dual bound as levels (likely, proved), for fixing by reduced costs.
        self.levels = (-math.inf, -math.inf)
        self.rows, self.from_model = Block.empty(), 0
        self.origins: Indices = np.zeros(0, dtype=np.int32)
        self.local: Flags = np.zeros(0, dtype=bool)

    def load(self, rows: Block, guide: Block) -> None:
        """Start anew on these rows, without the columns that are globally fixed."""
        domain, objective = self._domain, self._objective
        lower, upper = domain.global_bounds()
        self._columns = len(lower)
        self.is_active: Flags = lower < upper
        self.active: Indices = np.flatnonzero(self.is_active).astype(np.int32)
        self._position = (np.cumsum(self.is_active) - 1).astype(np.int32)
        self._fixed = np.where(self.is_active, 0.0, lower)
        self._fixed_level = float(objective.cost @ self._fixed)
        self._held = domain.global_floors.copy()
        count = len(self.active)
        self._changed = (np.empty(count, dtype=np.int32), np.empty(count), np.empty(count))
        self.space = Workspace.of(self._columns)
        self._zero_cost = np.zeros(self._columns)

        self.rows, self.from_model = rows, rows.size
        self._guide_lower, self._guide_upper = guide.lower, guide.upper
        self.origins = np.full(rows.size, FROM_MODEL, dtype=np.int32)
        self.local = np.zeros(rows.size, dtype=bool)
        self.has_local = False
        self._last_used = np.zeros(rows.size, dtype=np.int64)
        #: Changes with the set of rows; a basis fits only the version that it was taken from.
        self.version = object()
        self._view: Rows | None = None
        self.multipliers: Floats = np.zeros(rows.size)
        held, self._scales = self._for_highs(guide)
        matrix = sparse.csr_array((held.data, held.indices, held.indptr), shape=(rows.size, count))
        lower, upper = lower[self.active], upper[self.active]
        cost = _tilted(objective.cost[self.active], lower, upper)
        self._lp = self._backend(cost, matrix, held.lower, held.upper, lower, upper)
        self._index_rows()

    def _for_highs(self, rows: Block) -> tuple[Block, Floats]:
        scales, shifts = np.empty(rows.size), np.empty(rows.size)
        measure_rows(rows, self.is_active, self._fixed, scales, shifts)
        if len(self.active) < self._columns:
            rows = rows.keep_entries(self.is_active[rows.indices])
        with np.errstate(over="ignore", invalid="ignore"):
            data = rows.data * np.repeat(scales, rows.lengths)
            sides = (rows.lower - shifts) * scales, (rows.upper - shifts) * scales
        return Block(rows.indptr, self._position[rows.indices], data, *sides), scales

    def _index_rows(self) -> None:
        self._iteration_cost = 1 + (len(self.rows.data) / 10 + self.rows.size + len(self.active) / 4) / 200
        self.arrays = LpArrays(
            *(self.rows, self._guide_lower, self._guide_upper, self._scales, self._last_used),
            *(self._objective.cost, self._zero_cost, self.space, self.active, self.enforced),
            *(self._domain.global_floors, self._held, self._changed),
        )

    def view(self) -> Rows:
        if self._view is None:
            self._view = self.rows.view(self._columns, self.from_model, self.local)
        return self._view

    def add(self, cuts: Block, origins: Indices, local: Flags) -> None:
        held, scales = self._for_highs(cuts)
        self._lp.add_rows(*held)
        self.rows = Block.stack([self.rows, cuts])
        self._guide_lower = np.concatenate([self._guide_lower, cuts.lower])
        self._guide_upper = np.concatenate([self._guide_upper, cuts.upper])
        self._scales = np.concatenate([self._scales, scales])
        self.origins = np.concatenate([self.origins, origins])
        self.local = np.concatenate([self.local, local])
        self._last_used = np.concatenate([self._last_used, np.full(cuts.size, self.effort.solves)])
        self.multipliers = np.concatenate([self.multipliers, np.zeros(cuts.size)])
        self._rows_changed()

    def remove(self, gone: Flags) -> None:
        self._lp.delete_rows(np.flatnonzero(gone).astype(np.int32))
        kept = ~gone
        self.rows = self.rows.take(kept)
        self._guide_lower, self._guide_upper = self._guide_lower[kept], self._guide_upper[kept]
        self._scales, self.origins, self.local = self._scales[kept], self.origins[kept], self.local[kept]
        self._last_used, self.multipliers = self._last_used[kept], self.multipliers[kept]
        self._rows_changed()

    def _rows_changed(self) -> None:
        self.version, self._view, self.has_local = object(), None, bool(self.local.any())
        self._index_rows()

    def idle_cuts(self, solves: int) -> Flags:
        """The cuts that have had no multiplier for that many solves, and can leave without a pivot."""
        idle = self._last_used <= self.effort.solves - solves
        idle[: self.from_model] = False
        if idle.any() and (basics := self._lp.basic_variables()) is not None:
            slack = np.zeros(self.rows.size, dtype=bool)
            slack[-1 - basics[basics < 0]] = True
            idle &= slack
        return idle

    def solve(self, cutoff: float = math.inf, iteration_limit: int | None = None) -> Solved:
        """Solve within the domain's bounds. HiGHS may stop once the value is past `cutoff`."""
        floors = self._domain.floors
        outcome, duals = self.run(
            changed_bounds(self.arrays, floors), self.stopping_level(cutoff), iteration_limit
        )
        is_ray = outcome is Outcome.INFEASIBLE
        if duals is None or len(duals) != len(self._scales):
            return Solved(outcome if is_ray or duals is None else Outcome.FAILED)
        self.multipliers = duals * self._scales
        likely, proved = self.bound_within(floors, is_ray)
        note_use(self.multipliers, self._last_used, self.effort.solves)
        if is_ray:
            return Solved(
                outcome, math.inf if likely > 0 else -math.inf, math.inf if proved > 0 else -math.inf
            )
        self.levels, conversion = (likely, proved), self._objective.conversion
        return Solved(outcome, value_below(conversion, likely), value_below(conversion, proved))

    def stopping_level(self, cutoff: float) -> float:
        level = self._objective.level_near(cutoff)
        return level + 1e-8 * (1 + abs(level)) - self._fixed_level

    def run(self, changed: int, level: float, iteration_limit: int | None) -> tuple[Outcome, Floats | None]:
        """Pass on what `changed_bounds` found, and solve. Returns HiGHS's own duals or ray, if it has any."""
        lp, effort, (columns, lower, upper) = self._lp, self.effort, self._changed
        started = time.perf_counter()
        if changed:
            lp.set_bounds(columns[:changed], lower[:changed], upper[:changed])
        outcome = lp.solve(self._deadline, iteration_limit, level)
        duals = lp.duals() if outcome in _WITH_DUALS else lp.dual_ray() if outcome is _INFEASIBLE else None
        effort.seconds += time.perf_counter() - started
        effort.solves += 1
        effort.iterations += lp.iterations
        effort.work += (lp.iterations + _CALL_COST) * self._iteration_cost
        return outcome, duals

    def bound_within(self, floors: Floats, from_ray: bool) -> tuple[float, float]:
        """What the last multipliers say of these bounds, as levels. The rates are left in `space`."""
        cost = self._zero_cost if from_ray else self._objective.cost
        return dual_bound(
            self.rows, self._guide_lower, self._guide_upper, self.multipliers, cost, floors, self.space
        )

    def primal(self) -> Floats:
        """HiGHS's own point, over the active columns."""
        return self._lp.primal()

    def point(self) -> Floats | None:
        """The last solve's optimum, with the integer variables moved inside their bounds."""
        values = self._lp.primal()
        if len(values) != len(self.active):
            return None
        x = self._fixed.copy()
        return x if scatter(values, self.active, self._domain.integer, self._domain.floors, x) else None

    def level(self) -> float:
        """HiGHS's own word on the last solve."""
        return self._lp.objective() + self._fixed_level

    def snapshot(self) -> tuple[object, object]:
        return self.version, self._lp.snapshot()

    def restore(self, snapshot: tuple[object, object] | None) -> None:
        if snapshot is not None and snapshot[0] is self.version:
            started = time.perf_counter()
            self._lp.restore(snapshot[1])
            self.effort.seconds += time.perf_counter() - started

    def basis_positions(self) -> Indices | None:
        """Each variable's position in the basis, or -1."""
        basics = self._lp.basic_variables()
        if basics is None:
            return None
        positions = np.full(self._columns, -1, dtype=np.int32)
        positions[self.active[basics[basics >= 0]]] = np.flatnonzero(basics >= 0)
        return positions

    def tableau_multipliers(self, position: int) -> Floats | None:
        row = self._lp.basis_inverse_row(position)
        return None if row is None else row * self._scales

    def statuses(self) -> tuple[Indices, Indices] | None:
        """The basis over all of the user's variables, as `exactlp.solve` takes it."""
        held = self._lp.statuses()
        if held is None or len(held[0]) != len(self.active) or len(held[1]) != self.rows.size:
            return None
        columns = np.zeros(self._columns, dtype=np.int8)
        columns[self.active] = held[0]
        return columns, held[1]

    def set_statuses(self, columns: Indices, rows: Indices) -> None:
        self._lp.set_statuses(columns[self.active], rows)


def _tilted(cost: Floats, lower: Floats, upper: Floats) -> Floats:
    """Lean the costs a little toward the missing bounds.

    The true reduced cost of a basic variable is then safely on the side where its bound is finite,
    and not a rounding error away from zero.
    """
    far_above, far_below = upper > 1e7, lower < -1e7
    lean = far_below.astype(float) - far_above
    return cost + _TILT * lean * (np.abs(cost) + max(1.0, np.abs(cost).max(initial=0)))
