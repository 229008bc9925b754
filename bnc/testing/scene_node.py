"""Real nodes outside a search: a scene's LP is solved by HiGHS, and its tableau is on offer."""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from bnc.errors import InputError
from bnc.model.model import Model
from bnc.plugins.cuts import Cut, Rows
from bnc.plugins.node import Candidate, Node, Trial
from bnc.search.numerics.rows import safe_bounds, safe_rows
from bnc.testing.case import Scene
from bnc.testing.solutions import Box, Row, Vector, candidate_of
from exactlp import Deadline, highs
from exactlp.rationals import Flags, Floats, float_above, float_below

ITERATION_LIMIT = 100_000  # against cycling on a badly scaled model


class BadScene(InputError):
    """A scene that no search could reach."""


def make_node(model: Model, **scene: Any) -> Node:
    """A node to call a plug-in on by hand. The keywords are those of `Scene`."""
    return SceneNode(model.reading("simplest"), Scene(**scene))


def boxes(model: Model, scene: Scene) -> tuple[Box, Box]:
    """The scene's global bounds, and its local ones."""
    box = safe_bounds(model)
    found = []
    for low, high in ((scene.global_lower, scene.global_upper), (scene.lower, scene.upper)):
        box = (
            _frozen(box[0] if low is None else np.maximum(box[0], _bounds(model, low))),
            _frozen(box[1] if high is None else np.minimum(box[1], _bounds(model, high))),
        )
        found.append(box)
    return found[0], found[1]


def in_doubles(cut: Cut, size: int) -> bool:
    """Whether the cut can stand among a node's rows as it is."""
    coefficients = Row.of(cut, size).coefficients
    return any(coefficients) and all(float(value) == value for value in coefficients)


def scaled_lp(cost: Floats, rows: Rows, box: Box) -> tuple[highs.FloatLP, Floats]:
    """The LP and its rows' factors. Unscaled, a tiny row would vanish in the solver's tolerance."""
    largest = np.zeros(len(rows))
    owners = np.repeat(np.arange(len(rows)), np.diff(rows.indptr))
    np.maximum.at(largest, owners, abs(rows.data))
    factors = np.ldexp(1.0, np.maximum(1 - np.frexp(largest)[1], 0))
    matrix = rows.matrix
    if (factors != 1).any():
        matrix = sparse.csr_array(
            (rows.data * factors[owners], rows.indices, rows.indptr), shape=matrix.shape
        )
    return highs.backend()(cost, matrix, rows.lower * factors, rows.upper * factors, *box), factors


