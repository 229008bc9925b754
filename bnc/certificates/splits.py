"""The exact multipliers of a cut that a kernel has derived from a split. `Workings` has the argument."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from bnc.certificates.facts import ONE, Form
from bnc.plugins.derived import Workings
from exactlp.rationals import Indices, Rational


class Side(NamedTuple):
    """On one side of the split, the weights of rows, by their numbers, and of that side's own inequality.

    With bounds they add up to the cut, or with `is_empty` to a contradiction.
    """

    rows: list[tuple[int, Rational]]
    weight: Rational
    is_empty: bool = False


def working_of(workings: Workings, cut: int, numbers: Indices) -> tuple[Any, ...]:
    """The arguments of `Working` for one cut, as the log stores them. `numbers` are those of the rows."""
    start, middle, end = workings.indptr[2 * cut : 2 * cut + 3].tolist()
    indices, data = workings.indices, workings.data
    places, values = indices[middle + 3 : end], data[middle + 3 : end]
    tightened = int(np.count_nonzero(places < 0))  # these come first
    positions, parts = np.divmod(places[tightened:], 3)
    return (
        (indices[start:middle].astype(np.int32).tobytes(), data[start:middle].tobytes()),
        workings.at.item(2 * cut),
        data[middle : middle + 3].tolist(),
        dict(zip((~places[:tightened]).tolist(), values[:tightened].tolist(), strict=True)),
        (3 * numbers[positions] + parts).tobytes(),
        values[tightened:].tobytes(),
        workings.units[positions].tobytes(),
    )


class Working:
    """The cut follows on both `sides` of `split <= at`, with its `tightened` variables at these values."""

    def __init__(
        self,
        split: tuple[bytes, bytes],
        at: float,
        factors: list[float],
        tightened: dict[int, float],
        places: bytes,
        values: bytes,
        units: bytes,
    ) -> None:
        self.split, self.at, self.tightened = Form.of_bytes(*split), mpq(at), tightened
        scale, slope, divisor = map(mpq, factors)
        down, up = scale * (slope or ONE), scale * (divisor - slope)
        by_part = (0, scale), (-scale, -scale if slope else 0), (down, -up)
        below: dict[int, Any] = defaultdict(int)
        above: dict[int, Any] = defaultdict(int)
        for place, value, unit in zip(
            memoryview(places).cast("q"),
            memoryview(values).cast("d"),
            memoryview(units).cast("d"),
            strict=True,
        ):
            (row, part), share = divmod(place, 3), mpq(value) if unit == 1 else mpq(value) / mpq(unit)
            below[row] += by_part[part][0] * share
            above[row] += by_part[part][1] * share
        self.sides = Side(list(below.items()), down), Side(list(above.items()), up, not slope)

    def distance(self, cut: Form) -> tuple[Form, Rational, Rational]:
        """For the cut as a `>=`: the tightened literals' sum, its least value, and their coefficient."""
        terms = [(j, a) for j, a in zip(cut.columns, cut.whole, strict=True) if j in self.tightened]
        signs = [1 if a > 0 else -1 for _, a in terms]
        least = sum(sign * mpq(self.tightened[j]) for sign, (j, _) in zip(signs, terms, strict=True))
        return Form([j for j, _ in terms], signs, 1), least, mpq(min(abs(a) for _, a in terms), cut.scale)
