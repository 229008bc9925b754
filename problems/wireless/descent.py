"""A falling bound for the whole problem, and an estimate of what its proof will cost.

A depth-first search keeps large boxes open until its end, so its bound hardly moves. But to show that no
plan beats some *target* far above the incumbent takes a far smaller tree. The descent searches the whole box
for one target after another, each to cost about twice the last. As that cost grows about exponentially,
extrapolating it to the incumbent says whether the proof is in reach.
"""

from __future__ import annotations

import math

import numpy as np

from exactlp.rationals import Indices
from problems.wireless import box_kernel

_FIRST_TARGETS = 12  # the first step is this part of the gap
_TARGETS_FOR_ESTIMATE = 4


class Descent:
    """Bounds and targets are in the kernel's whole units of revenue."""

    def __init__(self, tree: box_kernel.Subtree, top: Indices) -> None:
        self._tree, self._top = tree, top
        #: No plan earns more than this.
        self.bound = int(tree.revenue[np.unique(tree.receiver)].sum())
        self.work = 0
        self._is_stuck = False
        self._boxes: list[tuple[Indices, Indices]] = []
        self._target = self._work_before = 0
        self._proved: list[tuple[int, int]] = []  # each target, with the work that it took

    def advance(self, known: int, budget: int, node_limit: int) -> int:
        """Search for about `budget`, above an incumbent worth `known`. Returns the nodes, 0 at the end."""
        if self._is_stuck or not (self._boxes or self._aim(known)):
            return 0
        left, self._is_stuck, nodes, work = box_kernel.search(
            self._tree, *self._boxes.pop(), self._target, budget, node_limit
        )
        self._boxes += [(lower.copy(), upper.copy()) for lower, upper, _ in left]
        self.work += work
        if not self._boxes:
            self.bound = self._target
            self._proved.append((self._target, self.work - self._work_before))
        return nodes

    def _aim(self, known: int) -> bool:
        gap = self.bound - known
        step = gap / _FIRST_TARGETS if len(self._proved) < 2 else math.log(2) / self._growth(2)
        self._target = self.bound - min(math.ceil(step), gap // 3)
        if self._target < self.bound:
            self._boxes, self._work_before = [(np.zeros_like(self._top), self._top)], self.work
        return bool(self._boxes)

    def _growth(self, targets: int) -> float:
        """Of the logarithm of the work, per unit of revenue, over so many of the last targets."""
        (high, less), (low, more) = self._proved[-targets], self._proved[-1]
        return math.log(max(more / less, math.sqrt(2))) / (high - low)

    def cost_of_proof(self, known: int) -> float | None:
        """The work that it may take to show that no plan beats `known`. None where that cannot be told."""
        if self._is_stuck or len(self._proved) < _TARGETS_FOR_ESTIMATE:
            return None
        target, work = self._proved[-1]
        return work * math.exp(min(self._growth(3) * (target - known), 100))
