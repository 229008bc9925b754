"""Make a cut fit for an LP: exact coefficients, of limited range, and whole where that is cheap.

Each step changes a coefficient and pays for it on the right side, with the most that the change can add to
the left side within the variable's bounds.
"""

from __future__ import annotations

import math

import numpy as np

from bnc.kernels.aggregation.sums import Sum, add_constant, doubt
from bnc.kernels.aggregation.system import RowSystem, power_of_two
from bnc.kernels.jit import inner
from bnc.kernels.rounding import add_down, add_up, mul_down, mul_up
from exactlp.rationals import Floats, Indices

# Between a cut's smallest and largest coefficient.
_LEAST_RATIO = 2.0**-19
_LARGEST_WHOLE = 1e4


@inner
def whole_scale(values: Floats, count: int, limit: float) -> float:
    """A factor that takes nonzero values to nearly whole numbers, none above `limit`; 0 if none is found."""
    smallest, largest = np.inf, 0.0
    for k in range(count):
        smallest, largest = min(smallest, abs(values[k])), max(largest, abs(values[k]))
    multiple, most = 1.0, limit * smallest / largest
    for k in range(count):
        # The denominators of the continued fraction's convergents.
        value = rest = abs(values[k]) / smallest * multiple
        previous, denominator = 0.0, 1.0
        while (
            multiple * denominator <= most and abs(value * denominator - np.rint(value * denominator)) > 1e-8
        ):
            rest = 1 / (rest - np.floor(rest))
            previous, denominator = denominator, np.floor(rest) * denominator + previous
        multiple *= denominator
        if not multiple <= most:
            return 0.0
    return multiple / smallest


@inner
def _price(system: RowSystem, j: int, low: float, high: float, target: float) -> float:
    """The most that `(target - c) * x[j]` can be, for `c` between `low` and `high`."""
    if low == high == target:
        return 0.0
    least, most = add_down(target, -high), add_up(target, -low)
    lower, upper = system.lower[j], system.upper[j]
    return max(mul_up(least if lower < 0 else most, lower), mul_up(most if upper > 0 else least, upper))


@inner
def _settle(cut: Sum, system: RowSystem) -> bool:
    """Leave only coefficients that are free of doubt, and not too small beside the largest."""
    largest = 0.0
    for k in range(cut.size[0]):
        largest = max(largest, abs(cut.value[cut.support[k]]))
    if not 1e-100 < largest < 1e100:
        return False
    least, size = largest * _LEAST_RATIO, 0
    for k in range(cut.size[0]):
        j = cut.support[k]
        a, unsure = cut.value[j], doubt(cut, j)
        if unsure > 0 or 0 < abs(a) < least:
            low, high = add_down(a, -unsure), add_up(a, unsure)
            lower, upper, x = system.lower[j], system.upper[j], system.x[j]
            downwards = x - lower <= upper - x
            if abs(a) >= least:
                a = low if downwards else high
            elif _price(system, j, low, high, 0.0) + a * x < 100 * least:
                a = 0.0
            elif downwards:
                a = 0.0 if low >= 0 else min(low, -least)
            else:
                a = 0.0 if high <= 0 else max(high, least)
            add_constant(cut, _price(system, j, low, high, a), 1.0)
        cut.value[j], cut.error[j], cut.listed[j] = a, 0.0, a != 0
        if a != 0:
            cut.support[size] = j
            size += 1
    cut.size[0] = size
    return size > 0 and math.isfinite(cut.rhs[0])


@inner
def _tighten(cut: Sum, system: RowSystem, tightened: Indices) -> None:
    """If the left side can pass the right by `excess` at most, one step of an integer variable away from
    its worst bound needs to make up no more than that. `tightened` gets their number, and then those."""
    excess, largest = -cut.rhs[0], 0.0
    for k in range(cut.size[0]):
        j = cut.support[k]
        a = cut.value[j]
        excess = add_up(excess, mul_up(a, system.upper[j] if a > 0 else system.lower[j]))
        largest = max(largest, abs(a))
    excess = max(excess, largest * _LEAST_RATIO)
    for k in range(cut.size[0]):
        j = cut.support[k]
        a = cut.value[j]
        if system.integer[j] and abs(a) > excess * (1 + 1e-6):
            tightened[0] += 1
            tightened[tightened[0]] = j
            cut.value[j] = excess if a > 0 else -excess
            add_constant(cut, _price(system, j, a, a, cut.value[j]), 1.0)


@inner
def _scale(cut: Sum, system: RowSystem, values: Floats, strengthen: bool) -> float:
    size, largest = cut.size[0], 0.0
    for k in range(size):
        values[k] = cut.value[cut.support[k]]
        largest = max(largest, abs(values[k]))
    scale = whole_scale(values, size, _LARGEST_WHOLE)
    if scale > 0:
        rhs, integer = mul_up(cut.rhs[0], scale), strengthen
        for k in range(size):
            j = cut.support[k]
            low, high = mul_down(values[k], scale), mul_up(values[k], scale)
            values[k] = np.rint(low)
            rhs = add_up(rhs, _price(system, j, low, high, values[k]))
            integer = integer and system.integer[j]
        if rhs < cut.rhs[0] * scale + 1e-6:
            for k in range(size):
                cut.value[cut.support[k]] = values[k]
            cut.rhs[0] = np.floor(rhs) if integer else rhs
            return scale
    scale = 1 / power_of_two(largest)
    for k in range(size):
        cut.value[cut.support[k]] *= scale
    cut.rhs[0] = mul_up(cut.rhs[0], scale)
    return scale


@inner
def efficacy_of(cut: Sum, system: RowSystem) -> float:
    """The distance by which the LP point misses the cut."""
    violation, square = -cut.rhs[0], 0.0
    for k in range(cut.size[0]):
        j = cut.support[k]
        violation += cut.value[j] * system.x[j]
        square += cut.value[j] * cut.value[j]
    return violation / math.sqrt(square) if square > 0 else 0.0


@inner
def polish(cut: Sum, system: RowSystem, scratch: Floats, tightened: Indices, strengthen: bool) -> float:
    """Returns the factor by which the cut was scaled, or 0 if it cannot be saved. Only with `strengthen` is
    integrality used."""
    tightened[0] = 0
    if not _settle(cut, system):
        return 0.0
    if strengthen:
        _tighten(cut, system, tightened)
    scale = _scale(cut, system, scratch, strengthen)
    return scale if abs(cut.rhs[0]) < 1e12 else 0.0
