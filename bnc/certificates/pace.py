"""How much of the logged tree can be proved in the time that is left."""

from __future__ import annotations

import math

from exactlp import Deadline

_SAMPLE = 4000
#: The part of the time left that is planned for.
_CAUTION = 0.8


class Splits:
    """The bounds of a sample of the nodes that were split: of one in every `stride`, by their numbers."""

    def __init__(self) -> None:
        self.bounds: dict[int, float] = {}
        self.stride, self._count = 1, 0

    def add(self, number: int, bound: float) -> None:
        if not self._count % self.stride:
            self.bounds[number] = bound
            if len(self.bounds) > _SAMPLE:
                self.bounds, self.stride = dict(list(self.bounds.items())[::2]), 2 * self.stride
        self._count += 1


class Pace:
    """A proof of a bound needs just the splits of the nodes below that bound. Whenever half of the time left
    has gone, the splits that are still to come are set against the speed so far."""

    def __init__(self, splits: Splits, deadline: Deadline) -> None:
        self._bounds, self._stride, self._deadline = dict(splits.bounds), splits.stride, deadline
        self._left, self._done = deadline.seconds_left(), 0

    def reachable_bound(self, number: int) -> float:
        """Called at each split. Infinite, unless the proof must settle for this bound to end in time."""
        self._bounds.pop(number, None)
        self._done += 1
        left = self._deadline.seconds_left()
        if not left < self._left / 2:
            return math.inf
        affordable = int(_CAUTION * self._done * left / (self._left - left) / self._stride)
        self._left, self._done = left, 0
        bounds = sorted(self._bounds.values())
        return bounds[affordable] if affordable < len(bounds) else math.inf
