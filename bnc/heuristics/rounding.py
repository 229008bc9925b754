"""Round the LP's point one variable at a time, propagating after each."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from bnc.kernels.jit import kernel
from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import Node
from bnc.search.domain import Domain
from bnc.search.propagation import TRAIL, WORK, Network, decide, undo
from bnc.search.view import SearchNode
from exactlp.rationals import Floats, Indices

_MAX_WORK = 20_000_000


def locks(domain: Domain) -> tuple[Indices, Indices]:
    """For each variable, how many rows its rise can break, and how many its fall."""
    uses = np.diff(domain.network.use_indptr)
    uses[domain.network.literals[: domain.network.indptr[1]]] -= 1  # the first row is the objective
    return uses[0::2], uses[1::2]


def fix_in_order(domain: Domain, order: Indices, targets: Floats, insist: bool) -> bool:
    """Fix variables at their targets, or as near as their bounds have come to allow.

    A value that propagation refutes is excluded. With `insist` the next one is tried, and False says
    that some variable had none; without, that variable stays free.
    """
    domain.make_room(4 * len(order))
    return bool(_fix_in_order(domain.network, order, targets, insist))


@kernel
def _fix_in_order(net: Network, order: Indices, targets: Floats, insist: bool) -> bool:
    work_limit = net.counters[WORK] + _MAX_WORK
    for column in order:
        up, down = 2 * column, 2 * column + 1
        for _ in range(3):
            if net.floors[up] == -net.floors[down]:
                break
            mark = net.counters[TRAIL]
            if net.counters[WORK] > work_limit or mark + len(net.floors) + 8 > len(net.trail_literals):
                return not insist
            value = min(max(targets[column], net.floors[up]), -net.floors[down])
            literal, floor = up, value
            if decide(net, up, value):
                literal, floor = down, -value
                if decide(net, down, -value):
                    break
            undo(net, mark)
            if not insist:
                break
            if not decide(net, literal ^ 1, 1 - floor):
                return False
        if insist and net.floors[up] != -net.floors[down]:
            return False
    return True


class Rounding(Heuristic, built_in=True):
    name = "rounding"

    def propose(self, node: Node) -> Iterator[Floats]:
        node = cast(SearchNode, node)
        domain, x = node.domain, node.x
        integers = np.flatnonzero(domain.integer)
        order = integers[np.argsort(np.abs(x - np.rint(x))[integers], kind="stable")]
        rising, falling = locks(domain)
        safer = np.where(rising < falling, np.ceil(x - 1e-6), np.floor(x + 1e-6))
        by_locks = np.where(rising == falling, np.rint(x), safer)
        by_chance = np.floor(x + node.rng.uniform(0.1, 0.9, len(x)))
        for targets in (
            (by_locks, np.rint(x), by_chance)
            if not node.depth
            else (by_locks, by_chance)[node.number % 2 :][:1]
        ):
            with node.probe() as probe:
                point = None
                if fix_in_order(domain, order, targets, insist=True):
                    point = probe.lower if len(integers) == len(x) else probe.solve(500)
            if point is not None and math.isfinite(point.sum()):
                yield point
