"""The solution checker, which every candidate passes before it becomes the incumbent. It is exact."""

from __future__ import annotations

import enum
import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import exactlp
from bnc.model.model import Model
from bnc.plugins.cuts import Cut, CutBatch
from bnc.plugins.kinds import REJECT, LazyConstraint
from bnc.plugins.node import Candidate
from bnc.search.dispatch.calls import Caller
from bnc.search.numerics.exact_rows import ExactRows, exact_vector, raised_to, within
from bnc.search.numerics.objective import Objective
from bnc.search.primal.near_misses import NearMisses
from exactlp import Deadline, Program, Rationals
from exactlp.rationals import Indices, Rational


class Finding(enum.Enum):
    """What the checker made of a candidate."""

    IMPROVING = enum.auto()
    #: Nothing with these values of the integer variables is feasible and better than the incumbent.
    CLOSED = enum.auto()
    #: A lazy constraint yielded new rows, which the LP should see before the checker tries again.
    CUT_OFF = enum.auto()
    UNBOUNDED = enum.auto()
    STOPPED = enum.auto()


class Judgement(NamedTuple):
    finding: Finding
    point: Rationals | None = None
    value: Rational = math.inf


class SolutionChecker:
    """Judges candidates in rational arithmetic.

    `keep` is told of every lazy row that a candidate violates, with the plug-in that made it.
    """

    def __init__(
        self,
        model: Model,
        objective: Objective,
        lazies: Sequence[Caller[LazyConstraint]],
        keep: Callable[[Caller[Any], list[Cut]], object],
        deadline: Deadline,
        backend: Any,
    ) -> None:
        self._model, self._objective, self._lazies, self._keep = model, objective, lazies, keep
        self._deadline, self._backend = deadline, backend
        self._bounding = [
            z for z in lazies if type(z.plugin).implied_bounds is not LazyConstraint.implied_bounds
        ]
        self._continuous = ~model.integer
        self._has_continuous = bool(self._continuous.any())
        self._cost_is_settled = not model.cost[self._continuous].any()
        self.model_rows = ExactRows(model.exact.matrix, model.exact.row_lower, model.exact.row_upper)
        #: Every lazy row so far, after the position of its constraint among the lazy ones.
        self.lazy_cuts: list[tuple[int, Cut]] = []
        self._lazy_rows = ExactRows.of_cuts([], model.num_variables)
        #: Told of every refusal by the rows, where a search wants to know of near misses.
        self.near_misses: NearMisses | None = None
        #: Told of each lazy constraint that answers `REJECT`.
        self.on_reject: Callable[[Caller[LazyConstraint]], None] = lambda _: None
        self.seconds = 0.0

    @property
    def has_lazy_constraints(self) -> bool:
        return bool(self._lazies)

    @property
    def lazy_rows(self) -> ExactRows:
        if (known := len(self._lazy_rows.lower)) < len(self.lazy_cuts):
            fresh = ExactRows.of_cuts([cut for _, cut in self.lazy_cuts[known:]], self._model.num_variables)
            self._lazy_rows = ExactRows.stack([self._lazy_rows, fresh])
        return self._lazy_rows

    def judge(
        self,
        suggestion: Rationals,
        to_beat: Rational,
        as_given: bool,
        persist: bool = True,
        polish: bool = True,
    ) -> Judgement:
        """The best exact solution with the suggestion's integers, rounded, if its value is below `to_beat`.

        With `as_given`, a suggestion that is feasible as it stands is taken too. Without `persist`, the
        first new lazy rows end the attempt. Without `polish`, no better point is sought than a feasible one.
        """
        started = time.perf_counter() - sum(lazy.statistics.seconds for lazy in self._lazies)
        try:
            if not polish and (given := self._check(self._rounded(suggestion), to_beat)).point is not None:
                return given
            return self._judge(suggestion, to_beat, as_given, persist)
        finally:
            self.seconds += time.perf_counter() - sum(z.statistics.seconds for z in self._lazies) - started

    def _judge(self, suggestion: Rationals, to_beat: Rational, as_given: bool, persist: bool) -> Judgement:
        point = self._rounded(suggestion)
        if not within(point, *self._bounds_at(point))[self._model.integer].all():
            return Judgement(Finding.CLOSED)
        if self._cost_is_settled and self._objective.value_at(point) >= to_beat:
            return Judgement(Finding.CLOSED)
        if not self._has_continuous:
            if self.model_rows.hold_at(point):
                return self._check_lazily(point, to_beat)
            self._examine_rows(self.model_rows, np.arange(self._model.num_rows), point)
            return Judgement(Finding.CLOSED)
        given = Judgement(Finding.CLOSED)
        if as_given and (self._lazies or self._cost_is_settled):
            given = self._check(point, to_beat)
            if given.finding is Finding.IMPROVING and self._cost_is_settled:
                return given
        completed = self._complete(point, min(to_beat, given.value), persist)
        if completed.finding is Finding.STOPPED and as_given and not self._lazies:
            given = self._check(point, to_beat)
        better = completed.finding in (Finding.IMPROVING, Finding.UNBOUNDED)
        return completed if better or given.finding is not Finding.IMPROVING else given

    def _rounded(self, suggestion: Rationals) -> Rationals:
        integer = self._model.integer
        floats = np.where(integer, np.rint(suggestion.floats), suggestion.floats) + 0.0
        if suggestion.residue is None:
            return Rationals(floats)
        residue = suggestion.residue.copy()
        for column in np.flatnonzero(suggestion.inexact() & integer):
            whole = round(residue[column])
            floats[column] = float(whole)
            residue[column] = None if floats[column].item() == whole else whole + 0 * residue[column]
        return Rationals(floats, residue)

    def _bounds_at(self, point: Rationals) -> tuple[Rationals, Rationals]:
        """The model's bounds, and those that lazy constraints imply for the point's integers."""
        lower, upper = self._model.exact.lower, self._model.exact.upper
        for lazy in self._bounding:
            with lazy as plugin:
                if (implied := plugin.implied_bounds(self._model.by_variable(point.floats))) is not None:
                    low, high = (
                        Rationals.of(np.broadcast_to(np.asarray(b, float), len(point))).floats
                        for b in implied
                    )
                    lower, upper = raised_to(lower, low), -raised_to(-upper, -high)
        return lower, upper

    def _check(self, point: Rationals, to_beat: Rational) -> Judgement:
        """Judge the point itself."""
        if not within(point, *self._bounds_at(point)).all() or not self.model_rows.hold_at(point):
            return Judgement(Finding.CLOSED)
        return self._check_lazily(point, to_beat)

    def _examine_rows(self, rows: ExactRows, positions: Indices, point: Rationals) -> None:
        if self.near_misses is not None:
            self.near_misses.examine_rows(rows, positions, point)

    def _check_lazily(self, point: Rationals, to_beat: Rational) -> Judgement:
        value = self._objective.value_at(point)
        if value >= to_beat:
            return Judgement(Finding.CLOSED)
        objection = self._objection(point, value)
        return Judgement(Finding.IMPROVING, point, value) if objection is None else Judgement(objection)

    def _objection(self, point: Rationals, value: Rational) -> Finding | None:
        if not self._lazies:
            return None
        broken = self.lazy_rows.violated_at(point).tolist()
        for row in broken:
            self._keep(self._lazies[self.lazy_cuts[row][0]], [self.lazy_cuts[row][1]])
        if broken:
            return Finding.CUT_OFF
        candidate = Candidate(point, self._objective.for_user(value), self._model)
        for position, lazy in enumerate(self._lazies):
            cuts: list[Cut] = []
            with lazy.call() as plugin:
                output = lazy.cuts(plugin.check(candidate), also=(REJECT,))
                for item in (item for item in output if item is not REJECT):
                    cuts.extend(item if isinstance(item, CutBatch) else [item])
                if any(cut.local for cut in cuts):
                    raise ValueError("a lazy row cannot be local")
            violated = lazy.violated_lazy_rows(cuts, point)
            lazy.statistics.cuts += len(cuts)
            lazy.statistics.ignored += max(0, len(cuts) - len(violated))
            if violated:
                self.lazy_cuts.extend((position, cut) for cut in violated)
                self._keep(lazy, violated)
            if any(item is REJECT for item in output):
                self.on_reject(lazy)
                return Finding.CLOSED
            if violated:
                return Finding.CUT_OFF
        return None

    def _complete(self, point: Rationals, to_beat: Rational, persist: bool) -> Judgement:
        """Optimise the continuous variables, for the point's integers."""
        continuous = self._continuous
        bounds = [side.take(continuous) for side in self._bounds_at(point)]
        fixed = _merged(point, continuous, Rationals(np.zeros(int(continuous.sum()))))
        while True:
            every_row = ExactRows.stack([self.model_rows, self.lazy_rows])
            involved, settled = every_row.split_by(continuous)
            if len(settled) and not (whole := every_row.take(settled)).hold_at(fixed):
                self._examine_rows(whole, settled, point)
                return Judgement(Finding.CLOSED)
            rows = every_row.take(involved).substituted(fixed, continuous)
            cost = self._objective.exact_costs().take(continuous)
            program = Program(cost, rows.matrix, rows.lower, rows.upper, *bounds)
            solution = exactlp.solve(program, deadline=self._deadline, backend=self._backend)
            if solution.farkas is not None and self.near_misses is not None:
                self.near_misses.examine_sum(every_row, involved, solution.farkas, point)
            if solution.status in ("stopped", "infeasible"):
                return Judgement(Finding.STOPPED if solution.status == "stopped" else Finding.CLOSED)
            completed = _merged(point, continuous, exact_vector(solution.x))
            if solution.status == "unbounded":
                ray = _merged(Rationals(np.zeros(len(point))), continuous, exact_vector(solution.ray))
                judgement = self.follow_ray(completed, ray)
            else:
                judgement = self._check(completed, to_beat)
            if judgement.finding is not Finding.CUT_OFF or not persist:
                return judgement
            if self._deadline.expired():
                return Judgement(Finding.STOPPED)

    def follow_ray(self, point: Rationals, ray: Rationals) -> Judgement:
        """Judge points ever further along an improving ray whose integer entries are whole numbers.

        Rows hold all the way. A lazy constraint can only be asked, so it is believed to go on accepting.
        """
        start, direction = point.tolist(), ray.tolist()
        for distance in (0, 1, 10**3, 10**9, 10**30, 10**100) if self._lazies else (0,):
            moved = exact_vector([at + distance * step for at, step in zip(start, direction, strict=True)])
            judgement = self._check(moved, math.inf)
            if judgement.finding is not Finding.IMPROVING:
                return judgement
        return Judgement(Finding.UNBOUNDED, point, self._objective.value_at(point))


def _merged(point: Rationals, where: np.ndarray, values: Rationals) -> Rationals:
    positions = np.arange(len(point))
    positions[where] = len(point) + np.arange(len(values))
    return Rationals.concatenate([point, values]).take(positions)
