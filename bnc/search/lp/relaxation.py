"""The LP relaxation: HiGHS holds a scaled copy without fixed or replaced columns, and is never believed.

Every bound is recomputed from HiGHS's multipliers on the rows kept here.
"""

from __future__ import annotations

import math
import time
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bnc.kernels.jit import undispatched
from bnc.plugins.cuts import Rows
from bnc.search.domain.domain import Domain
from bnc.search.lp import kernels
from bnc.search.numerics.block import Block
from bnc.search.numerics.dual_bound import Workspace
from bnc.search.numerics.objective import Objective
from bnc.search.numerics.spans import rows_with
from bnc.search.presolve.formulation import Formulation
from bnc.search.presolve.substitution import Substitutions
from exactlp import Deadline
from exactlp.highs import BASIC, Backend, Outcome
from exactlp.rationals import Flags, Floats, Indices

#: The origin of a row that restates the model, one from a branching, and a replaced variable's bounds.
#: A cut's origin numbers its plug-in.
FROM_MODEL, FROM_BRANCHING, FROM_BOUNDS = -1, -2, -3
# A solve's fixed cost, counted in simplex iterations.
_CALL_COST = 8
#: See `_tilts`. More would cost the bound its sharpness, and less would drown in rounding errors.
_TILT = 2.0**-38
#: Smaller multipliers, beside the largest, are dropped where they would take the whole bound away.
_DUAL_NOISE = 1e-12
#: Any multipliers give a bound, so those of an unfinished solve count too.
_WITH_DUALS = (Outcome.OPTIMAL, Outcome.CUTOFF, Outcome.ITERATION_LIMIT, Outcome.STOPPED)


_changed_bounds, _scatter = undispatched(kernels.changed_bounds), undispatched(kernels.scatter)
_evaluate, _bound_within = undispatched(kernels.evaluate), undispatched(kernels.bound_within)


class Solved(NamedTuple):
    """How an LP solve ended, with an approximate and a safe bound on the value."""

    outcome: Outcome
    bound: float = -math.inf
    safe_bound: float = -math.inf


class Effort:
    """What all LPs of a search have cost. `work` is deterministic, so that it can steer the search."""

    def __init__(self) -> None:
        self.solves = 0
        self.iterations = 0
        self.work = 0.0
        self.seconds = 0.0


