"""The face that a cut defines on the convex hull of a small model's solutions, in exact arithmetic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from bnc.errors import InputError
from bnc.model.model import Model
from bnc.plugins.cuts import Cut, as_cuts
from bnc.plugins.kinds import LazyConstraint
from bnc.testing.solutions import ZERO, Row, Solutions, Vector, dot
from exactlp.rationals import fraction, rational


@dataclass(frozen=True, kw_only=True)
class Face:
    """The solutions at which a cut holds with equality. The empty set has dimension -1."""

    dimension: int
    #: Of the convex hull of all solutions.
    hull_dimension: int
    #: The proof: `dimension + 1` affinely independent solutions on the face.
    points: tuple[tuple[Fraction, ...], ...]
    #: A solution that violates the cut, if there is one.
    violator: tuple[Fraction, ...] | None

    @property
    def valid(self) -> bool:
        """Whether the cut keeps every solution."""
        return self.violator is None

    @property
    def is_facet(self) -> bool:
        """Whether the cut is valid, and its face has one dimension less than the hull."""
        return self.valid and 0 <= self.dimension == self.hull_dimension - 1

    def __str__(self) -> str:
        if self.violator is not None:
            return f"not valid: it removes the solution ({', '.join(map(str, self.violator))})"
        if self.dimension < 0:
            return "valid, but tight at no solution"
        what = (
            "a facet"
            if self.is_facet
            else "an equation"
            if self.dimension == self.hull_dimension
            else "a face"
        )
        return f"{what} of dimension {self.dimension}, in a hull of dimension {self.hull_dimension}"


def face(model: Model, cut: Any, *, lazy: LazyConstraint | None = None) -> Face:
    """Whether the cut is valid for the model, the dimension of its face, and whether that is a facet.

    The cut is a `bnc.Cut`, or a constraint on the model's variables.
    """
    given = list(as_cuts(cut, model.reading("simplest")))
    if len(given) != 1 or not isinstance(cut := given[0], Cut):
        raise InputError("a face belongs to one cut: pass them one at a time")
    if ((cut.indices < 0) | (cut.indices >= model.num_variables)).any():
        raise InputError(f"{cut} has an index outside 0..{model.num_variables - 1}")
    sides = {side for side in (cut.lower, cut.upper) if abs(side) != math.inf}
    if len(sides) != 1:
        raise InputError(f"{cut} has {len(sides)} sides, and a face needs one")
    solutions = Solutions(model.reading("simplest"), lazy)
    row, side = Row.of(cut, model.num_variables), sides.pop()
    violator = solutions.violator(row)
    hull = _affine_basis(solutions)
    solutions.restrict(Row(row.coefficients, side, side))
    points = _affine_basis(solutions)
    return Face(
        dimension=len(points) - 1,
        hull_dimension=len(hull) - 1,
        points=tuple(tuple(map(fraction, point)) for point in points),
        violator=None if violator is None else tuple(map(fraction, violator)),
    )


def _affine_basis(solutions: Solutions) -> list[Vector]:
    """As many affinely independent solutions as there are.

    Each normal is orthogonal to the differences of the points so far. Either all solutions agree on it,
    and it is an equation, or one differs, and that one is independent of the others.
    """
    size = solutions.size
    first = solutions.maximum([ZERO] * size)[1]
    if first is None:
        return []
    points = [first]
    normals = [[rational(i == j) for j in range(size)] for i in range(size)]
    while normals:
        normal = normals.pop()
        level = dot(normal, first)
        if (point := solutions.violator(Row(normal, level, level))) is not None:
            points.append(point)
            step = [a - b for a, b in zip(point, first, strict=True)]
            factors = [dot(other, step) / dot(normal, step) for other in normals]
            normals = [
                [a - factor * b for a, b in zip(other, normal, strict=True)]
                for other, factor in zip(normals, factors, strict=True)
            ]
    return points
