"""Exact linear systems by p-adic lifting (Dixon 1982, "Exact solution of linear equations using p-adic
expansions").

The matrix is factorised once, modulo a prime p. Each step then yields one more digit of the solution in
base p, in machine words. One random combination of the unknowns is watched until it reconstructs as a
fraction, whose denominator serves for all. The result counts only once it satisfies the equations.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from gmpy2 import lcm, mpq, mpz, prev_prime
from scipy import sparse

from exactlp import modular
from exactlp.deadline import Deadline
from exactlp.form import Vector
from exactlp.rationals import Indices, Rational

_MARGIN_BITS = 48  # by which a fraction must be shorter than the modulus, to be taken for the answer


class LiftedFactors:
    """The matrix with the given sparse rows. `regular` promises full rank, so no prime may deny it."""

    def __init__(
        self, rows: list[dict[int, Rational]], width: int, regular: bool, deadline: Deadline
    ) -> None:
        self._deadline = deadline
        self._scales, integers = [], []
        for entries in rows:
            deadline.check()
            scale = lcm(*{value.denominator for value in entries.values()})
            self._scales.append(scale)
            integers += [(value * scale).numerator for value in entries.values()]
        self._values = _objects(integers)
        entry_rows = np.repeat(np.arange(len(rows)), [len(entries) for entries in rows])
        entry_columns = np.array([column for entries in rows for column in entries])
        terms = max(len(rows), width) * (2 + max(map(abs, integers)).bit_length() // 8)
        self._prime = 1 << min(28, (62 - terms.bit_length()) // 2)
        for attempt in range(1 << 30):
            self._prime = int(prev_prime(self._prime))
            residues = (self._values % self._prime).astype(np.int64)
            matrix = sparse.csr_array((residues, (entry_rows, entry_columns)), shape=(len(rows), width))
            matrix.eliminate_zeros()
            self._lu = modular.factorise(matrix, self._prime, deadline)
            if len(self._lu.rows) == min(matrix.shape) or (attempt and not regular):
                break
        self.rows: list[int] = self._lu.rows.tolist()
        self.columns: list[int] = self._lu.columns.tolist()
        self._known_denominator = mpz(1)
        if len(self.rows) == len(rows) == width:
            self._entries = np.argsort(self._lu.rows)[entry_rows], np.argsort(self._lu.columns)[entry_columns]
            self._digits = list(_digits(self._values, self._prime, deadline))
            self._scales = [self._scales[row] for row in self.rows]

    def solve(self, side: Vector) -> tuple[Vector, Rational]:
        """`x` and a positive `d` with `B x = d side`, both in the order of the pivots."""
        scaled = [value * scale for value, scale in zip(side, self._scales, strict=True)]
        x, denominator = self._solve(scaled, self._lu.lower, self._lu.upper, *self._entries)
        return [mpq(value) for value in x], denominator

    def solve_transposed(self, side: Vector) -> tuple[Vector, Rational]:
        y, denominator = self._solve(side, self._lu.upper.T, self._lu.lower.T, *self._entries[::-1])
        return [mpq(value * scale) for value, scale in zip(y, self._scales, strict=True)], denominator

    def _solve(
        self, side: Vector, lower: Any, upper: Any, rows: Indices, columns: Indices
    ) -> tuple[Any, Any]:
        scale = lcm(*{value.denominator for value in side})
        integers = _objects([(value * scale).numerator for value in side])
        if not any(side):
            return integers, mpq(1)
        weights = np.random.default_rng(0).integers(1, 256, len(side))
        blocks, probe, modulus, next_try = [], mpz(0), mpz(1), 0
        for block in self._expansion(integers, lower, upper, rows, columns):
            blocks.append(block)
            probe += modulus * _join((block @ weights)[:, None], self._prime, self._deadline)[0]
            modulus *= mpz(self._prime) ** len(block)
            # A known denominator leaves little to reconstruct, so it is cheap to try at every turn.
            known = self._known_denominator
            found = _reconstruct(probe * known, modulus, self._deadline, most_bits=256)
            if found is None and modulus.bit_length() >= next_try:
                next_try, known = modulus.bit_length() * 5 // 4, mpz(1)
                found = _reconstruct(probe, modulus, self._deadline)
            if found is not None:
                x, denominator = self._numerators(blocks, found[0], found[1] * known)
                if x is not None and self._satisfies(x, integers * denominator, rows, columns):
                    self._known_denominator = max(self._known_denominator, denominator)
                    return x, mpq(denominator * scale)
        raise AssertionError("the expansion is endless")

    def _expansion(self, side: Any, lower: Any, upper: Any, rows: Indices, columns: Indices) -> Iterator[Any]:
        """The digits of the solution, in blocks of shape (steps, unknowns)."""
        size, depth = len(side), len(self._digits) - 1
        parts = [sparse.csr_array((digit, (rows, columns)), shape=(size, size)) for digit in self._digits]
        for part in parts:
            part.eliminate_zeros()
        higher = sparse.hstack(parts[:0:-1]) if depth else sparse.csr_array((size, size))
        matrices = [modular.kernel_rows(matrix) for matrix in (lower, upper, parts[0], higher)]
        lower, upper, lowest, higher = matrices
        most_steps = 1 + modular.WORK_PER_CALL // (8 * size + sum(len(values) for _, _, values in matrices))
        side_digits = _digits(side, self._prime, self._deadline)
        carry, history, done = np.zeros(size, dtype=np.int64), np.zeros(depth * size, dtype=np.int32), 0
        while True:
            self._deadline.check()
            steps = min(most_steps, 8 + done // 6)
            block = np.zeros((steps, size), dtype=np.int32)
            for step, digit in zip(range(steps), side_digits, strict=False):
                block[step] = digit
            digits = np.concatenate([history, block.ravel()])
            modular.lift(lower, self._lu.inverses, upper, lowest, higher, block, carry, digits, self._prime)
            history, done = digits[steps * size :], done + steps
            yield digits[depth * size :].reshape(steps, size)

    def _numerators(self, blocks: list[Indices], sample: Any, denominator: Any) -> tuple[Any, Any]:
        """All unknowns times a common denominator. The numerator `sample` tells how many digits to use."""
        wanted = (sample.bit_length() + 3 * _MARGIN_BITS) // (self._prime.bit_length() - 1)
        ends = np.cumsum([len(block) for block in blocks])
        digits = np.concatenate(blocks[: np.searchsorted(ends, wanted) + 1])[:wanted]
        modulus = mpz(self._prime) ** len(digits)
        longest = modulus.bit_length() - _MARGIN_BITS // 2
        x: list[Any] = []
        batch = 1 + 100_000 // len(digits)
        for first in range(0, digits.shape[1], batch):
            for residue in _join(digits[:, first : first + batch], self._prime, self._deadline):
                self._deadline.check()
                value = residue * denominator % modulus
                if value.bit_length() > longest:
                    value -= modulus
                if value.bit_length() > longest:  # a factor cancelled in the combination
                    if (found := _reconstruct(value, modulus, self._deadline)) is None:
                        return None, None
                    value, factor = found
                    x, denominator = [earlier * factor for earlier in x], denominator * factor
                x.append(value)
        return _objects(x), denominator

    def _satisfies(self, x: Any, side: Any, rows: Indices, columns: Indices) -> bool:
        for first in range(0, len(rows), 2000):
            self._deadline.check()
            part = slice(first, first + 2000)
            np.subtract.at(side, rows[part], self._values[part] * x[columns[part]])
        return not any(side)


def _objects(values: list[Any]) -> Any:
    return np.fromiter(values, dtype=object, count=len(values))


def _digits(values: Any, base: int, deadline: Deadline) -> Iterator[Indices]:
    """The digits of each integer, lowest first and with its sign, until all are used up."""
    signs, rest = np.where(values < 0, -1, 1), np.abs(values)
    places = np.arange(len(values))
    while len(places):
        deadline.check()
        if rest.dtype == object and rest.max() < 2**63:
            rest = rest.astype(np.int64)
        digit = np.zeros(len(values), dtype=np.int64)
        digit[places] = (rest % base).astype(np.int64)
        yield digit * signs
        rest = rest // base
        left = rest.astype(bool)
        places, rest = places[left], rest[left]


def _join(digits: Indices, base: int, deadline: Deadline) -> Any:
    """The number that each column spells, lowest digit first."""
    values, power = digits.astype(np.int64), mpz(base)
    in_words = int(values.max()) < 2**62 // base
    while len(values) > 1:
        deadline.check()
        if not in_words:
            values = values.astype(object, copy=False)
        pairs = len(values) // 2
        values[: 2 * pairs : 2] += values[1::2] * (base if in_words else power)
        values, power, in_words = values[::2], power * power, False
    return [mpz(value) for value in values[0].tolist()]


def _reconstruct(residue: Any, modulus: Any, deadline: Deadline, most_bits: float = np.inf) -> Any:
    """A numerator and a denominator with that residue, together much shorter than the modulus, or None.

    Such a fraction shows as a huge quotient in Euclid's algorithm (Monagan 2004, "Maximal quotient
    rational reconstruction"). The search ends at denominators of `most_bits` bits.
    """
    previous, remainder, before, factor = modulus, residue % modulus, mpz(0), mpz(1)
    huge = mpz(1) << _MARGIN_BITS
    while factor.bit_length() <= most_bits:
        deadline.check()
        for _ in range(64):
            if not remainder:
                return (remainder, abs(factor)) if previous > huge else None
            quotient, rest = divmod(previous, remainder)
            if quotient > huge:
                return (remainder, factor) if factor > 0 else (-remainder, -factor)
            previous, remainder, before, factor = remainder, rest, factor, before - quotient * factor
    return None
