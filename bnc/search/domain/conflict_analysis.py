"""Conflict analysis on the implication graph (Marques-Silva and Sakallah, 1999; Achterberg, 2007).

A node fails because of some of the bound changes on its trail. Each of those that a row or a nogood implied
can be replaced by the earlier changes that it rested on, and the set still leaves no needed solution. That
goes on until one change is left from after the last branching. The set then becomes a nogood, which
propagation applies at other nodes, and its variables gain a score for branching.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import inner, kernel, undispatched
from bnc.search.domain.domain import Domain
from bnc.search.domain.nogoods import has_room, watch_new
from bnc.search.domain.propagation import DECIDED, FAILED_ROW, FIRST_NOGOOD, HUGE, TRAIL, WORK, DomainArrays
from exactlp.rationals import Floats, Indices

#: Each conflict counts this much more than the one before, so that old ones fade.
_RECENCY = 1.02
#: The matrix entries that one analysis may read, for each atom that its nogood may have.
_WORK_PER_ATOM = 500
#: A longer nogood from the tree seldom applies again.
_LONGEST_FROM_TREE = 40
#: A change is in the conflict, or already in its nogood.
_MARKED, _WRITTEN = 1, 2


class Scratch(NamedTuple):
    """The arrays that an analysis works in."""

    latest: Indices  # each literal's last position on the trail, or -1
    trail: Indices  # for each position: the literal's one before, and whether it is in the conflict
    scores: Floats  # for each literal, and then what the next conflict adds


class ConflictAnalysis:
    """Learns nogoods from nodes that fail. `scores` says how much each literal has taken part of late."""

    def __init__(self, domain: Domain, is_used: bool) -> None:
        self._domain, self._is_used, literals = domain, is_used, len(domain.signed)
        self.scores = np.append(np.zeros(literals), 1.0)
        self._scratch = Scratch(np.full(literals, -1), np.zeros((0, 2), dtype=np.int64), self.scores)
        self._no_costs = np.zeros(0)
        #: The most atoms that a new nogood may have.
        self.longest = _LONGEST_FROM_TREE

    def after_propagation(self) -> None:
        """The last propagation has failed, and nothing is undone yet."""
        self._learn(self._no_costs, 0.0)

    def after_lp(self, reduced_costs: Floats, room: float) -> None:
        """Needed solutions have `sum(|reduced cost| * distance from the global bound) <= room`."""
        self._learn(reduced_costs, room)

    def prepare(self, changes: int) -> Scratch:
        """Make room for a nogood, and for the analysis of a trail of that length."""
        domain = self._domain
        if not has_room(domain.nogoods):
            reasons = domain.arrays.trail_reasons[: domain.mark]
            reasons[reasons <= FIRST_NOGOOD] = DECIDED
            domain.arrays.counters[FAILED_ROW] = max(DECIDED, domain.arrays.counters[FAILED_ROW])
            domain.nogoods.forget_half()
        if len(self._scratch.trail) < changes:
            self._scratch = self._scratch._replace(trail=np.zeros((2 * changes, 2), dtype=np.int64))
        return self._scratch

    def _learn(self, reduced_costs: Floats, room: float) -> None:
        domain = self._domain
        if self._is_used and domain.may_use_cutoff:
            scratch = self.prepare(domain.mark)
            if _analyse(domain.arrays, domain.global_signed, reduced_costs, room, scratch, self.longest):
                domain.check_nogoods(domain.nogoods.size.item(0) - 1)


@inner
def _mark(scratch: Scratch, literal: int, before: int) -> int:
    """Put the literal's last change before that position into the conflict. Returns it if new, or -1."""
    position = scratch.latest[literal]
    while position >= before:
        position = scratch.trail[position, 0]
    if position < 0 or scratch.trail[position, 1]:
        return -1
    scratch.trail[position, 1] = _MARKED
    return position


@inner
def _mark_reason(
    domain: DomainArrays, scratch: Scratch, reason: int, before: int, skipped: int, level: int
) -> int:
    """Mark what a row or a nogood rested on, but for one literal. Counts the new marks from `level` on."""
    if reason >= 0:
        literals = domain.literals[domain.indptr[reason] : domain.indptr[reason + 1]]
    else:
        nogoods, row = domain.nogoods, FIRST_NOGOOD - reason
        literals = nogoods.literals[nogoods.starts[row] : nogoods.starts[row + 1]]
        nogoods.uses[row] += 1
    domain.counters[WORK] += len(literals)
    count = 0
    for literal in literals:
        if literal != skipped:
            count += _mark(scratch, np.int64(literal), before) >= level
    return count


