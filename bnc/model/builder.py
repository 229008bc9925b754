"""Building a model from named variables and expressions."""

from __future__ import annotations

import itertools
import math
import numbers
import warnings
from array import array
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, overload

import numpy as np

from bnc.errors import InputError, Notice
from bnc.model.arrays import ConstraintArray, ExpressionArray, Numbers, VariableList, Variables
from bnc.model.expressions import Comparison, Expression, Linear, Variable
from bnc.model.forms import pointers_of
from bnc.model.matrices import MatrixReadings
from bnc.model.model import Model
from bnc.model.readings import Number, Readings, number, written
from exactlp.rationals import Indices, data_float

#: The most variables that arrays may bring a builder to: each takes about 200 bytes.
MAX_VARIABLES = 50_000_000
_UNREACHABLE = "no number can meet a lower limit of +infinity or an upper limit of -infinity"


class ModelBuilder:
    """Collects variables, rows and an objective; `build()` gives the `Model`.

    Numbers may be ints, fractions, decimal strings or doubles. Arithmetic is exact, both on the doubles as
    written and on the numbers that they stand for: by default `0.1 * x + 0.2 * x` is 3/10 of x.
    """

    def __init__(self, name: str = "model") -> None:
        self.name = name
        self._namespace = Variables()
        self._names = self._namespace.names
        self._taken: set[str] = set()
        self._lower, self._upper = _GrowingVector(), _GrowingVector()
        self._integer: list[bool] = []
        self._row_names: dict[str, int] = {}
        self._row_lower, self._row_upper = _GrowingVector(), _GrowingVector()
        self._row_lengths: list[int] = []
        self._columns = array("i")
        self._coefficients = _GrowingVector()
        self._objective = Expression(self._namespace, [])
        self._maximize = False

    def variable(
        self, name: str | None = None, *, lower: Any = 0, upper: Any = math.inf, integer: bool = False
    ) -> Variable:
        """A new variable. A bound of None is no bound."""
        name = _unused(f"x{len(self._names)}", self._taken) if name is None else name
        if not isinstance(name, str):
            raise InputError(f"a variable's name must be a string, not {name!r}")
        if name in self._taken:
            raise InputError(f"two variables are named {name!r}")
        lower, upper = _limits(f"the variable {name!r}", lower, upper)
        self._taken.add(name)
        self._names.append(name)
        self._lower.append(lower)
        self._upper.append(upper)
        self._integer.append(bool(integer))
        return self._namespace.variable(len(self._names) - 1)

    def binary(self, name: str | None = None) -> Variable:
        """A new variable that is 0 or 1."""
        return self.variable(name, upper=1, integer=True)

    def array(
        self, name: str, shape: Any, *, lower: Any = 0, upper: Any = math.inf, integer: Any = False
    ) -> ExpressionArray:
        """An array of new variables, named as in `name(2,0)`, which indexes and broadcasts as NumPy's do.

        `shape` is a count or a tuple of counts. The bounds and `integer` are broadcast to it.
        """
        counts = tuple(shape) if isinstance(shape, tuple | list) else (shape,)
        if not counts or not all(isinstance(count, int | np.integer) and count >= 0 for count in counts):
            raise InputError(
                f"the shape of the array {name!r} must be a count or a tuple of counts, not {shape!r}; "
                "builder.variables takes other keys"
            )
        if len(self._names) + math.prod(map(int, counts)) > MAX_VARIABLES:
            raise InputError(
                f"the array {name!r} of shape {counts} is past the limit of {MAX_VARIABLES:,} variables"
            )
        names = _entry_names(name, counts)
        if not self._taken.isdisjoint(names):
            raise InputError(f"two variables are named {next(n for n in names if n in self._taken)!r}")
        low = _spread(f"lower of the array {name!r}", -math.inf if lower is None else lower, counts)
        high = _spread(f"upper of the array {name!r}", math.inf if upper is None else upper, counts)
        flags = _spread(f"integer of the array {name!r}", integer, counts).written.floats != 0
        _require_reachable(f"the array {name!r}", low, high)
        positions = len(self._names) + np.arange(len(names)).reshape(counts)
        self._taken.update(names)
        self._names.extend(names)
        self._lower.add_block(low)
        self._upper.add_block(high)
        self._integer.extend(flags.tolist())
        return ExpressionArray(self._namespace, positions)

    @overload
    def variables(
        self, name: str, keys: int, *, lower: Any = ..., upper: Any = ..., integer: bool = ...
    ) -> list[Variable]: ...

    @overload
    def variables(
        self, name: str, keys: Iterable[Hashable], *, lower: Any = ..., upper: Any = ..., integer: bool = ...
    ) -> dict[Any, Variable]: ...

    def variables(
        self, name: str, keys: Any, *, lower: Any = 0, upper: Any = math.inf, integer: bool = False
    ) -> list[Variable] | dict[Any, Variable]:
        """A list of `keys` variables, or a dict with one for each key, named as in `name(3,a)`.

        A bound is one number for all, a mapping by key, or a sequence in the keys' order.
        """
        counted = isinstance(keys, numbers.Integral)
        if isinstance(keys, tuple) and keys and all(isinstance(key, numbers.Integral) for key in keys):
            warnings.warn(
                f"variables({name!r}, {keys}) makes one variable for each of these keys; for an array of "
                f"that shape write builder.array({name!r}, {keys}), and for keys give a list",
                Notice,
                stacklevel=2,
            )
        keys = list(range(keys) if counted else keys)
        made = {}
        for key, low, high in zip(
            keys, _each("lower", lower, keys), _each("upper", upper, keys), strict=True
        ):
            label = ",".join(map(str, key)) if isinstance(key, tuple) else key
            made[key] = self.variable(f"{name}({label})", lower=low, upper=high, integer=integer)
        return VariableList(made.values()) if counted else made

    @overload
    def binaries(self, name: str, keys: int) -> list[Variable]: ...

    @overload
    def binaries(self, name: str, keys: Iterable[Hashable]) -> dict[Any, Variable]: ...

    def binaries(self, name: str, keys: Any) -> Any:
        """As `variables`, each of them 0 or 1."""
        return self.variables(name, keys, upper=1, integer=True)

    def sum(self, terms: Iterable[Any]) -> Expression:
        """Like Python's `sum`, but an expression even if there is no term."""
        if isinstance(terms, ExpressionArray):
            return terms.sum(axis=0)
        if isinstance(terms, Mapping):
            terms = terms.values()
        return sum(terms, Expression(self._namespace, []))

    def add(self, constraint: Any, name: str | None = None) -> Any:
        """Add a row, such as `x + 2 * y <= 3`, and return its position.

        An array or a list of constraints adds a row for each, named as in `name(2,0)`, and returns their
        positions in the same shape.
        """
        if isinstance(constraint, list | tuple | Iterator):
            return [self.add(each, name and f"{name}({k})") for k, each in enumerate(constraint)]
        self._require_constraint(constraint)
        if isinstance(constraint, ConstraintArray):
            return self._add_rows(constraint, name)
        expression, row = constraint.expression, len(self._row_lengths)
        if name in self._row_names:
            raise InputError(f"two rows are named {name!r}")
        lower, upper = _limits(f"the row {row if name is None else name!r}", *constraint.sides())
        if expression.has_blocks:
            self._add_terms(*(terms := expression.flat()))
            self._row_lengths.append(len(terms[0]))
        else:
            merged = expression.merged()
            self._columns.extend(merged)
            self._coefficients.extend(merged.values())
            self._row_lengths.append(len(merged))
        if name is not None:
            self._row_names[name] = row
        self._row_lower.append(lower)
        self._row_upper.append(upper)
        return row

    def _require_constraint(self, constraint: Any) -> None:
        if isinstance(constraint, bool) or getattr(constraint, "dtype", None) == np.bool_:
            raise InputError(
                "this comparison holds no variable: `builder.sum` keeps an empty sum an expression"
            )
        if not isinstance(constraint, Comparison):
            raise InputError(f"a row is a comparison such as `x + y <= 1`, not {constraint!r}")
        self._own(constraint.expression)

    def _add_rows(self, constraints: ConstraintArray, name: str | None) -> Indices:
        forms, lower, upper = constraints.rows()
        rows = len(self._row_lengths) + np.arange(forms.size)
        _require_reachable("an array of rows" if name is None else f"the rows {name!r}", lower, upper)
        if name is not None:
            names = _entry_names(name, constraints.shape)
            if not self._row_names.keys().isdisjoint(names):
                raise InputError(f"two rows are named {next(n for n in names if n in self._row_names)!r}")
            self._row_names.update(zip(names, rows.tolist(), strict=True))
        self._add_terms(forms.columns, forms.coefficients)
        self._row_lengths.extend(forms.lengths.tolist())
        self._row_lower.add_block(lower)
        self._row_upper.add_block(upper)
        return rows.reshape(constraints.shape)

    def _add_terms(self, columns: Indices, coefficients: Readings) -> None:
        self._columns.frombytes(columns.astype(np.intc).tobytes())
        self._coefficients.add_block(coefficients)

    def minimize(self, objective: Any) -> None:
        """Set the objective, which may hold a constant."""
        self._objective, self._maximize = self._single(objective), False

    def maximize(self, objective: Any) -> None:
        """Set the objective, which may hold a constant."""
        self._objective, self._maximize = self._single(objective), True

    def build(self) -> Model:
        """The model as it stands. The builder can go on, and build again."""
        shape = (len(self._row_lengths), len(self._names))
        columns, costs = self._objective.flat()
        order = np.argsort(columns, kind="stable")
        cost = costs.take(order).sum_groups(pointers_of(np.bincount(columns, minlength=shape[1])))
        rows = np.repeat(np.arange(shape[0]), self._row_lengths)
        given = {row: name for name, row in self._row_names.items()}
        names = [
            given[row] if row in given else _unused(f"r{row}", self._row_names) for row in range(shape[0])
        ]
        return Model(
            cost,
            MatrixReadings.from_entries(shape, rows, np.array(self._columns), self._coefficients.whole()),
            self._row_lower.whole(),
            self._row_upper.whole(),
            lower=self._lower.whole(),
            upper=self._upper.whole(),
            integer=np.array(self._integer, dtype=bool),
            maximize=self._maximize,
            offset=self._objective.constant,
            variable_names=self._names,
            row_names=names,
            name=self.name,
            namespace=self._namespace,
        )

    def _own(self, expression: Any) -> Any:
        if not isinstance(expression, Linear):
            return Expression(self._namespace, [], number(expression))
        if expression.namespace is not self._namespace:
            raise InputError("the expression's variables belong to another builder")
        return expression

    def _single(self, objective: Any) -> Expression:
        if isinstance(objective, ExpressionArray):
            if objective.size != 1:
                raise InputError(
                    f"the objective is an array of shape {objective.shape}: "
                    "add it up with `(c * x).sum()` or `c @ x`"
                )
            objective = objective.sum()
        return self._own(objective)

    def __repr__(self) -> str:
        return f"<ModelBuilder {self.name!r}: {len(self._names)} variables, {len(self._row_lengths)} rows>"


