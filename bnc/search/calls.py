"""Calling plug-ins: each call is timed, its output is checked, and its exceptions name it."""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Iterable
from typing import Any, Generic, TypeVar

import numpy as np

from bnc.plugins.cuts import Cut, CutBatch
from bnc.plugins.kinds import Plugin, Tighten, is_built_in
from bnc.result import PluginStatistics
from bnc.search.domain import at_least, at_most
from exactlp.rationals import Indices, float_above, float_below, rational

P = TypeVar("P", bound=Plugin)
_NOTE = "in the plug-in"


class Caller(Generic[P]):
    """A plug-in with its statistics. Use it as a context around everything that runs the plug-in's code."""

    def __init__(self, plugin: P, number: int, statistics: PluginStatistics, columns: int) -> None:
        self.plugin, self.number, self.statistics = plugin, number, statistics
        self.name = str(plugin.name)
        self.third_party = not is_built_in(plugin)
        self._columns = columns
        self._started = 0.0
        self._depth = 0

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
        notes = getattr(error, "__notes__", ())
        if isinstance(error, Exception) and not any(note.startswith(_NOTE) for note in notes):
            error.add_note(f"{_NOTE} {self.name!r}")  # the innermost plug-in is the one at fault

    def check_cut(self, cut: Any) -> Cut | CutBatch:
        if not isinstance(cut, Cut | CutBatch):
            raise TypeError(f"expected a bnc.Cut or a bnc.CutBatch, and got {cut!r}")
        self._check_indices(cut.indices)
        return cut

    def check_variable(self, variable: Any) -> int:
        if not hasattr(variable, "__index__") or isinstance(variable, bool):
            raise TypeError(f"expected the index of a variable, and got {variable!r}")
        index = operator.index(variable)
        if not 0 <= index < self._columns:
            self._check_indices(np.array([index]))
        return index

    def _check_indices(self, indices: Indices) -> None:
        if len(indices) and not 0 <= indices.min() <= indices.max() < self._columns:
            wrong = indices[(indices < 0) | (indices >= self._columns)][0]
            raise IndexError(f"variable index {wrong} is outside 0..{self._columns - 1}")

    def pack(self, changes: Iterable[Tighten]) -> bytes:
        """Bound changes as `Domain.apply` takes them."""
        packed = []
        for variable, lower, upper in changes:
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


def each(output: Any, single: Any) -> Iterable[Any]:
    """What a plug-in yielded or returned: nothing, one item of the type `single`, or several."""
    return () if output is None else (output,) if isinstance(output, single) else output