class SceneNode(Node):
    def __init__(self, model: Model, scene: Scene, model_rows: Rows | None = None) -> None:
        self.model, self.scene = model, scene
        self.global_box, self.box = boxes(model, scene)
        if (self.lower > self.upper).any():
            raise BadScene("the scene's bounds cross")
        self.depth = int(((self.lower != self.global_lower) | (self.upper != self.global_upper)).sum())
        self.number, self.round = self.depth, scene.round
        self._rows = _extended(safe_rows(model) if model_rows is None else model_rows, scene.cuts)
        self._implications = None
        if scene.implications:
            self._implications = rows_of(scene.implications, model.num_variables)
        self._x: Floats | None = None
        self._duals: Floats | None = None
        self._basic: Flags | None = None
        self._positions: dict[int, int] = {}
        self._bound = super().bound
        if scene.point is not None:
            self._x = _frozen(model.point(scene.point).floats)
        elif scene.has_point:
            self._solve()
        self.rewind()

    def rewind(self) -> None:
        """Be as before the first call of a plug-in."""
        self.rng = np.random.default_rng(self.scene.seed)
        self.missed_basis = self.asked_implications = self.asked_rows = False
        self._incumbent: Candidate | None = None
        if self.scene.incumbent is not None:
            self.improve(self.model.point(self.scene.incumbent).tolist())

    def improve(self, solution: Vector) -> None:
        self._incumbent = candidate_of(self.model, solution)

    @property
    def incumbent(self) -> Candidate | None:
        return self._incumbent

    def _solve(self) -> None:
        model, rows = self.model, self._rows
        sign = -1.0 if model.maximize else 1.0
        self._lp, self._factors = scaled_lp(sign * model.cost, rows, self.box)
        outcome = self._lp.solve(Deadline(), ITERATION_LIMIT)
        if outcome is not highs.Outcome.OPTIMAL:
            raise BadScene(f"the scene's LP has no optimum: it is {outcome.name.lower()}")
        self._x = _frozen(np.clip(self._lp.primal(), *self.box))
        self._duals = _frozen(sign * self._factors * self._lp.duals())
        self._bound = self._bound_at(self._x)
        variables = self._lp.basic_variables()
        if variables is not None:
            self._positions = {j: position for position, j in enumerate(variables.tolist()) if j >= 0}
            self._basic = np.zeros(model.num_variables, dtype=bool)
            self._basic[list(self._positions)] = True
            self._basic.flags.writeable = False

    @property
    def x(self) -> Floats:
        if self._x is None:
            raise RuntimeError("this node has no point yet: ask node.has_point first")
        return self.model.by_variable(self._x)

    @property
    def has_point(self) -> bool:
        return self._x is not None

    @property
    def lower(self) -> Floats:
        return self.model.by_variable(self.box[0])

    @property
    def upper(self) -> Floats:
        return self.model.by_variable(self.box[1])

    @property
    def global_lower(self) -> Floats:
        return self.model.by_variable(self.global_box[0])

    @property
    def global_upper(self) -> Floats:
        return self.model.by_variable(self.global_box[1])

    @property
    def rows(self) -> Rows:
        self.asked_rows = True
        return self._rows

    @property
    def implications(self) -> Rows | None:
        self.asked_implications = True
        return self._implications

    @property
    def bound(self) -> float:
        self.missed_basis |= math.isinf(self._bound)
        return self._bound

    @property
    def duals(self) -> Floats | None:
        self.missed_basis |= self._duals is None
        return self._duals

    @property
    def basic(self) -> Flags | None:
        self.missed_basis |= self._basic is None
        return self._basic

    def tableau_multipliers(self, variable: int) -> Floats | None:
        if self.basic is None or variable not in self._positions:
            return None
        row = self._lp.basis_inverse_row(self._positions[variable])
        return None if row is None else row * self._factors

    def strong_branch(self, variable: Any, iteration_limit: int | None = None) -> tuple[Trial, Trial]:
        j = operator.index(self.model.resolve(variable))
        if not self.model.integer[j] or (value := float(self.x[j])).is_integer():
            raise ValueError(f"variable {j} is not fractional here: take one of node.fractional")
        lower, upper = (side.copy() for side in self.box)
        lower[j], upper[j] = math.ceil(value), math.floor(value)
        return self._trial((self.box[0], upper)), self._trial((lower, self.box[1]))

    def _trial(self, box: Box) -> Trial:
        sign = -1.0 if self.model.maximize else 1.0
        lp, _ = scaled_lp(sign * self.model.cost, self._rows, box)
        outcome = lp.solve(Deadline(), ITERATION_LIMIT)
        if outcome is highs.Outcome.OPTIMAL:
            return Trial("optimal", self._bound_at(lp.primal()))
        is_empty = outcome is highs.Outcome.INFEASIBLE
        return Trial("infeasible", sign * math.inf) if is_empty else Trial("unfinished", self._bound)

    def _bound_at(self, optimum: Floats) -> float:
        """The LP's value, moved so that it holds despite rounding."""
        value = float(self.model.cost @ optimum) + float(self.model.offset)
        return value + (1e-6 if self.model.maximize else -1e-6) * (1 + abs(value))

    def inputs(self) -> dict[str, Any]:
        """A copy of all that a plug-in must leave alone, by the name under which it sees it."""
        seen = model_inputs(self.model, "node.model")
        for name in ("lower", "upper", "global_lower", "global_upper", "_x", "_duals", "_basic"):
            seen[f"node.{name.lstrip('_')}"] = _content(getattr(self, name))
        for owner, rows in (("node.rows", self._rows), ("node.implications", self._implications)):
            if rows is not None:
                for name in ("indptr", "indices", "data", "lower", "upper", "local"):
                    seen[f"{owner}.{name}"] = _content(getattr(rows, name))
                seen[f"{owner}.matrix"] = _matrix_content(rows.matrix)
        return seen


def model_inputs(model: Model, owner: str) -> dict[str, Any]:
    names = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")
    seen = {f"{owner}.{name}": _content(getattr(model, name)) for name in names}
    seen[f"{owner}.matrix"] = _matrix_content(model.matrix)
    seen[owner] = model.maximize, model.offset
    return seen


def _content(array: Any) -> Any:
    return None if array is None else (np.shape(array), np.asarray(array).tobytes())


def _matrix_content(matrix: Any) -> Any:
    return matrix.shape, matrix.data.tobytes(), matrix.indices.tobytes(), matrix.indptr.tobytes()


def _frozen(values: Any) -> Floats:
    array = np.array(values, dtype=np.float64) + 0.0
    array.flags.writeable = False
    return array


def _bounds(model: Model, values: Any) -> Floats:
    bounds = np.asarray(values, dtype=np.float64)
    if bounds.shape != (model.num_variables,) or np.isnan(bounds).any():
        raise InputError(f"a scene's bounds need one number for each of the {model.num_variables} variables")
    return bounds


def rows_of(cuts: Sequence[Cut], size: int) -> Rows:
    """Cuts whose coefficients are doubles, in the form of `node.rows`."""
    empty = np.zeros(0)
    none = Rows(
        np.zeros(1, np.int32), empty.astype(np.int32), empty, empty, empty, empty.astype(bool), 0, size
    )
    return _extended(none, cuts)


def _extended(rows: Rows, cuts: Sequence[Cut]) -> Rows:
    if not cuts:
        return rows
    size = rows.num_variables
    if not all(((cut.indices >= 0) & (cut.indices < size)).all() and in_doubles(cut, size) for cut in cuts):
        raise BadScene("a scene's rows need the model's variables, and coefficients that are doubles")
    dense = np.array([Row.of(cut, size).coefficients for cut in cuts], dtype=np.float64)
    ends = rows.indptr[-1] + np.cumsum(np.count_nonzero(dense, axis=1))
    return Rows(
        np.concatenate([rows.indptr, ends]).astype(np.int32),
        np.concatenate([rows.indices, np.nonzero(dense)[1]]).astype(np.int32),
        np.concatenate([rows.data, dense[dense != 0]]),
        np.concatenate([rows.lower, [float_below(cut.lower) for cut in cuts]]),
        np.concatenate([rows.upper, [float_above(cut.upper) for cut in cuts]]),
        np.concatenate([rows.local, [cut.local for cut in cuts]]).astype(bool),
        rows.from_model,
        size,
    )
