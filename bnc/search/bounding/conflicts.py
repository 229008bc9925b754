"""Learning from pruned LPs, by dual proofs (Witzig, Berthold and Heinz, 2017).

The multipliers that prune a node bound every point within the *global* bounds too:

    objective >= safe bound + sum_j |r_j| * (distance of x_j from the bound that r_j favours),

for the reduced costs r. So that sum is at most the room below the cutoff, in any solution that is still
needed. Its terms are never negative, and any may be left out. What remains is a short row, which propagation
applies at other nodes.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bnc.kernels import add_up, mul_up
from bnc.kernels.jit import kernel, undispatched
from bnc.search.domain.conflict_analysis import ConflictAnalysis
from bnc.search.domain.domain import Domain
from bnc.search.lp.relaxation import LinearRelaxation
from bnc.search.numerics.block import Block
from bnc.search.numerics.signed import literal_upper
from bnc.search.primal.primal_bound import PrimalBound
from exactlp.rationals import Floats, Indices

_ROWS_KEPT = 300
#: A term is heavy if it can take up this part of the room.
_HEAVY = 0.3


class Conflicts:
    """The latest rows that were learned from pruned LPs."""

    def __init__(
        self,
        lp: LinearRelaxation,
        domain: Domain,
        primal: PrimalBound,
        analysis: ConflictAnalysis,
        keeps_rows: bool,
    ) -> None:
        self._lp, self._domain, self._primal = lp, domain, primal
        self.analysis, self._keeps_rows = analysis, keeps_rows
        self._rows: deque[tuple[Indices, Floats, float]] = deque(maxlen=_ROWS_KEPT)
        longest = 20 + min(80, len(domain.integer) // 5)
        self._indices, self._data = np.empty(longest, dtype=np.int32), np.empty(longest)
        self._fresh = 0
        self._work_at_handover = 0.0

    def learn(self, from_ray: bool) -> None:
        """From the LP that was solved last."""
        lp, domain = self._lp, self._domain
        if lp.has_local or not domain.may_use_cutoff:
            return
        room = (0.0 if from_ray else self._primal.scaled_cutoff) - self._primal.usable(
            lp.global_bounds(from_ray)
        )
        if 0 < room < math.inf:
            room = math.nextafter(room, math.inf)
            count, side = _learn_row(
                lp.space.reduced_costs, room, domain.signed, domain.global_signed, self._indices, self._data
            )
            self.analysis.after_lp(lp.space.reduced_costs, room)
            if count and self._keeps_rows:
                self._rows.append((self._indices[:count].copy(), self._data[:count].copy(), side))
                self._fresh += 1

    def are_due(self) -> bool:
        """Handing rows to propagation rebuilds its index, so it waits until that is cheap beside the LPs."""
        price = 200 + len(self._domain.arrays.weights) / 50
        return self._fresh >= 5 and self._lp.effort.work - self._work_at_handover > 3 * price

    def hand_over(self) -> Block:
        self._fresh, self._work_at_handover = 0, self._lp.effort.work
        if not self._rows:
            return Block.empty()
        indices, data, sides = zip(*self._rows, strict=True)
        pointers = np.cumsum([0, *map(len, indices)])
        return Block.of(
            pointers, np.concatenate(indices), np.concatenate(data), np.full(len(sides), -math.inf), sides
        )


@kernel
def _proof_row(
    reduced_costs: Floats, room: float, signed: Floats, global_signed: Floats, indices: Indices, data: Floats
) -> tuple[int, float]:
    """Keep the terms that count at this node, and the heavy ones. Returns their number and the upper side."""
    count, side = 0, room
    for column in range(len(reduced_costs)):
        literal, weight = 2 * column + int(reduced_costs[column] < 0), abs(reduced_costs[column])
        low = global_signed[literal]
        if weight == 0 or math.isinf(low):
            continue
        reach = weight * (literal_upper(global_signed, literal) - low)
        if weight * (signed[literal] - low) > 1e-4 * room or _HEAVY * room < reach < math.inf:
            if count == len(indices):
                return 0, 0.0
            indices[count], data[count] = column, reduced_costs[column]
            side = add_up(side, mul_up(weight, low))
            count += 1
    return count, side


_learn_row = undispatched(_proof_row)
