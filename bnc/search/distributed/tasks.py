"""Tasks on a Dask cluster that may fail. No call here waits for the cluster longer than it was told to."""

from __future__ import annotations

import queue
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from bnc.errors import InputError
from bnc.installation import Installation, answer_of, check_workers, run_checked

_POLL_SECONDS = 0.5


class ClusterLostError(Exception):
    """The cluster cannot do the work, through no fault of the work that an exception would tell."""


class Tasks:
    """A context that submits tasks and hands back their results. Another thread watches the cluster."""

    def __init__(self, client: Any) -> None:
        self._client, self._here = client, Installation.here()
        self._running: dict[str, Any] = {}
        self._stored: list[Any] = []
        #: (key, result), where a result may be an exception; one without a key concerns all tasks.
        self._finished: queue.SimpleQueue[tuple[str | None, Any]] = queue.SimpleQueue()
        self._closed = threading.Event()
        #: The workers' threads at the last count.
        self.threads = 0

    def __enter__(self) -> Tasks:
        counted = threading.Event()
        threading.Thread(target=self._watch, args=[counted], daemon=True).start()
        counted.wait(_POLL_SECONDS)
        return self

    def __exit__(self, *_error: object) -> None:
        self._closed.set()
        self.cancel()
        self._release(self._stored)

    def store(self, value: Any) -> Any:
        """A stand-in for an argument of many tasks. The scheduler keeps it, so it outlives any worker."""
        self._stored.append(self._submit(_same, value))
        return self._stored[-1]

    def submit(self, function: Callable[..., Any], *arguments: Any) -> str:
        """Start a task, and return its key."""
        future = self._submit(run_checked, self._here, function, *arguments)
        self._running[future.key] = future
        future.add_done_callback(self._fetch)
        return str(future.key)

    def cancel(self) -> None:
        """Give up the tasks that are running."""
        self._release(list(self._running.values()))
        self._running.clear()

    def next_finished(self, seconds: float) -> tuple[str, Any] | None:
        """A task's key and result, if one comes in time. Raises the task's exception, or ClusterLostError."""
        while True:
            try:
                key, result = self._finished.get(timeout=seconds)
            except queue.Empty:
                return None
            if key is None or self._running.pop(key, None) is not None:
                if isinstance(result, BaseException):
                    raise result
                return str(key), result

    def _submit(self, *task: Any) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                return self._client.submit(*task, pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise ClusterLostError("the Dask scheduler is lost") from None

    def _release(self, futures: list[Any]) -> None:
        for future in futures:
            with suppress(Exception):  # a lost scheduler has forgotten them anyway
                future.release()

    def _fetch(self, future: Any) -> None:
        """Runs in a thread of Dask's, when a task has ended."""
        from distributed import KilledWorker

        if future.key not in self._running:
            return
        try:
            result = answer_of(future.result)
        except KilledWorker:
            result = ClusterLostError("each worker that took a part of the tree has died")
        except Exception as error:
            result = error if future.status == "error" else ClusterLostError("the Dask scheduler is lost")
        if future.status == "error":
            try:
                check_workers(self._client)  # another bnc fails in obscure ways
            except Exception as error:
                result = error if isinstance(error, InputError) else result
        self._finished.put((future.key, result))

    def _watch(self, counted: threading.Event) -> None:
        known: set[str] = set()
        try:
            while not self._closed.is_set():
                threads = answer_of(self._client.nthreads)
                self.threads = sum(threads.values())
                counted.set()
                if new := sorted(threads.keys() - known):
                    check_workers(self._client, new)
                known = set(threads)
                self._closed.wait(_POLL_SECONDS)
        except InputError as error:
            self._finished.put((None, error))
        except Exception:
            self._finished.put((None, ClusterLostError("the Dask scheduler is lost")))


def _same(value: Any) -> Any:
    return value
