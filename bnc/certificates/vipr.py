"""A proof as text, in version 1.0 of the VIPR format (Cheung, Gleixner and Steffy, 2017)."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from gmpy2 import mpq

from bnc.certificates.facts import Fact, Terms
from bnc.certificates.system import System
from exactlp import Rationals
from exactlp.rationals import Rational

_PLAIN_NAME = re.compile(r"[!-$&-z|~]+")


def vipr_lines(
    system: System, objective: Terms, conclusion: Fact, solution: Rationals | None, least: Rational | None
) -> Iterator[str]:
    """`objective` and `least` are as the prover has them: negated where the model maximises."""
    model = system.model
    sign = -1 if model.maximize else 1
    names = model.variable_names
    if not all(_PLAIN_NAME.fullmatch(name) for name in names):
        names = tuple(f"x{column}" for column in range(len(names)))
    integers = np.flatnonzero(model.integer).tolist()
    yield from ("VER 1.0", f"VAR {len(names)}", *names, f"INT {len(integers)}", " ".join(map(str, integers)))
    yield from (f"OBJ {'max' if model.maximize else 'min'}", _vector(objective, sign))
    yield f"CON {len(system.givens)} {system.bound_count}"
    for number, (terms, relation, side) in enumerate(system.givens):
        yield f"c{number} {relation} {side} {_vector(terms, 1)}"
    if solution is None or least is None:
        yield from ("RTP infeas", "SOL 0")
    else:
        point = {column: value for column, value in enumerate(solution.tolist()) if value}
        yield from (f"RTP range {sign * least} {sign * least}", "SOL 1", f"best {_vector(point, 1)}")
    if conclusion.rule == "given":
        conclusion = Fact(conclusion.terms, conclusion.side, "lin", [conclusion], [mpq(1)], conclusion.sign)
    yield from _derivations(conclusion, objective if least is not None else None, len(system.givens))


def _vector(terms: Terms, sign: int) -> str:
    return " ".join(
        [str(len(terms)), *(f"{column} {sign * value}" for column, value in sorted(terms.items()))]
    )


def _derivations(conclusion: Fact, objective: Terms | None, first: int) -> Iterator[str]:
    needed, waiting = {conclusion}, [conclusion]
    while waiting:
        fresh = {premise for premise in waiting.pop().premises if premise.rule != "given"} - needed
        needed |= fresh
        waiting += fresh
    steps = sorted(needed, key=lambda fact: fact.serial)
    numbers = {fact: number for number, fact in enumerate(steps, first)}
    last_use = {premise: numbers[fact] for fact in steps for premise in fact.premises}
    yield f"DER {len(steps)}"
    for fact in steps:
        premises = [numbers.get(premise, premise.constraint) for premise in fact.premises]
        if fact.rule in ("lin", "rnd"):
            weights: Terms = {}
            for number, premise, weight in zip(premises, fact.premises, fact.weights, strict=True):
                weights[number] = weights.get(number, 0) + weight * premise.sign
            reason = _vector({number: weight for number, weight in weights.items() if weight}, fact.sign)
        else:
            reason = " ".join(map(str, premises))
        terms = "OBJ" if fact.terms is objective else _vector(fact.terms, fact.sign)
        relation = "G" if fact.sign > 0 else "L"
        claim = f"{relation} {fact.sign * fact.side} {terms}"
        yield f"d{numbers[fact]} {claim} {{ {fact.rule} {reason} }} {last_use.get(fact, -1)}"
