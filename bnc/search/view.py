"""The running search's side of the `Node` and `Probe` contracts."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import Rows
from bnc.plugins.node import Candidate, Node, Probe
from bnc.search.block import Block
from bnc.search.domain import Domain, at_least, at_most
from bnc.search.ledger import Ledger
from bnc.search.lp import LinearRelaxation
from bnc.search.objective import Objective
from bnc.search.queue import TreeNode
from exactlp import Deadline
from exactlp.highs import Outcome
from exactlp.rationals import Flags, Floats, Indices


def _frozen(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view


class SearchNode(Node):
    """One object for the whole search, moved from node to node."""

    #: Set by the search: solve another model, and search this one within narrower bounds.
    subproblem: Callable[[Model, dict[str, Any]], Candidate | None]
    explore: Callable[[Floats, Floats, int], list[Floats]]

    def __init__(
        self,
        model: Model,
        objective: Objective,
        domain: Domain,
        lp: LinearRelaxation | None,
        ledger: Ledger,
        deadline: Deadline,
        seed: int,
    ) -> None:
        self.model, self.objective, self.domain, self.lp = model, objective, domain, lp
        self.ledger, self._deadline = ledger, deadline
        self.rng = np.random.default_rng(seed)
        self.number = 0
        self.model_rows = Block.empty()
        self.implied_rows: Rows | None = None
        self.enter(TreeNode())

    def enter(self, node: TreeNode) -> None:
        self._node, self.depth, self.round = node, node.depth, 0
        self.show(None)

    def show(self, x: Floats | None, from_lp: bool = False) -> None:
        self._x = None if x is None else _frozen(x)
        self._positions: Indices | None = None
        lp = self.lp if from_lp else None
        self._solved = None if lp is None else (lp.multipliers, lp.version, lp.effort.solves)

    @property
    def x(self) -> Floats:
        if self._x is None:
            raise RuntimeError("this node has no relaxed point yet: ask node.has_point first")
        return self._x

    @property
    def has_point(self) -> bool:
        return self._x is not None

    @property
    def lower(self) -> Floats:
        return _frozen(self.domain.floors[0::2].copy())

    @property
    def upper(self) -> Floats:
        return _frozen(0.0 - self.domain.floors[1::2])

    @property
    def global_lower(self) -> Floats:
        return _frozen(self.domain.global_floors[0::2].copy())

    @property
    def global_upper(self) -> Floats:
        return _frozen(0.0 - self.domain.global_floors[1::2])

    @property
    def rows(self) -> Rows:
        if self.lp is not None:
            return self.lp.view()
        return self.model_rows.view(self.model.num_variables, self.model_rows.size)

    @property
    def implications(self) -> Rows | None:
        return self.implied_rows

    @property
    def bound(self) -> float:
        return self.objective.sign * self._node.bound

    @property
    def incumbent(self) -> Candidate | None:
        return self.ledger.incumbent

    @property
    def duals(self) -> Floats | None:
        if self._solved is None or self.lp is None or self._solved[1] is not self.lp.version:
            return None
        return _frozen(self._solved[0] * (self.objective.sign * self.objective.unit))

    def _basis_positions(self) -> Indices | None:
        """None also once a probe has moved the LP away from `x`."""
        lp = self.lp
        if self._solved is None or lp is None or self._solved[1:] != (lp.version, lp.effort.solves):
            return None
        if self._positions is None:
            self._positions = lp.basis_positions()
        return self._positions

    @property
    def basic(self) -> Flags | None:
        positions = self._basis_positions()
        return None if positions is None else positions >= 0

    def tableau_multipliers(self, variable: int) -> Floats | None:
        if not 0 <= variable < self.model.num_variables:
            raise IndexError(f"variable index {variable} is outside 0..{self.model.num_variables - 1}")
        positions = self._basis_positions()
        if positions is None or self.lp is None or positions[variable] < 0:
            return None
        return self.lp.tableau_multipliers(positions.item(variable))

    def expired(self) -> bool:
        return self._deadline.expired()

    @contextmanager
    def probe(self) -> Iterator[SearchProbe]:
        mark, probe = self.domain.mark, SearchProbe(self)
        try:
            yield probe
        finally:
            self.domain.undo(mark)
            if self.lp is not None:
                self.lp.restore(probe.first_basis)

    def solve_subproblem(self, model: Model, **settings: Any) -> Candidate | None:
        return self.subproblem(model, settings)


class SearchProbe(Probe):
    def __init__(self, node: SearchNode) -> None:
        self._node = node
        self._marks: list[int] = []
        self.first_basis: Any = None

    @property
    def lower(self) -> Floats:
        return self._node.lower

    @property
    def upper(self) -> Floats:
        return self._node.upper

    def tighten(self, variable: int, lower: float = -np.inf, upper: float = np.inf) -> bool:
        domain, lp = self._node.domain, self._node.lp
        if not 0 <= variable < len(domain.integer):
            raise IndexError(f"variable index {variable} is outside 0..{len(domain.integer) - 1}")
        if math.isnan(lower) or math.isnan(upper):
            raise ValueError(f"a bound of variable {variable} is NaN")
        if lp is not None:
            lp.enforced[variable] = True
        mark = domain.mark
        if not domain.apply(at_least(int(variable), lower) + at_most(int(variable), upper)):
            domain.undo(mark)
            return False
        self._marks.append(mark)
        return True

    def undo(self) -> None:
        if not self._marks:
            raise RuntimeError("there is no bound change to take back")
        self._node.domain.undo(self._marks.pop())

    def solve(self, iteration_limit: int | None = None) -> Floats | None:
        lp, ledger = self._node.lp, self._node.ledger
        if lp is None:
            raise RuntimeError("this search has no LP")
        self.first_basis = self.first_basis or lp.snapshot()
        solved = lp.solve(ledger.cutoff, iteration_limit)
        return lp.point() if solved.outcome is Outcome.OPTIMAL and not ledger.beats(solved.bound) else None
