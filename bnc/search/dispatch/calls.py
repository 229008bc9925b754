"""Calling plug-ins: each call is timed, its output is checked, and its exceptions name it."""

from __future__ import annotations

import math
import operator
import time
import warnings
from collections.abc import Iterable
from typing import Any, Generic, TypeVar

import numpy as np

from bnc.errors import Notice
from bnc.model.model import Model
from bnc.model.readings import EXACT
from bnc.plugins.cuts import Cut, CutBatch, as_cuts
from bnc.plugins.derived import is_derived
from bnc.plugins.kinds import Plugin, as_changes, is_built_in
from bnc.plugins.margin import cut_with_margin, has_rounding, lazy_rows_with_margin
from bnc.plugins.node import Node
from bnc.result import PluginStatistics
from bnc.search.numerics.exact_rows import ExactRows
from bnc.search.numerics.signed import at_least, at_most, bounds_of
from exactlp import Rationals
from exactlp.rationals import Floats, Indices, float_above, float_below, rational

P = TypeVar("P", bound=Plugin)
_NOTE = "in the plug-in"


class Caller(Generic[P]):
    """A plug-in with its statistics and its own random stream.

    Use it as a context around everything that runs the plug-in's code.
    """

    def __init__(
        self, plugin: P, number: int, statistics: PluginStatistics, model: Model, seed: list[int]
    ) -> None:
        self.plugin, self.number, self.statistics = plugin, number, statistics
        self.name, self.is_built_in = str(plugin.name), is_built_in(plugin)
        self._columns, self._rng = model.num_variables, np.random.default_rng(seed)
        self._model = model
        #: Whether it has yielded a cut that the search must take on trust.
        self.has_unproved_cuts = False
        #: Whether it has yielded a row of rounded doubles that counts as written.
        self.has_rounded_rows = False
        self._has_passed_a_point = False
        self._started = 0.0
        self._depth = 0

    def call(self, node: Node | None = None) -> Caller[P]:
        """The context for one call of the plug-in's method, on `node` if it takes one."""
        self.statistics.calls += 1
        if node is not None:
            node.rng = self._rng
        return self

    def __enter__(self) -> P:
        self._depth += 1
        if self._depth == 1:
            self._started = time.perf_counter()
        return self.plugin

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self._depth -= 1
        if self._depth:
            return
        self.statistics.seconds += time.perf_counter() - self._started
        if isinstance(error, Exception) and not any(_NOTE in n for n in getattr(error, "__notes__", ())):
            error.add_note(f"{_NOTE} {self.name!r}")  # the innermost plug-in is the one at fault

    def cuts(self, output: Any, also: tuple[Any, ...] = ()) -> list[Any]:
        """The checked cuts and batches in a plug-in's output. The objects in `also` pass as they are."""
        cuts = list(as_cuts(output, self._model, also))
        for cut in cuts:
            if cut not in also:
                check_indices(cut.indices, self._columns)
        return cuts

    def cuts_with_margin(self, cuts: list[Any], signed: Floats, node: Node | None = None) -> list[Any]:
        """The cuts as they enter the search. Ours are valid as written, as are those derived at `node`."""
        if self.is_built_in:
            return cuts
        entering, (lower, upper) = [], bounds_of(signed)
        for cut in cuts:
            if node is None or not is_derived(cut, node):
                self.has_unproved_cuts = True
                cut = cut if self._counts_as_written(cut) else cut_with_margin(cut, lower, upper)
            entering.append(cut)
        return entering

    def violated_lazy_rows(self, rows: list[Cut], point: Rationals) -> list[Cut]:
        """Those of the rows that the point violates even with their margin."""
        violated = _violated(rows, point)
        if not self.is_built_in:
            bounds = self._model.lower, self._model.upper
            counted = [
                [row] if self._counts_as_written(row) else lazy_rows_with_margin(row, *bounds) for row in rows
            ]
            if any(parts != [row] for parts, row in zip(counted, rows, strict=True)):
                objected, violated = (
                    bool(violated),
                    _violated([part for parts in counted for part in parts], point),
                )
                if objected and not violated and not self._has_passed_a_point:
                    self._has_passed_a_point = True
                    _notice(
                        f"{self.name!r} yielded rows that a point misses only by rounding, so the point is "
                        "accepted; a check that stops at the first violated row must skip such rows"
                    )
        return violated

    def _counts_as_written(self, row: Cut | CutBatch) -> bool:
        if self._model.floats != EXACT:
            return False
        if not self.has_rounded_rows and has_rounding(row):
            self.has_rounded_rows = True
            _notice(
                f"the rows of {self.name!r} hold rounded doubles, which count as written, so the result "
                'rests on them; floats="simplest" (--floats simplest) gives them a safety margin'
            )
        return True

    def check_variable(self, variable: Any) -> int:
        return checked_index(self._model.resolve(variable), self._columns)

    def pack(self, changes: Any) -> bytes:
        """Bound changes as `Domain.apply` takes them."""
        packed = []
        for variable, lower, upper in as_changes(changes, self._model):
            if type(variable) is not int or not 0 <= variable < self._columns:
                variable = self.check_variable(variable)
            if lower != lower or upper != upper:
                raise ValueError(f"a bound of variable {variable} is NaN")
            if lower != -math.inf:
                packed.append(
                    at_least(variable, lower if type(lower) is float else float_below(rational(lower)))
                )
            if upper != math.inf:
                packed.append(
                    at_most(variable, upper if type(upper) is float else float_above(rational(upper)))
                )
        return b"".join(packed)


def _violated(rows: list[Cut], point: Rationals) -> list[Cut]:
    return [rows[k] for k in ExactRows.of_cuts(rows, len(point)).violated_at(point)] if rows else []


def _notice(text: str) -> None:
    warnings.warn(text, Notice, stacklevel=1)


def checked_index(variable: Any, columns: int) -> int:
    if not hasattr(variable, "__index__") or isinstance(variable, bool):
        raise TypeError(f"expected the index of a variable, and got {variable!r}")
    if not 0 <= (index := operator.index(variable)) < columns:
        raise IndexError(f"variable index {index} is outside 0..{columns - 1}")
    return index


def check_indices(indices: Indices, columns: int) -> None:
    """Kernels check no index, so each is checked before one sees it."""
    if len(indices) and not 0 <= indices.min() <= indices.max() < columns:
        checked_index(indices[(indices < 0) | (indices >= columns)][0], columns)


def each(output: Any, single: Any) -> Iterable[Any]:
    """What a plug-in yielded or returned: nothing, one item of the type `single`, or several."""
    return () if output is None else (output,) if isinstance(output, single) else output
