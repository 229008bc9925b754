"""Building a model from named variables and expressions."""

from __future__ import annotations

import math
import numbers
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any, overload

import numpy as np

from bnc.errors import InputError, Notice
from bnc.model.arrays import ConstraintArray, ExpressionArray, VariableList, Variables, as_array
from bnc.model.expressions import Comparison, Expression, Linear, Variable
from bnc.model.forms import pointers_of
from bnc.model.logic import Indicators, Logic, SpecialOrderedSet
from bnc.model.model import Model
from bnc.model.number_arrays import Numbers
from bnc.model.readings import Readings, number
from bnc.model.row_store import GrowingVector, RowStore, entry_names, limits, require_reachable, unused
from exactlp.rationals import Indices

#: The most variables that arrays may bring a builder to: each takes about 200 bytes.
MAX_VARIABLES = 50_000_000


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
        self._lower, self._upper = GrowingVector(), GrowingVector()
        self._integer: list[bool] = []
        self._semicontinuous: list[bool] = []
        row_names: set[str] = set()
        self._rows, self._indicator_rows = RowStore("r", row_names), RowStore("if", row_names)
        #: The binary variable of each indicator, and the value at which its row must hold.
        self._conditions: list[tuple[int, int]] = []
        self._sets: list[SpecialOrderedSet] = []
        self._objective = Expression(self._namespace, [])
        self._maximize = False

    def variable(
        self,
        name: str | None = None,
        *,
        lower: Any = 0,
        upper: Any = math.inf,
        integer: bool = False,
        semicontinuous: bool = False,
    ) -> Variable:
        """A new variable. A bound of None is no bound. A semi-continuous one is zero or within its bounds."""
        name = unused(f"x{len(self._names)}", self._taken) if name is None else name
        if not isinstance(name, str):
            raise InputError(f"a variable's name must be a string, not {name!r}")
        if name in self._taken:
            raise InputError(f"two variables are named {name!r}")
        lower, upper = limits(f"the variable {name!r}", lower, upper)
        self._taken.add(name)
        self._names.append(name)
        self._lower.append(lower)
        self._upper.append(upper)
        self._integer.append(bool(integer))
        self._semicontinuous.append(bool(semicontinuous))
        return self._namespace.variable(len(self._names) - 1)

    def binary(self, name: str | None = None) -> Variable:
        """A new variable that is 0 or 1."""
        return self.variable(name, upper=1, integer=True)

    def array(
        self,
        name: str,
        shape: Any,
        *,
        lower: Any = 0,
        upper: Any = math.inf,
        integer: Any = False,
        semicontinuous: Any = False,
    ) -> ExpressionArray:
        """An array of new variables, named as in `name(2,0)`, which indexes and broadcasts as NumPy's do.

        `shape` is a count or a tuple of counts. The bounds and the flags are broadcast to it.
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
        names = entry_names("variables", name, counts, self._taken)
        low = _spread(f"lower of the array {name!r}", -math.inf if lower is None else lower, counts)
        high = _spread(f"upper of the array {name!r}", math.inf if upper is None else upper, counts)
        flags = _spread(f"integer of the array {name!r}", integer, counts).written.floats != 0
        may_be_zero = (
            _spread(f"semicontinuous of the array {name!r}", semicontinuous, counts).written.floats != 0
        )
        require_reachable(f"the array {name!r}", low, high)
        positions = len(self._names) + np.arange(len(names)).reshape(counts)
        self._taken.update(names)
        self._names.extend(names)
        self._lower.add_block(low)
        self._upper.add_block(high)
        self._integer.extend(flags.tolist())
        self._semicontinuous.extend(may_be_zero.tolist())
        return ExpressionArray(self._namespace, positions)

    @overload
    def variables(
        self,
        name: str,
        keys: int,
        *,
        lower: Any = ...,
        upper: Any = ...,
        integer: bool = ...,
        semicontinuous: bool = ...,
    ) -> list[Variable]: ...

    @overload
    def variables(
        self,
        name: str,
        keys: Iterable[Hashable],
        *,
        lower: Any = ...,
        upper: Any = ...,
        integer: bool = ...,
        semicontinuous: bool = ...,
    ) -> dict[Any, Variable]: ...

    def variables(
        self,
        name: str,
        keys: Any,
        *,
        lower: Any = 0,
        upper: Any = math.inf,
        integer: bool = False,
        semicontinuous: bool = False,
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
            made[key] = self.variable(
                f"{name}({label})", lower=low, upper=high, integer=integer, semicontinuous=semicontinuous
            )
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
            return self._rows.add_array(constraint, name)
        return self._rows.add(constraint, name)

    def _require_constraint(self, constraint: Any) -> None:
        if isinstance(constraint, bool) or getattr(constraint, "dtype", None) == np.bool_:
            raise InputError(
                "this comparison holds no variable: `builder.sum` keeps an empty sum an expression"
            )
        if not isinstance(constraint, Comparison):
            raise InputError(f"a row is a comparison such as `x + y <= 1`, not {constraint!r}")
        self._own(constraint.expression)

    def add_indicator(self, binary: Any, constraint: Any, name: str | None = None) -> None:
        """Demand a constraint only where a binary `z` is 1; or where it is 0, given as `1 - z` or `z == 0`.

        For an array of constraints, `binary` may be an array too, which is broadcast to its shape.
        """
        self._require_constraint(constraint)
        shape = constraint.shape if isinstance(constraint, ConstraintArray) else ()
        columns, values = self._condition(binary, shape)
        if isinstance(constraint, ConstraintArray):
            self._indicator_rows.add_array(constraint, name)
        else:
            self._indicator_rows.add(constraint, name)
        self._conditions += zip(columns.tolist(), values.tolist(), strict=True)

    def _condition(self, given: Any, shape: tuple[int, ...]) -> tuple[Indices, Indices]:
        """For each entry, the variable and its value at which `given` is 1, or true."""
        if isinstance(given, Variable):
            return np.full(math.prod(shape), self._own(given).index), np.ones(
                math.prod(shape), dtype=np.int64
            )
        wrong = InputError(
            f"an indicator's condition is a binary `z`, `1 - z`, `z == 1` or `z == 0`, not {given!r}"
        )
        if not isinstance(given, Linear | Comparison | list):
            raise wrong
        array = as_array(given.expression if isinstance(given, Comparison) else given, self._namespace)
        target: Any = 1
        if isinstance(given, Comparison):
            lower, target = (
                Readings.of(s if isinstance(s, Readings) else [s]).written.floats
                for s in (given.lower, given.upper)
            )
            if (lower != target).any():
                raise wrong
            target = target.reshape(array.shape)
        try:
            forms = as_array(array - target, self._namespace).forms(shape)
        except ValueError:
            raise InputError(
                f"an indicator's binaries of shape {array.shape} do not broadcast to its constraints' {shape}"
            ) from None
        if (forms.lengths != 1).any() or (np.abs(forms.coefficients.written.floats) != 1).any():
            raise wrong
        values = -forms.constants.written.floats * forms.coefficients.written.floats
        if not np.isin(values, (0, 1)).all():
            raise wrong
        return forms.columns, values.astype(np.int64)

    def add_sos(self, variables: Any, kind: int = 1, *, weights: Any = None, name: str | None = None) -> None:
        """Add a special ordered set: of its variables, at most one is nonzero, or for kind 2, two neighbours.

        They are in the order given, or in that of their `weights`.
        """
        name = f"sos{len(self._sets)}" if name is None else name
        members = list(variables.values() if isinstance(variables, Mapping) else variables)
        if not all(isinstance(member, Variable) for member in members):
            raise InputError(f"the SOS {name!r} takes a flat list or array of variables, and no expressions")
        order = range(len(members)) if weights is None else Numbers.of(list(weights)).values.written.tolist()
        self._sets.append(
            SpecialOrderedSet.of(kind, [self._own(member).index for member in members], order, name)
        )

    def minimize(self, objective: Any) -> None:
        """Set the objective, which may hold a constant."""
        self._objective, self._maximize = self._single(objective), False

    def maximize(self, objective: Any) -> None:
        """Set the objective, which may hold a constant."""
        self._objective, self._maximize = self._single(objective), True

    def build(self) -> Model:
        """The model as it stands. The builder can go on, and build again."""
        size = len(self._names)
        columns, costs = self._objective.flat()
        order = np.argsort(columns, kind="stable")
        cost = costs.take(order).sum_groups(pointers_of(np.bincount(columns, minlength=size)))
        rows, conditional, indicators = self._rows, self._indicator_rows, None
        if len(conditional):
            binaries, values = np.array(self._conditions).T
            sides = conditional.lower.whole(), conditional.upper.whole()
            indicators = Indicators(binaries, values, conditional.matrix(size), *sides, conditional.names())
        return Model(
            cost,
            rows.matrix(size),
            rows.lower.whole(),
            rows.upper.whole(),
            lower=self._lower.whole(),
            upper=self._upper.whole(),
            integer=np.array(self._integer, dtype=bool),
            semicontinuous=np.array(self._semicontinuous, dtype=bool),
            maximize=self._maximize,
            offset=self._objective.constant,
            variable_names=self._names,
            row_names=rows.names(),
            name=self.name,
            namespace=self._namespace,
            logic=Logic(indicators, tuple(self._sets)),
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
        return f"<ModelBuilder {self.name!r}: {len(self._names)} variables, {len(self._rows)} rows>"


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
