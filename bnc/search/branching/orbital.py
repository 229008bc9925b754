"""Orbital branching and orbital fixing (Ostrowski, Linderoth, Rossi and Smriglio, 2011).

Each node has a group that maps its improving solutions to each other. So a bound that holds for one variable
holds for its whole orbit. And if some variable of an orbit is on one side of a split, the chosen variable may
as well be: the other child puts the whole orbit on the other side. That drops solutions, and is a dual
reduction. A node that does not know its group, as one from a checkpoint, is searched without.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from bnc.model.model import Model
from bnc.search.dispatch.schedule import Limits
from bnc.search.domain.domain import Domain
from bnc.search.numerics.signed import CHANGE
from bnc.search.symmetry.detection import SymmetryFinder
from bnc.search.symmetry.group import Group
from bnc.search.tree.queue import TreeNode
from exactlp import Deadline
from exactlp.rationals import Indices

#: Finding the group may take this share of the work so far, and this much more.
_SHARE, _ALLOWANCE = 0.2, 5000
#: The entries of all stabilisers together, which bounds their memory and their time.
_MOST_ENTRIES = 10_000_000
_WORK_PER_STABILISER, _ENTRIES_PER_WORK = 50, 100
_NO_SIZES = np.zeros(0, dtype=np.int64)


@dataclass(eq=False)
class Orbits:
    model: Model
    domain: Domain
    limits: Limits
    deadline: Deadline
    is_used: bool
    _entries: int = 0
    _rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def changes(self, node: TreeNode) -> bytes:
        """What gives each variable the tightest bounds of its orbit."""
        if not (group := self._group_of(node)):
            return b""
        (literals, leaders), signed = group.literals, self.domain.signed
        if not np.count_nonzero((bounds := signed[literals]) != signed[leaders]):
            return b""
        tightest = signed.copy()
        np.maximum.at(tightest, leaders, bounds)
        return np.column_stack([literals, tightest[leaders]])[bounds < tightest[leaders]].tobytes()

    def sizes(self, node: TreeNode, variables: Indices) -> Indices:
        """Those of the variables' orbits. Empty where the node has no symmetry."""
        return group.orbit_sizes(variables) if (group := self._group_of(node)) else _NO_SIZES

    def share_out(self, node: TreeNode, variable: int, chosen: TreeNode, other: TreeNode) -> None:
        """Give the children of a split their groups, and `other` its bound on the variable's whole orbit."""
        if not (group := self._group_of(node)):
            return
        chosen.symmetry = other.symmetry = (group, None)
        if len(orbit := group.orbit_of(variable)) > 1:
            assert other.path is not None
            literal, bound = CHANGE.unpack(other.path[1])
            changes = np.column_stack([2 * orbit + literal % 2, np.full(len(orbit), bound)]).tobytes()
            chosen.symmetry, other.path, other.origin = (group, variable), (node.path, changes), None

    def _find_group(self) -> Group:
        domain, allowance = self.domain, _SHARE * self.limits.work + _ALLOWANCE
        finder = SymmetryFinder(self.model, domain.integral, domain.fixed_by_choice, allowance, self.deadline)
        group = finder.find(domain.unfixed_integers())
        self.limits.other_work += finder.work
        return group

    def _group_of(self, node: TreeNode) -> Group | None:
        """The root's is sought once it must branch, and a stabiliser once its node gets its turn."""
        if node.symmetry is None and not node.depth and self.is_used:
            node.symmetry = self._find_group(), None
        if node.symmetry is None:
            return None
        group, variable = node.symmetry
        if variable is not None:
            group = (
                group.stabiliser(variable, self._rng) if self._entries < _MOST_ENTRIES else Group.trivial()
            )
            self._entries += len(group)
            self.limits.other_work += _WORK_PER_STABILISER + len(group) / _ENTRIES_PER_WORK
            node.symmetry = (group, None) if group else None
        return group
