"""An open node, and the priority queue of those that wait."""

from __future__ import annotations

import enum
import heapq
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

from bnc.plugins.kinds import NodeSelector, OpenNode
from bnc.search.dispatch.calls import Caller
from bnc.search.numerics.block import Block
from bnc.search.symmetry.group import Group

#: The bound changes from the root, as a chain (parent's path, packed changes) that nodes share.
Path: TypeAlias = "tuple[Path, bytes] | None"


def flatten(path: Path) -> bytes:
    parts = []
    while path is not None:
        path, changes = path
        parts.append(changes)
    return b"".join(reversed(parts))


class TreeNode:
    """An open node. `bound` is approximate, and `safe_bound` holds whatever the rounding errors were.

    `origin` is (literal, distance, the parent's LP bound), until the pseudocosts have learned from it. `rows`
    are those that branchings have added on the way from the root. `symmetry` is a group, and a variable if
    only that one's stabiliser holds here.
    """

    __slots__ = (
        "basis",
        "bound",
        "depth",
        "estimate",
        "number",
        "origin",
        "parent",
        "path",
        "rows",
        "safe_bound",
        "symmetry",
    )

    def __init__(
        self, path: Path = None, bound: float = -math.inf, safe_bound: float = -math.inf, depth: int = 0
    ):
        self.path, self.bound, self.safe_bound, self.depth = path, bound, safe_bound, depth
        self.estimate = bound
        self.number = 0
        self.parent = -1
        self.basis: Any = None
        self.rows: Block | None = None
        self.origin: tuple[int, float, float] | None = None
        self.symmetry: tuple[Group, int | None] | None = None

    def child(self, changes: bytes) -> TreeNode:
        child = TreeNode((self.path, changes), self.bound, self.safe_bound, self.depth + 1)
        child.rows = self.rows
        return child

    def raise_bound(self, bound: float, safe_bound: float) -> None:
        self.bound, self.safe_bound = max(self.bound, bound), max(self.safe_bound, safe_bound)


class End(enum.Enum):
    """How the work on a node ends, other than in children. After the last two the node is still open."""

    PRUNED = "pruned"
    INFEASIBLE = "infeasible"
    SOLVED = "solved"
    STOPPED = "stopped"
    #: Its bounds or its LP have changed, so it is solved again.
    AGAIN = "again"


#: An `End`, or the node's children, the most promising first.
Ending: TypeAlias = "End | list[TreeNode]"


class NodeQueue:
    """The waiting nodes, in the selector's order. Without a selector, the best bound goes first."""

    def __init__(self, selector: Caller[NodeSelector] | None, sign: int) -> None:
        self._selector, self._sign = selector, sign
        self._heap: list[tuple[float, int, TreeNode]] = []
        # Under a selector's order, a second heap gives the least bound; nodes that left are dropped lazily.
        self._bounds: list[tuple[float, int]] = []
        self._gone: set[int] = set()

    def __len__(self) -> int:
        return len(self._heap)

    def __iter__(self) -> Iterator[TreeNode]:
        return (node for _, _, node in self._heap)

    def push(self, node: TreeNode) -> None:
        priority = node.bound
        if self._selector is not None:
            seen = OpenNode(self._sign * node.bound, self._sign * node.estimate, node.depth, node.number)
            with self._selector.call() as selector:
                if math.isnan(priority := float(selector.priority(seen))):
                    raise ValueError("a node's priority is NaN")
            if node.number in self._gone:  # it comes back; its old entry is a valid bound still
                self._gone.remove(node.number)
            else:
                heapq.heappush(self._bounds, (node.bound, node.number))
        heapq.heappush(self._heap, (priority, -node.number, node))

    def pop(self, shallowest: bool = False) -> TreeNode:
        if shallowest:
            node = self._heap.pop(min(range(len(self._heap)), key=lambda k: self._heap[k][2].depth))[2]
            heapq.heapify(self._heap)
        else:
            node = heapq.heappop(self._heap)[2]
        if self._selector is not None:
            self._gone.add(node.number)
        return node

    def least_bound(self) -> float:
        if not self._heap:
            return math.inf
        if self._selector is None:
            return self._heap[0][0]
        while self._bounds[0][1] in self._gone:
            self._gone.remove(heapq.heappop(self._bounds)[1])
        return self._bounds[0][0]

    def drain(self) -> list[TreeNode]:
        nodes = list(self)
        self._heap, self._bounds, self._gone = [], [], set()
        return nodes
