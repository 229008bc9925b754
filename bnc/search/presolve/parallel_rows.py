"""Merging rows that differ only in their sides, their sign, or a power of two."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from bnc.search.presolve.formulation import Formulation


def merge_parallel_rows(formulation: Formulation, columns: int) -> Formulation:
    """The same object if there are none. Rows of integers have been divided by their divisors before."""
    rows = formulation.rows
    if rows.size < 2:
        return formulation
    weights = np.random.default_rng(0).uniform(1, 2, columns)
    sums = rows.activities(weights)
    mantissas, exponents = np.frexp(sums)
    keys = np.round(np.abs(mantissas), 12)
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    twins = np.flatnonzero((firsts[groups] != np.arange(rows.size)) & (keys > 0))
    if not len(twins):
        return formulation
    kept = firsts[groups[twins]]
    factors = np.ldexp(
        np.sign(sums[kept] * sums[twins]), np.clip(exponents[kept] - exponents[twins], -60, 60)
    )
    matrix = sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=(rows.size, columns))
    difference = matrix[kept] - sparse.diags_array(factors) @ matrix[twins]
    is_safe = (np.abs(rows.data) > 1e-200).all() and (
        np.abs(np.array(rows[3:])[np.array(rows[3:]) != 0]) > 1e-200
    ).all()
    is_equal = (abs(difference).sum(axis=1) == 0) & (factors != 0) & is_safe
    if not is_equal.any():
        return formulation
    twins, kept, factors = twins[is_equal], kept[is_equal], factors[is_equal]
    merged = []
    for lower, upper in ((rows.lower, rows.upper), (formulation.guide_lower, formulation.guide_upper)):
        sides = np.array([lower[twins], upper[twins]]) * factors
        lower, upper = lower.copy(), upper.copy()
        np.maximum.at(lower, kept, np.where(factors > 0, sides[0], sides[1]))
        np.minimum.at(upper, kept, np.where(factors > 0, sides[1], sides[0]))
        merged.append((lower + 0.0, upper + 0.0))
    stays = np.ones(rows.size, dtype=bool)
    stays[twins] = False
    rows = rows._replace(lower=merged[0][0], upper=merged[0][1])
    return formulation._replace(rows=rows, guide_lower=merged[1][0], guide_upper=merged[1][1]).take(stays)
