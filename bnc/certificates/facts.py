"""The statements of a proof: linear forms, facts about them, and goals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import gcd, lcm, mpq, mpz

from exactlp.rationals import Flags, Rational

ZERO, ONE = mpq(0), mpq(1)
#: At a limit, the proved bound may be below the search's by this part.
_SHORTFALL = mpq(1, 10**7)


class Form:
    """A linear expression, held as whole coefficients over one denominator, `scale`. None is zero."""

    def __init__(self, columns: list[int], whole: list[Any], scale: Any) -> None:
        self.columns, self.whole, self.scale = columns, whole, scale

    @classmethod
    def of(cls, columns: Sequence[int], values: Sequence[Rational]) -> Form:
        """Of exact numbers or doubles. A column may come twice."""
        terms: dict[int, Any] = {}
        for column, value in zip(columns, map(mpq, values), strict=True):
            terms[column] = terms[column] + value if column in terms else value
        kept = sorted(column for column, value in terms.items() if value)
        scale = lcm(1, *{value.denominator for value in terms.values()})
        return cls(kept, [mpz(terms[column] * scale) for column in kept], scale)

    @classmethod
    def of_bytes(cls, columns: bytes, doubles: bytes) -> Form:
        """As the log stores a row, with no column twice."""
        order, values = np.frombuffer(columns, dtype=np.int32), np.frombuffer(doubles)
        kept = np.argsort(order)
        kept = kept[values[kept] != 0]
        ratios = [value.as_integer_ratio() for value in values[kept].tolist()]
        scale = max((denominator for _, denominator in ratios), default=1)
        return cls(order[kept].tolist(), [mpz(top * (scale // bottom)) for top, bottom in ratios], mpz(scale))

    @cached_property
    def negated(self) -> Form:
        negated = Form(self.columns, [-value for value in self.whole], self.scale)
        negated.negated = self
        return negated

    def values(self) -> list[Rational]:
        return [mpq(value, self.scale) for value in self.whole]

    def step(self, integer: Flags) -> Rational:
        """What the sum is always a multiple of, or zero."""
        return mpq(gcd(0, *self.whole), self.scale) if integer[self.columns].all() else ZERO

    @cached_property
    def text(self) -> str:
        """As VIPR writes a vector."""
        values = self.whole if self.scale == 1 else self.values()
        return " ".join([str(len(self.columns)), *map("{} {!s}".format, self.columns, values)])


NOTHING = Form([], [], mpz(1))


class Fact:
    """`form >= side`, as the constraint `number`. With `sign` -1 it is written negated, as a `<=`.

    Bit d of `mask` says that it rests on the assumption at depth d. An assumption has the number -1 until it
    is first used, and only then written.
    """

    __slots__ = ("form", "mask", "number", "side", "sign")

    def __init__(self, form: Form, side: Rational, number: int, sign: int = 1, mask: int = 0) -> None:
        self.form, self.side, self.number, self.sign, self.mask = form, side, number, sign, mask

    @property
    def is_absurd(self) -> bool:
        return not self.form.columns and bool(self.side > 0)


def literal_of(bound: Fact) -> int:
    """As in `signed.py`: twice the variable, and one more for an upper bound."""
    return 2 * bound.form.columns[0] + (bound.sign < 0)


class Goal(NamedTuple):
    """To show `form >= side`. With a `step`, of which both are multiples, the rest is done by rounding.

    Where that fails, any side from `least` up will do.
    """

    form: Form
    side: Rational
    step: Rational = ZERO
    least: Rational = math.inf
    sign: int = 1

    def is_reached_by(self, side: Rational) -> bool:
        return bool(side > self.side - self.step if self.step else side >= self.side)

    def accepts(self, side: Rational) -> bool:
        return self.is_reached_by(side) or bool(side >= self.least)


def bound_goal(form: Form, side: Rational, step: Rational, sign: int) -> Goal:
    """To show a bound that need not be met exactly, since it is no optimum."""
    least = side - _SHORTFALL * (1 + abs(side))
    return Goal(form, round_up(side, step), step, math.inf if step else least, sign)


#: Any positive side contradicts the empty sum.
CONTRADICTION = Goal(NOTHING, ONE, ONE)


def round_up(value: Rational, step: Rational) -> Rational:
    """The next multiple of the step, if there is a step."""
    if not step:
        return value
    steps = value / step
    return -(-steps.numerator // steps.denominator) * step
