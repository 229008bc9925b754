"""The children that a plug-in describes, as nodes of the tree."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from bnc.plugins.kinds import Child
from bnc.search.dispatch.calls import Caller
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.numerics.rows import as_blocks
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
    children, parts = [], []
    with caller:
        for item in described:
            if not isinstance(item, Child):
                raise TypeError(f"expected a bnc.Child, and got {item!r}")
            changes, bound = caller.pack(item.changes), -math.inf
            child = node.child(changes)
            if cuts := caller.cuts(item.rows):
                rows, _ = as_blocks(caller.cuts_with_margin(cuts, domain.global_signed), domain.global_signed)
                child.rows = rows if node.rows is None else Block.stack([node.rows, rows])
            if item.bound is not None:
                bound = primal.as_double(primal.objective.value_of(item.bound))
                child.raise_bound(bound, bound if rigorous else -math.inf)
            children.append(child)
            parts.append((changes, child.rows, bound))
    primal.rely_on(caller)
    domain.check_children(caller.name, parts)
    return children
