"""Checking a whole certificate."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from gmpy2 import mpq

from bnc.errors import InputError
from bnc.verify.added import AddedRow, added_row, fraction, is_added
from bnc.verify.problem import Problem
from bnc.verify.proof import Proof
from bnc.verify.rules import Fault, Terms, describe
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
    #: How many rows it states beside the model's, and whether `check_row` has accepted them all.
    #: The claim is about the model with those rows.
    added_rows: int = 0
    rows_checked: bool = False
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
        scope = ""
        if self.added_rows:
            rows = f"{self.added_rows} {'checked' if self.rows_checked else 'unchecked'} row"
            scope = f" for the model plus {rows}{'s' * (self.added_rows != 1)}"
        return f"verified{scope}: {claim} ({self.steps} step{'s' * (self.steps != 1)}{completed})"

    def to_json(self) -> dict[str, Any]:
        """The content of a `--json` file."""
        return {
            "format": VERDICT_FORMAT,
            **vars(self),
            "lower": _text(self.lower),
            "upper": _text(self.upper),
        }


def verify(
    certificate: str | os.PathLike[str],
    *,
    model: Model | str | os.PathLike[str] | None = None,
    check_row: Callable[[AddedRow], object] | None = None,
    check_solution: Callable[[list[Fraction]], object] | None = None,
) -> Verdict:
    """Check a VIPR file, plain or gzipped, and that it speaks of `model`, a model or its file.

    `check_row` is given each row that the certificate adds to the model, and `check_solution` each solution,
    as a value for each of the model's variables. They return whether to accept it.
    A proof that fails gives a false `Verdict`. A file that is not in the format raises `InputError`.
    """
    if model is None and (check_row or check_solution):
        raise InputError("added rows and solutions can only be checked together with the model")
    given = None if model is None else _read(model)
    with open_tokens(certificate) as tokens:
        problem = Problem(tokens)
        try:
            same = _Match(1, [], Fraction(0), None) if given is None else _match_either(problem, given)
        except Fault as fault:
            return Verdict(valid=False, fault=str(fault))
        added = 0
        for position, row in () if given is None else _added(problem, given, same.columns):
            added += 1
            if check_row and not check_row(row):
                text = (
                    f"{problem.labels[position]} ({describe(problem.constraints[position], problem.names)})"
                )
                return Verdict(valid=False, fault=f"the added row {text} is refused by the check of rows")

        def accepts(point: Terms) -> bool:
            values = {column: fraction(point.get(j, 0)) for j, column in enumerate(same.columns)}
            return not check_solution or bool(check_solution([values[j] for j in range(len(values))]))

        proof = Proof(tokens, problem, accepts)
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
        None if limit is None else fraction(same.factor * limit) + same.offset
        for limit in ((proof.lower, proof.upper) if same.factor > 0 else (proof.upper, proof.lower))
    )
    return Verdict(
        valid=True,
        infeasible=proof.infeasible,
        lower=lower,
        upper=upper,
        floats=same.floats,
        added_rows=added,
        rows_checked=check_row is not None,
        steps=proof.steps,
        completed=proof.completed,
    )


def added_rows(
    certificate: str | os.PathLike[str], *, model: Model | str | os.PathLike[str]
) -> list[AddedRow]:
    """The rows that a certificate states beside those of `model`. Its proof is not read."""
    given = _read(model)
    with open_tokens(certificate) as tokens:
        problem = Problem(tokens)
    try:
        return [row for _, row in _added(problem, given, _match_either(problem, given).columns)]
    except Fault as fault:
        raise InputError(f"{certificate}: {fault}") from None


def _read(model: Model | str | os.PathLike[str]) -> Model:
    if isinstance(model, str | os.PathLike):
        from bnc.io import read

        model = read(model)
    model.refuse_logic("a certificate")
    return model


def _added(problem: Problem, model: Model, columns: list[int]) -> Iterator[tuple[int, AddedRow]]:
    for position, label in enumerate(problem.labels):
        if is_added(label):
            yield position, added_row(problem.constraints[position], columns, model.variable_names)


class _Match(NamedTuple):
    """What `match` returns, the objective's constant, and the reading of the model that matches."""

    factor: Any
    columns: list[int]
    offset: Fraction
    floats: str | None


def _match_either(problem: Problem, model: Model) -> _Match:
    as_meant, faults = model.reading("simplest"), []
    for reading, floats in (
        ((model, "exact"), (as_meant, "simplest")) if model.is_ambiguous else ((model, None),)
    ):
        try:
            return _Match(*match(problem, reading), reading.offset, floats)
        except Fault as fault:
            faults.append(fault)
    hint = _SCIP_HINT if problem.names and problem.names[0].startswith("t_") else ""
    raise Fault(f"the certificate speaks of another model: {faults[0]}{hint}")


def _text(value: Fraction | None) -> str | None:
    return None if value is None else str(mpq(value))  # Python refuses to print very long integers
