"""The exact solve: doubles suggest a basis, rationals decide."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np
from gmpy2 import mpq

from exactlp import highs
from exactlp.auxiliary import feasibility_program, ray_program
from exactlp.deadline import Deadline, Expired
from exactlp.floating import Advice, Adviser, Scaled, joined
from exactlp.form import ZERO, Form
from exactlp.highs import AT_LOWER, BASIC, Outcome
from exactlp.program import Program
from exactlp.rationals import Indices, Rational, rational
from exactlp.refinement import Refinement
from exactlp.simplex import Simplex
from exactlp.solution import Basis, Solution

_TINY = 24  # rows times columns, up to which pivoting is over before HiGHS has started
_PIVOT_WORK = 20_000  # nonzeros times pivots, worth about one round of refinement
_HEAVY = 1_000_000  # rows times nonzeros per row squared, from which a wrong basis is costly to find out
_FINEST = mpq(1, 10**200)  # past this tolerance the exact solution comes sooner
_CHECKPOINTS = (50, 150, 600, 2400)  # binary digits of refinement, at which its basis is tried exactly


def solve(
    program: Program,
    *,
    basis: Basis | None = None,
    deadline: Deadline | None = None,
    tolerance: Any = None,
    backend: str | highs.Backend | None = "highs",
) -> Solution:
    """Minimise `program` exactly, with evidence for the answer.

    `basis` is a start, such as an earlier solution's; it may be singular or infeasible. With a
    `tolerance`, refinement may stop at an optimal solution that is violated by no more than that.
    `backend` solves in doubles and only gives advice: "highs", "linprog", a factory of `FloatLP`
    objects, or None for the rational simplex alone.
    """
    rows, columns = program.matrix.shape
    start = None if basis is None else joined(basis, columns, rows)
    tolerance = valid_tolerance(tolerance)
    if tolerance < _FINEST:
        tolerance = ZERO
    factory = None if backend is None else highs.backend(backend)
    if not rows * columns or (rows * columns <= _TINY and isinstance(backend, str)):
        factory = None
    run = _Run(Form(program, deadline or Deadline()), factory, start)
    try:
        solution = run.solve(tolerance)
    except Expired:
        solution = Solution("stopped")
    return dataclasses.replace(solution, pivots=run.pivots, refinements=run.refinements)


def valid_tolerance(tolerance: Any) -> Rational:
    """As a rational, which is zero for None."""
    try:
        if 0 <= (exact := rational(0 if tolerance is None else tolerance)) < math.inf:
            return exact
    except ValueError as error:
        raise ValueError(f"tolerance: {error}") from None
    raise ValueError("tolerance: it must be finite and not negative")


class _Run:
    """Cheap ways first. Each leaves its best basis in `statuses` for the next, and the last cannot fail."""

    def __init__(self, form: Form, backend: highs.Backend | None, start: Indices | None) -> None:
        self.form, self.backend, self.statuses = form, backend, start
        self.pivots = self.refinements = 0
        self._simplex: Simplex | None = None

    def solve(self, tolerance: Rational = ZERO, has_optimum: bool = False) -> Solution:
        form = self.form
        form.deadline.check()
        if any(low > high for low, high in zip(form.lower, form.upper, strict=True)):
            return Solution("infeasible", farkas=[ZERO] * form.rows)
        solution = None
        if self.backend is not None:
            solution = self._follow_advice(self.backend, tolerance)
            if solution is None and not has_optimum:
                solution = self._rule_out_optimum()
        solution = solution or self._pivot(to_the_end=True)
        assert solution is not None
        return solution

    def _follow_advice(self, backend: highs.Backend, tolerance: Rational) -> Solution | None:
        form, scaled = self.form, Scaled(self.form.program)
        adviser = Adviser(backend, scaled.matrix, form.deadline)
        advice = adviser.advise(scaled.cost, scaled.lower, scaled.upper, self.statuses)
        if advice.outcome is Outcome.FAILED and self.statuses is not None:
            advice = adviser.advise(scaled.cost, scaled.lower, scaled.upper, None)
        if advice.statuses is not None:
            self.statuses = advice.statuses
        if advice.outcome is not Outcome.OPTIMAL:
            return self._pivot(suspect=advice.suspect)
        if not tolerance and not _is_heavy(scaled, advice) and (solution := self._pivot()):
            return solution
        refinement = Refinement(form, scaled, backend, advice)
        if tolerance:
            while not (solution := refinement.within(tolerance)) and self._refine(refinement):
                pass
            return solution or self._pivot()
        for digits in _CHECKPOINTS:
            while (going := self._refine(refinement)) and refinement.error > mpq(2) ** -digits:
                pass
            if (solution := self._pivot()) or not going:
                break
        return solution

    def _refine(self, refinement: Refinement) -> bool:
        before = refinement.rounds
        going = refinement.improve()
        self.refinements += refinement.rounds - before
        if not np.array_equal(refinement.statuses, np.asarray(self.statuses)):
            self.statuses, self._simplex = refinement.statuses, None
        return going

    def _pivot(self, to_the_end: bool = False, suspect: int | None = None) -> Solution | None:
        """The rational simplex from the best basis: to the end, or for as many pivots as come cheap."""
        form = self.form
        if self._simplex is None:
            slack_basis = [AT_LOWER] * form.columns + [BASIC] * form.rows
            self._simplex = Simplex(form, slack_basis if self.statuses is None else self.statuses.tolist())
        simplex, before = self._simplex, self._simplex.pivots
        cheap = (
            0 if simplex.vertex.heavy else _PIVOT_WORK // (1 + form.size + len(form.program.matrix.values))
        )
        try:
            return simplex.run(math.inf if to_the_end else cheap, suspect)
        finally:
            self.pivots += simplex.pivots - before

    def _rule_out_optimum(self) -> Solution | None:
        """Evidence of infeasibility or unboundedness, from programs that refinement can work on."""
        form = self.form
        try:
            relaxed = feasibility_program(form)
        except ValueError:  # its new column is past the range of doubles
            return None
        nearest = self._solve_auxiliary(relaxed)
        if nearest.objective:
            return Solution("infeasible", farkas=nearest.duals)
        steepest = self._solve_auxiliary(ray_program(form.program))
        assert nearest.x is not None and nearest.basis is not None
        if steepest.objective:
            return Solution("unbounded", nearest.x[:-1], ray=steepest.x)
        if self.statuses is None:
            self.statuses, self._simplex = np.delete(np.concatenate(nearest.basis), form.columns), None
        return None

    def _solve_auxiliary(self, program: Program) -> Solution:
        run = _Run(Form(program, self.form.deadline), self.backend, None)
        try:
            return run.solve(has_optimum=True)
        finally:
            self.pivots += run.pivots
            self.refinements += run.refinements


def _is_heavy(scaled: Scaled, advice: Advice) -> bool:
    """Whether the basis is so large and dense that refining it first is cheap beside solving with it."""
    assert advice.statuses is not None
    basic = advice.statuses[: scaled.columns] == BASIC
    entries = int(basic[scaled.matrix.indices].sum())
    return entries * entries > _HEAVY * int(basic.sum())
