"""Choosing the variables that equations replace (Achterberg, Bixby, Gu, Rothberg and Weninger, 2020).

They are either variable of an equation of two, a continuous variable that is in no other row, and a
continuous one whose bounds the rows imply, if the matrix gets no denser. An integer variable only goes for a
whole multiple of another, on which the search can branch in its place. Bounds that are not implied stay, as a
row. A step that would round any row is not taken.
"""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels import product_error
from bnc.kernels.jit import kernel
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.presolve.formulation import Formulation
from bnc.search.presolve.substitution import Level
from exactlp.rationals import Flags, Floats, Indices

#: Each round halves a chain of equations.
_MAX_ROUNDS = 16
#: A larger factor between two variables would magnify the LP's tolerances.
_LARGEST_FACTOR = 1e4
_LONGEST_EQUATION = 200
#: What implies a bound, other than a row.
_NOTHING, _INFINITE = -1, -2


def eliminate(formulation: Formulation, domain: Domain) -> Formulation:
    """The same object if no variable could be replaced."""
    is_barred, signed = np.zeros(len(domain.integer), dtype=bool), domain.global_signed
    for _ in range(_MAX_ROUNDS):
        rows = formulation.rows
        equations = np.flatnonzero(
            (rows.lower == rows.upper) & (rows.lengths > 1) & (rows.lengths <= _LONGEST_EQUATION)
        )
        if not len(equations):
            break
        equations = equations[np.argsort(rows.lengths[equations], kind="stable")]
        reasons = np.where(signed == -math.inf, _INFINITE, _NOTHING)
        if not domain.integer.all():
            _find_implying_rows(rows, signed, reasons)
        entries, uses = np.full(len(equations), -1), np.bincount(rows.indices, minlength=len(is_barred))
        kinds = domain.integer, domain.integral
        _choose(rows, equations, uses, reasons, *kinds, is_barred.copy(), np.zeros_like(is_barred), entries)
        equations, entries = equations[entries >= 0], entries[entries >= 0]
        if not len(entries):
            break
        formulation = _replace(formulation, equations, entries, reasons, domain, is_barred)
    return formulation


def _replace(
    old: Formulation, equations: Indices, entries: Indices, reasons: Indices, domain: Domain, is_barred: Flags
) -> Formulation:
    """One level. Where that fails, it returns `old`, and bars the variables at fault."""
    variables, pivots, signed = (
        old.rows.indices[entries].astype(np.int64),
        old.rows.data[entries],
        domain.global_signed,
    )
    chosen, slots = old.rows.take(equations), np.full(len(is_barred), -1)
    sides, slots[variables] = chosen.upper / pivots + 0.0, np.arange(len(variables))
    level = Level(
        chosen._replace(data=chosen.data / np.repeat(pivots, chosen.lengths), lower=sides, upper=sides), slots
    )

    # An integer variable's bounds reach the other variable of its equation by propagation.
    is_needed = (reasons.reshape(-1, 2)[variables] == _NOTHING) & ~domain.integer[variables, None]
    lower, upper = np.where(is_needed, signed.reshape(-1, 2)[variables], -math.inf).T
    bounds = Block.of(np.arange(len(variables) + 1), variables, np.ones(len(variables)), lower, -upper)
    stays = np.ones(old.rows.size, dtype=bool)
    stays[equations] = False
    new = old.take(stays).extended(bounds.take(is_needed.any(axis=1)))

    rows, shifts, inexact = level.apply(new.rows, signed)
    inexact |= (new.rows.lower == new.rows.upper) & (rows.lower != rows.upper)
    if inexact.any():
        is_barred[new.rows.take(inexact).indices] = True
        return old
    if (substitutions := old.substitutions.then(level, variables, signed)) is None:
        is_barred |= old.substitutions.cost != 0
        return old
    return new._replace(
        rows=rows,
        guide_lower=np.where(new.guide_lower == new.rows.lower, rows.lower, new.guide_lower + shifts),
        guide_upper=np.where(new.guide_upper == new.rows.upper, rows.upper, new.guide_upper + shifts),
        substitutions=substitutions,
    )


