"""The LP's rows as facts. A cut is derived when a step first uses it, and the exact LP fills any gap."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from gmpy2 import mpq

import exactlp
from bnc.certificates.bounds import Bounds, Propagation
from bnc.certificates.facts import CONTRADICTION, ONE, ZERO, Fact, Form, Goal, round_up
from bnc.certificates.log import Log
from bnc.certificates.records import Plan, State
from bnc.certificates.splits import Working
from bnc.search.numerics.exact_rows import exact_vector
from exactlp import Deadline, Program, RationalMatrix
from exactlp.rationals import Rational

#: Rounded multipliers prove a cut with a side that is weaker by this part, at most.
_TOLERANCE = 1e-9
#: The leaves that the exact LP may add to one leaf of a cut's plan.
_LEAVES = 16
#: With more weight than tightening can take off a coefficient, a case holds its variables at their bounds.
_OVERWHELMING = 2**24
#: A row's form and sides.
_Claim: TypeAlias = tuple[Form, Rational, Rational]


class Rows:
    """Rows by their numbers in the log, and what follows from them."""

    def __init__(self, log: Log, propagation: Propagation, deadline: Deadline) -> None:
        self._log, self._propagation, self._deadline = log, propagation, deadline
        self._statement, self._steps = propagation.statement, propagation.steps
        self._integer, self._first_cut = self._statement.model.integer, log.model_rows.size
        self._claim = lru_cache(maxsize=20_000)(self._read_claim)
        self._failed: set[tuple[int, bool, bool]] = set()
        self._exact_lp = _ExactLp(len(self._integer), deadline)
        #: The exact LP's last point, if that was integral and fell short of its goal.
        self.counterexample: list[Rational] | None = None

    def bounds_at(self, state: State) -> Bounds:
        return Bounds(self._propagation, self._log.trail_at(state), state[0])

    def _read_claim(self, number: int) -> tuple[Form, Rational, Rational, Rational]:
        """A row's form and sides, and the factor by which the LP has scaled it."""
        if number < self._first_cut:
            rows, sides = self._log.model_rows, self._statement.rows[number]
            entries = slice(rows.indptr[number], rows.indptr[number + 1])
            columns, doubles = rows.indices[entries], rows.data[entries]
        else:
            cut = self._log.cut(number)
            columns, doubles = np.frombuffer(cut.columns, dtype=np.int32), np.frombuffer(cut.coefficients)
            if cut.added < 0:
                lower, upper = (side if math.isinf(side) else mpq(side) for side in (cut.lower, cut.upper))
                return Form.of_bytes(cut.columns, cut.coefficients), lower, upper, ONE
            sides = self._statement.added[cut.added]
        low, high = sides
        form = low.form if low else high.form.negated if high else Form.of([], [])
        scale = ONE
        if form.columns and len(first := doubles[columns == form.columns[0]]):
            scale = mpq(first.item(0)) * form.scale / form.whole[0]
        is_rounded = abs(scale - 1) < 1e-12 or scale <= 0
        return (
            form,
            low.side if low else -math.inf,
            -high.side if high else math.inf,
            ONE if is_rounded else scale,
        )

    def _fact(self, number: int, is_upper: bool, exactly: bool) -> Fact | None:
        """One side of a row. Unless `exactly`, a cut's may be a hair weaker than the LP's."""
        if number < self._first_cut:
            return self._statement.rows[number][is_upper]
        known = self._steps.known.get(key := ("cut", number, is_upper))
        if known and not exactly:
            return known
        if (added := self._log.cut(number).added) >= 0:
            return self._statement.added[added][is_upper]
        form, lower, upper, _ = self._claim(number)
        form, side = (form.negated, -upper) if is_upper else (form, lower)
        if known and (known.is_absurd or known.side >= side):
            return known
        if side == -math.inf or (number, is_upper, exactly) in self._failed:
            return None
        step = form.step(self._integer) if form.scale == 1 else ZERO
        size = abs(side) + mpq(max(map(abs, form.whole), default=0), form.scale)
        goal = Goal(
            form, round_up(side, step), step, math.inf if exactly or step else side - size * mpq(_TOLERANCE)
        )
        if (fact := self._derive(goal, number, is_upper)) is None:
            self._failed.add((number, is_upper, exactly))
            return None
        return self._steps.keep(key, self._steps.round_up(fact, step))

    def _derive(self, goal: Goal, number: int, is_upper: bool) -> Fact | None:
        cut = self._log.cut(number)
        state, rows, _ = self._log.records[cut.premises]
        numbers, bounds = self._log.row_numbers(rows).tolist(), self.bounds_at(state)
        if cut.working is None:
            return self._follow(goal, cut.plans[is_upper], numbers, bounds, [])
        working = Working(*cut.working)

        def on_both_sides(fixed: list[tuple[Fact, Rational]]) -> Fact | None:
            def prove(is_up: bool, case: Fact) -> Fact | None:
                rows, weight, is_empty = working.sides[is_up]
                aim, more = (CONTRADICTION, []) if is_empty else (goal, fixed)
                fact = self.add_up(aim, rows, bounds, [*more, (case, weight)])
                return fact or self._mend(goal, rows, numbers, bounds, [*(fact for fact, _ in fixed), case])

            return self._by_cases(goal, working.split, working.at, prove)

        if not working.tightened:
            return on_both_sides([])
        distance, least, weight = working.distance(goal.form)
        return self._by_cases(
            goal,
            distance,
            least,
            lambda moves, case: (
                bounds.complete(goal, [(case, weight)]) or self._mend(goal, [], numbers, bounds, [case])
                if moves
                else on_both_sides([(case, weight * _OVERWHELMING)])
            ),
        )

    def _follow(
        self, goal: Goal, plan: Plan | None, numbers: list[int], bounds: Bounds, cases: list[Fact]
    ) -> Fact | None:
        if plan is None:
            return self.solve_exactly(goal, numbers, bounds, cases, _LEAVES)
        if len(plan) > 3:
            form = Form.of_bytes(*plan[:2])
            return self._by_cases(
                goal,
                form,
                mpq(plan[2]),
                lambda up, case: self._follow(goal, plan[3 + up], numbers, bounds, [*cases, case]),
            )
        is_ray, used, multipliers = plan[0], np.frombuffer(plan[1], dtype=np.int64), np.frombuffer(plan[2])
        pairs, count = list(zip(used.tolist(), multipliers.tolist(), strict=True)), len(numbers)
        rows = [(numbers[k], y) for k, y in pairs if k < count]
        more = [
            (cases[k - count], abs(mpq(y))) for k, y in pairs if k >= count and y * cases[k - count].sign > 0
        ]
        aim = CONTRADICTION if is_ray else goal
        return self.add_up(aim, rows, bounds, more) or self._mend(goal, rows, numbers, bounds, cases)

    def _mend(
        self,
        goal: Goal,
        rows: Sequence[tuple[int, Any]],
        numbers: list[int],
        bounds: Bounds,
        cases: list[Fact],
    ) -> Fact | None:
        """Where the multipliers of these rows fall short: by the exact LP over them, or else over all."""
        used = [number for number, _ in rows]
        return self.solve_exactly(goal, used, bounds, cases, 1) or self.solve_exactly(
            goal, numbers, bounds, cases, _LEAVES
        )

    def _by_cases(
        self, goal: Goal, form: Form, at: Rational, prove: Callable[[bool, Fact], Fact | None]
    ) -> Fact | None:
        """`prove` is told whether its case is the up side."""
        steps = self._steps
        if form.scale != 1 or at.denominator != 1 or not self._integer[form.columns].all():
            return None
        first = prove(False, down := steps.assume(form.negated, -at, -1))
        steps.retract()
        if first is None or not first.mask & down.mask:
            return first
        second = prove(True, up := steps.assume(form, at + 1, 1))
        steps.retract()
        return second and steps.unsplit(goal, first, down, second, up)

    def add_up(
        self,
        goal: Goal,
        multipliers: Iterable[tuple[int, float]],
        bounds: Bounds,
        more: Sequence[tuple[Fact, Rational]] = (),
        unit: Rational = ONE,
        case: Fact | None = None,
    ) -> Fact | None:
        """From multipliers of the LP's rows, times `unit`. A positive one takes the lower side."""
        weights = [(row, mpq(y) * unit * self._claim(row)[3]) for row, y in multipliers if math.isfinite(y)]
        return self._add_up(goal, weights, bounds, more, False, case)

    def _add_up(
        self,
        goal: Goal,
        weights: Iterable[tuple[int, Rational]],
        bounds: Bounds,
        more: Sequence[tuple[Fact, Rational]],
        exactly: bool,
        case: Fact | None = None,
    ) -> Fact | None:
        rows = list(more)
        for number, weight in weights:
            if weight and (fact := self._fact(number, weight < 0, exactly)):
                if fact.is_absurd:
                    return fact
                rows.append((fact, abs(weight)))
        return bounds.complete(goal, rows, case=case)

    def solve_exactly(
        self, goal: Goal, numbers: list[int], bounds: Bounds, cases: list[Fact], leaves: int
    ) -> Fact | None:
        """By the exact LP over these rows and `cases`, with a tree of at most so many leaves."""
        budget = [leaves - 1]

        def examine(cases: list[Fact]) -> Fact | None:
            outcome = self._solve(goal, numbers, bounds, cases)
            if not isinstance(outcome, list):
                return outcome
            fractional = [j for j in np.flatnonzero(self._integer).tolist() if outcome[j].denominator != 1]
            self.counterexample = None if fractional else outcome
            if not fractional or budget[0] <= 0:
                return None
            budget[0] -= 1
            own = set(goal.form.columns)
            column = min(fractional, key=lambda j: (j not in own, abs(2 * (outcome[j] % 1) - 1)))
            form, at = self._statement.literals[2 * column], round_up(outcome[column], ONE) - 1
            return self._by_cases(goal, form, at, lambda _, case: examine([*cases, case]))

        return examine(cases)

    def _solve(
        self, goal: Goal, numbers: list[int], bounds: Bounds, cases: list[Fact]
    ) -> Fact | list[Rational] | None:
        """The goal, or else a point of the LP that falls short of it. None if time is up."""
        if self._deadline.expired():
            return None
        original = goal
        numbers = [
            n for n in numbers if (n, False, True) not in self._failed and (n, True, True) not in self._failed
        ]
        claims = [self._claim(n)[:3] for n in numbers] + [(case.form, case.side, math.inf) for case in cases]
        solution = self._exact_lp.solve(goal.form, claims, bounds)
        if solution.status == "unbounded":  # then no branching bounds it, but it may hold no integer point
            goal = CONTRADICTION
            solution = self._exact_lp.solve(goal.form, claims, bounds)
        if solution.farkas is not None:
            goal, multipliers = CONTRADICTION, solution.farkas
        elif solution.duals is not None and solution.x is not None:
            if not goal.accepts(solution.objective):
                return list(solution.x)
            multipliers = solution.duals
        else:
            return None
        weights = list(zip(numbers, multipliers, strict=False))
        more = [(case, y) for case, y in zip(cases, multipliers[len(numbers) :], strict=True) if y > 0]
        failures = len(self._failed)
        for exactly in (False, True):
            if fact := self._add_up(goal, weights, bounds, more, exactly):
                return fact
        return (
            bounds.contradiction()
            if len(self._failed) == failures
            else self._solve(original, numbers, bounds, cases)
        )


