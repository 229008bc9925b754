"""Checking a whole certificate."""

from __future__ import annotations

import os
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from gmpy2 import mpq

from bnc.verify.problem import Problem
from bnc.verify.proof import Proof
from bnc.verify.rules import Fault
from bnc.verify.same_model import match
from bnc.verify.tokens import open_tokens

if TYPE_CHECKING:
    from bnc.model.model import Model

VERDICT_FORMAT = 1
_SCIP_HINT = (
    ". SCIP states the model itself only after `set presolving emphasis off`,"
    " and may read a number with an exponent, such as 8.33E-4, inexactly"
)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """True if the certificate is valid. Only then are `infeasible`, `lower` and `upper` set."""

    valid: bool
    infeasible: bool = False
    #: Proved limits on the optimum, or None. With a model they are in its sense, and include its constant.
    lower: Fraction | None = None
    upper: Fraction | None = None
    #: The reading of the model's numbers that it speaks of, "exact" or "simplest"; None if the two agree.
    floats: str | None = None
    #: How many derivations passed, and how many of those were `weak` or `incomplete` and had to be completed.
    steps: int = 0
    completed: int = 0
    #: What is wrong, and where: the step's index and name if a step is at fault, and the line.
    fault: str | None = None
    step: int | None = None
    step_name: str | None = None
    line: int | None = None

    def __bool__(self) -> bool:
        return self.valid

    def __str__(self) -> str:
        if not self.valid:
            place = "" if self.line is None else f"line {self.line}: "
            step = "" if self.step is None else f"step {self.step} ({self.step_name}): "
            return f"rejected: {place}{step}{self.fault}"
        lower, upper = _text(self.lower), _text(self.upper)
        if self.infeasible:
            claim = "the problem is infeasible"
        elif lower and upper:
            claim = f"the optimum is {lower}" if lower == upper else f"the optimum is from {lower} to {upper}"
        elif lower or upper:
            claim = f"the optimum is at least {lower}" if lower else f"the optimum is at most {upper}"
        else:
            claim = "it claims nothing about the optimum"
        completed = f", {self.completed} of them completed" if self.completed else ""
        return f"verified: {claim} ({self.steps} step{'s' * (self.steps != 1)}{completed})"

    def to_json(self) -> dict[str, Any]:
        """The content of a `--json` file."""
        return {
            "format": VERDICT_FORMAT,
            **vars(self),
            "lower": _text(self.lower),
            "upper": _text(self.upper),
        }


def verify(
    certificate: str | os.PathLike[str], *, model: Model | str | os.PathLike[str] | None = None
) -> Verdict:
    """Check a VIPR file, plain or gzipped, and that it speaks of `model`, a model or its file.

    A proof that fails gives a false `Verdict`. A file that is not in the format raises `InputError`.
    """
    if isinstance(model, str | os.PathLike):
        from bnc.io import read

        model = read(model)
    if model is not None:
        model.refuse_logic("a certificate")
    with open_tokens(certificate) as tokens:
        problem = Problem(tokens)
        try:
            factor, offset, floats = (
                (1, Fraction(0), None) if model is None else _match_either(problem, model)
            )
        except Fault as fault:
            hint = _SCIP_HINT if problem.names and problem.names[0].startswith("t_") else ""
            return Verdict(valid=False, fault=f"the certificate speaks of another model: {fault}{hint}")
        proof = Proof(tokens, problem)
        try:
            proof.check()
        except Fault as fault:
            return Verdict(
                valid=False,
                steps=proof.steps,
                fault=str(fault),
                step=proof.step,
                step_name=proof.name,
                line=proof.line,
            )
    lower, upper = (
        None if limit is None else _fraction(factor * limit) + offset
        for limit in ((proof.lower, proof.upper) if factor > 0 else (proof.upper, proof.lower))
    )
    return Verdict(
        valid=True,
        infeasible=proof.infeasible,
        lower=lower,
        upper=upper,
        floats=floats,
        steps=proof.steps,
        completed=proof.completed,
    )


def _match_either(problem: Problem, model: Model) -> tuple[Any, Fraction, str | None]:
    """The objective's factor and constant, and the reading in which the model is the certificate's."""
    as_meant = model.reading("simplest")
    if not model.is_ambiguous:
        return match(problem, model), model.offset, None
    try:
        return match(problem, model), model.offset, "exact"
    except Fault as fault:
        try:
            return match(problem, as_meant), as_meant.offset, "simplest"
        except Fault:
            raise fault from None


def _fraction(value: Any) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


def _text(value: Fraction | None) -> str | None:
    return None if value is None else str(mpq(value))  # Python refuses to print very long integers
