"""Exact numbers, and vectors of them that cost no more than their doubles where doubles suffice."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Rational: TypeAlias = Any  # a gmpy2 `mpq`, or a float infinity where a bound is absent

MAX_NUMBER_LENGTH = 100_000
MAX_EXPONENT = 300
_LARGEST = mpq(10) ** MAX_EXPONENT
_SMALLEST = 1 / _LARGEST
_DECIMAL = re.compile(r"([+-]?)([0-9]*)(?:\.([0-9]*))?(?:[eEdD]([+-]?[0-9]+))?")
_FRACTION = re.compile(r"([+-]?[0-9]+)/([0-9]+)")
_INFINITY = re.compile(r"([+-]?)inf(?:inity)?", re.IGNORECASE)


def parse_number(text: str) -> Rational:
    """Read `0.1`, `1.5D+02`, `2/3` or `-inf` exactly. Anything else raises ValueError with the cause."""
    if len(text) > MAX_NUMBER_LENGTH:
        raise ValueError(f"a number is longer than the limit of {MAX_NUMBER_LENGTH} characters")
    text = text.strip().replace("\N{MINUS SIGN}", "-")
    shown = text if len(text) <= 40 else text[:37] + "..."
    if (match := _DECIMAL.fullmatch(text)) and (match[2] or match[3]):
        decimals = match[3] or ""
        exponent = mpz((match[4] or "0").lstrip("+"), 10) - len(decimals)
        if abs(exponent) > MAX_NUMBER_LENGTH + MAX_EXPONENT:
            raise ValueError(f"the exponent of {shown!r} is past the limit of +-{MAX_EXPONENT}")
        value = mpz(match[2] + decimals, 10) * mpq(10) ** int(exponent)
        return -value if match[1] == "-" else value
    if match := _FRACTION.fullmatch(text):
        if not (denominator := mpz(match[2], 10)):
            raise ValueError(f"{shown!r} divides by zero")
        return mpq(mpz(match[1].lstrip("+"), 10), denominator)
    if match := _INFINITY.fullmatch(text):
        return -math.inf if match[1] == "-" else math.inf
    raise ValueError(f"{shown!r} is not a number")


def rational(value: object) -> Rational:
    """The exact value of an int, fraction, decimal, string or double. Infinities stay floats."""
    if isinstance(value, mpq):
        return value
    if type(value) is int:
        return mpq(value)
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            raise ValueError("NaN is not a number")
        return float(value) if math.isinf(value) else mpq(*value.as_integer_ratio())
    if isinstance(value, numbers.Integral | np.bool_):
        return mpq(int(value))
    if isinstance(value, numbers.Rational):
        return mpq(int(value.numerator), int(value.denominator))
    if isinstance(value, str | Decimal):
        return parse_number(str(value))
    raise ValueError(f"{value!r} is not a number")


def fraction(value: Rational) -> Fraction:
    """An `mpq` as the standard library's Fraction, over plain ints."""
    return Fraction(int(value.numerator), int(value.denominator))


def nearest_float(value: Rational) -> float:
    """The nearest double; an infinity where the value is too large for one."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def float_below(value: Rational) -> float:
    """The largest double that does not exceed `value`."""
    nearest = nearest_float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def float_above(value: Rational) -> float:
    """The smallest double that is not below `value`."""
    nearest = nearest_float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)


def data_float(value: Rational) -> float:
    """The nearest double to an entry of a model, which must lie well inside the doubles' range."""
    if isinstance(value, mpq) and value and not _SMALLEST <= abs(value) <= _LARGEST:
        raise ValueError(f"a number's size is outside the limits of 1e-{MAX_EXPONENT} to 1e{MAX_EXPONENT}")
    return float(value)


