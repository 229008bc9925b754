"""Diving: round a few variables, propagate, solve the LP again, and so on down to a solution."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from bnc.heuristics.rounding import LONGEST_WAIT, locks
from bnc.kernels import kernel
from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import INTEGRALITY_TOLERANCE, Node, Probe
from exactlp.rationals import Flags, Floats, Indices

_BY_LOCKS, _BY_COST_PER_ROW, _BY_FRACTION, _TOWARD_GUIDE = range(4)
_MAX_BACKTRACKS = 10
#: Until an LP fails, one in so many fractional variables is rounded between two LPs.
_BATCH = 10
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
    penalties, upward = np.empty(len(integers)), np.empty(len(integers), dtype=bool)
    backtracks, is_bold = 0, True
    while x is not None and node.work < work_limit and not node.expired():
        count = _rate(rule, x, integers, rising, falling, cost, guide, penalties, upward)
        if not count:
            return x
        if is_bold and count >= 2 * _BATCH:
            best = np.argsort(penalties, kind="stable")[: count // _BATCH]
            steps = sum(_round(probe, x, integers.item(k), upward[k]) for k in best.tolist())
            if steps and (point := probe.solve(1000)) is not None:
                x = point
                continue
            for _ in range(steps):
                probe.undo()
            is_bold = False
        first, before = int(penalties.argmin()), x
        for up in (upward[first], not upward[first]):
            x = None
            if _round(probe, before, integers.item(first), up):
                if (x := probe.solve(1000)) is not None:
                    break
                probe.undo()
                backtracks += 1
            if backtracks > _MAX_BACKTRACKS:
                return None
    return None


def _round(probe: Probe, x: Floats, variable: int, up: bool) -> bool:
    below = float(math.floor(x[variable]))
    return probe.tighten(variable, lower=below + 1) if up else probe.tighten(variable, upper=below)


@kernel
def _rate(
    rule: int,
    x: Floats,
    integers: Indices,
    rising: Floats,
    falling: Floats,
    cost: Floats,
    guide: Floats,
    penalties: Floats,
    upward: Flags,
) -> int:
    """Give each fractional variable its direction and a penalty, the least going first, and count them."""
    count = 0
    for k, column in enumerate(integers):
        penalties[k] = np.inf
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
        penalties[k], upward[k] = penalty, up
        count += 1
    return count
