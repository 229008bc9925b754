"""Ctrl-C and SIGTERM: both stop the work, and neither stops the writing of its results."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import Any


def interruptible() -> AbstractContextManager[None]:
    """Make SIGTERM do whatever Ctrl-C does at that moment: a search installs a handler of its own."""

    def forward(number: int, frame: FrameType | None) -> None:
        handler = signal.getsignal(signal.SIGINT)
        if callable(handler):
            handler(signal.SIGINT, frame)

    # A shell starts a background job with SIGINT ignored, yet `kill -INT` should still stop it.
    return _handling({signal.SIGINT: signal.default_int_handler, signal.SIGTERM: forward})


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back until the block has ended."""
    held: list[int] = []
    with _handling({signal.SIGINT: lambda number, frame: held.append(number)}):
        yield
    if held:
        raise KeyboardInterrupt


@contextmanager
def _handling(handlers: dict[signal.Signals, Any]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        handlers = {}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
