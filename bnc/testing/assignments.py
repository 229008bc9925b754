"""A table of the integer variables' values, and exact linear tests on all its lines at once."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from gmpy2 import lcm, mpz

import exactlp
from bnc.errors import InputError
from bnc.model.model import Model
from exactlp import Program, Rationals
from exactlp.rationals import Flags, Floats, Rational

MAX_ASSIGNMENTS = 2**20
_WIDE = 64
# Far above the relative rounding error of a sum of a few thousand products.
_NOISE = 1e-11


class TooLarge(InputError):
    """The model's solutions cannot be listed."""


def enumerate_assignments(model: Model) -> Floats:
    """A line for each assignment of the integer variables, less those that a row clearly rules out.

    Variables are added one at a time, and a partial line is dropped as soon as some row cannot be met
    whatever the other variables do. Rounding only ever keeps a line.
    """
    integers = np.flatnonzero(model.integer)
    lower, upper = model.exact.lower.below(), model.exact.upper.above()
    for j in integers:
        lower[j], upper[j] = _integer_range(model, int(j))
    if (lower > upper).any():
        return np.zeros((0, len(integers)))
    matrix = model.matrix.toarray()
    with np.errstate(invalid="ignore"):
        least = np.where(matrix > 0, matrix * lower, np.where(matrix < 0, matrix * upper, 0.0))
        most = np.where(matrix > 0, matrix * upper, np.where(matrix < 0, matrix * lower, 0.0))
    sizes = np.nan_to_num(abs(np.hstack([least, most])), posinf=0.0)
    noise = _NOISE * sizes.sum(axis=1)
    small = max(abs(lower[integers]).max(initial=0), abs(upper[integers]).max(initial=0)) < 2**24
    table = np.zeros((1, 0), dtype=np.float32 if small else np.float64)
    for depth, j in enumerate(integers):
        if len(table) * (upper[j] - lower[j] + 1) > 2 * MAX_ASSIGNMENTS:
            raise _too_many()
        least[:, j] = most[:, j] = 0.0
        rows = np.flatnonzero(matrix[:, j])
        room = noise[rows]
        ceiling = model.row_upper[rows] + _NOISE * abs(model.row_upper[rows]) + room - least[rows].sum(axis=1)
        floor = model.row_lower[rows] - _NOISE * abs(model.row_lower[rows]) - room - most[rows].sum(axis=1)
        values = np.arange(lower[j], upper[j] + 1)
        fits = np.ones((len(table), len(values)), dtype=bool)
        for row, low, high in zip(matrix[rows], floor, ceiling, strict=True):
            activity = (table @ row[integers[:depth]])[:, None] + row[j] * values
            fits &= (activity >= low) & (activity <= high)
        lines, picks = np.nonzero(fits)
        if len(lines) > MAX_ASSIGNMENTS:
            raise _too_many()
        table = np.column_stack([table[lines], values[picks].astype(table.dtype)])
    return table


def exceeds(table: Floats, coefficients: Sequence[Rational], limit: Rational) -> Flags:
    """Which lines have `coefficients . line > limit`, exactly. Only near-ties leave floating point."""
    if isinstance(limit, float) and math.isinf(limit):
        return np.full(len(table), limit < 0)
    floats = np.array([float(value) for value in coefficients])
    excess = table @ floats - float(limit)
    noise = _NOISE * (float(abs(table).max(initial=0)) * abs(floats).sum() + abs(float(limit)))
    answer = excess > noise
    near = np.flatnonzero(abs(excess) <= noise)
    if len(near):
        scale = lcm(mpz(1), *(value.denominator for value in coefficients))
        whole = [int(value * scale) for value in coefficients]
        lines = table[near].astype(np.int64)
        if (int(abs(lines).max(initial=0)) + 1) * sum(map(abs, whole)) < 2**62:
            sums = lines @ np.array(whole, dtype=np.int64)
        else:
            sums = lines.astype(object) @ np.array(whole, dtype=object)
        answer[near] = sums > int(limit * scale // 1)
    return answer


def _integer_range(model: Model, variable: int) -> tuple[int, int]:
    exact = model.exact
    ends = [exact.lower[variable], exact.upper[variable]]
    if ends[1] - ends[0] > _WIDE:
        for side, sign in enumerate((1.0, -1.0)):
            cost = Rationals(sign * (np.arange(model.num_variables) == variable))
            solution = exactlp.solve(
                Program(cost, exact.matrix, exact.row_lower, exact.row_upper, exact.lower, exact.upper)
            )
            if solution.status == "infeasible":
                return 1, 0
            if solution.status != "optimal" or solution.x is None:
                raise TooLarge(f"the integer variable {model.variable_names[variable]} is unbounded")
            ends[side] = solution.x[variable]
    if max(abs(ends[0]), abs(ends[1])) > 2**53:
        raise TooLarge(f"the integer variable {model.variable_names[variable]} has values past 2**53")
    return -int(-ends[0] // 1), int(ends[1] // 1)


def _too_many() -> TooLarge:
    return TooLarge(f"the model has more than the limit of {MAX_ASSIGNMENTS} integer assignments to list")
