"""Cuts that bnc's own kernels derived from a node's rows, and that the search may therefore trust."""

from __future__ import annotations

import weakref
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from bnc.plugins.cuts import Cut, CutBatch, Rows

if TYPE_CHECKING:
    from bnc.plugins.node import Node
    from exactlp.rationals import Floats, Indices


def bounds_of(node: Node, local: bool) -> tuple[Floats, Floats]:
    return (node.lower, node.upper) if local else (node.global_lower, node.global_upper)


class Premises:
    """What a derived cut rests on: one search's rows, and its global bounds or those of one node."""

    def __init__(self, node: Node, local: bool) -> None:
        self.local = local
        self._node, self._model = weakref.ref(node), node.model
        self._lower, self._upper = (np.array(side) for side in bounds_of(node, local))
        self._local_rows = node.rows if local and node.rows.local.any() else None

    def hold_at(self, node: Node) -> bool:
        if self._node() is not node or self._model is not node.model:
            return False
        if self._local_rows is not None and self._local_rows is not node.rows:
            return False
        lower, upper = bounds_of(node, self.local)
        return bool((lower >= self._lower).all() and (upper <= self._upper).all())


class Workings(NamedTuple):
    """How a kernel got its cuts from splits, so that a proof needs no LP to find the multipliers.

    In these CSR arrays, row `2 k` is the split of cut k, whose down side ends at `at[2 k]`. The next row's
    data begin with a scale, a slope and a divisor. An entry with the index `3 i + part` is the coefficient of
    the slack of row i, measured in that row's unit: by its part, in the sum of rows, in the cut before it was
    scaled, or in the split. Up to bounds, that cut is `slope * split` on the split's down side, and
    `sum - (divisor - slope) * split` on its up side. A slope of 0 says that the cut is the down side itself,
    and that `sum - divisor * split` is a contradiction.

    An entry with the index `~j` says that the coefficient of column j was then tightened: the cut stays the
    same where that variable is at the bound which the entry gives, and follows from the bounds elsewhere.
    """

    indptr: Indices
    indices: Indices
    data: Floats
    at: Floats
    rows: Rows
    units: Floats


class _Sealed:
    """Refuses every change once `premises` is set."""

    __slots__ = ()
    premises: Premises
    workings: Workings | None

    def __init__(self, *_arguments: Any, **_keywords: Any) -> None:
        raise TypeError("only node.aggregate and bnc.kernels make derived cuts: write a bnc.Cut")

    @classmethod
    def sealed(cls, premises: Premises, workings: Workings | None, *arguments: Any, **keywords: Any) -> Self:
        """For the kernels' results alone. The other arguments are those of the plain class."""
        self = cls.__new__(cls)
        self.workings = workings
        super(_Sealed, self).__init__(*arguments, local=premises.local, **keywords)  # type: ignore[call-arg]
        for name in ("indptr", "indices", "data", "lower", "upper"):
            if isinstance(array := getattr(self, name, None), np.ndarray):
                array.flags.writeable = False
        self.premises = premises
        return self

    def __setattr__(self, name: str, value: Any) -> None:
        if hasattr(self, "premises"):
            self.__delattr__(name)
        object.__setattr__(self, name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a derived cut is valid as it stands: to change its {name}, make a new bnc.Cut")

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is a plain cut, which may be changed and is not trusted."""
        plain = Cut if isinstance(self, Cut) else CutBatch
        return object.__new__, (plain,), (None, {name: getattr(self, name) for name in plain.__slots__})


class DerivedCut(_Sealed, Cut):
    """A cut that is valid by construction. It cannot be changed."""

    __slots__ = ("premises", "workings")


class DerivedBatch(_Sealed, CutBatch):
    """Cuts that are valid by construction. They cannot be changed."""

    __slots__ = ("premises", "workings")


def is_derived(cut: object, node: Node) -> bool:
    """Whether a cut or batch is valid by construction here, and not kept from another search or subtree."""
    return isinstance(cut, _Sealed) and cut.premises.hold_at(node)
