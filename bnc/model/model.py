"""The mixed-integer program: exact data, with read-only float views."""

from __future__ import annotations

import copy
import hashlib
import math
import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bnc.errors import InputError
from bnc.model.arrays import ExpressionArray
from bnc.model.expressions import Comparison, Linear, Namespace, Variable
from bnc.model.logic import Indicators, Logic, with_zero
from bnc.model.matrices import MatrixReadings
from bnc.model.number_arrays import Numbers
from bnc.model.readings import EXACT, SIMPLEST, Readings, require_reading, written
from bnc.model.values import ByVariable, positions_of
from exactlp import Program, Rationals
from exactlp.rationals import Flags, Floats, fraction

_OWN_MODEL = "; to test a plug-in that holds variables, pass its model, as in check_separator(plugin, model)"


class ModelReadings(NamedTuple):
    """A model's numbers, as written and as meant. `offset` has one entry."""

    cost: Readings
    matrix: MatrixReadings
    row_lower: Readings
    row_upper: Readings
    lower: Readings
    upper: Readings
    offset: Readings
    logic: Logic

    def reading(self, floats: str) -> dict[str, Any]:
        return {name: part.reading(floats) for name, part in self._asdict().items()}

    def vectors(self) -> list[Readings]:
        plain = [self.cost, self.matrix.values, self.row_lower, self.row_upper, self.lower, self.upper]
        return [*plain, self.offset, *self.logic.vectors().values()]

    def has_doubles(self) -> bool:
        """Whether some number is a double that stands for another, finite number."""
        return any(
            (vector.differing() & ~vector.written.inexact() & np.isfinite(vector.meant.floats)).any()
            for vector in self.vectors()
        )


