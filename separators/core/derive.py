"""The one kernel that turns combinations of rows into cuts. Any weights give valid cuts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import bnc
from bnc.kernels import CutBuffer, add_cut, inner, kernel
from exactlp.rationals import Flags, Floats, Indices
from separators.core.base import (
    Base,
    has_fractional,
    measure_from_bounds,
    substitute_variable_bounds,
    write_in_columns,
)
from separators.core.covers import Knapsack, lifted_cover
from separators.core.flows import flow_cover
from separators.core.polish import efficacy_of, polish, whole_scale
from separators.core.rounding import choose_divisor, round_base, split_coefficient, split_side
from separators.core.sums import Sum, add_equation, clear
from separators.core.system import System, VariableBounds

# The methods, as flags.
COVER_BY_VALUE, COVER_BY_LOAD, ROUNDING, FLOW_COVER = 1, 2, 4, 8
COVERS = COVER_BY_VALUE | COVER_BY_LOAD

_LEAST_EFFICACY = 1e-5
_MOST_CUTS = 2000
_MOST_WORK = 4_000_000


class Combinations(NamedTuple):
    """Weights on the system's rows, as CSR arrays, of which `size[0]` are in use.

    One that `follows` is tried only if those before it, back to one that does not, gave no cut.
    """

    size: Indices
    indptr: Indices
    rows: Indices
    weights: Floats
    follows: Flags

    @classmethod
    def empty(cls, count: int, entries: int) -> Combinations:
        indptr, rows = np.zeros(count + 1, np.int64), np.empty(entries, np.int64)
        return cls(np.zeros(1, np.int64), indptr, rows, np.empty(entries), np.zeros(count, np.bool_))


class Recipe(NamedTuple):
    """The methods for a combination as it is (`plain`), and with variable bounds `substituted`.

    With `both_signs` its negation is tried too. A call stops after touching about `effort` entries for each
    entry of the model's rows, or after `patience` combinations in a row that gave nothing.
    """

    plain: int
    substituted: int
    both_signs: bool = False
    effort: int = 50
    patience: int = 1_000_000


def derive(
    system: System, bounds: VariableBounds, combinations: Combinations, recipe: Recipe
) -> Iterator[bnc.Cut | bnc.CutBatch]:
    """The best cut of each combination and sign. For a derivable system, roundings come with their splits."""
    if not combinations.size[0]:
        return
    if not (system.derivable and (recipe.plain | recipe.substituted) & ROUNDING):
        yield _run(system, bounds, combinations, recipe, CutBuffer.empty(0, 0))
        return
    splits = _buffer(system, combinations)
    recipe = recipe._replace(plain=recipe.plain & ROUNDING, substituted=recipe.substituted & ROUNDING)
    cuts = _run(system, bounds, combinations, recipe, splits)
    for cut, split in zip(cuts, splits.batch(), strict=True):
        derivation = bnc.Split(split.indices, split.coefficients.floats, split.upper)
        yield bnc.Cut(cut.indices, cut.coefficients.floats, upper=cut.upper, derivation=derivation)


def _buffer(system: System, combinations: Combinations) -> CutBuffer:
    cuts = min(2 * int(combinations.size[0]), _MOST_CUTS)
    return CutBuffer.empty(cuts, min(cuts * system.columns, 500_000))


def _run(
    system: System, bounds: VariableBounds, combinations: Combinations, recipe: Recipe, splits: CutBuffer
) -> bnc.CutBatch:
    cuts, size = _buffer(system, combinations), len(system.x)
    sums = Sum.empty(size), Sum.empty(system.columns)
    best = np.empty((2, system.columns), np.int64), np.empty((2, system.columns))
    _derive(
        system,
        bounds,
        combinations,
        *recipe,
        cuts,
        splits,
        *sums,
        Base.empty(size),
        Knapsack.empty(size),
        *best,
    )
    return cuts.batch()


@inner
def _tidy_weights(
    combinations: Combinations, which: int, rows: Indices, weights: Floats
) -> tuple[int, float]:
    """Copy the weights that matter, as whole numbers if they are near enough: then whole data add up
    exactly. Returns their number, and the factor by which they were scaled."""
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
def _write_split(split: Sum, base: Base, system: System, divisor: float) -> None:
    for k in range(base.size[0]):
        base.cut[k] = split_coefficient(base, k, divisor)
    clear(split)
    write_in_columns(split, base, system, split_side(base, divisor))


@kernel
def _derive(
    system: System,
    bounds: VariableBounds,
    combinations: Combinations,
    plain: int,
    substituted: int,
    both_signs: bool,
    effort: int,
    patience: int,
    cuts: CutBuffer,
    splits: CutBuffer,
    total: Sum,
    cut: Sum,
    base: Base,
    sack: Knapsack,
    best_indices: Indices,
    best_values: Floats,
) -> None:
    """Row 0 of `best_indices` and `best_values` holds the best cut so far, and row 1 its split."""
    with_splits = len(splits.upper) > 0
    longest = 500 + system.columns // 7
    budget = min(_MOST_WORK, effort * (1000 + system.indptr[system.from_model]))
    work, found, failures = 0, False, 0
    for which in range(combinations.size[0]):
        if found and combinations.follows[which]:
            continue
        found, previous, changed = False, 0.0, 0
        failures += 1
        for negated in range(2 if both_signs else 1):
            if work > budget or failures > patience:
                return
            count, scale = _tidy_weights(combinations, which, sack.order, sack.keys)
            clear(total)
            for k in range(count):
                row = sack.order[k]
                add_equation(total, system, row, -sack.keys[k] if negated else sack.keys[k])
                work += system.indptr[row + 1] - system.indptr[row]
            barred = sack.order[0] if count == 1 else -1
            best, length, rhs, split_length, split_rhs = _LEAST_EFFICACY, 0, 0.0, 0, 0.0
            # Rounding an equation gives the same cut for either sign.
            repeated = ROUNDING if negated else 0
            methods = plain & ~repeated
            for stage in range(2):
                if stage == 1:
                    if substituted == 0:
                        break
                    changed += substitute_variable_bounds(total, system, bounds, barred)
                    methods = substituted if changed else substituted & ~plain & ~repeated
                if methods == 0 or not (methods & FLOW_COVER or has_fractional(total, system)):
                    continue
                if not measure_from_bounds(base, total, system, 1e-10):
                    continue
                for bit in range(4):
                    method = methods & (1 << bit)
                    if method == 0:
                        continue
                    work += 2 * base.size[0]
                    clear(cut)
                    side, divisor = np.inf, 0.0
                    if method == ROUNDING:
                        divisor = choose_divisor(base, system, scale, sack.order, sack.table)
                        if divisor > 0:
                            side = round_base(base, divisor)
                    elif method == FLOW_COVER:
                        side = flow_cover(base, sack, cut, system, bounds)
                    else:
                        side = lifted_cover(base, sack, method == COVER_BY_LOAD)
                    if side == np.inf:
                        continue
                    write_in_columns(cut, base, system, side)
                    work += 4 * cut.size[0]
                    if efficacy_of(cut, system) <= 0.9 * best or not polish(
                        cut, system, sack.keys, not with_splits
                    ):
                        continue
                    efficacy = efficacy_of(cut, system)
                    if efficacy > best and cut.size[0] <= longest:
                        best, length, rhs = efficacy, _copy(cut, best_indices[0], best_values[0]), cut.rhs[0]
                        if with_splits:
                            _write_split(cut, base, system, divisor)
                            split_length, split_rhs = _copy(cut, best_indices[1], best_values[1]), cut.rhs[0]
            # The two signs often give the same cut.
            if length == 0 or abs(best - previous) < 1e-9 * best:
                continue
            if with_splits and (
                split_length == 0 or splits.indptr[splits.size[0]] + split_length > len(splits.data)
            ):
                continue
            if not add_cut(cuts, best_indices[0], best_values[0], length, -np.inf, rhs):
                return
            if with_splits:
                add_cut(splits, best_indices[1], best_values[1], split_length, -np.inf, split_rhs)
            found, previous, failures = True, best, 0
