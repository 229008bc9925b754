"""Calling plug-ins: each call is timed, its output is checked, and its exceptions name it."""

from __future__ import annotations

import math
import operator
import time
from collections.abc import Iterable
from typing import Any, Generic, TypeVar

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import as_cuts
from bnc.plugins.kinds import Plugin, as_changes, is_built_in
from bnc.plugins.node import Node
from bnc.result import PluginStatistics
from bnc.search.numerics.signed import at_least, at_most
from exactlp.rationals import Indices, float_above, float_below, rational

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
