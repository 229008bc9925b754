"""WPLAN: the power-indexed model over growing sets of levels, each stage a warm start for the next."""

from __future__ import annotations

import time
import warnings
from fractions import Fraction
from typing import Any

import numpy as np

import bnc
from exactlp.rationals import Indices
from problems.wireless.formulations import Formulation
from problems.wireless.plan import Plan
from problems.wireless.problem import Problem

_STAGE_SIZES = (2, 4, 6)
#: Saving takes one part in this many of the time at most.
_SAVING_PARTS = 20


def stage_steps(problem: Problem) -> list[Indices]:
    """Nested sets of steps: off and the maximum, and then ever the level furthest from those chosen."""
    assert problem.levels
    levels = np.array([float(level) for level in problem.levels])
    chosen, stages = [len(levels) - 1], []
    for size in _STAGE_SIZES:
        if size > len(levels):
            break
        while len(chosen) + 1 < size:
            distance = np.abs(levels[:, None] - levels[chosen]).min(axis=1)
            distance[chosen] = -1
            chosen.append(int(np.flatnonzero(distance == distance.max())[-1]))
        stages.append(np.array([0, *sorted(level + 1 for level in chosen)]))
    return [*stages, np.arange(len(levels) + 1)]


class EarlyCheckpoint(bnc.Listener, built_in=True):
    """Keeps a checkpoint through the stages before the last.

    Their trees hold for fewer levels only. So the checkpoint is of the `whole` model, with the best plan so
    far and an open root. Set `stage` to the formulation that is being searched.
    """

    name = "early-checkpoint"
    stage: Formulation

    def __init__(self, path: Any, whole: Formulation, plan: Plan) -> None:
        self._path, self._whole, self._model = path, whole, whole.model()
        self._saved, self._due = plan.revenue, 0.0
        self._write(plan)

    def notify(self, event: bnc.Event) -> None:
        is_due = event.kind == "end" or time.perf_counter() >= self._due
        if is_due and event.incumbent is not None and event.incumbent.objective > self._saved:
            plan = self.stage.decode(event.incumbent)
            assert plan is not None
            self.save(plan)

    def save(self, plan: Plan) -> None:
        try:
            self._write(plan)
        except bnc.InputError as error:
            warnings.warn(f"the checkpoint was not written: {error}", bnc.Notice, stacklevel=1)

    def _write(self, plan: Plan) -> None:
        began, whole = time.perf_counter(), self._whole
        result = bnc.solve(
            self._model,
            separators=[],
            plugins=[whole],
            start=whole.encode(plan),
            time_limit=0,
            checkpoint=self._path,
        )
        self._saved = result.objective or Fraction(0)
        self._due = began + _SAVING_PARTS * (time.perf_counter() - began)
