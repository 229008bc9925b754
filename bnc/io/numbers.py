"""Numbers as files spell them, in both readings.

A decimal of 15 to 17 digits is what a program prints for a double, so it may stand for a simpler number.
"""

from __future__ import annotations

import contextlib
import itertools
import math
import re
from decimal import Context, Decimal
from itertools import compress, filterfalse

import numpy as np
from gmpy2 import mpq, mpz, remove

from bnc.model.readings import Ambiguous, Number, Readings, both, meant, read_doubles, written
from exactlp.rationals import Rational, Rationals, data_float, parse_number, rational

#: A side or bound of this size is infinite.
INFINITE = mpq(10) ** 30
#: One of this size is infinite to other solvers, and so it is meant to be.
MEANT_INFINITE = mpq(10) ** 20
_EXACT_NOTE = "bnc exact 1:"
_DOUBLES_NOTE = "bnc doubles 1: a decimal of up to 17 digits is the double nearest to it"
_FEWEST_DIGITS, _MOST_DIGITS = 15, 17
_MANTISSA = re.compile(r"[+-]?[0.]*([0-9.]*)(?:[eEdD].*)?").fullmatch
_STAND_IN_DIGITS = 20  # more than a double holds, and fewer than the 24 at which CBC gives up
#: More saves work where spellings repeat, and costs memory where they do not.
_MOST_REMEMBERED = 2**17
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
        header = re.match(r"(?:[*\\] bnc .*\n)*", text)
        notes = header[0] if header else ""
        self._are_doubles = _DOUBLES_NOTE in notes
        self._stand_ins = _read_stand_ins(notes)
        self._limits = dict(self._stand_ins)
        self._table: list[Readings] = []
        self._positions: dict[str, int] = {}

    def coefficient(self, text: str) -> Number:
        if text in self._stand_ins:
            return self._stand_ins[text]
        value = parse_number(text)
        if math.isinf(data_float(value)):
            raise ValueError("a coefficient is infinite")
        return self._in_both_readings(text, value)

    def limit(self, text: str) -> Number:
        """A side or a bound, which may be infinite."""
        if (value := self._limits.get(text)) is None:
            value = mpq(text) if _PLAIN_DECIMAL(text) else _general_limit(text)
            if MEANT_INFINITE <= abs(value) < INFINITE:
                value = Ambiguous(value, math.copysign(math.inf, value))
            elif not isinstance(value, float):
                value = self._in_both_readings(text, value)
            self._limits[text] = value
        return value

    def _in_both_readings(self, text: str, value: Rational) -> Number:
        if value.denominator == 1 or (len(text) < _FEWEST_DIGITS and not self._are_doubles):
            return value
        return self._read_printed([text], Rationals.of([value]))[0]

    def _read_printed(self, spellings: list[str], values: Rationals) -> Readings:
        """Both readings of the exact `values`, some of whose spellings may be printed doubles."""
        fewest = 1 if self._are_doubles else _FEWEST_DIGITS
        lengths = np.fromiter(map(len, spellings), np.intp, len(spellings))
        fractional = (values.floats != np.rint(values.floats)) | (
            values.inexact() & (abs(values.floats) < 1e11)
        )
        positions = np.flatnonzero((lengths >= fewest) & fractional)
        if not len(positions):
            return Readings(values)
        digits = np.array([_printed_digits(spellings[k]) for k in positions.tolist()], dtype=np.intp)
        positions, digits = positions[digits >= fewest], digits[digits >= fewest]
        doubles = values.floats[positions]
        if self._are_doubles:
            return Readings(values).put(positions, Readings.of(doubles))
        half_units = 0.5 * 10.0 ** (np.floor(np.log10(abs(doubles))) + 1 - digits)
        simplest, unexplained = read_doubles(doubles, half_units)
        if unexplained.all():
            return Readings(values)
        positions = positions[~unexplained]
        return Readings(values).put(positions, Readings(values.take(positions), simplest.take(~unexplained)))

    def positions(self, spellings: list[str]) -> list[int]:
        """Read many coefficients at once, and return their positions in `table()`.

        `BadNumber` gives the position of the first that cannot be read.
        """
        known = self._positions
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        if fresh := list(dict.fromkeys(filterfalse(known.__contains__, spellings))):
            try:
                values = self._distinct_coefficients(fresh)
            except BadNumber as fault:
                raise BadNumber(spellings.index(fresh[fault.position]), fault) from None
            known.update(zip(fresh, itertools.count(sum(map(len, self._table)))))
            self._table.append(values)
        return list(map(known.__getitem__, spellings))

    def table(self) -> Readings:
        """Hand over the coefficients that `positions` has read."""
        parts, self._table, self._positions = self._table, [], {}
        return Readings.concatenate(parts)

    def _distinct_coefficients(self, spellings: list[str]) -> Readings:
        """Ordinary decimals go to `float` and `mpq` with no Python in between; the rest go one by one."""
        count = len(spellings)
        floats, exact = np.zeros(count), np.full(count, None, dtype=object)
        if not "".join(spellings).translate(_DECIMAL_CHARACTERS):
            with contextlib.suppress(ValueError):
                floats = np.fromiter(map(float, spellings), np.float64, count)
        lengths = np.fromiter(map(len, spellings), np.intp, count)
        ordinary = (abs(floats) > _SMALL) & (abs(floats) < _LARGE) & (lengths < _SHORT)
        if self._stand_ins:
            ordinary &= [spelling not in self._stand_ins for spelling in spellings]
        # `mpq` reads what `float` does, but for a leading "+" or "-.".
        tidied = " ".join(compress(spellings, ordinary.tolist())).replace("+", "").replace("-.", "-0.")
        exact[ordinary] = np.fromiter(map(mpq, tidied.split()), object)
        floats[~ordinary] = 0
        held = (exact == floats) | ~ordinary
        exact[held] = None
        values = self._read_printed(spellings, Rationals(floats, None if held.all() else exact))
        others = []
        for position in np.flatnonzero(~ordinary).tolist():
            try:
                others.append(self.coefficient(spellings[position]))
            except ValueError as error:
                raise BadNumber(position, error) from None
        return values.put(~ordinary, Readings.of(others))


