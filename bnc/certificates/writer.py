"""The walk through the logged tree that proves a bound on the objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from gmpy2 import mpq

from bnc.certificates.bounds import Bounds, Propagation
from bnc.certificates.facts import CONTRADICTION, ONE, Fact, Form, Goal, bound_goal, literal_of
from bnc.certificates.log import Log
from bnc.certificates.pace import Pace
from bnc.certificates.records import DUALS, EXACT_LP, PROPAGATION, RAY, Evidence, Narrowing
from bnc.certificates.rows import Rows
from bnc.search.numerics.objective import Objective
from bnc.search.numerics.signed import CHANGE
from exactlp import Deadline
from exactlp.rationals import Rational

#: The leaves that the exact LP may add to one of the search's.
_LEAVES = 10_000
#: A sum of fixings is taken apart into this many at a time.
_PARTS = 4


class UnprovedError(Exception):
    """Some part of the tree has no bound at all."""


class Writer:
    """Every bound that the search decided on is one case of a split, be it by branching, strong branching or
    reduced costs. The other case is proved only if the conclusion under the first one has used it.

    The goal is lowered if the time will not do. Once it is up, each subtree gets the bound of its top node.
    """

    def __init__(
        self,
        log: Log,
        propagation: Propagation,
        objective: Objective,
        goal: Goal,
        constant: Rational,
        deadline: Deadline,
    ) -> None:
        """The goal's form lacks the objective's offset, and that `constant`."""
        self._log, self._propagation, self._steps = log, propagation, propagation.steps
        self._goal, self._deadline, self._unit = goal, deadline, objective.exact_unit
        self._offset = objective.value_with_offset(constant)
        self._pace = Pace(log.splits, deadline)
        #: Whether the goal was lowered.
        self.was_hurried = False
        self.rows = Rows(log, propagation, deadline)
        #: An integral point of some leaf's LP that beats the goal.
        self.counterexample: list[Rational] | None = None

    def prove(self) -> Fact:
        log = self._log
        whole = partial(self._leaf, log.exhaustion) if log.exhaustion else partial(self._node, 0)
        return self._narrowed(log.narrowings, whole)

    def _node(self, number: int) -> Fact:
        narrowings, evidence, bound, split = self._log.node(number)
        is_enough = bound == math.inf or (
            bound > -math.inf
            and self._goal is not CONTRADICTION
            and self._goal.is_reached_by(mpq(bound) - self._offset)
        )
        if split is None or is_enough or self._deadline.expired():
            return self._narrowed(narrowings, partial(self._leaf, evidence))
        if math.isfinite(reachable := self._pace.reachable_bound(number)):
            self._settle_for(mpq(reachable) - self._offset)
        return self._narrowed(narrowings, partial(self._split, *split))

    def _settle_for(self, side: Rational) -> None:
        goal = self._goal
        if goal is not CONTRADICTION and not goal.is_reached_by(side):
            self._goal, self.was_hurried = bound_goal(goal.form, side, goal.step, goal.sign), True

    def _split(self, change: bytes, first: int, second: int) -> Fact:
        literal, value = CHANGE.unpack(change)
        case = self._propagation.assume(int(literal), value)
        conclusion = self._node(first)
        self._steps.retract()
        return self._discharge(conclusion, case, partial(self._node, second))

    def _narrowed(self, narrowings: Sequence[Narrowing], prove: Callable[[], Fact]) -> Fact:
        batches = [
            ([self._propagation.assume(int(literal), at) for literal, at in CHANGE.iter_unpack(changes)], lp)
            for changes, lp in narrowings
        ]
        conclusion = prove()
        for cases, offset in reversed(batches):
            for _ in cases:
                self._steps.retract()
            used = [case for case in cases if conclusion.mask & case.mask]
            if len(used) > 1:
                conclusion = self._discharge_fixings(conclusion, used, self._evidence(offset))
            for case in used:
                conclusion = self._discharge(conclusion, case, partial(self._leaf, offset, True))
        return conclusion

    def _discharge(self, conclusion: Fact, case: Fact, prove_other: Callable[[], Fact]) -> Fact:
        """Take a bound that has left the stack of assumptions out of the conclusion."""
        if not conclusion.mask & case.mask:
            return conclusion
        other_case = self._propagation.assume(literal_of(case) ^ 1, float(1 - case.side))
        other = prove_other()
        self._steps.retract()
        return self._steps.unsplit(self._goal, conclusion, case, other, other_case)

    def _discharge_fixings(self, conclusion: Fact, cases: list[Fact], evidence: Evidence) -> Fact:
        """One split for all variables that an LP's reduced costs have fixed: either none leaves its bound,
        or the sum of their distances is at least 1. A leaf for each would take quadratic time."""
        steps, bounds = self._steps, self.rows.bounds_at(evidence.state)
        fixings = [case for case in cases if case.side == -bounds.value(literal_of(case) ^ 1)]
        if len(fixings) < 2 or evidence.kind != DUALS or self._goal is CONTRADICTION:
            return conclusion
        form, side = _sum_of(fixings)
        some_move = steps.assume(form.negated, 1 - side, -1)
        other = self.rows.add_up(self._goal, evidence.pairs(), bounds, unit=self._unit, case=some_move)
        steps.retract()
        if other is None:
            return conclusion
        if not other.mask & some_move.mask:
            return other
        none_moves = Fact(form, side, -1, 1, 1 << conclusion.mask.bit_length())
        if (unfixed := self._without(conclusion, fixings, none_moves, bounds)) is None:
            return conclusion
        return steps.unsplit(self._goal, unfixed, none_moves, other, some_move)

    def _without(self, conclusion: Fact, fixings: list[Fact], total: Fact, bounds: Bounds) -> Fact | None:
        """Let the conclusion rest on `total`, the sum of the fixings, in place of each of them."""
        size = -(-len(fixings) // _PARTS)
        for part in (fixings[start : start + size] for start in range(0, len(fixings), size)):
            if len(part) > 1:
                subtotal = bounds.complete(Goal(*_sum_of(part)), [(total, ONE)], fold=False)
                result = subtotal and self._without(conclusion, part, subtotal, bounds)
            else:
                (case,) = part
                moves = Fact(case.form.negated, 1 - case.side, -1, -case.sign, case.mask)
                absurd = bounds.complete(CONTRADICTION, [(total, ONE), (moves, ONE)], fold=False)
                result = absurd and self._steps.unsplit(self._goal, conclusion, case, absurd, moves)
            if result is None:
                return None
            conclusion = result
        return conclusion

    def _evidence(self, offset: int) -> Evidence:
        nothing = Evidence(EXACT_LP, (0, b"", b"", b"", b""), 0)
        return Evidence(*self._log.records[offset]) if offset else nothing

    def _leaf(self, offset: int, with_last_case: bool = False) -> Fact:
        """`with_last_case` says that the evidence may be older than the last assumption, and needs it."""
        evidence, rows, goal = self._evidence(offset), self.rows, self._goal
        bounds = rows.bounds_at(evidence.state)
        if with_last_case:
            bounds.decide(self._steps.assumptions[-1])
        if fact := self._as_logged(goal, evidence, bounds):
            return fact
        for case in self._steps.assumptions:
            bounds.decide(case)
        if evidence.kind == EXACT_LP and bounds.fix_all_integers():  # the solution checker has closed it
            uncut = [*self._log.row_numbers(0).tolist(), *self._log.lazy_numbers]
            if fact := rows.solve_exactly(goal, uncut, bounds, [], 1):
                return fact
        numbers = [*self._log.row_numbers(evidence.rows).tolist(), *self._log.lazy_numbers]
        rows.counterexample = None
        if fact := bounds.contradiction() or rows.solve_exactly(goal, numbers, bounds, [], _LEAVES):
            return fact
        self.counterexample = self.counterexample or rows.counterexample
        weaker = goal._replace(least=-math.inf)
        if goal is not CONTRADICTION and (
            fact := self._as_logged(weaker, evidence, bounds)
            or rows.solve_exactly(weaker, numbers, bounds, [], 1)
        ):
            return fact
        raise UnprovedError

    def _as_logged(self, goal: Goal, evidence: Evidence, bounds: Bounds) -> Fact | None:
        if evidence.kind == PROPAGATION:
            row = self._propagation.reasons[evidence.failed_row]
            return row and bounds.complete(CONTRADICTION, [(row, ONE)])
        if evidence.kind == RAY:
            return self.rows.add_up(CONTRADICTION, evidence.pairs(), bounds)
        if evidence.kind == DUALS and goal is not CONTRADICTION:
            return self.rows.add_up(
                goal, evidence.pairs(), bounds, unit=ONE if evidence.fractions else self._unit
            )
        return None


def _sum_of(bounds: list[Fact]) -> tuple[Form, Rational]:
    """For bounds of different variables."""
    form = Form([fact.form.columns[0] for fact in bounds], [fact.form.whole[0] for fact in bounds], 1)
    return form, sum(fact.side for fact in bounds)
