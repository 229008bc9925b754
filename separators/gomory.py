"""Gomory's mixed-integer cuts, and stronger ones from the same rows of the simplex tableau.

The tableau row of a fractional basic variable only suggests weights for the LP's rows. Their combination is
formed anew with error bounds, so the cut is valid however inexact the weights are. Rounding it with the
divisor 1 is Gomory's cut (Gomory, RAND RM-2597, 1960; in safe arithmetic, Cook, Dash, Fukasawa and
Goycoolea, INFORMS Journal on Computing 21, 2009). Other divisors, variable bounds and lifted covers are
tried too, and the most efficacious cut is kept. The arguments are in `bnc.kernels.aggregation`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bnc
from bnc.kernels import (
    Aggregator,
    Combinations,
    Method,
    Recipe,
    RowSystem,
)

__all__ = ["Gomory"]

_LEAST_FRACTION = 1e-3
_MOST_ROWS = 200
# A tableau row costs a pass over the LP's rows at least.
_MOST_MULTIPLIERS = 2_000_000
_RECIPE = Recipe(plain=Method.MIR, substituted=Method.MIR | Method.COVER_BY_LOAD, effort=30, patience=20)


class Gomory(bnc.Separator, built_in=True):
    """Gomory mixed-integer cuts from the rows of the simplex tableau."""

    name = "gomory"
    default = True

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        aggregator = Aggregator.of(node)
        system, bounds = aggregator.system, aggregator.variable_bounds
        # Negating a row pays only where it changes the choice among variable bounds.
        recipe = _RECIPE._replace(both_signs=bool((bounds.row >= 0).any()))
        yield from aggregator.derive(_tableau_combinations(node, system), recipe)


def _tableau_combinations(node: bnc.Node, system: RowSystem) -> Combinations:
    """The tableau rows of the most fractional variables."""
    fraction = np.abs(node.x - np.rint(node.x))
    candidates = np.flatnonzero(node.model.integer & (fraction > _LEAST_FRACTION))
    # The noise lets later rounds reach other rows.
    score = fraction[candidates] * (1 + node.rng.random(len(candidates)))
    most = min(_MOST_ROWS, 30 + len(candidates) // 5, max(5, _MOST_MULTIPLIERS // (1 + len(node.rows))))
    supports, weights = [], []
    for variable in candidates[np.argsort(-score)[:most]].tolist():
        if node.expired():
            break
        multipliers = node.tableau_multipliers(variable)
        if multipliers is not None:
            supports.append(multipliers.nonzero()[0])
            weights.append(multipliers[supports[-1]])
    if not supports:
        return Combinations.empty(0, 0)
    # Short combinations give sparse cuts, so they come first.
    order = sorted(range(len(supports)), key=lambda k: len(supports[k]))
    rows = np.concatenate([supports[k] for k in order])
    return Combinations(
        np.array([len(order)]),
        np.cumsum([0] + [len(supports[k]) for k in order]),
        rows,
        np.concatenate([weights[k] for k in order]) * system.unit[rows],
        np.zeros(len(order), np.bool_),
    )
