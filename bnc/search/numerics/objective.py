"""The objective as the search sees it.

A *value* is the user's objective, negated if it is maximised, so that less is better. The *scaled
objective* is `cost . x` for the doubles that the LP and the kernels work with.
"""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import numpy as np
from gmpy2 import gcd, lcm, mpq, mpz

from bnc.kernels.jit import EPSILON, UNDERFLOW, kernel
from bnc.model.model import Model
from bnc.search.numerics.rows import safe_row
from exactlp import Rationals
from exactlp.rationals import Flags, Floats, Rational, float_above, fraction, nearest_float, rational


class Objective:
    """The costs, exactly and as scaled doubles, and the lattice on which their values lie."""

    def __init__(self, model: Model, lower: Floats, upper: Floats) -> None:
        self.model = model
        self.sign = -1 if model.maximize else 1
        self._exact = -model.exact.cost if model.maximize else model.exact.cost
        self._offset = self.sign * rational(model.offset)
        self._support = np.flatnonzero(model.cost)
        self._terms = self._exact.take(self._support).tolist()
        self.cost: Floats = self._exact.floats.copy()
        self._scale: Rational = mpq(1)
        self._excess: Rational = mpq(0)  # the most by which rounding the costs can raise the scaled objective
        if self._exact.residue is not None:
            safe = safe_row(self._terms, -math.inf, mpq(0), lower[self._support], upper[self._support])
            self.cost[self._support] = safe.coefficients
            self._scale, self._excess = safe.scale, safe.above
        if len(self._support):
            self._normalise()
        #: The value of one unit of the scaled objective.
        self.exact_unit: Rational = 1 / self._scale
        self.unit = nearest_float(self.exact_unit)
        self._rounded_offset = float(self._offset)
        is_plain = self._scale == 1 and not self._offset and not self._excess
        #: How `value_below` turns the scaled objective into values.
        self.conversion = np.array([self.unit, self._rounded_offset, float_above(self._excess), is_plain])
        #: Values lie on `base + step * integer`; a step of zero says that no lattice is known.
        self.base: Rational = self._offset
        self.step: Rational = mpq(0)

    def _normalise(self) -> None:
        """HiGHS's tolerances are absolute, so bring the costs to a size that suits them."""
        sizes = np.abs(self.cost[self._support])
        typical = max(float(np.median(sizes)), float(sizes.max()) * 2.0**-20)
        if 0.5 <= typical <= 2.0**12:
            return
        exponent = 4 - math.frexp(typical)[1]
        scaled = np.ldexp(self.cost, exponent)
        if np.array_equal(np.ldexp(scaled, -exponent), self.cost):
            self.cost = scaled
            self._scale *= mpq(2) ** exponent
            if self._excess != math.inf:
                self._excess *= mpq(2) ** exponent

    def find_lattice(self, integral: Flags, units: dict[int, Rational], lower: Floats, upper: Floats) -> None:
        """In the solutions that are needed, the `integral` variables are whole, and others have `units`."""
        fixed, integral = (lower == upper)[self._support], integral.copy()
        integral[list(units)] = True
        if not (fixed | integral[self._support]).all():
            return
        base, numerator, denominator = self._offset, mpz(0), mpz(1)
        for column, term, is_fixed, at in zip(
            self._support.tolist(), self._terms, fixed.tolist(), lower[self._support].tolist(), strict=True
        ):
            if not is_fixed:
                term *= units.get(column, 1)
                numerator, denominator = gcd(numerator, term.numerator), lcm(denominator, term.denominator)
            elif at:
                base += term * mpq(at)
        self.base, self.step = base, mpq(numerator, denominator) if numerator else max(self.step, mpq(1))

    def round_up(self, value: Rational) -> Rational:
        """The least value on the lattice that is not below `value`."""
        if not self.step or math.isinf(nearest_float(value)):
            return value
        steps = (rational(value) - self.base) / self.step
        return self.base + self.step * -(-steps.numerator // steps.denominator)

    def exact_costs(self) -> Rationals:
        return self._exact

    def value_with_offset(self, product: Rational) -> Rational:
        """The value of a point, from `exact_costs() . x`."""
        return product + self._offset

    def value_at(self, point: Rationals) -> Rational:
        used = np.flatnonzero(point.floats[self._support])
        entries = point.take(self._support[used]).tolist()
        return sum(
            (self._terms[k] * entry for k, entry in zip(used.tolist(), entries, strict=True)), self._offset
        )

    def value_of(self, objective: Any) -> Rational:
        """From a number in the user's sense."""
        return self.sign * rational(objective)

    def for_user(self, value: Rational) -> Fraction:
        return fraction(self.sign * value)

    def estimate(self, scaled: float) -> float:
        return scaled * self.unit + self._rounded_offset

    def scaled_above(self, value: Rational) -> float:
        """No point of that value or less has a higher scaled objective."""
        if self._excess == math.inf:
            return math.inf
        return float_above((value - self._offset) * self._scale + self._excess)

    def scaled_near(self, value: float) -> float:
        return (value - self._rounded_offset) / self.unit


@kernel
def value_below(conversion: Floats, scaled: float) -> float:
    """No point with that scaled objective or more has a smaller value."""
    unit, offset, excess, is_plain = conversion[0], conversion[1], conversion[2], conversion[3]
    if is_plain or math.isinf(scaled):
        return scaled
    product = (scaled - excess) * unit
    value = product + offset - 4 * EPSILON * (abs(product) + abs(offset)) - UNDERFLOW
    return value if value < math.inf else -math.inf
