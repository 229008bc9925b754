"""Exact numbers as files spell them."""

from __future__ import annotations

import math
import re
from array import array
from decimal import Context, Decimal

import numpy as np
from gmpy2 import mpq, mpz, remove

from exactlp.rationals import Rational, Rationals, data_float, parse_number

#: A side or bound of this size is infinite.
INFINITE = mpq(10) ** 30
_EXACT_NOTE = "bnc exact 1:"
_STAND_IN_DIGITS = 25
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
        if abs(value) >= INFINITE:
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


class Speller:
    """Spells a model's numbers as decimals, which every solver reads, and loses nothing.

    A number with no decimal form gets a stand-in of 25 digits or more, and `notes()` gives the comments
    that tell our readers its exact value. A stand-in's digits end in 0, as those of `spell` never do.
    """

    def __init__(self) -> None:
        self._known: dict[Rational, str] = {}
        self._stand_ins: dict[str, Rational] = {}

    def coefficient(self, value: Rational) -> str:
        if (text := self._known.get(value)) is None:
            text = spell(value)
            text = self._known[value] = self._stand_in(value) if "/" in text else text
        return text

    def coefficients(self, values: Rationals) -> list[str]:
        return list(map(self.coefficient, values.tolist()))

    def limit(self, value: Rational) -> str:
        if isinstance(value, float):
            return "1e30" if value > 0 else "-1e30"
        return self._stand_in(value) if abs(value) >= INFINITE else self.coefficient(value)

    def notes(self) -> list[str]:
        return [f"{_EXACT_NOTE} {text} is {value}" for text, value in self._stand_ins.items()]

    def _stand_in(self, value: Rational) -> str:
        size, digits = abs(value), _STAND_IN_DIGITS
        numerator, denominator = Decimal(str(size.numerator)), Decimal(str(size.denominator))
        while True:
            mantissa, exponent = f"{Context(prec=digits).divide(numerator, denominator):.{digits}e}".split(
                "e"
            )
            text = f"{mantissa}e{int(exponent)}"
            if self._stand_ins.setdefault(text, size) == size:
                return "-" + text if value < 0 else text
            digits += 1


def restore_stand_ins(text: str, coefficients: Coefficients, limits: Limits) -> None:
    """Teach the tables the exact values that a `Speller`'s notes give, at the top of a file."""
    header = re.match(r"(?:[*\\] bnc .*\n)*", text)
    for spelling, fraction in re.findall(rf"{_EXACT_NOTE} (\S+) is (\S+)", header[0] if header else ""):
        rounded, exact = parse_number(spelling), parse_number(fraction)
        # A comment may refine the number that other solvers read, but never contradict it.
        if (
            not 0 < data_float(exact) < math.inf
            or not abs(rounded - exact) * 10 ** (_STAND_IN_DIGITS - 2) < exact
        ):
            raise ValueError(f"the comment on {spelling[:40]} gives a value that does not round to it")
        for sign in ("", "-"):
            coefficients[sign + spelling] = coefficients[sign + fraction]
            limits[sign + spelling] = -exact if sign else exact
