"""Diving: round one variable, propagate, solve the LP again, and so on down to a solution."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.heuristics.rounding import LONGEST_WAIT, locks
from bnc.kernels import kernel
from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import INTEGRALITY_TOLERANCE, Node, Probe
from exactlp.rationals import Floats, Indices

_BY_LOCKS, _BY_COST_PER_ROW, _BY_FRACTION, _TOWARD_GUIDE = range(4)
_MAX_BACKTRACKS = 10
#: A dive may use this share of the work so far, up to a limit, and this much more.
_SHARE, _MOST_WORK, _ALLOWANCE = 0.5, 100_000, 3000


class Diving(Heuristic, built_in=True):
    name = "diving"
    waits_for_cuts, longest_wait = True, LONGEST_WAIT

    def __init__(self) -> None:
        self._dives = 0

    def propose(self, node: Node) -> Iterator[Floats]:
        for _ in range(1 if node.depth else 3):
            rule = self._dives % (3 if node.incumbent is None else 4)
            self._dives += 1
            with node.probe() as probe:
                point = _dive(node, probe, rule)
            if point is not None:
                yield point
            if point is not None and node.incumbent is not None:
                break


def _dive(node: Node, probe: Probe, rule: int) -> Floats | None:
    model, integers = node.model, np.flatnonzero(node.model.integer)
    work_limit = node.work + min(_SHARE * node.work, _MOST_WORK) + _ALLOWANCE
    rising, falling = locks(node)
    cost = model.cost / ((-1 if model.maximize else 1) * (np.abs(model.cost).max(initial=0) or 1))
    guide = np.array(node.x if node.incumbent is None else node.incumbent.x)
    x: Floats | None = np.array(node.x)
    backtracks = 0
    while x is not None and node.work < work_limit and not node.expired():
        variable, up = _choose(rule, x, integers, rising, falling, cost, guide)
        if variable < 0:
            return x
        below = float(np.floor(x[variable]))
        for upward in (up, not up):
            x = None
            if probe.tighten(variable, lower=below + 1) if upward else probe.tighten(variable, upper=below):
                if (x := probe.solve(1000)) is not None:
                    break
                probe.undo()
                backtracks += 1
            if backtracks > _MAX_BACKTRACKS:
                return None
    return None


@kernel
def _choose(
    rule: int, x: Floats, integers: Indices, rising: Floats, falling: Floats, cost: Floats, guide: Floats
) -> tuple[int, bool]:
    """The fractional variable to round next, or -1, and whether to round it up."""
    best, best_up, best_penalty = -1, False, np.inf
    for column in integers:
        fraction = x[column] - np.floor(x[column])
        if min(fraction, 1 - fraction) <= INTEGRALITY_TOLERANCE:
            continue
        up = fraction >= 0.5
        if rule == _BY_LOCKS and rising[column] != falling[column]:
            up = rising[column] < falling[column]
        elif rule == _BY_COST_PER_ROW:
            up = cost[column] >= 0
        elif rule == _TOWARD_GUIDE:
            up = guide[column] > x[column]
        penalty = 1 - fraction if up else fraction
        if rule == _BY_COST_PER_ROW:
            penalty *= (abs(cost[column]) + 1e-8) / (1 + rising[column] + falling[column])
        elif penalty < 0.01 or not up:  # such a step decides little
            penalty += 0.5
        if best < 0 or penalty < best_penalty:
            best, best_up, best_penalty = column, up, penalty
    return best, best_up
