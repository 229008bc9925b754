"""Sprints: stretches of plain depth-first search, with one kernel call for each LP.

In a large tree most nodes need nothing but their LP, a bound and a branching, and Python's part in that
would cost as much as HiGHS's. So once the incumbent has settled, and if no plug-in must see every node,
each fully treated node is followed by a sprint through its subtree. What is left of it rejoins the tree.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.kernels.jit import undispatched
from bnc.search import sprint_kernel as k
from bnc.search.domain import packed
from bnc.search.node_solver import End, LinearParts
from bnc.search.queue import Path, TreeNode
from bnc.search.reporter import Reporter
from bnc.search.tree import Tree
from bnc.search.view import SearchNode
from exactlp.highs import Outcome

#: Nodes without a new incumbent before the first sprint, and the most nodes in one.
SETTLING_NODES = 200
LONGEST = 100
_OPTIMAL = Outcome.OPTIMAL
_ANSWERS = {Outcome.CUTOFF: k.DUALS, Outcome.INFEASIBLE: k.RAY}
_ENDINGS = {k.BRANCHED: End.BRANCHED, k.PRUNED: End.PRUNED, k.INFEASIBLE: End.INFEASIBLE}


class Sprinter:
    def __init__(self, view: SearchNode, parts: LinearParts, tree: Tree, reporter: Reporter) -> None:
        self._view, self._parts, self._tree, self._reporter = view, parts, tree, reporter
        self._version, self._settled_at = 0, SETTLING_NODES
        integers, columns = np.flatnonzero(view.domain.integer), len(view.domain.integer)
        self._track = k.Track(
            stack=np.zeros((LONGEST + 3, 10)),
            log=np.zeros(12 * columns + 4 * LONGEST + 16),
            history=np.zeros((LONGEST, 3), dtype=np.int64),
            figures=np.zeros(9),
            counts=np.zeros(5, dtype=np.int64),
            integers=integers,
            fractional=np.zeros(len(integers), dtype=np.int64),
            unmeasured=np.full((len(integers), 2), -1.0),
            x=np.zeros(columns),
        )
        self._nothing = np.zeros(0)

    def follow(self, parent: TreeNode, budget: float) -> None:
        """Sprint through the two children of the node that was just branched, if the time is right."""
        view, tree, reporter = self._view, self._tree, self._reporter
        if self._version != view.ledger.version:
            self._version, self._settled_at = view.ledger.version, view.number + SETTLING_NODES
        if view.number < self._settled_at or self._parts.lp.has_local or budget < 1:
            return
        budget = int(min(budget, LONGEST))
        finished = self._run(tree.last_children(2), budget)
        first, left = tree.created, list(self._left_open(parent.path))
        for number, (node, _) in enumerate(left, first + finished):
            node.number, node.parent = number, parent.number if node.parent < 0 else first + node.parent
        tree.created += finished + len(left)
        tree.replace_children(2, left, is_next=finished < budget)
        view.number += finished
        if not reporter.tells_every_node:
            reporter.nodes += finished
            return
        for number, (above, depth, ending) in enumerate(self._track.history[:finished].tolist(), first):
            node = TreeNode(depth=depth)
            node.number, node.parent = number, parent.number if above < 0 else first + above
            reporter.nodes += 1
            reporter.announce("node", _ENDINGS[ending].value, node)

    def _run(self, children: list[TreeNode], budget: int) -> int:
        """The last child goes first. Returns how many nodes were finished."""
        view, lp, track = self._view, self._parts.lp, self._track
        self._start(children, budget)
        net, arrays, costs = view.domain.network, lp.arrays, self._parts.branching.costs
        level = lp.stopping_level(view.ledger.cutoff)
        changed = k.advance(track, net, arrays, costs, k.NOTHING, self._nothing, self._nothing)
        advance = undispatched(k.advance)
        while changed >= 0:
            outcome, found = lp.run(changed, level, None)
            if found is None or view.expired():
                break
            if outcome is _OPTIMAL:
                answer, primal = k.OPTIMUM, np.ascontiguousarray(lp.primal(), np.float64)
            else:
                answer, primal = _ANSWERS.get(outcome, k.TROUBLE), self._nothing
            changed = advance(track, net, arrays, costs, answer, np.array(found, np.float64), primal)
        least = track.figures.item(k.LEAST_PRUNED)
        view.ledger.prune(least, least)  # the kernel has applied the ledger's cutoff; this books it
        return track.counts.item(k.FINISHED)

    def _start(self, children: list[TreeNode], budget: int) -> None:
        track, view, ledger = self._track, self._view, self._view.ledger
        view.domain.make_room(4 * len(view.domain.floors))
        for row, child in zip(track.stack, children, strict=False):
            assert child.path is not None
            _, distance, before = child.origin or (0, 0.0, 0.0)
            change = np.frombuffer(child.path[1])
            row[:] = (
                *change,
                view.domain.mark,
                0,
                child.bound,
                child.proved,
                distance,
                before,
                child.depth,
                -1,
            )
        reliability = self._parts.branching.affordable_reliability()
        track.figures[:] = (
            *view.objective.conversion,
            ledger.cutoff,
            ledger.level_limit,
            ledger.rigorous,
            reliability,
            math.inf,
        )
        track.counts[:] = (len(children), 0, budget, 0, self._parts.lp.effort.solves)
        track.x[:] = view.domain.global_floors[0::2]

    def _left_open(self, path: Path) -> Iterator[tuple[TreeNode, int]]:
        """Each node, with the trail's length at its parent. `parent` is a position in the history, or -1."""
        track, copied = self._track, 0
        for row in track.stack[: track.counts[k.OPEN]].tolist():
            if row[k.LOGGED] > copied:
                path, copied = (path, track.log[copied : int(row[k.LOGGED])].tobytes()), int(row[k.LOGGED])
            change = packed(row[k.LITERAL], row[k.FLOOR])
            node = TreeNode((path, change), row[k.BOUND], row[k.PROVED], int(row[k.DEPTH]))
            node.parent = int(row[k.PARENT])
            node.origin = (
                (int(row[k.LITERAL]), row[k.DISTANCE], row[k.PARENT_BOUND]) if row[k.DISTANCE] else None
            )
            yield node, int(row[k.MARK])
