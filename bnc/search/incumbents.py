"""Where candidates go: through the gate, and into the ledger if they improve."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.search.gate import Finding, Gate
from bnc.search.ledger import Ledger
from bnc.search.objective import Objective
from exactlp import Rationals
from exactlp.rationals import Floats, rational


class UnboundedError(Exception):
    """The gate found feasible points of ever better value. It ends the search."""


class Incumbents:
    """`announce` is called with the finder's name after each improvement."""

    def __init__(self, model: Model, gate: Gate, ledger: Ledger, announce: Callable[[str], None]) -> None:
        self._model, self.gate, self._ledger, self._announce = model, gate, ledger, announce
        self._closed: set[bytes] = set()

    def offer(self, suggestion: Any, source: str) -> Finding:
        """A plug-in's or the user's vector."""
        if isinstance(suggestion, np.ndarray) and suggestion.dtype == np.float64:
            suggestion = suggestion.copy()  # the incumbent must not change with the plug-in's array
        return self.judge(self._model.point(suggestion), source, as_given=True)

    def offer_lp_point(self, x: Floats, source: str, persist: bool) -> Finding:
        """A point that satisfies the LP, and is integral within tolerance."""
        return self.judge(Rationals(x), source, as_given=False, persist=persist)

    def adopt(self, point: Rationals, source: str) -> None:
        """Another process's incumbent. It has pruned with it, so it must hold here too."""
        judgement = self.gate.judge(point, math.inf, as_given=True, polish=False)
        if judgement.point != point:
            raise RuntimeError(
                "a worker's incumbent is infeasible here: does a lazy constraint change its mind?"
            )
        if judgement.value < self._ledger.value:
            self._ledger.improve(point, judgement.value)
            self._announce(source)

    def judge(self, point: Rationals, source: str, as_given: bool, persist: bool = True) -> Finding:
        # Completing an assignment takes an exact LP, and finds its best point: never do it twice.
        integer = self._model.integer
        is_costly = not as_given and point.residue is None and not integer.all()
        key = (np.rint(point.floats[integer]) + 0.0).tobytes() if is_costly else None
        if key in self._closed:
            return Finding.CLOSED
        judgement = self.gate.judge(point, self._ledger.value, as_given, persist)
        if judgement.finding is Finding.UNBOUNDED:
            raise UnboundedError
        if key is not None and judgement.finding in (Finding.IMPROVING, Finding.CLOSED):
            if len(self._closed) * len(key) > 10_000_000:
                self._closed.clear()
            self._closed.add(key)
        if judgement.finding is Finding.IMPROVING:
            assert judgement.point is not None
            self._ledger.improve(judgement.point, judgement.value)
            self._announce(source)
        return judgement.finding


class Suggestions(Incumbents):
    """For a heuristic's inner search: its best LP point goes through the outer search's gate at the end."""

    def __init__(self, model: Model, gate: Gate, ledger: Ledger, objective: Objective) -> None:
        super().__init__(model, gate, ledger, lambda _source: None)
        self._objective = objective
        self.points: list[Floats] = []

    def judge(self, point: Rationals, source: str, as_given: bool, persist: bool = True) -> Finding:
        x = np.where(self._model.integer, np.rint(point.floats), point.floats)
        value = self._objective.estimate(float(self._objective.cost @ x))
        if not math.isfinite(value) or self._ledger.beats(value):
            return Finding.CLOSED
        self.points.append(x)
        self._ledger.improve(Rationals(x), self._objective.round_up(rational(value - 1e-9 * abs(value))))
        return Finding.IMPROVING