@inner
def _mark_dual_proof(
    domain: DomainArrays,
    global_signed: Floats,
    reduced_costs: Floats,
    room: float,
    scratch: Scratch,
    level: int,
) -> int:
    """Mark changes that use up the room, leaving out the latest that are not needed. -1 if none do."""
    count, total = 0, -room * (1 + 1e-9)
    for is_marking in (False, True):
        for position in range(domain.counters[TRAIL] - 1, -1, -1):
            literal = np.int64(domain.trail_literals[position])
            weight = -reduced_costs[literal >> 1] if literal & 1 else reduced_costs[literal >> 1]
            if weight <= 0 or scratch.latest[literal] != position or global_signed[literal] == -math.inf:
                continue
            share = weight * (domain.signed[literal] - global_signed[literal])
            if not share < 1e6 * room:
                share = 1e6 * room  # so that the sum's rounding stays far below its margin
            if not is_marking:
                total += share * (1 - 1e-9)
            elif share < total * (1 - 1e-9):
                total -= share
            else:
                count += _mark(scratch, literal, position + 1) >= level
        if not total > 0:
            return -1
    return count


@inner
def _resolve(domain: DomainArrays, scratch: Scratch, level: int, recent: int, longest: int) -> bool:
    """Replace changes by their reasons, and write what is left as the next nogood. `recent` counts the
    marks from `level` on. False if it is too long, or too dear."""
    nogoods, scores, work_limit = (
        domain.nogoods,
        scratch.scores,
        domain.counters[WORK] + _WORK_PER_ATOM * longest,
    )
    start = end = np.int64(nogoods.starts[nogoods.size[0]])
    for position in range(domain.counters[TRAIL] - 1, -1, -1):
        literal, reason = np.int64(domain.trail_literals[position]), np.int64(domain.trail_reasons[position])
        if not scratch.trail[position, 1]:
            continue
        scores[literal] += scores[-1]
        is_continuous = not domain.integer[literal >> 1]
        recent -= position >= level
        if reason != DECIDED and (is_continuous or (position >= level and (recent > 0 or end > start))):
            if domain.counters[WORK] > work_limit:
                return False
            recent += _mark_reason(domain, scratch, reason, position, literal ^ 1, level)
            continue
        later, bound = scratch.latest[literal], domain.signed[literal]
        while later > position:
            later, bound = scratch.trail[later, 0], domain.trail_bounds[later]
        if is_continuous or abs(bound) > HUGE or end - start == longest:
            return False
        later = scratch.latest[literal]
        while later > position and scratch.trail[later, 1] != _WRITTEN:
            later = scratch.trail[later, 0]
        if later == position:  # a later change of the literal would be the tighter
            nogoods.literals[end], nogoods.bounds[end], scratch.trail[position, 1] = literal, bound, _WRITTEN
            end += 1
    if end == start:
        return False
    if end == start + 1:  # both watches need an atom
        nogoods.literals[end], nogoods.bounds[end] = nogoods.literals[start], nogoods.bounds[start]
        end += 1
    nogoods.starts[nogoods.size[0] + 1], nogoods.uses[nogoods.size[0]] = end, 0
    watch_new(nogoods, np.int64(1))
    return True


@kernel
def analyse(
    domain: DomainArrays,
    global_signed: Floats,
    reduced_costs: Floats,
    room: float,
    scratch: Scratch,
    longest: int,
) -> bool:
    """From a dual proof if there are reduced costs, and else from what failed last. True if it learned."""
    end, level, failed = domain.counters[TRAIL], 0, domain.counters[FAILED_ROW]
    for position in range(end):
        literal = domain.trail_literals[position]
        scratch.trail[position, 0], scratch.trail[position, 1] = scratch.latest[literal], 0
        scratch.latest[literal] = position
        level = position if domain.trail_reasons[position] == DECIDED else level
    recent = -1
    if len(reduced_costs):
        recent = _mark_dual_proof(domain, global_signed, reduced_costs, room, scratch, level)
    elif failed != DECIDED:
        recent = _mark_reason(domain, scratch, failed, end, np.int64(-1), level)
    has_learned = recent >= 0 and _resolve(domain, scratch, level, recent, longest)
    domain.counters[WORK] += 2 * end
    for position in range(end):
        scratch.latest[domain.trail_literals[position]] = -1
    scratch.scores[-1] *= _RECENCY
    if not scratch.scores[-1] < math.ldexp(1.0, 100):
        for literal in range(len(scratch.scores)):
            scratch.scores[literal] = math.ldexp(scratch.scores[literal], -100)
    return has_learned


_analyse = undispatched(analyse)
