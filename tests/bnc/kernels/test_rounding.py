import math
import operator
import sys
from fractions import Fraction

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from bnc import kernels

OPERATIONS = [
    (operator.add, kernels.add_down, kernels.add_up),
    (operator.mul, kernels.mul_down, kernels.mul_up),
    (operator.truediv, kernels.div_down, kernels.div_up),
]
doubles = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-50, 50).map(float)


@pytest.mark.parametrize(("operation", "down", "up"), OPERATIONS)
@settings(derandomize=True, deadline=None, max_examples=400)
@given(a=doubles, b=doubles.filter(bool))
@example(a=0.1, b=0.3)
@example(a=-sys.float_info.max, b=-sys.float_info.max)
@example(a=-1e308, b=1e-10)
@example(a=1e-200, b=-1e-200)
def test_results_enclose_the_true_value_tightly(operation, down, up, a, b):
    true = operation(Fraction(a), Fraction(b))
    low, high = down(a, b), up(a, b)
    assert low <= true <= high
    if min(abs(true), abs(a)) > 1e-280 and max(abs(a), abs(b)) < 1e300:
        assert low == true == high or (low < true < high and math.nextafter(low, math.inf) == high)


def test_infinite_bounds_pass_through():
    assert kernels.add_up(-math.inf, 1.0) == kernels.mul_up(-2.0, math.inf) == -math.inf
    assert kernels.add_down(math.inf, 1.0) == kernels.div_down(math.inf, 3.0) == math.inf
    assert kernels.mul_up(0.0, math.inf) == kernels.mul_down(-math.inf, 0.0) == 0


def test_errors_are_exact():
    a, b = Fraction(0.1), Fraction(0.7)
    assert kernels.sum_error(0.1, 0.7) == a + b - Fraction(0.1 + 0.7) != 0
    assert kernels.product_error(0.1, 0.7) == a * b - Fraction(0.1 * 0.7) != 0
