"""Lifted flow cover inequalities from single rows.

A row whose columns have variable upper bounds `x <= u z` is a node of a fixed-charge network. If the arcs of
a set could together carry more than the node allows, closing one of them lowers what the others carry by
less than its capacity. See Padberg, Van Roy and Wolsey, Operations Research 33 (1985); the lifted inequality
and its validity are in `bnc.kernels.aggregation`.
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

__all__ = ["FlowCover"]

_RECIPE = Recipe(plain=Method.FLOW_COVER)


class FlowCover(bnc.Separator, built_in=True):
    """Lifted flow covers from rows whose columns have variable upper bounds."""

    name = "flow-cover"
    default = True

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        aggregator = Aggregator.of(node)
        yield from aggregator.derive(single_rows(node, aggregator, flows=True), _RECIPE)
