"""The connection to Dask. Nothing imports Dask until `connect` is called."""

from __future__ import annotations

import asyncio
import importlib
import importlib.util
import logging
import os
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

from bnc.errors import InputError, Notice
from bnc.installation import ANSWER_SECONDS, answer_of, check_cluster

__all__ = ["connect"]

MAX_WORKERS = 1024
_LOOPBACK = "127.0.0.1"
_START_SECONDS = 180
_CLOSING_SECONDS = 2
# Dask opens an HTTP port even without a dashboard: keep it on loopback, and give it nothing to serve.
_NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    # Dask's self-monitoring would take processor time from the workers.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}


class UnreachableError(InputError):
    """No scheduler is there."""


@contextmanager
def connect(
    workers: int | None = None, scheduler: Any = None, *, preload: Sequence[str] = ()
) -> Iterator[Any]:
    """A Dask `Client`: of a new local cluster of `workers` processes, or of `scheduler`.

    `scheduler` is an address or a `Client`. What is started here is closed here; a given client stays open.
    New workers import the modules in `preload` as they start. A cluster with another bnc, Dask or Python
    is refused.
    """
    if (workers is None) == (scheduler is None):
        raise InputError("give either a number of workers or a scheduler, and not both")
    if workers is not None and (type(workers) is not int or not 1 <= workers <= MAX_WORKERS):
        raise InputError(f"workers must be a whole number from 1 to {MAX_WORKERS}, not {workers!r}")
    if importlib.util.find_spec("distributed") is None:
        raise InputError("workers and schedulers need Dask: pip install 'bnc-framework[cluster]'")
    with ExitStack() as stack:
        if workers is not None:
            scheduler = stack.enter_context(_local_cluster(workers, preload))
        import distributed

        if isinstance(scheduler, distributed.Client):
            client = scheduler
            if client.status != "running":
                raise UnreachableError("the Dask client is closed, or has lost its scheduler")
        elif isinstance(scheduler, str):
            client = stack.enter_context(_client_of(scheduler))
        else:
            raise InputError(f"scheduler must be an address or a Dask Client, not {scheduler!r}")
        if workers is None:
            check_cluster(client)
        if not client.nthreads():
            warnings.warn("the Dask cluster has no workers yet", Notice, stacklevel=3)
        with client.as_current():  # for `distributed.wait` and its like; the user's default client stays
            yield client


@contextmanager
def _client_of(address: str) -> Iterator[Any]:
    import dask
    import distributed
    from distributed.versions import VersionMismatchWarning

    seconds = min(
        ANSWER_SECONDS, dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)  # what matters of it is refused later
            # Its own timeout does not hold for a scheduler that takes the connection and then hangs.
            client = answer_of(partial(distributed.Client, address, timeout=seconds, set_as_default=False))
    except (OSError, ValueError) as error:
        raise UnreachableError(f"{address}: cannot reach a Dask scheduler there ({error})") from None
    except Exception as error:
        cause = f"the scheduler does not answer as Dask {distributed.__version__} would ({error!r})"
        raise InputError(f"{address}: {cause}; install the same Dask everywhere") from None
    try:
        yield client
    finally:
        with suppress(OSError):  # a lost scheduler never confirms
            client.close(timeout=_CLOSING_SECONDS)


@contextmanager
def _local_cluster(count: int, preload: Sequence[str]) -> Iterator[Any]:
    """Dask's own worker processes would import the user's script again, and would take its Ctrl-C."""
    with ExitStack() as stack:
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="bnc-", ignore_cleanup_errors=True))
        keepers = []
        for _ in range(count):  # first, so that their imports overlap with this process's
            keepers.append(_Keeper([scratch, *preload]))
            stack.callback(keepers[-1].close)
        import dask
        import distributed

        stack.enter_context(dask.config.set(_CONFIG))
        cluster = stack.enter_context(
            distributed.LocalCluster(
                n_workers=0,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs=dict(_NO_DASHBOARD),
                silence_logs=logging.CRITICAL,
            )
        )
        for keeper in keepers:
            keeper.join_cluster(cluster.scheduler_address)
            stack.callback(keeper.close)  # before the scheduler closes, which would wait for its workers
        client = stack.enter_context(distributed.Client(cluster, set_as_default=False))
        deadline = time.monotonic() + _START_SECONDS
        while len(client.nthreads()) < count:
            if time.monotonic() > deadline or not all(keeper.is_alive() for keeper in keepers):
                raise RuntimeError("the local Dask workers did not start")
            time.sleep(0.05)
        yield client


class _Keeper(threading.Thread):
    """Keeps one worker process running, and replaces it if it is killed."""

    _CANNOT_START = 3

    def __init__(self, arguments: list[str]) -> None:
        super().__init__(daemon=True)
        self._command = [sys.executable, "-m", "bnc.cluster", *arguments]
        self._lock = threading.Lock()
        self._closed = False
        self._address = b""
        self._process = self._spawn()
        self.start()

    def join_cluster(self, address: str) -> None:
        with self._lock:
            self._address = f"{address}\n".encode()
            self._tell_address()

    def _tell_address(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # it has died, which `run` deals with
            os.write(self._process.stdin.fileno(), self._address)

    def _spawn(self) -> subprocess.Popen[bytes]:
        environment = single_threaded() | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        return subprocess.Popen(self._command, stdin=subprocess.PIPE, env=environment, start_new_session=True)

    def run(self) -> None:
        while True:
            status = self._process.wait()
            with self._lock:
                assert self._process.stdin is not None
                self._process.stdin.close()
                if self._closed or status == self._CANNOT_START:
                    return
                self._process = self._spawn()
                self._tell_address()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._process.kill()
        self.join()


def single_threaded() -> dict[str, str]:
    """This environment, with numerical libraries held to one thread unless it says otherwise."""
    libraries = ("OMP", "OPENBLAS", "MKL", "NUMBA")
    return {f"{library}_NUM_THREADS": "1" for library in libraries} | dict(os.environ)


async def _serve(scratch: str, *preload: str) -> None:
    import dask
    import distributed

    for module in preload:
        importlib.import_module(module)
    if not (address := os.read(0, 4096).decode().strip()):
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    dask.config.set(_CONFIG)
    logging.disable(logging.ERROR)  # a task's exception reaches the client, which reports it
    worker = await distributed.Worker(
        address, host=_LOOPBACK, nthreads=1, memory_limit=0, local_directory=scratch, **_NO_DASHBOARD
    )
    await worker.finished()


def _end_with_parent() -> None:
    os.read(0, 1)  # the pipe closes however the parent dies
    os._exit(0)


if __name__ == "__main__":
    try:
        asyncio.run(_serve(*sys.argv[1:]))
    except Exception as failure:
        print(f"a worker failed: {failure!r}", file=sys.stderr, flush=True)
        os._exit(_Keeper._CANNOT_START)
    os._exit(0)
