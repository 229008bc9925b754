"""The floating-point side: scaling, and a back end that is trusted in nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from exactlp import highs
from exactlp.deadline import Deadline
from exactlp.highs import AT_LOWER, AT_UPPER, AT_ZERO, BASIC, Outcome
from exactlp.program import Program
from exactlp.rationals import Floats, Indices

_COMFORTABLE = 27  # HiGHS scales well enough by itself while all binary exponents are within this
_FAR = 1e18  # HiGHS refuses some numbers from 1e20 on; a bound this far away is left out
_TOLERANCE = 1e-9
_MOST_DENSE_ENTRIES = 20_000_000


class Scaled:
    """The program in doubles, with variable j in units of `2**units[j]`, the cost in `2**cost_unit`.

    `cost`, `lower` and `upper` cover the columns and then the rows' logicals.
    """

    def __init__(self, program: Program) -> None:
        self.rows, self.columns = rows, columns = program.matrix.shape
        self.matrix = program.matrix.floats
        self.cost = np.concatenate([program.cost.floats, np.zeros(rows)])
        self.lower = np.concatenate([program.lower.floats, program.row_lower.floats])
        self.upper = np.concatenate([program.upper.floats, program.row_upper.floats])
        self.units: Indices = np.zeros(columns + rows, dtype=np.int64)
        self.cost_unit = 0
        with np.errstate(over="ignore", under="ignore"):
            if np.abs(_exponents(self.matrix.data)).max(initial=0) > _COMFORTABLE:
                self.units = _equilibrate(program)
                shift = self.units[self.matrix.indices] - self.units[columns + program.matrix.entry_rows()]
                data = np.ldexp(self.matrix.data, shift)
                self.matrix = sparse.csr_array(
                    (data, self.matrix.indices, self.matrix.indptr), (rows, columns)
                )
            sizes = np.concatenate([_exponents(side, -self.units) for side in (self.lower, self.upper)])
            if (
                len(sizes)
                and np.abs(sizes).max() > _COMFORTABLE
                and abs(middle := int(np.median(sizes))) > 12
            ):
                self.units += middle
            sizes = _exponents(self.cost, self.units)
            if len(sizes) and not -8 <= sizes.max() <= _COMFORTABLE:
                self.cost_unit = int(sizes.max()) - 10
            self.cost = np.ldexp(self.cost, self.units - self.cost_unit)
            self.lower, self.upper = np.ldexp(self.lower, -self.units), np.ldexp(self.upper, -self.units)


def _exponents(values: Floats, shift: Indices | int = 0) -> Indices:
    """The binary exponents of the finite, nonzero values."""
    return (np.frexp(values)[1] + shift)[np.isfinite(values) & (values != 0)]


def _equilibrate(program: Program) -> Indices:
    """Units that bring the geometric mean of each row and column near one, and no entry far above it."""
    matrix = program.matrix
    (height, width), rows, columns = matrix.shape, matrix.entry_rows(), matrix.indices
    sizes = np.log2(np.abs(matrix.values.floats))
    per_row, per_column = np.maximum(np.diff(matrix.indptr), 1), np.bincount(columns, minlength=width).clip(1)
    column_units = np.zeros(width)
    for _ in range(12):
        row_units = np.bincount(rows, sizes + column_units[columns], height) / per_row
        column_units = np.bincount(columns, row_units[rows] - sizes, width) / per_column
    np.maximum.at(row_units, rows, sizes + column_units[columns] - _COMFORTABLE / 2)
    return np.rint(np.concatenate([column_units, row_units])).astype(np.int64)


@dataclass(frozen=True)
class Advice:
    """What a back end said, reduced to what is well formed. `values` and `statuses` include the logicals."""

    outcome: Outcome
    statuses: Indices | None = None
    values: Floats | None = None
    duals: Floats | None = None
    suspect: int | None = None  # the basic variable whose row the back end found infeasible


class Adviser:
    """Solves LPs over one matrix. A back end that raises an error or talks nonsense has FAILED."""

    def __init__(self, backend: highs.Backend, matrix: sparse.csr_array, deadline: Deadline) -> None:
        self._backend, self._matrix, self._deadline = backend, matrix, deadline

    def advise(self, cost: Floats, lower: Floats, upper: Floats, start: Indices | None) -> Advice:
        """The costs of the logicals must be zero."""
        self._deadline.check()
        lower = np.where(lower < -_FAR, -np.inf, np.minimum(lower, _FAR))
        upper = np.where(upper > _FAR, np.inf, np.maximum(upper, -_FAR))
        try:
            with np.errstate(all="ignore"):
                advice = self._ask(cost.clip(-_FAR, _FAR), lower, upper, start)
        except Exception:
            advice = Advice(Outcome.FAILED)
        self._deadline.check()
        return advice

    def _ask(self, cost: Floats, lower: Floats, upper: Floats, start: Indices | None) -> Advice:
        matrix = self._matrix
        rows, n = matrix.shape
        lp = self._backend(cost[:n], matrix, lower[n:], upper[n:], lower[:n], upper[:n])
        if isinstance(lp, highs.WarmLP):
            lp.set_option("primal_feasibility_tolerance", _TOLERANCE)
            lp.set_option("dual_feasibility_tolerance", _TOLERANCE)
        if start is not None:
            lp.set_statuses(start[:n], start[n:])
        # The limit only ends a solve that goes round in circles.
        outcome = lp.solve(self._deadline, 1000 + 50 * (rows + n))
        basis = lp.statuses()
        statuses = None if basis is None else joined(basis, n, rows)
        if outcome is Outcome.OPTIMAL:
            x, duals = np.asarray(lp.primal(), dtype=float), np.asarray(lp.duals(), dtype=float)
            values = np.concatenate([x, matrix @ x])
            if duals.shape != (rows,) or not (np.isfinite(values).all() and np.isfinite(duals).all()):
                return Advice(Outcome.FAILED, statuses)
            if statuses is None:
                reduced = np.concatenate([cost[:n] - duals @ matrix, duals])
                statuses = _guess_statuses(matrix, values, reduced, lower, upper, self._deadline)
            return Advice(outcome, statuses, values, duals)
        if outcome is Outcome.INFEASIBLE and statuses is not None and (ray := lp.dual_ray()) is not None:
            weights = np.abs(np.concatenate([ray @ matrix, ray])) * (statuses == BASIC)
            return Advice(outcome, statuses, suspect=int(weights.argmax()))
        return Advice(outcome, statuses)


def joined(basis: tuple[Indices, Indices], columns: int, rows: int) -> Indices:
    """The statuses of the columns and of the rows, as one array."""
    if tuple(map(len, basis)) != (columns, rows):
        raise ValueError(f"a basis needs the statuses of {columns} columns and of {rows} rows")
    statuses = np.concatenate(basis)
    if not set(statuses.tolist()) <= {AT_LOWER, BASIC, AT_UPPER, AT_ZERO}:
        raise ValueError(
            "a status is 0 (at the lower bound), 1 (basic), 2 (at the upper bound) or 3 (at zero)"
        )
    return statuses.astype(np.int8)


def _guess_statuses(
    matrix: sparse.csr_array,
    values: Floats,
    reduced: Floats,
    lower: Floats,
    upper: Floats,
    deadline: Deadline,
) -> Indices:
    """For a back end that shows no basis: basic are those off their bounds, then the least reduced costs."""
    rows = matrix.shape[0]
    above, below = values - lower, upper - values
    statuses = np.where(above <= below, AT_LOWER, AT_UPPER).astype(np.int8)
    room = np.where(np.isinf(lower) & np.isinf(upper), np.abs(values), np.minimum(above, below))
    order = np.lexsort((-room, np.abs(reduced), room <= _TOLERANCE))
    order = order[: max(rows, np.count_nonzero((room > _TOLERANCE) | (np.abs(reduced) <= _TOLERANCE)))]
    if rows * len(order) <= _MOST_DENSE_ENTRIES:
        columns = sparse.hstack([matrix, sparse.eye_array(rows)], format="csc")[:, order]
        order = order[_independent(columns.T.toarray(), deadline)]
    statuses[order[:rows]] = BASIC
    return statuses


def _independent(vectors: Floats, deadline: Deadline) -> list[int]:
    """Which of `vectors` are independent of those before them, by Gaussian elimination in place."""
    chosen, noise = [], _TOLERANCE * np.abs(vectors).max(axis=1)
    for k, vector in enumerate(vectors):
        deadline.check()
        pivot = np.abs(vector).argmax()
        if abs(vector[pivot]) > noise[k]:
            chosen.append(k)
            later = k + 1 + np.flatnonzero(vectors[k + 1 :, pivot])
            vectors[later] -= np.outer(vectors[later, pivot], vector / vector[pivot])
    return chosen
