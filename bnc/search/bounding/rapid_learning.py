"""Rapid learning (Berthold, Feydy and Stuckey, 2010): turns of a search with no LP, between the tree's nodes.

It visits nodes a hundred times as fast as the tree. Its solutions become incumbents, its nogoods and fixed
variables hold in the whole tree, and where it runs out of nodes the problem is solved.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bnc.search.bounding.conflicts import Conflicts
from bnc.search.dispatch.schedule import ENTRIES_PER_WORK, Limits
from bnc.search.domain import clause_search
from bnc.search.domain.clause_search import ASSIGNED, EXHAUSTED, Order
from bnc.search.domain.domain import Domain
from bnc.search.domain.nogoods import LONGEST_NOGOOD
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.primal.checker import Finding
from bnc.search.primal.incumbents import Incumbents
from bnc.search.primal.primal_bound import PrimalBound
from exactlp import Rationals
from exactlp.highs import Outcome
from exactlp.rationals import Floats

#: Its work, as a part of all other work: while there is no solution, and after.
_SHARE_UNSOLVED, _SHARE = 0.6, 0.15
#: The share shrinks by this factor after a turn that only learns, and after one that does not even that.
_AFTER_LEARNING, _AFTER_NOTHING, _LEAST_TRUST = 0.9, 0.3, 0.1
#: No turn is shorter, so that a small problem is solved before the first.
_LEAST_TURN = 1000
#: The conflicts between two restarts are this many times a term of Luby's sequence.
_RESTART_UNIT = 50
#: A run also ends after so many matrix entries, so that the clock is read.
_ENTRIES_PER_RUN = 20_000_000


@dataclass(eq=False)
class RapidLearning:
    domain: Domain
    lp: LinearRelaxation
    primal: PrimalBound
    incumbents: Incumbents
    conflicts: Conflicts
    limits: Limits
    is_used: bool
    _order: Order | None = None
    _work: float = 0.0
    _trust: float = 1.0
    _luby: tuple[int, int] = (1, 1)

    def begin_at(self, x: Floats) -> None:
        """The variables that are largest in the root's first LP go first, at their rounded values."""
        if self.is_used and self._order is None:
            integers = self.domain.integers
            self._order = Order.of(integers[np.argsort(-x[integers], kind="stable")], np.rint(x))

    def _budget(self) -> float:
        share = self._trust * (_SHARE_UNSOLVED if self.primal.incumbent is None else _SHARE)
        return share * (self.limits.work - self._work) - self._work

    def is_due(self) -> bool:
        return self._order is not None and self._budget() > _LEAST_TURN and self.domain.may_use_cutoff

    def take_turn(self) -> bool:
        """The trail must be empty. False if nothing better than the incumbent is left."""
        domain, analysis, before = self.domain, self.conflicts.analysis, self.limits.work
        end, basis, longest = before + self._budget(), self.lp.snapshot(), analysis.longest
        analysis.longest, is_watched = LONGEST_NOGOOD, domain.holds_needed_solution()
        incumbent, is_open, is_moving = self.primal.incumbent, True, True
        while is_open and is_moving and self.limits.work < end and not self.limits.reached():
            is_open, is_moving = self._run(end - self.limits.work)
        trust = max(_LEAST_TRUST, self._trust * (_AFTER_LEARNING if is_moving else _AFTER_NOTHING))
        self._trust = trust if self.primal.incumbent is incumbent else 1.0
        self._work += max(_LEAST_TURN, self.limits.work - before)
        analysis.longest = longest
        self.lp.restore(basis)
        if is_watched and domain.may_use_cutoff:
            domain.check_kept("rapid learning", is_open)
            domain.check_nogoods(0)
        return is_open

    def _run(self, work: float) -> tuple[bool, bool]:
        """Search up to the next restart. Returns whether anything is left, and whether it got further."""
        domain, order = self.domain, self._order
        assert order is not None
        if not domain.apply_globally(domain.nogoods.lone_atoms()):
            return False, False
        domain.make_room(4 * len(domain.integer))
        scratch = self.conflicts.analysis.prepare(len(domain.arrays.trail_literals))
        known, work_limit = domain.nogoods.size.item(0), domain.work + math.ceil(work * ENTRIES_PER_WORK)
        ending = clause_search.search(
            domain.arrays, scratch, order, self._next_run(), min(work_limit, domain.work + _ENTRIES_PER_RUN)
        )
        if ending == EXHAUSTED:
            return False, False
        if ending == ASSIGNED:
            known = domain.nogoods.size.item(0)
        point = self._complete() if ending == ASSIGNED else None
        clause_search.back_to(domain.arrays, order, 0)
        domain.commit()
        if point is None:
            return True, domain.nogoods.size.item(0) != known or domain.work >= work_limit
        finding = self.incumbents.judge(Rationals(point), "rapid-learning", as_given=False)
        # For the exact check, which takes an exact LP where there are continuous variables.
        self.limits.other_work += _LEAST_TURN / 4 + np.count_nonzero(~domain.integer)
        return True, finding is Finding.IMPROVING and domain.may_use_cutoff

    def _next_run(self) -> int:
        count, term = self._luby
        self._luby = (count + 1, 1) if count & -count == term else (count, 2 * term)
        return _RESTART_UNIT * term

    def _complete(self) -> Floats | None:
        """The best point for the integers in hand. Where the LP has none, it gives a nogood."""
        if self.domain.integer.all():
            return self.domain.bounds()[0]
        solved = self.lp.solve(self.primal.cutoff)
        if self.primal.beats(solved.bound):
            self.conflicts.learn(from_ray=solved.outcome is Outcome.INFEASIBLE)
            return None
        return self.lp.point() if solved.outcome is Outcome.OPTIMAL else None
