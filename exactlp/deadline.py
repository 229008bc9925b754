"""When to stop: one object that long computations poll."""

from __future__ import annotations

import math
import time


class Deadline:
    """Expires after `seconds` of wall time, or as soon as `interrupt` is called."""

    def __init__(self, seconds: float | None = None) -> None:
        self._end = math.inf if seconds is None else time.perf_counter() + seconds
        self.interrupted = False

    def interrupt(self) -> None:
        """Expire now. Safe in a signal handler or from another thread."""
        self.interrupted = True

    def extend(self, seconds: float) -> None:
        """Move the end later."""
        self._end += seconds

    def expired(self) -> bool:
        """Whether the time is up, or the work was interrupted."""
        return self.interrupted or time.perf_counter() >= self._end

    def seconds_left(self) -> float:
        """The time until the end; 0 once it has expired."""
        return 0.0 if self.interrupted else max(0.0, self._end - time.perf_counter())

    def check(self) -> None:
        """Raise `Expired` once the time is up."""
        if self.expired():
            raise Expired


class Expired(Exception):
    """Unwinds a computation whose deadline has passed."""
