"""Completing a partial solution: fix the integer variables that have a value, and search briefly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import Node
from exactlp.rationals import Floats

_NODES = 500


def completions(node: Node, values: Floats) -> list[Floats]:
    """Points with the given integer values. `values` is NaN, or has ended, where a variable has none."""
    values = np.append(values, np.full(node.model.num_variables - len(values), np.nan))
    is_given = node.model.integer & ~np.isnan(values)
    if (is_given == node.model.integer).all():
        return [np.nan_to_num(values)]
    values = np.clip(np.rint(values), node.lower, node.upper)
    lower, upper = (np.where(is_given, values, side) for side in (node.lower, node.upper))
    return node.solve_sub_mip(lower, upper, _NODES)


class Completion(Heuristic, built_in=True):
    """Completes the given values once, at the root."""

    name = "start"

    def __init__(self, values: Floats) -> None:
        self._values = values

    def setup(self, model: object) -> None:
        self._is_tried = False

    def propose(self, node: Node) -> Iterator[Floats]:
        if not (self._is_tried or node.depth):
            self._is_tried = True
            yield from completions(node, self._values)
