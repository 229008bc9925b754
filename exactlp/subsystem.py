"""Irreducible infeasible subsystems, read off the solver's Farkas vector.

At a basis, the nonbasic variables are linearly independent functions of x, and the infeasible basic
variable is one combination of them. The variables in that combination are therefore a minimal dependent
set: leave any one out, and the others can take any values. So the bounds and sides that the Farkas vector
uses are already irreducible (Gleeson and Ryan 1990, "Identifying minimally infeasible subsystems of
inequalities"), and no deletion filter is needed.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from exactlp.deadline import Deadline
from exactlp.form import ZERO, Form, Vector, over_common_denominator
from exactlp.program import Program
from exactlp.rationals import Rationals
from exactlp.solver import solve


@dataclass(frozen=True)
class Subsystem:
    """The positions of the sides and bounds that contradict each other, and no longer do if one goes."""

    row_lower: tuple[int, ...]
    row_upper: tuple[int, ...]
    lower: tuple[int, ...]
    upper: tuple[int, ...]


def iis(program: Program, *, deadline: Deadline | None = None) -> Subsystem | None:
    """An irreducible infeasible subsystem, or None if `program` is feasible. May raise TimeoutError."""
    without_cost = dataclasses.replace(program, cost=Rationals(np.zeros(len(program.cost))))
    solution = solve(without_cost, deadline=deadline)
    if solution.status == "stopped":
        raise TimeoutError("the deadline expired before feasibility was decided")
    return None if solution.farkas is None else support(program, solution.farkas)


def support(program: Program, farkas: Vector) -> Subsystem:
    """The sides and bounds that a Farkas vector rests on; without multipliers, a pair that is crossed."""
    form = Form(program, Deadline())
    if any(farkas):
        weights = form.reduce([ZERO] * form.size, over_common_denominator(farkas, form.deadline)[0])
        lower = [j for j, weight in enumerate(weights) if weight > 0]
        upper = [j for j, weight in enumerate(weights) if weight < 0]
    else:
        lower = upper = [next(j for j in range(form.size) if form.lower[j] > form.upper[j])]
    rows = (tuple(j - form.columns for j in side if j >= form.columns) for side in (lower, upper))
    columns = (tuple(j for j in side if j < form.columns) for side in (lower, upper))
    return Subsystem(*rows, *columns)
