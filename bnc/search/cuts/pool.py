"""The cut pool: it removes duplicates, scores, selects and ages. A cut is either here or in the LP."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import allocating_kernel, kernel
from bnc.plugins.cuts import Cut, CutBatch
from bnc.search.numerics.block import Block
from bnc.search.numerics.exact_rows import ExactRows
from bnc.search.numerics.rows import safe_block
from bnc.search.numerics.signed import bounds_of, lower_bound, upper_bound
from exactlp.rationals import Flags, Floats, Indices

#: The age of a cut that never leaves the pool.
KEPT = -(2**30)
_MAX_ENTRIES = 2_000_000
_MIN_EFFICACY = 1e-5


class Cuts(NamedTuple):
    """Rows, each with the number of the plug-in that made it, and whether it is local."""

    rows: Block
    origins: Indices
    local: Flags

    def take(self, which: Indices | Flags) -> Cuts:
        return Cuts(self.rows.take(which), self.origins[which], self.local[which])


def as_blocks(cuts: Sequence[Cut | CutBatch], signed: Floats) -> tuple[Block, Flags]:
    """Checked cuts as doubles that are valid within the bounds, and which of them are local."""
    blocks, scopes, singles, columns = [], [], [], len(signed) // 2
    for cut in cuts:
        if isinstance(cut, Cut):
            singles.append(cut)
        elif _is_tidy(block := Block.of(cut.indptr, cut.indices, cut.data, cut.lower, cut.upper), columns):
            blocks.append(block)
            scopes.append(np.full(block.size, cut.local))
        else:
            singles.extend(cut)
    if singles:
        exact = ExactRows.of_cuts(singles, columns)
        blocks.append(safe_block(exact.matrix, exact.lower, exact.upper, *bounds_of(signed))[0])
        scopes.append(np.array([cut.local for cut in singles]))
    return Block.stack(blocks), np.concatenate(scopes) if scopes else np.zeros(0, dtype=bool)


class CutPool:
    """The cuts that are not in the LP, with their ages."""

    def __init__(self, columns: int) -> None:
        self.cuts = Cuts(Block.empty(), np.zeros(0, dtype=np.int32), np.zeros(0, dtype=bool))
        self._ages = np.zeros(0, dtype=np.int32)
        self._arrivals: list[tuple[Cuts, int]] = []
        self._has_local = False
        self._dense = np.zeros(columns)
        self._probe = np.random.default_rng(0).uniform(1, 2, columns)

    def __len__(self) -> int:
        return len(self._ages) + sum(len(cuts.origins) for cuts, _ in self._arrivals)

    def add(self, cuts: Cuts, age: int = 0) -> None:
        if len(cuts.origins):
            self._arrivals.append((cuts, age))
            self._has_local |= bool(cuts.local.any())

    def settle(self) -> None:
        """Take in the arrivals. Of cuts that are equal up to scale, the one with the least age stays."""
        if not self._arrivals:
            return
        parts = [self.cuts, *(cuts for cuts, _ in self._arrivals)]
        ages = [self._ages, *(np.full(len(cuts.origins), age, np.int32) for cuts, age in self._arrivals)]
        self._arrivals = []
        self._ages = np.concatenate(ages)
        self.cuts = Cuts(
            Block.stack([part.rows for part in parts]),
            np.concatenate([part.origins for part in parts]),
            np.concatenate([part.local for part in parts]),
        )
        signatures = np.empty(len(self._ages))
        _sign(self.cuts.rows, self._probe, signatures)
        order = np.lexsort((self._ages, self.cuts.local, signatures))
        repeated = signatures[order[1:]] == signatures[order[:-1]]
        if repeated.any():
            keep = np.ones(len(order), dtype=bool)
            keep[order[1:][repeated]] = False
            self._keep(keep)

    def _keep(self, keep: Flags) -> None:
        self.cuts, self._ages = self.cuts.take(keep), self._ages[keep]

    def global_cuts(self) -> list[Cuts]:
        return [cuts.take(~cuts.local) for cuts in (self.cuts, *(cuts for cuts, _ in self._arrivals))]

    def drop_local(self) -> None:
        if self._has_local:
            self.settle()
            self._keep(~self.cuts.local)
            self._has_local = False

    def select(
        self, x: Floats, signed: Floats, limit: int, entries: int, max_parallelism: float, max_age: int
    ) -> Cuts | None:
        """Take out the most efficacious cuts that are not too parallel, at most `limit` with `entries`."""
        self.settle()
        if not len(self._ages):
            return None
        chosen = _choose(self.cuts.rows, x, signed, self._ages, self._dense, limit, entries, max_parallelism)
        if len(self.cuts.rows.data) > _MAX_ENTRIES:
            max_age = min(max_age, int(np.median(self._ages)) - 1)
        keep = self._ages <= max(max_age, 0)
        if not len(chosen) and 4 * np.count_nonzero(keep) > 3 * len(keep):
            return None
        selected = self.cuts.take(chosen) if len(chosen) else None
        keep[chosen] = False
        self._keep(keep)
        return selected


@allocating_kernel
def _is_tidy(rows: Block, columns: int) -> bool:
    seen = np.zeros(columns, dtype=np.int32)
    for row in range(len(rows.lower)):
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            if rows.data[entry] == 0 or seen[rows.indices[entry]] > row:
                return False
            seen[rows.indices[entry]] = row + 1
    return True


@kernel
def _sign(rows: Block, probe: Floats, signatures: Floats) -> None:
    """A number that equal cuts share, and unequal ones next to never. A clash only costs a cut."""
    for row in range(len(signatures)):
        largest, total = 0.0, 0.0
        for entry in range(rows.indptr[row], rows.indptr[row + 1]):
            largest = max(largest, abs(rows.data[entry]))
            total += rows.data[entry] * probe[rows.indices[entry]]
        largest = largest if largest > 0 else 1.0
        total /= largest
        total += math.pi * rows.lower[row] / largest if rows.lower[row] > -math.inf else 0.1234567
        total += math.e * rows.upper[row] / largest if rows.upper[row] < math.inf else 0.7654321
        signatures[row] = np.floor(total * 2.0**36 + 0.5)


@allocating_kernel
def _choose(
    rows: Block,
    x: Floats,
    signed: Floats,
    ages: Indices,
    dense: Floats,
    limit: int,
    entries: int,
    max_parallelism: float,
) -> Indices:
    count = len(ages)
    candidates, scores, norms = np.empty(count, dtype=np.int64), np.empty(count), np.empty(count)
    violated = 0
    for row in range(count):
        start, end = rows.indptr[row], rows.indptr[row + 1]
        activity = 0.0
        for entry in range(start, end):
            activity += rows.data[entry] * x[rows.indices[entry]]
        violation = max(activity - rows.upper[row], rows.lower[row] - activity)
        ages[row] += 1
        if not violation > 0:
            continue
        # Only variables that can still move toward the cut count in its distance from x.
        direction = 1.0 if activity > rows.upper[row] else -1.0
        squares, movable, support = 0.0, 0.0, 0
        for entry in range(start, end):
            column, value = rows.indices[entry], direction * rows.data[entry]
            if lower_bound(signed, column) < upper_bound(signed, column):
                squares += value * value
                room = (
                    x[column] - lower_bound(signed, column)
                    if value > 0
                    else upper_bound(signed, column) - x[column]
                )
                if room > 1e-6:
                    movable += value * value
                    support += 1
        norms[row] = math.sqrt(squares) if squares > 0 else 1.0
        if violation > _MIN_EFFICACY * norms[row]:
            ages[row] = min(ages[row] - 1, 0)
            candidates[violated] = row
            distance = violation / (0.9 * math.sqrt(movable) + 0.1 * norms[row])
            scores[violated] = distance / (1 + support) ** 0.25
            violated += 1
    chosen = np.empty(min(limit, violated), dtype=np.int64)
    taken = 0
    while taken < len(chosen) and violated and entries > 0:
        best = 0
        for k in range(violated):
            if scores[k] > scores[best]:
                best = k
        row = chosen[taken] = candidates[best]
        taken += 1
        start, end = rows.indptr[row], rows.indptr[row + 1]
        entries -= end - start
        for entry in range(start, end):
            column = rows.indices[entry]
            if lower_bound(signed, column) < upper_bound(signed, column):
                dense[column] = rows.data[entry] / norms[row]
        left = 0
        for k in range(violated):
            other, product = candidates[k], 0.0
            for entry in range(rows.indptr[other], rows.indptr[other + 1]):
                product += rows.data[entry] * dense[rows.indices[entry]]
            if k != best and abs(product) <= max_parallelism * norms[other]:
                candidates[left], scores[left] = other, scores[k]
                left += 1
        violated = left
        for entry in range(start, end):
            dense[rows.indices[entry]] = 0.0
    return chosen[:taken]