class LinearRelaxation:
    """The model's rows and the cuts, with a solver for them. Without a `backend` it only holds the rows."""

    def __init__(
        self,
        domain: Domain,
        objective: Objective,
        backend: Backend | None,
        deadline: Deadline,
        effort: Effort,
    ) -> None:
        self._domain, self._objective, self._backend = domain, objective, backend
        self._deadline, self.effort, self.is_used = deadline, effort, backend is not None
        self._columns = len(domain.integer)
        self._lp: Any = None
        self._may_tilt = np.ones(self._columns, dtype=bool)
        #: The last solve's bounds on the scaled objective (approximate, safe), for fixing by reduced costs.
        self.scaled_bounds = (-math.inf, -math.inf)
        self._hold(Block.empty(), Substitutions.none(objective.cost))

    def _hold(self, rows: Block, substitutions: Substitutions) -> None:
        self.rows, self.from_model, self.substitutions = rows, rows.size, substitutions
        replaced = substitutions.variables
        self._replaced_continuous, self._bounds_as_rows = replaced[~self._domain.integer[replaced]], b""
        #: The integer variables to branch on.
        self.integers = np.setdiff1d(self._domain.integers, replaced)
        self.origins: Indices = np.full(rows.size, FROM_MODEL, dtype=np.int32)
        self.local: Flags = np.zeros(rows.size, dtype=bool)
        self.has_local = False
        self._last_used = np.zeros(rows.size, dtype=np.int64)
        #: Changes with the set of rows; a basis fits only the version that it was taken from.
        self.version = object()
        self._view: Rows | None = None

    @property
    def num_cuts(self) -> int:
        return self.rows.size - self.from_model

    def load(self, formulation: Formulation) -> None:
        """Start anew on its rows, without the columns that are globally fixed."""
        rows, guide, substitutions = formulation.rows, formulation.guide, formulation.substitutions
        self._hold(rows, substitutions)
        if self._backend is None:
            return
        domain, costs = self._domain, substitutions.cost
        lower, upper = domain.global_bounds()
        self.is_active: Flags = (lower < upper) & ~substitutions.is_replaced
        self.active: Indices = np.flatnonzero(self.is_active).astype(np.int32)
        self._position = (np.cumsum(self.is_active) - 1).astype(np.int32)
        self._fixed = np.where(lower < upper, 0.0, lower)
        self._fixed_objective = float(costs @ self._fixed) + substitutions.constant
        self._held = domain.global_signed.copy()
        count = len(self.active)
        self._changed = (np.empty(count, dtype=np.int32), np.empty(count), np.empty(count))
        self.space = Workspace.of(self._columns)
        self._zero_cost = np.zeros(self._columns)

        self._guide_lower, self._guide_upper = guide.lower, guide.upper
        self.multipliers: Floats = np.zeros(rows.size)
        held, self._scales = self._for_highs(guide)
        matrix = sparse.csr_array((held.data, held.indices, held.indptr), shape=(rows.size, count))
        lower, upper = lower[self.active], upper[self.active]
        self._tilts = _tilts(costs[self.active], lower, upper) * self._may_tilt[self.active]
        cost = costs[self.active] + self._tilts
        self._lp = self._backend(cost, matrix, held.lower, held.upper, lower, upper)
        self._index_rows()

    def _for_highs(self, rows: Block) -> tuple[Block, Floats]:
        scales, shifts = np.empty(rows.size), np.empty(rows.size)
        kernels.measure_rows(rows, self.is_active, self._fixed, scales, shifts)
        if len(self.active) < self._columns:
            rows = rows.keep_entries(self.is_active[rows.indices])
        with np.errstate(over="ignore", invalid="ignore"):
            data = rows.data * np.repeat(scales, rows.lengths)
            sides = (rows.lower - shifts) * scales, (rows.upper - shifts) * scales
        return Block(rows.indptr, self._position[rows.indices], data, *sides), scales

    def _index_rows(self) -> None:
        self._iteration_cost = 1 + (len(self.rows.data) / 10 + self.rows.size + len(self.active) / 4) / 200
        parts: list[Any] = [self.rows, self._guide_lower, self._guide_upper, self._scales, self._last_used]
        parts += [self.substitutions.cost, float(self.substitutions.constant), self._zero_cost]
        parts += [self._objective.conversion, self.space, self.active, self._domain.enforced]
        parts += [self._domain.global_signed, self._held, self._changed]
        self.arrays = kernels.LpArrays(*parts)

    def view(self) -> Rows:
        if self._view is None:
            equations = self.substitutions.definitions
            rows, local = self.every_row(), np.append(self.local, np.zeros(equations.size, dtype=bool))
            self._view = rows.view(self._columns, self.from_model, local, equations.size)
        return self._view

    def every_row(self) -> Block:
        """With the replaced variables' equations at the end."""
        equations = self.substitutions.definitions
        return Block.stack([self.rows, equations]) if equations.size else self.rows

    def add(self, cuts: Block, origins: Indices, local: Flags) -> None:
        cuts, guide = self.substitutions.apply(cuts, self._domain.global_signed)
        held, scales = self._for_highs(guide)
        self._lp.add_rows(*held)
        self.rows = Block.stack([self.rows, cuts])
        self._guide_lower = np.concatenate([self._guide_lower, guide.lower])
        self._guide_upper = np.concatenate([self._guide_upper, guide.upper])
        self._scales = np.concatenate([self._scales, scales])
        self.origins = np.concatenate([self.origins, origins])
        self.local = np.concatenate([self.local, local])
        self._last_used = np.concatenate([self._last_used, np.full(cuts.size, self.effort.solves)])
        self.multipliers = np.concatenate([self.multipliers, np.zeros(cuts.size)])
        self._rows_changed()

    def add_branching_rows(self, rows: Block) -> None:
        """Add those of a node's rows that the LP does not hold from its parent."""
        new = rows.take(np.arange(np.count_nonzero(self.origins == FROM_BRANCHING), rows.size))
        if new.size and self.is_used:
            self.add(new, np.full(new.size, FROM_BRANCHING, dtype=np.int32), np.ones(new.size, dtype=bool))

    def _enforce_replaced_bounds(self) -> None:
        """Where a plug-in has bounded a continuous variable that the LP lacks, that is a local row."""
        domain = self._domain
        columns = self._replaced_continuous[domain.enforced[self._replaced_continuous]]
        bounds = domain.signed.reshape(-1, 2)[columns]
        is_tighter = (bounds > domain.global_signed.reshape(-1, 2)[columns]).any(axis=1)
        columns, (lower, upper) = columns[is_tighter], bounds[is_tighter].T
        wanted, is_held = columns.tobytes() + lower.tobytes() + upper.tobytes(), self.origins == FROM_BOUNDS
        if wanted != (self._bounds_as_rows if is_held.any() else b""):
            if is_held.any():
                self.remove(is_held)
            if count := len(columns):
                rows = Block.of(np.arange(count + 1), columns, np.ones(count), lower, -upper)
                self.add(rows, np.full(count, FROM_BOUNDS, dtype=np.int32), np.ones(count, dtype=bool))
            self._bounds_as_rows = wanted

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
        idle = (self._last_used <= self.effort.solves - solves) & (self.origins >= 0)
        if idle.any() and (basics := self._lp.basic_variables()) is not None:
            slack = np.zeros(self.rows.size, dtype=bool)
            slack[-1 - basics[basics < 0]] = True
            idle &= slack
        return idle

    def solve(self, cutoff: float = math.inf, iteration_limit: int | None = None) -> Solved:
        """Solve within the domain's bounds. HiGHS may stop once the value is past `cutoff`."""
        effort, signed, scaled = self.effort, self._domain.signed, self._objective.scaled_near(cutoff)
        outcome, duals = self._run(iteration_limit, scaled + 1e-8 * (1 + abs(scaled)) - self._fixed_objective)
        is_ray = outcome is Outcome.INFEASIBLE
        if outcome is Outcome.UNBOUNDED and self._untilt(self._may_tilt):
            return self.solve(cutoff, iteration_limit)
        if duals is None or len(duals) != len(self._scales):
            return Solved(
                outcome if is_ray or duals is None or outcome is Outcome.STOPPED else Outcome.FAILED
            )
        self.multipliers = np.array(duals, dtype=np.float64)
        bounds = _evaluate(self.arrays, self.multipliers, signed, is_ray, effort.solves)
        if bounds[0] == -math.inf and outcome is Outcome.OPTIMAL:
            if self._untilt(self._near_wrong_signs()):
                return self.solve(cutoff, iteration_limit)
            duals = np.where(np.abs(duals) > _DUAL_NOISE * max(1.0, np.abs(duals).max(initial=0)), duals, 0.0)
            self.multipliers = duals
            bounds = _evaluate(self.arrays, self.multipliers, signed, is_ray, effort.solves)
        self.scaled_bounds = bounds[:2]
        return Solved(outcome, bounds[2], bounds[3])

    def minimize(self, cost: Floats, iteration_limit: int | None) -> Floats | None:
        """The optimum for other costs. It gives no bound."""
        support, held = np.flatnonzero(cost), np.zeros(self._columns)
        row = Block.of([0, len(support)], support, cost[support], [-math.inf], [0.0])
        row, _ = self.substitutions.apply(row, self._domain.global_signed)
        held[row.indices] = row.data / np.abs(row.data).max(initial=1e-300)
        self._lp.set_costs(held[self.active])
        try:
            return self.point() if self._run(iteration_limit, math.inf)[0] is Outcome.OPTIMAL else None
        finally:
            self._lp.set_costs(self.substitutions.cost[self.active] + self._tilts)

    def _run(self, iteration_limit: int | None, stop_at: float) -> tuple[Outcome, Floats | None]:
        """Pass on the domain's bounds, solve, and count the effort. Returns the duals or the dual ray too."""
        lp, effort, replaced = self._lp, self.effort, self._replaced_continuous
        if len(replaced) and np.count_nonzero(self._domain.enforced[replaced]):
            self._enforce_replaced_bounds()
        count, started = _changed_bounds(self.arrays, self._domain.signed), time.perf_counter()
        if count:
            columns, lower, upper = self._changed
            lp.set_bounds(columns[:count], lower[:count], upper[:count])
        outcome = lp.solve(self._deadline, iteration_limit, stop_at)
        is_ray = outcome is Outcome.INFEASIBLE
        duals = lp.duals() if outcome in _WITH_DUALS else lp.dual_ray() if is_ray else None
        effort.seconds += time.perf_counter() - started
        effort.solves += 1
        effort.iterations += lp.iterations
        effort.work += (lp.iterations + _CALL_COST) * self._iteration_cost
        return outcome, duals

    def _near_wrong_signs(self) -> Flags:
        """The columns whose reduced cost points to an infinite bound, and those that share a row with one.

        Where none of them is tilted any more, all columns.
        """
        rows, owners = self.rows, self.rows.entry_rows()
        reduced = self.substitutions.cost - np.bincount(
            rows.indices, rows.data * self.multipliers[owners], self._columns
        )
        lower, upper = self._domain.bounds()
        is_near = ((reduced > 0) & (lower == -math.inf)) | ((reduced < 0) & (upper == math.inf))
        is_near[rows.indices[rows_with(rows, is_near)[owners]]] = True
        return is_near if self._tilts[is_near[self.active]].any() else self._may_tilt

    def _untilt(self, columns: Flags) -> bool:
        """Along a ray of no cost, the tilt makes the LP unbounded. False if those columns had none."""
        is_level = columns[self.active]
        if not self._tilts[is_level].any():
            return False
        self._may_tilt, self._tilts[is_level] = self._may_tilt & ~columns, 0.0
        self._lp.set_costs(self.substitutions.cost[self.active] + self._tilts)
        return True

    def global_bounds(self, from_ray: bool) -> tuple[float, float]:
        """What the last multipliers say of the scaled objective within the global bounds."""
        return _bound_within(self.arrays, self.multipliers, self._domain.global_signed, from_ray)

    def point(self) -> Floats | None:
        """The last solve's optimum, with the integer variables moved inside their bounds."""
        values, x, domain = (
            np.ascontiguousarray(self._lp.primal(), np.float64),
            self._fixed.copy(),
            self._domain,
        )
        fits = len(values) == len(self.active) and _scatter(
            values, self.active, domain.integer, domain.signed, x
        )
        if fits and self.substitutions.levels:
            self.substitutions.complete(x, domain.integer, domain.signed)
        return x if fits else None

    def scaled_objective(self) -> float:
        """HiGHS's own word on the last solve."""
        return float(self._lp.objective() + self._fixed_objective)

    def unchecked_value(self) -> float:
        return self._objective.estimate(self.scaled_objective())

    def snapshot(self) -> tuple[object, object] | None:
        return None if self._lp is None else (self.version, self._lp.snapshot())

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
        return None if row is None else np.append(row * self._scales, np.zeros(len(self.substitutions.duals)))

    def statuses(self) -> tuple[Indices, Indices] | None:
        """The basis over all of the user's variables and `every_row`, as `exactlp.solve` takes it."""
        held = None if self._lp is None else self._lp.statuses()
        if held is None or len(held[0]) != len(self.active) or len(held[1]) != self.rows.size:
            return None
        columns = np.zeros(self._columns, dtype=np.int8)
        columns[self.active], columns[self.substitutions.variables] = held[0], BASIC
        return columns, np.append(held[1], np.zeros(len(self.substitutions.duals), dtype=np.int8))

    def set_statuses(self, columns: Indices, rows: Indices) -> None:
        self._lp.set_statuses(columns[self.active], rows)


def _tilts(cost: Floats, lower: Floats, upper: Floats) -> Floats:
    """What to add to the costs, so that they lean a little toward the missing bounds.

    The true reduced cost of a basic variable is then safely on the side where its bound is finite,
    and not a rounding error away from zero.
    """
    far_above, far_below = upper > 1e7, lower < -1e7
    lean = far_below.astype(float) - far_above
    return _TILT * lean * (np.abs(cost) + max(1.0, np.abs(cost).max(initial=0)))