class _GrowingVector:
    """Numbers that come one by one, or as blocks that stay arrays."""

    def __init__(self) -> None:
        self._singles: list[Number] = []
        self._blocks: list[tuple[int, Readings]] = []

    def append(self, value: Number) -> None:
        self._singles.append(value)

    def extend(self, values: Iterable[Number]) -> None:
        self._singles.extend(values)

    def add_block(self, block: Readings) -> None:
        self._blocks.append((len(self._singles), block))

    def whole(self) -> Readings:
        singles, parts, start = Readings.given(self._singles), [], 0
        for end, block in self._blocks:
            parts += [singles.take(slice(start, end)), block] if end > start else [block]
            start = end
        return Readings.concatenate([*parts, singles.take(slice(start, None))])


def _entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    if not isinstance(name, str):
        raise InputError(f"a name must be a string, not {name!r}")
    labels = itertools.product(*(map(str, range(count)) for count in shape))
    return [f"{name}({label})" for label in map(",".join, labels)]


def _spread(what: str, given: Any, shape: tuple[int, ...]) -> Readings:
    try:
        values = Numbers.of(given, infinite=True)
    except InputError as error:
        raise InputError(f"{what}: {error}") from None
    try:
        return values.spread(shape)
    except ValueError:
        raise InputError(
            f"{what} has the shape {values.shape}, which does not broadcast to {shape}"
        ) from None


