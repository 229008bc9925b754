"""The variables' bounds at one moment of the search, and sums of rows that these bounds complete."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from gmpy2 import lcm, mpq

from bnc.certificates.facts import CONTRADICTION, ONE, ZERO, Fact, Goal, literal_of
from bnc.certificates.log import Trail
from bnc.certificates.statement import Statement
from bnc.certificates.steps import Steps
from bnc.search.domain.propagation import DECIDED
from bnc.search.numerics.block import Block
from exactlp.rationals import Rational, float_below

#: The part of a sum's surplus that may go into using weaker bounds, which need no proof.
_SPENT_SURPLUS = mpq(63, 64)


class Propagation:
    """What all moments share: the model's own bounds, and the row behind each reason on the trail."""

    def __init__(self, statement: Statement, steps: Steps, rows: Block) -> None:
        self.statement, self.steps, integer = statement, steps, statement.model.integer
        self.is_integer: list[bool] = integer.tolist()
        self.given = [
            steps.round_up(fact, ONE) if fact and self.is_integer[literal >> 1] else fact
            for literal, fact in enumerate(statement.bounds)
        ]
        self.given_values: list[Any] = [
            fact and (fact.side.numerator if fact.side.denominator == 1 else fact.side) for fact in self.given
        ]
        # As in `Domain.set_rows`: the objective, the upper sides, the lower ones. `DECIDED` is last.
        self.reasons: list[Fact | None] = [
            None,
            *(statement.rows[row][1] for row in np.flatnonzero(rows.upper < math.inf).tolist()),
            *(statement.rows[row][0] for row in np.flatnonzero(rows.lower > -math.inf).tolist()),
            None,
        ]
        #: The rows whose deductions never round.
        self.unit_reasons = [
            fact
            if fact and fact.side.denominator == 1 == fact.form.scale and _is_unit(fact, integer)
            else None
            for fact in self.reasons
        ]

    def assume(self, literal: int, value: float) -> Fact:
        """Put a bound on the stack of assumptions, where the trail's decisions will find it."""
        fact = self.steps.assume(self.statement.literals[literal], mpq(value), -1 if literal & 1 else 1)
        if (literal, value) not in self.steps.known:
            self.steps.keep((literal, value), fact)
        return fact


def _is_unit(fact: Fact, integer: Any) -> bool:
    return set(fact.form.whole) <= {1, -1} and bool(integer[fact.form.columns].all())


