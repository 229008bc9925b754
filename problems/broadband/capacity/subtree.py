"""One depth-first search of the kernel, with rounds of cuts and checks of designs between its calls."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

import bnc
from exactlp.rationals import Flags
from problems.broadband.capacity import kernel
from problems.broadband.capacity.rows import Rows
from problems.broadband.capacity.tableau import Tableaus

# Work is counted in the kernel's steps, of which a second holds some billions.
_ROUND_WORK, _BETWEEN_ROUNDS = 10_000_000, 5_000_000
#: A node's rounds end at so many, or when one gains less than this part of the dearest option.
_NODE_ROUNDS, _NODE_STALL = 3, 0.03
#: The root's end when so many together gain less than this. One in `_THOROUGH` searches harder.
_ROOT_PATIENCE, _ROOT_STALL, _THOROUGH = 8, 0.02, 4
_FIRST_SLOTS = 16


class Subtree:
    """The designs among the `allowed` options. Costs and bounds are in the kernel's scale."""

    def __init__(self, links: kernel.Links, rows: Rows, allowed: Flags, is_root: bool = False) -> None:
        self._links, self._rows, self._is_root = links, rows, is_root
        options = len(allowed)
        columns = options - (len(links.starts) - 1)
        self.stack = Tableaus.empty(_FIRST_SLOTS, 1 + options + len(links.violated), columns, options)
        self.stack.allowed[0], self.stack.bound[0] = allowed, -math.inf
        #: The number of open nodes, which are the lowest slots of the stack.
        self.size = 1
        self.nodes = self.work = 0
        #: True if rounding has kept the node on top from being solved.
        self.is_stuck = False
        self._bounds: list[float] = []  # of the node in hand, before each of its rounds
        self._resumes = False

    def advance(self, node: bnc.Node, cutoff: float, work: float, nodes: int) -> list[Any] | None:
        """Search for about this much more work or nodes. Stops with the point of a design up to `cutoff`."""
        links, rows, work, nodes = self._links, self._rows, self.work + work, self.nodes + nodes
        while self.size and self.work < work and self.nodes < nodes and not (self.is_stuck or node.expired()):
            if self.size == len(self.stack.bound):
                self.stack = self.stack.doubled()
            budget = _BETWEEN_ROUNDS if self._resumes and not self._is_root else 0
            outcome, self.size, searched, spent = kernel.search(
                links, rows.pool, self.stack, self.size, cutoff, budget, nodes - self.nodes, self._resumes
            )
            self.nodes, self.work = self.nodes + searched, self.work + spent + _ROUND_WORK
            self._resumes, self.is_stuck = False, outcome == kernel.STUCK
            if searched:
                self._bounds, self._is_root = [], False
            if outcome == kernel.FRACTIONAL:
                self._resumes = not self._separate(node)
            elif outcome == kernel.DESIGN:
                taken = np.flatnonzero(links.shares > 0.5)
                self.is_stuck = links.costs[taken].sum() > cutoff
                if not self.is_stuck and (point := rows.judge(taken, node.deadline)):
                    return point
        return None

    def _separate(self, node: bnc.Node) -> bool:
        """One more round at the node in hand, unless its bound has stalled. False if it is time to branch."""
        bounds, shares = self._bounds, self._links.shares
        bounds.append(self.stack.bound[self.size - 1])
        if not self._is_root:
            has_stalled = len(bounds) > 1 and bounds[-1] - bounds[-2] < _NODE_STALL
            return (
                len(bounds) <= _NODE_ROUNDS and not has_stalled and self._rows.separate(shares, node, False)
            )
        if len(bounds) > _ROOT_PATIENCE and bounds[-1] - bounds[-1 - _ROOT_PATIENCE] < _ROOT_STALL:
            return False
        is_thorough = len(bounds) % _THOROUGH == 0
        return self._rows.separate(shares, node, is_thorough) or not is_thorough
