"""Where candidates go: through the solution checker, and into the primal bound if they improve."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.search.primal.checker import Finding, SolutionChecker
from bnc.search.primal.primal_bound import PrimalBound
from exactlp import Rationals
from exactlp.rationals import Floats, rational


class UnboundedError(Exception):
    """The checker found feasible points of ever better value. It ends the search."""


class Incumbents:
    """Takes candidates. `announce` is called with the finder's name after each improvement."""

    def __init__(
        self, model: Model, checker: SolutionChecker, primal: PrimalBound, announce: Callable[[str], None]
    ) -> None:
        self._model, self.checker, self._primal, self._announce = model, checker, primal, announce
        self._closed: set[bytes] = set()

    def offer(self, suggestion: Any, source: str) -> Finding:
        """A plug-in's or the user's vector."""
        if isinstance(suggestion, np.ndarray) and suggestion.dtype == np.float64:
            suggestion = suggestion.copy()  # the incumbent must not change with the plug-in's array
        return self.judge(self._model.point(suggestion), source, as_given=True)

    def adopt(self, point: Rationals, source: str) -> None:
        """Another process's incumbent. It has pruned with it, so it must hold here too."""
        judgement = self.checker.judge(point, math.inf, as_given=True, polish=False)
        if judgement.point != point:
            raise RuntimeError(
                "a worker's incumbent is infeasible here: does a lazy constraint change its mind?"
            )
        if judgement.value < self._primal.value:
            self._primal.improve(point, judgement.value)
            self._announce(source)

    def judge(self, point: Rationals, source: str, as_given: bool, persist: bool = True) -> Finding:
        # Completing an assignment takes an exact LP, and finds its best point: never do it twice.
        integer = self._model.integer
        is_costly = not as_given and point.residue is None and not integer.all()
        key = (np.rint(point.floats[integer]) + 0.0).tobytes() if is_costly else None
        if key in self._closed:
            return Finding.CLOSED
        judgement = self.checker.judge(point, self._primal.value, as_given, persist)
        if judgement.finding is Finding.UNBOUNDED:
            raise UnboundedError
        if key is not None and judgement.finding in (Finding.IMPROVING, Finding.CLOSED):
            if len(self._closed) * len(key) > 10_000_000:
                self._closed.clear()
            self._closed.add(key)
        if judgement.finding is Finding.IMPROVING:
            assert judgement.point is not None
            self._primal.improve(judgement.point, judgement.value)
            self._announce(source)
        return judgement.finding


class UncheckedIncumbents(Incumbents):
    """The incumbents of a sub-MIP, taken as they come: the outer search checks them in the end."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.points: list[Floats] = []

    def judge(self, point: Rationals, source: str, as_given: bool, persist: bool = True) -> Finding:
        x = np.where(self._model.integer, np.rint(point.floats), point.floats)
        objective = self._primal.objective
        value = objective.estimate(float(objective.cost @ x))
        if not math.isfinite(value) or self._primal.beats(value):
            return Finding.CLOSED
        self.points.append(x)
        self._primal.improve(Rationals(x), objective.round_up(rational(value - 1e-9 * abs(value))))
        return Finding.IMPROVING
