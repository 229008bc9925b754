"""The feasibility pump: round the LP's point, find the LP's point nearest to that, and so on.

Each rounding propagates (Fischetti and Salvagnin, 2009), and the objective fades out of the distance
(Achterberg and Berthold, 2007).
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.heuristics.rounding import LONGEST_WAIT
from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import Node, Probe
from exactlp.rationals import Floats, Indices

_ROUNDS, _ITERATIONS = 40, 2000
#: The objective's weight shrinks by this factor in each round.
_FADING = 0.6
#: It may use this share of the work so far, up to a limit, and this much more.
_SHARE, _MOST_WORK, _ALLOWANCE = 0.3, 100_000, 3000


class FeasibilityPump(Heuristic, built_in=True):
    name = "feasibility-pump"
    waits_for_cuts, longest_wait = True, LONGEST_WAIT

    def propose(self, node: Node) -> Iterator[Floats]:
        if node.incumbent is None:
            with node.probe() as probe:
                point = _pump(node, probe)
            if point is not None:
                yield point


def _pump(node: Node, probe: Probe) -> Floats | None:
    lower, upper, cost = np.asarray(node.lower), np.asarray(node.upper), np.asarray(node.model.cost)
    free = np.flatnonzero(node.model.integer & (lower < upper))
    cost = cost * (-1 if node.model.maximize else 1) * np.sqrt(len(free)) / (np.linalg.norm(cost) or 1)
    x, seen = np.array(node.x), set()
    work_limit = node.work + min(_SHARE * node.work, _MOST_WORK) + _ALLOWANCE
    for turn in range(1, _ROUNDS + 1):
        targets, point = _round(probe, x, free, np.floor(x[free] + node.rng.uniform(0.4, 0.6, len(free))))
        if point is not None or node.work > work_limit or node.expired():
            return point
        if targets.tobytes() in seen:  # a cycle: turn the variables that are furthest from their targets
            far = np.argsort(-np.abs(x[free] - targets), kind="stable")[: node.rng.integers(3, 20)]
            targets[far] += np.sign(x[free] - targets)[far]
        seen.add(targets.tobytes())
        distance = np.zeros(len(x))
        inside = np.sign(x[free] - targets)
        distance[free] = np.where(targets <= lower[free], 1, np.where(targets >= upper[free], -1, inside))
        if (nearest := probe.minimize(distance + _FADING**turn * cost, _ITERATIONS)) is None:
            break
        x = nearest
    return None


def _round(probe: Probe, x: Floats, free: Indices, targets: Floats) -> tuple[Floats, Floats | None]:
    """The targets that propagation allows, and a solution with them if there is one."""
    order = np.argsort(np.abs(x[free] - targets), kind="stable")
    if not probe.fix(free[order], targets[order], insist=False):
        return targets, None
    lower, upper = np.asarray(probe.lower)[free], np.asarray(probe.upper)[free]
    point = probe.solve(_ITERATIONS) if np.array_equal(lower, upper) else None
    probe.undo()
    return np.clip(targets, lower, upper), point
