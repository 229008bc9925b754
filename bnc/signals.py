"""Ctrl-C and SIGTERM. Both stop the work in hand, and neither may lose a result.

Jobs and searches register here, one inside the other. A signal marks them all as interrupted. It raises
KeyboardInterrupt only if the innermost is `breakable`, which it is while it has nothing to lose.
"""

from __future__ import annotations

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any, NamedTuple, Protocol

#: A search that has not noticed a signal after this long is broken off.
_GRACE_SECONDS = 0.4
#: A Ctrl-C this soon after an interrupted solve is meant for the loop around it.
_REPEAT_SECONDS = 5.0
#: An exception in one of these functions is lost or leaves damage: numba calls the first to return an
#: array from a kernel, LLVM the next two while it compiles, and the last runs an import.
_FRAGILE = ("_numba_unpickle", "_raw_object_cache_notify", "_raw_object_cache_getbuffer", "_find_and_load")
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Work(Protocol):
    breakable: bool
    interrupted: bool

    def interrupt(self) -> None: ...


class _Entry(NamedTuple):
    work: Work
    #: Whether the work asks by itself if it should stop, and so gets some time to do that.
    polls: bool
    #: Work that starts after the signal does only what is needed to save a result.
    is_late: bool


class _Process:
    """What one solve leaves for the next."""

    def __init__(self) -> None:
        self.stack: list[_Entry] = []
        self.last_ctrl_c = -_REPEAT_SECONDS + time.monotonic()
        #: What SIGTERM would have done, if a solve has held one back.
        self.termination: Any = None


_process = _Process()


def forget() -> None:
    """Let the signals that were received so far have no effect on later solves."""
    _process.last_ctrl_c, _process.termination = time.monotonic() - _REPEAT_SECONDS, None


@contextmanager
def receiving(work: Work, *, polls: bool) -> Iterator[None]:
    """Let signals interrupt `work`, and all the work that it is a part of."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    stack, depth = _process.stack, len(_process.stack)
    if not depth:
        _terminate_if_asked()
    elif stack[-1].work.interrupted:
        work.interrupt()
    handler = None if depth else _Handler()
    try:
        stack.append(_Entry(work, polls, work.interrupted))
        if handler is not None:
            handler.install()
        yield
    except KeyboardInterrupt:
        if handler is not None:
            _terminate_if_asked()
        raise
    finally:
        work.breakable = False
        if handler is not None:
            handler.remove()
        del stack[depth:]
    if handler is not None and handler.is_repeat:
        raise KeyboardInterrupt


def innermost() -> Work | None:
    """The work that signals go to, if this is the thread that gets them."""
    is_main = threading.current_thread() is threading.main_thread()
    return _process.stack[-1].work if is_main and _process.stack else None


def _terminate_if_asked() -> None:
    action = _process.termination
    if callable(action):  # the program's own handler, which decides
        _process.termination = None
        action(signal.SIGTERM, sys._getframe())
    elif action is not None:
        # SystemExit lets the script close its files. If it catches even that, the next call kills it.
        _process.termination = _kill
        raise SystemExit(128 + signal.SIGTERM)


def _kill(number: int, _frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


class _Handler:
    """The handler of both signals, for as long as the outermost work lasts."""

    def __init__(self) -> None:
        self.is_repeat = False
        self._first: int | None = None
        self._previous: dict[int, Any] = {}
        self._outer_frames = _fragile_frames(sys._getframe())
        self._over = threading.Event()
        self._alarm = threading.Thread(target=self._insist, daemon=True)

    def install(self) -> None:
        for number in _SIGNALS:
            if (previous := signal.getsignal(number)) not in (signal.SIG_IGN, None):
                self._previous[number] = previous
                signal.signal(number, self)

    def remove(self) -> None:
        self._over.set()
        if self._alarm.ident is not None:
            self._alarm.join()
        if self._first == signal.SIGINT:
            _process.last_ctrl_c = time.monotonic()
        for number, previous in self._previous.items():
            signal.signal(number, previous)

    def __call__(self, number: int, frame: FrameType | None) -> None:
        work, polls, is_late = _process.stack[-1]
        was_told = work.interrupted
        for entry in _process.stack:
            entry.work.interrupt()
        if number == signal.SIGTERM:
            _process.termination = self._previous[number]
        if self._first is None:
            self._first = number
            since = time.monotonic() - _process.last_ctrl_c
            self.is_repeat = number == signal.SIGINT and since < _REPEAT_SECONDS
            self._alarm.start()
        is_due = (was_told and not is_late) if polls else not was_told
        if work.breakable and is_due:
            work.breakable = False
            _break_off(frame, self._outer_frames)

    def _insist(self) -> None:
        number = next(iter(self._previous))
        while not self._over.wait(_GRACE_SECONDS):
            work, polls, is_late = _process.stack[-1]
            if polls and work.breakable and not is_late and hasattr(signal, "pthread_kill"):
                signal.pthread_kill(threading.main_thread().ident or 0, number)


def _fragile_frames(frame: FrameType | None) -> list[FrameType]:
    """From the innermost to the outermost."""
    found = []
    while frame is not None:
        if frame.f_code.co_name in _FRAGILE:
            found.append(frame)
        frame = frame.f_back
    return found


def _break_off(frame: FrameType | None, outer_frames: list[FrameType]) -> None:
    """Raise KeyboardInterrupt: at once, or as soon as the fragile calls that the work has made return."""
    fragile = [found for found in _fragile_frames(frame) if found not in outer_frames]
    if not fragile or (caller := fragile[-1].f_back) is None:
        raise KeyboardInterrupt

    def stop(*_event: Any) -> None:
        raise KeyboardInterrupt  # which also switches tracing off

    # To try again later would not do: in a loop of kernels, every signal is handled in a fragile call.
    caller.f_trace, caller.f_trace_opcodes = stop, True
    sys.settrace(lambda *_event: None)


def is_interruption(error: BaseException | None) -> bool:
    """Whether this is a KeyboardInterrupt, or what some compiled code has made of one."""
    while isinstance(error, SystemError | ImportError | RuntimeError):
        error = error.__cause__
    return isinstance(error, KeyboardInterrupt)


@contextmanager
def interruptible() -> Iterator[None]:
    """Make both signals raise KeyboardInterrupt, wherever no work is registered."""
    outer_frames = _fragile_frames(sys._getframe())
    # A shell starts a background job with SIGINT ignored, yet `kill -INT` should still stop it.
    with _handling(lambda _number, frame: _break_off(frame, outer_frames)):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold both signals back until the block has ended."""
    held: list[int] = []
    with _handling(lambda number, _frame: held.append(number)):
        yield
    if held:
        signal.raise_signal(held[0])


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, signal.SIG_DFL if previous is None else previous)
