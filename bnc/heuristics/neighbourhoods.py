"""Searching a neighbourhood: RENS (Berthold, 2014) and RINS (Danna, Rothberg and Le Pape, 2005)."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator

import numpy as np

from bnc.figures import relative_gap
from bnc.heuristics.rounding import LONGEST_WAIT
from bnc.plugins.kinds import Heuristic
from bnc.plugins.node import INTEGRALITY_TOLERANCE, Node
from exactlp.rationals import Flags, Floats, nearest_float

_NODES = 200
#: With fewer of the integer variables fixed, a neighbourhood is about as hard as the problem.
_LEAST_FIXED = 0.4
_NEAR = 0.02


def _search(node: Node, agreed: Flags, targets: Floats, seen: set[bytes]) -> Iterator[Floats]:
    """Search where the agreed variables have their targets, and the rest their global bounds."""
    lower, upper = np.array(node.global_lower), np.array(node.global_upper)
    free = node.model.integer & (lower < upper)
    fixed = agreed & free
    if fixed.sum() < _LEAST_FIXED * free.sum() or fixed.sum() == free.sum():
        return
    if node.depth:
        lower[fixed] = upper[fixed] = np.clip(targets, lower, upper)[fixed]
    else:
        with node.probe() as probe:
            probe.fix(np.flatnonzero(fixed), targets[fixed], insist=False)
            lower, upper = probe.lower, probe.upper
    if (key := _digest(lower, upper)) in seen:
        return
    seen.add(key)
    before = node.incumbent
    for point in node.solve_sub_mip(lower, upper, _NODES):
        yield point
        if node.incumbent is not before:
            return


def _is_far(node: Node) -> bool:
    """With an incumbent that is near the root's bound, a small tree often ends the search sooner."""
    assert node.incumbent is not None
    return relative_gap(nearest_float(node.incumbent.objective), node.bound) > _NEAR


def _digest(lower: Floats, upper: Floats) -> bytes:
    return hashlib.blake2b(lower.tobytes() + upper.tobytes(), digest_size=8).digest()


class Rens(Heuristic, built_in=True):
    """Fix the variables that the LP leaves integral. If that finds no first solution, fix only those of them
    that a reduced cost holds at a bound."""

    name = "rens"
    waits_for_cuts, longest_wait = True, LONGEST_WAIT

    def __init__(self) -> None:
        self._seen: set[bytes] = set()

    def propose(self, node: Node) -> Iterator[Floats]:
        if node.incumbent is None or (not self._seen and _is_far(node)):
            targets, reduced_costs = np.rint(node.x), None if node.depth else node.reduced_costs
            is_whole = np.abs(node.x - targets) < INTEGRALITY_TOLERANCE
            yield from _search(node, is_whole, targets, self._seen)
            if node.incumbent is None and reduced_costs is not None:
                sizes = np.abs(reduced_costs)
                yield from _search(node, is_whole & (sizes > 1e-6 * sizes.max()), targets, self._seen)


class Rins(Heuristic, built_in=True):
    """Fix the variables on which the LP and the incumbent agree."""

    name = "rins"
    waits_for_cuts, longest_wait = True, LONGEST_WAIT

    def __init__(self) -> None:
        self._seen: set[bytes] = set()

    def propose(self, node: Node) -> Iterator[Floats]:
        if node.incumbent is not None and (node.depth or _is_far(node)):
            targets = np.array(node.incumbent.x)
            yield from _search(node, np.abs(node.x - targets) < INTEGRALITY_TOLERANCE, targets, self._seen)
