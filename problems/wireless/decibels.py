"""Exact numbers from users, and the one rule that turns decibels into rationals."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import lru_cache

import gmpy2
from gmpy2 import mpq

from bnc import InputError
from exactlp.rationals import Rational, rational

DIGITS = 30
MAX_DECIBELS = 500
MAX_LEVELS = 1000


@lru_cache(maxsize=1 << 17)
def lin(decibels: Rational) -> Rational:
    """10 ** (decibels / 10), rounded to 30 significant decimal digits."""
    with gmpy2.context(precision=256):
        digits, exponent, _ = gmpy2.exp10(gmpy2.mpfr(mpq(decibels) / 10)).digits(10, DIGITS)
    return gmpy2.mpz(digits) * mpq(10) ** (exponent - len(digits))


def to_decibels(ratio: Rational) -> float:
    """For display. Right also for a ratio that a double cannot tell from 0, or from 1."""
    if abs(ratio - 1) < 0.5:
        return 10 * math.log1p(float(ratio - 1)) / math.log(10)
    return 10 * float(gmpy2.log10(mpq(ratio))) if ratio > 0 else -math.inf


def as_written(value: object, what: str) -> Rational:
    """A finite number, exactly. A double is read as it prints, so that -120.3 is -1203/10."""
    try:
        exact = rational(repr(float(value)) if isinstance(value, float) else value)
    except ValueError as error:
        raise InputError(f"{what}: {error}") from None
    if isinstance(exact, float) or abs(exact) > 10**100:
        raise InputError(f"{what} must be a finite number, within 1e100")
    return exact


def decibel_value(value: object, what: str) -> Rational:
    exact = as_written(value, what)
    if abs(exact) > MAX_DECIBELS:
        raise InputError(f"{what} is {float(exact):g}, past the limit of {MAX_DECIBELS} dB either way")
    return exact


def parse_levels(levels: str | Iterable[object]) -> tuple[Rational, ...]:
    """Ascending levels from numbers, or from text: "20,30,40", "20:40", "20:40:0.5" or a mix of these."""
    found: set[Rational] = set()
    for entry in levels.split(",") if isinstance(levels, str) else levels:
        parts = entry.split(":") if isinstance(entry, str) else [entry]
        if len(parts) == 1 and str(entry).strip().lower() == "off":
            continue
        numbers = [decibel_value(part, "--levels") for part in parts]
        first, last, step = numbers[0], numbers[min(1, len(parts) - 1)], numbers[2] if parts[2:] else 1
        if len(parts) > 3 or step <= 0 or last < first:
            raise InputError(f"--levels: {entry!r} is not LOW:HIGH or LOW:HIGH:STEP, with a step above 0")
        count = int((last - first) / step) + 1
        found.update(first + k * step for k in range(min(count, MAX_LEVELS + 1)))
        if len(found) > MAX_LEVELS:
            raise InputError(f"--levels: more than the limit of {MAX_LEVELS} levels; try --max-power")
    if not found:
        raise InputError("--levels names no level")
    return tuple(sorted(found))


def plain_number(value: Rational) -> int | float | str:
    """For JSON and CSV: an int or a double that prints as the exact value, else "p/q"."""
    if value.denominator == 1:
        return int(value)
    return float(value) if rational(repr(float(value))) == value else str(value)
