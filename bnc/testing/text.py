"""Numbers, points and rows as a failure shows them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from bnc.plugins.cuts import Cut
from exactlp.rationals import Rational


def number_text(value: Rational) -> str:
    """Exactly: the shortest decimal of a double, or a fraction."""
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if value.denominator == 1 and abs(value) < 10**16:
        return str(value)
    return repr(float(value)) if float(value) == value else str(value)


def assignment(names: Sequence[str], values: Iterable[str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in zip(names, values, strict=True))


def sum_text(indices: Iterable[int], coefficients: Iterable[Rational], names: Sequence[str]) -> str:
    terms = [
        f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 else number_text(abs(a)) + ' '}{names[j]}"
        for j, a in sorted(zip(indices, coefficients, strict=True))
        if a
    ]
    text = " ".join(terms).removeprefix("+ ") or "0"
    return "-" + text[2:] if text.startswith("- ") else text


def between(lower: Rational, middle: str, upper: Rational) -> str:
    if lower == upper:
        return f"{middle} = {number_text(upper)}"
    if upper == math.inf:
        return f"{middle} free" if lower == -math.inf else f"{middle} >= {number_text(lower)}"
    return f"{'' if lower == -math.inf else number_text(lower) + ' <= '}{middle} <= {number_text(upper)}"


def cut_text(cut: Cut, names: Sequence[str]) -> str:
    text = between(cut.lower, sum_text(cut.indices, cut.coefficients.tolist(), names), cut.upper)
    return f"{text}  (local)" if cut.local else text
