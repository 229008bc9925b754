"""Searching a node's solutions for one that beats a bound, or that lies in none of the node's children."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from bnc.testing.solutions import ZERO, Box, Row, Solutions, Vector, dot, negated
from exactlp.rationals import Rational


class AtMost(NamedTuple):
    """The condition `coefficients . x <= limit`."""

    coefficients: Vector
    limit: Rational

    def holds(self, point: Sequence[Rational]) -> bool:
        return bool(dot(self.coefficients, point) <= self.limit)

    def row(self) -> Row:
        return Row(self.coefficients, -math.inf, self.limit)


def conditions(row: Row) -> list[AtMost]:
    sides = (row.coefficients, row.upper), (negated(row.coefficients), -row.lower)
    return [AtMost(*side) for side in sides if side[1] != math.inf]


def breaking(solutions: Solutions, box: Box, broken: Sequence[AtMost]) -> Vector | None:
    """A solution within the box that breaks every one of the conditions.

    An LP has no strict inequalities. But where the integers are fixed, and each condition is broken by some
    point that meets the others at most with equality, the mean of those points breaks them all.
    """
    region = solutions.copy()
    mixed = []
    for condition in broken:
        if any(condition.coefficients[j] for j in region.continuous):
            region.restrict(Row(condition.coefficients, condition.limit, math.inf))
            mixed.append(condition)
        else:
            region.keep_above(condition.coefficients, condition.limit)
    first, *others = mixed or [AtMost([ZERO] * region.size, mpq(-1))]
    while (point := region.violator(first.row(), box)) is not None:
        lower, upper = box[0].copy(), box[1].copy()
        lower[region.integers] = upper[region.integers] = [float(point[j]) for j in region.integers]
        points = [point, *filter(None, (region.violator(other.row(), (lower, upper)) for other in others))]
        if len(points) > len(others):
            return [sum(values, ZERO) / len(points) for values in zip(*points, strict=True)]
        region.drop(region.lines((lower, upper)))
    return None


def within(solutions: Solutions, part: Sequence[AtMost]) -> Solutions:
    region = solutions.copy()
    for condition in part:
        region.restrict(condition.row())
    return region


def uncovered(
    solutions: Solutions, box: Box, broken: Sequence[AtMost], parts: Sequence[Sequence[AtMost]]
) -> Vector | None:
    """A solution as of `breaking`, that lies in none of the parts."""
    regions = [(solutions, list(broken))]
    while regions:
        region, broken = regions.pop()
        if (point := breaking(region, box, broken)) is None:
            continue
        home = next((part for part in parts if all(condition.holds(point) for condition in part)), None)
        if home is None:
            return point
        # What lies outside that part, divided by the first of its conditions that is broken.
        regions += [(within(region, home[:k]), [*broken, home[k]]) for k in range(len(home))]
    return None
