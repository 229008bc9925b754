"""The open nodes."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

from bnc.plugins.kinds import NodeSelector, OpenNode
from bnc.search.calls import Caller

#: The bound changes from the root, as a chain (parent's path, packed changes) that nodes share.
Path: TypeAlias = "tuple[Path, bytes] | None"


def flatten(path: Path) -> bytes:
    parts = []
    while path is not None:
        path, changes = path
        parts.append(changes)
    return b"".join(reversed(parts))


class TreeNode:
    """`bound` and `proved` are as `Ledger.prune` takes them. `origin` is what the branching wants back."""

    __slots__ = ("basis", "bound", "depth", "estimate", "number", "origin", "parent", "path", "proved")

    def __init__(
        self, path: Path = None, bound: float = -math.inf, proved: float = -math.inf, depth: int = 0
    ):
        self.path, self.bound, self.proved, self.depth = path, bound, proved, depth
        self.estimate = bound
        self.number = 0
        self.parent = -1
        self.basis: Any = None
        self.origin: Any = None


class BestBound(NodeSelector, built_in=True):
    name = "best-bound"

    def __init__(self, sign: int) -> None:
        self._sign = sign

    def priority(self, node: OpenNode) -> float:
        return self._sign * node.bound


class NodeQueue:
    def __init__(self, selector: Caller[NodeSelector], sign: int) -> None:
        self._selector, self._sign = selector, sign
        self._heap: list[tuple[float, int, TreeNode]] = []
        # Under another order, a second heap gives the least bound; nodes that left are dropped lazily.
        self._bounds: list[tuple[float, int]] | None = None if type(selector.plugin) is BestBound else []
        self._gone: set[int] = set()

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[TreeNode]:
        return (node for _, _, node in self._heap)

    def push(self, node: TreeNode) -> None:
        seen = OpenNode(self._sign * node.bound, self._sign * node.estimate, node.depth, node.number)
        self._selector.statistics.calls += 1
        with self._selector as selector:
            priority = float(selector.priority(seen))
            if priority != priority:
                raise ValueError("a node's priority is NaN")
        heapq.heappush(self._heap, (priority, -node.number, node))
        if self._bounds is not None:
            if node.number in self._gone:  # it comes back; its old entry is a valid bound still
                self._gone.remove(node.number)
            else:
                heapq.heappush(self._bounds, (node.bound, node.number))

    def pop(self, shallowest: bool = False) -> TreeNode:
        if shallowest:
            node = self._heap.pop(min(range(len(self._heap)), key=lambda k: self._heap[k][2].depth))[2]
            heapq.heapify(self._heap)
        else:
            node = heapq.heappop(self._heap)[2]
        if self._bounds is not None:
            self._gone.add(node.number)
        return node

    def least_bound(self) -> float:
        if not self._heap:
            return math.inf
        if self._bounds is None:
            return self._heap[0][0]
        while self._bounds[0][1] in self._gone:
            self._gone.remove(heapq.heappop(self._bounds)[1])
        return self._bounds[0][0]

    def drain(self) -> list[TreeNode]:
        nodes = list(self)
        self._heap, self._gone = [], set()
        self._bounds = None if self._bounds is None else []
        return nodes