class Bounds:
    """The bounds after a trail, whose first `shared` changes are global. Each is proved when it is used."""

    def __init__(self, propagation: Propagation, trail: Trail, shared: int) -> None:
        self._propagation, self._steps, self._trail, self._shared = (
            propagation,
            propagation.steps,
            trail,
            shared,
        )

    def value(self, literal: int) -> Rational:
        given, position = self._propagation.given[literal], self._trail.latest.get(literal, -1)
        value = given.side if given else -math.inf
        return value if position < 0 else max(value, mpq(self._trail.values[position]))

    def fix_all_integers(self) -> bool:
        flags = enumerate(self._propagation.is_integer)
        return all(self.value(2 * j) == -self.value(2 * j + 1) for j, is_integer in flags if is_integer)

    def decide(self, case: Fact) -> None:
        """Take in a bound from `Propagation.assume`."""
        if case.side > self.value(literal := literal_of(case)):
            self._trail.append(literal, float(case.side), DECIDED)

    def contradiction(self) -> Fact | None:
        """From two bounds of one variable that cross."""
        for literal, position in self._trail.latest.items():
            if self._trail.values[position] > -self.value(literal ^ 1) and (fact := self._fact(position)):
                return self.complete(CONTRADICTION, [(fact, ONE)], fold=False)
        return None

    def _fact(self, position: int) -> Fact | None:
        """The change at that position of the trail."""
        trail, steps, shared = self._trail, self._steps, self._propagation
        literal, value, reason = trail.literals[position], trail.values[position], trail.reasons[position]
        # A global change keeps its own proof, so that what follows from it holds in the whole tree.
        key = position if position < self._shared and reason != DECIDED else (literal, value)
        if (fact := steps.known.get(key)) or (row := shared.reasons[reason]) is None:
            return fact
        step = ONE if shared.is_integer[literal >> 1] else ZERO
        weight = mpq(row.form.scale, abs(row.form.whole[row.form.columns.index(literal >> 1)]))
        goal = Goal(shared.statement.literals[literal], mpq(value), step)
        fact = self.complete(goal, [(row, weight)], position, fold=False)
        return fact and steps.keep(key, steps.round_up(fact, step))

    def complete(
        self,
        goal: Goal,
        rows: Iterable[tuple[Fact, Rational]],
        before: float = math.inf,
        fold: bool = True,
        case: Fact | None = None,
    ) -> Fact | None:
        """Add the rows with these positive weights, and bounds for the rest of the goal's form.

        Only the changes `before` that position count. `case` is a sum of literals, which takes the place of
        their bounds as far as it can. None if the sum falls short of the goal.
        """
        factors = [(fact, weight / fact.form.scale) for fact, weight in rows]
        denominator = lcm(goal.form.scale, *{factor.denominator for _, factor in factors})
        # From here on, numbers count multiples of one over the denominator: far faster than fractions.
        multiple = denominator // goal.form.scale
        rest: dict[int, Any] = defaultdict(int)
        rest.update(zip(goal.form.columns, [value * multiple for value in goal.form.whole], strict=True))
        weights: dict[Any, Any] = defaultdict(int)
        for fact, factor in factors:
            _subtract(rest, weights, fact, factor.numerator * (denominator // factor.denominator))
        if case is not None:
            least = min(rest[j] * sign for j, sign in zip(case.form.columns, case.form.whole, strict=True))
            _subtract(rest, weights, case, max(least, 0))
        if fold:
            self._fold(rest, weights)
        side = sum([weight * fact.side for fact, weight in weights.items() if fact.side], ZERO)

        given, given_values, trail = self._propagation.given, self._propagation.given_values, self._trail
        latest, previous, values = trail.latest, trail.previous, trail.values
        tightened: list[tuple[Rational, int, Any]] = []
        whole_side = 0
        for column, weight in rest.items():
            if not weight:
                continue
            literal = 2 * column
            if weight < 0:
                literal, weight = literal + 1, -weight
            base, position = given_values[literal], latest.get(literal, -1)
            while position >= before:
                position = previous[position]
            if position >= 0:
                double = values[position]
                value = int(double) if double.is_integer() else mpq(double)
                if base is None or value > base:
                    whole_side += weight * value
                    tightened.append(
                        (math.inf if base is None else weight * (value - base), position, weight)
                    )
                    continue
            if base is None:
                return None
            weights[given[literal]] += weight
            if base:
                whole_side += weight * base
        side += whole_side
        if not goal.accepts(side / denominator):
            return None
        return self._conclude(goal, side, weights, sorted(tightened), denominator)

    def _fold(self, rest: dict[int, Any], weights: dict[Fact, Any]) -> None:
        """Add a row in place of the bounds that it implied. The sum gets no weaker, and a row that has
        fixed hundreds of variables is written once, and not once for each."""
        trail, units = self._trail, self._propagation.unit_reasons
        for position in range(len(trail.literals) - 1, self._shared - 1, -1):
            if row := units[trail.reasons[position]]:
                literal = trail.literals[position]
                residue = rest.get(literal >> 1)
                if residue and (residue < 0) == literal & 1 and trail.latest[literal] == position:
                    _subtract(rest, weights, row, abs(residue))

    def _conclude(
        self,
        goal: Goal,
        side: Rational,
        weights: dict[Fact, Any],
        tightened: list[tuple[Rational, int, Any]],
        denominator: Any,
    ) -> Fact | None:
        """`tightened` lists what each changed bound gains over the model's, its position, and its weight."""
        surplus = (side - (goal.side - goal.step) * denominator) * _SPENT_SURPLUS // 1
        spent = 0
        for gain, position, weight in tightened:
            if gain < math.inf and spent + gain <= surplus:
                spent += gain
                fact = self._propagation.given[self._trail.literals[position]]
            else:
                fact = self._fact(position)
            if fact is None:
                return None
            weights[fact] += weight
        side = (side - spent) / denominator
        if side >= goal.side:
            side = goal.side
        elif math.isfinite(short := float_below(side)) and goal.accepts(mpq(short)):
            side = mpq(short)
        return self._steps.add_up(goal, side, weights, denominator=denominator)


def _subtract(rest: dict[int, Any], weights: dict[Fact, Any], row: Fact, times: Any) -> None:
    """Take the row's whole coefficients so many times."""
    if times:
        form = row.form
        weights[row] += times * form.scale
        for column, value in zip(form.columns, form.whole, strict=True):
            rest[column] -= times * value
