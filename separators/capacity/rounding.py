"""Rounding a base row  sum_a length_a * sum_o capacity_ao * y_ao >= need.

Each arc takes exactly one option, so any constant `shift_a` may be taken off all its coefficients and
off the right side. With whole numbers c and D so shifted, a divisor q > 0 and r = D - q (ceil(D/q) - 1):

    Chvatal-Gomory    sum ceil(c/q) y >= ceil(D/q)
    mixed-integer     sum (r floor(c/q) + min(r, c mod q)) y >= r ceil(D/q)

Both functions are subadditive and never fall, so both rows hold for all integer y >= 0. Doubles only
choose the shifts and the divisor; the row itself is computed in integers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

import bnc
from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices
from separators.capacity.network import Graph

#: No shift and a capacity as divisor; the least capacity as shift; mixed-integer rounding with any shift.
UNSHIFTED, SHIFTED, MIXED = 0, 1, 2
# A shift is named by the rank of the option whose capacity it is, or is one of these.
_NO_SHIFT, _LEADING_OPTION = -2, -1
_MOST_RANKS = 6
_MOST_MIXED_DIVISORS = 12
_TOLERANCE = 1e-6


class Roundings(NamedTuple):
    """The best rounding of each base row. Its score is the distance that it cuts off, or 0."""

    scores: Floats
    shifts: Indices
    divisors: Indices


def best_roundings(graph: Graph, shares: Floats, family: int, lengths: Indices, needs: Indices) -> Roundings:
    """For each base row, the family's rounding that cuts off most of the LP's point."""
    return Roundings(*_choose(graph, shares, family, lengths, needs))


def rounded_rows(
    graph: Graph, shares: Floats, family: int, lengths: Indices, needs: Indices, chosen: Roundings
) -> bnc.CutBatch:
    """The base rows as cuts, each rounded as chosen."""
    indptr, indices, data, lower = _write(
        graph, shares, family, lengths, needs, chosen.shifts, chosen.divisors
    )
    return bnc.CutBatch(indptr, indices, data, lower=lower)


@compiled
def _shift_table(graph: Graph, shares: Floats) -> Indices:
    """Row `shift - _NO_SHIFT` holds the capacity that this shift takes off each arc."""
    table = np.zeros((_MOST_RANKS - _NO_SHIFT, len(graph.tails)), np.int64)
    for arc in range(len(graph.tails)):
        first, end = graph.starts[arc], graph.starts[arc + 1]
        leading = first
        for option in range(first, end):
            if shares[option] > shares[leading]:
                leading = option
        table[_LEADING_OPTION - _NO_SHIFT, arc] = graph.capacities[leading]
        for rank in range(_MOST_RANKS):
            table[rank - _NO_SHIFT, arc] = graph.capacities[min(first + rank, end - 1)]
    return table


@compiled(inline="always")
def _rounded(value: float, divisor: float, rest: float, family: int) -> float:
    """The rounded coefficient, scaled so that the right side is ceil(D/q)."""
    whole = np.floor(value / divisor)
    part = value - whole * divisor
    return whole + min(1.0, part / rest if family == MIXED else part)


@compiled
def _choose(
    graph: Graph, shares: Floats, family: int, lengths: Indices, needs: Indices
) -> tuple[Floats, Indices, Indices]:
    starts, capacities = graph.starts, graph.capacities
    scores = np.zeros(len(needs))
    best_shifts, best_divisors = np.zeros(len(needs), np.int64), np.ones(len(needs), np.int64)
    table = _shift_table(graph, shares)
    arcs = np.empty(len(graph.tails), np.int64)
    divisors = np.empty(_MOST_MIXED_DIVISORS if family == MIXED else len(capacities), np.int64)
    for row in range(len(needs)):
        size, ranks, count, slack = 0, 0, 0, -float(needs[row])
        for arc in range(len(arcs)):
            if lengths[row, arc]:
                arcs[size] = arc
                size += 1
                ranks = max(ranks, starts[arc + 1] - starts[arc])
                for option in range(starts[arc], starts[arc + 1]):
                    slack += lengths[row, arc] * capacities[option] * shares[option]
        for at in range(size):
            arc = arcs[at]
            first, end = starts[arc], starts[arc + 1]
            for option in range(first, end):
                if family == MIXED and not _TOLERANCE < shares[option] < 1 - _TOLERANCE:
                    continue
                for other in range(first, end if family == MIXED else first + 1):
                    step = abs(capacities[option] - (0 if family == UNSHIFTED else capacities[other]))
                    step *= lengths[row, arc]
                    is_new = step > max(slack, 0.0) and count < len(divisors)
                    for known in range(count):
                        is_new &= divisors[known] != step
                    if is_new:
                        divisors[count] = step
                        count += 1
        low = _NO_SHIFT if family == UNSHIFTED else 0 if family == SHIFTED else _LEADING_OPTION
        for shift in range(low, min(ranks, _MOST_RANKS) if family == MIXED else low + 1):
            need = float(needs[row])
            for at in range(size):
                need -= lengths[row, arcs[at]] * table[shift - _NO_SHIFT, arcs[at]]
            for known in range(count):
                divisor = float(divisors[known])
                side = np.ceil(need / divisor)
                rest = need - divisor * (side - 1)
                if slack >= divisor - rest and slack >= 0:  # rounding up the right side gains too little
                    continue
                violation = side
                for at in range(size):
                    arc = arcs[at]
                    for option in range(starts[arc], starts[arc + 1]):
                        if shares[option] > 0:
                            value = lengths[row, arc] * (capacities[option] - table[shift - _NO_SHIFT, arc])
                            violation -= shares[option] * _rounded(value, divisor, rest, family)
                if violation <= _TOLERANCE:
                    continue
                norm = 1e-9  # within the plane of the "exactly one" rows
                for at in range(size):
                    arc, total = arcs[at], 0.0
                    for option in range(starts[arc], starts[arc + 1]):
                        value = lengths[row, arc] * (capacities[option] - table[shift - _NO_SHIFT, arc])
                        coefficient = _rounded(value, divisor, rest, family)
                        total += coefficient
                        norm += coefficient * coefficient
                    norm -= total * total / (starts[arc + 1] - starts[arc])
                score = violation / math.sqrt(max(norm, 1e-9))
                if score > scores[row]:
                    scores[row], best_shifts[row], best_divisors[row] = score, shift, divisors[known]
    return scores, best_shifts, best_divisors


@compiled
def _write(
    graph: Graph,
    shares: Floats,
    family: int,
    lengths: Indices,
    needs: Indices,
    shifts: Indices,
    divisors: Indices,
) -> tuple[Indices, Indices, Floats, Floats]:
    starts, capacities = graph.starts, graph.capacities
    table = _shift_table(graph, shares)
    indptr, lower = np.zeros(len(needs) + 1, np.int64), np.zeros(len(needs))
    indices, data = np.empty(len(needs) * len(capacities), np.int64), np.zeros(len(needs) * len(capacities))
    count = 0
    for row in range(len(needs)):
        need, divisor = needs[row], divisors[row]
        for arc in range(len(graph.tails)):
            need -= lengths[row, arc] * table[shifts[row] - _NO_SHIFT, arc]
        side = -(-need // divisor)
        rest = need - divisor * (side - 1) if family == MIXED else 1
        side *= rest
        for arc in range(len(graph.tails)):
            if not lengths[row, arc]:
                continue
            least = 0
            for option in range(starts[arc], starts[arc + 1]):
                value = lengths[row, arc] * (capacities[option] - table[shifts[row] - _NO_SHIFT, arc])
                coefficient = rest * (value // divisor) + min(rest, value % divisor)
                if family == MIXED and option == starts[arc]:  # shifted once more, to have no negative entry
                    least = coefficient
                    side -= least
                if coefficient != least:
                    indices[count], data[count] = graph.columns[option], coefficient - least
                    count += 1
        if family == MIXED:  # a binary that meets the row alone needs no larger coefficient
            for entry in range(indptr[row], count):
                data[entry] = min(data[entry], float(max(side, 1)))
        indptr[row + 1], lower[row] = count, side
    return indptr, indices[:count], data[:count], lower
