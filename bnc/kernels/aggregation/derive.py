"""The one kernel that turns combinations of rows into cuts. Any weights give valid cuts."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.aggregation.base import (
    Base,
    has_fractional,
    measure_from_bounds,
    substitute_variable_bounds,
    write_in_columns,
)
from bnc.kernels.aggregation.chvatal_gomory import chvatal_gomory
from bnc.kernels.aggregation.combinations import Combinations, Method, Recipe, add_combination
from bnc.kernels.aggregation.covers import Knapsack, cover
from bnc.kernels.aggregation.flows import flow_cover
from bnc.kernels.aggregation.polish import efficacy_of, polish, whole_scale
from bnc.kernels.aggregation.rounding import choose_divisor, round_base
from bnc.kernels.aggregation.sums import Sum, add_equation, clear
from bnc.kernels.aggregation.system import RowSystem, VariableBounds
from bnc.kernels.buffer import CutBuffer, add_cut
from bnc.kernels.jit import inner, kernel
from exactlp.rationals import Floats, Indices

# Plain ints, which kernels can combine.
_MIR, _CHVATAL_GOMORY = int(Method.MIR), int(Method.CHVATAL_GOMORY)
_COVER_BY_LOAD, _EXTENDED_COVER = int(Method.COVER_BY_LOAD), int(Method.EXTENDED_COVER)
_FLOW_COVER = int(Method.FLOW_COVER)
_METHODS = _EXTENDED_COVER.bit_length()

_LEAST_EFFICACY = 1e-5
_MOST_WORK = 4_000_000


class Scratch(NamedTuple):
    """Row 0 of `best_indices` and `best_values` holds the best cut so far, row 1 its split, and row 2 its
    working. The last row of indices lists the variables whose coefficients were tightened."""

    total: Sum
    cut: Sum
    base: Base
    sack: Knapsack
    best_indices: Indices
    best_values: Floats

    @classmethod
    def empty(cls, system: RowSystem) -> Scratch:
        size, columns = len(system.x), system.columns
        best = np.empty((4, 3 * size + 3), np.int64), np.empty((3, 3 * size + 3))
        return cls(Sum.empty(size), Sum.empty(columns), Base.empty(size), Knapsack.empty(size), *best)


class Workspace(NamedTuple):
    """The arguments of `derive` for one combination at a time."""

    system: RowSystem
    bounds: VariableBounds
    one: Combinations
    recipe: Recipe
    no_splits: CutBuffer
    scratch: Scratch


@inner
def add_derived_cuts(cuts: CutBuffer, space: Workspace, rows: Indices, weights: Floats, length: int) -> float:
    """Append the best cut, for each sign, of the first `length` rows and weights.

    Returns the greater efficacy, or 0 if no cut is violated or none fits.
    """
    space.one.size[0] = 0
    if not add_combination(space.one, rows, weights, length):
        raise IndexError("a combination has more weights than there are rows")
    _, efficacy = derive(
        space.system, space.bounds, space.one, space.recipe, cuts, space.no_splits, space.scratch, True
    )
    return efficacy


@inner
def _check(combinations: Combinations, rows: int) -> None:
    """Users' kernels fill these arrays, and a wrong index must not reach memory."""
    count = combinations.size[0]
    if count >= len(combinations.indptr) or count > len(combinations.follows):
        raise IndexError("there are more combinations than their arrays hold")
    for which in range(count):
        start, end = combinations.indptr[which], combinations.indptr[which + 1]
        if not 0 <= start <= end <= min(len(combinations.rows), len(combinations.weights), start + rows):
            raise IndexError("a combination is outside its arrays, or has more weights than there are rows")
        for entry in range(start, end):
            if not 0 <= combinations.rows[entry] < rows:
                raise IndexError("a combination names a row that the system does not have")


@inner
def _tidy_weights(
    combinations: Combinations, which: int, rows: Indices, weights: Floats, exact_factor: bool
) -> tuple[int, float]:
    """Copy the weights that matter, as whole numbers if they are near enough: then whole data add up
    exactly. Returns their number, and the factor by which they were scaled: whole, with `exact_factor`."""
    start, end = combinations.indptr[which], combinations.indptr[which + 1]
    largest, count = 0.0, 0
    for entry in range(start, end):
        largest = max(largest, abs(combinations.weights[entry]))
    for entry in range(start, end if 1e-30 < largest < 1e30 else start):
        if abs(combinations.weights[entry]) > 1e-11 * largest:
            rows[count], weights[count] = combinations.rows[entry], combinations.weights[entry]
            count += 1
    if count == 0:
        return 0, 1.0
    if exact_factor:
        weights[count], largest = 1.0, 1.0
        scale = np.rint(whole_scale(weights, count + 1, 1e6))
    else:
        scale = whole_scale(weights, count, 1e6)
    for k in range(count):
        weights[k] = np.rint(weights[k] * scale) if scale > 0 else weights[k] / largest
    return count, scale if scale > 0 else 1 / largest


@inner
def _copy(cut: Sum, indices: Indices, values: Floats) -> int:
    size = 0
    for k in range(cut.size[0]):
        j = cut.support[k]
        if cut.error[j] > 0:
            return 0
        if cut.value[j] != 0:
            indices[size], values[size] = j, cut.value[j]
            size += 1
    return size


