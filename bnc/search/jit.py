"""How the search's kernels are compiled, and what happens while they are."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba import njit
from numba.core import event

from bnc.errors import Notice

# Kernels that allocate nothing run without reference counts, which dominate calls that pass many arrays.
kernel: Callable[[Callable[..., Any]], Any] = njit(cache=True, error_model="numpy", _nrt=False)
allocating_kernel: Callable[[Callable[..., Any]], Any] = njit(cache=True, error_model="numpy")

#: Twice the largest relative error of one operation on doubles.
EPSILON = 2.0**-52
#: More than the absolute error of any number of products that underflow.
UNDERFLOW = 1e-305


def undispatched(function: Any) -> Callable[..., Any]:
    """A kernel that has just been called, without numba's check of the arguments' types on later calls."""
    signatures: Any = getattr(function, "signatures", ())
    return function.get_overload(signatures[0]) if len(signatures) == 1 else function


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
