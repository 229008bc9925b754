"""The variables' bounds at the node in hand, with a trail by which changes are taken back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bnc.kernels.jit import undispatched
from bnc.search.domain import propagation
from bnc.search.domain.log import ProofLog
from bnc.search.domain.nogoods import Nogoods
from bnc.search.domain.propagation import TRAIL, WORK, DomainArrays
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import CHANGE, bounds_of, signed_of
from exactlp.rationals import Flags, Floats, Indices, Rational

_OBJECTIVE_ROW = 0
_decide_all, _undo = undispatched(propagation.decide_all), undispatched(propagation.undo)


class Domain:
    """Signed bounds, and the rows that propagate them. Its checks do nothing without a debug solution."""

    def __init__(self, lower: Floats, upper: Floats, integer: Flags, integral: Flags, cost: Floats) -> None:
        self.log, self.allows_cutoff = ProofLog(), True
        self.signed = signed_of(
            np.where(integral, np.ceil(lower), lower) + 0.0, np.where(integral, np.floor(upper), upper)
        )
        #: The bounds with an empty trail: they hold for every solution that is still needed.
        self.global_signed = self.signed.copy()
        self.integer, self.integers = integer.copy(), np.flatnonzero(integer)
        #: With the continuous variables that are whole in the solutions that are needed.
        self.integral = integral.copy()
        #: The values that dual reductions have fixed variables at, and else infinity.
        self.fixed_by_choice = np.full(len(integer), math.inf)
        self.nogoods = Nogoods.of(len(self.signed))
        #: Whose local bounds reach the LP: those that were decided on. Implied ones would only slow it.
        self.enforced = integer.copy()
        #: The rows that branchings have added, for the checks. Only the LP enforces them.
        self.node_rows: Block | None = None
        support = np.flatnonzero(cost)
        self._objective = Block.of([0, len(support)], support, cost[support], [-math.inf], [0.0])
        self._objective_limit = math.inf
        self._counters = np.zeros(WORK + 1, dtype=np.int64)
        self._room = 4 * len(self.signed) + 1000
        self.set_rows(Block.empty())

    def set_rows(self, rows: Block) -> None:
        """Propagate these rows from now on. The trail must be empty."""
        rows = Block.stack([self._objective, rows])
        at_most, at_least = rows.take(rows.upper < math.inf), rows.take(rows.lower > -math.inf)
        sided = Block.stack([at_most, at_least._replace(data=-at_least.data, upper=-at_least.lower)])
        sided.upper[_OBJECTIVE_ROW] = self._objective_limit
        literals = (2 * sided.indices + (sided.data < 0)).astype(np.int32)
        weights, count = np.abs(sided.data), sided.size
        by_literal = np.argsort(literals, kind="stable")
        uses = np.concatenate(([0], np.cumsum(np.bincount(literals, minlength=len(self.signed)))))
        self._counters[:WORK] = 0
        self.arrays = DomainArrays(
            indptr=sided.indptr,
            literals=literals,
            weights=weights,
            limits=sided.upper,
            whole=np.zeros(count, dtype=bool),
            reach=np.zeros(count),
            activity=np.zeros(count),
            unbounded=np.zeros(count, dtype=np.int32),
            use_indptr=uses.astype(np.int32),
            use_rows=sided.entry_rows()[by_literal],
            use_weights=weights[by_literal],
            queue=np.zeros(count, dtype=np.int32),
            queued=np.zeros(count, dtype=bool),
            signed=self.signed,
            integer=self.integral,
            enforced=self.enforced,
            trail_literals=np.zeros(self._room, dtype=np.int32),
            trail_bounds=np.zeros(self._room),
            trail_reasons=np.zeros(self._room, dtype=np.int32),
            counters=self._counters,
            nogoods=self.nogoods,
        )
        propagation.measure_rows(self.arrays)

    @property
    def may_use_cutoff(self) -> bool:
        """Whether the cutoff may tighten the global bounds, as a row and through conflicts."""
        return self.allows_cutoff

    def limit_objective(self, scaled: float) -> None:
        """Keep only points whose scaled objective is at most this."""
        self._objective_limit = self.arrays.limits[_OBJECTIVE_ROW] = scaled
        self.arrays.whole[_OBJECTIVE_ROW] = False
        propagation.enqueue(self.arrays, _OBJECTIVE_ROW)

    @property
    def mark(self) -> int:
        return self._counters.item(TRAIL)

    @property
    def work(self) -> int:
        """Matrix entries read so far."""
        return self._counters.item(WORK)

    def bounds(self) -> tuple[Floats, Floats]:
        return bounds_of(self.signed)

    def global_bounds(self) -> tuple[Floats, Floats]:
        return bounds_of(self.global_signed)

    def range_of(self, variable: int) -> tuple[float, float]:
        return self.signed.item(2 * variable), 0.0 - self.signed.item(2 * variable + 1)

    def unfixed_integers(self) -> Flags:
        return self.integer & (self.global_signed[0::2] + self.global_signed[1::2] < 0)

    def unfixed_here(self) -> Indices:
        return self.integers[(self.signed[0::2] + self.signed[1::2])[self.integers] < 0]

    def is_empty(self) -> bool:
        return bool((self.signed[0::2] + self.signed[1::2] > 0).any())

    def apply(self, changes: bytes) -> bool:
        """Make the changes and propagate. After False the node is empty, and only `undo` is in order."""
        self.make_room(len(changes) // CHANGE.size)
        return bool(_decide_all(self.arrays, np.frombuffer(changes)))

    def apply_globally(self, changes: bytes) -> bool:
        """The same, for good. The trail must be empty."""
        if is_feasible := self.apply(changes):
            self.commit()
        else:
            self.log.emptied(everywhere=True)
        return is_feasible

    def choose_globally(self, changes: bytes) -> bool:
        """The same, for a dual reduction: it fixes variables, and may drop solutions that are as good."""
        literals, bounds = np.frombuffer(changes).reshape(-1, 2).T
        self.fixed_by_choice[literals.astype(np.int64) >> 1] = np.where(literals % 2, -bounds, bounds)
        return self.apply_globally(changes)

    def fix(self, order: Indices, targets: Floats, insist: bool) -> bool:
        self.make_room(4 * len(order))
        return bool(propagation.fix_in_order(self.arrays, order, targets, insist))

    def undo(self, mark: int) -> None:
        _undo(self.arrays, mark)

    def commit(self) -> None:
        """Make the present bounds the global ones."""
        self.log.commit()
        self.global_signed[:], self.enforced[:] = self.signed, self.integer
        self._counters[TRAIL] = 0

    def make_room(self, changes: int) -> None:
        needed = self._counters.item(TRAIL) + changes + 2 * len(self.signed) + 200
        if needed > self._room:
            self._room, domain = 2 * needed, self.arrays
            self.arrays = domain._replace(
                trail_literals=np.resize(domain.trail_literals, self._room),
                trail_bounds=np.resize(domain.trail_bounds, self._room),
                trail_reasons=np.resize(domain.trail_reasons, self._room),
            )

    def holds_needed_solution(self) -> bool:
        """Whether the debug solution lies within the bounds, and beats the incumbent."""
        return False

    def check_kept(self, culprit: str, is_feasible: bool, rows: Block | None = None) -> None:
        """The culprit must have left the debug solution within the bounds and these rows."""

    def check_changes(self, culprit: str, changes: bytes, by_cutoff: bool = True) -> None:
        """If it lies within the bounds, it must satisfy these changes."""

    def check_children(self, culprit: str, children: Sequence[tuple[bytes, Block | None, float]]) -> None:
        """One child's changes and rows must hold it, and no such child may have a bound that it beats."""

    def check_nogoods(self, first: int) -> None:
        """It must not satisfy all atoms of a nogood, from that one on."""

    def check_cuts(self, culprit: str, output: Sequence[Any]) -> None:
        """It must satisfy these cuts."""

    def check_bound(self, culprit: str, bound: Rational) -> None:
        """If it lies within the bounds, it must not beat the bound."""
