"""Kernels modulo a prime: a sparse LU factorisation, and the steps of Dixon's p-adic lifting.

The caller picks the prime so small that no sum of products along a row leaves 63 bits.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from exactlp.deadline import Deadline
from exactlp.jit.dispatcher import compiled
from exactlp.rationals import Indices

Rows: TypeAlias = tuple[Indices, Indices, Indices]  # a CSR matrix as the kernels take it
Word: TypeAlias = Any  # a 64-bit integer; a plain literal would make numba compile another signature
WORK_PER_CALL = 10_000_000  # multiplications, before a kernel returns for a look at the deadline

_START, _LENGTH, _ROOM, _COUNT, _HEAD, _SLOT, _PIVOT_ROW, _PIVOT_COLUMN, _INVERSE = range(9)
_RANK, _ENTRIES, _LINKS, _MULTIPLES, _WANTED = range(5)


class ModularLU(NamedTuple):
    """`matrix[rows][:, columns] = (I + lower) D (I + upper)`, with D's diagonal as `inverses`."""

    rows: Indices
    columns: Indices
    inverses: Indices
    lower: sparse.csr_array
    upper: sparse.csr_array


def factorise(matrix: sparse.csr_array, prime: int, deadline: Deadline) -> ModularLU:
    """Factors of a regular part of full rank. The entries must lie in 1..prime-1."""
    (height, width), filled = matrix.shape, matrix.nnz
    table = np.zeros((9, max(height, width)), dtype=np.int64)
    table[_START, :height] = matrix.indptr[:-1]
    table[_LENGTH, :height] = table[_ROOM, :height] = np.diff(matrix.indptr)
    table[_COUNT, :width] = np.bincount(matrix.indices, minlength=width)
    table[_SLOT] = -1
    ends = np.cumsum(table[_COUNT])
    table[_HEAD] = np.where(table[_COUNT] > 0, ends - 1, -1)
    links = np.column_stack([matrix.tocsc().indices, np.arange(filled) - 1]).astype(np.int32)
    links[(ends - table[_COUNT])[table[_COUNT] > 0], 1] = -1
    entries = np.column_stack([matrix.indices, matrix.data]).astype(np.int32)
    pools = [entries, links, np.empty((0, 3), dtype=np.int32)]
    used = np.array([0, filled, filled, 0, 0, 0, 0], dtype=np.int64)
    while not _eliminate(table, pools[0], pools[1], pools[2], used, prime):
        deadline.check()
        for k, pool in enumerate(pools):
            if used[_WANTED + k] > len(pool):
                pools[k] = np.empty((2 * used[_WANTED + k], pool.shape[1]), dtype=np.int32)
                pools[k][: len(pool)] = pool
    rows, columns, inverses = table[_PIVOT_ROW:, : used[_RANK]]
    targets, steps, multiples = pools[2][: used[_MULTIPLES]].T
    lower = sparse.csr_array((multiples, (targets, steps)), shape=(height, len(rows)))[rows]
    starts = np.concatenate(([0], np.cumsum(table[_ROOM, rows])))
    kept = np.repeat(table[_START, rows] - starts[:-1], table[_ROOM, rows]) + np.arange(starts[-1])
    scaled = pools[0][kept, 1] * np.repeat(inverses, table[_ROOM, rows]) % prime
    upper = sparse.csr_array((scaled, pools[0][kept, 0], starts), shape=(len(rows), width))[:, columns]
    return ModularLU(rows, columns, inverses, lower, upper)


def kernel_rows(matrix: Any) -> Rows:
    rows = sparse.csr_array(matrix)
    return rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data.astype(np.int32)


@compiled
def _residue(value: int, prime: int, reciprocal: float) -> int:
    """`value % prime` without a division: the quotient in doubles is off by one at most."""
    rest = value - math.floor(value * reciprocal) * prime
    if rest < 0:
        return rest + prime
    return rest - prime if rest >= prime else rest


@compiled
def _find(table: Indices, entries: Indices, row: Word, column: Word) -> Word:
    """Where a row that is still active stores a column's entry, or -1."""
    for place in range(table[_START, row], table[_START, row] + table[_LENGTH, row]):
        if entries[place, 0] == column:
            return place
    return -1


@compiled
def _sparsest(counts: Indices, start: Word, enough: Word) -> Word:
    """A position with the least positive count, or with one as low as `enough`; -1 if there is none."""
    best, position = -1, start
    for _ in range(len(counts)):
        position = position + 1 if position + 1 < len(counts) else 0
        if counts[position] > 0 and (best < 0 or counts[position] < counts[best]):
            best = position
            if counts[best] <= enough:
                break
    return best