@kernel
def _find_implying_rows(rows: Block, signed: Floats, reasons: Indices) -> None:
    """For each literal's bound, a row that implies it. Roughly, since dropping a bound is always valid."""
    for row in range(len(rows.lower)):
        for sign in (1.0, -1.0):
            slack, missing = rows.upper[row] if sign > 0 else -rows.lower[row], 0
            if slack == math.inf:
                continue
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                low = signed[2 * rows.indices[entry] + int(sign * rows.data[entry] < 0)]
                missing += low == -math.inf
                slack -= abs(rows.data[entry]) * low if low > -math.inf else 0.0
            for entry in range(rows.indptr[row], rows.indptr[row + 1]):
                literal = 2 * rows.indices[entry] + int(sign * rows.data[entry] < 0)
                low, high = signed[literal], -signed[literal ^ 1]
                if missing == int(low == -math.inf) and reasons[literal ^ 1] == _NOTHING:
                    implied = slack / abs(rows.data[entry]) + (0.0 if missing else low)
                    if implied <= high + 1e-11 * abs(high):
                        reasons[literal ^ 1] = row


@kernel
def _divides(pivot: float, value: float, wholly: bool) -> bool:
    quotient = value / pivot
    if not (value == 0 or 1e-100 < abs(quotient) < 1e100) or (wholly and quotient != np.floor(quotient)):
        return False
    return quotient * pivot == value and product_error(quotient, pivot) == 0


@kernel
def _holds_any(rows: Block, row: int, flags: Flags) -> bool:
    entry = rows.indptr[row]
    while entry < rows.indptr[row + 1] and not flags[rows.indices[entry]]:
        entry += 1
    return entry < rows.indptr[row + 1]


@kernel
def _choose(
    rows: Block,
    equations: Indices,
    uses: Indices,
    reasons: Indices,
    integer: Flags,
    integral: Flags,
    is_barred: Flags,
    is_chosen: Flags,
    entries: Indices,
) -> None:
    """For each equation, the entry of the variable that it replaces, or -1.

    The other variables of that equation, and of the rows that imply the variable's bounds, must stay.
    """
    for k in range(len(equations)):
        row = equations[k]
        start, end, best = rows.indptr[row], rows.indptr[row + 1], -1
        if _holds_any(rows, row, is_chosen):
            continue
        for entry in range(start, end):
            column, pivot = rows.indices[entry], rows.data[entry]
            if is_barred[column] or (best >= 0 and uses[column] >= uses[rows.indices[best]]):
                continue
            is_free = reasons[2 * column] != _NOTHING and reasons[2 * column + 1] != _NOTHING
            is_sparse = (end - start - 1) * (uses[column] - 1) <= end - start + uses[column] - 1
            fits = end - start == 2 or (
                not integer[column] and (uses[column] == 1 or (is_free and is_sparse))
            )
            fits = fits and _divides(pivot, rows.upper[row], integral[column])
            for other in range(start, end if fits else start):
                partner, size = rows.indices[other], abs(rows.data[other] / pivot)
                fits &= integer[partner] >= integer[column] and integral[partner] >= integral[column]
                fits &= 1 / _LARGEST_FACTOR <= size <= _LARGEST_FACTOR
                fits &= _divides(pivot, rows.data[other], integral[column])
            if fits:
                best = entry
        if best < 0:
            continue
        column = rows.indices[best]
        for literal in range(2 * column, 2 * column + 2):
            if reasons[literal] >= 0 and (integer[column] or _holds_any(rows, reasons[literal], is_chosen)):
                reasons[literal] = _NOTHING
        for needed in (row, reasons[2 * column], reasons[2 * column + 1]):
            if needed >= 0:
                for entry in range(rows.indptr[needed], rows.indptr[needed + 1]):
                    is_barred[rows.indices[entry]] = True
        is_chosen[column], entries[k] = True, best
