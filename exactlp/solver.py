"""The exact solve: doubles suggest a basis, rationals decide."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from exactlp import highs
from exactlp.deadline import Deadline, Expired
from exactlp.form import ZERO, Form
from exactlp.program import Program
from exactlp.simplex import Simplex
from exactlp.solution import Basis, Solution


def solve(
    program: Program,
    *,
    basis: Basis | None = None,
    deadline: Deadline | None = None,
    tolerance: Any = None,
    backend: str | highs.Backend | None = "highs",
) -> Solution:
    """Minimise `program` exactly."""
    form = Form(program, deadline or Deadline())
    if any(low > high for low, high in zip(form.lower, form.upper, strict=True)):
        return Solution("infeasible", farkas=[ZERO] * form.rows)
    statuses = [highs.AT_LOWER] * form.columns + [highs.BASIC] * form.rows
    if backend is not None and form.rows and form.columns:
        factory, p = highs.backend(backend), program
        try:
            sides = (p.row_lower.floats, p.row_upper.floats, p.lower.floats, p.upper.floats)
            lp = factory(p.cost.floats, p.matrix.floats, *sides)
            if basis is not None:
                lp.set_statuses(*basis)
            lp.solve(form.deadline)
            basis = lp.statuses() or basis
        except Exception:
            pass
    if basis is not None and tuple(map(len, basis)) == (form.columns, form.rows):
        statuses = np.concatenate(basis).tolist()
    try:
        form.deadline.check()
        simplex = Simplex(form, statuses)
        solution = simplex.run()
    except Expired:
        return Solution("stopped")
    assert solution is not None
    return dataclasses.replace(solution, pivots=simplex.pivots)
