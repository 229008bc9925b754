"""Facts, and the VIPR rules that lead from some to the next. A fact that nothing uses is never written."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TypeAlias

from gmpy2 import mpq

from exactlp.rationals import Rational

Terms: TypeAlias = dict[int, Rational]
_serials = itertools.count()


class Fact:
    """`terms . x >= side`, given its open `assumptions`. With `sign` -1 it is written negated, as a `<=`.

    `rule` is "given", "asm", "lin", "rnd" or "uns". A given fact's `premises` are empty, and its
    `constraint` numbers it among the problem's.
    """

    __slots__ = (
        "assumptions",
        "constraint",
        "premises",
        "rule",
        "serial",
        "side",
        "sign",
        "terms",
        "weights",
    )

    def __init__(
        self,
        terms: Terms,
        side: Rational,
        rule: str,
        premises: Sequence[Fact] = (),
        weights: Sequence[Rational] = (),
        sign: int = 1,
    ) -> None:
        self.terms, self.side, self.rule, self.sign = terms, side, rule, sign
        self.premises, self.weights = premises, weights
        self.serial = next(_serials)
        self.constraint = -1
        self.assumptions: frozenset[int] = frozenset().union(*(premise.assumptions for premise in premises))

    @property
    def is_absurd(self) -> bool:
        return not self.terms and bool(self.side > 0)


def negated(terms: Terms) -> Terms:
    return {column: -value for column, value in terms.items()}


def ceiling(value: Rational) -> Rational:
    return mpq(-(-value.numerator // value.denominator))


def assume_split(terms: Terms, at: Rational) -> tuple[Fact, Fact]:
    """The assumptions `terms . x <= at` and `terms . x >= at + 1`."""
    sides = Fact(negated(terms), -at, "asm", sign=-1), Fact(terms, at + 1, "asm")
    for side in sides:
        side.assumptions = frozenset([side.serial])
    return sides


def unsplit(goal: Fact, conclusions: Sequence[Fact], assumptions: Sequence[Fact]) -> Fact:
    """What holds on both sides of a split. Each conclusion is absurd, or has the goal's terms."""
    for conclusion, assumption in zip(conclusions, assumptions, strict=True):
        if assumption.serial not in conclusion.assumptions:
            return conclusion
    premises = [conclusions[0], assumptions[0], conclusions[1], assumptions[1]]
    sides = [conclusion.side for conclusion in conclusions if not conclusion.is_absurd]
    fact = (
        Fact(goal.terms, min(sides), "uns", premises, sign=goal.sign)
        if sides
        else Fact({}, mpq(1), "uns", premises)
    )
    fact.assumptions -= {assumption.serial for assumption in assumptions}
    return fact


def round_up(fact: Fact, step: Rational) -> Fact:
    """For terms that are whole multiples of `step`, on integer variables."""
    if fact.is_absurd or (side := ceiling(fact.side / step)) * step == fact.side:
        return fact
    if fact.rule == "given":  # viprchk does not round an equation, so restate it as an inequality
        fact = Fact(fact.terms, fact.side, "lin", [fact], [mpq(1)], fact.sign)
    if step == 1:
        return Fact(fact.terms, side, "rnd", [fact], [mpq(1)], fact.sign)
    whole = Fact(
        {column: value / step for column, value in fact.terms.items()}, side, "rnd", [fact], [1 / step]
    )
    return Fact(fact.terms, side * step, "lin", [whole], [step], fact.sign)
