"""Linear expressions over a builder's variables, in exact arithmetic."""

from __future__ import annotations

import abc
import math
import numbers
import operator
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import islice
from typing import Any, NoReturn, Self

import numpy as np
from gmpy2 import mpq

from bnc.errors import InputError
from bnc.model.forms import Forms
from bnc.model.readings import EXACT, Ambiguous, Number, Readings, both, meant, number, written
from exactlp.rationals import Floats, Indices, fraction

NUMBER_TYPES = (float, str, numbers.Real, Decimal, np.bool_, Ambiguous)
QUADRATIC = "a product of variables is quadratic, and only linear models are supported"
_DOUBLES = (float, np.floating)
_TERMS_SHOWN = 8


class Namespace(abc.ABC):
    """The variables that expressions refer to by position: their names, and one object for each."""

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names = list(names)

    @cached_property
    def _variables(self) -> dict[int, Variable]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_variables"}

    def variable(self, index: int) -> Variable:
        """The variable at a position. It is the same object each time, so that it can be a dict's key."""
        if index not in self._variables:
            self._variables[index] = Variable(self, index)
        return self._variables[index]

    def expression(
        self, columns: Iterable[int], coefficients: Iterable[Any], constant: Any = 0
    ) -> Expression:
        """The sum of `coefficients[k]` times the variable at `columns[k]`, and a constant."""
        factors, has_doubles = list(coefficients), is_fractional_double(constant)
        if set(map(type, factors)) - {int}:
            has_doubles |= any(map(is_fractional_double, factors))
            factors = [c if type(c) is float and math.isfinite(c) else number(c) for c in factors]
        return Expression(self, list(zip(columns, factors, strict=True)), number(constant), has_doubles)

    def translate(self, thing: Any) -> Any:
        """What another modelling tool's object is in this namespace; anything else comes back as it is.

        A tool's interface overrides this. It may return a variable, an expression, a constraint, or a list
        or dict of objects, which are translated in turn. It is asked of all that a plug-in yields, and of
        all that a value is taken of.
        """
        return thing

    @abc.abstractmethod
    def broadcast(self, expression: Expression) -> Any:
        """The expression as an array of no dimensions."""


def is_fractional_double(value: Any) -> bool:
    """Whether a number came as a double that is not whole, and may thus carry a rounding error."""
    return isinstance(value, _DOUBLES) and math.isfinite(value) and not value.is_integer()


class Linear:
    """What single expressions and arrays of them share."""

    __slots__ = ()
    __array_ufunc__ = None  # makes NumPy's numbers and arrays leave the operators to us
    namespace: Namespace
    #: Whether a double that is not whole went into it.
    has_doubles: bool

    def __lt__(self, other: Any) -> NoReturn:
        raise TypeError(
            "a row takes <=, >= or ==: <, > and != have no meaning in a linear program. "
            "To test a point, compare its values, as in `node.value(x) > 0.5`"
        )

    __gt__ = __ne__ = __lt__

    def __pow__(self, other: Any) -> NoReturn:
        raise InputError("a power of a variable is not linear, and only linear models are supported")

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise InputError("a division by a variable is not linear, and only linear models are supported")

    def __abs__(self) -> NoReturn:
        raise InputError(
            "abs(e) is not linear: write `e.between(-b, b)`, or add t with `t >= e` and `t >= -e`"
        )

    def __float__(self) -> NoReturn:
        # Else `float(x)` and `math.sqrt(x)` would quietly use a variable's position.
        raise TypeError(f"{self!r} has no value of its own: use node.value(...) or result.value(...)")

    def __pos__(self) -> Self:
        return self


