"""What a search does about a kernel that is not in the cache.

For a small model it runs the kernel's plain Python, which gives the same search. Once that has become too
slow, or at once for a larger model, all the general kernels are compiled together.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from numba.core import event

from bnc.kernels import compilation
from bnc.kernels.compilation import (
    WAITING,
    interpreted,
    interpreted_for_now,
    is_general,
    on_missing_kernels,
    watch_compilation,
)
from bnc.model.model import Model
from exactlp import Deadline
from exactlp.jit import cache
from exactlp.jit.dispatcher import Kernel, Signature

#: Rows, columns and nonzeros together. Beyond this, a single call of plain Python may take seconds.
SMALL_MODEL = 600

_compiling = threading.Lock()
_has_compiled = threading.Event()


@contextmanager
def first_run(model: Model, clock: Deadline, announce: bool) -> Iterator[None]:
    """The context of a search on `model`. What missing kernels cost is added to the clock's limit."""
    is_small = model.num_rows + model.num_variables + len(model.exact.matrix.values) <= SMALL_MODEL
    with watch_compilation(clock.extend, announce), on_missing_kernels(partial(_decide, is_small, clock)):
        yield


def compile_each_when_called() -> None:
    """From now on this process neither runs plain Python nor starts helpers."""
    compilation.INTERPRETED_SECONDS = 0.0
    _has_compiled.set()


def _decide(
    is_small: bool, clock: Deadline, kernel: Kernel, signature: Signature
) -> Callable[..., Any] | None:
    if not is_general(kernel):
        return None
    if is_small and (plain := interpreted_for_now(kernel, signature)):
        return plain
    if not _has_compiled.is_set() and not clock.interrupted and cache.writable_folder():
        from bnc.warm_up.together import compile_together

        with event.trigger_event(WAITING), _compiling:
            if not _has_compiled.is_set():
                compile_together(lambda: clock.interrupted, first=[(kernel, signature)])
            if not clock.interrupted:
                _has_compiled.set()
    # After Ctrl-C the search makes only a few more calls, and those are not worth the wait.
    return interpreted(kernel, signature) if clock.interrupted and not kernel.is_ready(signature) else None
