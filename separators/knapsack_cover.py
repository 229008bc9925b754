"""Lifted cover inequalities from single rows.

If the binaries of a set C together overfill a row, not all of them are 1. The row's other binaries are
lifted into that inequality. Continuous and general integer variables are measured from their nearest bound,
simple or variable, and then dropped or kept as a slack. See Crowder, Johnson and Padberg, Operations
Research 31 (1983); the lifting and its validity are in `separators.core.covers`.
"""

from __future__ import annotations

from collections.abc import Iterator

import bnc
from separators.core.derive import COVERS, Recipe, derive
from separators.core.single_rows import single_rows
from separators.core.system import system_of, variable_bounds_of

__all__ = ["KnapsackCover"]

_RECIPE = Recipe(plain=COVERS, substituted=COVERS)


class KnapsackCover(bnc.Separator, built_in=True):
    """Lifted cover inequalities from the model's rows."""

    name = "knapsack-cover"
    default = True
    in_tree = False

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut | bnc.CutBatch]:
        system = system_of(node)
        bounds = variable_bounds_of(system)
        rows = single_rows(node, system, bounds, flows=False)
        yield from derive(system, bounds, rows, _RECIPE)
