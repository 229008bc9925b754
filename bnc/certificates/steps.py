"""The section DER: VIPR's rules of inference (Cheung, Gleixner and Steffy, 2017)."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import IO, Any

from gmpy2 import mpq

from bnc.certificates.facts import NOTHING, ONE, Fact, Form, Goal, round_up
from bnc.certificates.spill import Numbers
from bnc.certificates.statement import Statement
from exactlp.rationals import Rational


class Steps:
    """The steps so far, on disk, and the stack of assumptions under which the next ones are made.

    `known` holds the facts that were kept for later, for as long as their assumptions are on the stack.
    """

    def __init__(self, statement: Statement, new_file: Callable[[], IO[bytes]]) -> None:
        self._file, self._last_uses = new_file(), Numbers(new_file())
        self._first = self._next = len(statement)
        self._objective = statement.objective
        self.known: dict[Hashable, Fact] = {}
        self.assumptions: list[Fact] = []
        self._keys: list[list[Hashable]] = []

    def assume(self, form: Form, side: Rational, sign: int) -> Fact:
        """One side of a split. The two sides have opposite signs."""
        self.assumptions.append(fact := Fact(form, side, -1, sign, 1 << len(self.assumptions)))
        self._keys.append([])
        return fact

    def retract(self) -> None:
        self.assumptions.pop()
        for key in self._keys.pop():
            self.known.pop(key, None)

    def keep(self, key: Hashable, fact: Fact) -> Fact:
        self.known[key] = fact
        if fact.mask:
            self._keys[fact.mask.bit_length() - 1].append(key)
        return fact

    def _write(self, fact: Fact, reason: str) -> Fact:
        form, side, relation = (fact.form, fact.side, "G") if fact.sign > 0 else (None, -fact.side, "L")
        terms = "OBJ" if fact.form is self._objective else (form or fact.form.negated).text
        fact.number, self._next = self._next, self._next + 1
        self._file.write(f"d{fact.number} {relation} {side} {terms} {{ {reason} }}\n".encode())
        return fact

    def _cite(self, premises: Iterable[Fact]) -> int:
        """Note that the next step uses these, and return their assumptions."""
        derived = [fact for fact in premises if not 0 <= fact.number < self._first]
        mask = 0
        for fact in derived:
            if fact.number < 0:
                self._write(fact, "asm")
        for fact in derived:
            mask |= fact.mask
            self._last_uses[fact.number - self._first] = self._next
        return mask

    def add_up(
        self, goal: Goal, side: Rational, weights: dict[Fact, Any], rule: str = "lin", denominator: Any = 1
    ) -> Fact:
        """The facts, with these positive weights over the denominator, sum to the goal's form and to at
        least `side`."""
        mask, sign = self._cite(weights), goal.sign
        signed = {fact.number: weight if fact.sign == sign else -weight for fact, weight in weights.items()}
        if len(signed) < len(weights):  # both sides of an equation
            signed = dict.fromkeys(signed, 0)
            for fact, weight in weights.items():
                signed[fact.number] += weight if fact.sign == sign else -weight
        pairs = [f"{number} {mpq(weight, denominator)!s}" for number, weight in signed.items() if weight]
        return self._write(Fact(goal.form, side, -1, sign, mask), f"{rule} {len(pairs)} {' '.join(pairs)}")

    def restate(self, fact: Fact) -> Fact:
        """The same as a step of its own, and as an inequality."""
        return self.add_up(Goal(fact.form, fact.side, sign=fact.sign), fact.side, {fact: ONE})

    def round_up(self, fact: Fact, step: Rational) -> Fact:
        """For a form whose values are multiples of `step`."""
        if fact.is_absurd or (side := round_up(fact.side, step)) == fact.side:
            return fact
        if 0 <= fact.number < self._first:  # viprchk does not round an equation
            fact = self.restate(fact)
        goal = Goal(fact.form, side, sign=fact.sign)
        if step == 1:
            return self.add_up(goal, side, {fact: ONE}, "rnd")
        whole = Form.of(fact.form.columns, [value / step for value in fact.form.values()])
        rounded = self.add_up(Goal(whole, side / step), side / step, {fact: 1 / step}, "rnd")
        return self.add_up(goal, side, {rounded: step})

    def unsplit(self, goal: Goal, first: Fact, case: Fact, second: Fact, other_case: Fact) -> Fact:
        """What holds in both cases. Each conclusion is absurd, or has the goal's form."""
        if not second.mask & other_case.mask:
            return second
        self._cite(premises := [first, case, second, other_case])
        mask = first.mask & ~case.mask | second.mask & ~other_case.mask
        sides = [fact.side for fact in (first, second) if not fact.is_absurd]
        fact = Fact(goal.form, min(sides), -1, goal.sign, mask) if sides else Fact(NOTHING, ONE, -1, 1, mask)
        return self._write(fact, "uns " + " ".join(str(premise.number) for premise in premises))

    def lines(self) -> Iterator[bytes]:
        """Each step ends with its last use, after which a checker may forget it."""
        yield b"DER %d\n" % (self._next - self._first)
        self._file.seek(0)
        for position, line in enumerate(self._file):
            yield b"%b %d\n" % (line[:-1], self._last_uses[position] or -1)
