"""Arrays of numbers, as the coefficients and sides of arrays of expressions."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from bnc.errors import InputError
from bnc.model.expressions import is_fractional_double
from bnc.model.readings import Readings
from exactlp.rationals import Indices


class Numbers(NamedTuple):
    """An array of numbers in both readings, flat in C order."""

    shape: tuple[int, ...]
    values: Readings
    has_doubles: bool

    @classmethod
    def of(cls, given: Any, infinite: bool = False) -> Numbers:
        """From a number, an array or nested lists."""
        array = as_numpy(given)
        values = Readings.given(array.ravel())
        floats = values.written.floats
        if not infinite and np.isinf(floats).any():
            raise InputError("a coefficient or a constant is infinite")
        if array.dtype == object:
            return cls(array.shape, values, any(map(is_fractional_double, array.flat)))
        return cls(array.shape, values, array.dtype.kind == "f" and bool((floats != np.rint(floats)).any()))

    def spread(self, shape: tuple[int, ...]) -> Readings:
        """The entries, broadcast to a shape."""
        if shape == self.shape:
            return self.values
        return self.values.take(np.broadcast_to(counting(self.shape), shape).ravel())


def as_numpy(given: Any) -> Any:
    """An object array keeps the ints, fractions and strings of a list from becoming doubles."""
    if isinstance(given, float) or hasattr(given, "__array__"):
        return np.asarray(given)
    return np.array(given, dtype=object)


def counting(shape: tuple[int, ...]) -> Indices:
    return np.arange(math.prod(shape)).reshape(shape)
