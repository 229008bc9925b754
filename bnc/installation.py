"""Whether a Dask cluster runs the same software as this process.

A worker's bounds are believed, and its reports are unpickled, so it must run the very same bnc. Dask promises
nothing between two of its own versions, and code that travels by value needs the same Python.
"""

from __future__ import annotations

import hashlib
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import bnc
from bnc.errors import InputError

T = TypeVar("T")

#: A scheduler that is silent for this long counts as lost.
ANSWER_SECONDS = 10.0
_PACKAGES = ("exactlp", "bnc", "separators", "problems")
# Sent as text, which any Python can run, with any bnc or with none.
_QUESTION = """(lambda find, load: (
    "%d.%d" % load("sys").version_info[:2],
    load("distributed").__version__,
    find("bnc") and getattr(load("bnc"), "__version__", None),
    find("bnc") and hasattr(load("bnc"), "__path__") and find("bnc.installation")
    and load("bnc.installation").SOURCE_DIGEST,
))(__import__("importlib.util").util.find_spec, __import__("importlib").import_module)"""


def _source_digest() -> str:
    home, digest = Path(__file__).parents[1], hashlib.sha256()
    files = (file for package in _PACKAGES for file in (home / package).rglob("[!.]*.py"))
    for name in sorted(file.relative_to(home).as_posix() for file in files):
        if name.removesuffix(".py").replace("/", "_").isidentifier():  # not an editor's copy
            digest.update(name.encode() + (home / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


#: Tells apart two checkouts that have the same version number.
SOURCE_DIGEST = _source_digest()


class Installation(NamedTuple):
    """The versions in one process. `bnc` is None where it is missing."""

    python: str
    dask: str
    bnc: str | None
    source: str | None

    @classmethod
    def here(cls) -> Installation:
        import distributed

        python = f"{sys.version_info.major}.{sys.version_info.minor}"
        return cls(python, distributed.__version__, bnc.__version__, SOURCE_DIGEST)

    def require(self, other: Installation, who: str) -> None:
        """Raise InputError unless `other`, which `who` has, is the same."""
        if other.bnc is None:
            difference = f"lacks bnc, and this process has bnc {self.bnc}"
        elif other.bnc != self.bnc:
            difference = f"has bnc {other.bnc}, and this process bnc {self.bnc}"
        elif other.source != self.source:
            difference = f"has a bnc {other.bnc} whose source differs from this process's"
        elif other.dask != self.dask:
            difference = f"has Dask {other.dask}, and this process Dask {self.dask}"
        elif other.python != self.python:
            difference = f"runs Python {other.python}, and this process Python {self.python}"
        else:
            return
        raise InputError(f"{who} {difference}: install the same everywhere, and restart the cluster")


def check_cluster(client: Any) -> None:
    """Raise InputError if the scheduler or a worker differs from this process."""
    here, who = Installation.here(), f"the Dask scheduler {client.scheduler.address}"
    try:
        answer = answer_of(partial(client.run_on_scheduler, eval, _QUESTION))
    except Exception as error:
        raise InputError(
            f"{who} does not answer as Dask {here.dask} would ({type(error).__name__}: {error})"
        ) from None
    here.require(Installation(*answer), who)
    check_workers(client)


def check_workers(client: Any, workers: list[str] | None = None) -> None:
    """The same for these workers, or for all. One that is too busy to answer is left to `run_checked`."""
    try:
        answers = answer_of(partial(client.run, eval, _QUESTION, workers=workers, on_error="return"))
    except OSError:
        return
    here = Installation.here()
    for address, answer in answers.items():
        if not isinstance(answer, Exception):
            here.require(Installation(*answer), f"the Dask worker {address}")
        elif not isinstance(answer, OSError):  # else it has just left
            raise InputError(f"the Dask worker {address} cannot load bnc ({answer!r})")


def run_checked(sender: Installation, task: Callable[..., T], *arguments: Any) -> T:
    """A task as it is sent to a worker, which may have joined after the cluster was checked."""
    sender.require(Installation.here(), "a Dask worker")
    return task(*arguments)


def answer_of(request: Callable[[], T]) -> T:
    """The request's result, or TimeoutError. Dask's own calls may wait for ever."""
    outcome: Future[T] = Future()

    def ask() -> None:
        try:
            outcome.set_result(request())
        except BaseException as error:
            outcome.set_exception(error if isinstance(error, Exception) else OSError(repr(error)))

    threading.Thread(target=ask, daemon=True).start()
    try:
        return outcome.result(ANSWER_SECONDS)
    except TimeoutError:
        raise TimeoutError(f"no answer within {ANSWER_SECONDS:g} s") from None
