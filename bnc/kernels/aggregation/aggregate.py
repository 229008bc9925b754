"""`node.aggregate`: a weighted sum of a node's rows, and the cuts that follow from it."""

from __future__ import annotations

import operator
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bnc.kernels.aggregation.aggregator import Aggregator
from bnc.kernels.aggregation.combinations import Method, Recipe
from bnc.plugins.cuts import Cut
from exactlp.rationals import Floats, Indices

if TYPE_CHECKING:
    from bnc.plugins.node import Node


def _recipe(methods: int, both_signs: bool) -> Recipe:
    return Recipe(int(methods), int(methods), both_signs, effort=10**6, dense=True)


_MIR = _recipe(Method.MIR, both_signs=True)
_CHVATAL_GOMORY = _recipe(Method.CHVATAL_GOMORY, both_signs=False)
_LIFTED_COVER = _recipe(Method.COVER, both_signs=True)
_EXTENDED_COVER = _recipe(Method.EXTENDED_COVER, both_signs=True)


class Aggregate:
    """A weighted sum of `node.rows`, each row read as an equation with a bounded slack.

    Each method gives the most efficacious cut that it finds, or None if it finds none that `node.x`
    violates. The cut is valid as written whatever the weights are, and cannot be changed. It carries its
    `derivation`, unless it is a lifted cover.
    """

    def __init__(self, node: Node, weights: Any, local: bool) -> None:
        rows = node.rows
        self._rows, values = _nonzero_weights(weights, len(rows))
        local = bool(local or rows.local[self._rows].any())
        self._aggregator = Aggregator.of(node, local=local, derivable=True)
        self._wants_derivations = node.wants_derivations
        with np.errstate(over="ignore"):
            self._weights = values * self._aggregator.system.unit[self._rows]

    def mir(self) -> Cut | None:
        """A mixed-integer rounding. The divisor, the complemented variables and the variable bounds to
        substitute are searched for; the sum as it stands, with the divisor 1, is among the candidates."""
        return self._aggregator.best_cut(self._rows, self._weights, _MIR)

    def chvatal_gomory(self) -> Cut | None:
        """The sum with its coefficients and its side rounded down; failing that, rounded up."""
        for weights in (self._weights, -self._weights):
            if (cut := self._aggregator.best_cut(self._rows, weights, _CHVATAL_GOMORY)) is not None:
                return cut
        return None

    def cover(self) -> Cut | None:
        """A lifted cover of the sum, read as a knapsack. For a certificate it is an extended cover."""
        recipe = _EXTENDED_COVER if self._wants_derivations else _LIFTED_COVER
        return self._aggregator.best_cut(self._rows, self._weights, recipe)


def _nonzero_weights(weights: Any, count: int) -> tuple[Indices, Floats]:
    if isinstance(weights, Mapping):
        rows = np.array([_row_number(key, count) for key in weights], dtype=np.int64)
        values = _numbers(list(weights.values()))
    else:
        rows, values = np.arange(count), _numbers(weights)
    if values.shape != rows.shape:
        raise ValueError(
            f"aggregate takes one weight for each of the {count} rows of node.rows, or a dict "
            f"{{row: weight}}, and these weights have the shape {values.shape}"
        )
    used = values.nonzero()[0]
    rows, values = rows[used], values[used]
    if not np.isfinite(values).all():
        k = np.isfinite(values).argmin()
        raise ValueError(f"the weight of row {rows[k]} is {values[k]}")
    return rows, values


def _numbers(weights: Any) -> Floats:
    try:
        if weights is not None and not hasattr(weights, "multipliers"):
            return np.asarray(weights, dtype=np.float64)
    except (TypeError, ValueError):
        pass
    raise TypeError(
        "aggregate takes numbers, as in node.aggregate({0: 0.5, 3: 0.5}) or "
        f"node.aggregate(row.multipliers), and not this {type(weights).__name__}"
    )


def _row_number(key: Any, count: int) -> int:
    if not isinstance(key, int | np.integer):
        raise TypeError(f"the keys of aggregate's weights are positions in node.rows, unlike {key!r}")
    if not 0 <= key < count:
        raise IndexError(f"row index {key} is outside 0..{count - 1}")
    return operator.index(key)
