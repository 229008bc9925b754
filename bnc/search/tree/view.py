"""The running search's side of the `Node` and `Probe` contracts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.model.values import positions_of
from bnc.plugins.cuts import Cut, Rows
from bnc.plugins.node import Candidate, Node, Probe, Pseudocosts, Trial
from bnc.search.dispatch.calls import check_indices, checked_index
from bnc.search.dispatch.schedule import Limits
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import LinearRelaxation, Solved
from bnc.search.numerics.signed import at_least, at_most
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.queue import TreeNode
from exactlp import Deadline
from exactlp.highs import Outcome
from exactlp.rationals import Flags, Floats, Indices


def _frozen(array: Any) -> Any:
    view = array.view()
    view.flags.writeable = False
    return view


def _trial(solved: Solved, primal: PrimalBound) -> Trial:
    if primal.beats(solved.bound):
        return Trial("infeasible", primal.objective.sign * math.inf)
    status = "optimal" if solved.outcome is Outcome.OPTIMAL else "unfinished"
    return Trial(status, primal.objective.sign * solved.bound)


class SearchNode(Node):
    """The node in hand as plug-ins see it: one object for the whole search, moved from node to node."""

    #: Set by whoever runs the search, since each starts another search.
    subproblem: Callable[[Model, dict[str, Any]], Candidate | None]
    sub_mip: Callable[[Floats, Floats, int, int], list[Floats]]
    #: Set when the search is built.
    read_pseudocosts: Callable[[], Pseudocosts]
    try_children: Callable[[int, float, float, int | None], list[Solved]]

    def __init__(
        self,
        model: Model,
        domain: Domain,
        lp: LinearRelaxation,
        primal: PrimalBound,
        limits: Limits,
        deadline: Deadline,
    ) -> None:
        self.model, self._domain, self._lp, self._primal = model, domain, lp, primal
        self._limits, self._deadline = limits, deadline
        self.number = 0
        self.implied_rows: Rows | None = None
        self.lazy_cuts: list[tuple[int, Cut]] = []
        self.enter(TreeNode())

    def enter(self, node: TreeNode) -> None:
        self._node, self.depth, self.round = node, node.depth, 0
        self.show(None)

    def show(self, x: Floats | None, from_lp: bool = False) -> None:
        self._x, lp = x, self._lp
        self._positions: Indices | None = None
        self._solved = (lp.multipliers, lp.version, lp.effort.solves) if from_lp else None

    @property
    def x(self) -> Floats:
        if self._x is None:
            raise RuntimeError("this node has no relaxed point yet: ask node.has_point first")
        return self.model.by_variable(_frozen(self._x))

    @property
    def has_point(self) -> bool:
        return self._x is not None

    @property
    def lower(self) -> Floats:
        return self.model.by_variable(_frozen(self._domain.signed[0::2].copy()))

    @property
    def upper(self) -> Floats:
        return self.model.by_variable(_frozen(0.0 - self._domain.signed[1::2]))

    @property
    def global_lower(self) -> Floats:
        return self.model.by_variable(_frozen(self._domain.global_signed[0::2].copy()))

    @property
    def global_upper(self) -> Floats:
        return self.model.by_variable(_frozen(0.0 - self._domain.global_signed[1::2]))

    @property
    def rows(self) -> Rows:
        return self._lp.view()

    @property
    def integral(self) -> Flags:
        return _frozen(self._domain.integral)

    @property
    def implications(self) -> Rows | None:
        return self.implied_rows

    @property
    def lazy_rows(self) -> Sequence[Cut]:
        return [cut for _, cut in self.lazy_cuts]

    @property
    def bound(self) -> float:
        return self._primal.objective.sign * self._node.bound

    @property
    def incumbent(self) -> Candidate | None:
        return self._primal.incumbent

    @property
    def duals(self) -> Floats | None:
        if self._solved is None or self._solved[1] is not self._lp.version:
            return None
        duals = np.append(self._solved[0], self._lp.substitutions.duals)
        return _frozen(duals * (self._primal.objective.sign * self._primal.objective.unit))

    def _basis_positions(self) -> Indices | None:
        """None also once a probe has moved the LP away from `x`."""
        lp = self._lp
        if self._solved is None or self._solved[1:] != (lp.version, lp.effort.solves):
            return None
        if self._positions is None:
            self._positions = lp.basis_positions()
        return self._positions

    @property
    def basic(self) -> Flags | None:
        positions = self._basis_positions()
        return None if positions is None else positions >= 0

    def tableau_multipliers(self, variable: int) -> Floats | None:
        variable = checked_index(variable, self.model.num_variables)
        positions = self._basis_positions()
        if positions is None or positions[variable] < 0:
            return None
        return self._lp.tableau_multipliers(positions.item(variable))

    def expired(self) -> bool:
        return self._deadline.expired()

    @property
    def deadline(self) -> Deadline:
        return self._deadline

    @property
    def work(self) -> float:
        return self._limits.work

    @contextmanager
    def probe(self) -> Iterator[SearchProbe]:
        mark, probe = self._domain.mark, SearchProbe(self, self._domain, self._lp, self._primal)
        try:
            yield probe
        finally:
            self._domain.undo(mark)
            self._lp.restore(probe.first_basis)

    @property
    def pseudocosts(self) -> Pseudocosts:
        costs: Any = self.read_pseudocosts()
        return Pseudocosts._make(map(self.model.by_variable, costs))

    def strong_branch(self, variable: Any, iteration_limit: int | None = None) -> tuple[Trial, Trial]:
        variable = checked_index(self.model.resolve(variable), self.model.num_variables)
        if not self._lp.is_used:
            raise RuntimeError("this search has no LP")
        if not self.model.integer[variable] or (value := float(self.x[variable])).is_integer():
            raise ValueError(f"variable {variable} is not fractional here: take one of node.fractional")
        sides = self.try_children(variable, value, self._node.bound, iteration_limit)
        down, up = (
            _trial(side._replace(bound=max(side.bound, self._node.bound)), self._primal) for side in sides
        )
        return down, up

    def solve_subproblem(self, model: Model, **settings: Any) -> Candidate | None:
        return self.subproblem(model, settings)

    def solve_sub_mip(self, lower: Any, upper: Any, node_limit: int) -> list[Floats]:
        if not self._lp.is_used:
            raise RuntimeError("this search has no LP")
        lower, upper = np.maximum(lower, self.global_lower), np.minimum(upper, self.global_upper)
        if lower.shape != self.model.cost.shape or np.isnan(lower).any() or np.isnan(upper).any():
            raise ValueError("a sub-MIP takes one lower and one upper bound for each variable, and no NaN")
        integer = self.model.integer
        lower, upper = np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper)
        return self.sub_mip(lower + 0.0, upper + 0.0, node_limit, int(self.rng.integers(2**31)))


class SearchProbe(Probe):
    def __init__(self, node: Node, domain: Domain, lp: LinearRelaxation, primal: PrimalBound) -> None:
        self._node, self._domain, self._lp, self._primal = node, domain, lp, primal
        self._marks: list[int] = []
        self.first_basis: Any = None

    @property
    def lower(self) -> Floats:
        return self._node.lower

    @property
    def upper(self) -> Floats:
        return self._node.upper

    def tighten(self, variable: int, lower: float = -np.inf, upper: float = np.inf) -> bool:
        variable, mark = checked_index(variable, len(self._domain.integer)), self._domain.mark
        if math.isnan(lower) or math.isnan(upper):
            raise ValueError(f"a bound of variable {variable} is NaN")
        return self._keep(mark, self._domain.apply(at_least(variable, lower) + at_most(variable, upper)))

    def fix(self, variables: Any, values: Any, insist: bool = True) -> bool:
        domain, order = self._domain, np.array(positions_of(variables), dtype=np.int64)
        check_indices(order, len(domain.integer))
        targets, mark = np.zeros(len(domain.integer)), domain.mark
        targets[order] = np.rint(values)
        if not (domain.integer[order].all() and np.isfinite(targets).all()):
            raise ValueError("a probe fixes integer variables, at finite values")
        return self._keep(mark, domain.fix(order, targets, insist))

    def _keep(self, mark: int, is_feasible: bool) -> bool:
        if is_feasible:
            self._marks.append(mark)
        else:
            self._domain.undo(mark)
        return is_feasible

    def undo(self) -> None:
        if not self._marks:
            raise RuntimeError("there is no bound change to take back")
        self._domain.undo(self._marks.pop())

    def solve(self, iteration_limit: int | None = None) -> Floats | None:
        lp, primal = self._lp, self._primal
        if not lp.is_used:
            raise RuntimeError("this search has no LP")
        self.first_basis = self.first_basis or lp.snapshot()
        self.trial = _trial(lp.solve(primal.cutoff, iteration_limit), primal)
        return lp.point() if self.trial.status == "optimal" else None

    def minimize(self, cost: Any, iteration_limit: int | None = None) -> Floats | None:
        lp, cost = self._lp, np.asarray(cost, dtype=np.float64)
        if not lp.is_used:
            raise RuntimeError("this search has no LP")
        if cost.shape != self._domain.integer.shape or not np.isfinite(cost).all():
            raise ValueError("minimize takes one finite cost for each variable")
        self.first_basis = self.first_basis or lp.snapshot()
        return lp.minimize(cost, iteration_limit)
