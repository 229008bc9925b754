"""The time limit, and Ctrl-C."""

from __future__ import annotations

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

from exactlp import Deadline

# Code that has not noticed Ctrl-C after this long is broken off with KeyboardInterrupt.
_GRACE_SECONDS = 0.4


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


_running: list[Clock] = []


@contextmanager
def stop_on_signals(clock: Clock) -> Iterator[None]:
    """Let SIGINT and SIGTERM expire the clock, and the clocks of the searches that this one runs inside."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    over = threading.Event()
    alarms: list[threading.Thread] = []

    def insist() -> None:
        while not over.wait(_GRACE_SECONDS):
            if clock.breakable and hasattr(signal, "pthread_kill"):
                signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)

    def handle(_number: int, _frame: FrameType | None) -> None:
        if alarms and clock.breakable:
            clock.breakable = False
            raise KeyboardInterrupt
        for running in _running:
            running.interrupt()
        if not alarms:
            alarms.append(threading.Thread(target=insist, daemon=True))
            alarms[0].start()

    previous: dict[signal.Signals, Any] = {}
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) not in (signal.SIG_IGN, None):
            previous[number] = signal.signal(number, handle)
    _running.append(clock)
    try:
        yield
    finally:
        clock.breakable = False
        over.set()
        for alarm in alarms:
            alarm.join()
        _running.pop()
        for number, handler in previous.items():
            signal.signal(number, handler)