class Model:
    """Optimise `cost . x + offset` over `row_lower <= matrix x <= row_upper` and `lower <= x <= upper`.

    Numbers may be ints, fractions, decimal strings or doubles, and a single number stands for a whole
    vector. A model never changes. `exact` holds the data as written, with the cost as given; the
    attributes of the same names on the model are the nearest doubles. By default a solve works on
    `reading("simplest")`, in which the double 0.1 is 1/10. A builder passes its variables as `namespace`.

    A variable flagged `semicontinuous` may also be zero, and the model's bounds then include zero. `logic`
    holds its threshold, with the indicators and SOS that a builder or a file gave.
    """

    #: How the doubles in plug-ins' expressions are read: "exact" only in a model from `reading("exact")`.
    floats = SIMPLEST
    _last_fitting: Namespace | None = None

    def __init__(
        self,
        cost: Any,
        matrix: Any = None,
        row_lower: Any = -math.inf,
        row_upper: Any = math.inf,
        *,
        lower: Any = 0,
        upper: Any = math.inf,
        integer: Any = False,
        semicontinuous: Any = False,
        maximize: bool = False,
        offset: Any = 0,
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
        name: str = "model",
        namespace: Namespace | None = None,
        logic: Logic | None = None,
    ) -> None:
        costs = _vector("cost", cost, None)
        columns = len(costs)
        rows = _matrix(matrix, columns)
        thresholds, lower, upper = with_zero(
            _flags("semicontinuous", semicontinuous, columns),
            _vector("lower", lower, columns, never=math.inf),
            _vector("upper", upper, columns, never=-math.inf),
        )
        self.logic = logic = logic or Logic()
        if thresholds:
            if logic.semicontinuous:
                raise InputError("semicontinuous: the model has semi-continuous variables already")
            self.logic = logic._replace(semicontinuous=thresholds)
        self.readings = ModelReadings(
            costs,
            rows,
            _vector("row_lower", row_lower, rows.shape[0], never=math.inf),
            _vector("row_upper", row_upper, rows.shape[0], never=-math.inf),
            lower,
            upper,
            _offset(offset),
            self.logic,
        )
        as_written = self.readings.reading(EXACT)
        self.offset: Fraction = fraction(as_written.pop("offset")[0])
        del as_written["logic"]
        self.exact = Program(**as_written)
        self.integer: Flags = _flags("integer", integer, columns)
        self.maximize = bool(maximize)
        self.name = name
        self.namespace = namespace
        self._variable_names = _names("variable", variable_names, columns)
        self._row_names = _names("row", row_names, rows.shape[0])
        if self.logic:
            self.logic.require_fit(self.integer & (self.lower >= 0) & (self.upper <= 1), self.variable_names)

    @classmethod
    def from_milp(
        cls, c: Any, *, integrality: Any = None, bounds: Any = None, constraints: Any = None
    ) -> Model:
        """From the arguments of `scipy.optimize.milp`. Tuples `(A, lb, ub)` and `(lb, ub)` stay exact."""
        costs = _vector("c", c, None)
        if constraints is None:
            constraints = []
        elif hasattr(constraints, "A") or _is_one_constraint(constraints):
            constraints = [constraints]
        blocks, lows, highs = [_matrix(None, len(costs))], [], []
        for constraint in constraints:
            if hasattr(constraint, "A"):
                constraint = (constraint.A, constraint.lb, constraint.ub)
            given: list[Any] = list(constraint)
            matrix, low, high = given + [-math.inf, math.inf][len(given) - 1 :]
            blocks.append(_matrix(matrix, len(costs)))
            lows.append(_vector("a constraint's lb", low, blocks[-1].shape[0]))
            highs.append(_vector("a constraint's ub", high, blocks[-1].shape[0]))
        if bounds is None:
            bounds = (0, math.inf)
        lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        kinds = np.asarray(0 if integrality is None else integrality)
        if not np.isin(kinds, (0, 1, 2, 3)).all():
            raise InputError(
                "integrality takes 0, 1, 2 (semi-continuous) or 3 (semi-integer) for each variable"
            )
        return cls(
            costs,
            MatrixReadings.stack(blocks),
            Readings.concatenate(lows),
            Readings.concatenate(highs),
            lower=lower,
            upper=upper,
            integer=kinds % 2 == 1,
            semicontinuous=kinds >= 2,
        )

    def replace(self, **changes: Any) -> Model:
        """A copy with some of the constructor's arguments changed."""
        arguments: dict[str, Any] = self.readings._asdict() | {
            "integer": self.integer,
            "maximize": self.maximize,
            "variable_names": self._variable_names,
            "row_names": None if "matrix" in changes else self._row_names,
            "name": self.name,
            "namespace": self.namespace,
        }
        changed = Model(**(arguments | changes))
        changed.floats = self.floats
        return changed

    def with_indicators(self, rows: Any, binaries: Any, values: Any = 1) -> Model:
        """A copy in which row `rows[k]` must hold only where the variable `binaries[k]` is `values[k]`."""
        rows, binaries, values = np.broadcast_arrays(
            *(np.array(positions_of(a), np.int64, ndmin=1) for a in (rows, binaries, values))
        )
        kept = np.setdiff1d(np.arange(self.num_rows), rows)
        if (
            self.logic.indicators
            or len(kept) + rows.size != self.num_rows
            or not np.isin(values, (0, 1)).all()
        ):
            raise InputError(
                "indicators take distinct rows and the values 0 or 1, in a model that has none yet"
            )
        data, names = self.readings, self.row_names

        def part(at: Any) -> tuple[Any, ...]:
            sides = data.row_lower.take(at), data.row_upper.take(at)
            return data.matrix.take_rows(at), *sides, tuple(names[row] for row in at.tolist())

        indicators = Indicators(binaries, values, *part(rows)) if len(rows) else None
        plain = dict(zip(("matrix", "row_lower", "row_upper", "row_names"), part(kept), strict=True))
        return self.replace(**plain, logic=self.logic._replace(indicators=indicators))

    def reading(self, floats: str) -> Model:
        """The model with its numbers as meant ("simplest") or as written ("exact"), and no other reading.

        It is this model itself if the two readings agree, and `floats` is its own.
        """
        require_reading(floats)
        if not self.is_ambiguous and floats == self.floats:
            return self
        read = self.replace(**self.readings.reading(floats)) if self.is_ambiguous else copy.copy(self)
        read.floats = floats
        return read

    @cached_property
    def is_ambiguous(self) -> bool:
        """Whether some number's two readings differ."""
        return any(vector.differing().any() for vector in self.readings.vectors())

    def refuse_logic(self, who: str) -> None:
        """Raise `InputError` if the model has logical constraints, which `who` does not handle."""
        if self.logic:
            raise InputError(f"{who} does not handle {self.logic}, which the model {self.name!r} has")

    def relaxation(self) -> Program:
        """The LP relaxation for `exactlp`: a maximised cost is negated. No offset, and no logic."""
        e = self.exact
        return Program(
            -e.cost if self.maximize else e.cost, e.matrix, e.row_lower, e.row_upper, e.lower, e.upper
        )

    @property
    def num_variables(self) -> int:
        """The number of columns."""
        return self.exact.matrix.shape[1]

    @property
    def num_rows(self) -> int:
        """The number of linear constraints."""
        return self.exact.matrix.shape[0]

    @property
    def matrix(self) -> sparse.csr_array:
        """The rows' coefficients, as the nearest doubles."""
        return self.exact.matrix.floats

    @property
    def cost(self) -> Floats:
        """The objective's coefficients, as the nearest doubles."""
        return self.exact.cost.floats

    @property
    def row_lower(self) -> Floats:
        """The rows' lower sides, as the nearest doubles."""
        return self.exact.row_lower.floats

    @property
    def row_upper(self) -> Floats:
        """The rows' upper sides, as the nearest doubles."""
        return self.exact.row_upper.floats

    @property
    def lower(self) -> Floats:
        """The variables' lower bounds, as the nearest doubles."""
        return self.exact.lower.floats

    @property
    def upper(self) -> Floats:
        """The variables' upper bounds, as the nearest doubles."""
        return self.exact.upper.floats

    @cached_property
    def variable_names(self) -> tuple[str, ...]:
        """The given names, or else x0, x1 and so on."""
        return self._variable_names or tuple(f"x{j}" for j in range(self.num_variables))

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        """The given names, or else r0, r1 and so on."""
        return self._row_names or tuple(f"r{i}" for i in range(self.num_rows))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.variable_names)}

    def index(self, name: str) -> int:
        """The position of the variable with that name."""
        if name not in self._positions:
            raise InputError(f"the model has no variable {name!r}")
        return self._positions[name]

    def resolve(self, thing: Any) -> Any:
        """Another tool's variable, expression or constraint as bnc's own, and anything else as it is.

        Raises `InputError` for an expression over the variables of another model.
        """
        if not isinstance(thing, Linear | Comparison):
            return thing if self.namespace is None else self.namespace.translate(thing)
        namespace = thing.namespace
        if namespace is not self.namespace and namespace is not self._last_fitting:
            for theirs, ours in zip(namespace.names, self._variable_names or (), strict=False):
                if theirs != ours:
                    raise InputError(
                        f"these variables belong to another model, "
                        f"which has {theirs!r} where this one has {ours!r}{_OWN_MODEL}"
                    )
            if self._variable_names is None and len(namespace.names) > self.num_variables:
                raise InputError(f"these variables belong to another model, which has more{_OWN_MODEL}")
            self._last_fitting = namespace
        return thing

    def by_variable(self, vector: Floats) -> Floats:
        """A view of a vector that lists and arrays of variables can index, if the model has a builder."""
        return vector if self.namespace is None else vector.view(ByVariable)

    def entries(self, values: Mapping[Any, Any]) -> Iterator[tuple[int, Any]]:
        """The positions and values in a dict whose keys are names, positions, variables or arrays of them."""
        for column, value in (entry for item in values.items() for entry in self._entries(*item)):
            if not 0 <= column < self.num_variables:
                raise InputError(f"the model has no variable at position {column}")
            yield column, value

    def _entries(self, key: Any, value: Any) -> Iterable[tuple[int, Any]]:
        """The positions and values that one item of a dict sets."""
        key = key if isinstance(key, str) else self.resolve(key)
        if isinstance(key, ExpressionArray):
            try:
                return zip(
                    key.index.ravel().tolist(), Numbers.of(value).spread(key.shape).tolist(), strict=True
                )
            except ValueError as error:
                raise InputError(f"the values for an array of shape {key.shape}: {error}") from None
        if isinstance(key, Variable | int | np.integer):
            return [(operator.index(key), value)]
        return [(self.index(key), value)]

    def point(self, values: Mapping[Any, Any] | Sequence[Any] | Floats, floats: str = EXACT) -> Rationals:
        """Exact values in the variables' order, from a vector, or a dict that may leave zeros out."""
        if isinstance(values, Mapping):
            entries: list[Any] = [0.0] * self.num_variables
            for column, value in self.entries(values):
                entries[column] = written(value) if floats == EXACT else value
            values = entries
        point = _vector("a point", values, None, exactly=floats == EXACT).meant
        if len(point) != self.num_variables:
            raise InputError(f"a point has {len(point)} entries, for {self.num_variables} variables")
        return point

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the data as written, whatever the names."""
        e = self.exact
        digest = hashlib.sha256(f"{e.matrix.shape} {self.maximize} {self.offset}".encode())
        for pattern in (e.matrix.indptr, e.matrix.indices, self.integer, *self.logic.patterns()):
            digest.update(pattern.astype("<i8").tobytes())
        logical = (vector.written for vector in self.logic.vectors().values())
        for vector in (e.cost, e.matrix.values, e.row_lower, e.row_upper, e.lower, e.upper, *logical):
            digest.update((vector.floats + 0.0).astype("<f8").tobytes())
            for position in np.flatnonzero(vector.inexact()).tolist():
                digest.update(f"{position}={vector[position]};".encode())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {'maximise' if self.maximize else 'minimise'}, "
            f"{self.num_variables} variables ({int(self.integer.sum())} integer), "
            f"{self.num_rows} rows, {len(self.exact.matrix.values)} nonzeros"
            f"{f', with {self.logic}' if self.logic else ''}>"
        )


def _vector(
    what: str, values: Any, size: int | None, never: float | None = None, exactly: bool = False
) -> Readings:
    """`size` is None for a finite vector of any length. `never` is the infinity that makes no sense."""
    if isinstance(values, str) or not isinstance(values, Iterable | Rationals | Readings):
        values = [values]
    try:
        vector = Readings.of(Rationals.of(values) if exactly else values)
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None
    if size is not None and len(vector) != size:
        if len(vector) != 1:
            raise InputError(f"{what} has {len(vector)} entries, where {size} are needed")
        vector = vector.take(np.zeros(size, dtype=np.intp))
    floats = vector.written.floats
    wrong = np.isinf(floats) if size is None else floats == never
    if wrong.any():
        raise InputError(f"{what}: entry {int(wrong.argmax())} is {floats[wrong][0]:+}")
    return vector


def _matrix(matrix: Any, columns: int) -> MatrixReadings:
    try:
        rows = MatrixReadings.of([] if matrix is None else matrix, columns)
    except ValueError as error:
        raise InputError(f"matrix: {error}") from None
    if rows.shape[1] != columns:
        raise InputError(f"the matrix has {rows.shape[1]} columns, and the cost {columns} entries")
    return rows


def _flags(what: str, values: Any, size: int) -> Flags:
    given = np.asarray(values)
    if given.ndim > 1 or given.size not in (1, size):
        raise InputError(f"{what} has {given.size} entries, where {size} are needed")
    if not np.isin(given, (0, 1)).all():
        raise InputError(f"{what} takes a flag per variable: 0 or 1")
    flags = np.broadcast_to(given, size).astype(bool)
    flags.flags.writeable = False
    return flags


def _offset(offset: Any) -> Readings:
    try:
        vector = Readings.of(offset if isinstance(offset, Rationals | Readings) else [offset])
    except ValueError as error:
        raise InputError(f"offset: {str(error).removeprefix('entry 0: ')}") from None
    if math.isinf(vector.written.floats[0]):
        raise InputError("offset: it is infinite")
    return vector


def _names(kind: str, names: Iterable[str] | None, size: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    names = tuple(map(str, names))
    if len(names) != size:
        raise InputError(f"there are {len(names)} {kind} names, where {size} are needed")
    if len(set(names)) != size:
        seen: set[str] = set()
        for name in names:
            if name in seen:
                raise InputError(f"two {kind}s are named {name!r}")
            seen.add(name)
    return names


def _is_one_constraint(constraints: Any) -> bool:
    """Whether it is `(A, lb, ub)` itself, and not a sequence of such tuples."""
    return (
        isinstance(constraints, tuple)
        and len(constraints) > 0
        and not hasattr(constraints[0], "A")
        and not (isinstance(constraints[0], tuple) and np.ndim(np.array(constraints[0][0], object)) != 1)
    )
