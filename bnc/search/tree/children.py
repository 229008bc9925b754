"""The children that a plug-in describes, as nodes of the tree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from bnc.plugins.kinds import Child
from bnc.search.dispatch.calls import Caller
from bnc.search.domain.domain import Domain
from bnc.search.primal.primal_bound import PrimalBound
from bnc.search.tree.queue import TreeNode


def plugin_children(
    caller: Caller[Any],
    node: TreeNode,
    described: Sequence[Child],
    domain: Domain,
    primal: PrimalBound,
    rigorous: bool = False,
) -> list[TreeNode]:
    """Their bounds count as safe only if the plug-in claims rigour."""
    children, alternatives = [], []
    with caller:
        for item in described:
            if not isinstance(item, Child):
                raise TypeError(f"expected a bnc.Child, and got {item!r}")
            alternatives.append(caller.pack(item.changes))
            children.append(node.child(alternatives[-1]))
            if item.bound is not None:
                bound = primal.as_double(primal.objective.value_of(item.bound))
                domain.check_bound(caller.name, bound, alternatives[-1])
                children[-1].raise_bound(bound, bound if rigorous else -math.inf)
    primal.rely_on(caller)
    domain.check_changes(caller.name, alternatives)
    return children
