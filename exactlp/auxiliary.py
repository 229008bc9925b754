"""Two programs that always have an optimum, and between them settle any program that has none."""

from __future__ import annotations

import numpy as np

from exactlp.form import ZERO, Form
from exactlp.matrix import RationalMatrix
from exactlp.program import Program
from exactlp.rationals import Floats, Rationals


def feasibility_program(form: Form) -> Program:
    """Minimise one more column t >= 0, which at t = 1 makes up for what the rows lack at some point.

    A positive optimum makes the duals a Farkas vector. With one such column, and not one per row,
    that vector's support is a minimal dependent set, like that of a row of the simplex tableau.
    """
    program, columns = form.program, form.columns
    clamped = (min(max(ZERO, form.lower[j]), form.upper[j]) for j in range(columns))
    lacking = [
        min(max(activity, low), high) - activity
        for activity, low, high in zip(
            form.combine_columns(enumerate(clamped)), form.lower[columns:], form.upper[columns:], strict=True
        )
    ]
    matrix = RationalMatrix.from_entries(
        (form.rows, columns + 1),
        np.concatenate([program.matrix.entry_rows(), np.arange(form.rows)]),
        np.concatenate([program.matrix.indices, np.full(form.rows, columns)]),
        Rationals.concatenate([program.matrix.values, Rationals.of(lacking)]),
    )
    return Program(
        Rationals(np.append(np.zeros(columns), 1.0)),
        matrix,
        program.row_lower,
        program.row_upper,
        Rationals.concatenate([program.lower, Rationals(np.zeros(1))]),
        Rationals.concatenate([program.upper, Rationals(np.full(1, np.inf))]),
    )


def ray_program(program: Program) -> Program:
    """Minimise the cost over the directions that no bound or row ends, within the unit box."""

    def cone(bounds: Rationals) -> Floats:
        return np.where(np.isinf(bounds.floats), bounds.floats, 0.0)

    sides = (Rationals(cone(side)) for side in (program.row_lower, program.row_upper))
    box = (Rationals(np.sign(cone(side))) for side in (program.lower, program.upper))
    return Program(program.cost, program.matrix, *sides, *box)
