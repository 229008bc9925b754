"""The rules of inference.

Call a point a rival if it is feasible and better than every listed solution. Each rule keeps this invariant:
a constraint holds at every rival that satisfies the constraint's assumptions.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence, Set
from typing import Any, NamedTuple, TypeAlias

from gmpy2 import mpq

Terms: TypeAlias = dict[int, Any]  # the variable's index, and a coefficient that is not zero
GREATER, EQUAL, LESS = 1, 0, -1
SYMBOLS = {GREATER: ">=", EQUAL: "=", LESS: "<="}
NO_ASSUMPTIONS: frozenset[int] = frozenset()


class Fault(Exception):
    """The certificate does not prove what it says."""


class Constraint(NamedTuple):
    terms: Terms
    sense: int
    side: Any
    assumptions: frozenset[int] = NO_ASSUMPTIONS

    def holds(self, activity: Any) -> bool:
        return bool(activity == self.side or (activity - self.side) * self.sense > 0)

    def absurd(self) -> bool:
        return not self.terms and not self.holds(0)

    def implies(self, other: Constraint) -> bool:
        return self.absurd() or (
            self.sense in (EQUAL, other.sense)
            and other.holds(self.side)
            and (self.terms is other.terms or self.terms == other.terms)
        )


def activity(terms: Terms, point: Terms) -> Any:
    return sum((a * point[j] for j, a in terms.items() if j in point), mpq(0))


def integral(terms: Terms, integers: Set[int]) -> bool:
    """Whether the terms have a whole value at every feasible point."""
    return all(j in integers and a.denominator == 1 for j, a in terms.items())


def combine(indices: Sequence[int], premises: Iterable[Constraint], multipliers: Iterable[Any]) -> Constraint:
    """Inequalities add up only if, once multiplied, they all point the same way."""
    total: Terms = {}
    total_side, total_sense, assumed = mpq(0), EQUAL, NO_ASSUMPTIONS
    more: list[frozenset[int]] = []
    for index, (terms, sense, side, assumptions), multiplier in zip(
        indices, premises, multipliers, strict=True
    ):
        if not multiplier:
            continue
        if sense:
            if multiplier < 0:
                sense = -sense
            if sense == -total_sense:
                raise Fault(f"the multiplier of constraint {index} has the wrong sign, given those before it")
            total_sense = sense
        if side:
            total_side += multiplier * side
        if assumptions:
            more.append(assumptions)
        for j, a in terms.items():
            if j in total:
                total[j] += multiplier * a
            else:
                total[j] = multiplier * a
    if more:
        assumed = more[0].union(*more[1:]) if len(more) > 1 else more[0]
    return Constraint({j: a for j, a in total.items() if a}, total_sense, total_side, assumed)


def rounded(constraint: Constraint, toward: int, integers: Set[int]) -> Constraint:
    """An equation is first weakened to the inequality `toward`."""
    if not integral(constraint.terms, integers):
        raise Fault("it rounds a sum with a fractional coefficient or a continuous variable")
    sense = constraint.sense or toward
    if sense == EQUAL or constraint.absurd():
        return constraint
    top, bottom = constraint.side.numerator, constraint.side.denominator
    return constraint._replace(sense=sense, side=mpq(top // bottom if sense == LESS else -(-top // bottom)))


def complementary(one: Constraint, other: Constraint, integers: Set[int]) -> bool:
    """Whether they are `a x <= b` and `a x >= b + 1`, of which every feasible point satisfies one."""
    low, high = (one, other) if one.sense == LESS else (other, one)
    return (
        (low.sense, high.sense) == (LESS, GREATER)
        and low.side.denominator == 1
        and high.side == low.side + 1
        and low.terms == high.terms
        and integral(low.terms, integers)
    )


def cutoff(objective: Terms, maximize: bool, best: Any, integers: Set[int]) -> Constraint:
    """What every point better than `best` satisfies."""
    step = 1 if integral(objective, integers) else 0
    return (
        Constraint(objective, GREATER, best + step) if maximize else Constraint(objective, LESS, best - step)
    )


def number_text(value: Any) -> str:
    text = str(value)
    return text if len(text) <= 60 else f"{text[:25]}...{text[-25:]}"


def describe(constraint: Constraint, names: Sequence[str]) -> str:
    terms = sorted(constraint.terms.items())
    shown = " + ".join(f"{number_text(a)} {names[j]}".removeprefix("1 ") for j, a in terms[:4])
    shown = shown.replace("+ -", "- ") + (f" + ... ({len(terms)} terms)" if len(terms) > 4 else "")
    return f"{shown or 0} {SYMBOLS[constraint.sense]} {number_text(constraint.side)}"


def shortfall(found: Constraint, claimed: Constraint, names: Sequence[str]) -> str:
    """Why `found` does not imply `claimed`."""
    for j in sorted(found.terms.keys() | claimed.terms.keys()):
        if (have := found.terms.get(j, 0)) != (want := claimed.terms.get(j, 0)):
            return (
                f"the coefficient {number_text(have)} for {names[j]}, where the step has {number_text(want)}"
            )
    return f"{describe(found, names)}, which does not imply {describe(claimed, names)}"
