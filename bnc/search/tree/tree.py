"""The order of the search: plunge from a node into its children while they look good, then jump."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bnc.plugins.kinds import NodeSelector
from bnc.search.dispatch.calls import Caller
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.queue import NodeQueue, TreeNode

#: A plunge goes on while a node's bound is within this part of the gap from the best bound.
_PLUNGE_GAP = 0.3
_MAX_BACKTRACKS = 30
#: Once so many nodes were made without a new incumbent, the search is mostly proving, and their order
#: matters less than their price. It then goes depth first, whatever the bounds, for so many at a time.
_SETTLING_NODES, _DEPTH_FIRST_NODES = 300, 100
#: While there is no solution, the search returns to the shallowest node each time it gets this much deeper.
_DEPTH_STEP = 100
#: Bytes for the bases of all waiting nodes together.
_BASIS_MEMORY = 2_000_000


class Step(NamedTuple):
    """The next node. `mark` is the trail's length at its parent, or None where that trail is gone."""

    node: TreeNode
    mark: int | None
    is_child: bool


class Tree:
    """All open nodes: the one in hand, those that the plunge has passed by, the queue, and those lent."""

    def __init__(self, selector: Caller[NodeSelector] | None, primal: PrimalBound) -> None:
        self._queue = NodeQueue(selector, primal.objective.sign)
        self._plunges, self._primal = selector is None or selector.plugin.plunge, primal
        self._path: list[tuple[TreeNode, int]] = []  # the children that this plunge has passed by
        self._first_child: TreeNode | None = None
        self._backtracks = 0
        self._version = self._created_at_version = 0
        self._free_steps = self._subtree_start = 0
        self._depth_limit, self._wants_shallowest = _DEPTH_STEP, False
        self._bases = 0
        self.basis_size = 0
        #: The node in hand, until it is finished.
        self.current: TreeNode | None = None
        #: The nodes that workers hold, by task. They stay open here until the task reports.
        self.lent: dict[Any, list[TreeNode]] = {}
        self.created = 0

    def __len__(self) -> int:
        return self.waiting + sum(map(len, self.lent.values())) + (self.current is not None)

    @property
    def waiting(self) -> int:
        return len(self._queue) + len(self._path)

    def __iter__(self) -> Iterator[TreeNode]:
        yield from self._queue
        yield from (node for node, _ in self._path)
        yield from (node for nodes in self.lent.values() for node in nodes)
        if self.current is not None:
            yield self.current

    def least_bound(self) -> float:
        least = min(self._queue.least_bound(), math.inf if self.current is None else self.current.bound)
        for nodes in self.lent.values():
            least = min(least, *(node.bound for node in nodes))
        return min([least, *(node.bound for node, _ in self._path)])

    def raise_bounds(self, bound: float, safe_bound: float) -> None:
        """Give every open node a bound that holds for the whole problem."""
        queued = self._queue.drain()
        for node in (*queued, *self):
            node.raise_bound(bound, safe_bound)
        for node in queued:
            self._queue.push(node)

    def add(self, node: TreeNode) -> None:
        node.number = self.created
        self.created += 1
        self._queue.push(node)

    def finish(self, children: Sequence[TreeNode], mark: int, basis: Any) -> None:
        """Replace the node in hand by its children."""
        for child in reversed(children):
            assert self.current is not None
            child.number, child.parent, child.basis = self.created, self.current.number, basis
            child.estimate = max(child.estimate, child.bound)
            self.created += 1
            self._path.append((child, mark))
        self._first_child, self.current = children[0] if children else None, None

    def advance(self) -> Step | None:
        """Take the next node that cannot be pruned."""
        primal = self._primal
        while self._path:
            node, mark = self._path.pop()
            if primal.prune(node.bound, node.safe_bound):
                continue
            is_child = node is self._first_child
            if self._free_steps and len(self._path) >= self._subtree_start:
                self._free_steps -= 1
                self.current = node
                return Step(node, mark, is_child)
            self._backtracks += not is_child
            if self._plunges and self._is_promising(node, is_child):
                return self._open_subtree(Step(node, mark, is_child))
            self._shelve(node)
        self._backtracks = 0
        while self._queue:
            node = self._queue.pop(shallowest=self._wants_shallowest)
            self._wants_shallowest = False
            self._bases -= node.basis is not None
            if not primal.prune(node.bound, node.safe_bound):
                return self._open_subtree(Step(node, None, False))
        return None

    def _open_subtree(self, step: Step) -> Step:
        if self._version != self._primal.version:
            self._version, self._created_at_version = self._primal.version, self.created
        has_settled = self.created - self._created_at_version >= _SETTLING_NODES
        self._free_steps = _DEPTH_FIRST_NODES if has_settled and self._plunges and step.node.depth else 0
        self._subtree_start, self.current = len(self._path), step.node
        return step

    def _is_promising(self, node: TreeNode, is_child: bool) -> bool:
        if not is_child and self._backtracks > _MAX_BACKTRACKS:
            return False
        cutoff, least = self._primal.cutoff, self._queue.least_bound()
        if self._path:
            least = min(least, self._path[0][0].bound)
        if cutoff == math.inf and node.depth >= self._depth_limit:
            # An unbounded integer variable can be branched on for ever, with a solution one step aside.
            self._depth_limit += _DEPTH_STEP
            self._backtracks, self._wants_shallowest = _MAX_BACKTRACKS + 1, True
            return False
        return cutoff == math.inf or not node.bound > least + _PLUNGE_GAP * (cutoff - least)

    def _shelve(self, node: TreeNode) -> None:
        if self._bases * (300 + self.basis_size) > _BASIS_MEMORY:
            node.basis = None
        self._bases += node.basis is not None
        self._queue.push(node)

    def interrupt_plunge(self) -> None:
        """Put every open node into the queue, so that the next step is a jump."""
        while self._path:
            self._shelve(self._path.pop()[0])
        if self.current is not None:
            self._shelve(self.current)
            self.current = None

    def take(self, count: int) -> list[TreeNode]:
        """The next nodes of the queue that cannot be pruned, for the caller to lend."""
        nodes: list[TreeNode] = []
        while self._queue and len(nodes) < count:
            node = self._queue.pop()
            if not self._primal.prune(node.bound, node.safe_bound):
                nodes.append(node)
        return nodes

    def recall(self) -> None:
        while self.lent:
            for node in self.lent.popitem()[1]:
                self._queue.push(node)

    def drain(self) -> list[TreeNode]:
        self.interrupt_plunge()
        self._bases = 0
        return self._queue.drain()
