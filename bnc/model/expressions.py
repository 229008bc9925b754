"""Linear expressions over a builder's variables, in exact arithmetic."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import islice
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from gmpy2 import mpq

from bnc.errors import InputError
from bnc.model.readings import EXACT, Ambiguous, Number, both, meant, number, written
from exactlp.rationals import fraction

if TYPE_CHECKING:
    from bnc.model.builder import ModelBuilder

_NUMBER_TYPES = (float, str, numbers.Real, Decimal, np.bool_, Ambiguous)
_TERMS_SHOWN = 8


class Expression:
    """A sum of multiples of variables, and a constant. It never changes.

    Its terms are the first `_length` entries of a list that only grows. A sum appends to the list of its
    longer operand if nothing else has, so `sum()` and `+=` take time linear in the number of terms.
    A coefficient that came as a double stays one, until arithmetic needs it as a fraction.
    """

    __slots__ = ("_builder", "_constant", "_length", "_terms")
    __array_ufunc__ = None  # makes NumPy's numbers leave the operators to us

    def __init__(self, builder: ModelBuilder, terms: list[tuple[int, Number]], constant: Number = 0) -> None:
        self._builder = builder
        self._terms = terms
        self._length = len(terms)
        self._constant = constant

    def _merged(self) -> dict[int, Number]:
        """The coefficient of each variable."""
        merged = dict(islice(self._terms, self._length))
        if len(merged) < self._length:
            merged = dict.fromkeys(merged, 0)
            for column, coefficient in islice(self._terms, self._length):
                merged[column] += number(coefficient)
        return merged

    def value(self, point: Any) -> Fraction:
        """The exact value in a `Result`, a `Candidate`, a vector, or values by name."""
        read = written if getattr(point, "floats", EXACT) == EXACT else meant
        point = getattr(point, "incumbent", point)
        if point is None:
            raise InputError("there is no solution to take a value from")
        terms = self._merged().items()
        if isinstance(point, Mapping):
            entries = [point.get(self._builder._names[column], 0) for column, _ in terms]
        else:
            vector = getattr(point, "values", point)
            entries = [vector[column] for column, _ in terms]
        products = (
            read(number(term[1])) * written(number(entry)) for term, entry in zip(terms, entries, strict=True)
        )
        return fraction(sum(products, read(self._constant)))

    def between(self, lower: Any, upper: Any) -> Constraint:
        """The row `lower <= self <= upper`."""
        return Constraint(self, number(lower, infinite=True), number(upper, infinite=True))

    def __add__(self, other: Any) -> Expression:
        if not isinstance(other, Expression):
            if not isinstance(other, _NUMBER_TYPES):
                return NotImplemented
            return Expression(self._builder, self._open_terms(), self._constant + number(other))
        if other._builder is not self._builder:
            raise InputError("an expression mixes the variables of two builders")
        long, short = (self, other) if self._length >= other._length else (other, self)
        # Merging keeps a recurrence such as `e = e + e` from doubling the list each time.
        added = short._terms[: short._length] if short._length < 2 else short._merged().items()
        terms = long._open_terms()
        terms.extend(added)
        return Expression(self._builder, terms, self._constant + other._constant)

    __radd__ = __add__

    def _open_terms(self) -> list[tuple[int, Number]]:
        """A list of exactly these terms, which may be appended to."""
        return self._terms if 1 < self._length == len(self._terms) else self._terms[: self._length]

    def __mul__(self, other: Any) -> Expression:
        if type(other) is not int:
            if isinstance(other, Expression):
                raise InputError("a product of variables is quadratic, and only linear models are supported")
            if not isinstance(other, _NUMBER_TYPES):
                return NotImplemented
            other = number(other)
        terms = [(column, other * number(coefficient)) for column, coefficient in self._terms[: self._length]]
        return Expression(self._builder, terms, self._constant and other * self._constant)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        if not isinstance(other, _NUMBER_TYPES):
            return NotImplemented
        divisor = number(other)
        return self * both(mpq(1) / written(divisor), mpq(1) / meant(divisor))

    def __neg__(self) -> Expression:
        return self * -1

    def __pos__(self) -> Expression:
        return self

    def __sub__(self, other: Any) -> Expression:
        if isinstance(other, Expression):
            return self + -other
        return self + -number(other) if isinstance(other, _NUMBER_TYPES) else NotImplemented

    def __rsub__(self, other: Any) -> Expression:
        return (-self).__add__(other)

    def _compare(self, other: Any, at_least: bool, at_most: bool) -> Any:
        if not isinstance(other, (Expression, *_NUMBER_TYPES)):
            return NotImplemented
        left, side = (self - other, 0) if isinstance(other, Expression) else (self, other)
        return left.between(side if at_least else -math.inf, side if at_most else math.inf)

    def __le__(self, other: Any) -> Constraint:
        return self._compare(other, False, True)

    def __ge__(self, other: Any) -> Constraint:
        return self._compare(other, True, False)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return self._compare(other, True, True)

    def __lt__(self, other: Any) -> NoReturn:
        raise TypeError("a row takes <=, >= or ==: <, > and != have no meaning in a linear program")

    __gt__ = __ne__ = __lt__

    def __repr__(self) -> str:
        terms = self._merged()
        parts = [
            f"{'' if coefficient == 1 else f'{coefficient} '}{self._builder._names[column]}"
            for column, coefficient in islice(terms.items(), _TERMS_SHOWN)
        ]
        parts += ["..."] * (len(terms) > _TERMS_SHOWN) + [str(self._constant)] * bool(
            self._constant or not terms
        )
        return " + ".join(parts).replace("+ -", "- ")


class Variable(Expression):
    """One variable. It also serves as its own position: `result.x[variable]`, `node.x[variable]`."""

    __slots__ = ("index",)

    def __init__(self, builder: ModelBuilder, index: int) -> None:
        super().__init__(builder, [(index, 1)])
        self.index = index

    @property
    def name(self) -> str:
        return self._builder._names[self.index]

    def __mul__(self, other: Any) -> Expression:
        if isinstance(other, float) and math.isfinite(other):
            return Expression(self._builder, [(self.index, float(other))])
        if type(other) is int:
            return Expression(self._builder, [(self.index, other)])
        return super().__mul__(other)

    __rmul__ = __mul__

    def __index__(self) -> int:
        return self.index

    def __float__(self) -> NoReturn:
        # Else `float(x)` and `math.sqrt(x)` would quietly use the position.
        raise TypeError(f"the variable {self.name} has no value of its own: use .value(result)")

    def __hash__(self) -> int:
        return id(self) >> 4


class Constraint:
    """`lower <= expression <= upper`, to be given to `ModelBuilder.add`."""

    __slots__ = ("expression", "lower", "upper")

    def __init__(self, expression: Expression, lower: Number, upper: Number) -> None:
        self.expression = expression
        self.lower = lower
        self.upper = upper

    def __bool__(self) -> NoReturn:
        raise TypeError(
            "a constraint is neither true nor false: write `e.between(a, b)` for `a <= e <= b`, "
            "compare arrays entry by entry, and look variables up in a set or a dict, not in a list"
        )

    def __repr__(self) -> str:
        return f"<Constraint {self.lower} <= {self.expression!r} <= {self.upper}>"