class Expression(Linear):
    """A sum of multiples of variables, and a constant. It never changes.

    Its terms are the first `_length` entries of a list that only grows. A sum appends to the list of its
    longer operand if nothing else has, so `sum()` and `+=` take time linear in the number of terms.
    An entry is a column and its coefficient, or a block: an array of columns and their `Readings`.
    A coefficient that came as a double stays one, until arithmetic needs it as a fraction.
    """

    __slots__ = ("_length", "_terms", "constant", "has_blocks", "has_doubles", "namespace")

    def __init__(
        self,
        namespace: Namespace,
        terms: list[tuple[Any, Any]],
        constant: Number = 0,
        has_doubles: bool = False,
        has_blocks: bool = False,
    ) -> None:
        self.namespace = namespace
        self._terms = terms
        self._length = len(terms)
        self.constant = constant
        self.has_doubles = has_doubles
        self.has_blocks = has_blocks

    def merged(self) -> dict[int, Number]:
        """The coefficient of each variable, by position."""
        terms = self._terms[: self._length]
        if self.has_blocks:
            columns, coefficients = self.flat()
            terms = list(zip(columns.tolist(), coefficients.tolist(), strict=True))
        merged = dict(terms)
        if len(merged) < len(terms):
            merged = dict.fromkeys(merged, 0)
            for column, coefficient in terms:
                merged[column] += number(coefficient)
        return merged

    def flat(self) -> tuple[Indices, Readings]:
        """The terms as arrays, in which a column may repeat."""
        terms = self._terms[: self._length]
        blocks = [term for term in terms if type(term[1]) is Readings]
        single = [term for term in terms if type(term[1]) is not Readings]
        if single or not blocks:
            columns = np.array([term[0] for term in single], dtype=np.int64)
            blocks.append((columns, Readings.given([term[1] for term in single])))
        return np.concatenate([block[0] for block in blocks]), Readings.concatenate(b[1] for b in blocks)

    def forms(self) -> Forms:
        """The expression as the only one of some forms."""
        columns, coefficients = self.flat()
        return Forms(np.array([0, len(columns)]), columns, coefficients, Readings.given([self.constant]))

    def at(self, x: Floats) -> float:
        """The value at a vector of doubles, in floating point."""
        total = float(written(self.constant))
        for column, factor in islice(self._terms, self._length):
            if type(factor) is Readings:
                total += float(factor.written.floats @ x[column])
            else:
                total += float(written(factor)) * x.item(column)
        return total

    def value(self, point: Any) -> Fraction:
        """The exact value in a `Result`, a `Candidate`, a vector, or values by name."""
        read = written if getattr(point, "floats", EXACT) == EXACT else meant
        point = getattr(point, "incumbent", point)
        if point is None:
            raise InputError("there is no solution to take a value from")
        terms = self.merged().items()
        if isinstance(point, Mapping):
            entries = [point.get(self.namespace.names[column], 0) for column, _ in terms]
        else:
            vector = getattr(point, "exact", point)
            entries = [vector[column] for column, _ in terms]
        products = (
            read(number(term[1])) * written(number(entry)) for term, entry in zip(terms, entries, strict=True)
        )
        return fraction(sum(products, read(self.constant)))

    def between(self, lower: Any, upper: Any) -> Constraint:
        """The row `lower <= self <= upper`."""
        if isinstance(lower, Linear) or isinstance(upper, Linear):
            raise InputError("the sides of `between` are numbers: write `a <= e` and `e <= b` as two rows")
        has_doubles = self.has_doubles or is_fractional_double(lower) or is_fractional_double(upper)
        return Constraint(self, number(lower, infinite=True), number(upper, infinite=True), has_doubles)

    def _with_array(self, operation: Callable[[Any, Any], Any], other: Any) -> Any:
        if isinstance(other, np.ndarray | list | tuple):
            return operation(self.namespace.broadcast(self), other)
        return NotImplemented

    def __add__(self, other: Any) -> Expression:
        if not isinstance(other, Expression):
            if not isinstance(other, NUMBER_TYPES):
                return self._with_array(operator.add, other)
            constant, has_doubles = self.constant + number(other), is_fractional_double(other)
            return Expression(
                self.namespace, self._open_terms(), constant, self.has_doubles or has_doubles, self.has_blocks
            )
        if other.namespace is not self.namespace:
            raise InputError("an expression mixes the variables of two builders")
        long, short = (self, other) if self._length >= other._length else (other, self)
        # Merging keeps a recurrence such as `e = e + e` from doubling the list each time.
        added = short._terms[: short._length] if short._length < 2 else short._merged_terms()
        terms = long._open_terms()
        terms.extend(added)
        return Expression(
            self.namespace,
            terms,
            self.constant + other.constant,
            self.has_doubles or other.has_doubles,
            self.has_blocks or other.has_blocks,
        )

    __radd__ = __add__

    def _merged_terms(self) -> Iterable[tuple[Any, Any]]:
        if not self.has_blocks:
            return self.merged().items()
        columns, coefficients = self.flat()
        order = np.argsort(columns, kind="stable")
        distinct, starts = np.unique(columns[order], return_index=True)
        return [(distinct, coefficients.take(order).sum_groups(np.append(starts, len(order))))]

    def _open_terms(self) -> list[tuple[Any, Any]]:
        """A list of exactly these terms, which may be appended to."""
        return self._terms if 1 < self._length == len(self._terms) else self._terms[: self._length]

    def __mul__(self, other: Any) -> Expression:
        has_doubles = self.has_doubles
        if type(other) is not int:
            if isinstance(other, Expression):
                raise InputError(QUADRATIC)
            if not isinstance(other, NUMBER_TYPES):
                return self._with_array(operator.mul, other)
            other, has_doubles = number(other), has_doubles or is_fractional_double(other)
        terms = [
            (column, other * factor)
            if type(factor) is int
            else (column, factor * Readings.full(len(factor), other))
            if type(factor) is Readings
            else (column, other * number(factor))
            for column, factor in self._terms[: self._length]
        ]
        constant = self.constant and other * self.constant
        return Expression(self.namespace, terms, constant, has_doubles, self.has_blocks)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        if not isinstance(other, NUMBER_TYPES):
            return (
                self.__rtruediv__(self)
                if isinstance(other, Linear)
                else self._with_array(operator.truediv, other)
            )
        divisor = number(other)
        quotient = self * both(mpq(1) / written(divisor), mpq(1) / meant(divisor))
        quotient.has_doubles |= is_fractional_double(other)
        return quotient

    def __neg__(self) -> Expression:
        return self * -1

    def __sub__(self, other: Any) -> Expression:
        if isinstance(other, Expression | float):
            return self + -other
        if not isinstance(other, NUMBER_TYPES):
            return self._with_array(operator.sub, other)
        return self + -number(other)

    def __rsub__(self, other: Any) -> Expression:
        return (-self).__add__(other)

    def _compare(self, other: Any, relation: Callable[[Any, Any], Any]) -> Any:
        if not isinstance(other, (Expression, *NUMBER_TYPES)):
            return self._with_array(relation, other)
        left, side = (self - other, 0) if isinstance(other, Expression) else (self, other)
        return left.between(
            -math.inf if relation is operator.le else side, math.inf if relation is operator.ge else side
        )

    def __le__(self, other: Any) -> Constraint:
        return self._compare(other, operator.le)

    def __ge__(self, other: Any) -> Constraint:
        return self._compare(other, operator.ge)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return self._compare(other, operator.eq)

    def __repr__(self) -> str:
        terms = self.merged()
        parts = [
            f"{'' if coefficient == 1 else f'{coefficient} '}{self.namespace.names[column]}"
            for column, coefficient in islice(terms.items(), _TERMS_SHOWN)
        ]
        parts += ["..."] * (len(terms) > _TERMS_SHOWN) + [str(self.constant)] * bool(
            self.constant or not terms
        )
        return " + ".join(parts).replace("+ -", "- ")


