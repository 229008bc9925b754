"""The way from Python to the kernels that derive cuts, with the set-up that one LP point needs once."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bnc.kernels.aggregation.combinations import Combinations, Method, Recipe
from bnc.kernels.aggregation.derive import Scratch, Workspace, derive
from bnc.kernels.aggregation.system import RowSystem, VariableBounds, system_of, variable_bounds_of
from bnc.kernels.buffer import CutBuffer
from bnc.plugins.cuts import Cut, CutBatch, Rows, Split
from bnc.plugins.derived import DerivedBatch, DerivedCut, Premises, Workings, bounds_of
from exactlp.rationals import Floats, Indices

if TYPE_CHECKING:
    from bnc.plugins.node import Node

_MOST_CUTS = 2000
_MOST_ENTRIES = 500_000
_SPLIT_METHODS = int(Method.MIR | Method.CHVATAL_GOMORY | Method.EXTENDED_COVER)
_NO_SPLITS = CutBuffer.empty(0, 0)


class _Variant(NamedTuple):
    local: bool
    conflicts: bool
    derivable: bool


class _Inputs(NamedTuple):
    """All that a system is made from. Rows never change, and compare by identity."""

    rows: Rows
    implications: Rows | None
    arrays: tuple[bytes, ...]


_LATEST: weakref.WeakKeyDictionary[Node, dict[_Variant, tuple[_Inputs, Aggregator]]]
_LATEST = weakref.WeakKeyDictionary()


class Aggregator:
    """A node's rows at one LP point, ready to be summed and turned into cuts. Get one by `of`."""

    def __init__(self, system: RowSystem, premises: Premises, rows: Rows, is_proving: bool) -> None:
        self._system, self._premises, self._rows, self._is_proving = system, premises, rows, is_proving

    @classmethod
    def of(
        cls, node: Node, *, local: bool = False, conflicts: bool = False, derivable: bool = False
    ) -> Aggregator:
        """The same object for every caller, until the node's point, rows or bounds change.

        With `local` it uses the node's own bounds and local rows, and its cuts are local. Implications
        between two binaries are among the rows only with `conflicts`. With `derivable`, and always while a
        certificate is written, cuts can be derived, and no implication is used.
        """
        variant = _Variant(local, conflicts, derivable or node.wants_derivations)
        rows, implications = node.rows, None if variant.derivable else node.implications
        arrays = (*bounds_of(node, local), node.x, node.integral)
        inputs = _Inputs(rows, implications, tuple(array.tobytes() for array in arrays))
        latest = _LATEST.setdefault(node, {})
        if variant not in latest or latest[variant][0] != inputs:
            system = system_of(rows, implications, *arrays, *variant)
            latest[variant] = inputs, cls(system, Premises(node, local), rows, node.wants_derivations)
        return latest[variant][1]

    @property
    def system(self) -> RowSystem:
        """The rows as equations with slacks."""
        return self._system

    @cached_property
    def variable_bounds(self) -> VariableBounds:
        """Each column's tightest rows of the form `x <= u z` and `x >= l z`."""
        return variable_bounds_of(self._system)

    @cached_property
    def _scratch(self) -> Scratch:
        return Scratch.empty(self._system)

    def derive(self, combinations: Combinations, recipe: Recipe) -> Iterator[Cut | CutBatch]:
        """The most efficacious cut of each combination and sign, where one is violated.

        If derivations are wanted and some of the recipe's methods give them, only those are used.
        """
        if not combinations.size[0]:
            return
        # A proof reads a batch's workings, which can say more than one split does.
        is_batch = self._is_proving or not self._has_splits(recipe)
        _, cuts, splits = self._run(combinations, recipe, strengthen=is_batch)
        if not is_batch:
            yield from (self._cut(cuts, splits, k) for k in range(cuts.size[0]))
            return
        indptr = cuts.indptr[: cuts.size[0] + 1]
        arrays = indptr, cuts.indices[: indptr[-1]], cuts.data[: indptr[-1]]
        workings = self._workings(splits, 0, cuts.size[0])
        yield DerivedBatch.sealed(self._premises, workings, *arrays, upper=cuts.upper[: cuts.size[0]])

    def best_cut(self, rows: Indices, weights: Floats, recipe: Recipe) -> Cut | None:
        """The most efficacious cut of one combination, or None if none is violated."""
        one = Combinations(
            np.ones(1, np.int64), np.array([0, len(rows)]), rows, weights, np.zeros(1, np.bool_)
        )
        best, cuts, splits = self._run(one, recipe, strengthen=not self._has_splits(recipe))
        if best < 0:
            return None
        indices, coefficients, upper = _row(cuts, best)
        # The kernel leaves this last rounding out of cuts that have splits. A certificate makes it anyway.
        if self._system.integer[indices].all() and (coefficients == np.rint(coefficients)).all():
            cuts.upper[best] = np.floor(upper)
        return self._cut(cuts, splits, best)

    def workspace(self, recipe: Recipe) -> Workspace:
        """What a kernel passes to `add_derived_cuts`."""
        system = self._system
        one = Combinations.empty(1, len(system.unit))
        return Workspace(system, self.variable_bounds, one, _plain(recipe), _NO_SPLITS, Scratch.empty(system))

    def _has_splits(self, recipe: Recipe) -> bool:
        return self._system.derivable and bool((recipe.plain | recipe.substituted) & _SPLIT_METHODS)

    def _run(
        self, combinations: Combinations, recipe: Recipe, strengthen: bool
    ) -> tuple[int, CutBuffer, CutBuffer]:
        system, recipe = self._system, _plain(recipe)
        count = min(2 * int(combinations.size[0]), _MOST_CUTS)
        entries = min(count * system.columns, max(_MOST_ENTRIES, 2 * system.columns * recipe.dense))
        cuts, splits = CutBuffer.empty(count, entries), _NO_SPLITS
        if self._has_splits(recipe):
            longest = 3 * len(system.x) + 3
            splits = CutBuffer.empty(
                2 * count, entries + min(count * longest, max(_MOST_ENTRIES, 2 * longest))
            )
            recipe = Recipe(recipe.plain & _SPLIT_METHODS, recipe.substituted & _SPLIT_METHODS, *recipe[2:])
        best, _ = derive(
            system, self.variable_bounds, combinations, recipe, cuts, splits, self._scratch, strengthen
        )
        return best, cuts, splits

    def _cut(self, cuts: CutBuffer, splits: CutBuffer, k: int) -> Cut:
        indices, coefficients, upper = _row(cuts, k)
        derivation = None if splits is _NO_SPLITS else Split(*_row(splits, 2 * k))
        workings = self._workings(splits, k, k + 1)
        return DerivedCut.sealed(
            self._premises, workings, indices, coefficients, upper=upper, derivation=derivation
        )

    def _workings(self, splits: CutBuffer, first: int, end: int) -> Workings | None:
        """Of the cuts in that range, as copies, since the buffer is mostly empty."""
        if splits is _NO_SPLITS or not self._is_proving:
            return None
        indptr, sides = splits.indptr[2 * first : 2 * end + 1], splits.upper[2 * first : 2 * end].copy()
        entries = slice(indptr[0], indptr[-1])
        indices, data = splits.indices[entries].copy(), splits.data[entries].copy()
        return Workings(indptr - indptr[0], indices, data, sides, self._rows, self._system.unit)


def _row(buffer: CutBuffer, k: int) -> tuple[Indices, Floats, float]:
    entries = slice(buffer.indptr[k], buffer.indptr[k + 1])
    return buffer.indices[entries].copy(), buffer.data[entries].copy(), buffer.upper.item(k)


def _plain(recipe: Recipe) -> Recipe:
    """With fields of one type each, so that the kernel is compiled once."""
    plain, substituted, both_signs, effort, patience, dense = recipe
    return Recipe(int(plain), int(substituted), bool(both_signs), int(effort), int(patience), bool(dense))
