"""Arithmetic on doubles that rounds in a chosen direction, and not at all where the result is a double.

The processor stays in round-to-nearest. An error-free transformation finds the error of each operation
(Knuth's two-sum, or a fused multiply-add), and its sign says whether to step to the next double. Infinite
operands give what IEEE gives, except that zero times infinity is zero, as befits a bound. Products and
quotients below 1e-290 in size may be one step wider than needed. Never call these under `fastmath`.
"""

from __future__ import annotations

import math
from typing import Any

import gmpy2
import numpy as np
from numba import njit, types
from numba.extending import intrinsic, overload

# Below this size the error of a product may itself underflow.
_TINY = 1e-290


def _fma(a: float, b: float, c: float) -> float:
    """`a * b + c`, rounded once. This body runs only where the JIT is switched off."""
    return float(gmpy2.fma(float(a), float(b), float(c)))


@intrinsic
def _llvm_fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    double = types.float64
    return double(double, double, double), lambda _, builder, signature, operands: builder.fma(*operands)


@overload(_fma)
def _compiled_fma(a, b, c):  # type: ignore[no-untyped-def]  # numba compares the two signatures
    return lambda a, b, c: _llvm_fma(a, b, c)


@njit(cache=True)
def sum_error(a: float, b: float) -> float:
    """The true `a + b` minus the computed one, exactly. NaN where the sum is not finite."""
    a, b = float(a), float(b)
    total = a + b
    part = total - a
    return (a - (total - part)) + (b - part)


@njit(cache=True)
def product_error(a: float, b: float) -> float:
    """The true `a * b` minus the computed one: exact for a finite product above 1e-290 in size."""
    return _fma(a, b, -(float(a) * b))


@njit(cache=True)
def add_up(a: float, b: float) -> float:
    """The least double that is not below `a + b`."""
    total = float(a) + b
    if sum_error(a, b) <= 0 or math.isinf(a) or math.isinf(b):
        return total
    return np.nextafter(total, np.inf)


@njit(cache=True)
def add_down(a: float, b: float) -> float:
    """The greatest double that is not above `a + b`."""
    return 0.0 - add_up(-a, -b)


@njit(cache=True)
def mul_up(a: float, b: float) -> float:
    """The least double that is not below `a * b`."""
    if a == 0 or b == 0:
        return 0.0
    product = float(a) * b
    if (abs(product) > _TINY and product_error(a, b) <= 0) or math.isinf(a) or math.isinf(b):
        return product
    return np.nextafter(product, np.inf)


@njit(cache=True)
def mul_down(a: float, b: float) -> float:
    """The greatest double that is not above `a * b`."""
    return 0.0 - mul_up(-a, b)


@njit(cache=True)
def div_up(a: float, b: float) -> float:
    """The least double that is not below `a / b`, for a `b` other than zero."""
    quotient = float(a) / b
    if a == 0 or math.isinf(a) or math.isinf(b):
        return quotient
    if abs(a) > _TINY and abs(quotient) > _TINY:
        remainder = _fma(-quotient, b, a)
        if remainder == 0 or (remainder < 0) == (b > 0):
            return quotient
    return np.nextafter(quotient, np.inf)


@njit(cache=True)
def div_down(a: float, b: float) -> float:
    """The greatest double that is not above `a / b`, for a `b` other than zero."""
    return 0.0 - div_up(-a, b)
