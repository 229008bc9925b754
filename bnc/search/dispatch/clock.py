"""The clock of a search. It expires at the time limit, and when `bnc.signals` interrupts it."""

from __future__ import annotations

import time

from exactlp import Deadline


class Clock(Deadline):
    def __init__(self, seconds: float | None = None) -> None:
        super().__init__(seconds)
        self._started = time.perf_counter()
        #: True while a KeyboardInterrupt would lose no open node.
        self.breakable = False

    def elapsed(self) -> float:
        return time.perf_counter() - self._started

    def restart(self, seconds: float) -> None:
        interrupted = self.interrupted
        super().__init__(seconds)
        self.interrupted = interrupted

    def inner(self, seconds: float | None) -> Clock:
        """A clock that expires with this one at the latest."""
        return _InnerClock(self, seconds)


class _InnerClock(Clock):
    def __init__(self, outer: Clock, seconds: float | None) -> None:
        super().__init__(seconds)
        self._outer = outer

    def expired(self) -> bool:
        return super().expired() or self._outer.expired()

    def seconds_left(self) -> float:
        return min(super().seconds_left(), self._outer.seconds_left())
