"""Cuts in a proof. Each is derived anew from what is proved already, or else left out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from bnc.certificates.facts import Fact, Terms, assume_split, negated, round_up, unsplit
from bnc.certificates.system import System, relaxed_goal
from bnc.plugins.cuts import Cut, CutBatch, Rounding, Split
from bnc.plugins.kinds import Separator
from bnc.plugins.node import Node
from bnc.search.dispatch.calls import Caller
from exactlp.rationals import Floats, Rational, rational

_CUTS_PER_ROUND = 30
#: A cut with no derivation gets a tree of this many leaves; its family, this many failures in a row.
_LEAVES, _PATIENCE = 8, 5


class Proposal(NamedTuple):
    """`terms . x >= side`."""

    efficacy: float
    direction: Floats
    terms: Terms
    side: Rational
    cut: Cut
    caller: Caller[Separator]


class CutDeriver:
    """`scales[i]` is the factor by which row i of `node.rows` multiplies the system's."""

    def __init__(
        self, system: System, separators: Sequence[Caller[Separator]], scales: list[Rational]
    ) -> None:
        self._system, self._separators, self._scales = system, separators, scales
        self._failures_in_a_row: Counter[str] = Counter()
        self.left_out: Counter[str] = Counter()
        self.derived: Counter[str] = Counter()

    def round(self, node: Node) -> list[Fact]:
        """The most efficacious cuts that can be derived."""
        facts: list[Fact] = []
        directions: list[Floats] = []
        for proposal in sorted(self._proposals(node), key=lambda p: -p.efficacy):
            name = proposal.caller.name
            if len(facts) == _CUTS_PER_ROUND:
                break
            if self._failures_in_a_row[name] >= _PATIENCE or any(
                proposal.direction @ d > 0.7 for d in directions
            ):
                continue
            if (fact := self._derive(proposal)) is None:
                self._failures_in_a_row[name] += 1
                self.left_out[name] += 1
                continue
            self._failures_in_a_row[name] = 0
            self.derived[name] += 1
            facts.append(fact)
            directions.append(proposal.direction)
        return facts

    def _proposals(self, node: Node) -> Iterator[Proposal]:
        for caller in (c for c in self._separators if self._failures_in_a_row[c.name] < _PATIENCE):
            with caller.call(node) as separator:
                output = caller.cuts(separator.separate(node))
            for cut in (cut for item in output for cut in (item if isinstance(item, CutBatch) else [item])):
                dense = np.bincount(cut.indices, cut.coefficients.floats, len(node.x))
                norm = float(np.linalg.norm(dense))
                if norm and cut.violation(node.x) > 1e-5 * norm:
                    terms = _terms(cut.indices.tolist(), cut.coefficients.tolist())
                    if dense @ node.x > cut.upper:
                        yield Proposal(
                            cut.violation(node.x) / norm,
                            -dense / norm,
                            negated(terms),
                            -cut.upper,
                            cut,
                            caller,
                        )
                    else:
                        yield Proposal(
                            cut.violation(node.x) / norm, dense / norm, terms, cut.lower, cut, caller
                        )

    def _derive(self, proposal: Proposal) -> Fact | None:
        system, derivation = self._system, proposal.cut.derivation
        step = system.lattice_step(proposal.terms)
        goal = relaxed_goal(proposal.terms, proposal.side, step)
        fact = None
        with proposal.caller:
            if isinstance(derivation, Rounding):
                fact = system.combine(goal, self._multipliers(derivation))
            elif isinstance(derivation, Split):
                fact = self._by_split(goal, derivation, proposal.caller)
        if fact is None and not isinstance(derivation, Split):
            fact = system.prove_by_branching(goal, lambda _path: system.examine_exactly(goal), _LEAVES)
        return round_up(fact, step) if fact is not None and step else fact

    def _multipliers(self, rounding: Rounding) -> Iterator[tuple[int, Rational]]:
        for row, multiplier in _terms(rounding.rows, rounding.multipliers).items():
            if not 0 <= row < len(self._scales):
                raise IndexError(f"row index {row} is outside 0..{len(self._scales) - 1}")
            yield row, -multiplier * self._scales[row]

    def _by_split(self, goal: Fact, split: Split, caller: Caller[Separator]) -> Fact | None:
        terms, at = (
            _terms(map(caller.check_variable, split.indices), split.coefficients),
            mpq(rational(split.at)),
        )
        if not self._system.model.integer[list(terms)].all() or any(
            v.denominator != 1 for v in (at, *terms.values())
        ):
            raise ValueError("a split needs whole numbers, on integer variables")
        sides, conclusions = assume_split(terms, at), []
        for side in sides:
            if not isinstance(conclusion := self._system.examine_exactly(goal, [side]), Fact):
                return None
            conclusions.append(conclusion)
        return unsplit(goal, conclusions, sides)


def _terms(indices: Any, values: Any) -> Terms:
    terms: Terms = {}
    for index, value in zip(indices, values, strict=True):
        terms[int(index)] = terms.get(int(index), 0) + rational(value)
    return {index: value for index, value in terms.items() if value}
