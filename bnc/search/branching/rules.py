"""Branching by plug-ins' rules, and where no variable is fractional."""

from __future__ import annotations

import math
from collections.abc import Sequence

from bnc.errors import InputError
from bnc.plugins.kinds import BranchingRule, Child
from bnc.search.branching.reliability import ReliabilityBranching
from bnc.search.dispatch.calls import Caller
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import CHANGE, at_least, at_most
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.children import plugin_children
from bnc.search.tree.queue import End, Ending, TreeNode
from bnc.search.tree.view import SearchNode
from exactlp.rationals import Floats, nearest_float


class BranchingRules:
    def __init__(
        self,
        callers: list[Caller[BranchingRule]],
        view: SearchNode,
        domain: Domain,
        primal: PrimalBound,
        reliability: ReliabilityBranching,
        has_lp: bool,
    ) -> None:
        self._callers, self._view, self._domain, self._primal = callers, view, domain, primal
        self._reliability, self._has_lp = reliability, has_lp
        self.enforcing = [caller for caller in callers if caller.plugin.enforces]

    def enforce(self, node: TreeNode, x: Floats | None = None, ray: Floats | None = None) -> Ending | None:
        """What the rules that enforce constraints make of an integral point, or of an unbounded LP's ray."""
        if not self.enforcing:
            return None
        self._view.show(x)
        self._view.ray = ray
        try:
            return self.ask(node, self.enforcing)
        finally:
            self._view.ray = None

    def ask(self, node: TreeNode, callers: list[Caller[BranchingRule]] | None = None) -> Ending | None:
        """The choice of the first rule that makes one."""
        view = self._view
        for caller in callers or self._callers:
            with caller.call(view) as rule:
                choice = rule.branch(view)
                if choice is None:
                    continue
                if isinstance(choice, Sequence) and not isinstance(choice, Child | str):
                    if not self._domain.log.allows_children(caller):
                        continue
                    return self._children(caller, node, choice) or End.PRUNED
                variable = caller.check_variable(choice)
                lower, upper = self._domain.range_of(variable)
                if not self._domain.integer[variable] or lower == upper:
                    raise ValueError(f"variable {variable} cannot be split: it is continuous, or fixed here")
            if callers is None and variable in self._reliability.candidates:
                return self._reliability.split(node, variable)
            return self.split_around(node, variable, view.x if view.has_point else None)
        return None

    def _children(self, caller: Caller[BranchingRule], node: TreeNode, choice: Sequence[Child]) -> Ending:
        children = plugin_children(caller, node, choice, self._domain, self._primal)
        signed, known = self._domain.signed, _distinct_rows(node.rows)
        for child in children:
            assert child.path is not None
            if child.rows is not node.rows and not self._has_lp:
                raise ValueError("a child's rows need the LP, and this search has none")
            is_narrower = any(
                bound > signed[int(literal)] for literal, bound in CHANGE.iter_unpack(child.path[1])
            )
            if not is_narrower and _distinct_rows(child.rows) == known:
                raise ValueError("a child is no smaller than its node, so the search would never end")
        return children

    def split_around(self, node: TreeNode, variable: int, x: Floats | None) -> list[TreeNode]:
        """Split an unfixed variable at its value in `x`, or in half. Two such steps isolate a whole value."""
        lower, upper = self._domain.range_of(variable)
        middle = (lower + upper) / 2 if upper - lower < math.inf else 0
        wanted = middle if x is None else x.item(variable)
        below = math.floor(min(max(wanted + 1e-6, lower), upper - 1))
        children = self.split_at(node, variable, below)
        return children[::-1] if wanted > below + 0.5 else children

    def split_at(self, node: TreeNode, variable: int, below: int) -> list[TreeNode]:
        if abs(below) >= 2**53:
            raise InputError(
                f"the integer variable {self._view.model.variable_names[variable]!r} needs branching near "
                f"{nearest_float(below):.3g}, past the limit of 2**53: bound or rescale it"
            )
        return [node.child(at_most(variable, below)), node.child(at_least(variable, below + 1))]


def _distinct_rows(rows: Block | None) -> int:
    if rows is None:
        return 0
    ends = zip(rows.indptr[:-1], rows.indptr[1:], rows.lower, rows.upper, strict=True)
    return len({(rows.indices[a:b].tobytes(), rows.data[a:b].tobytes(), *sides) for a, b, *sides in ends})
