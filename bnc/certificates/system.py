"""The inequalities known at one point of a proof, and what follows from them by linear programming."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from gmpy2 import gcd, lcm, mpq, mpz

import exactlp
from bnc.certificates.facts import Fact, Terms, assume_split, negated, round_up, unsplit
from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.search.numerics.exact_rows import ExactRows, exact_vector
from exactlp import Deadline, Program
from exactlp.rationals import Rational


class OutOfTimeError(Exception):
    pass


class Given(NamedTuple):
    """One of the problem's constraints, as it is written: `relation` is "G", "L" or "E"."""

    terms: Terms
    relation: str
    side: Rational


class Fork(NamedTuple):
    """Split an integer variable into `<= below` and `>= below + 1`."""

    variable: int
    below: int


class System:
    """`bounds[2 j]` and `bounds[2 j + 1]` are variable j's lower and upper bound, and `rows` likewise."""

    def __init__(self, model: Model, deadline: Deadline) -> None:
        self.model, self._deadline, exact = model, deadline, model.exact
        self.givens: list[Given] = []
        self.bounds: list[Fact | None] = []
        for column, sides in enumerate(zip(exact.lower.tolist(), exact.upper.tolist(), strict=True)):
            facts = self._give({column: mpq(1)}, *sides, as_equation=False)
            self.bounds += [round_up(f, mpq(1)) if f and model.integer[column] else f for f in facts]
        self.bound_count = len(self.givens)
        self.rows: list[Fact | None] = []
        for row, sides in enumerate(zip(exact.row_lower.tolist(), exact.row_upper.tolist(), strict=True)):
            self.rows += self._give(dict(zip(*exact.matrix.row(row), strict=True)), *sides, as_equation=True)
        self._matrix = ExactRows(exact.matrix, exact.row_lower, exact.row_upper)
        self.exact_solves = 0

    def _give(self, terms: Terms, lower: Rational, upper: Rational, as_equation: bool) -> list[Fact | None]:
        is_equation = as_equation and lower == upper
        facts: list[Fact | None] = []
        for side, sign, relation in ((lower, 1, "E" if is_equation else "G"), (upper, -1, "L")):
            fact = None
            if not isinstance(side, float):
                if not (is_equation and sign < 0):
                    self.givens.append(Given(terms, relation, side))
                fact = Fact(terms if sign > 0 else negated(terms), sign * side, "given", sign=sign)
                fact.constraint = len(self.givens) - 1
            facts.append(fact)
        return facts

    def crossed_sides(self) -> Fact | None:
        for facts in (self.bounds, self.rows):
            for lower, upper in zip(facts[0::2], facts[1::2], strict=True):
                if lower and upper and lower.side + upper.side > 0:
                    return Fact({}, lower.side + upper.side, "lin", [lower, upper], [mpq(1), mpq(1)])
        for lower, upper in zip(self.rows[0::2], self.rows[1::2], strict=True):
            if lower and upper and (step := self.lattice_step(lower.terms)):  # no multiple between the sides
                rounded = round_up(lower, step)
                if rounded.side + upper.side > 0:
                    return Fact({}, rounded.side + upper.side, "lin", [rounded, upper], [mpq(1), mpq(1)])
        return None

    def add_rows(self, facts: Sequence[Fact]) -> None:
        self._matrix = self._with(facts)
        self.rows += [side for fact in facts for side in (fact, None)]

    def _with(self, facts: Sequence[Fact]) -> ExactRows:
        cuts = [Cut(list(fact.terms), list(fact.terms.values()), lower=fact.side) for fact in facts]
        return ExactRows.stack([self._matrix, ExactRows.of_cuts(cuts, self.model.num_variables)])

    def lattice_step(self, terms: Terms) -> Rational:
        """What the sum is always a multiple of, or zero."""
        numerator, denominator = mpz(0), mpz(1)
        for value in terms.values():
            numerator, denominator = gcd(numerator, value.numerator), lcm(denominator, value.denominator)
        return mpq(numerator, denominator) if self.model.integer[list(terms)].all() else mpq(0)

    def combine(
        self, goal: Fact | None, multipliers: Iterable[tuple[int, Rational]], extra: Sequence[Fact] = ()
    ) -> Fact | None:
        """Weigh the rows (positive: the lower side), and let the bounds make up the rest of the goal's terms.

        The fact is returned if it reaches the goal's side; with no goal, if it is absurd.
        """
        rows = [*self.rows, *(side for fact in extra for side in (fact, None))] if extra else self.rows
        rest = dict(goal.terms) if goal else {}
        premises, weights, side = [], [], mpq(0)
        for row, multiplier in multipliers:
            if multiplier and (fact := rows[2 * row + (multiplier < 0)]):
                premises.append(fact)
                weights.append(weight := abs(multiplier))
                side += weight * fact.side
                for column, value in fact.terms.items():
                    rest[column] = rest.get(column, 0) - weight * value
        for column, value in rest.items():
            if value:
                if (fact := self.bounds[2 * column + (value < 0)]) is None:
                    return None
                premises.append(fact)
                weights.append(abs(value))
                side += abs(value) * fact.side
        if goal is None:
            return Fact({}, side, "lin", premises, weights) if side > 0 else None
        return Fact(goal.terms, goal.side, "lin", premises, weights, goal.sign) if side >= goal.side else None

    def examine_exactly(
        self, goal: Fact, extra: Sequence[Fact] = (), basis: object = None
    ) -> Fact | Fork | None:
        """By the exact LP: the goal, an absurdity, or where to branch. None if the goal is out of reach."""
        self.exact_solves += 1
        rows = self._with(extra) if extra else self._matrix
        cost = exact_vector([goal.terms.get(column, mpq(0)) for column in range(self.model.num_variables)])
        lower = exact_vector([fact.side if fact else -math.inf for fact in self.bounds[0::2]])
        upper = exact_vector([-fact.side if fact else math.inf for fact in self.bounds[1::2]])
        program = Program(cost, rows.matrix, rows.lower, rows.upper, lower, upper)
        solution = exactlp.solve(program, basis=basis, deadline=self._deadline)  # type: ignore[arg-type]
        if solution.status == "unbounded":  # then no branching bounds it, but it may hold no integer point
            program = Program(
                exact_vector([mpq(0)] * len(cost)), rows.matrix, rows.lower, rows.upper, lower, upper
            )
            solution = exactlp.solve(program, deadline=self._deadline)
        elif solution.duals is not None and (fact := self.combine(goal, enumerate(solution.duals), extra)):
            return fact
        if solution.status == "stopped":
            raise OutOfTimeError
        if solution.farkas is not None:
            return self.combine(None, enumerate(solution.farkas), extra)
        x = solution.x or []
        fractional = [j for j in np.flatnonzero(self.model.integer).tolist() if x[j].denominator != 1]
        if not fractional:
            return None
        variable = min(fractional, key=lambda j: (j not in goal.terms, abs(2 * (x[j] % 1) - 1)))
        return Fork(variable, int(x[variable].numerator // x[variable].denominator))

    def prove_by_branching(
        self, goal: Fact, examine: Callable[[list[Fact]], Fact | Fork | None], leaves: float = math.inf
    ) -> Fact | None:
        """Depth first. `examine` gets the assumptions on the way to a node, which `bounds` then reflect."""
        frames: list[_Frame] = []
        path: list[Fact] = []
        original = self.bounds.copy()
        try:
            while (outcome := examine(path)) is not None and leaves > 0:
                if self._deadline.expired():
                    raise OutOfTimeError
                if isinstance(outcome, Fork):
                    frames.append(
                        _Frame(
                            outcome.variable,
                            assume_split({outcome.variable: mpq(1)}, mpq(outcome.below)),
                            [],
                            [],
                        )
                    )
                else:
                    leaves -= 1
                    if (conclusion := self._ascend(goal, outcome, frames, path)) is not None:
                        return conclusion
                frame = frames[-1]
                slot = 2 * frame.variable + (not frame.conclusions)
                path.append(frame.assumptions[len(frame.conclusions)])
                frame.replaced.append(self.bounds[slot])
                self.bounds[slot] = path[-1]
            return None
        finally:
            self.bounds = original

    def _ascend(self, goal: Fact, conclusion: Fact, frames: list[_Frame], path: list[Fact]) -> Fact | None:
        """Go up until a fork has a side left. Returns the conclusion once there is none."""
        while frames:
            frame = frames[-1]
            self.bounds[2 * frame.variable + (not frame.conclusions)] = frame.replaced.pop()
            if path.pop().serial in conclusion.assumptions:
                frame.conclusions.append(conclusion)
                if len(frame.conclusions) == 1:
                    return None
                conclusion = unsplit(goal, frame.conclusions, frame.assumptions)
            frames.pop()
        return conclusion


class _Frame(NamedTuple):
    variable: int
    assumptions: tuple[Fact, Fact]
    conclusions: list[Fact]
    replaced: list[Fact | None]


def relaxed_goal(terms: Terms, side: Rational, step: Rational, sign: int = 1) -> Fact:
    """What suffices for `terms . x >= side`, where the sum is a multiple of `step` and can be rounded up."""
    if step:
        side = (-(-(side / step).numerator // (side / step).denominator) - 1 + mpq(1, 2**16)) * step
    return Fact(terms, side, "goal", sign=sign)
