"""Exact sums and products of whole vectors. Only an entry that no double can hold becomes an object."""

from __future__ import annotations

import numpy as np

from exactlp.rationals import Flags, Floats, Indices, Rationals

_SPLITTER = 2.0**27 + 1
#: Between these sizes, the error of a product of doubles is itself a double.
_TINY, _HUGE = 1e-250, 1e250


def multiply(left: Rationals, right: Rationals) -> Rationals:
    """The product entry by entry, of finite vectors of one length. Raises `ValueError` past the limits."""
    a, b = left.floats, right.floats
    plain_a, plain_b = ~left.inexact(), ~right.inexact()
    for unit, plain, other in ((a, plain_a, right), (b, plain_b, left)):
        if plain.all() and (unit == 1).all():
            return other
        if plain.all() and (unit == -1).all():
            return -other
    with np.errstate(over="ignore", invalid="ignore", under="ignore"):
        product = a * b + 0.0
        (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
        error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low  # Dekker's
    size = np.abs(product)
    is_exact = (a == 0) | (b == 0) | (plain_a & plain_b & (error == 0) & (size > _TINY) & (size < _HUGE))
    return _completed(product, is_exact, left, right, np.multiply)


def add(left: Rationals, right: Rationals) -> Rationals:
    """The sum entry by entry. At each position, at most one of the two may be infinite."""
    a, b = left.floats, right.floats
    if not b.any() or not a.any():
        return right if b.any() else left
    with np.errstate(over="ignore", invalid="ignore"):
        total = a + b
        is_exact = (total - a == b) & (total - b == a) & ~left.inexact() & ~right.inexact()
    return _completed(total, is_exact | np.isinf(a) | np.isinf(b), left, right, np.add)


def sum_groups(values: Rationals, pointers: Indices) -> Rationals:
    """The sum of each group `values[pointers[k] : pointers[k + 1]]`. The values are finite."""
    floats, lengths = values.floats, np.diff(pointers)
    count = len(lengths)
    if not floats.any():
        return Rationals(np.zeros(count))
    group = np.repeat(np.arange(count), lengths)
    sums = np.bincount(group, floats, count).astype(np.float64)
    is_odd = values.inexact() | (floats != np.rint(floats))
    is_hard = (np.bincount(group, is_odd, count) > 0) | (np.bincount(group, np.abs(floats), count) >= 2.0**53)
    single, several = np.flatnonzero(is_hard & (lengths == 1)), np.flatnonzero(is_hard & (lengths > 1))
    parts = [Rationals(sums), values.take(pointers[single])]
    if len(several):
        terms = _objects(values.take((is_hard & (lengths > 1))[group]))
        parts.append(Rationals.of(np.add.reduceat(terms, np.cumsum(lengths[several]) - lengths[several])))
    sources = np.arange(count)
    sources[np.concatenate([single, several])] = count + np.arange(len(single) + len(several))
    return Rationals.concatenate(parts).take(sources)


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Two parts of 26 bits each, whose products are exact."""
    scaled = _SPLITTER * values
    high = scaled - (scaled - values)
    return high, values - high


def _objects(values: Rationals) -> np.ndarray:
    return np.fromiter(values.tolist(), dtype=object, count=len(values))


def _completed(
    floats: Floats, is_exact: Flags, left: Rationals, right: Rationals, operation: np.ufunc
) -> Rationals:
    """`floats` where they are exact, and elsewhere `operation` on fractions, once for each distinct pair."""
    hard = np.flatnonzero(~is_exact)
    if not len(hard):
        return Rationals(floats)
    left, right = left.take(hard), right.take(hard)
    _, firsts, where = np.unique(_codes(left) * len(hard) + _codes(right), True, True)
    exact = Rationals.of(operation(_objects(left.take(firsts)), _objects(right.take(firsts))))
    sources = np.arange(len(floats))
    sources[hard] = len(floats) + where
    return Rationals.concatenate([Rationals(floats), exact]).take(sources)


def _codes(values: Rationals) -> Indices:
    """Numbers below `len(values)`, which are equal only for equal entries."""
    keys = np.unique(values.floats, return_inverse=True)[1]
    if values.residue is None:
        return keys
    inexact = values.inexact()
    keys[inexact] = -np.fromiter(map(id, values.residue[inexact]), dtype=np.int64)
    return np.unique(keys, return_inverse=True)[1]
