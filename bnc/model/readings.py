"""The two readings of a model's numbers: as written, and as meant.

The double 0.1 is written 0.1000000000000000055..., and means 1/10. Arithmetic is exact in each reading.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from gmpy2 import mpq

from bnc.errors import InputError
from exactlp import Rationals, arithmetic
from exactlp.rationals import Flags, Floats, Indices, Rational, rational

#: The values of the setting `floats`: numbers as meant, and as written.
SIMPLEST, EXACT = "simplest", "exact"
Number: TypeAlias = Any  # an int, an `mpq`, an `Ambiguous`, or a float infinity where a limit is absent

_NO_SLACK = np.empty(0)
_WORTH_SHARING = 500
_FEW_DOUBLES = 20_000
_SINGLES = (np.float32, np.float16)


class Meaning(NamedTuple):
    """What `read_doubles` found."""

    #: The short decimals and small fractions, and the other doubles as they are.
    values: Rationals
    #: Which doubles are neither whole, nor a short decimal, nor a small fraction: they may be rounded.
    unexplained: Flags


def read_doubles(doubles: Floats, slack: Floats = _NO_SLACK) -> Meaning:
    """Read a flat array of doubles as the short decimals and small fractions that they stand for.

    Whole numbers and infinities stay as they are, and there must be no NaN. `values.floats` is the given
    array itself if it holds nothing else. `slack` allows each double to be that much further off.
    """
    if (doubles == np.rint(doubles)).all():
        return Meaning(Rationals(doubles), np.zeros(len(doubles), dtype=bool))
    from bnc.kernels.compilation import without_compiling  # whole numbers need no numba
    from bnc.model.simplest import ITSELF, UNEXPLAINED, find_simplest

    nearest = np.array(doubles, dtype=np.float64)
    numerators, denominators = np.empty((2, len(nearest)), dtype=np.int64)
    find = without_compiling(find_simplest) if len(nearest) <= _FEW_DOUBLES else find_simplest
    find(nearest, slack, numerators, denominators)
    unexplained = denominators == UNEXPLAINED
    found = np.flatnonzero(~unexplained & (denominators != ITSELF))
    if not len(found):
        return Meaning(Rationals(nearest), unexplained)
    residue = np.full(len(nearest), None, dtype=object)
    for k in found[denominators[found] < 0].tolist():
        residue[k] = mpq(int(numerators[k]), 10 ** -int(denominators[k]))
        nearest[k] = float(residue[k])
    found = found[denominators[found] > 0]
    distinct, where = _distinct(found, nearest)
    fractions = map(mpq, numerators[distinct].tolist(), denominators[distinct].tolist())
    residue[found] = np.fromiter(fractions, dtype=object, count=len(distinct))[where]
    return Meaning(Rationals(nearest, residue), unexplained)


def _as_printed(singles: np.ndarray) -> Floats:
    """Narrower floats as doubles. One that a decimal within its precision rounds to becomes that decimal."""
    doubles = singles.astype(np.float64)
    odd = np.flatnonzero(doubles != np.rint(doubles))
    scale = 10.0 ** (np.finfo(singles.dtype).precision - 1 - np.floor(np.log10(np.abs(doubles[odd]))))
    short = np.rint(doubles[odd] * scale) / scale
    doubles[odd] = np.where(short.astype(singles.dtype) == singles[odd], short, doubles[odd])
    return doubles


def _distinct(positions: Indices, values: Floats) -> tuple[Indices, Indices | slice]:
    """One position for each value, and which of those each position shares; all, if few values repeat."""
    if len(positions) < _WORTH_SHARING or 2 * len(ordered := np.unique(values[positions])) > len(positions):
        return positions, slice(None)
    where = np.searchsorted(ordered, values[positions])
    distinct = np.empty(len(ordered), dtype=np.intp)
    distinct[where] = positions
    return distinct, where


def require_reading(floats: object) -> None:
    if floats not in (SIMPLEST, EXACT):
        raise InputError(f"floats must be {SIMPLEST!r} or {EXACT!r}, not {floats!r}")


class Ambiguous:
    """A number whose two readings differ. Only `meant` can be infinite."""

    __slots__ = ("meant", "written")

    def __init__(self, written: Rational, meant: Rational) -> None:
        self.written = written
        self.meant = meant

    def _apply(self, operation: Callable[[Any, Any], Any], other: Number) -> Number:
        first, second = operation(self.written, written(other)), operation(self.meant, meant(other))
        return both(first, second if isinstance(second, mpq | int) else float(second))

    def __add__(self, other: Number) -> Number:
        return self._apply(operator.add, other)

    def __mul__(self, other: Number) -> Number:
        return self._apply(operator.mul, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Ambiguous:
        return Ambiguous(-self.written, -self.meant)

    def __sub__(self, other: Number) -> Number:
        return self + -other

    def __rsub__(self, other: Number) -> Number:
        return -self + other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Ambiguous) and (self.written, self.meant) == (other.written, other.meant)

    def __hash__(self) -> int:
        return hash(self.written)

    def __repr__(self) -> str:
        return str(self.meant)


def both(as_written: Rational, as_meant: Rational) -> Number:
    return as_written if as_written == as_meant else Ambiguous(as_written, as_meant)


def written(value: Number) -> Rational:
    return value.written if type(value) is Ambiguous else value


def meant(value: Number) -> Rational:
    return value.meant if type(value) is Ambiguous else value


def number(value: Any, *, infinite: bool = False) -> Number:
    """An int, fraction, decimal string or double in both readings. Infinities need `infinite`."""
    if type(value) in (int, mpq, Ambiguous):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return int(value) if value.is_integer() else _double(float(value))
    if type(value) in _SINGLES and math.isfinite(value):
        return Readings.of(np.array([value]))[0]
    if infinite and type(value) is float and math.isinf(value):
        return value
    try:
        exact = rational(value)
    except ValueError as error:
        raise InputError(str(error)) from None
    if isinstance(exact, float) and not infinite:
        raise InputError("a coefficient or a constant is infinite")
    return exact


@lru_cache(maxsize=2**12)
def _double(value: float) -> Number:
    return both(rational(value), read_doubles(np.array([value])).values[0])


class Readings:
    """A vector in both readings. Where they agree throughout, they are usually the same object."""

    __slots__ = ("meant", "written")

    def __init__(self, written: Rationals, meant: Rationals | None = None) -> None:
        self.written = written
        self.meant = written if meant is None else meant

    @classmethod
    def of(cls, values: Any) -> Readings:
        """From a flat sequence of numbers. A `Rationals` is exact already. Raises `ValueError`."""
        if isinstance(values, Readings):
            return values
        if isinstance(values, np.ndarray) and values.dtype == object:
            values = values.ravel().tolist()
        if isinstance(values, np.ndarray | Rationals):
            exact = Rationals.of(values)
            if isinstance(values, Rationals) or values.dtype.kind != "f" or exact.residue is not None:
                return cls(exact)
            if values.itemsize < 8:
                return cls(exact, read_doubles(_as_printed(values.ravel())).values)
            return cls._of_doubles(exact)
        entries = list(values)
        kinds = set(map(type, entries))
        if kinds == {int} and max(map(abs, entries)) <= 2**53:
            return cls(Rationals(np.array(entries, dtype=np.float64)))
        if kinds <= {float, np.float64} or (kinds <= {float, int} and _fit_doubles(entries)):
            return cls.of(np.array(entries, dtype=np.float64))
        return cls._of_mixed(entries)

    @classmethod
    def given(cls, values: Any) -> Readings:
        """As `of`, for a user's numbers: raises `InputError`."""
        try:
            return cls.of(values)
        except ValueError as error:
            raise InputError(re.sub(r"^entry \d+: ", "", str(error))) from None

    @classmethod
    def full(cls, size: int, value: Number) -> Readings:
        """`size` times the same number."""
        if type(value) is int and abs(value) <= 2**53:
            return cls(Rationals(np.full(size, float(value))))
        return cls.given([value]).take(np.zeros(size, dtype=np.intp))

    @classmethod
    def _of_doubles(cls, exact: Rationals) -> Readings:
        simplest = read_doubles(exact.floats).values
        return cls(exact, None if simplest.residue is None and simplest == exact else simplest)

    @classmethod
    def _of_mixed(cls, entries: list[Any]) -> Readings:
        """Each object is converted once, however often it occurs."""
        identities = np.fromiter(map(id, entries), dtype=np.uint64, count=len(entries))
        _, firsts, where = np.unique(identities, return_index=True, return_inverse=True)
        distinct = [entries[first] for first in firsts.tolist()]
        try:
            exact = Rationals.of(map(written, distinct))
        except ValueError:
            exact = Rationals.of(map(written, entries))  # fails again, and names the first position
        distinct = [number(entry, infinite=True) if type(entry) in _SINGLES else entry for entry in distinct]
        doubles = [k for k, entry in enumerate(distinct) if isinstance(entry, float)]
        ambiguous = [k for k, entry in enumerate(distinct) if type(entry) is Ambiguous]
        whole = cls(exact).put(doubles, cls._of_doubles(Rationals(exact.floats[doubles])))
        if ambiguous:
            meanings = Rationals.of(distinct[k].meant for k in ambiguous)
            whole = whole.put(ambiguous, cls(exact.take(ambiguous), meanings))
        return whole.take(where)

    @classmethod
    def concatenate(cls, parts: Iterable[Readings]) -> Readings:
        parts = list(parts)
        if len(parts) == 1:
            return parts[0]
        joined = Rationals.concatenate(part.written for part in parts)
        if all(part.meant is part.written for part in parts):
            return cls(joined)
        return cls(joined, Rationals.concatenate(part.meant for part in parts))

    def __len__(self) -> int:
        return len(self.written)

    def __getitem__(self, position: int) -> Number:
        return both(self.written[position], self.meant[position])

    def reading(self, floats: str) -> Rationals:
        return self.written if floats == EXACT else self.meant

    def map(self, function: Callable[[Rationals], Rationals]) -> Readings:
        return Readings(function(self.written), None if self.meant is self.written else function(self.meant))

    def _pair(self, operation: Callable[[Rationals, Rationals], Rationals], other: Readings) -> Readings:
        is_plain = self.meant is self.written and other.meant is other.written
        try:
            first = operation(self.written, other.written)
            return Readings(first, None if is_plain else operation(self.meant, other.meant))
        except ValueError as error:
            raise InputError(str(error).partition(": ")[2]) from None

    def __add__(self, other: Readings) -> Readings:
        return self._pair(arithmetic.add, other)

    def __mul__(self, other: Readings) -> Readings:
        return self._pair(arithmetic.multiply, other)

    def __neg__(self) -> Readings:
        return self.map(operator.neg)

    def sum_groups(self, pointers: Indices) -> Readings:
        """The sum of each group of entries `pointers[k]:pointers[k + 1]`."""
        return self.map(lambda vector: arithmetic.sum_groups(vector, pointers))

    def take(self, positions: Any) -> Readings:
        return self.map(lambda vector: vector.take(positions))

    def put(self, positions: Any, values: Readings) -> Readings:
        """A copy with `values` at `positions`."""
        if not len(values):
            return self
        sources = np.arange(len(self))
        sources[positions] = len(self) + np.arange(len(values))
        return Readings.concatenate([self, values]).take(sources)

    def differing(self) -> Flags:
        """Where the readings differ."""
        first, second = self.written, self.meant
        if first is second:
            return np.zeros(len(self), dtype=bool)
        inexact = first.inexact(), second.inexact()
        differs = (first.floats != second.floats) | (inexact[0] != inexact[1])
        if first.residue is not None and second.residue is not None:
            unsure = ~differs & inexact[0]
            differs[unsure] = first.residue[unsure] != second.residue[unsure]
        return differs

    def tolist(self) -> list[Number]:
        entries = self.written.tolist()
        differing = np.flatnonzero(self.differing())
        for k, meaning in zip(differing.tolist(), self.meant.take(differing).tolist(), strict=True):
            entries[k] = Ambiguous(entries[k], meaning)
        return entries


def _fit_doubles(entries: list[Any]) -> bool:
    return all(type(entry) is float or abs(entry) <= 2**53 for entry in entries)
