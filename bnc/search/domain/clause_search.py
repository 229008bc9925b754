"""A depth-first search by propagation alone, which learns a nogood from each failure and jumps back.

It is the search of SAT solvers: the variables of the latest conflicts go first (Ryan, 2004), and each takes
the value that it had last (Pipatsrisawat and Darwiche, 2007).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import inner, kernel
from bnc.search.domain.conflict_analysis import Scratch, analyse
from bnc.search.domain.nogoods import LONGEST_NOGOOD, has_room
from bnc.search.domain.propagation import (
    DECIDED,
    FAILED_ROW,
    FIRST_NOGOOD,
    TRAIL,
    WATCHED,
    WORK,
    DomainArrays,
    decide,
    propagate,
    raise_bound,
    undo,
)
from exactlp.rationals import Floats, Indices

#: How a search ends: with every integer variable fixed, with no solution left, or at a limit.
ASSIGNED, EXHAUSTED, PAUSED = range(3)


class Order(NamedTuple):
    """A doubly linked ring of the integer variables, whose last position is its head, and their values."""

    following: Indices
    preceding: Indices
    values: Floats

    @classmethod
    def of(cls, variables: Indices, values: Floats) -> Order:
        ring, (following, preceding) = np.append(variables, len(values)), np.full((2, len(values) + 1), -1)
        following[ring], preceding[ring] = np.roll(ring, -1), np.roll(ring, 1)
        return cls(following, preceding, values)


@inner
def _move_to_front(order: Order, variable: int) -> None:
    following, preceding, head = order.following, order.preceding, len(order.values)
    if following[variable] >= 0:
        following[preceding[variable]], preceding[following[variable]] = (
            following[variable],
            preceding[variable],
        )
        following[variable], preceding[variable] = following[head], head
        preceding[following[head]] = variable
        following[head] = variable


@kernel
def back_to(domain: DomainArrays, order: Order, mark: int) -> None:
    """Undo, and remember the values."""
    for position in range(mark, domain.counters[TRAIL]):
        low = domain.trail_literals[position] & ~1
        if domain.signed[low] == -domain.signed[low + 1]:
            order.values[low >> 1] = domain.signed[low]
    undo(domain, mark)


@inner
def _jump_mark(domain: DomainArrays, start: int) -> int:
    """The first decision after the one from which all atoms but the first of that nogood hold."""
    literal, bound, mark = domain.nogoods.literals[start + 1], domain.nogoods.bounds[start + 1], -1
    if literal == domain.nogoods.literals[start]:
        return 0
    for position in range(domain.counters[TRAIL] - 1, -1, -1):
        if domain.trail_literals[position] == literal and domain.trail_bounds[position] < bound:
            break
        mark = position if domain.trail_reasons[position] == DECIDED else mark
    return mark if mark >= 0 else domain.counters[TRAIL]


@kernel
def search(domain: DomainArrays, scratch: Scratch, order: Order, conflicts: int, work_limit: int) -> int:
    """From an empty trail. What holds with no decision leaves the trail, and so stays."""
    signed, counters, nogoods, head = domain.signed, domain.counters, domain.nogoods, len(order.values)
    variable, is_feasible = order.following[head], True
    while counters[WORK] < work_limit and counters[TRAIL] + len(signed) + 8 < len(domain.trail_literals):
        if is_feasible:
            while variable != head and signed[2 * variable] == -signed[2 * variable + 1]:
                variable = order.following[variable]
                counters[WORK] += 1
            if variable == head:
                return ASSIGNED
            value = min(max(order.values[variable], signed[2 * variable]), -signed[2 * variable + 1])
            is_up = value > signed[2 * variable]
            is_feasible = decide(domain, 2 * variable + int(not is_up), value if is_up else -value)
            continue
        conflicts -= 1
        if conflicts < 0 or not has_room(nogoods):
            break
        has_learned = analyse(domain, signed, signed[:0], 0.0, scratch, np.int64(LONGEST_NOGOOD))
        for position in range(counters[TRAIL]):
            if scratch.trail[position, 1]:
                _move_to_front(order, domain.trail_literals[position] >> 1)
        if not has_learned:
            break
        start, reason = np.int64(nogoods.starts[nogoods.size[0] - 1]), FIRST_NOGOOD - (nogoods.size[0] - 1)
        mark = _jump_mark(domain, start)
        back_to(domain, order, mark)
        variable, counters[WATCHED], counters[FAILED_ROW] = order.following[head], mark, reason
        literal, bound = np.int64(nogoods.literals[start]) ^ 1, 1 - nogoods.bounds[start]
        is_feasible = raise_bound(domain, literal, bound, reason) and propagate(domain)
        if not mark:
            counters[TRAIL] = 0
            if not is_feasible:
                return EXHAUSTED
    return PAUSED
