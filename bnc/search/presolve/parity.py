"""Equations of whole numbers, read modulo two. Gaussian elimination then tells some variables' parities."""

from __future__ import annotations

import numpy as np

from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import at_least, at_most

_MOST_EQUATIONS, _MOST_ENTRIES = 1000, 50_000


def parity_changes(rows: Block, domain: Domain) -> bytes | None:
    """Bound changes that follow from the equations with an even coefficient. None if those contradict."""
    sides = rows.upper
    rows = rows.take((rows.lower == sides) & (np.abs(sides) < 2.0**53) & (np.rint(sides) == sides))
    owners, remainders = rows.entry_rows(), np.abs(np.fmod(rows.data, 2))
    is_whole = domain.integral[rows.indices] & (remainders % 1 == 0)
    is_fit = (np.bincount(owners, ~is_whole, rows.size) == 0) & (
        np.bincount(owners, remainders == 0, rows.size) > 0
    )
    rows = rows.take(is_fit)
    if not 0 < rows.size <= _MOST_EQUATIONS or len(rows.data) > _MOST_ENTRIES:
        return b""
    rows = rows.keep_entries(np.fmod(rows.data, 2) != 0)
    variables, places = np.unique(rows.indices, return_inverse=True)

    # Bit 0 of an equation is its side, and bit k + 1 stands for `variables[k]`.
    reduced: dict[int, int] = {}
    for start, end, side in zip(rows.indptr[:-1], rows.indptr[1:], rows.upper.tolist(), strict=True):
        equation = sum(2 << place for place in places[start:end].tolist()) + int(side) % 2
        for pivot, other in reduced.items():
            equation ^= other if equation & pivot else 0
        if equation == 1:
            return None
        if equation:
            pivot = 1 << (equation.bit_length() - 1)
            reduced = {key: other ^ equation if other & pivot else other for key, other in reduced.items()}
            reduced[pivot] = equation

    changes = []
    for pivot, equation in reduced.items():
        if equation ^ pivot <= 1:
            variable = variables.item(pivot.bit_length() - 2)
            lower, upper = domain.range_of(variable)
            if abs(lower) < 2.0**52 and lower % 2 != equation & 1:
                changes.append(at_least(variable, lower + 1))
            if abs(upper) < 2.0**52 and upper % 2 != equation & 1:
                changes.append(at_most(variable, upper - 1))
    return b"".join(changes)