@inner
def _write_working(scratch: Scratch, system: RowSystem, scale: float) -> int:
    """As `Workings` describes it. Returns its length."""
    total, base, tightened = scratch.total, scratch.base, scratch.best_indices[3]
    indices, values = scratch.best_indices[2], scratch.best_values[2]
    values[0], values[1], values[2], size = scale, base.factors[0], base.factors[1], 3
    for k in range(1, tightened[0] + 1):
        j = tightened[k]
        indices[size], values[size] = ~j, system.upper[j] if scratch.cut.value[j] > 0 else system.lower[j]
        size += 1
    for k in range(total.size[0]):
        j = total.support[k]
        if j >= system.columns:
            indices[size], values[size] = 3 * (j - system.columns), total.value[j]
            size += 1
    for k in range(base.size[0]):
        for part in range(1, 3 if base.variable[k] >= system.columns else 1):
            indices[size] = 3 * (base.variable[k] - system.columns) + part
            values[size] = base.sign[k] * (base.cut[k] if part == 1 else base.split[k])
            size += values[size] != 0
    return size


@inner
def _write_split(split: Sum, base: Base, system: RowSystem) -> None:
    for k in range(base.size[0]):
        base.cut[k] = base.split[k]
    clear(split)
    write_in_columns(split, base, system, base.split_side[0])


@kernel
def derive(
    system: RowSystem,
    bounds: VariableBounds,
    combinations: Combinations,
    recipe: Recipe,
    cuts: CutBuffer,
    splits: CutBuffer,
    scratch: Scratch,
    strengthen: bool,
) -> tuple[int, float]:
    """Append to `cuts`, and each cut's split and working to `splits` if that has any room. Returns the
    position of the most efficacious new cut, or -1, and its efficacy. Unless `strengthen`, the split alone
    gives the cut."""
    _check(combinations, len(system.unit))
    plain, substituted, both_signs, effort, patience, dense = recipe
    total, cut, base, sack, best_indices, best_values = scratch
    exact_factor = (plain | substituted) & _CHVATAL_GOMORY != 0
    deepest = -1, 0.0
    with_splits = len(splits.upper) > 0
    longest = system.columns if dense else 500 + system.columns // 7
    budget = min(_MOST_WORK, effort * (1000 + system.indptr[system.from_model]))
    work, found, failures = 0, False, 0
    for which in range(combinations.size[0]):
        if found and combinations.follows[which]:
            continue
        found, previous, changed = False, 0.0, 0
        failures += 1
        for negated in range(2 if both_signs else 1):
            if work > budget or failures > patience:
                return deepest
            count, scale = _tidy_weights(combinations, which, sack.order, sack.keys, exact_factor)
            clear(total)
            for k in range(count):
                row = sack.order[k]
                add_equation(total, system, row, -sack.keys[k] if negated else sack.keys[k])
                work += system.indptr[row + 1] - system.indptr[row]
            barred = sack.order[0] if count == 1 else -1
            best, length, rhs, split_length, split_rhs = _LEAST_EFFICACY, 0, 0.0, 0, 0.0
            working_length = 0
            # Rounding an equation gives the same cut for either sign.
            repeated = _MIR if negated else 0
            methods = plain & ~repeated
            for stage in range(2):
                if stage == 1:
                    if substituted == 0:
                        break
                    changed += substitute_variable_bounds(total, system, bounds, barred)
                    methods = substituted if changed else substituted & ~plain & ~repeated
                if methods == 0 or not (methods & _FLOW_COVER or has_fractional(total, system)):
                    continue
                if not measure_from_bounds(base, total, system, 1e-10):
                    continue
                for bit in range(_METHODS):
                    method = methods & (1 << bit)
                    if method == 0:
                        continue
                    work += 2 * base.size[0]
                    clear(cut)
                    if method == _MIR:
                        divisor = choose_divisor(base, system, scale, sack.order, sack.table)
                        side = round_base(base, divisor) if divisor > 0 else np.inf
                    elif method == _CHVATAL_GOMORY:
                        side = chvatal_gomory(base, system, scale, sack.order)
                    elif method == _FLOW_COVER:
                        side = flow_cover(base, sack, cut, system, bounds)
                    else:
                        side = cover(base, sack, method == _COVER_BY_LOAD, method == _EXTENDED_COVER)
                    if side == np.inf:
                        continue
                    write_in_columns(cut, base, system, side)
                    work += 4 * cut.size[0]
                    if efficacy_of(cut, system) <= 0.9 * best:
                        continue
                    factor = polish(cut, system, sack.keys, best_indices[3], strengthen)
                    efficacy = efficacy_of(cut, system) if factor else 0.0
                    if efficacy > best and cut.size[0] <= longest:
                        best, length, rhs = efficacy, _copy(cut, best_indices[0], best_values[0]), cut.rhs[0]
                        if with_splits:
                            working_length = _write_working(scratch, system, factor)
                            _write_split(cut, base, system)
                            split_length, split_rhs = _copy(cut, best_indices[1], best_values[1]), cut.rhs[0]
            # The two signs often give the same cut.
            if length == 0 or abs(best - previous) < 1e-9 * best:
                continue
            room = len(splits.data) - splits.indptr[splits.size[0]]
            if with_splits and (split_length == 0 or split_length + working_length > room):
                continue
            if not add_cut(cuts, best_indices[0], best_values[0], length, -np.inf, rhs):
                return deepest
            if best > deepest[1]:
                deepest = cuts.size[0] - 1, best
            if with_splits:
                add_cut(splits, best_indices[1], best_values[1], split_length, -np.inf, split_rhs)
                add_cut(splits, best_indices[2], best_values[2], working_length, 0.0, 0.0)
            found, previous, failures = True, best, 0
    return deepest
