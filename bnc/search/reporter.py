"""What the search tells the outside: events for listeners, the history of its bounds, and the result."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bnc.plugins.kinds import Event, Listener
from bnc.result import Sample
from bnc.search.calls import Caller
from bnc.search.clock import Clock
from bnc.search.ledger import Ledger
from bnc.search.queue import TreeNode
from bnc.search.tree import Tree
from exactlp.rationals import nearest_float


class OccasionalListener(Listener):
    """One that is content with some of the "node" events."""


class Reporter:
    """`cuts` tells how many cuts the LP holds."""

    def __init__(
        self,
        listeners: list[Caller[Listener]],
        tree: Tree,
        ledger: Ledger,
        sign: int,
        clock: Clock,
        cuts: Callable[[], int],
    ) -> None:
        self._listeners, self._tree, self._ledger, self._sign = listeners, tree, ledger, sign
        self._clock, self._cuts = clock, cuts
        self.nodes = 0
        self.tells_every_node = not all(isinstance(c.plugin, OccasionalListener) for c in listeners)
        self.history: list[Sample] = []
        self._next_sample = 0.0

    def for_user(self, value: float) -> float | None:
        return self._sign * value + 0.0 if math.isfinite(value) else None

    def announce(self, kind: str, source: str = "", node: TreeNode | None = None) -> None:
        seconds = self._clock.elapsed()
        sampling = kind != "node" or seconds >= self._next_sample
        if not sampling and not self._listeners:
            return
        ledger = self._ledger
        bound = min(self._tree.least_bound(), ledger.given_up, nearest_float(ledger.value))
        if sampling:
            self._next_sample = 1.05 * seconds + 0.01
            self.history.append(
                Sample(seconds, self.nodes, self.for_user(nearest_float(ledger.value)), self.for_user(bound))
            )
        place = (-1, -1, 0) if node is None else (node.number, node.parent, node.depth)
        waiting = len(self._tree)
        event = Event(
            kind,
            seconds,
            self.nodes,
            waiting,
            self._sign * bound,
            ledger.incumbent,
            self._cuts(),
            source,
            *place,
        )
        for caller in self._listeners:
            caller.statistics.calls += 1
            with caller as listener:
                if isinstance(stop := listener.notify(event), bool | np.bool_) and stop:
                    self._clock.interrupt()
