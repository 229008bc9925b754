"""A second search, which only proves: the answer is known, so its tree is small and has no dead ends.

It takes the first search's LP and branching as guides, and uses no presolve and no propagation. Every
leaf is a combination of rows in rational arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from gmpy2 import mpq

from bnc.certificates.cuts import CutDeriver
from bnc.certificates.facts import Fact, Terms, round_up
from bnc.certificates.system import Fork, OutOfTimeError, System, relaxed_goal
from bnc.model.model import Model
from bnc.plugins.kinds import Separator
from bnc.search.dispatch.clock import Clock
from bnc.search.lp.relaxation import Solved
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import at_least, at_most
from bnc.search.run import assemble
from bnc.settings import Settings
from exactlp.highs import Outcome
from exactlp.rationals import Floats, Rational, nearest_float

_MAX_ROUNDS = 15
_EXACT_SOLVES_FOR_CUTS = 800


class BetterSolutionError(Exception):
    """The proof has met a solution that beats the search's answer."""


class Prover:
    """`objective` is the model's cost, negated if it is maximised. `least` is its optimum, or None."""

    def __init__(
        self,
        model: Model,
        least: Rational | None,
        separators: Sequence[Separator],
        settings: Settings,
        clock: Clock,
    ) -> None:
        self.system, self._clock = System(model, clock), clock
        guide = Settings(gap=0, heuristics=False, seed=settings.seed, lp_backend=settings.lp_backend)
        self._search = search = assemble(model, separators, guide, clock)
        self._lp, self._branching = search.lp, search.branching
        costs = search.problem.objective.exact_costs().tolist()
        self.objective: Terms = {column: cost for column, cost in enumerate(costs) if cost}
        self._step = self.system.lattice_step(self.objective)
        self._goal = Fact({}, mpq(1), "goal")
        search.primal.give_up_rigour()
        if least is not None:
            self._goal = relaxed_goal(self.objective, least, self._step, search.problem.objective.sign)
            target = nearest_float(search.problem.objective.value_with_offset(self._goal.side))
            search.primal.cutoff = math.nextafter(target, -math.inf)
        self._scales = list(_row_scales(model, search.problem.formulation.rows))
        self.cuts = CutDeriver(self.system, search.plugins.of(Separator), self._scales)
        self._marks: list[int] = []
        self._origins: dict[tuple[int, int], tuple[float, float]] = {}

    def prove(self) -> Fact:
        if (fact := self.system.crossed_sides()) is not None:
            return fact
        self._search.reformulation.load()
        fact = self._cut_root() or self.system.prove_by_branching(self._goal, self._examine)
        if fact is None:
            raise BetterSolutionError
        return round_up(fact, self._step) if self._step else fact

    def _cut_root(self) -> Fact | None:
        """Returns an absurdity, if a cut's derivation finds one."""
        view = self._search.view
        bounds: list[float] = []
        view.wants_derivations = True
        while len(bounds) < _MAX_ROUNDS and self.system.exact_solves < _EXACT_SOLVES_FOR_CUTS:
            solved = self._lp.solve()
            bounds.append(solved.bound)
            x = self._lp.point() if solved.outcome is Outcome.OPTIMAL else None
            has_stalled = len(bounds) > 3 and bounds[-1] - bounds[-4] <= 0.02 * (bounds[-1] - bounds[0])
            if x is None or has_stalled or self._search.primal.beats(solved.bound):
                break
            view.show(x, from_lp=True)
            if not (facts := self.cuts.round(view)):
                break
            for fact in facts:
                if fact.is_absurd:
                    return fact
            self._add_rows(facts)
            view.round += 1
        return None

    def _add_rows(self, facts: Sequence[Fact]) -> None:
        self.system.add_rows(facts)
        self._scales += [mpq(1)] * len(facts)
        entries = [entry for fact in facts for entry in sorted(fact.terms.items())]
        block = Block.of(
            np.cumsum([0, *(len(fact.terms) for fact in facts)]),
            [column for column, _ in entries],
            [float(value) for _, value in entries],
            [float(fact.side) for fact in facts],
            np.full(len(facts), math.inf),
        )
        self._lp.add(block, np.zeros(len(facts), dtype=np.int32), np.zeros(len(facts), dtype=bool))

    def _examine(self, path: list[Fact]) -> Fact | Fork | None:
        self._follow(path)
        solved = self._lp.solve()
        if self._clock.expired():
            raise OutOfTimeError
        self._learn(path, solved)
        if is_pruned := self._search.primal.beats(solved.bound):
            rows = np.flatnonzero(y := self._lp.multipliers)
            is_ray = solved.outcome is Outcome.INFEASIBLE
            unit = 1 if is_ray else self._search.problem.objective.exact_unit
            weights = (
                (row, mpq(value) * self._scales[row] * unit)
                for row, value in zip(rows.tolist(), y[rows].tolist(), strict=True)
            )
            if (fact := self.system.combine(None if is_ray else self._goal, weights)) is not None:
                return fact
        x = self._lp.point() if solved.outcome is Outcome.OPTIMAL and not is_pruned else None
        if x is not None and self._branching.find_candidates(x, solved.bound) > 0:
            return self._fork(x, solved, len(path))
        return self.system.examine_exactly(self._goal, basis=self._lp.statuses())

    def _follow(self, path: list[Fact]) -> None:
        """Bring the guide's bounds to the node. Only the path's last assumption is new."""
        domain = self._search.domain
        if not path:
            return
        if len(self._marks) >= len(path):
            domain.undo(self._marks[len(path) - 1])
        self._marks[len(path) - 1 :] = [domain.mark]
        (variable,), side = path[-1].terms, float(path[-1].side)
        domain.apply(at_least(variable, side) if path[-1].sign > 0 else at_most(variable, -side))

    def _fork(self, x: Floats, solved: Solved, depth: int) -> Fork:
        variable, _ = self._branching.choose(depth)
        self._origins[depth, variable] = (x.item(variable), solved.bound)
        return Fork(variable, math.floor(x[variable]))

    def _learn(self, path: list[Fact], solved: Solved) -> None:
        if path and (origin := self._origins.get((len(path) - 1, variable := next(iter(path[-1].terms))))):
            distance = abs(float(path[-1].side) * path[-1].sign - origin[0])
            literal = 2 * variable + (path[-1].sign < 0)
            self._branching.learn((literal, distance, origin[1]), solved.bound, 0)


def _row_scales(model: Model, rows: Block) -> Iterator[Rational]:
    values = model.exact.matrix.values
    for start, end in zip(rows.indptr[:-1].tolist(), rows.indptr[1:].tolist(), strict=True):
        scale = mpq(rows.data[start]) / values[start] if end > start else mpq(1)
        yield mpq(1) if abs(scale - 1) < 1e-12 else scale
