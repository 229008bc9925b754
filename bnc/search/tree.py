"""The order of the search: plunge from a node into its children while they look good, then jump."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bnc.plugins.kinds import NodeSelector
from bnc.search.branching import Branch
from bnc.search.calls import Caller
from bnc.search.ledger import Ledger
from bnc.search.queue import NodeQueue, TreeNode

#: A plunge goes on while a node's bound is within this part of the gap from the best bound.
_PLUNGE_GAP = 0.3
_MAX_BACKTRACKS = 30
_DEPTH_STEP = 100
#: Bytes for the bases of all waiting nodes together.
_BASIS_MEMORY = 2_000_000


class Step(NamedTuple):
    """The next node. `mark` is the trail's length at its parent, or None where that trail is gone."""

    node: TreeNode
    mark: int | None
    is_child: bool


class Tree:
    def __init__(self, selector: Caller[NodeSelector], sign: int, ledger: Ledger) -> None:
        self._queue = NodeQueue(selector, sign)
        self._plunges, self._ledger = selector.plugin.plunge, ledger
        self._path: list[tuple[TreeNode, int]] = []  # the children that this plunge has passed by
        self._first_child: TreeNode | None = None
        self._insisted: TreeNode | None = None
        self._backtracks = 0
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

    def add(self, node: TreeNode) -> None:
        node.number = self.created
        self.created += 1
        self._queue.push(node)

    def finish(self, branches: Sequence[Branch], mark: int, basis: Any) -> None:
        """Replace the node in hand by its children."""
        parent = self.current
        assert parent is not None
        for changes, bound, proved, estimate, origin in reversed(branches):
            child = TreeNode(
                (parent.path, changes), max(bound, parent.bound), max(proved, parent.proved), parent.depth + 1
            )
            child.estimate, child.origin, child.basis = max(estimate, child.bound), origin, basis
            child.number, child.parent = self.created, parent.number
            self.created += 1
            self._path.append((child, mark))
        self._first_child = child if branches else None
        self.current = None

    def last_children(self, count: int) -> list[TreeNode]:
        return [node for node, _ in self._path[-count:]]

    def replace_children(self, count: int, descendants: list[tuple[TreeNode, int]], is_next: bool) -> None:
        """Put open nodes, with their marks, in place of the last children. `is_next` insists on the last."""
        self._path[-count:] = descendants
        self._first_child = None
        self._insisted = descendants[-1][0] if descendants and is_next else None

    def advance(self) -> Step | None:
        """Take the next node that cannot be pruned."""
        ledger = self._ledger
        while self._path:
            node, mark = self._path.pop()
            if ledger.prune(node.bound, node.proved):
                continue
            is_child = node is self._first_child
            self._backtracks += not is_child
            if node is self._insisted or (self._plunges and self._is_promising(node, is_child)):
                self.current = node
                return Step(node, mark, is_child)
            self._shelve(node)
        self._backtracks = 0
        while self._queue:
            node = self._queue.pop(shallowest=self._wants_shallowest)
            self._wants_shallowest = False
            self._bases -= node.basis is not None
            if not ledger.prune(node.bound, node.proved):
                self.current = node
                return Step(node, None, False)
        return None

    def _is_promising(self, node: TreeNode, is_child: bool) -> bool:
        if not is_child and self._backtracks > _MAX_BACKTRACKS:
            return False
        cutoff, least = self._ledger.cutoff, self._queue.least_bound()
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
            if not self._ledger.prune(node.bound, node.proved):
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
