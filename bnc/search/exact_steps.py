"""The steps of the node loop that need rational arithmetic: at an integral point, and wherever floating
point decides nothing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from bnc.plugins.node import INTEGRALITY_TOLERANCE
from bnc.search.bounding.exact_lp import ExactRelaxation
from bnc.search.branching.rules import BranchingRules
from bnc.search.cuts.separation import Separation
from bnc.search.domain.domain import Domain
from bnc.search.numerics.exact_rows import exact_vector
from bnc.search.primal.checker import Finding
from bnc.search.primal.incumbents import Incumbents
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.queue import End, Ending, TreeNode
from exactlp import Rationals
from exactlp.rationals import Floats, Rational


@dataclass(eq=False)
class ExactSteps:
    """`exact_lp` is None where a wrong pruning does no harm, or where there is no LP."""

    domain: Domain
    primal: PrimalBound
    incumbents: Incumbents
    separation: Separation
    rules: BranchingRules
    exact_lp: ExactRelaxation | None
    #: What to do about an improving ray of the exact LP. It returns whether to go on.
    resolve_ray: Callable[[Sequence[Rational]], bool] = field(init=False)

    def prune(self, node: TreeNode) -> bool:
        """Whether to drop the node. An approximate bound is enough once exact LPs have become too dear."""
        primal = self.primal
        if not primal.beats(node.bound):
            return False
        if not primal.beats(node.safe_bound) and not (self.exact_lp and self.exact_lp.is_affordable()):
            primal.give_up_rigour()
        return primal.prune(node.bound, node.safe_bound)

    def check_point(self, node: TreeNode, x: Floats) -> Ending:
        """The LP's point is integral within the tolerance, so it goes to the solution checker."""
        if ending := self.rules.enforce(node, x):
            return ending
        known_rows = self._rows_from_checker()
        finding = self.incumbents.judge(Rationals(x), "lp", as_given=False, persist=False)
        if finding is Finding.STOPPED:
            return End.STOPPED
        has_new_rows = finding is Finding.CUT_OFF or self._rows_from_checker() > known_rows
        if has_new_rows and self.separation.enforce_lazy_rows(x):
            return End.AGAIN
        if self.prune(node):
            return End.SOLVED
        is_tie = finding is not Finding.CUT_OFF
        if is_tie and self.exact_lp and (variable := self.exact_lp.blurring_variable()) is not None:
            return self.rules.split_around(node, variable, x)
        return self.solve_lp(node)

    def _rows_from_checker(self) -> int:
        checker = self.incumbents.checker
        return len(checker.lazy_cuts) + (checker.near_misses.cuts if checker.near_misses else 0)

    def solve_lp(self, node: TreeNode) -> Ending:
        """Floating point has failed, or found a point that the checker refuses or that closes nothing."""
        if self.exact_lp is None:
            return self.enumerate(node, None) if np.array_equal(*self.domain.bounds()) else End.PRUNED
        if not len(self.domain.unfixed_here()):
            return self.enumerate(node, None)
        solution = self.exact_lp.solve()
        self.domain.log.bounded_exactly(solution)
        if solution.status == "unbounded":
            ray = solution.ray or ()
            longest = max(map(abs, ray))
            ending = self.rules.enforce(node, ray=np.array([float(step / longest) for step in ray]))
            return ending or (End.AGAIN if self.resolve_ray(ray) else End.INFEASIBLE)
        if solution.status != "optimal":
            return End.STOPPED if solution.status == "stopped" else End.INFEASIBLE
        assert solution.x is not None
        value, x = self.exact_lp.value(solution), solution.x
        if self._prune_at(node, value):
            return End.PRUNED
        self.exact_lp.misses += 1
        if fractional := [j for j in self.domain.integers.tolist() if x[j].denominator != 1]:
            variable = min(fractional, key=lambda j: abs(2 * (x[j] % 1) - 1))
            return self.rules.split_at(node, variable, x[variable].numerator // x[variable].denominator)
        point, known_rows = exact_vector(x), len(self.incumbents.checker.lazy_cuts)
        if self.incumbents.judge(point, "exact lp", as_given=False) is Finding.STOPPED:
            return End.STOPPED
        if self._prune_at(node, value):
            return End.SOLVED
        if len(self.incumbents.checker.lazy_cuts) > known_rows:
            self.separation.enforce_lazy_rows(point.floats)
            return End.AGAIN
        return self.rules.enforce(node, point.floats) or self.enumerate(node, point.floats)

    def _prune_at(self, node: TreeNode, value: Rational) -> bool:
        """With an exact bound, which overrules what floating point said."""
        self.domain.check_bound("the exact LP", value)
        node.bound = node.safe_bound = max(node.safe_bound, self.primal.as_double(value))
        return self.primal.prune(node.bound, node.safe_bound)

    def enumerate(self, node: TreeNode, x: Floats | None) -> Ending:
        """Branch with no LP as a guide. Once all integers are fixed, the checker finds the node's best."""
        unfixed = self.domain.unfixed_here()
        if not len(unfixed):
            lower, upper = self.domain.bounds()
            assignment = Rationals(np.where(lower == upper, lower, 0.0))
            finding = self.incumbents.judge(assignment, "enumeration", as_given=False)
            return End.STOPPED if finding is Finding.STOPPED else End.SOLVED
        first = 0 if x is None else np.argmax(np.abs(x - np.rint(x))[unfixed] > INTEGRALITY_TOLERANCE)
        return self.rules.split_around(node, unfixed.item(first), x)