class Variable(Expression):
    """One variable. It also serves as its own position: `result.x[variable]`, `node.x[variable]`."""

    __slots__ = ("index",)

    def __init__(self, namespace: Namespace, index: int) -> None:
        super().__init__(namespace, [(index, 1)])
        self.index = index

    @property
    def name(self) -> str:
        """Its name in the model."""
        return self.namespace.names[self.index]

    def at(self, x: Floats) -> float:
        """Its entry in a vector of doubles."""
        return x.item(self.index)

    def value(self, point: Any) -> Fraction:
        """Its exact value in a `Result`, a `Candidate`, a vector, or values by name."""
        return point.values[self.index] if hasattr(point, "exact") else super().value(point)

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, float) and math.isfinite(other):
            return Expression(self.namespace, [(self.index, float(other))], 0, not other.is_integer())
        if type(other) is int:
            return Expression(self.namespace, [(self.index, other)])
        return super().__mul__(other)

    __rmul__ = __mul__

    def __index__(self) -> int:
        return self.index

    def __reduce__(self) -> tuple[Any, ...]:
        return Namespace.variable, (self.namespace, self.index)

    def __hash__(self) -> int:
        return id(self) >> 4


class Comparison:
    """What single constraints and arrays of them share."""

    __slots__ = ("expression", "has_doubles", "is_local", "lower", "upper")

    def __init__(
        self, expression: Any, lower: Any, upper: Any, has_doubles: bool, is_local: bool = False
    ) -> None:
        self.expression = expression
        self.lower = lower
        self.upper = upper
        #: Whether a double that is not whole went into it.
        self.has_doubles = has_doubles
        self.is_local = is_local

    @property
    def namespace(self) -> Namespace:
        """The variables that it refers to."""
        return self.expression.namespace

    def local(self) -> Self:
        """The same constraint, as a cut that need only hold within the bounds of the current node."""
        return type(self)(self.expression, self.lower, self.upper, self.has_doubles, True)

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a constraint is neither true nor false. To test a point, write `node.value(e) <= b`; "
            "for `a <= e <= b`, write `e.between(a, b)`; to compare many entries at once, make the variables "
            "with `builder.array`; and look variables up in a set or a dict, not in a list"
        )


class Constraint(Comparison):
    """`lower <= expression <= upper`: a row for `ModelBuilder.add`, or a cut for a plug-in to yield."""

    __slots__ = ()
    expression: Expression

    def sides(self) -> tuple[Number, Number]:
        """The limits on the terms alone, without the expression's constant."""
        constant = self.expression.constant
        lower, upper = (
            side if isinstance(side, float) else side - constant for side in (self.lower, self.upper)
        )
        return lower, upper

    def __repr__(self) -> str:
        return f"<Constraint {self.lower} <= {self.expression!r} <= {self.upper}>"
