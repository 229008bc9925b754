"""The log of one search, as its recorder writes it and as the proof reads it."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import IO

import numpy as np

from bnc.certificates.pace import Splits
from bnc.certificates.planning import Planner, Relaxation
from bnc.certificates.records import CutRecord, Narrowing, NodeRecord, State
from bnc.certificates.spill import Numbers, Records
from bnc.plugins.cuts import Cut
from bnc.search.build import Search
from bnc.search.numerics.block import Block
from bnc.search.numerics.rows import safe_bounds, without_huge_bounds
from bnc.search.numerics.signed import bounds_of, signed_of
from exactlp import highs
from exactlp.rationals import Floats, Indices


class Trail:
    """Bound changes in order. `previous` leads to the same literal's last change before, or is -1."""

    def __init__(self) -> None:
        self.literals: list[int] = []
        self.values: list[float] = []
        self.reasons: list[int] = []
        self.previous: list[int] = []
        self.latest: dict[int, int] = {}

    def head(self, length: int) -> Trail:
        """A copy of the first changes."""
        head = Trail()
        head.literals, head.values = self.literals[:length], self.values[:length]
        head.reasons, head.previous = self.reasons[:length], self.previous[:length]
        head.latest = dict(zip(head.literals, range(length), strict=True))
        return head

    def append(self, literal: int, value: float, reason: int) -> None:
        self.previous.append(self.latest.get(literal, -1))
        self.latest[literal] = len(self.literals)
        self.literals.append(literal)
        self.values.append(value)
        self.reasons.append(reason)

    def extend(self, state: State) -> None:
        """By a state's own changes. Each one's new bound is the old bound of its literal's next."""
        start, latest, previous, values = len(self.literals), self.latest, self.previous, self.values
        literals = memoryview(state[1]).cast("i").tolist()
        self.literals += literals
        self.reasons += memoryview(state[3]).cast("i").tolist()
        values += memoryview(state[4]).cast("d").tolist()
        for position, (literal, old) in enumerate(
            zip(literals, memoryview(state[2]).cast("d"), strict=True), start
        ):
            previous.append(before := latest.get(literal, -1))
            latest[literal] = position
            if before >= start:
                values[before] = old


class Log:
    """Records on disk, and in memory only what does not grow with the tree. `new_file` opens a temporary."""

    def __init__(self, search: Search, new_file: Callable[[], IO[bytes]]) -> None:
        self.records, self._nodes = Records(new_file()), Numbers(new_file())
        self.model_rows: Block = search.problem.formulation.rows
        self._integer, self._backend = search.domain.integer, highs.backend(search.settings.lp_backend)
        self._signed = signed_of(*safe_bounds(search.problem.model))
        #: The changes of the global bounds, and those of them that rest on the incumbent.
        self.trail = Trail()
        self.narrowings: list[Narrowing] = []
        self.splits = Splits()
        #: The evidence that the global bounds leave no point, or 0.
        self.exhaustion = 0
        #: The lazy rows, and the numbers of those that the solution checker knew.
        self.added_rows: list[Cut] = []
        self.lazy_numbers: list[int] = []
        self.cut = lru_cache(maxsize=5000)(self._cut)
        self.relaxation = lru_cache(maxsize=40)(self._relaxation)
        self.planner = lru_cache(maxsize=40)(lambda premises: Planner(self.relaxation(premises)))

    def node(self, number: int) -> NodeRecord:
        offset = self._nodes[number]
        return NodeRecord(*self.records[offset]) if offset else NodeRecord([], 0, -math.inf)

    def store(self, number: int, node: NodeRecord) -> None:
        self._nodes[number] = self.records.append(node)
        if node.split is not None:
            self.splits.add(number, node.bound)

    def trail_at(self, state: State) -> Trail:
        trail = self.trail.head(state[0])
        trail.extend(state)
        return trail

    def row_numbers(self, offset: int) -> Indices:
        """All the model's rows, and the cuts in that record."""
        cuts = np.frombuffer(self.records[offset][0] if offset else b"", dtype=np.int64)
        return np.concatenate([np.arange(self.model_rows.size), cuts])

    def _cut(self, number: int) -> CutRecord:
        return CutRecord(*self.records[number - self.model_rows.size])

    def _relaxation(self, premises: int) -> Relaxation:
        """For a record of a state, with the rows and the LP's basis at that time."""
        state, rows, statuses = self.records[premises]
        cuts = [self.cut(number) for number in self.row_numbers(rows)[self.model_rows.size :].tolist()]
        block = Block.of(
            np.cumsum([0, *(len(cut.coefficients) // 8 for cut in cuts)]),
            np.frombuffer(b"".join(cut.columns for cut in cuts), dtype=np.int32),
            np.frombuffer(b"".join(cut.coefficients for cut in cuts)),
            [cut.lower for cut in cuts],
            [cut.upper for cut in cuts],
        )
        lower, upper = without_huge_bounds(*bounds_of(self._signed_at(state)))
        columns, others = (np.frombuffer(part, dtype=np.int8) for part in statuses)
        basis = (columns, others) if len(columns) else None
        return Relaxation(
            Block.stack([self.model_rows, block]), lower, upper, self._integer, self._backend, basis
        )

    def _signed_at(self, state: State) -> Floats:
        trail, signed = self.trail_at(state), self._signed.copy()
        np.maximum.at(signed, np.array(trail.literals, dtype=np.int64), trail.values)
        return signed
