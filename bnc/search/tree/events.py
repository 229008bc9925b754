"""Events for listeners, and the history of the search's two bounds."""

from __future__ import annotations

import math

import numpy as np

from bnc.plugins.kinds import Event, Listener
from bnc.result import Sample
from bnc.search.dispatch.calls import Caller
from bnc.search.dispatch.clock import Clock
from bnc.search.dispatch.schedule import Limits
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.queue import TreeNode
from bnc.search.tree.tree import Tree
from exactlp.rationals import nearest_float

#: The history is sampled at nodes ever more rarely, so that it stays short in a long search.
_SAMPLE_GROWTH, _SAMPLE_SECONDS = 1.05, 0.01


class Events:
    def __init__(
        self,
        listeners: list[Caller[Listener]],
        tree: Tree,
        primal: PrimalBound,
        lp: LinearRelaxation,
        limits: Limits,
        clock: Clock,
    ) -> None:
        self._tree, self._primal, self._lp, self._limits, self._clock = tree, primal, lp, limits, clock
        self._sign = primal.objective.sign
        self.history: list[Sample] = []
        # The seconds from which each listener, the history, and any of them wants to hear of a node.
        self._listeners_due = dict.fromkeys(listeners, 0.0)
        self._sample_due = self._due = 0.0

    def for_user(self, value: float) -> float | None:
        return self._sign * value + 0.0 if math.isfinite(value) else None

    def announce(self, kind: str, source: str = "", node: TreeNode | None = None) -> None:
        seconds, is_node = self._clock.elapsed(), kind == "node"
        if is_node and seconds < self._due:
            return
        primal, nodes = self._primal, self._limits.nodes
        value = nearest_float(primal.value)
        bound = min(self._tree.least_bound(), primal.given_up, value)
        if not is_node or seconds >= self._sample_due:
            self._sample_due = _SAMPLE_GROWTH * seconds + _SAMPLE_SECONDS
            self.history.append(Sample(seconds, nodes, self.for_user(value), self.for_user(bound)))
        state = nodes, len(self._tree), self._sign * bound, primal.incumbent, self._lp.num_cuts
        place = (-1, -1, 0) if node is None else (node.number, node.parent, node.depth)
        event = Event(kind, seconds, *state, source, *place)
        for caller, due in self._listeners_due.items():
            if is_node and seconds < due:
                continue
            self._listeners_due[caller] = seconds + caller.plugin.node_event_seconds
            with caller.call() as listener:
                if isinstance(stop := listener.notify(event), bool | np.bool_) and stop:
                    self._clock.interrupt()
        self._due = min([self._sample_due, *self._listeners_due.values()])