class Rationals:
    """An immutable vector of exact numbers.

    `floats` holds the nearest doubles. `residue` is None where they are all exact; otherwise it is
    an object array with the `mpq` of each entry that its double misses, and None elsewhere.
    """

    __slots__ = ("floats", "residue")

    def __init__(self, floats: Floats, residue: NDArray[np.object_] | None = None) -> None:
        self.floats = np.ascontiguousarray(floats, dtype=np.float64).view()
        self.floats.flags.writeable = False
        self.residue = residue

    @classmethod
    def of(cls, values: Any) -> Rationals:
        """From a flat sequence of anything that `rational` takes. Numeric arrays stay arrays."""
        if isinstance(values, Rationals):
            return values
        if isinstance(values, np.ndarray) and _fits_doubles(values):
            floats = values.astype(np.float64).ravel()
            if np.isnan(floats).any():
                raise ValueError(f"entry {int(np.isnan(floats).argmax())} is NaN")
            return cls(floats)
        entries = values.ravel().tolist() if isinstance(values, np.ndarray) else list(values)
        floats = np.empty(len(entries))
        residue = None
        for position, entry in enumerate(entries):
            if type(entry) is float and not math.isnan(entry):
                floats[position] = entry
                continue
            try:
                exact = rational(entry)
                floats[position] = nearest = data_float(exact)
            except ValueError as error:
                raise ValueError(f"entry {position}: {error}") from None
            if nearest != exact:
                if residue is None:
                    residue = np.full(len(entries), None, dtype=object)
                residue[position] = exact
        return cls(floats, residue)

    @classmethod
    def concatenate(cls, parts: Iterable[Rationals]) -> Rationals:
        """The parts, one after another."""
        parts = list(parts)
        floats = np.concatenate([part.floats for part in parts]) if parts else np.empty(0)
        if all(part.residue is None for part in parts):
            return cls(floats)
        residues = [np.full(len(p), None, dtype=object) if p.residue is None else p.residue for p in parts]
        return cls(floats, np.concatenate(residues))

    def __len__(self) -> int:
        return len(self.floats)

    def __getitem__(self, position: int) -> Rational:
        if self.residue is not None and self.residue[position] is not None:
            return self.residue[position]
        return rational(self.floats[position])

    def __neg__(self) -> Rationals:
        if self.residue is None:
            return Rationals(0.0 - self.floats)
        residue = self.residue.copy()
        inexact = self.inexact()
        residue[inexact] = -residue[inexact]
        return Rationals(0.0 - self.floats, residue)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Rationals):
            return NotImplemented
        if not np.array_equal(self.floats, other.floats):
            return False
        return (self.residue is None and other.residue is None) or self.tolist() == other.tolist()

    def __repr__(self) -> str:
        shown = ", ".join(str(self[position]) for position in range(min(len(self), 8)))
        return f"Rationals([{shown}{', ...' if len(self) > 8 else ''}])"

    def take(self, positions: Indices | Flags | Sequence[int] | slice) -> Rationals:
        """The numbers at these positions."""
        return Rationals(self.floats[positions], None if self.residue is None else self.residue[positions])

    def inexact(self) -> Flags:
        """Which entries differ from their double."""
        if self.residue is None:
            return np.zeros(len(self), dtype=bool)
        return self.residue.astype(bool)  # a residue is never zero, and None is false

    def tolist(self) -> list[Rational]:
        """Every entry as an `mpq`, or a float infinity. Equal doubles share one object."""
        if self.residue is not None:
            entries, exact = self.residue.copy(), ~self.inexact()
            entries[exact] = _shared_objects(self.floats[exact])
            return list(entries.tolist())
        return list(_shared_objects(self.floats).tolist())

    def below(self) -> Floats:
        """Doubles that do not exceed the entries."""
        floats = self.floats.copy()
        for position in np.flatnonzero(self.inexact()).tolist():
            floats[position] = float_below(self[position])
        return floats

    def above(self) -> Floats:
        """Doubles that are not below the entries."""
        return 0.0 - (-self).below()


def _shared_objects(floats: Floats) -> NDArray[np.object_]:
    distinct = np.unique(floats)
    # gmpy2 converts two ints faster than one float.
    exact = (value if math.isinf(value) else mpq(*value.as_integer_ratio()) for value in distinct.tolist())
    return np.fromiter(exact, dtype=object, count=len(distinct))[np.searchsorted(distinct, floats)]


def _fits_doubles(values: NDArray[Any]) -> bool:
    if values.dtype.kind in "iu":
        return not values.size or (int(values.min()) >= -(2**53) and int(values.max()) <= 2**53)
    return values.dtype.kind in "bf" and values.dtype.itemsize <= 8
