"""The rows that a certificate states beside its model's: those of lazy constraints."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from bnc.verify.rules import GREATER, LESS, Constraint

is_added = re.compile(r"lazy[0-9]+").fullmatch


class AddedRow(NamedTuple):
    """`lower <= sum(coefficients[k] * x[indices[k]]) <= upper`, in the model's variables.

    `names` are those variables' names. A side that is absent is None.
    """

    indices: tuple[int, ...]
    names: tuple[str, ...]
    coefficients: tuple[Fraction, ...]
    lower: Fraction | None
    upper: Fraction | None


def added_row(constraint: Constraint, columns: Sequence[int], names: Sequence[str]) -> AddedRow:
    """`columns` gives the model's position of each of the certificate's variables."""
    terms = sorted((columns[j], fraction(a)) for j, a in constraint.terms.items())
    return AddedRow(
        tuple(j for j, _ in terms),
        tuple(names[j] for j, _ in terms),
        tuple(a for _, a in terms),
        None if constraint.sense == LESS else fraction(constraint.side),
        None if constraint.sense == GREATER else fraction(constraint.side),
    )


def fraction(value: Any) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))
