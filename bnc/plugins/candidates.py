"""The violated cuts of one round, with the figures by which a cut selector chooses among them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bnc.plugins.cuts import Rows
from bnc.plugins.node import Node
from exactlp.rationals import Floats, Indices


@dataclass(frozen=True, eq=False)
class CutCandidates:
    """The cuts that `node.x` violates. Each array has one entry per cut.

    Lengths and angles leave out the variables that are fixed at the node.
    """

    node: Node
    #: The cuts themselves.
    rows: Rows
    #: The distance from `node.x` to each cut.
    efficacy: Floats
    #: For how many rounds each has waited in the pool; 0 for a cut of this round.
    age: Indices
    #: The name of the plug-in that made each.
    source: tuple[str, ...]
    #: How many cuts, and how many nonzeros in all, the built-in selection would take at most.
    limit: int
    nonzero_limit: int

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def support(self) -> Indices:
        """Each cut's number of nonzeros."""
        return np.diff(self.rows.indptr)

    @cached_property
    def _is_free(self) -> Floats:
        return np.asarray(self.node.lower < self.node.upper, dtype=np.float64)

    @cached_property
    def _directions(self) -> sparse.csr_array:
        rows, owners = self.rows, np.repeat(np.arange(len(self)), self.support)
        data = rows.data * self._is_free[rows.indices]
        norms = np.sqrt(np.bincount(owners, data * data, len(self)))
        data /= np.where(norms > 0, norms, 1.0)[owners]
        return sparse.csr_array((data, rows.indices, rows.indptr), shape=(len(self), rows.num_variables))

    @cached_property
    def objective_parallelism(self) -> Floats:
        """The cosine of each cut's angle with the objective, from 0 to 1."""
        cost = self.node.model.cost * self._is_free
        return np.abs(self._directions @ cost) / (np.linalg.norm(cost) or 1.0)

    def parallelism(self, position: int) -> Floats:
        """The cosine of each cut's angle with the cut at `position`, from 0 to 1."""
        return np.abs(self._directions @ self._directions[[position]].toarray().ravel())


def chosen_positions(choice: Any, count: int) -> Indices:
    """A selector's answer, checked: positions, or one flag for each cut."""
    positions = np.asarray(choice if isinstance(choice, np.ndarray) else list(choice))
    if positions.dtype == bool and positions.shape == (count,):
        return np.flatnonzero(positions)
    if positions.ndim != 1 or (positions.size and positions.dtype.kind not in "iu"):
        raise TypeError(f"a selector returns the positions of cuts, such as [0, 3], and not {choice!r}")
    if len(outside := positions[(positions < 0) | (positions >= count)]):
        raise IndexError(f"cut position {outside[0]} is outside 0..{count - 1}")
    return np.array(list(dict.fromkeys(positions.tolist())), dtype=np.int64)
