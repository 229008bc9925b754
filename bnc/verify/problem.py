"""The problem that a certificate states, in its sections VER to CON."""

from __future__ import annotations

from bnc.verify.rules import EQUAL, GREATER, LESS, Constraint, Terms
from bnc.verify.tokens import Tokens, quoted

MAX_VARIABLES = MAX_CONSTRAINTS = 50_000_000
_SENSES = {"G": GREATER, "E": EQUAL, "L": LESS}


class Problem:
    def __init__(self, tokens: Tokens) -> None:
        self._tokens = tokens
        tokens.section("VER")
        if (version := tokens.word()) not in ("1.0", "1.1"):
            raise tokens.error(f"version {quoted(version)} is not known: bnc reads VIPR 1.0 and 1.1")
        tokens.section("VAR")
        self.names = tokens.take(self._count("variables", MAX_VARIABLES))
        tokens.section("INT")
        listed = tokens.integers(tokens.take(self._count("integer variables", MAX_VARIABLES)))
        self.integers = frozenset(self._variables(listed))
        tokens.section("OBJ")
        if (sense := tokens.word()) not in ("min", "max"):
            raise tokens.error(f"expected min or max, not {quoted(sense)}")
        self.maximize = sense == "max"
        self.objective = self.read_terms(tokens.word())
        tokens.section("CON")
        count = self._count("constraints", MAX_CONSTRAINTS)
        if tokens.integer() > count:
            raise tokens.error("there are more bounds than constraints")
        self.labels: list[str] = []
        self.constraints: list[Constraint] = []
        for _ in range(count):
            self.labels.append(tokens.label() or tokens.word())
            self.constraints.append(self.read_constraint())

    def _count(self, what: str, limit: int) -> int:
        if (count := self._tokens.integer()) > limit:
            raise self._tokens.error(f"{count} {what} are past the limit of {limit}")
        return count

    def _variables(self, indices: list[int]) -> list[int]:
        if indices and max(indices) >= len(self.names):
            raise self._tokens.error(f"there is no variable {max(indices)}: VAR lists {len(self.names)}")
        return indices

    def read_terms(self, length: str) -> Terms:
        tokens = self._tokens
        if (count := tokens.integers([length])[0]) > len(self.names):
            raise tokens.error(f"{count} terms are more than the {len(self.names)} variables")
        indices, values = tokens.pairs(count)
        terms = dict(zip(self._variables(indices), values, strict=True))
        if len(terms) < count:  # checkers differ on whether the values add up
            raise tokens.error("a variable appears twice in one list")
        return terms if all(values) else {j: a for j, a in terms.items() if a}

    def read_constraint(self) -> Constraint:
        """What follows the constraint's name."""
        sense, side, length = self._tokens.take(3)
        if sense not in _SENSES:
            raise self._tokens.error(f"expected G, E or L, not {quoted(sense)}: a count above may be wrong")
        value = self._tokens.numbers([side])[0]
        return Constraint(
            self.objective if length == "OBJ" else self.read_terms(length), _SENSES[sense], value
        )
