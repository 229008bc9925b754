"""Helpers for numba kernels: decorators, directed rounding, a buffer of cuts, and cuts from sums of rows."""

from bnc.kernels.aggregation.aggregator import Aggregator
from bnc.kernels.aggregation.choices import TOLERANCE, sort_by
from bnc.kernels.aggregation.combinations import Combinations, Method, Recipe, add_combination
from bnc.kernels.aggregation.derive import add_derived_cuts
from bnc.kernels.aggregation.system import RowSystem, VariableBounds, bound_distance, is_binary, is_fractional
from bnc.kernels.buffer import CutBuffer, add_cut
from bnc.kernels.jit import compiled, inner, kernel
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
    "TOLERANCE",
    "Aggregator",
    "Combinations",
    "CutBuffer",
    "Method",
    "Recipe",
    "RowSystem",
    "VariableBounds",
    "add_combination",
    "add_cut",
    "add_derived_cuts",
    "add_down",
    "add_up",
    "bound_distance",
    "compiled",
    "div_down",
    "div_up",
    "inner",
    "is_binary",
    "is_fractional",
    "kernel",
    "mul_down",
    "mul_up",
    "product_error",
    "sort_by",
    "sum_error",
]
