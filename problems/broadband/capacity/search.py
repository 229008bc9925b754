"""The capacity method as a relaxation of the engine.

At each of the engine's nodes it searches the subtree for up to a second or two, and hands back what is left
as children. A depth-first search hardly raises its bound before the end. So an *ascent* shows meanwhile that
no design is as cheap as some target well below the incumbent, which takes a far smaller tree, and then aims
higher.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

import bnc
from exactlp.rationals import Flags, Floats, float_below
from problems.broadband.capacity import kernel
from problems.broadband.capacity.rows import Rows
from problems.broadband.capacity.subtree import Subtree
from problems.broadband.capacity.tableau import Tableaus
from problems.broadband.formulation import Formulation

#: Dense tableaus pay up to about this size.
_MOST_OPTIONS, _MOST_NODES = 1000, 100
#: Doubles must tell two costs apart with room to spare.
_MOST_UNITS = 10**8
#: The work for a node of the engine is a part of that so far, within these limits.
_LEAST_WORK, _MOST_WORK, _PART = 2e8, 5e9, 0.25
_GUIDING_CUTS = 150


def unsuitable(formulation: Formulation) -> str | None:
    """Why the capacity method does not apply to this network, if it does not."""
    network = formulation.network
    if not network.traffic or not all(formulation.usable):
        return "there is no demand, or a link has no usable option"
    options = sum(map(len, formulation.usable))
    if formulation.is_large or options > _MOST_OPTIONS or len(network.nodes) > _MOST_NODES:
        return "the network is too large for it"
    if sum(map(max, _Costs(formulation).units)) > _MOST_UNITS:
        return "the costs have too many digits for it"
    return None


class _Costs:
    """A design costs `least`, plus a whole number of `unit`. The kernel's costs are those times `scale`."""

    def __init__(self, formulation: Formulation) -> None:
        prices = [[option.cost for option in link.values()] for link in formulation.usable]
        self.cheapest = [min(link) for link in prices]
        rises = [[price - min(link) for price in link] for link in prices]
        distinct = {rise for link in rises for rise in link}
        numerator = math.gcd(*(rise.numerator for rise in distinct)) or 1
        self.unit = Fraction(numerator, math.lcm(*(rise.denominator for rise in distinct)))
        self.least = sum(self.cheapest)
        self.units = [[int(rise / self.unit) for rise in link] for link in rises]
        self.scale = 2.0 ** (1 - max(1, max(map(max, self.units))).bit_length())

    def whole(self, cost: Any) -> int:
        return math.ceil((Fraction(cost) - self.least) / self.unit)

    def proved(self, bound: float) -> int:
        """The units that a bound of the kernel implies."""
        return math.ceil(max(bound, 0) / self.scale)

    def cost(self, units: int) -> Fraction:
        return self.least + units * self.unit


@dataclass
class Guide:
    """What the search tells the annealing: a recent point over the model's options, rows, and its work."""

    point: Floats | None = None
    cuts: Any = None
    work: int = 0


