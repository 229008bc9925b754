"""Compiling many kernels at once, in helper processes that fill the cache.

Which kernels there are, and with which types, is found by solving a few small models with their plain Python.
Whatever a helper fails to compile is compiled by the process that calls it, so no fault here is fatal.
"""

from __future__ import annotations

import contextlib
import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import psutil

from bnc.kernels.compilation import is_general, on_missing_kernels
from bnc.warm_up import exercises
from exactlp.jit.digest import code_size
from exactlp.jit.dispatcher import Kernel, Signature

#: The largest kernel takes a quarter of the time, so more would only wait for it.
_MOST_HELPERS = 4
_POLL_SECONDS = 0.05
#: A function as "module:name", and its arguments.
Call: TypeAlias = tuple[str, tuple[Any, ...]]
Report: TypeAlias = Callable[[int, int], None]


def compile_together(
    is_stopped: Callable[[], bool],
    first: Iterable[tuple[Kernel, Signature]] = (),
    calls: Iterable[Call] = (),
    report: Report = lambda done, total: None,
) -> list[Call]:
    """Compile the general kernels and `first`, until done or stopped. Returns the tasks that failed.

    Then the helpers make the `calls`, for the kernels that those reach. `report` is told how many tasks
    are done, and how many are known.
    """
    with contextlib.closing(_Helpers()) as helpers:
        seen: set[tuple[Kernel, Signature]] = set()

        def note(kernel: Kernel, signature: Signature) -> Callable[..., Any] | None:
            if (kernel, signature) not in seen:
                seen.add((kernel, signature))
                call = f"{kernel.__module__}:{kernel.__name__}.compile", (signature,)
                helpers.submit(call, code_size(kernel))
            return partial(kernel.interpret, signature) if is_general(kernel) else None

        def wait(coming: int) -> None:
            while helpers.done < helpers.total and not is_stopped():
                report(helpers.done, helpers.total + coming)
                helpers.progress.acquire(timeout=_POLL_SECONDS)

        for kernel, signature in first:
            note(kernel, signature)
        with on_missing_kernels(note):
            exercises.search(is_stopped)
        later = list(calls)
        wait(len(later))  # else several of the calls would compile the same general kernel
        for call in () if is_stopped() else later:
            helpers.submit(call, 0)
        wait(0)
        report(helpers.done, helpers.total)
        return list(helpers.failed)


class _Helpers:
    """Processes that take the largest waiting task first, each fed by a thread."""

    def __init__(self) -> None:
        self.total = 0
        self.failed: list[Call] = []
        self.progress = threading.Semaphore(0)
        self._finished: list[Call] = []
        self._tasks: queue.PriorityQueue[tuple[int, int, Call | None]] = queue.PriorityQueue()
        self._numbers = itertools.count()
        self._running: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []
        self._room = min(_cores(), _MOST_HELPERS)

    @property
    def done(self) -> int:
        return len(self._finished)

    def submit(self, call: Call, size: int) -> None:
        if len(self._running) < self._room:
            self._start()
        if self._running:
            self.total += 1
            self._tasks.put((-size, next(self._numbers), call))
        else:
            self.failed.append(call)

    def _start(self) -> None:
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "bnc.warm_up.helper"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            )
        except OSError:
            self._room = 0
            return
        self._running.append((process, threading.Thread(target=self._feed, args=(process,), daemon=True)))
        self._running[-1][1].start()

    def _feed(self, process: Any) -> None:
        """A helper writes a byte when it is ready, and then one for each task. A dead one fails its tasks."""
        process.stdout.read(1)
        while call := self._tasks.get()[2]:
            try:
                pickle.dump(pickle.dumps(call), process.stdin)  # so that reading it imports nothing
                process.stdin.flush()
                succeeded = process.stdout.read(1) == b"+"
            except Exception:
                succeeded = False
            if not succeeded:
                self.failed.append(call)
            self._finished.append(call)
            self.progress.release()

    def close(self) -> None:
        for process, _ in self._running:
            self._tasks.put((-sys.maxsize, next(self._numbers), None))
            process.kill()
        for process, thread in self._running:
            thread.join()
            with contextlib.suppress(OSError), process:  # closes its pipes, and waits
                pass


def _cores() -> int:
    with contextlib.suppress(AttributeError, psutil.Error):  # macOS has no affinity
        return len(psutil.Process().cpu_affinity())
    return os.cpu_count() or 1
