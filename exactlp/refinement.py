"""Iterative refinement (Gleixner, Steffy and Wolter 2016, "Iterative refinement for linear programming").

An approximate pair (z, y) leaves exact residuals. Shifted to that pair and magnified by powers of two,
the program becomes one whose solution in doubles is the pair's error. Each round gains about nine
digits, and pivots on differences that the doubles could not see before.
"""

from __future__ import annotations

import numpy as np
from gmpy2 import mpq
from scipy import sparse

from exactlp import highs
from exactlp.basis import split
from exactlp.floating import Advice, Adviser, Scaled
from exactlp.form import ZERO, Form, Vector
from exactlp.highs import AT_LOWER, AT_UPPER, BASIC, Outcome
from exactlp.rationals import Floats, Rational, nearest_float
from exactlp.solution import Solution

_GROWTHS = (40, 20, 6)  # binary digits that a magnification may gain in a round; less after a failure
_MOST_SETBACKS = 6
_LARGEST_COST = 1e13


class Refinement:
    """Starts from optimal advice on `scaled`. `rounds` counts the corrections so far."""

    def __init__(self, form: Form, scaled: Scaled, backend: highs.Backend, advice: Advice) -> None:
        assert advice.statuses is not None and advice.values is not None and advice.duals is not None
        self.form, self.rounds, self.settled = form, 0, False
        # A back end takes no costs on rows, so the logicals become columns.
        matrix = sparse.hstack([scaled.matrix, -sparse.eye_array(form.rows)], format="csr")
        self._adviser = Adviser(backend, matrix, form.deadline)
        powers = {unit: mpq(2) ** unit for unit in set(scaled.units.tolist())}
        self._units = [powers[unit] for unit in scaled.units.tolist()]
        self._cost_unit = mpq(2) ** scaled.cost_unit
        self._values, self._duals = [ZERO] * form.size, [ZERO] * form.rows
        self._zoom = (0, 0)  # the exponents of the primal and the dual magnification
        self._setbacks = 0
        self.statuses = advice.statuses
        self._correct(advice.values, advice.duals)

    def _correct(self, primal: Floats, dual: Floats) -> None:
        """Add a correction, put the nonbasic variables exactly on their bounds, and measure what is left."""
        form, values, units = self.form, self._values, self._units
        statuses, shrink = self.statuses.tolist(), mpq(2) ** -self._zoom[0]
        for j, (status, change) in enumerate(zip(statuses, primal.tolist(), strict=True)):
            bound = form.lower[j] if status == AT_LOWER else form.upper[j]
            if status in (AT_LOWER, AT_UPPER) and not isinstance(bound, float):
                values[j] = bound
            elif change:
                values[j] += mpq(change) * shrink * units[j]
        shrink = self._cost_unit * mpq(2) ** -self._zoom[1]
        for row, change in enumerate(dual.tolist()):
            if change:
                self._duals[row] += mpq(change) * shrink / units[form.columns + row]
        self._residuals = form.combine_columns(enumerate(values))
        self._reduced = form.reduce(form.cost, self._duals)
        self._primal_faults = [(form.columns + row, abs(r)) for row, r in enumerate(self._residuals) if r]
        self._dual_faults = []
        for j, (value, reduced) in enumerate(zip(values, self._reduced, strict=True)):
            if value < form.lower[j] or value > form.upper[j]:
                self._primal_faults.append((j, max(form.lower[j] - value, value - form.upper[j])))
            if reduced and value != (form.lower[j] if reduced > 0 else form.upper[j]):
                self._dual_faults.append((j, abs(reduced)))
        self._errors = (
            max((size / units[j] for j, size in self._primal_faults), default=ZERO),
            max((size * units[j] for j, size in self._dual_faults), default=ZERO) / self._cost_unit,
        )

    @property
    def error(self) -> Rational:
        """The largest violation, primal or dual, in the scaled program."""
        return max(self._errors)

    def improve(self) -> bool:
        """One round; False if refinement gets no further. `settled` says whether the basis stayed."""
        before, start = self.error, np.concatenate([self.statuses, np.zeros(self.form.rows, dtype=np.int8)])
        if not before:
            return False
        for growth in _GROWTHS:
            primal, dual = (
                min(zoom + growth, _zoom_for(error)) if error else zoom
                for zoom, error in zip(self._zoom, self._errors, strict=True)
            )
            advice = self._adviser.advise(*self._magnified(primal, dual), start)
            if advice.outcome is Outcome.OPTIMAL:
                break
        else:
            return False
        assert advice.statuses is not None and advice.values is not None and advice.duals is not None
        statuses = advice.statuses[: self.form.size].copy()
        statuses[self.form.columns :][advice.statuses[self.form.size :] == BASIC] = BASIC
        self.settled = np.array_equal(statuses == BASIC, self.statuses == BASIC)
        self.statuses, self._zoom, self.rounds = statuses, (primal, dual), self.rounds + 1
        self._correct(advice.values[: self.form.size], advice.duals)
        self._setbacks += self.error > before / 16
        return self._setbacks <= _MOST_SETBACKS

    def _magnified(self, primal_zoom: int, dual_zoom: int) -> tuple[Floats, Floats, Floats]:
        """The costs and bounds of the program for the correction."""
        form, units = self.form, self._units
        primal, dual = mpq(2) ** primal_zoom, mpq(2) ** dual_zoom / self._cost_unit
        sides = [
            nearest_float(-residual * primal / unit)
            for residual, unit in zip(self._residuals, units[form.columns :], strict=True)
        ]

        def shifted(bounds: Vector) -> Floats:
            form.deadline.check()
            gaps = [
                bound if isinstance(bound, float) else nearest_float((bound - value) * primal / unit)
                for bound, value, unit in zip(bounds, self._values, units, strict=True)
            ]
            return np.array(gaps + sides)

        cost = np.zeros(form.size + form.rows)
        cost[: form.size] = [
            nearest_float(d * dual * unit) for d, unit in zip(self._reduced, units, strict=True)
        ]
        return cost.clip(-_LARGEST_COST, _LARGEST_COST), shifted(form.lower), shifted(form.upper)

    def within(self, tolerance: Rational) -> Solution | None:
        """The solution, if bounds, rows, dual signs and the duality gap are all within `tolerance`."""
        form = self.form
        # A row's violation is at most its logical's plus its residual.
        if any(2 * size > tolerance for _, size in self._primal_faults):
            return None
        if any(size > tolerance for _, size in self._dual_faults):
            return None
        objective = gap = form.objective(self._values)
        for reduced, lower, upper in zip(self._reduced, form.lower, form.upper, strict=True):
            if reduced and not isinstance(bound := lower if reduced > 0 else upper, float):
                gap -= reduced * bound
        if abs(gap) > tolerance:
            return None
        x, basis = self._values[: form.columns], split(self.statuses.tolist(), form.columns)
        return Solution("optimal", x, objective, list(self._duals), basis=basis, exact=not self.error)


def _zoom_for(error: Rational) -> int:
    """The exponent of the power of two that brings `error` near one."""
    return int(error.denominator.bit_length() - error.numerator.bit_length())
