"""Completing the steps that VIPR 1.1 lets a solver leave unfinished.

A `weak` step has multipliers whose sum misses the claimed coefficients a little, and bounds make up the rest.
An `incomplete` step has none: an exact LP finds those of the rows, and then it is a weak step. The LP only
suggests multipliers. They go through `rules.combine`, so a mistake in it cannot make a false step pass.
"""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

from gmpy2 import mpq

from bnc.verify import rules
from bnc.verify.problem import Problem
from bnc.verify.rules import EQUAL, GREATER, LESS, Constraint, Fault, Terms

if TYPE_CHECKING:
    from exactlp import RationalMatrix

#: By variable and sense, a constraint on that variable alone, scaled to the coefficient 1.
Bounds: TypeAlias = MutableMapping[tuple[int, int], Constraint]


class Completer:
    """Finds what an unfinished step gives. It keeps the tightest bounds that rest on no assumption."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._global: Bounds = {}
        _tighten(self._global, problem.constraints)

    def learn(self, proved: Constraint) -> None:
        """Take note of a step that has passed."""
        if len(proved.terms) == 1 and not proved.assumptions:
            _tighten(self._global, [proved])

    def weak(self, found: Constraint, claimed: Constraint, local: Sequence[Constraint]) -> Constraint:
        """The sum `found`, with the multiples of bounds that give it the claimed coefficients."""
        if found.implies(claimed):
            return found
        bounds = self._with(local)
        senses = [found.sense] if found.sense else _halves(claimed)
        return _joined([self._fill(found, claimed.terms, sense, bounds) for sense in senses])

    def incomplete(self, claimed: Constraint, active: Sequence[Constraint]) -> Constraint:
        """The best that the problem's constraints and the `active` ones give for the claimed coefficients."""
        bounds = self._with(active)
        for j, sense in bounds:
            if sense == GREATER and (high := bounds.get((j, LESS))) and high.side < bounds[j, sense].side:
                return _sum([bounds[j, sense], high], [1, -1])
        rows = [row for row in active if len(row.terms) != 1]
        return _joined([self._optimise(claimed.terms, sense, rows, bounds) for sense in _halves(claimed)])

    def follows_from_bounds(self, goal: Constraint) -> bool:
        """Whether the global bounds alone give the goal. SCIP then leaves the last step out."""
        try:
            return self.weak(Constraint({}, EQUAL, 0), goal, []).implies(goal)
        except Fault:
            return False

    def _with(self, local: Sequence[Constraint]) -> Bounds:
        bounds: Bounds = ChainMap({}, self._global)
        _tighten(bounds, local)
        return bounds

    def _fill(self, found: Constraint, terms: Terms, sense: int, bounds: Bounds) -> Constraint:
        premises, multipliers = [found], [mpq(1)]
        for j in found.terms.keys() | terms.keys():
            if missing := terms.get(j, 0) - found.terms.get(j, 0):
                side = sense if missing > 0 else -sense
                if (bound := bounds.get((j, side))) is None:
                    which = "a lower" if side == GREATER else "an upper"
                    raise Fault(f"to be completed it needs {which} bound on {self._problem.names[j]}")
                premises.append(bound)
                multipliers.append(missing)
        return _sum(premises, multipliers)

    def _optimise(self, terms: Terms, sense: int, active: list[Constraint], bounds: Bounds) -> Constraint:
        import exactlp  # only here, so that a complete proof is checked without it

        rows, columns = self._rows + active, range(len(self._problem.names))
        program = exactlp.Program(
            exactlp.Rationals.of([sense * terms.get(j, 0) for j in columns]),
            exactlp.RationalMatrix.stack([self._matrix, _matrix(active, len(columns))]),
            exactlp.Rationals.of([-math.inf if row.sense == LESS else row.side for row in rows]),
            exactlp.Rationals.of([math.inf if row.sense == GREATER else row.side for row in rows]),
            exactlp.Rationals.of([_limit(bounds, j, GREATER) for j in columns]),
            exactlp.Rationals.of([_limit(bounds, j, LESS) for j in columns]),
        )
        solution = exactlp.solve(program)
        if solution.farkas is not None:
            return self._fill(_sum(rows, solution.farkas), {}, GREATER, bounds)
        if solution.duals is None:
            raise Fault("it cannot be completed: its active constraints put no limit on its left side")
        return self._fill(_sum(rows, [sense * y for y in solution.duals]), terms, sense, bounds)

    @cached_property
    def _rows(self) -> list[Constraint]:
        return [row for row in self._problem.constraints if len(row.terms) != 1]

    @cached_property
    def _matrix(self) -> RationalMatrix:
        return _matrix(self._rows, len(self._problem.names))


def _tighten(bounds: Bounds, constraints: Iterable[Constraint]) -> None:
    for constraint in constraints:
        if len(constraint.terms) == 1:
            ((j, a),) = constraint.terms.items()
            bound = constraint if a == 1 else _sum([constraint], [1 / a])
            for sense in _halves(bound):
                if (old := bounds.get((j, sense))) is None or (bound.side - old.side) * sense > 0:
                    bounds[j, sense] = bound._replace(sense=sense)


def _limit(bounds: Mapping[tuple[int, int], Constraint], j: int, sense: int) -> Any:
    return bounds[j, sense].side if (j, sense) in bounds else -sense * math.inf


def _halves(constraint: Constraint) -> list[int]:
    return [constraint.sense] if constraint.sense else [GREATER, LESS]


def _joined(halves: list[Constraint]) -> Constraint:
    """Two opposite inequalities with the same terms and side make an equation."""
    one, other = halves[0], halves[-1]
    if one.sense == -other.sense and (one.terms, one.side) == (other.terms, other.side):
        return Constraint(one.terms, EQUAL, one.side, one.assumptions | other.assumptions)
    return other if other.absurd() else one


def _sum(premises: Sequence[Constraint], multipliers: Sequence[Any]) -> Constraint:
    return rules.combine(range(len(premises)), premises, multipliers)


def _matrix(rows: Sequence[Constraint], columns: int) -> RationalMatrix:
    from exactlp import RationalMatrix

    return RationalMatrix.from_entries(
        (len(rows), columns),
        [i for i, row in enumerate(rows) for _ in row.terms],
        [j for row in rows for j in row.terms],
        [a for row in rows for a in row.terms.values()],
    )
