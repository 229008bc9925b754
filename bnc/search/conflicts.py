"""Learning from pruned LPs, by dual proofs (Witzig, Berthold and Heinz, 2017).

The multipliers that prune a node bound every point within the *global* bounds too:

    level >= proved + sum_j |rate_j| * (distance of x_j from the bound that its rate favours).

So that sum is at most the room below the cutoff, in any solution that is still needed. Its terms are never
negative, and any may be left out. What remains is a short row, which propagation applies at other nodes.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from bnc.kernels import add_up, mul_up
from bnc.kernels.jit import kernel
from bnc.search.block import Block
from bnc.search.domain import Domain
from bnc.search.ledger import Ledger
from bnc.search.lp import LinearRelaxation
from exactlp.rationals import Floats, Indices

_ROWS_KEPT = 300
#: A term is heavy if it can take up this part of the room.
_HEAVY = 0.3


class Conflicts:
    def __init__(self, lp: LinearRelaxation, domain: Domain, ledger: Ledger) -> None:
        self._lp, self._domain, self._ledger = lp, domain, ledger
        self._rows: deque[tuple[Indices, Floats, float]] = deque(maxlen=_ROWS_KEPT)
        longest = 20 + min(80, len(domain.integer) // 5)
        self._indices, self._data = np.empty(longest, dtype=np.int32), np.empty(longest)
        self._fresh = 0
        self._work_at_handover = 0.0
        self.is_on = True

    def learn(self, from_ray: bool) -> None:
        """From the LP that was solved last."""
        lp, domain = self._lp, self._domain
        if not self.is_on or lp.has_local:
            return
        likely, proved = lp.bound_within(domain.global_floors, from_ray)
        room = (0.0 if from_ray else self._ledger.level_limit) - (proved if self._ledger.rigorous else likely)
        if 0 < room < math.inf:
            room = math.nextafter(room, math.inf)
            count, side = _proof_row(
                lp.space.rates, room, domain.floors, domain.global_floors, self._indices, self._data
            )
            if count:
                self._rows.append((self._indices[:count].copy(), self._data[:count].copy(), side))
                self._fresh += 1

    def are_due(self) -> bool:
        """Handing rows to propagation rebuilds its index, so it waits until that is cheap beside the LPs."""
        price = 200 + len(self._domain.network.weights) / 50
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
    rates: Floats, room: float, floors: Floats, global_floors: Floats, indices: Indices, data: Floats
) -> tuple[int, float]:
    """Keep the terms that count at this node, and the heavy ones. Returns their number and the upper side."""
    count, side = 0, room
    for column in range(len(rates)):
        literal, weight = 2 * column + int(rates[column] < 0), abs(rates[column])
        floor = global_floors[literal]
        if weight == 0 or math.isinf(floor):
            continue
        reach = weight * (-global_floors[literal ^ 1] - floor)
        if weight * (floors[literal] - floor) > 1e-4 * room or _HEAVY * room < reach < math.inf:
            if count == len(indices):
                return 0, 0.0
            indices[count], data[count] = column, rates[column]
            side = add_up(side, mul_up(weight, floor))
            count += 1
    return count, side
