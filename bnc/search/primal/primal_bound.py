"""The incumbent, and the one function through which every node is pruned."""

from __future__ import annotations

import math
from typing import Any

from bnc.plugins.node import Candidate
from bnc.search.dispatch.calls import Caller
from bnc.search.numerics.objective import Objective
from exactlp import Rationals
from exactlp.rationals import Rational, float_above, float_below, nearest_float

# A relative gap means nothing at an objective of zero; this many typical costs stand in for it.
_GAP_FLOOR = 1e-4


class PrimalBound:
    """The incumbent and the cutoff that follows from it. Objective values are in minimisation form."""

    def __init__(self, objective: Objective, gap: float, exact: bool, absolute_gap: float = 0.0) -> None:
        self.objective = objective
        self._gap = 0.0 if exact else min(gap, 1.0)
        self._absolute_gap = 0.0 if exact else absolute_gap
        self.exact = exact
        self.incumbent: Candidate | None = None
        self.value: Rational = math.inf
        #: Counts the changes of the cutoffs.
        self.version = 0
        #: A node whose bound is above this is pruned.
        self.cutoff = math.inf
        #: No solution better than the incumbent has a higher scaled objective.
        self.scaled_cutoff = math.inf
        self._nothing_better_above = math.inf
        #: The least bound of the nodes that only the gap allowed to be pruned. It is rounded to the
        #: lattice at once, since a lattice that is found later need not hold for those nodes.
        self.given_up = math.inf
        self.rigorous = True
        #: Names of the third parties' plug-ins that the bound rests on.
        self.assumes: set[str] = set()

    def improve(self, point: Rationals, value: Rational) -> None:
        self.incumbent = Candidate(point, self.objective.for_user(value), self.objective.model)
        self.demand_better_than(value)

    def demand_better_than(self, value: Rational) -> None:
        self.value = value
        self.refresh()

    def refresh(self) -> None:
        """Recompute the cutoffs, after the incumbent or the objective's lattice changed."""
        if self.value == math.inf:
            return
        objective = self.objective
        self.version += 1
        wanted = objective.round_up(self.value) - objective.step
        self.scaled_cutoff = objective.scaled_above(wanted)
        just_below = math.nextafter(float_above(self.value), -math.inf)
        self._nothing_better_above = float_below(wanted) if objective.step else just_below
        value, within_gap = nearest_float(self.value), math.inf
        if self._gap and math.isfinite(value):
            within_gap = value - 0.999 * self._gap * (abs(value) or _GAP_FLOOR * objective.unit)
        if self._absolute_gap and math.isfinite(value):
            within_gap = min(within_gap, value - 0.999 * self._absolute_gap)
        self.cutoff = min(self._nothing_better_above, within_gap)

    def beats(self, bound: float) -> bool:
        """Whether a bound, if it is true, allows pruning."""
        return bound > self.cutoff or bound == math.inf

    def usable(self, bounds: tuple[float, float]) -> float:
        """Of an approximate and a safe bound, the one that the search may rest on."""
        return bounds[1] if self.rigorous else bounds[0]

    def needs(self, value: Rational) -> bool:
        """Whether the search has yet to find a solution of this value, or one as good."""
        return bool(value < self.value) and not self.beats(float_below(value))

    def rely_on(self, caller: Caller[Any]) -> None:
        """Note that the bound rests on a plug-in's word."""
        if not caller.is_built_in:
            self.assumes.add(caller.name)

    def prune(self, bound: float, safe: float) -> bool:
        """Whether to drop a node. The approximate `bound` counts only once rigour is given up."""
        if not self.beats(safe):
            if self.rigorous or not self.beats(bound):
                return False
            safe = bound
        if safe <= self._nothing_better_above and safe < self.given_up:
            self.given_up = min(self.given_up, float_below(self.objective.round_up(safe)))
        return True

    def as_double(self, bound: Rational) -> float:
        """An exact bound as a double for `prune`, without losing a tie with the incumbent."""
        return math.inf if bound >= self.value else float_below(bound)

    def give_up_rigour(self) -> bool:
        """Trust floating point from now on, unless the mode forbids it."""
        self.rigorous = self.exact
        return not self.exact

    def final_bound(self, open_bound: float) -> float:
        """The bound on the whole problem, given the least among the open nodes."""
        return float_below(min(self.objective.round_up(open_bound), self.given_up, self.value))
