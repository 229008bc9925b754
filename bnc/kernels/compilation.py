"""What happens while kernels are not yet compiled: a notice, and time that does not count against a limit."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from numba.core import event

from bnc.errors import Notice
from exactlp.jit import cache
from exactlp.jit.dispatcher import Kernel, Signature, Substitute, on_miss

#: Events beside numba's own: other processes compile for this one; a kernel's plain Python runs.
WAITING, INTERPRETING = "bnc:wait", "bnc:interpret"
#: A process runs kernels as plain Python for this long at most. By then compiling them is worth its time.
INTERPRETED_SECONDS = 1.0


class _Process:
    interpreted_seconds = 0.0
    has_announced = False


class _CompileWatch(event.Listener):
    def __init__(self, refund: Callable[[float], None], announce: bool) -> None:
        self._refund, self._announce = refund, announce
        self._depth = 0
        self._since = 0.0

    def on_start(self, started: event.Event) -> None:
        if started.kind != INTERPRETING and not _Process.has_announced:
            self._notify()
        if not self._depth:
            self._since = time.perf_counter()
        self._depth += 1

    def on_end(self, _event: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self._refund(time.perf_counter() - self._since)

    def _notify(self) -> None:
        if cache.writable_folder() is None:
            text = f"compiling kernels, as every run must: {no_cache()}"
        elif self._announce:
            text = "compiling kernels; later runs take them from the cache"
        else:
            return
        _Process.has_announced = True
        warnings.warn(text, Notice, stacklevel=1)


def no_cache() -> str:
    """Why compiled kernels cannot be kept, and the way out."""
    return f"{cache.folders()[0]} cannot be written. Set BNC_CACHE_DIR to a folder that can"


@contextmanager
def watch_compilation(refund: Callable[[float], None], announce: bool) -> Iterator[None]:
    """Call `refund` with the seconds that are lost because a kernel is not in the cache."""
    watch = _CompileWatch(refund, announce)
    with (
        event.install_listener("numba:compile", watch),
        event.install_listener(WAITING, watch),
        event.install_listener(INTERPRETING, watch),
    ):
        yield


@contextmanager
def on_missing_kernels(decide: Substitute | None) -> Iterator[None]:
    """Ask `decide` what to call in place of a kernel that is not in the cache. None compiles it."""
    token = on_miss.set(decide)
    try:
        yield
    finally:
        on_miss.reset(token)


def is_general(kernel: Kernel) -> bool:
    """Whether a kernel is the search's or a general separator's: those are tested as plain Python too."""
    package = kernel.__module__.partition(".")[0]
    return package == "bnc" or (package == "separators" and "_nrt" in kernel.targetoptions)


def interpreted(kernel: Kernel, signature: Signature) -> Callable[..., Any]:
    """The kernel's plain Python, with its time accounted for."""
    return partial(_interpret, kernel, signature)


def interpreted_for_now(kernel: Kernel, signature: Signature) -> Callable[..., Any] | None:
    """`interpreted`, until this process has spent `INTERPRETED_SECONDS` that way. For small inputs only."""
    return interpreted(kernel, signature) if _Process.interpreted_seconds < INTERPRETED_SECONDS else None


def without_compiling(kernel: Any) -> Callable[..., Any]:
    """The kernel, for a small input: while it is not in the cache, its plain Python may run instead."""
    if getattr(kernel, "overloads", True):
        return kernel
    return on_missing_kernels(interpreted_for_now)(kernel)


def _interpret(kernel: Kernel, signature: Signature, *arguments: Any) -> Any:
    started = time.thread_time()
    with event.trigger_event(INTERPRETING):
        returned = kernel.interpret(signature, *arguments)
    _Process.interpreted_seconds += time.thread_time() - started
    return returned
