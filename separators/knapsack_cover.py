"""Lifted cover inequalities from single rows.

If the binaries of a set C together overfill a row, not all of them are 1. The row's other binaries are
lifted into that inequality. Continuous and general integer variables are measured from their nearest bound,
simple or variable, and then dropped or kept as a slack. See Crowder, Johnson and Padberg, Operations
Research 31 (1983); the lifting and its validity are in `bnc.kernels.aggregation`.
"""

from __future__ import annotations

from collections.abc import Iterator

import bnc
from bnc.kernels import (
    Aggregator,
    Method,
    Recipe,
)
from separators.core.single_rows import single_rows

__all__ = ["KnapsackCover"]

_RECIPE = Recipe(plain=Method.COVER, substituted=Method.COVER)
_DERIVABLE = Recipe(plain=Method.EXTENDED_COVER, substituted=Method.EXTENDED_COVER)


class KnapsackCover(bnc.Separator, built_in=True):
    """Lifted cover inequalities from the model's rows."""

    name = "knapsack-cover"
    default = True

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        aggregator = Aggregator.of(node)
        recipe = _DERIVABLE if node.wants_derivations else _RECIPE
        yield from aggregator.derive(single_rows(node, aggregator, flows=False), recipe)
