"""What happens while numba compiles: a notice, and time that does not count against a limit."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event

from bnc.errors import Notice


class _CompileWatch(event.Listener):
    announced = False

    def __init__(self, refund: Callable[[float], None], announce: bool) -> None:
        self._refund, self._announce = refund, announce
        self._depth = 0
        self._since = 0.0

    def on_start(self, _event: event.Event) -> None:
        if self._announce and not _CompileWatch.announced:
            _CompileWatch.announced = True
            warnings.warn("compiling kernels; later runs take them from the cache", Notice, stacklevel=1)
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _event: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._refund(time.perf_counter() - self._since)


@contextmanager
def watch_compilation(refund: Callable[[float], None], announce: bool) -> Iterator[None]:
    """Call `refund` with the seconds that each compilation took."""
    with event.install_listener("numba:compile", _CompileWatch(refund, announce)):
        yield
