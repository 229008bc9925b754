"""The variables' bounds at the node in hand, with a trail by which changes are taken back."""

from __future__ import annotations

import math
import struct

import numpy as np

from bnc.search import propagation
from bnc.search.block import Block
from bnc.search.propagation import TRAIL, WORK, Network
from exactlp.rationals import Flags, Floats

_PAIR = struct.Struct("dd")
_OBJECTIVE_ROW = 0


def packed(literal: float, floor: float) -> bytes:
    """A bound change. Changes join by concatenation."""
    return _PAIR.pack(literal, floor)


def at_least(variable: int, value: float) -> bytes:
    return _PAIR.pack(2 * variable, value)


def at_most(variable: int, value: float) -> bytes:
    return _PAIR.pack(2 * variable + 1, -value)


def floors_of(lower: Floats, upper: Floats) -> Floats:
    return np.column_stack([lower, 0.0 - upper]).ravel()


def bounds_of(floors: Floats) -> tuple[Floats, Floats]:
    return floors[0::2].copy(), 0.0 - floors[1::2]


class Domain:
    def __init__(self, lower: Floats, upper: Floats, integer: Flags, cost: Floats) -> None:
        self.floors = floors_of(lower, upper)
        #: The floors with an empty trail: they hold for every solution that is still needed.
        self.global_floors = self.floors.copy()
        self.integer = integer.copy()
        support = np.flatnonzero(cost)
        self._objective = Block.of([0, len(support)], support, cost[support], [-math.inf], [0.0])
        self._level_limit = math.inf
        self._counters = np.zeros(5, dtype=np.int64)
        self._room = 4 * len(self.floors) + 1000
        self.set_rows(Block.empty())

    def set_rows(self, rows: Block) -> None:
        """Propagate these rows from now on. The trail must be empty."""
        rows = Block.stack([self._objective, rows])
        at_most, at_least = rows.take(rows.upper < math.inf), rows.take(rows.lower > -math.inf)
        sided = Block.stack([at_most, at_least._replace(data=-at_least.data, upper=-at_least.lower)])
        sided.upper[_OBJECTIVE_ROW] = self._level_limit
        literals = (2 * sided.indices + (sided.data < 0)).astype(np.int32)
        weights, count = np.abs(sided.data), sided.size
        by_literal = np.argsort(literals, kind="stable")
        uses = np.concatenate(([0], np.cumsum(np.bincount(literals, minlength=len(self.floors)))))
        self._counters[:WORK] = 0
        self.network = Network(
            indptr=sided.indptr,
            literals=literals,
            weights=weights,
            limits=sided.upper,
            whole=np.zeros(count, dtype=bool),
            reach=np.zeros(count),
            activity=np.zeros(count),
            unbounded=np.zeros(count, dtype=np.int32),
            use_indptr=uses.astype(np.int32),
            use_rows=sided.entry_rows()[by_literal],
            use_weights=weights[by_literal],
            queue=np.zeros(count, dtype=np.int32),
            queued=np.zeros(count, dtype=bool),
            floors=self.floors,
            integer=self.integer,
            trail_literals=np.zeros(self._room, dtype=np.int32),
            trail_floors=np.zeros(self._room),
            trail_reasons=np.zeros(self._room, dtype=np.int32),
            counters=self._counters,
        )
        propagation.measure_rows(self.network)

    def limit_level(self, level: float) -> None:
        """Keep only points whose objective level is at most this."""
        self._level_limit = self.network.limits[_OBJECTIVE_ROW] = level
        self.network.whole[_OBJECTIVE_ROW] = False
        propagation.enqueue(self.network, _OBJECTIVE_ROW)

    @property
    def mark(self) -> int:
        return self._counters.item(TRAIL)

    @property
    def work(self) -> int:
        """Matrix entries read so far."""
        return self._counters.item(WORK)

    def bounds(self) -> tuple[Floats, Floats]:
        return bounds_of(self.floors)

    def global_bounds(self) -> tuple[Floats, Floats]:
        return bounds_of(self.global_floors)

    def range_of(self, variable: int) -> tuple[float, float]:
        return self.floors.item(2 * variable), 0.0 - self.floors.item(2 * variable + 1)

    def unfixed_integers(self) -> Flags:
        return self.integer & (self.global_floors[0::2] + self.global_floors[1::2] < 0)

    def apply(self, changes: bytes) -> bool:
        """Make the changes and propagate. After False the node is empty, and only `undo` is in order."""
        self.make_room(len(changes) // _PAIR.size)
        return bool(propagation.decide_all(self.network, np.frombuffer(changes)))

    def undo(self, mark: int) -> None:
        propagation.undo(self.network, mark)

    def commit(self) -> None:
        """Make the present bounds the global ones."""
        self.global_floors[:] = self.floors
        self._counters[TRAIL] = 0

    def make_room(self, changes: int) -> None:
        needed = self._counters.item(TRAIL) + changes + 2 * len(self.floors) + 200
        if needed > self._room:
            self._room, net = 2 * needed, self.network
            self.network = net._replace(
                trail_literals=np.resize(net.trail_literals, self._room),
                trail_floors=np.resize(net.trail_floors, self._room),
                trail_reasons=np.resize(net.trail_reasons, self._room),
            )
