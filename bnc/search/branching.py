"""Reliability branching (Achterberg, Koch and Martin, 2005): pseudocosts, started by strong branching."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.plugins.kinds import BranchingRule, Child, Tighten
from bnc.plugins.node import Node
from bnc.search import pseudocosts
from bnc.search.domain import Domain, at_least, at_most
from bnc.search.ledger import Ledger
from bnc.search.lp import LinearRelaxation, Solved
from bnc.search.pseudocosts import Pseudocosts
from exactlp.highs import Outcome
from exactlp.rationals import Indices

#: Trials of each direction after which a variable's pseudocosts are believed.
_RELIABILITY = 4.0
#: Strong branching may use this share of the other LP work, and this much more.
_SHARE, _ALLOWANCE = 0.5, 5000
_MAX_TRIALS = 20
_UNKNOWN = Solved(Outcome.FAILED)


class Branch(NamedTuple):
    """A child to be. `origin` is (literal, distance, the parent's LP bound), where pseudocosts can learn."""

    changes: bytes
    bound: float = -math.inf
    proved: float = -math.inf
    estimate: float = -math.inf
    origin: tuple[int, float, float] | None = None


class ReliabilityBranching(BranchingRule):
    name = "reliability"

    def __init__(self, lp: LinearRelaxation, domain: Domain, ledger: Ledger, costs: Pseudocosts) -> None:
        self._lp, self._domain, self._ledger, self.costs = lp, domain, ledger, costs
        self.reliability = _RELIABILITY
        self._work = 0.0
        self._fractional: Indices = np.zeros(0, dtype=np.int64)
        self._bound = -math.inf
        self._trials: dict[int, tuple[Solved, Solved]] = {}

    def prepare(self, fractional: Indices, lp_bound: float) -> None:
        self._fractional, self._bound, self._trials = fractional, lp_bound, {}

    @property
    def candidates(self) -> int:
        return len(self._fractional)

    def affordable_reliability(self) -> float:
        """The trials that a variable needs, or zero while strong branching has had its share of the work."""
        budget = _SHARE * (self._lp.effort.work - self._work) + _ALLOWANCE
        return self.reliability if self._work < budget else 0.0

    def branch(self, node: Node) -> int | Sequence[Child]:
        """A variable, or the one child that is left where strong branching pruned the other."""
        candidates, x, lp = self._fractional, node.x, self._lp
        measured = np.full((len(candidates), 2), -1.0)
        reliability = self.affordable_reliability() if self._bound > -math.inf else 0.0
        basis = None
        while True:
            trying = len(self._trials) < _MAX_TRIALS * (1 if node.depth else 2)
            best, is_known, _, _ = pseudocosts.best_candidate(
                self.costs, x, candidates, measured, reliability * trying
            )
            variable = candidates.item(best)
            if is_known or node.expired():
                lp.restore(basis)
                return variable
            basis = basis or lp.snapshot()
            below, work = float(math.floor(x.item(variable))), lp.effort.work
            down = self._try(2 * variable + 1, at_most(variable, below), x.item(variable) - below)
            up = down and self._try(2 * variable, at_least(variable, below + 1), below + 1 - x.item(variable))
            self._work += lp.effort.work - work
            if down is None or up is None:
                lp.restore(basis)
                return [
                    Child(
                        [
                            Tighten(variable, lower=below + 1)
                            if down is None
                            else Tighten(variable, upper=below)
                        ]
                    )
                ]
            self._trials[variable] = down, up
            measured[best] = [min(max(0.0, side.bound - self._bound), 1e100) for side in (down, up)]

    def _try(self, literal: int, change: bytes, distance: float) -> Solved | None:
        """One side's bound, after a few iterations. None if that side is pruned."""
        domain, lp = self._domain, self._lp
        mark = domain.mark
        solved = Solved(Outcome.INFEASIBLE, math.inf, math.inf)
        if domain.apply(change):
            effort = lp.effort
            solved = lp.solve(self._ledger.cutoff, max(20, min(200, 2 * effort.iterations // effort.solves)))
        deductions = domain.mark - mark - 1
        domain.undo(mark)
        pruned = self._ledger.prune(solved.bound, solved.proved)
        self.learn((literal, distance, self._bound), solved.bound, deductions, pruned)
        return None if pruned else solved

    def learn(self, origin: tuple[int, float, float], bound: float, deductions: int, pruned: bool) -> None:
        literal, distance, before = origin
        gain = max(0.0, bound - before) / distance if math.isfinite(bound - before) else -1.0
        pseudocosts.record(self.costs, literal, gain, max(0, deductions), pruned)

    def _deduces_more(self, variable: int) -> bool:
        """Whether the up branch settles far more than the down branch, as in set partitioning."""
        costs, up, down = self.costs, 2 * variable, 2 * variable + 1
        if self._ledger.value == math.inf:
            return True
        return bool(
            costs.deductions[up] * costs.trials[down] > 4 * (1 + costs.deductions[down]) * costs.trials[up]
        )

    def split(self, variable: int, value: float) -> list[Branch]:
        """The two children of a fractional variable, the more promising first."""
        below = float(math.floor(value))
        down, up = self._trials.get(variable, (_UNKNOWN, _UNKNOWN))
        children = []
        for literal, changes, distance, trial in (
            (2 * variable, at_least(variable, below + 1), below + 1 - value, up),
            (2 * variable + 1, at_most(variable, below), value - below, down),
        ):
            estimate = max(trial.bound, self._bound + distance * pseudocosts.unit_gain(self.costs, literal))
            origin = (literal, distance, self._bound) if trial is _UNKNOWN else None
            children.append(Branch(changes, trial.bound, trial.proved, estimate, origin))
        if children[1].estimate < children[0].estimate and not self._deduces_more(variable):
            children.reverse()
        return children
