"""What a separator hands to the kernels: weights on rows, and the methods to try on their sums."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import inner
from exactlp.rationals import Flags, Floats, Indices


class Method(enum.IntFlag):
    """Ways to turn a sum of rows into a cut. Join several with `|`."""

    NONE = 0
    #: Lifted covers, whose items are chosen by their LP value, or by the weight that they carry.
    COVER_BY_VALUE = 1
    COVER_BY_LOAD = 2
    COVER = COVER_BY_VALUE | COVER_BY_LOAD
    MIR = 4
    FLOW_COVER = 8
    CHVATAL_GOMORY = 16
    #: Weaker than a lifted cover, but it follows from one split, and so has a derivation.
    EXTENDED_COVER = 32


class Recipe(NamedTuple):
    """The methods for a sum as it is (`plain`), and with variable bounds `substituted`.

    With `both_signs` its negation is tried too. A call stops after touching about `effort` entries for each
    entry of the model's rows, or after `patience` combinations in a row that gave nothing. Only with `dense`
    may a cut have more than 500 entries plus a seventh of the variables.
    """

    plain: int
    substituted: int = Method.NONE
    both_signs: bool = False
    effort: int = 50
    patience: int = 1_000_000
    dense: bool = False


class Combinations(NamedTuple):
    """Weights on the rows of a `RowSystem`, as CSR arrays, of which `size[0]` are in use.

    One that `follows` is tried only if those before it, back to one that does not, gave no cut.
    """

    size: Indices
    indptr: Indices
    rows: Indices
    weights: Floats
    follows: Flags

    @classmethod
    def empty(cls, count: int, entries: int) -> Combinations:
        """Room for that many combinations, with that many weights in all."""
        indptr, rows = np.zeros(count + 1, np.int64), np.empty(entries, np.int64)
        return cls(np.zeros(1, np.int64), indptr, rows, np.empty(entries), np.zeros(count, np.bool_))


@inner
def add_combination(combinations: Combinations, rows: Indices, weights: Floats, length: int) -> bool:
    """Append the first `length` rows and weights. False, with nothing changed, if they do not fit."""
    if not 0 <= length <= min(len(rows), len(weights)):
        raise IndexError("a combination's length is outside its arrays")
    count = combinations.size[0]
    start = combinations.indptr[count]
    if count == len(combinations.follows) or start + length > len(combinations.rows):
        return False
    for k in range(length):
        combinations.rows[start + k], combinations.weights[start + k] = rows[k], weights[k]
    combinations.indptr[count + 1], combinations.size[0] = start + length, count + 1
    return True
