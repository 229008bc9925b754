"""Helpers for numba kernels: decorators, directed rounding, and a buffer that becomes a `CutBatch`."""

from bnc.kernels.buffer import CutBuffer, add_cut
from bnc.kernels.jit import inner, kernel
from bnc.kernels.rounding import (
    add_down,
    add_up,
    div_down,
    div_up,
    mul_down,
    mul_up,
    product_error,
    sum_error,
)

__all__ = [
    "CutBuffer",
    "add_cut",
    "add_down",
    "add_up",
    "div_down",
    "div_up",
    "inner",
    "kernel",
    "mul_down",
    "mul_up",
    "product_error",
    "sum_error",
]
