"""Clique inequalities on the graph of conflicts between binaries.

A literal is a binary or its complement. With every other variable at its most favourable bound, a side of a
row reads `sum(weight * literal) <= room`, and two literals conflict if their weights together exceed that.
The room is rounded up, and a rounded sum that exceeds a double does so truly. At most one of a set of
literals that conflict pairwise is 1. A violated clique is sought among the fractional literals by a limited
branch and bound, and then extended greedily by the others. See Atamtürk, Nemhauser and Savelsbergh, European
Journal of Operational Research 121 (2000).
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import bnc
from bnc.kernels import (
    Aggregator,
    CutBuffer,
    RowSystem,
    add_cut,
    add_up,
    inner,
    is_binary,
    kernel,
    mul_up,
    sort_by,
)
from exactlp.rationals import Flags, Floats, Indices

__all__ = ["Clique"]

_MOST_VERTICES = 1000
_MOST_CUTS = 300
_DEEPEST = 64
_STEPS_PER_SEED = 100
_WORK = 10_000_000
_LEAST_VIOLATION = 1e-3


class _Conflicts(NamedTuple):
    """Literal `2 j` is `x[j] - lower[j]`, and `2 j + 1` is `upper[j] - x[j]`. The entries of a row's side run
    from `first` to `last`, by falling `weight`. `head` and `following` link the entries of one literal."""

    literal: Indices
    first: Indices
    last: Indices
    following: Indices
    weight: Floats
    room: Floats
    head: Indices


class Clique(bnc.Separator, built_in=True):
    """Clique inequalities from the conflicts in rows and implications."""

    name = "clique"
    default = True

    def separate(self, node: bnc.Node) -> Iterator[bnc.CutBatch]:
        system = Aggregator.of(node, conflicts=True).system
        n = system.columns
        above = system.x[:n] - system.lower[:n]
        binary = system.integer[:n] & (system.upper[:n] == system.lower[:n] + 1)
        fractional = np.flatnonzero(binary & (np.abs(above - 0.5) < 0.4999))
        if len(fractional) < 2:
            return
        size = 2 * len(system.data)
        literal, first, last, following = np.empty((4, size), np.int64)
        weight, room = np.empty((2, size))
        conflicts = _Conflicts(literal, first, last, following, weight, room, np.full(2 * n, -1))
        _list_conflicts(system, len(node.rows), conflicts, np.empty(n, np.int64), np.empty(n))

        literals = np.concatenate([2 * fractional, 2 * fractional + 1])
        values = np.concatenate([above[fractional], 1 - above[fractional]])
        order = np.argsort(-values, kind="stable")
        order = order[conflicts.head[literals[order]] >= 0][:_MOST_VERTICES]
        if len(order) > 1:
            cuts = CutBuffer.empty(_MOST_CUTS, min(_MOST_CUTS * n, 200_000))
            adjacent, stack = (
                np.zeros((len(order),) * 2, np.bool_),
                np.empty((_DEEPEST, len(order)), np.int64),
            )
            scratch = np.zeros((3, 2 * n), np.int64), np.empty((3, _DEEPEST), np.int64), np.empty(2 * n)
            _separate(system, conflicts, literals[order], values[order], adjacent, stack, *scratch, cuts)
            yield cuts.batch()


@kernel
def _list_conflicts(
    system: RowSystem, end_of_cuts: int, conflicts: _Conflicts, order: Indices, keys: Floats
) -> None:
    size = 0
    for row in range(len(system.unit)):
        if system.from_model <= row < end_of_cuts:
            continue
        start, end = system.indptr[row], system.indptr[row + 1]
        for sign in range(-1, 2, 2):
            room = system.upper[system.columns + row] if sign > 0 else -system.lower[system.columns + row]
            heaviest, count = 0.0, 0
            for entry in range(start, end if room < np.inf else start):
                j, a = system.indices[entry], sign * system.data[entry]
                room = add_up(room, mul_up(-a, system.lower[j] if a > 0 else system.upper[j]))
                if is_binary(system, j):
                    heaviest = max(heaviest, abs(a))
            for entry in range(start, end if 2 * heaviest > room else start):
                if is_binary(system, system.indices[entry]) and abs(system.data[entry]) + heaviest > room:
                    order[count], keys[entry - start] = entry - start, -abs(system.data[entry])
                    count += 1
            if count < 2:
                continue
            sort_by(order, count, keys)
            for k in range(count):
                entry, place = start + order[k], size + k
                literal = 2 * system.indices[entry] + (1 if sign * system.data[entry] < 0 else 0)
                conflicts.literal[place], conflicts.weight[place] = literal, abs(system.data[entry])
                conflicts.first[place], conflicts.last[place], conflicts.room[place] = (
                    size,
                    size + count,
                    room,
                )
                conflicts.following[place], conflicts.head[literal] = conflicts.head[literal], place
            size += count


@inner
def _neighbours(
    conflicts: _Conflicts, literal: int, stamps: Indices, stamp: int, found: Indices
) -> tuple[int, int]:
    """List and stamp the literals in conflict with this one. Returns their number, and the work done."""
    count, work, entry = 0, 1, conflicts.head[literal]
    while entry >= 0 and work < _WORK // 10:
        for other in range(conflicts.first[entry], conflicts.last[entry]):
            if not conflicts.weight[entry] + conflicts.weight[other] > conflicts.room[entry]:
                break
            neighbour = conflicts.literal[other]
            work += 1
            if other != entry and stamps[neighbour] != stamp:
                stamps[neighbour], found[count] = stamp, neighbour
                count += 1
        entry = conflicts.following[entry]
    return count, work


@inner
def _heaviest_clique(
    adjacent: Flags, values: Floats, seed: int, stack: Indices, levels: Indices, best: Indices
) -> int:
    """Put in `best` the heaviest violated clique through `seed` that a few steps find, and return its size.

    At each depth, `stack` lists the vertices that could join, heaviest first, and the rows of `levels` hold
    their number, the next one to try, and the vertex that was taken.
    """
    counts, cursors, taken = levels[0], levels[1], levels[2]
    depth, weight, record, size = 0, 0.0, 1 + _LEAST_VIOLATION, 0
    stack[0, 0], counts[0], cursors[0] = seed, 1, 0
    for _ in range(_STEPS_PER_SEED):
        reach = weight if depth else np.inf
        for k in range(cursors[depth], counts[depth]):
            reach += values[stack[depth, k]]
        if cursors[depth] == counts[depth] or reach <= record or depth == _DEEPEST - 1:
            depth -= 1
            if depth <= 0:
                break
            weight -= values[taken[depth]]
            continue
        vertex = taken[depth] = stack[depth, cursors[depth]]
        cursors[depth] += 1
        weight += values[vertex]
        count = 0
        for k in range(cursors[depth] if depth else 0, counts[depth] if depth else len(values)):
            other = stack[depth, k] if depth else k
            if adjacent[vertex, other]:
                stack[depth + 1, count] = other
                count += 1
        depth += 1
        counts[depth], cursors[depth] = count, 0
        if weight > record:
            record, size = weight, depth
            for k in range(depth):
                best[k] = taken[k]
    return size


@kernel
def _separate(
    system: RowSystem,
    conflicts: _Conflicts,
    literals: Indices,
    values: Floats,
    adjacent: Flags,
    stack: Indices,
    lists: Indices,
    levels: Indices,
    coefficients: Floats,
    cuts: CutBuffer,
) -> None:
    """`literals` are the vertices, by falling LP value."""
    stamps, found, members = lists[0], lists[1], lists[2]
    stamp, work = 0, 0
    for vertex in range(len(literals)):
        stamp += 1
        work += _neighbours(conflicts, literals[vertex], stamps, stamp, found)[1]
        for other in range(len(literals)):
            if stamps[literals[other]] == stamp:
                adjacent[vertex, other] = adjacent[other, vertex] = True
        if work > _WORK:
            break
    work = 0
    for seed in range(len(literals)):
        size = _heaviest_clique(adjacent, values, seed, stack, levels, members)
        work += len(literals) * 10
        if size == 0:
            continue
        # The next cliques through these vertices must be others.
        for k in range(1, size):
            adjacent[seed, members[k]] = adjacent[members[k], seed] = False
        for k in range(size):
            members[k] = literals[members[k]]
        # `members` holds the clique, and then up to `end` the literals that conflict with its first `done`.
        done, end, limit = 0, size, work + _WORK // 50
        while done < size:
            stamp += 1
            count, cost = _neighbours(conflicts, members[done], stamps, stamp, found)
            work += cost
            if done == 0:
                for k in range(size):
                    stamps[members[k]] = 0
                for k in range(count):
                    if stamps[found[k]] == stamp:
                        members[end] = found[k]
                        end += 1
            kept = size
            for k in range(size, end):
                if stamps[members[k]] == stamp:
                    members[kept] = members[k]
                    kept += 1
            done, end = done + 1, kept
            if done == size and size < end and work < limit:
                size += 1
        rhs = 1.0
        for k in range(size):
            j, negated = members[k] // 2, members[k] % 2 == 1
            members[k], coefficients[k] = j, -1.0 if negated else 1.0
            rhs = add_up(rhs, -system.upper[j] if negated else system.lower[j])
        if not add_cut(cuts, members, coefficients, size, -np.inf, rhs) or work > _WORK:
            return
