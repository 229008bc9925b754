"""The mixed-integer program: exact data, with read-only float views."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bnc.errors import InputError
from exactlp import Program, RationalMatrix, Rationals
from exactlp.rationals import Flags, Floats, data_float, fraction, rational


class Model:
    """Optimise `cost . x + offset` over `row_lower <= matrix x <= row_upper` and `lower <= x <= upper`.

    Numbers may be ints, fractions, decimal strings or doubles, and each is taken exactly: the string
    "0.1" is 1/10, the double 0.1 is not. A single number stands for a whole vector. A model never
    changes. `exact` holds the data, with the cost as given; the attributes of the same names on the
    model are the nearest doubles.
    """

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
        maximize: bool = False,
        offset: Any = 0,
        variable_names: Iterable[str] | None = None,
        row_names: Iterable[str] | None = None,
        name: str = "model",
    ) -> None:
        costs = _vector("cost", cost, None)
        columns = len(costs)
        rows = _matrix(matrix, columns)
        self.exact = Program(
            costs,
            rows,
            _vector("row_lower", row_lower, rows.shape[0], never=math.inf),
            _vector("row_upper", row_upper, rows.shape[0], never=-math.inf),
            _vector("lower", lower, columns, never=math.inf),
            _vector("upper", upper, columns, never=-math.inf),
        )
        self.integer: Flags = _flags(integer, columns)
        self.maximize = bool(maximize)
        self.offset: Fraction = _offset(offset)
        self.name = name
        self._variable_names = _names("variable", variable_names, columns)
        self._row_names = _names("row", row_names, rows.shape[0])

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
        return cls(
            costs,
            RationalMatrix.stack(blocks),
            Rationals.concatenate(lows),
            Rationals.concatenate(highs),
            lower=lower,
            upper=upper,
            integer=False if integrality is None else integrality,
        )

    def replace(self, **changes: Any) -> Model:
        """A copy with some of the constructor's arguments changed."""
        exact = self.exact
        arguments: dict[str, Any] = {
            "cost": exact.cost,
            "matrix": exact.matrix,
            "row_lower": exact.row_lower,
            "row_upper": exact.row_upper,
            "lower": exact.lower,
            "upper": exact.upper,
            "integer": self.integer,
            "maximize": self.maximize,
            "offset": self.offset,
            "variable_names": self._variable_names,
            "row_names": None if "matrix" in changes else self._row_names,
            "name": self.name,
        }
        return Model(**(arguments | changes))

    def relaxation(self) -> Program:
        """The LP relaxation for `exactlp`, which minimises: a maximised cost is negated. No offset."""
        e = self.exact
        return Program(
            -e.cost if self.maximize else e.cost, e.matrix, e.row_lower, e.row_upper, e.lower, e.upper
        )

    @property
    def num_variables(self) -> int:
        return self.exact.matrix.shape[1]

    @property
    def num_rows(self) -> int:
        return self.exact.matrix.shape[0]

    @property
    def matrix(self) -> sparse.csr_array:
        return self.exact.matrix.floats

    @property
    def cost(self) -> Floats:
        return self.exact.cost.floats

    @property
    def row_lower(self) -> Floats:
        return self.exact.row_lower.floats

    @property
    def row_upper(self) -> Floats:
        return self.exact.row_upper.floats

    @property
    def lower(self) -> Floats:
        return self.exact.lower.floats

    @property
    def upper(self) -> Floats:
        return self.exact.upper.floats

    @cached_property
    def variable_names(self) -> tuple[str, ...]:
        return self._variable_names or tuple(f"x{j}" for j in range(self.num_variables))

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        return self._row_names or tuple(f"r{i}" for i in range(self.num_rows))

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.variable_names)}

    def index(self, name: str) -> int:
        """The position of the variable with that name."""
        if name not in self._positions:
            raise InputError(f"the model has no variable {name!r}")
        return self._positions[name]

    def point(self, values: Mapping[str, Any] | Sequence[Any] | Floats) -> Rationals:
        """Exact values in the variables' order, from a vector or by name; a name left out is zero."""
        if isinstance(values, Mapping):
            entries: list[Any] = [0.0] * self.num_variables
            for name, value in values.items():
                entries[self.index(name)] = value
            values = entries
        point = _vector("a point", values, None)
        if len(point) != self.num_variables:
            raise InputError(f"a point has {len(point)} entries, for {self.num_variables} variables")
        return point

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the exact data, whatever the names."""
        e = self.exact
        digest = hashlib.sha256(f"{e.matrix.shape} {self.maximize} {self.offset}".encode())
        for pattern in (e.matrix.indptr, e.matrix.indices, self.integer):
            digest.update(pattern.astype("<i8").tobytes())
        for vector in (e.cost, e.matrix.values, e.row_lower, e.row_upper, e.lower, e.upper):
            digest.update((vector.floats + 0.0).astype("<f8").tobytes())
            for position in np.flatnonzero(vector.inexact()).tolist():
                digest.update(f"{position}={vector[position]};".encode())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return (
            f"<Model {self.name!r}: {'maximise' if self.maximize else 'minimise'}, "
            f"{self.num_variables} variables ({int(self.integer.sum())} integer), "
            f"{self.num_rows} rows, {len(self.exact.matrix.values)} nonzeros>"
        )


def _vector(what: str, values: Any, size: int | None, never: float | None = None) -> Rationals:
    """`size` is None for a finite vector of any length. `never` is the infinity that makes no sense."""
    single = isinstance(values, str) or not isinstance(values, Iterable | Rationals)
    try:
        vector = Rationals.of([values] if single else values)
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None
    if size is not None and len(vector) != size:
        if len(vector) != 1:
            raise InputError(f"{what} has {len(vector)} entries, where {size} are needed")
        vector = vector.take(np.zeros(size, dtype=np.intp))
    wrong = np.isinf(vector.floats) if size is None else vector.floats == never
    if wrong.any():
        raise InputError(f"{what}: entry {int(wrong.argmax())} is {vector.floats[wrong][0]:+}")
    return vector


def _matrix(matrix: Any, columns: int) -> RationalMatrix:
    try:
        rows = RationalMatrix.of([] if matrix is None else matrix, columns)
    except ValueError as error:
        raise InputError(f"matrix: {error}") from None
    if rows.shape[1] != columns:
        raise InputError(f"the matrix has {rows.shape[1]} columns, and the cost {columns} entries")
    return rows


def _flags(integer: Any, size: int) -> Flags:
    given = np.asarray(integer)
    if given.ndim > 1 or given.size not in (1, size):
        raise InputError(f"integer has {given.size} entries, where {size} are needed")
    if not np.isin(given, (0, 1)).all():
        raise InputError("integer takes a flag per variable; semi-continuous variables are not supported")
    flags = np.broadcast_to(given, size).astype(bool)
    flags.flags.writeable = False
    return flags


def _offset(offset: Any) -> Fraction:
    try:
        exact = rational(offset)
        if math.isinf(data_float(exact)):
            raise ValueError("it is infinite")
    except ValueError as error:
        raise InputError(f"offset: {error}") from None
    return fraction(exact)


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