def _require_reachable(what: str, lower: Readings, upper: Readings) -> None:
    if (lower.written.floats == math.inf).any() or (upper.written.floats == -math.inf).any():
        raise InputError(f"{what}: {_UNREACHABLE}")


def _unused(name: str, taken: set[str] | dict[str, int]) -> str:
    while name in taken:
        name += "_"
    return name


def _limits(what: str, lower: Any, upper: Any) -> tuple[Number, Number]:
    try:
        lower = -math.inf if lower is None else number(lower, infinite=True)
        upper = math.inf if upper is None else number(upper, infinite=True)
        if data_float(written(lower)) == math.inf or data_float(written(upper)) == -math.inf:
            raise ValueError(_UNREACHABLE)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{what}: {error}") from None
    return lower, upper


def _each(what: str, bound: Any, keys: list[Any]) -> list[Any]:
    if isinstance(bound, Mapping):
        if missing := [key for key in keys if key not in bound]:
            raise InputError(f"{what} has no entry for the key {missing[0]!r}")
        return [bound[key] for key in keys]
    if isinstance(bound, str) or not isinstance(bound, Iterable):
        return [bound] * len(keys)
    if len(bounds := list(bound)) != len(keys):
        raise InputError(f"{what} has {len(bounds)} entries, where {len(keys)} are needed")
    return bounds
