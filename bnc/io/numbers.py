"""Exact numbers as files spell them."""

from __future__ import annotations

import math
import re
from array import array

import numpy as np
from gmpy2 import mpq, mpz, remove

from exactlp.rationals import Rational, Rationals, data_float, parse_number

#: A side or bound of this size, written as a decimal, is infinite.
INFINITE = mpq(10) ** 30
_SHORT_DECIMAL = re.compile(r"[+-]?[0-9]{1,30}(?:\.[0-9]{1,60})?(?:[eE][+-]?[0-9]{1,2})?").fullmatch


class Coefficients(dict[str, int]):
    """Maps a finite number's spelling to its place in `table()`, so that each is parsed only once."""

    def __init__(self) -> None:
        self._floats = array("d")
        self._residue: list[Rational | None] = []

    def __missing__(self, text: str) -> int:
        if _SHORT_DECIMAL(text):  # within the limits by its form, and gmpy2 reads it faster
            exact, nearest = mpq(text.lstrip("+")), float(text) + 0.0
        else:
            exact = parse_number(text)
            if math.isinf(nearest := data_float(exact)):
                raise ValueError("a coefficient is infinite")
        self[text] = place = len(self._floats)
        self._floats.append(nearest)
        self._residue.append(None if exact == nearest else exact)
        return place

    def exact(self, text: str) -> Rational:
        place = self[text]
        return self._residue[place] or mpq(self._floats[place])

    def table(self) -> Rationals:
        residue = np.fromiter(self._residue, dtype=object, count=len(self._residue))
        return Rationals(np.array(self._floats), residue if any(self._residue) else None)


class Limits(dict[str, Rational]):
    """Maps the spelling of a side or bound to its value, which may be infinite."""

    def __missing__(self, text: str) -> Rational:
        value = parse_number(text)
        if abs(value) >= INFINITE and "/" not in text:
            value = math.inf if value > 0 else -math.inf
        data_float(value)
        self[text] = value
        return value


def spell(value: Rational) -> str:
    """A finite number, exactly: as a decimal where one exists, and else as `p/q`."""
    value = mpq(value)
    rest, twos = remove(value.denominator, 2)
    rest, fives = remove(rest, 5)
    if rest != 1:
        return str(value)
    places = max(twos, fives)
    sign, digits = (
        "-" if value < 0 else "",
        str(abs(value.numerator) * mpz(10) ** places // value.denominator),
    )
    exponent = len(digits) - places - 1
    if not -5 <= exponent < 16:
        return f"{sign}{digits[0]}.{digits[1:]}".rstrip("0").rstrip(".") + f"e{exponent}"
    digits = digits.zfill(places + 1)
    return f"{sign}{digits[:-places]}.{digits[-places:]}" if places else sign + digits


def spell_limit(value: Rational) -> str:
    """A side or bound. A huge finite one becomes a fraction, which is never taken for infinity."""
    if isinstance(value, float) and math.isinf(value):
        return "1e30" if value > 0 else "-1e30"
    return f"{value.numerator}/{value.denominator}" if abs(value) >= INFINITE else spell(value)


def spell_all(values: Rationals) -> list[str]:
    known: dict[Rational, str] = {}
    return [known.get(value) or known.setdefault(value, spell(value)) for value in values.tolist()]
