"""Arithmetic on doubles that rounds in a chosen direction, and not at all where the result is a double.

The processor stays in round-to-nearest. An error-free transformation finds the error of each operation
(Knuth's two-sum, or a fused multiply-add), and its sign says whether to step to the next double. Infinite
operands give what IEEE gives, except that zero times infinity is zero, as befits a bound. Products and
quotients below 1e-290 in size may be a little wider than needed. Never call these under `fastmath`.
"""

from __future__ import annotations

import math
import sys
from typing import Any

import gmpy2
from numba import types
from numba.extending import intrinsic, overload

from bnc.kernels.jit import compiled

# Below this size the error of a product may itself underflow.
_TINY = 1e-290
_HALF_STEP = 2.0**-53 * (1 + 2.0**-52)
_LEAST_NORMAL, _LARGEST = sys.float_info.min, sys.float_info.max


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


@compiled
def _raised(result: float, high_enough: bool, a: float, b: float) -> float:
    """An operation's result, or else the next double (Rump and others, BIT 49, 2009)."""
    if result == -math.inf:
        return result if math.isinf(a) or math.isinf(b) else -_LARGEST
    # As arithmetic, since a branch on the sign of a rounding error cannot be predicted.
    return result + min(abs(result) * _HALF_STEP + _LEAST_NORMAL, _LARGEST) * (not high_enough)


@compiled
def sum_error(a: float, b: float) -> float:
    """The true `a + b` minus the computed one, exactly. NaN where the sum is not finite."""
    a, b = float(a), float(b)
    total = a + b
    part = total - a
    return (a - (total - part)) + (b - part)


@compiled
def product_error(a: float, b: float) -> float:
    """The true `a * b` minus the computed one: exact for a finite product above 1e-290 in size."""
    return _fma(a, b, -(float(a) * b))


@compiled
def add_up(a: float, b: float) -> float:
    """The least double that is not below `a + b`."""
    total = float(a) + b
    return _raised(total, sum_error(a, b) <= 0, a, b)


@compiled
def add_down(a: float, b: float) -> float:
    """The greatest double that is not above `a + b`."""
    return 0.0 - add_up(-a, -b)


@compiled
def mul_up(a: float, b: float) -> float:
    """The least double that is not below `a * b`."""
    if a == 0 or b == 0:
        return 0.0
    product = float(a) * b
    return _raised(product, (abs(product) > _TINY) & (product_error(a, b) <= 0), a, b)


@compiled
def mul_down(a: float, b: float) -> float:
    """The greatest double that is not above `a * b`."""
    return 0.0 - mul_up(-a, b)


@compiled
def div_up(a: float, b: float) -> float:
    """The least double that is not below `a / b`, for a `b` other than zero."""
    quotient = float(a) / b
    if a == 0 or math.isinf(b):
        return quotient
    remainder = _fma(-quotient, b, a)
    high_enough = remainder <= 0 if b > 0 else remainder >= 0
    return _raised(quotient, high_enough and min(abs(a), abs(quotient)) > _TINY, a, b)


@compiled
def div_down(a: float, b: float) -> float:
    """The greatest double that is not above `a / b`, for a `b` other than zero."""
    return 0.0 - div_up(-a, b)
