"""Clique merging: one longer clique in place of the rows that it contains.

A *clique* is a set of literals, binaries or their complements, of which at most one is 1. A literal that
shares a clique with each member may join. So `x <= z`, `y <= z` and `x + y <= 1` become `x + y <= z`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import inner, kernel
from bnc.search.domain.domain import Domain
from bnc.search.numerics.block import Block
from bnc.search.presolve.formulation import Formulation
from exactlp.rationals import Flags, Indices

#: Entries that one call may read.
_WORK = 20_000_000
#: With fewer rows to lose, the clique separator does as well.
_FEWEST_ROWS = 200


class _Cliques(NamedTuple):
    """Each clique's literals, and each literal's cliques. Literal `2 j + 1` is the complement of `x[j]`."""

    starts: Indices
    literals: Indices
    use_starts: Indices
    uses: Indices
    #: A side of an equation shows conflicts, but stays.
    may_go: Flags
    is_gone: Flags


def merge_cliques(formulation: Formulation, domain: Domain) -> Formulation:
    """The same object if no clique contains another."""
    rows, signed = formulation.rows, domain.global_signed
    is_binary = domain.integral & (signed[0::2] == 0) & (signed[1::2] == -1)
    owners = rows.entry_rows()
    is_plain = np.bincount(owners, ~is_binary[rows.indices] | (np.abs(rows.data) != 1), rows.size) == 0
    negatives = np.bincount(owners, rows.data < 0, rows.size)
    above = np.flatnonzero(is_plain & (rows.upper + negatives == 1))
    below = np.flatnonzero(is_plain & (rows.lengths - negatives - rows.lower == 1))
    sources = np.concatenate([above, below])
    may_go = np.concatenate([rows.lower[above] == -math.inf, rows.upper[below] == math.inf])
    if np.count_nonzero(may_go) < _FEWEST_ROWS:
        return formulation
    sides = rows.take(sources)
    literals = 2 * sides.indices.astype(np.int64) + ((sides.data < 0) ^ (sides.entry_rows() >= len(above)))
    use_starts = np.concatenate(([0], np.cumsum(np.bincount(literals, minlength=len(signed)))))
    uses = sides.entry_rows()[np.argsort(literals, kind="stable")].astype(np.int64)
    cliques = _Cliques(
        sides.indptr.astype(np.int64), literals, use_starts, uses, may_go, np.zeros_like(may_go)
    )
    starts, merged = np.zeros(sides.size + 1, dtype=np.int64), np.empty_like(literals)
    scratch = np.zeros((2, len(signed)), dtype=np.int64), np.zeros((2, sides.size), dtype=np.int64)
    count = _merge(cliques, np.argsort(-sides.lengths, kind="stable"), *scratch, starts, merged)
    if not cliques.is_gone.any():
        return formulation
    stays, merged = np.ones(rows.size, dtype=bool), merged[: starts[count]]
    stays[sources[cliques.is_gone]] = False
    new = Block.of(
        starts[: count + 1], merged >> 1, 1 - 2 * (merged & 1), np.full(count, -math.inf), [1] * count
    )
    complements = np.bincount(new.entry_rows(), merged & 1, count)
    return formulation.take(stays).extended(new._replace(upper=new.upper - complements))


@inner
def _count_uses(cliques: _Cliques, literal: int) -> int:
    return cliques.use_starts[literal + 1] - cliques.use_starts[literal]


@inner
def _keep_neighbours(
    cliques: _Cliques, literal: int, members: Indices, first: int, end: int, marks: Indices, work: int
) -> tuple[int, int]:
    """Of `members[first:end]`, keep those in a clique with the literal. Returns their end, and the work."""
    work += 1 + _count_uses(cliques, literal)
    stamp, kept = work, first
    for use in range(cliques.use_starts[literal], cliques.use_starts[literal + 1]):
        marks[cliques.uses[use]] = stamp
    for k in range(first, end):
        other = members[k]
        for use in range(cliques.use_starts[other], cliques.use_starts[other + 1]):
            work += 1
            if marks[cliques.uses[use]] == stamp and other >> 1 != literal >> 1:
                members[kept] = other
                kept += 1
                break
    return kept, work


@inner
def _extend(
    cliques: _Cliques, clique: int, members: Indices, seen: Indices, marks: Indices, work: int
) -> tuple[int, int]:
    """Put the clique and the literals that join it into `members`. Returns their number, and the work."""
    size, rarest = 0, cliques.literals[cliques.starts[clique]]
    for entry in range(cliques.starts[clique], cliques.starts[clique + 1]):
        literal = members[size] = cliques.literals[entry]
        seen[literal] = seen[literal ^ 1] = clique + 1
        rarest = literal if _count_uses(cliques, literal) < _count_uses(cliques, rarest) else rarest
        size += 1
    if not cliques.may_go[clique]:
        return size, work
    end = size
    for use in range(cliques.use_starts[rarest], cliques.use_starts[rarest + 1]):
        for entry in range(cliques.starts[cliques.uses[use]], cliques.starts[cliques.uses[use] + 1]):
            literal, work = cliques.literals[entry], work + 1
            if seen[literal] != clique + 1:
                seen[literal], members[end] = clique + 1, literal
                end += 1
    done = 0
    while size < end and work < _WORK:
        size += done == size
        end, work = _keep_neighbours(cliques, members[done], members, size, end, marks, work)
        done += 1
    return size, work


@kernel
def _merge(
    cliques: _Cliques,
    order: Indices,
    by_literal: Indices,
    by_clique: Indices,
    starts: Indices,
    merged: Indices,
) -> int:
    """Flag the cliques that go, and write those that replace them. Returns the number of the latter."""
    members, hits, count, work = by_literal[0], by_clique[0], 0, 0
    for clique in order:
        length = cliques.starts[clique + 1] - cliques.starts[clique]
        if cliques.is_gone[clique] or length < 2 or work > _WORK:
            continue
        size, work = _extend(cliques, clique, members, by_literal[1], by_clique[1], work)
        saved = 0
        for literal in members[:size]:
            work += 2 * _count_uses(cliques, literal)
            for other in cliques.uses[cliques.use_starts[literal] : cliques.use_starts[literal + 1]]:
                hits[other] += 1
                if hits[other] == cliques.starts[other + 1] - cliques.starts[other] and other != clique:
                    saved += hits[other] if cliques.may_go[other] and not cliques.is_gone[other] else 0
        pays = saved > 0 and saved >= size - length  # the matrix gets no denser
        for literal in members[:size]:
            for other in cliques.uses[cliques.use_starts[literal] : cliques.use_starts[literal + 1]]:
                if pays and hits[other] == cliques.starts[other + 1] - cliques.starts[other]:
                    cliques.is_gone[other] |= cliques.may_go[other] and (other != clique or size > length)
                hits[other] = 0
        if pays and size > length:
            for k in range(size):
                merged[starts[count] + k] = members[k]
            starts[count + 1] = starts[count] + size
            count += 1
    return count
