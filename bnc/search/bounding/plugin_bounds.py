"""A node's bounds from plug-ins: propagators tighten its variables, relaxations bound its value."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from bnc.errors import Notice
from bnc.plugins.kinds import Bound, Propagator, Relaxation
from bnc.plugins.node import INTEGRALITY_TOLERANCE
from bnc.search.dispatch.calls import Caller
from bnc.search.dispatch.plugin_set import PluginSet
from bnc.search.dispatch.schedule import Limits
from bnc.search.domain.domain import Domain
from bnc.search.primal.checker import Finding
from bnc.search.primal.incumbents import Incumbents
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.children import plugin_children
from bnc.search.tree.queue import TreeNode
from bnc.search.tree.tree import Tree
from bnc.search.tree.view import SearchNode

_MAX_PROPAGATION_ROUNDS = 20


class PluginBounds:
    def __init__(
        self,
        plugins: PluginSet,
        view: SearchNode,
        domain: Domain,
        primal: PrimalBound,
        incumbents: Incumbents,
        limits: Limits,
        tree: Tree,
    ) -> None:
        self.propagators: list[Caller[Propagator]] = plugins.of(Propagator)
        self.relaxations: list[Caller[Relaxation]] = plugins.of(Relaxation)
        self._view, self._domain, self._primal, self._incumbents = view, domain, primal, incumbents
        self._limits, self._tree = limits, tree

    def propagate(self) -> bool:
        """False if the node is empty."""
        domain = self._domain
        for _ in range(_MAX_PROPAGATION_ROUNDS):
            mark = domain.mark
            for caller in self.propagators:
                with caller.call(self._view) as propagator:
                    changes = caller.pack(propagator.propagate(self._view))
                if changes:
                    self._primal.rely_on(caller)
                    domain.check_changes(caller.name, changes, by_cutoff=False)
                    if not domain.apply(changes):
                        return False
            if domain.mark == mark:
                break
        return True

    def relax(self, node: TreeNode) -> list[TreeNode] | None:
        """Raise the node's bound. Returns the children, where a relaxation made them."""
        primal = self._primal
        for caller in self.relaxations:
            with caller.call(self._view) as relaxation:
                answer = relaxation.bound(self._view)
                if answer is None:
                    continue
                if not isinstance(answer, Bound):
                    raise TypeError(f"expected a bnc.Bound, and got {answer!r}")
                value = primal.objective.value_of(answer.value)
            self._limits.nodes += max(0, int(answer.nodes) - 1)
            refused = answer.point is not None and not self._take_point(caller, answer.point)
            if not answer.rigorous and not primal.give_up_rigour():
                warnings.warn(
                    f"the bounds of {caller.name!r} are not rigorous, so they go unused", Notice, stacklevel=1
                )
                continue
            if refused and value == math.inf:
                continue
            primal.rely_on(caller)
            self._domain.check_bound(caller.name, value)
            bound = primal.as_double(value)
            node.raise_bound(bound, bound if answer.rigorous else -math.inf)
            if answer.overall is not None:
                bound = primal.as_double(primal.objective.value_of(answer.overall))
                self._tree.raise_bounds(bound, bound if answer.rigorous else -math.inf)
            if primal.beats(node.bound):
                return None
            if answer.children is not None and not refused:
                return plugin_children(caller, node, answer.children, self._domain, primal, answer.rigorous)
        return None

    def _take_point(self, caller: Caller[Relaxation], suggestion: Any) -> bool:
        """False if the relaxation may have counted on a point that the solution checker refused."""
        model = self._view.model
        with caller:
            point = model.point(suggestion.copy() if isinstance(suggestion, np.ndarray) else suggestion)
        self._view.show(point.floats)
        integers = point.floats[model.integer]
        if (np.abs(integers - np.rint(integers)) > INTEGRALITY_TOLERANCE).any():
            return True
        is_improving = self._incumbents.judge(point, caller.name, as_given=True) is Finding.IMPROVING
        caller.statistics.solutions += is_improving
        value = self._primal.objective.value_at(point)
        return bool(self._primal.value <= value or (is_improving and not model.integer.all()))
