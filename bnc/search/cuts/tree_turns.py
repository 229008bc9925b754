"""When the general families separate below the root: only in a long search, and as far as it pays."""

from __future__ import annotations

import math

from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.queue import TreeNode

#: A search that ends with less LP work is quicker without.
_FIRST_WORK = 100_000
#: Their time as a part of the LPs': it doubles after a turn that pays, and shrinks after one that does not.
_LEAST_SHARE, _MOST_SHARE, _AFTER_FAILURE = 0.02, 0.5, 0.7
#: A turn pays if it closes this part of its node's gap.
_WORTHWHILE = 0.05
#: What a round costs, on the scale of LP work.
_WORK_PER_ROUND, _WORK_PER_NONZERO = 1000, 0.2


class TreeTurns:
    def __init__(self, lp: LinearRelaxation, primal: PrimalBound, is_used: bool) -> None:
        self._lp, self._primal, self._share = lp, primal, _MOST_SHARE / 2
        self._last: tuple[TreeNode, float] | None = None
        #: The LP work at which the next turn is due.
        self.due = _FIRST_WORK if is_used else math.inf

    def take(self, node: TreeNode) -> bool:
        """Whether they have their turn at this node."""
        if self._lp.effort.work < self.due:
            return False
        if self._last is not None:
            last, before = self._last
            gap = self._primal.cutoff - before
            pays = last.bound - before > (_WORTHWHILE * gap if gap < math.inf else 1e-3 * abs(before) + 1e-6)
            self._share = min(_MOST_SHARE, max(_LEAST_SHARE, self._share * (2 if pays else _AFTER_FAILURE)))
        self._last = node, node.bound
        cost = _WORK_PER_ROUND + _WORK_PER_NONZERO * len(self._lp.rows.data)
        self.due = self._lp.effort.work + cost / self._share
        return True
