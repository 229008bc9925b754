"""Finding the node sets whose cut has little slack: by local search, or by a scan of them all.

The slack of a set S is the capacity that leaves it minus the demand that does: the sum of
`surplus[u, v]` over u in S and v outside. A rounding with divisor `a` gains less than `a`, so only
sets with a slack below the largest divisor can give a violated cut.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Flags, Floats, Indices
from separators.capacity.network import Graph

#: The scan takes some seconds at this size, and twice as long for each node more.
MAX_SCAN_NODES = 26
_SCAN_CHUNK = 1 << 18
_BUFFER_BYTES = 1 << 22


def search(surplus: Floats, limit: float, known: Flags, walks: int, rng: np.random.Generator) -> Flags:
    """Distinct sets of slack below `limit`, one a row: single nodes, `known` sets, and what walks meet."""
    nodes = len(surplus)
    found = np.empty(
        (min(2 * nodes + len(known) + 100 * walks, _BUFFER_BYTES // nodes), nodes), dtype=np.bool_
    )
    keys = rng.integers(1, 1 << 62, nodes)
    both = surplus + surplus.T
    count = _search(both, surplus.sum(axis=1), limit, known, walks, keys, int(rng.integers(1 << 31)), found)
    return found[:count]


def scan(surplus: Floats, limit: float) -> Iterator[Flags]:
    """Every proper set of slack below `limit`, in batches that each take a few milliseconds."""
    nodes = len(surplus)
    both, leaving = surplus + surplus.T, surplus.sum(axis=1)
    codes = np.empty(_SCAN_CHUNK, dtype=np.int64)
    for first in range(0, 1 << nodes, _SCAN_CHUNK):
        count = _scan(both, leaving, limit, first, min(first + _SCAN_CHUNK, 1 << nodes), codes)
        for at in range(0, max(count, 1), 1 << 14):
            yield (codes[at : min(count, at + (1 << 14)), None] >> np.arange(nodes) & 1).astype(np.bool_)


@compiled(inline="always")
def _flip(node: int, inside: Flags, joining: Floats, both: Floats) -> float:
    """Move a node across. `joining[v]` is what the slack gains as v joins, and loses as v leaves."""
    sign = -1.0 if inside[node] else 1.0
    inside[node] = not inside[node]
    for other in range(len(inside)):
        joining[other] -= sign * both[node, other]
    return sign * joining[node]


@compiled
def _scan(both: Floats, leaving: Floats, limit: float, first: int, last: int, codes: Indices) -> int:
    """The bit masks, among the Gray codes of first..last-1, of the sets with a slack below `limit`."""
    nodes = len(leaving)
    inside, joining, slack = np.zeros(nodes, np.bool_), leaving.copy(), 0.0
    for node in range(nodes):
        if (first ^ first >> 1) >> node & 1:
            slack += _flip(node, inside, joining, both)
    count = 0
    for step in range(first, last):
        if step > first:
            node = 0
            while not step >> node & 1:
                node += 1
            slack += _flip(node, inside, joining, both)
        code = step ^ step >> 1
        if slack < limit and 0 < code < (1 << nodes) - 1:
            codes[count] = code
            count += 1
    return count


@compiled
def _search(
    both: Floats,
    leaving: Floats,
    limit: float,
    known: Flags,
    walks: int,
    keys: Indices,
    seed: int,
    found: Flags,
) -> int:
    """Tabu walks over single flips, each of which records all its neighbours of small slack.

    The first two stand still, at the empty and the full set. Of the others a third start from a known
    set, and the rest sweep from the empty set to the full one, or back.
    """
    np.random.seed(seed)
    nodes = len(leaving)
    seen = np.zeros(8 * len(found) + 1, np.int64)
    inside, joining, free_at = np.zeros(nodes, np.bool_), leaving.copy(), np.zeros(nodes, np.int64)
    slack, key, size, count = 0.0, 0, 0, 0
    for walk in range(walks + 2):
        resumes = walk >= 2 and walk % 3 == 2 and len(known) > 0
        start = int(np.random.random() * len(known))
        for node in range(nodes):
            free_at[node] = 0
            if inside[node] != (known[start, node] if resumes else walk % 2 == 1):
                slack += _flip(node, inside, joining, both)
                key ^= keys[node]
                size += 1 if inside[node] else -1
        noise = limit * np.random.random()
        for step in range(1 if walk < 2 else min(nodes, 12) if resumes else nodes):
            best, least = -1, np.inf
            for node in range(nodes):
                after = slack - joining[node] if inside[node] else slack + joining[node]
                if after < limit and 0 < size + (-1 if inside[node] else 1) < nodes:
                    slot = (key ^ keys[node]) % len(seen)
                    if seen[slot] != key ^ keys[node]:
                        seen[slot] = key ^ keys[node]
                        for other in range(nodes):
                            found[count, other] = inside[other] != (other == node)
                        count += 1
                        if count == len(found):
                            return count
                if free_at[node] <= step:
                    if step == 0 and not resumes:
                        after = np.random.random()
                    elif after < least:
                        after += noise * np.random.random()
                    if after < least:
                        best, least = node, after
            if best < 0:
                break
            slack += _flip(best, inside, joining, both)
            key ^= keys[best]
            size += 1 if inside[best] else -1
            free_at[best] = step + (6 if resumes else nodes)
    return count


@compiled
def cut_rows(graph: Graph, sets: Flags) -> tuple[Indices, Indices]:
    """For each set, a length of 1 on the arcs that leave it, and the demand that does."""
    lengths = np.empty((len(sets), len(graph.tails)), np.uint8)
    needs = np.empty(len(sets), np.int64)
    tails, heads, origins, destinations = graph.tails, graph.heads, graph.origins, graph.destinations
    for row in range(len(sets)):
        for arc in range(len(tails)):
            lengths[row, arc] = sets[row, tails[arc]] > sets[row, heads[arc]]
        need = 0
        for k in range(len(origins)):
            need += graph.amounts[k] * (sets[row, origins[k]] > sets[row, destinations[k]])
        needs[row] = need
    return lengths, needs