class CapacitySearch(bnc.Relaxation, built_in=True):
    name = "capacity-search"

    def __init__(self, formulation: Formulation, node_limit: int | None = None) -> None:
        self._formulation, self._costs = formulation, _Costs(formulation)
        self._nodes_left = 1 << 60 if node_limit is None else node_limit
        self.guide = Guide()
        self.statistics: dict[str, bnc.PluginStatistics] = {}
        self._rows: Rows | None = None
        self._subtree: Subtree | None = None
        self._ascent: Subtree | None = None
        # In units: the root's bound, the best for the whole problem, and the cost that the ascent rules out.
        self._root_bound = self._floor = self._target = 0
        self._may_ascend = False  # only where the root was searched, and so not on workers

    def _begin(self, rng: np.random.Generator) -> Rows:
        rows = self._rows = Rows(self._formulation)
        rows.stacks, self.statistics, self._has_paths = self._stacks, rows.statistics, rows.has_paths()
        costs, cheapest = self._costs, self._costs.cheapest
        units = [(o.cost - cheapest[a]) / costs.unit for o, a in zip(rows.options, rows.link, strict=True)]
        self._most = sum(map(max, costs.units))
        prices = np.array(units, dtype=float) * costs.scale
        self._links = kernel.Links.of(rows.graph.starts, prices, costs.scale, rng)
        return rows

    def _stacks(self) -> list[tuple[Tableaus, int]]:
        return [(each.stack, each.size) for each in (self._subtree, self._ascent) if each is not None]

    def bound(self, node: bnc.Node) -> bnc.Bound | None:
        """None leaves the node to the model's LP."""
        is_first, costs = self._rows is None, self._costs
        rows = self._rows or self._begin(node.rng)
        allowed = node.upper[rows.graph.columns] > 0.5
        if not self._has_paths or not np.logical_or.reduceat(allowed, rows.graph.starts[:-1]).all():
            return None
        known = self._most + 1 if node.incumbent is None else costs.whole(node.incumbent.objective)
        subtree = self._subtree = Subtree(self._links, rows, allowed, is_first)
        work = min(max(_PART * self.guide.work, _LEAST_WORK), _MOST_WORK)
        cutoff = (known - 1) * costs.scale
        if is_first:  # the root's cuts, and one split
            point = subtree.advance(node, cutoff, math.inf, 1)
        else:
            point = subtree.advance(node, cutoff, work, max(self._nodes_left, 1))
        self._count(subtree.work, subtree.nodes)
        if subtree.is_stuck and not subtree.nodes:
            return None
        slots = range(subtree.size - 1, -1, -1)
        bounds = [costs.proved(subtree.stack.bound[slot]) for slot in slots]
        children = [
            self._child(allowed & ~subtree.stack.allowed[slot], units)
            for slot, units in zip(slots, bounds, strict=True)
        ]
        if subtree.size:
            self._guide(rows)
        if is_first and not node.depth:
            self._root_bound = self._floor = min(bounds, default=known)
            self._may_ascend = True
        floor, nodes = self._floor, subtree.nodes
        if point is None and node.incumbent is not None and not is_first:
            before = self._nodes_left
            point = self._ascend(node, rows, known, subtree.work)
            nodes += before - self._nodes_left
        value = costs.cost(min(bounds)) if bounds else math.inf
        overall = costs.cost(self._floor) if self._floor > floor else None
        return bnc.Bound(value, True, point, children, max(nodes, 1), overall)

    def _count(self, work: int, nodes: int) -> None:
        self.guide.work += work
        self._nodes_left -= nodes

    def _child(self, forbidden: Flags, units: int) -> bnc.Child:
        assert self._rows is not None
        changes = [bnc.Tighten(j, upper=0.0) for j in self._rows.graph.columns[forbidden].tolist()]
        return bnc.Child(changes, float_below(self._costs.cost(units)))

    def _guide(self, rows: Rows) -> None:
        self.guide.point = np.zeros(self._formulation.first_flow)
        self.guide.point[rows.graph.columns] = self._links.shares
        self.guide.cuts = rows.latest(_GUIDING_CUTS)

    def _ascend(self, node: bnc.Node, rows: Rows, known: int, work: int) -> list[Any] | None:
        """Work on the next target. The last third of the gap is left to the search itself."""
        if self._ascent is None:
            self._target = self._floor + (known - self._floor) // 6
        has_room = 3 * (known - self._floor) > known - self._root_bound and self._target < known - 1
        if not (self._may_ascend and has_room and self._nodes_left > 0):
            self._ascent = None
            return None
        ascent = self._ascent = self._ascent or Subtree(
            self._links, rows, np.ones(len(rows.options), np.bool_)
        )
        before = ascent.work, ascent.nodes
        point = ascent.advance(node, self._target * self._costs.scale, work, self._nodes_left)
        self._count(ascent.work - before[0], ascent.nodes - before[1])
        if ascent.is_stuck:
            self._may_ascend = False
        elif not ascent.size:
            self._floor, self._ascent = self._target + 1, None
        return point
