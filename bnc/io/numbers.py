"""Exact numbers as files spell them."""

from __future__ import annotations

import contextlib
import math
import re
from decimal import Context, Decimal
from itertools import compress

import numpy as np
from gmpy2 import mpq, mpz, remove

from exactlp.rationals import Rational, Rationals, data_float, parse_number

#: A side or bound of this size is infinite.
INFINITE = mpq(10) ** 30
_EXACT_NOTE = "bnc exact 1:"
_STAND_IN_DIGITS = 20  # more than a double holds, and fewer than the 24 at which CBC gives up
_CHUNK = 2**13
_DECIMAL_CHARACTERS = str.maketrans("", "", "0123456789.+-eE")
#: Decimals this short, of a size between these, are within every limit.
_SHORT, _SMALL, _LARGE = 80, 1e-200, 1e29
_PLAIN_DECIMAL = re.compile(r"-?[0-9]{1,25}(?:\.[0-9]{1,50})?").fullmatch


class BadNumber(ValueError):
    def __init__(self, position: int, cause: object) -> None:
        super().__init__(str(cause))
        self.position = position


class Numbers:
    """Reads the numbers of one file. Equal spellings share the work and the object."""

    def __init__(self, text: str) -> None:
        self._stand_ins = _read_stand_ins(text)
        self._limits = dict(self._stand_ins)

    def coefficient(self, text: str) -> Rational:
        value = self._stand_ins.get(text) or parse_number(text)
        if math.isinf(data_float(value)):
            raise ValueError("a coefficient is infinite")
        return value

    def limit(self, text: str) -> Rational:
        """A side or a bound, which may be infinite."""
        if (value := self._limits.get(text)) is None:
            value = mpq(text) if _PLAIN_DECIMAL(text) else _general_limit(text)
            self._limits[text] = value
        return value

    def coefficients(self, spellings: list[str]) -> Rationals:
        """Many at once. `BadNumber` gives the position of the first that cannot be read."""
        parts = []
        for start in range(0, len(spellings), _CHUNK):
            chunk = spellings[start : start + _CHUNK]
            distinct = list(dict.fromkeys(chunk))
            try:
                values = self._distinct_coefficients(distinct)
            except BadNumber as fault:
                raise BadNumber(start + chunk.index(distinct[fault.position]), fault) from None
            if len(distinct) < len(chunk):
                places = dict(zip(distinct, range(len(distinct)), strict=True))
                values = values.take(np.fromiter(map(places.__getitem__, chunk), np.intp, len(chunk)))
            parts.append(values)
        return Rationals.concatenate(parts)

    def _distinct_coefficients(self, spellings: list[str]) -> Rationals:
        """Ordinary decimals go to `float` and `mpq` with no Python in between; the rest go one by one."""
        count = len(spellings)
        floats, exact = np.zeros(count), np.full(count, None, dtype=object)
        if not self._stand_ins and not "".join(spellings).translate(_DECIMAL_CHARACTERS):
            with contextlib.suppress(ValueError):
                floats = np.fromiter(map(float, spellings), np.float64, count)
        lengths = np.fromiter(map(len, spellings), np.intp, count)
        ordinary = (abs(floats) > _SMALL) & (abs(floats) < _LARGE) & (lengths < _SHORT)
        # `mpq` reads what `float` does, but for a leading "+" or "-.".
        tidied = " ".join(compress(spellings, ordinary.tolist())).replace("+", "").replace("-.", "-0.")
        exact[ordinary] = np.fromiter(map(mpq, tidied.split()), object)
        for position in np.flatnonzero(~ordinary).tolist():
            try:
                exact[position] = value = self.coefficient(spellings[position])
            except ValueError as error:
                raise BadNumber(position, error) from None
            floats[position] = float(value)
        held = exact == floats
        exact[held] = None
        return Rationals(floats, None if held.all() else exact)


def _general_limit(text: str) -> Rational:
    value = parse_number(text)
    if abs(value) >= INFINITE:
        return math.inf if value > 0 else -math.inf
    data_float(value)  # refuses one that is too small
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

    A number with no decimal form gets a stand-in of 20 digits or more, and `notes()` gives the comments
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


def _read_stand_ins(text: str) -> dict[str, Rational]:
    """The exact values that a `Speller`'s notes give, at the top of a file."""
    values = {}
    header = re.match(r"(?:[*\\] bnc .*\n)*", text)
    for spelling, fraction in re.findall(rf"{_EXACT_NOTE} (\S+) is (\S+)", header[0] if header else ""):
        rounded, exact = parse_number(spelling), parse_number(fraction)
        # A comment may refine the number that other solvers read, but never contradict it.
        if (
            not 0 < data_float(exact) < math.inf
            or not abs(rounded - exact) * 10 ** (_STAND_IN_DIGITS - 2) < exact
        ):
            raise ValueError(f"the comment on {spelling[:40]} gives a value that does not round to it")
        values[spelling], values["-" + spelling] = exact, -exact
    return values