class _ExactLp:
    """Leaves that follow each other mostly differ in their bounds alone, and then share a start."""

    def __init__(self, columns: int, deadline: Deadline) -> None:
        self._columns, self._deadline = columns, deadline
        self._problem: tuple[Form, Sequence[_Claim]] | None = None
        self._parts: tuple[Any, ...] = ()
        self._basis: Any = None

    def solve(self, cost: Form, rows: Sequence[_Claim], bounds: Bounds) -> exactlp.Solution:
        if self._problem != (cost, rows):
            self._problem, self._parts, self._basis = (cost, rows), self._convert(cost, rows), None
        lower = exact_vector([bounds.value(2 * column) for column in range(self._columns)])
        upper = exact_vector([-bounds.value(2 * column + 1) for column in range(self._columns)])
        costs, matrix, row_lower, row_upper = self._parts
        program = Program(costs, matrix, row_lower, row_upper, lower, upper)
        solution = exactlp.solve(program, basis=self._basis, deadline=self._deadline)
        self._basis = solution.basis
        return solution

    def _convert(self, cost: Form, rows: Sequence[_Claim]) -> tuple[Any, ...]:
        dense = [ZERO] * self._columns
        for column, value in zip(cost.columns, cost.values(), strict=True):
            dense[column] = value
        matrix = RationalMatrix.from_entries(
            (len(rows), self._columns),
            np.repeat(np.arange(len(rows)), [len(form.columns) for form, _, _ in rows]),
            np.array([column for form, _, _ in rows for column in form.columns], dtype=np.int64),
            exact_vector([value for form, _, _ in rows for value in form.values()]),
        )
        sides = exact_vector([lower for _, lower, _ in rows]), exact_vector([upper for _, _, upper in rows])
        return exact_vector(dense), matrix, *sides
