"""Reliability branching (Achterberg, Koch and Martin, 2005): pseudocosts, started by strong branching."""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.jit import undispatched
from bnc.plugins.node import Pseudocosts
from bnc.search.branching import pseudocosts
from bnc.search.branching.orbital import Orbits
from bnc.search.domain.conflict_analysis import ConflictAnalysis
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import LinearRelaxation, Solved
from bnc.search.numerics.signed import at_least, at_most
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.queue import TreeNode
from exactlp import Deadline
from exactlp.highs import Outcome
from exactlp.rationals import Floats, Indices

#: Trials of each direction after which a variable's pseudocosts are believed.
_RELIABILITY = 4.0
#: Strong branching may use this share of the other LP work, and this much more.
_SHARE, _ALLOWANCE = 0.5, 5000
#: Variables tried at one node; twice as many at the root.
_MAX_TRIALS = 20
#: A trial gets twice the iterations of an average LP, within these limits.
_LEAST_ITERATIONS, _MOST_ITERATIONS = 20, 200

_find_fractional = undispatched(pseudocosts.find_fractional)
_best_candidate = undispatched(pseudocosts.best_candidate)
_expected_gains = undispatched(pseudocosts.expected_gains)
_record = undispatched(pseudocosts.record)


class ReliabilityBranching:
    """The built-in branching rule, at the LP point that `find_candidates` saw last."""

    def __init__(
        self,
        lp: LinearRelaxation,
        domain: Domain,
        primal: PrimalBound,
        analysis: ConflictAnalysis,
        orbits: Orbits,
        deadline: Deadline,
    ) -> None:
        self._analysis, self._orbits = analysis, orbits
        self._lp, self._domain, self._primal, self._deadline = lp, domain, primal, deadline
        self.costs = pseudocosts.Pseudocosts.of(len(domain.integer))
        self.reliability = _RELIABILITY
        self._work = 0.0
        self._found = np.empty(len(domain.integers), dtype=np.int64)
        self._measured = np.empty((len(domain.integers), 2))
        self.x, self.bound, self.count = np.zeros(0), -math.inf, 0
        self._trials: dict[int, tuple[Solved, Solved]] = {}

    @property
    def candidates(self) -> Indices:
        return self._found[: self.count]

    def find_candidates(self, x: Floats, lp_bound: float) -> int:
        """How many integer variables are fractional; -1 if `x` has left the node's bounds."""
        domain = self._domain
        self.x, self.bound, self._trials = x, lp_bound, {}
        self.count = _find_fractional(x, self._lp.integers, domain.signed, self._found, self._measured)
        return self.count

    def choose(self, node: TreeNode) -> tuple[int, bytes]:
        """A variable, with the bound change that is left if strong branching has pruned one of its sides."""
        lp, basis, remaining = self._lp, None, b""
        is_affordable = self._work < _SHARE * (lp.effort.work - self._work) + _ALLOWANCE
        trials = _MAX_TRIALS * (1 if node.depth else 2) if is_affordable and self.bound > -math.inf else 0
        sizes = self._orbits.sizes(node, self.candidates)
        while not remaining:
            reliability = self.reliability if len(self._trials) < trials else 0.0
            best, is_known = _best_candidate(
                self.costs, self.x, self.candidates, self._measured, self._analysis.scores, sizes, reliability
            )
            variable = self._found.item(best)
            if is_known or self._deadline.expired():
                break
            basis, work = basis or lp.snapshot(), lp.effort.work
            remaining = self._try_both_sides(variable, best)
            self._work += lp.effort.work - work
        lp.restore(basis)
        return variable, remaining

    def _try_both_sides(self, variable: int, position: int) -> bytes:
        (down_change, down_origin), (up_change, up_origin) = _sides(
            variable, self.x.item(variable), self.bound
        )
        effort = self._lp.effort
        iterations = max(_LEAST_ITERATIONS, min(_MOST_ITERATIONS, 2 * effort.iterations // effort.solves))
        down = self._try_side(down_change, down_origin, iterations)
        if self._primal.prune(down.bound, down.safe_bound):
            return up_change
        up = self._try_side(up_change, up_origin, iterations)
        if self._primal.prune(up.bound, up.safe_bound):
            return down_change
        self._trials[variable] = down, up
        self._measured[position] = [min(max(0.0, side.bound - self.bound), 1e100) for side in (down, up)]
        return b""

    def try_children(self, variable: int, value: float, bound: float, iterations: int | None) -> list[Solved]:
        """Strong branching on a plug-in's behalf."""
        basis, solved = self._lp.snapshot(), []
        for side in _sides(variable, value, bound):
            solved.append(self._try_side(*side, iterations))
            self._lp.restore(basis)
        return solved

    def read_pseudocosts(self) -> Pseudocosts:
        gains, samples = self.costs.gains, self.costs.samples
        mean = gains[-1] / samples[-1] if samples[-1] else 1.0
        means = np.where(samples[:-1] > 0, gains[:-1] / np.maximum(samples[:-1], 1), mean)
        counts = samples[:-1].astype(np.int64)
        return Pseudocosts(means[1::2], means[0::2], counts[1::2], counts[0::2])

    def _try_side(self, change: bytes, origin: tuple[int, float, float], iterations: int | None) -> Solved:
        """One side's bound. The caller restores the basis."""
        domain = self._domain
        mark, solved = domain.mark, Solved(Outcome.INFEASIBLE, math.inf, math.inf)
        if has_lp := domain.apply(change):
            solved = self._lp.solve(self._primal.cutoff, iterations)
            domain.check_bound("the LP", solved.safe_bound)
        else:
            self._analysis.after_propagation()
        domain.log.tried(change, has_lp, solved.safe_bound)
        self.learn(origin, solved.bound, domain.mark - mark - 1)
        domain.undo(mark)
        return solved

    def learn(self, origin: tuple[int, float, float], bound: float, deductions: int) -> None:
        """Note a child's bound, and how many more bounds propagation drew from its branching."""
        literal, distance, before = origin
        gain = max(0.0, bound - before) / distance if math.isfinite(bound - before) else -1.0
        _record(self.costs, literal, gain, max(0, deductions), self._primal.beats(bound))

    def split(self, node: TreeNode, variable: int) -> list[TreeNode]:
        """The two children of a fractional variable, the more promising first."""
        (down_change, down_origin), (up_change, up_origin) = _sides(
            variable, self.x.item(variable), self.bound
        )
        down, up = node.child(down_change), node.child(up_change)
        down_gain, up_gain, up_deduces_more = _expected_gains(self.costs, variable, down_origin[1])
        if variable in self._trials:
            for child, trial in zip((down, up), self._trials[variable], strict=True):
                child.raise_bound(trial.bound, trial.safe_bound)
        else:
            down.origin, up.origin = down_origin, up_origin
        down.estimate = max(down.bound, self.bound + down_gain)
        up.estimate = max(up.bound, self.bound + up_gain)
        # The side that gains less needs the whole orbit more.
        self._orbits.share_out(node, variable, *((down, up) if down.estimate > up.estimate else (up, down)))
        # Until there is a solution, raising variables finds one sooner.
        if up.estimate <= down.estimate or up_deduces_more or self._primal.cutoff == math.inf:
            return [up, down]
        return [down, up]


def _sides(variable: int, value: float, bound: float) -> list[tuple[bytes, tuple[int, float, float]]]:
    """The down and the up side of a fractional variable, each as its bound change and its origin."""
    below = float(math.floor(value))
    return [
        (at_most(variable, below), (2 * variable + 1, value - below, bound)),
        (at_least(variable, below + 1), (2 * variable, below + 1 - value, bound)),
    ]
