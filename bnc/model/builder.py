"""Building a model from named variables and expressions."""

from __future__ import annotations

import math
import numbers
from array import array
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, overload

import numpy as np

from bnc.errors import InputError
from bnc.model.expressions import Constraint, Expression, Variable
from bnc.model.matrices import MatrixReadings
from bnc.model.model import Model
from bnc.model.readings import Number, Readings, number, written
from exactlp.rationals import data_float


class ModelBuilder:
    """Collects variables, rows and an objective; `build()` gives the `Model`.

    Numbers may be ints, fractions, decimal strings or doubles. Arithmetic is exact, both on the doubles as
    written and on the numbers that they stand for: by default `0.1 * x + 0.2 * x` is 3/10 of x.
    """

    def __init__(self, name: str = "model") -> None:
        self.name = name
        self._names: list[str] = []
        self._taken: set[str] = set()
        self._lower: list[Number] = []
        self._upper: list[Number] = []
        self._integer: list[bool] = []
        self._row_names: dict[str, int] = {}
        self._row_lower: list[Number] = []
        self._row_upper: list[Number] = []
        self._row_lengths: list[int] = []
        self._columns = array("i")
        self._coefficients: list[Number] = []
        self._objective = Expression(self, [])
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
        return Variable(self, len(self._names) - 1)

    def binary(self, name: str | None = None) -> Variable:
        return self.variable(name, upper=1, integer=True)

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
        keys = list(range(keys) if counted else keys)
        made = {}
        for key, low, high in zip(
            keys, _each("lower", lower, keys), _each("upper", upper, keys), strict=True
        ):
            label = ",".join(map(str, key)) if isinstance(key, tuple) else key
            made[key] = self.variable(f"{name}({label})", lower=low, upper=high, integer=integer)
        return list(made.values()) if counted else made

    @overload
    def binaries(self, name: str, keys: int) -> list[Variable]: ...

    @overload
    def binaries(self, name: str, keys: Iterable[Hashable]) -> dict[Any, Variable]: ...

    def binaries(self, name: str, keys: Any) -> Any:
        return self.variables(name, keys, upper=1, integer=True)

    def sum(self, terms: Iterable[Any]) -> Expression:
        """Like Python's `sum`, but an expression even if there is no term."""
        if isinstance(terms, Mapping):
            terms = terms.values()
        return sum(terms, Expression(self, []))

    def add(self, constraint: Constraint, name: str | None = None) -> int:
        """Add a row, such as `x + 2 * y <= 3`, and return its position."""
        if isinstance(constraint, bool | np.bool_):
            raise InputError(
                "this comparison holds no variable: `builder.sum` keeps an empty sum an expression"
            )
        if not isinstance(constraint, Constraint):
            raise InputError(f"a row is a comparison such as `x + y <= 1`, not {constraint!r}")
        expression, row = self._own(constraint.expression), len(self._row_lengths)
        if name in self._row_names:
            raise InputError(f"two rows are named {name!r}")
        sides = (constraint.lower, constraint.upper)
        lower, upper = _limits(
            f"the row {row if name is None else name!r}",
            *(side if isinstance(side, float) else side - expression._constant for side in sides),
        )
        if name is not None:
            self._row_names[name] = row
        terms = expression._merged()
        self._row_lower.append(lower)
        self._row_upper.append(upper)
        self._row_lengths.append(len(terms))
        self._columns.extend(terms)
        self._coefficients.extend(terms.values())
        return row

    def minimize(self, objective: Any) -> None:
        self._objective, self._maximize = self._own(objective), False

    def maximize(self, objective: Any) -> None:
        self._objective, self._maximize = self._own(objective), True

    def build(self) -> Model:
        """The model as it stands. The builder can go on, and build again."""
        shape = (len(self._row_lengths), len(self._names))
        cost = [0] * shape[1]
        for column, coefficient in self._objective._merged().items():
            cost[column] = coefficient
        rows = np.repeat(np.arange(shape[0]), self._row_lengths)
        given = {row: name for name, row in self._row_names.items()}
        names = [
            given[row] if row in given else _unused(f"r{row}", self._row_names) for row in range(shape[0])
        ]
        return Model(
            _vector(cost),
            MatrixReadings.from_entries(shape, rows, np.array(self._columns), _vector(self._coefficients)),
            _vector(self._row_lower),
            _vector(self._row_upper),
            lower=_vector(self._lower),
            upper=_vector(self._upper),
            integer=np.array(self._integer, dtype=bool),
            maximize=self._maximize,
            offset=self._objective._constant,
            variable_names=self._names,
            row_names=names,
            name=self.name,
        )

    def _own(self, expression: Any) -> Expression:
        if not isinstance(expression, Expression):
            return Expression(self, [], number(expression))
        if expression._builder is not self:
            raise InputError("the expression's variables belong to another builder")
        return expression

    def __repr__(self) -> str:
        return f"<ModelBuilder {self.name!r}: {len(self._names)} variables, {len(self._row_lengths)} rows>"


def _unused(name: str, taken: set[str] | dict[str, int]) -> str:
    while name in taken:
        name += "_"
    return name


def _limits(what: str, lower: Any, upper: Any) -> tuple[Number, Number]:
    try:
        lower = -math.inf if lower is None else number(lower, infinite=True)
        upper = math.inf if upper is None else number(upper, infinite=True)
        if data_float(written(lower)) == math.inf or data_float(written(upper)) == -math.inf:
            raise ValueError("no number can meet a lower limit of +infinity or an upper limit of -infinity")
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


def _vector(values: list[Number]) -> Readings:
    try:
        return Readings.of(values)
    except ValueError as error:
        raise InputError(str(error).partition(": ")[2]) from None
