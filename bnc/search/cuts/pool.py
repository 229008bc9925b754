"""The cut pool: it drops duplicates, finds violated cuts, and ages. A cut is either here or in the LP."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bnc.kernels.jit import kernel
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import lower_bound, upper_bound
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


class CutPool:
    """The cuts that are not in the LP, with their ages."""

    def __init__(self, columns: int) -> None:
        self.cuts = Cuts(Block.empty(), np.zeros(0, dtype=np.int32), np.zeros(0, dtype=bool))
        self._ages = np.zeros(0, dtype=np.int32)
        self._scans_at_arrival = np.zeros(0, dtype=np.int64)
        self._scans = 0
        self._arrivals: list[tuple[Cuts, int]] = []
        self._has_local = False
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
        fresh = np.full(len(self._ages) - len(self._scans_at_arrival), self._scans)
        self._scans_at_arrival = np.concatenate([self._scans_at_arrival, fresh])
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
        self._scans_at_arrival = self._scans_at_arrival[keep]

    def global_cuts(self) -> list[Cuts]:
        return [cuts.take(~cuts.local) for cuts in (self.cuts, *(cuts for cuts, _ in self._arrivals))]

    def drop_local(self) -> None:
        if self._has_local:
            self.settle()
            self._keep(~self.cuts.local)
            self._has_local = False

    def scan(self, x: Floats, signed: Floats) -> tuple[Indices, Floats]:
        """The positions of the cuts that `x` violates, and their efficacies. All other cuts age."""
        self.settle()
        self._scans += 1
        efficacies = np.zeros(len(self._ages))
        _measure(self.cuts.rows, x, signed, self._ages, efficacies)
        violated = np.flatnonzero(efficacies)
        return violated, efficacies[violated]

    def waits(self, positions: Indices) -> Indices:
        """How many scans these cuts have seen before the last one."""
        return self._scans - 1 - self._scans_at_arrival[positions]

    def take_out(self, chosen: Indices, max_age: int) -> Cuts | None:
        """Remove the chosen cuts and return them. Those that are too old are dropped."""
        if len(self.cuts.rows.data) > _MAX_ENTRIES:
            max_age = min(max_age, int(np.median(self._ages)) - 1)
        keep = self._ages <= max(max_age, 0)
        if not len(chosen) and 4 * np.count_nonzero(keep) >= 3 * len(keep):
            return None
        selected = self.cuts.take(chosen) if len(chosen) else None
        keep[chosen] = False
        self._keep(keep)
        return selected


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


@kernel
def _measure(rows: Block, x: Floats, signed: Floats, ages: Indices, efficacies: Floats) -> None:
    for row in range(len(ages)):
        start, end = rows.indptr[row], rows.indptr[row + 1]
        activity = 0.0
        for entry in range(start, end):
            activity += rows.data[entry] * x[rows.indices[entry]]
        violation = max(activity - rows.upper[row], rows.lower[row] - activity)
        ages[row] += 1
        if violation > 0:
            squares = 0.0
            for entry in range(start, end):
                if lower_bound(signed, rows.indices[entry]) < upper_bound(signed, rows.indices[entry]):
                    squares += rows.data[entry] * rows.data[entry]
            efficacy = violation / (math.sqrt(squares) if squares > 0 else 1.0)
            if efficacy > _MIN_EFFICACY:
                ages[row], efficacies[row] = min(ages[row] - 1, 0), efficacy
