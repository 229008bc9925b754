"""The choice among pivots that make no progress."""

from __future__ import annotations

import random
from collections import defaultdict
from typing import Any

from gmpy2 import mpfr

from exactlp.elimination import Entries

_PATIENCE = 3  # degenerate pivots in a row per variable, before Bland's rule takes over


class Stall:
    """One run of degenerate pivots, primal or dual.

    Each variable that sits at its limit gets an imagined, infinitely small room to move, and ties go to
    the one whose room ends first (Wolfe 1963, "A technique for resolving degeneracy in linear
    programming"). The rooms are rounded, so they prove nothing. Should the run still last, Bland's rule
    of the smallest index takes over, which cannot cycle.
    """

    def __init__(self, variables: int) -> None:
        self._left = _PATIENCE * variables
        generator = random.Random(0)
        self._rooms: dict[int, Any] = defaultdict(lambda: 1 + generator.random())

    @property
    def blands_rule(self) -> bool:
        return self._left <= 0

    def choose(self, blocking: Entries, receding: Entries, newcomer: int) -> int:
        """One of `blocking`, given how fast variables move against their limit, or away from it.

        `newcomer` is the other variable of the pivot, which takes the place of the chosen one.
        """
        if self.blands_rule:
            return min(blocking)
        self._left -= 1
        rooms, speeds = self._rooms, {j: abs(mpfr(rate)) for j, rate in blocking.items()}
        step, chosen = min((rooms[j] / speed, j) for j, speed in speeds.items())
        for j, speed in speeds.items():
            rooms[j] = max(rooms[j] - step * speed, 0.0)
        for j, rate in receding.items():
            rooms[j] += step * abs(mpfr(rate))
        rooms[newcomer] = step
        return chosen
