"""What a solve returns: a status, with the evidence for it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

from exactlp.rationals import Indices, Rational

Status: TypeAlias = Literal["optimal", "infeasible", "unbounded", "stopped"]
Basis: TypeAlias = tuple[Indices, Indices]


@dataclass(frozen=True, eq=False)
class Solution:
    """Vectors are lists of `mpq`; what a status does not name is None.

    - "optimal": the point `x`, its `objective`, and `duals` y with reduced costs `cost - A'y`.
    - "infeasible": `farkas`, row multipliers y such that the least value of y . (Ax) within the rows'
      sides exceeds its greatest value within the bounds. Crossed bounds or sides need none: y is zero.
    - "unbounded": a feasible `x`, and a `ray` from it along which the cost falls for ever.
    - "stopped": the deadline expired.

    `basis` holds the statuses of the columns and of the rows, and can start another solve. `exact` is
    False only where refinement stopped at a tolerance. `pivots` counts the rational pivots and
    `refinements` the rounds of iterative refinement.
    """

    status: Status
    x: list[Rational] | None = None
    objective: Rational | None = None
    duals: list[Rational] | None = None
    farkas: list[Rational] | None = None
    ray: list[Rational] | None = None
    basis: Basis | None = None
    exact: bool = True
    pivots: int = 0
    refinements: int = 0
