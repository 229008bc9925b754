"""The walk through the logged tree that proves a bound on the objective."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from gmpy2 import mpq

from bnc.certificates.bounds import Bounds, Propagation
from bnc.certificates.facts import CONTRADICTION, ONE, Fact, Goal
from bnc.certificates.log import Log
from bnc.certificates.records import DUALS, EXACT_LP, PROPAGATION, RAY, Evidence, Narrowing
from bnc.certificates.rows import Rows
from bnc.search.numerics.objective import Objective
from bnc.search.numerics.signed import CHANGE
from exactlp import Deadline
from exactlp.rationals import Rational

#: The leaves that the exact LP may add to one of the search's.
_LEAVES = 10_000


class UnprovedError(Exception):
    """Some part of the tree has no bound at all."""


class Writer:
    """Every bound that the search decided on is one case of a split, be it by branching, strong branching or
    reduced costs. The other case is proved only if the conclusion under the first one has used it.

    Once the deadline has passed, each remaining subtree gets the bound of its top node.
    """

    def __init__(
        self, log: Log, propagation: Propagation, objective: Objective, goal: Goal, deadline: Deadline
    ) -> None:
        self._log, self._propagation, self._steps = log, propagation, propagation.steps
        self._goal, self._deadline, self._unit = goal, deadline, objective.exact_unit
        self._offset = objective.value_with_offset(mpq(0))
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
        return self._narrowed(narrowings, partial(self._split, *split))

    def _split(self, change: bytes, first: int, second: int) -> Fact:
        literal, value = CHANGE.unpack(change)
        case = self._propagation.assume(int(literal), value)
        return self._discharge(self._node(first), case, int(literal), partial(self._node, second))

    def _narrowed(self, narrowings: Sequence[Narrowing], prove: Callable[[], Fact]) -> Fact:
        cases = [
            (self._propagation.assume(int(literal), value), int(literal), evidence)
            for changes, evidence in narrowings
            for literal, value in CHANGE.iter_unpack(changes)
        ]
        conclusion = prove()
        for case, literal, evidence in reversed(cases):
            conclusion = self._discharge(conclusion, case, literal, partial(self._leaf, evidence, True))
        return conclusion

    def _discharge(self, conclusion: Fact, case: Fact, literal: int, prove_other: Callable[[], Fact]) -> Fact:
        """Take the last assumption off the stack, and out of the conclusion."""
        self._steps.retract()
        if not conclusion.mask & case.mask:
            return conclusion
        other_case = self._propagation.assume(literal ^ 1, float(1 - case.side))
        other = prove_other()
        self._steps.retract()
        return self._steps.unsplit(self._goal, conclusion, case, other, other_case)

    def _leaf(self, offset: int, with_last_case: bool = False) -> Fact:
        """`with_last_case` says that the evidence may be older than the last assumption, and needs it."""
        nothing = Evidence(EXACT_LP, (0, b"", b"", b"", b""), 0)
        evidence = Evidence(*self._log.records[offset]) if offset else nothing
        rows, goal = self.rows, self._goal
        bounds = rows.bounds_at(evidence.state)
        if with_last_case:
            bounds.decide(self._steps.assumptions[-1])
        if fact := self._as_logged(goal, evidence, bounds):
            return fact
        for case in self._steps.assumptions:
            bounds.decide(case)
        numbers = list(
            dict.fromkeys([*self._log.row_numbers(evidence.rows).tolist(), *self._log.lazy_numbers])
        )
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
        multipliers = zip(
            memoryview(evidence.used).cast("q"), memoryview(evidence.multipliers).cast("d"), strict=True
        )
        if evidence.kind == RAY:
            return self.rows.add_up(CONTRADICTION, multipliers, bounds)
        if evidence.kind == DUALS and goal is not CONTRADICTION:
            return self.rows.add_up(goal, multipliers, bounds, unit=self._unit)
        return None
