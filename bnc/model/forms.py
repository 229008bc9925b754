"""Many linear forms at once, as sparse rows with a constant each. Arithmetic is exact in both readings."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.model.readings import Readings
from exactlp.rationals import Floats, Indices


class Forms(NamedTuple):
    """Form `k` has the terms `pointers[k]:pointers[k + 1]`, among which a column may repeat."""

    pointers: Indices
    columns: Indices
    coefficients: Readings
    constants: Readings

    @classmethod
    def of_variables(cls, columns: Indices) -> Forms:
        """One form for each variable."""
        count = len(columns)
        return cls(np.arange(count + 1), columns, Readings.full(count, 1), Readings.full(count, 0))

    @classmethod
    def concatenate(cls, parts: Sequence[Forms]) -> Forms:
        """The forms of all parts, in their order."""
        return cls(
            pointers_of(np.concatenate([part.lengths for part in parts])),
            np.concatenate([part.columns for part in parts]),
            Readings.concatenate(part.coefficients for part in parts),
            Readings.concatenate(part.constants for part in parts),
        )

    @property
    def size(self) -> int:
        """The number of forms."""
        return len(self.pointers) - 1

    @property
    def lengths(self) -> Indices:
        """The number of terms in each form."""
        return self.pointers[1:] - self.pointers[:-1]

    def owners(self) -> Indices:
        """The form that each term belongs to."""
        return np.repeat(np.arange(self.size), self.lengths)

    def take(self, positions: Indices) -> Forms:
        """The forms at these positions, which may repeat."""
        starts = self.pointers[positions]
        lengths = self.pointers[positions + 1] - starts
        pointers = pointers_of(lengths)
        terms = np.repeat(starts - pointers[:-1], lengths) + np.arange(pointers[-1])
        return Forms(
            pointers, self.columns[terms], self.coefficients.take(terms), self.constants.take(positions)
        )

    def scaled(self, factors: Readings) -> Forms:
        """Each form times its factor."""
        coefficients = self.coefficients * factors.take(self.owners())
        return Forms(self.pointers, self.columns, coefficients, self.constants * factors)

    def summed(self, groups: Indices) -> Forms:
        """One form for each group of neighbours `groups[k]:groups[k + 1]`: their sum."""
        return Forms(
            self.pointers[groups], self.columns, self.coefficients, self.constants.sum_groups(groups)
        )

    def at(self, x: Floats) -> Floats:
        """The values at a point, in floating point."""
        products = self.coefficients.written.floats * x[self.columns]
        return np.bincount(self.owners(), products, self.size) + self.constants.written.floats


def pointers_of(lengths: Indices) -> Indices:
    """Where each of several groups starts, and where the last one ends."""
    pointers = np.zeros(len(lengths) + 1, dtype=np.int64)
    np.cumsum(lengths, out=pointers[1:])
    return pointers
