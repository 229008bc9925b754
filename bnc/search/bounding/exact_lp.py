"""A node's LP in rational arithmetic: the fallback wherever floating point decides nothing."""

from __future__ import annotations

import time
from typing import Any

import numpy as np

import exactlp
from bnc.model.model import Model
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.numerics.exact_rows import ExactRows, exact_vector, raised_to, within
from bnc.search.numerics.objective import Objective
from bnc.search.primal.checker import SolutionChecker
from bnc.search.primal.primal_bound import PrimalBound
from exactlp import Deadline, Program, Rationals
from exactlp.highs import BASIC
from exactlp.rationals import Floats, Indices

#: Solves that fail to prune before the search branches in their place.
_PATIENCE = 2


class ExactRelaxation:
    """Solves the LP of the node in hand with `exactlp`, from HiGHS's basis."""

    def __init__(
        self,
        model: Model,
        objective: Objective,
        domain: Domain,
        lp: LinearRelaxation,
        checker: SolutionChecker,
        primal: PrimalBound,
        deadline: Deadline,
        backend: Any,
    ) -> None:
        self._model, self._objective, self._domain, self._lp = model, objective, domain, lp
        self._checker, self._primal, self._deadline, self._backend = checker, primal, deadline, backend
        self._converted: tuple[object, ExactRows] | None = None
        self._spent = 0
        self.seconds = 0.0
        #: How many solves have failed to prune their node.
        self.misses = 0

    def is_affordable(self) -> bool:
        """Whether one more solve, only for rigour's sake, stays a small part of the search's work."""
        return self._spent + self._price() <= 40_000 + 0.3 * self._lp.effort.work

    def _price(self) -> int:
        return 500 + len(self._lp.rows.data)

    def blurring_variable(self) -> int | None:
        """A variable to branch on in place of a solve that would be in vain, after the last LP.

        Rounded cuts leave a bound a hair short of a tie with the incumbent, also in exact arithmetic.
        They stop mattering once their variables are fixed, so take the one that they lean on most.
        """
        if self.misses < _PATIENCE:
            return None
        lp, (lower, upper) = self._lp, self._domain.bounds()
        rows = lp.from_model + np.flatnonzero(lp.multipliers[lp.from_model :])
        cuts = lp.rows.take(rows)
        weights = np.abs(cuts.data * np.repeat(lp.multipliers[rows], cuts.lengths))
        load = np.bincount(cuts.indices, weights, len(lower)) * (
            self._domain.integer & (upper - lower <= 64) & (lower < upper)
        )
        return int(load.argmax()) if load.any() else None

    def solve(self) -> exactlp.Solution:
        """The LP's rows, and those of the model and the lazy constraints that they only approximate.

        An optimum that cannot prune satisfies all of these. Its `objective` lacks the offset.
        """
        started = time.perf_counter()
        self._spent += self._price()
        try:
            return self._solve()
        finally:
            self.seconds += time.perf_counter() - started

    def _solve(self) -> exactlp.Solution:
        lp, exact = self._lp, self._model.exact
        if self._converted is None or self._converted[0] is not lp.version:
            held = lp.every_row()
            matrix = held.exact_matrix(self._model.num_variables)
            self._converted = (
                lp.version,
                ExactRows(matrix, Rationals(held.lower), Rationals(held.upper)),
            )
        rows, basis = self._converted[1], lp.statuses()
        lower, upper = self._domain.bounds()
        all_bounds = raised_to(exact.lower, lower), -raised_to(-exact.upper, -upper)
        # Huge bounds that the search has left out wait like rows, or costless variables would sit on them.
        bounds = _where_finite(lower, all_bounds[0]), _where_finite(upper, all_bounds[1])
        waiting = ExactRows.stack([self._checker.model_rows, self._checker.lazy_rows])
        while True:
            program = Program(self._objective.exact_costs(), rows.matrix, rows.lower, rows.upper, *bounds)
            solution = exactlp.solve(program, basis=basis, deadline=self._deadline, backend=self._backend)
            if solution.status == "unbounded":
                missing: Indices = np.arange(len(waiting.lower))
            elif solution.status != "optimal" or self.value(solution) >= self._primal.value:
                return solution
            else:
                missing = waiting.violated_at(exact_vector(solution.x))
            if not len(missing):
                is_within = (
                    solution.status == "optimal" and within(exact_vector(solution.x), *all_bounds).all()
                )
                if is_within or bounds == all_bounds:
                    return solution
                bounds, basis = all_bounds, None
                continue
            rows = ExactRows.stack([rows, waiting.take(missing)])
            waiting = waiting.take(np.delete(np.arange(len(waiting.lower)), missing))
            if (basis := solution.basis) is not None:
                basis = basis[0], np.concatenate([basis[1], np.full(len(missing), BASIC, dtype=np.int8)])

    def value(self, solution: exactlp.Solution) -> Any:
        return self._objective.value_with_offset(solution.objective)


def _where_finite(doubles: Floats, exact: Rationals) -> Rationals:
    is_infinite = np.isinf(doubles)
    residue = None if exact.residue is None else np.where(is_infinite, np.array(None), exact.residue)
    return Rationals(np.where(is_infinite, doubles, exact.floats), residue)