def _printed_digits(text: str) -> int:
    """A decimal's significant digits, without the zeros at its end; 0 if no double is printed so long."""
    match = _MANTISSA(text)
    digits = match[1].replace(".", "") if match else ""
    return len(digits.rstrip("0")) if len(digits) <= _MOST_DIGITS else 0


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
    """Spells a model's numbers as decimals, which every solver reads, and loses neither reading.

    With `doubles`, a double that stands for a simpler number is spelled as Python prints it, and other
    decimals are filled up with zeros until they are too long to be one. A number with no decimal form gets
    a stand-in of 20 digits or more. `notes()` gives the comments that tell our readers of both.
    """

    def __init__(self, doubles: bool) -> None:
        self._doubles = doubles
        self._reader = Numbers(f"* {_DOUBLES_NOTE}\n" if doubles else "")
        self._known: dict[Number, str] = {}
        self._stand_ins: dict[str, Number] = {}

    def coefficient(self, value: Number) -> str:
        if (text := self._known.get(value)) is None:
            text = self._known[value] = self._spelling(value)
        return text

    def coefficients(self, values: Readings) -> list[str]:
        return list(map(self.coefficient, values.tolist()))

    def limit(self, value: Number) -> str:
        if isinstance(value, float):
            return "1e30" if value > 0 else "-1e30"
        if isinstance(meant(value), float):
            text = spell(value.written)
            return text if "/" not in text and self._reader.limit(text) == value else self.limit(value.meant)
        return self._stand_in(value) if abs(written(value)) >= MEANT_INFINITE else self.coefficient(value)

    def notes(self) -> list[str]:
        notes = [_DOUBLES_NOTE] * self._doubles
        for text, value in self._stand_ins.items():
            meaning = f" and means {value.meant}" if isinstance(value, Ambiguous) else ""
            notes.append(f"{_EXACT_NOTE} {text} is {written(value)}{meaning}")
        return notes

    def _spelling(self, value: Number) -> str:
        if isinstance(value, Ambiguous):
            text = repr(float(value.written)) if self._doubles else spell(value.written)
            if self._reader.coefficient(text) == value:
                return text
            if _is_near(value.written, value.meant):
                return self._stand_in(value)
            value = value.meant
        if "/" in (text := spell(value)):
            return self._stand_in(value)
        digits = _printed_digits(text) if value.denominator > 1 else 0
        if digits >= _FEWEST_DIGITS or (digits and self._doubles and float(value) != value):
            mantissa, mark, exponent = text.partition("e")
            point = "" if "." in mantissa else "."
            return f"{mantissa}{point}{'0' * (_MOST_DIGITS + 1 - digits)}{mark}{exponent}"
        return text

    def _stand_in(self, value: Number) -> str:
        """Its digits end in 0, and are more than those of any other spelling that does."""
        is_negative, digits = written(value) < 0, _STAND_IN_DIGITS
        size = -value if is_negative else value
        exact = rational(written(size))
        numerator, denominator = Decimal(str(exact.numerator)), Decimal(str(exact.denominator))
        while True:
            rounded = Context(prec=digits).divide(numerator, denominator)
            mantissa, exponent = f"{rounded:.{digits}e}".split("e")
            text = f"{mantissa}e{int(exponent) if exact else 0}"
            if self._stand_ins.setdefault(text, size) == size:
                return "-" + text if is_negative else text
            digits += 1


def _is_near(as_written: Rational, as_meant: Rational) -> bool:
    """Whether the two differ by no more than the rounding errors that a sum of doubles can gather."""
    return bool(abs(as_written - as_meant) * 10**9 <= max(1, abs(as_written)))


def _read_stand_ins(notes: str) -> dict[str, Number]:
    """The exact values that a `Speller`'s notes give, at the top of a file."""
    values = {}
    for spelling, first, second in re.findall(rf"{_EXACT_NOTE} (\S+) is (\S+)(?: and means (\S+))?", notes):
        rounded, exact, meaning = map(parse_number, (spelling, first, second or first))
        # A comment may refine the number that other solvers read, but never contradict it.
        if (
            not 0 <= data_float(exact) < math.inf
            or not abs(rounded - exact) * 10 ** (_STAND_IN_DIGITS - 2) <= exact
            or not _is_near(exact, meaning)
        ):
            raise ValueError(f"the comment on {spelling[:40]} gives a value that does not round to it")
        values[spelling], values["-" + spelling] = both(exact, meaning), -both(exact, meaning)
    return values
