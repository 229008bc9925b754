"""Finding, in floating point, how a cut follows from rows and bounds: by one LP, or by a small tree."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bnc.certificates.records import Plan
from bnc.search.numerics.block import Block
from bnc.search.numerics.dual_bound import Workspace, dual_bound
from bnc.search.numerics.signed import signed_of
from exactlp import Deadline
from exactlp.highs import Backend, Outcome
from exactlp.rationals import Flags, Floats, Indices

#: HiGHS's tolerances are absolute, so large costs give it more accurate duals.
_COST_EXPONENT = 10
_TOLERANCE = 1e-9
#: So many entries cost a solve about as much as the call itself.
_SMALL_LP = 2000


class Disjunction(NamedTuple):
    """The sum is at most `at`, or at least `at + 1`."""

    columns: Indices
    coefficients: Floats
    at: float


class Relaxation(NamedTuple):
    """The search's LP at one moment."""

    rows: Block
    lower: Floats
    upper: Floats
    integer: Flags
    backend: Backend
    basis: tuple[Indices, Indices] | None

    def around(self, columns: Indices) -> tuple[Relaxation, Indices]:
        """Those sorted variables, with the rows that link two of them, and these rows' positions.

        The bounds of all other variables go into the rows' sides.
        """
        place = np.full(len(self.lower), -1, dtype=np.int32)
        place[columns] = np.arange(len(columns))
        links = np.searchsorted(self.rows.indptr, np.flatnonzero(place[self.rows.indices] >= 0), "right") - 1
        positions = np.flatnonzero(np.bincount(links, minlength=self.rows.size) > 1)
        rows = self.rows.take(positions)
        others = rows.keep_entries((place[rows.indices] < 0) & (rows.data != 0))
        ends = others.data * self.lower[others.indices], others.data * self.upper[others.indices]
        least, most = (
            np.bincount(others.entry_rows(), f(*ends), rows.size) for f in (np.minimum, np.maximum)
        )
        rows = rows.keep_entries(place[rows.indices] >= 0)
        rows = Block(rows.indptr, place[rows.indices], rows.data, rows.lower - most, rows.upper - least)
        variables = self.lower[columns], self.upper[columns], self.integer[columns]
        return Relaxation(rows, *variables, self.backend, None), positions


class Planner:
    """One LP, whose costs become each cut in turn. A plan's rows are its own, then the splits on the way.

    With `columns`, the LP has only those variables.
    """

    def __init__(self, relaxation: Relaxation, columns: Indices | None = None) -> None:
        self._first_split = relaxation.rows.size
        self._columns: Indices = np.arange(len(relaxation.lower))
        self._positions: Indices = np.arange(self._first_split)
        if columns is not None:
            self._columns = np.unique(columns)
            relaxation, self._positions = relaxation.around(self._columns)
        rows, lower, upper, integer, backend, basis = relaxation
        self._rows, self._signed, self._integer = rows, signed_of(lower, upper), integer
        matrix = sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.size, len(lower)))
        self._lp = backend(np.zeros(len(lower)), matrix, rows.lower, rows.upper, lower, upper)
        self._cost, self._scale, self._target = np.zeros(len(lower)), 1.0, 0.0
        self._leaves, self._deadline = 0, Deadline()
        #: In solves of a small LP.
        self.work = 0.0
        if basis is not None:
            self._lp.set_statuses(*basis)

    def aim_at(self, columns: Indices, coefficients: Floats, side: float) -> None:
        """From now on, plans show that this sum is at least `side`."""
        columns = np.searchsorted(self._columns, columns)
        self._cost = np.bincount(columns, coefficients, len(self._cost)).astype(np.float64)
        largest = float(np.abs(coefficients).max(initial=0.0))
        self._scale = 2.0 ** min(500, _COST_EXPONENT - math.frexp(largest)[1])
        self._target = side - _TOLERANCE * (largest + abs(side))
        if 0 < largest < 2**53 and self._integer[columns].all() and not (coefficients % 1).any():
            step = float(np.gcd.reduce(coefficients.astype(np.int64)))
            self._target = min(self._target, (np.ceil(side / step) - 1 + 1e-6) * step)
        self._lp.set_costs(self._cost * self._scale)

    def by_multipliers(self, multipliers: Floats) -> Plan | None:
        rows, space = self._rows, Workspace.of(len(self._cost))
        bound, _ = dual_bound(rows, rows.lower, rows.upper, multipliers, self._cost, self._signed, space)
        return self._leaf(False, multipliers) if bound >= self._target else None

    def by_cases(self, leaves: int, first: Disjunction | None, deadline: Deadline) -> Plan | None:
        """None if the cut is false, or needs more leaves than that."""
        self._leaves, self._deadline = leaves - 1, deadline
        return self._examine(0) if first is None else self._split(first, 0)

    def _examine(self, depth: int) -> Plan | None:
        lp = self._lp
        self.work += 1 + len(self._rows.data) / _SMALL_LP
        outcome = lp.solve(self._deadline)
        if outcome is Outcome.INFEASIBLE:
            return None if (ray := lp.dual_ray()) is None else self._leaf(True, np.asarray(ray))
        if outcome is not Outcome.OPTIMAL:
            return None
        if lp.objective() >= self._target * self._scale:
            return self._leaf(False, lp.duals() / self._scale)
        x = lp.primal()
        fraction = np.abs(x - np.rint(x)) * self._integer
        # The cut's own variables come first, and of those the heaviest.
        column = int(((fraction > 1e-7) * (np.abs(self._cost) * self._scale + 1e-3 * fraction)).argmax())
        if fraction[column] <= 1e-7:
            return None
        return self._split(Disjunction(np.array([column]), np.ones(1), math.floor(x[column])), depth)

    def _split(self, split: Disjunction, depth: int) -> Plan | None:
        if self._leaves <= 0:
            return None
        self._leaves -= 1
        lp, row = self._lp, np.array([self._rows.size + depth], dtype=np.int32)
        columns, basis, far = split.columns.astype(np.int32), lp.snapshot(), np.array([np.inf])
        pointers = np.array([0, len(columns)], dtype=np.int32)
        lp.add_rows(pointers, columns, split.coefficients, -far, np.array([float(split.at)]))
        down = self._examine(depth + 1)
        lp.set_row_bounds(row, np.array([split.at + 1.0]), far)
        up = down and self._examine(depth + 1)
        lp.delete_rows(row)
        lp.restore(basis)
        in_model = self._columns[columns].astype(np.int32).tobytes()
        return up and (in_model, split.coefficients.tobytes(), float(split.at), down, up)

    def _leaf(self, is_ray: bool, multipliers: Floats) -> Plan:
        used, splits = np.flatnonzero(multipliers), np.arange(len(multipliers) - self._rows.size)
        positions = np.concatenate([self._positions, self._first_split + splits])
        return is_ray, positions[used].tobytes(), multipliers[used].tobytes()