@compiled
def _eliminate(
    table: Indices, entries: Indices, links: Indices, multiples: Indices, used: Indices, prime: int
) -> bool:
    """Pivot until done (True), or until the work is spent or a pool must grow to `used[_WANTED:]`.

    `entries` holds (column, value), in one stretch per row. `links` chains (row, next) per column, and
    may name rows that have lost the entry. `multiples` collects (row, step, value) of the lower factor.
    A pivot row keeps its stretch as a row of the upper factor, with its length in `_ROOM`.
    """
    length, count, slot = table[_LENGTH], table[_COUNT], table[_SLOT]
    reciprocal, work = 1.0 / prime, 0
    row = column = np.int64(0)
    while work < WORK_PER_CALL:
        # Markowitz's choice between the best entry of a sparsest column and that of a sparsest row.
        column = _sparsest(count, column, np.int64(2))
        if column < 0:
            return True
        short = _sparsest(length, row, np.int64(2))
        row, link = np.int64(-1), table[_HEAD, column]
        while link >= 0:
            other = np.int64(links[link, 0])
            if (row < 0 or length[other] < length[row]) and _find(table, entries, other, column) >= 0:
                row = other
            link = links[link, 1]
        for place in range(table[_START, short], table[_START, short] + length[short]):
            if (length[short] - 1) * (count[entries[place, 0]] - 1) < (length[row] - 1) * (count[column] - 1):
                row, column = short, np.int64(entries[place, 0])

        size, first = length[row] - 1, table[_START, row]
        used[_WANTED], link = used[_ENTRIES], table[_HEAD, column]
        while link >= 0:
            used[_WANTED] += 2 * (length[links[link, 0]] + size)
            link = links[link, 1]
        used[_WANTED + 1] = used[_LINKS] + count[column] * size
        used[_WANTED + 2] = used[_MULTIPLES] + count[column]
        if (
            used[_WANTED] > len(entries)
            or used[_WANTED + 1] > len(links)
            or used[_WANTED + 2] > len(multiples)
        ):
            return False
        work += used[_WANTED] - used[_ENTRIES] + len(count) // 8

        place = _find(table, entries, row, column)
        inverse: Word = 1
        power, exponent = np.int64(entries[place, 1]), prime - 2
        while exponent:  # Fermat's little theorem
            if exponent & 1:
                inverse = inverse * power % prime
            power, exponent = power * power % prime, exponent >> 1
        entries[place, 0], entries[place, 1] = entries[first + size, 0], entries[first + size, 1]
        length[row], table[_ROOM, row] = 0, size
        step = used[_RANK]
        table[_PIVOT_ROW, step], table[_PIVOT_COLUMN, step], table[_INVERSE, step] = row, column, inverse
        used[_RANK] += 1

        link = table[_HEAD, column]
        while link >= 0:
            target, link = np.int64(links[link, 0]), links[link, 1]
            place = _find(table, entries, target, column)
            if place < 0:
                continue
            multiple = _residue(entries[place, 1] * inverse, prime, reciprocal)
            entries[place, 1] = 0
            record = used[_MULTIPLES]
            multiples[record, 0], multiples[record, 1], multiples[record, 2] = target, step, multiple
            used[_MULTIPLES] += 1
            begin = table[_START, target]
            if length[target] + size > table[_ROOM, target]:
                moved = used[_ENTRIES]
                for k in range(length[target]):
                    entries[moved + k, 0], entries[moved + k, 1] = (
                        entries[begin + k, 0],
                        entries[begin + k, 1],
                    )
                table[_START, target] = begin = moved
                table[_ROOM, target] = 2 * (length[target] + size)
                used[_ENTRIES] += table[_ROOM, target]
            end = begin + length[target]
            for place in range(begin, end):
                slot[entries[place, 0]] = place
            for source in range(first, first + size):
                other = np.int64(entries[source, 0])
                place = slot[other]
                if place < 0:
                    place, end = end, end + 1
                    entries[place, 0], entries[place, 1] = other, 0
                    links[used[_LINKS], 0], links[used[_LINKS], 1] = target, table[_HEAD, other]
                    table[_HEAD, other] = used[_LINKS]
                    used[_LINKS] += 1
                    count[other] += 1
                entries[place, 1] = _residue(
                    entries[place, 1] - multiple * entries[source, 1], prime, reciprocal
                )
            kept = begin
            for place in range(begin, end):
                slot[entries[place, 0]] = -1
                if entries[place, 1]:
                    entries[kept, 0], entries[kept, 1] = entries[place, 0], entries[place, 1]
                    kept += 1
                else:
                    count[entries[place, 0]] -= 1
            length[target] = kept - begin
        for source in range(first, first + size):
            count[entries[source, 0]] -= 1
        count[column] = 0
    return False


@compiled(inline="always")
def _row_times(matrix: Rows, row: int, vector: Indices) -> int:
    starts, indices, values = matrix
    total = 0
    for place in range(starts[row], starts[row + 1]):
        total += np.int64(values[place]) * vector[indices[place]]
    return total


@compiled
def lift(
    lower: Rows,
    inverses: Indices,
    upper: Rows,
    lowest: Rows,
    higher: Rows,
    side: Indices,
    carry: Indices,
    digits: Indices,
    prime: int,
) -> None:
    """The next digits of the solution of `A x = b` in base `prime`, one step for each row of `side`.

    `side` (steps, n) holds b's digits, and `lowest` the lowest digits of A. `digits` is flat: the n
    digits of as many earlier steps as A has further digits, then room for the new ones. `higher` holds
    those further digits, each in the column of the earlier digit that it multiplies.
    """
    steps, size = side.shape
    reciprocal = 1.0 / prime
    history = len(digits) - steps * size
    for step in range(steps):
        earlier, x = digits[step * size :], digits[history + step * size :]
        for row in range(size):
            carry[row] += side[step, row] - _row_times(higher, row, earlier)
            x[row] = _residue(carry[row] - _row_times(lower, row, x), prime, reciprocal)
        for row in range(size - 1, -1, -1):
            x[row] = _residue(x[row] * inverses[row] - _row_times(upper, row, x), prime, reciprocal)
        for row in range(size):
            # The division is exact, and the quotient far below 2**52.
            carry[row] = math.floor((carry[row] - _row_times(lowest, row, x)) * reciprocal + 0.5)
