"""The kernel that finds the short decimal or the small fraction behind a double.

The limits decide how often a double with random digits is mistaken for one: about once in 100,000 times,
nearly always for a decimal of 11 digits. It then moves by `ULPS` units in the last place at most.
"""

from __future__ import annotations

import math

from bnc.kernels.jit import inner, kernel
from exactlp.rationals import Floats, Indices

#: How many units in the last place a computed double may lie from the number that it stands for.
ULPS = 4
#: A decimal of up to this many digits may be missed by `ULPS`.
SHORT_DIGITS = 9
#: A decimal of up to this many digits is recognised in its nearest double.
TYPED_DIGITS = 11
#: A fraction p/q is small if p times q is at most this.
SMALL_PRODUCT = 1e10
#: A double with no more significant bits than this, such as 2**-40, is no result of rounding.
FEW_BITS = 24

#: Denominators that say: the double is the number meant, or it stands for nothing simple.
ITSELF, UNEXPLAINED = 1, 0
_SMALLEST, _LARGEST = 1e-290, 10.0**TYPED_DIGITS


@kernel
def find_simplest(values: Floats, slack: Floats, numerators: Indices, denominators: Indices) -> None:
    """Fill in the fraction for each value, and replace the value by the double nearest to that fraction.

    `slack` is empty, or says how much further off than `ULPS` each value may be. A denominator of -k
    means 10**k, and then the value is left as it is. See also `ITSELF` and `UNEXPLAINED`.
    """
    for k in range(len(values)):
        value = values[k]
        size = abs(value)
        numerators[k], denominators[k] = 0, ITSELF
        if size >= 2.0**52 or size == math.floor(size):
            continue
        mantissa, exponent = math.frexp(size)
        numerator, denominator = 0, UNEXPLAINED
        if _SMALLEST < size < _LARGEST:
            reach = math.ldexp(ULPS, exponent - 53) + (slack[k] if len(slack) else 0.0)
            numerator, denominator = _short_decimal(size, reach)
            if denominator == UNEXPLAINED:
                numerator, denominator = _small_fraction(size, reach)
        if denominator > 0:
            values[k] = math.copysign(numerator / denominator, value)
            if _is_double(numerator, denominator):
                denominator = ITSELF
        elif denominator == UNEXPLAINED and math.ldexp(mantissa, FEW_BITS) % 1 == 0:
            denominator = ITSELF
        numerators[k], denominators[k] = -numerator if value < 0 else numerator, denominator


@inner
def _short_decimal(size: float, reach: float) -> tuple[int, int]:
    places = max(TYPED_DIGITS - 1 - math.floor(math.log10(size)), 0)
    digits = math.floor(size * math.pow(10.0, places) + 0.5)
    while digits % 10 == 0 and places > 0:
        digits, places = digits // 10, places - 1
    allowed = reach if digits < 10**SHORT_DIGITS else 0.0
    if places > 22:  # such a power of ten is no double, so the quotient may be off by a unit
        allowed = max(allowed, reach / ULPS)
    if abs(digits / math.pow(10.0, places) - size) > allowed:
        return 0, UNEXPLAINED
    return digits, 10**places if places <= 18 else -places


@inner
def _small_fraction(size: float, reach: float) -> tuple[int, int]:
    """A small fraction this near is a convergent of the continued fraction."""
    p_before, q_before, p, q, rest = 0.0, 1.0, 1.0, 0.0, size
    while rest < SMALL_PRODUCT + 1:
        whole = float(math.floor(rest))
        p_before, q_before, p, q = p, q, whole * p + p_before, whole * q + q_before
        if p * q > SMALL_PRODUCT:
            break
        if abs(p / q - size) <= reach:
            return int(p), int(q)
        if rest == whole:
            break
        rest = 1 / (rest - whole)
    return 0, UNEXPLAINED


@inner
def _is_double(numerator: int, denominator: int) -> bool:
    """Whether the denominator's odd part cancels."""
    return numerator % (denominator // (denominator & -denominator)) == 0
