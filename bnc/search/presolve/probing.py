"""Probing: set a binary variable each way, propagate, and keep what follows."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels import add_down
from bnc.kernels.jit import kernel
from bnc.search.domain.domain import Domain
from bnc.search.domain.propagation import HUGE, TRAIL, WORK, DomainArrays, decide, undo
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import lower_bound
from exactlp import Deadline
from exactlp.rationals import Flags, Floats, Indices

_MAX_IMPLICATIONS = 100_000
_WORK_PER_CALL = 3_000_000


class Probed(NamedTuple):
    """Rows of two variables. An equation says that a binary's value fixes another variable either way."""

    implications: Block
    equations: Block


def probe(domain: Domain, is_replaced: Flags, deadline: Deadline, work: int) -> Probed | None:
    """Tightens the global bounds too. None if no solution is left."""
    signed, arrays = domain.signed, domain.arrays
    binaries = np.flatnonzero(domain.integer & ~is_replaced & (signed[0::2] == 0) & (signed[1::2] == -1))
    uses = np.diff(arrays.use_indptr[::2])
    order = binaries[np.argsort(-uses[binaries], kind="stable")]
    found = np.empty((_MAX_IMPLICATIONS, 3))
    tally = np.zeros(3, dtype=np.int64)  # variables probed, implications, bounds tightened
    scratch = np.full((2, len(signed)), -math.inf), np.empty(len(arrays.trail_literals), dtype=np.int64)
    ties = np.full((len(domain.integer), 3), -1.0)
    direct = np.zeros(len(arrays.limits), dtype=bool)
    end = domain.work + work
    while tally[0] < len(order) and domain.work < end and not deadline.expired():
        before = tally[2]
        if not _probe_some(
            arrays, order, *scratch, direct, found, ties, tally, min(end, domain.work + _WORK_PER_CALL)
        ):
            return None
        domain.commit()
        end += work // 4 if tally[2] > before and end < domain.work + work else 0
    count = int(tally[1])
    blank = np.zeros(2 * count)
    rows = Block.of(2 * np.arange(count + 1), blank, blank, np.zeros(count), np.full(count, math.inf))
    useful = np.zeros(count, dtype=bool)
    _as_rows(found, domain.signed, rows, useful)
    return Probed(rows.take(useful), _as_equations(ties, is_replaced))


def _as_equations(ties: Floats, is_replaced: Flags) -> Block:
    """A variable's tie is a binary, and its own values where that is 0 and where it is 1."""
    variables = np.flatnonzero((ties[:, 0] >= 0) & ~is_replaced)
    off, on = ties[variables, 1:].T
    is_exact = (off == 0) | (on == 0) | ((off == np.rint(off)) & (on == np.rint(on)))
    variables = variables[is_exact & (np.maximum(np.abs(off), np.abs(on)) < HUGE)]
    binaries, off, on = ties[variables].T
    indices, data = np.column_stack([variables, binaries]), np.column_stack([np.ones(len(on)), off - on])
    return Block.of(2 * np.arange(len(variables) + 1), indices.ravel(), data.ravel(), off, off)


@kernel
def _probe_some(
    domain: DomainArrays,
    order: Indices,
    sides: Floats,
    touched: Indices,
    direct: Flags,
    found: Floats,
    ties: Floats,
    tally: Indices,
    work_limit: int,
) -> bool:
    """For the `touched` literals, `sides` holds their bounds at the binary's 1, and their values if fixed."""
    other_way, values = sides[0], sides[1]
    while tally[0] < len(order) and domain.counters[WORK] < work_limit:
        column = order[tally[0]]
        tally[0] += 1
        if lower_bound(domain.signed, column) != 0 or domain.signed[2 * column + 1] != -1:
            continue
        domain.counters[TRAIL] = 0  # what was fixed so far stays
        count, failed = 0, -1
        for literal in range(2 * column, 2 * column + 2):
            if not decide(domain, literal, domain.signed[literal] + 1):
                undo(domain, 0)
                failed = literal
                break
            _record(domain, literal, direct, found, tally)
            if literal & 1:
                for other in touched[:count]:
                    low, sign = domain.signed[other], -1.0 if other & 1 else 1.0
                    if low == -domain.signed[other ^ 1] and low < values[other] and ties[column, 0] < 0:
                        ties[other >> 1, 0] = column
                        ties[other >> 1, 1], ties[other >> 1, 2] = (
                            sign * low + 0.0,
                            sign * values[other] + 0.0,
                        )
                    other_way[other] = min(other_way[other], low)
            else:
                for position in range(1, domain.counters[TRAIL]):
                    other = touched[count] = domain.trail_literals[position]
                    other_way[other] = low = domain.signed[other]
                    values[other] = low if low == -domain.signed[other ^ 1] else -math.inf
                    count += 1
            undo(domain, 0)
        if failed >= 0:
            tally[2] += 1
            if not decide(domain, failed ^ 1, domain.signed[failed ^ 1] + 1):
                return False
            continue
        for k in range(count):
            if other_way[touched[k]] > domain.signed[touched[k]]:
                tally[2] += 1
                domain.counters[TRAIL] = 0
                if not decide(domain, touched[k], other_way[touched[k]]):
                    return False
    return True


@kernel
def _record(domain: DomainArrays, literal: int, direct: Flags, found: Floats, tally: Indices) -> None:
    """Note (literal, implied literal, its lower bound), but not what one row already says plainly."""
    for entry in range(domain.use_indptr[literal], domain.use_indptr[literal + 1]):
        direct[domain.use_rows[entry]] = True
    for position in range(1, domain.counters[TRAIL]):
        implied, row = domain.trail_literals[position], domain.trail_reasons[position]
        is_binary = (
            domain.integer[implied >> 1] and domain.trail_bounds[position] + domain.signed[implied ^ 1] == -1
        )
        is_plain = direct[row] and (is_binary or domain.indptr[row + 1] - domain.indptr[row] == 2)
        if not is_plain and implied >> 1 != literal >> 1 and tally[1] < len(found):
            found[tally[1], 0], found[tally[1], 1], found[tally[1], 2] = (
                literal,
                implied,
                domain.signed[implied],
            )
            tally[1] += 1
    for entry in range(domain.use_indptr[literal], domain.use_indptr[literal + 1]):
        direct[domain.use_rows[entry]] = False


@kernel
def _as_rows(found: Floats, signed: Floats, rows: Block, useful: Flags) -> None:
    """`implied >= low + rise * [literal is raised]`, where `low` is the global one."""
    for row in range(len(useful)):
        literal, implied = int(found[row, 0]), int(found[row, 1])
        low = signed[implied]
        if not -math.inf < low < found[row, 2] or signed[literal] + signed[literal ^ 1] == 0:
            continue
        rise = add_down(found[row, 2], -low)
        first = 2 * row + int(implied > literal)
        rows.indices[first], rows.data[first] = implied >> 1, -1.0 if implied & 1 else 1.0
        rows.indices[first ^ 1], rows.data[first ^ 1] = literal >> 1, rise if literal & 1 else -rise
        rows.lower[row] = add_down(low, rise) if literal & 1 else low
        useful[row] = rise > 1e-6 * max(1.0, abs(low))
