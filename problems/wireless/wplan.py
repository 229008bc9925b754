"""WPLAN: the power-indexed model over growing sets of levels, each stage a warm start for the next."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import bnc
from exactlp.rationals import Indices
from problems.wireless.problem import Problem

_STAGE_SIZES = (2, 4, 6)


def stage_steps(problem: Problem) -> list[Indices]:
    """Nested sets of steps: off and the maximum, and then ever the level furthest from those chosen."""
    assert problem.levels
    levels = np.array([float(level) for level in problem.levels])
    chosen, stages = [len(levels) - 1], []
    for size in _STAGE_SIZES:
        if size > len(levels):
            break
        while len(chosen) + 1 < size:
            distance = np.abs(levels[:, None] - levels[chosen]).min(axis=1)
            distance[chosen] = -1
            chosen.append(int(np.flatnonzero(distance == distance.max())[-1]))
        stages.append(np.array([0, *sorted(level + 1 for level in chosen)]))
    return [*stages, np.arange(len(levels) + 1)]


class Inherited(bnc.Separator, built_in=True):
    """Offers the covers that earlier stages found, in this stage's variables."""

    name = "inherited-covers"

    def __init__(self, cuts: bnc.CutBatch) -> None:
        self._cuts = cuts
        self._rows = np.repeat(np.arange(len(cuts)), np.diff(cuts.indptr))

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        cuts = self._cuts
        violated = np.bincount(self._rows, cuts.data * node.x[cuts.indices], len(cuts)) > cuts.upper + 1e-6
        if violated.any():
            entries = violated[self._rows]
            indptr = np.append(0, np.cumsum(np.diff(cuts.indptr)[violated]))
            yield bnc.CutBatch(indptr, cuts.indices[entries], cuts.data[entries], upper=cuts.upper[violated])
