"""Lifted flow cover inequalities from single rows.

A row whose columns have variable upper bounds `x <= u z` is a node of a fixed-charge network. If the arcs of
a set could together carry more than the node allows, closing one of them lowers what the others carry by
less than its capacity. See Padberg, Van Roy and Wolsey, Operations Research 33 (1985); the lifted inequality
and its validity are in `separators.core.flows`.
"""

from __future__ import annotations

from collections.abc import Iterator

import bnc
from separators.core.derive import FLOW_COVER, Recipe, derive
from separators.core.single_rows import single_rows
from separators.core.system import system_of, variable_bounds_of

__all__ = ["FlowCover"]

_RECIPE = Recipe(plain=FLOW_COVER, substituted=0)


class FlowCover(bnc.Separator, built_in=True):
    """Lifted flow covers from rows whose columns have variable upper bounds."""

    name = "flow-cover"
    default = True
    in_tree = False

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        system = system_of(node)
        bounds = variable_bounds_of(system)
        rows = single_rows(node, system, bounds, flows=True)
        yield from derive(system, bounds, rows, _RECIPE)
