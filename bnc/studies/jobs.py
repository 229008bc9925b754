"""One run as a subprocess, and many of them: on threads of this process, or on a Dask cluster."""

from __future__ import annotations

import json
import math
import os
import platform
import re
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from bnc import __version__
from bnc.cluster import single_threaded
from bnc.errors import InputError
from bnc.installation import Installation, run_checked
from bnc.io import write
from bnc.studies import inputs
from bnc.studies.objects import Objects
from bnc.studies.runs import result_fault

Record = dict[str, Any]
_BNC = "import sys; from bnc.cli.main import program; sys.exit(program())"
_OBJECTS = "import sys; from bnc.cli.study_run import main; sys.exit(main())"
# Windows has only some of these.
_FROM_OUTSIDE = {getattr(signal, name, None) for name in ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")}
_STOPPED = {
    "hung": "it ran far past its time limit",
    "out_of_memory": "it passed the memory limit",
    "killed": "it was ended by a person, or by a system out of memory",
}
_LOG_BYTES = 4000
_NO_MEMORY = re.compile("MemoryError|out of memory|bad_alloc")


@dataclass(frozen=True)
class Job:
    """`key` is a digest of all that decides the result; `files` holds the digest of each input file."""

    instance: str
    setting: str
    seed: int
    key: str
    program: tuple[str, ...]
    arguments: tuple[str, ...]
    root: Path
    files: dict[Path, str]
    time_limit: float | None
    work_limit: float | None
    kill_after: float | None
    memory_limit: float | None
    objects: Objects | None
    #: What `{run}` stands for.
    own_path: Path


class Parcel(NamedTuple):
    """A job's objects as bytes: packed for bnc, or its model as an MPS file for another program."""

    content: bytes
    modules: list[Path]


def _parcel(job: Job) -> Parcel | None:
    if job.objects is None:
        return None
    if not job.program:
        return Parcel(job.objects.pack(), job.objects.modules)
    with tempfile.TemporaryDirectory(prefix="bnc-run-") as name:
        write(job.objects.model, path := Path(name) / "model.mps")
        return Parcel(path.read_bytes(), [])


def execute(
    job: Job,
    contents: dict[Path, bytes] | None = None,
    cancel: threading.Event | None = None,
    parcel: Parcel | None = None,
) -> Record:
    """Run it, and return what there is to store. `contents` stands in for files that this machine lacks."""
    parcel = parcel or _parcel(job)
    if not job.program:
        from bnc.warm_up.ahead import compile_once

        compile_once(job.arguments[:1], cancel)  # before the run's clock starts
    with tempfile.TemporaryDirectory(prefix="bnc-run-", ignore_cleanup_errors=True) as name:
        scratch, piped = Path(name), b""
        if parcel is None:
            words = [*(job.program or [sys.executable, "-P", "-c", _BNC]), *job.arguments]
        elif job.program:
            (scratch / "model.mps").write_bytes(parcel.content)
            words = [*job.program, "solve", str(scratch / "model.mps"), *job.arguments]
        else:
            piped, about = parcel.content, map(str, [job.own_path, *parcel.modules])
            words = [sys.executable, "-P", "-c", _OBJECTS, *about, "--", *job.arguments]
        folder = job.root
        if contents is not None and not (job.root.is_dir() and inputs.unchanged(job.files)):
            words, folder = _unpack(words, job.root, contents, scratch / "files")
        if words[0] == "python":
            words[0] = sys.executable
        answer, log = scratch / "result.json", scratch / "log"
        record = _supervised([*words, "--json", str(answer)], piped, job, folder, log, cancel)
        record |= {"machine": platform.node(), "version": __version__}
        return record | _judge(record, answer, _tail(log))


def _unpack(
    words: list[str], root: Path, contents: dict[Path, bytes], mirror: Path
) -> tuple[list[str], Path]:
    """Rebuild the files under `mirror`. Returns the command's words, which now name those, and its folder."""

    def moved(path: Path) -> Path:
        return mirror / path.relative_to(path.anchor)

    for path, content in contents.items():
        moved(path).parent.mkdir(parents=True, exist_ok=True)
        moved(path).write_bytes(content)
        moved(path).chmod(0o700)
    moved(root).mkdir(parents=True, exist_ok=True)
    return inputs.rewrite(words, root, lambda path: str(moved(path)), exists=contents.__contains__), moved(
        root
    )


def _supervised(
    words: list[str], piped: bytes, job: Job, folder: Path, log: Path, cancel: threading.Event | None
) -> Record:
    limits = [job.kill_after or math.inf, (job.memory_limit or math.inf) * 1e6, len(piped)]
    command = [
        sys.executable,
        "-P",
        str(Path(__file__).with_name("supervisor.py")),
        *map(str, limits),
        *words,
    ]
    with (
        log.open("wb") as output,
        subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=output,
            cwd=folder,
            # The order of a set of strings must not differ between two runs of a plug-in.
            env={"PYTHONHASHSEED": "0"} | single_threaded(),
            # Out of reach of the terminal's Ctrl-C. Each system ignores the other's way to say so.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ) as process,
    ):
        assert process.stdin is not None and process.stdout is not None
        rest = memoryview(piped)
        with suppress(OSError):  # it has ended already, and its report says why
            while rest:
                rest = rest[process.stdin.write(rest) :]
        while cancel is not None and process.poll() is None:
            if cancel.wait(0.02):
                process.stdin.close()
                break
        report = process.stdout.read()
    return json.loads(report) if report else {"exit": process.returncode, "stopped": "killed"}


def _tail(log: Path) -> str:
    with log.open("rb") as file:
        file.seek(max(0, os.path.getsize(log) - _LOG_BYTES))
        return file.read().decode(errors="replace").strip()


def _judge(process: Record, answer: Path, log: str) -> Record:
    """The status, with the result or the cause of the failure."""
    code = process["exit"]
    last_line = log.rpartition("\n")[2]
    if process["stopped"]:
        status = process["stopped"]
        error = _STOPPED[status]
    elif -code in _FROM_OUTSIDE:
        status, error = "killed", f"{signal.strsignal(-code)}: by a person, or by a system out of memory"
    elif code < 0:
        status, error = "crashed", signal.strsignal(-code) or f"signal {-code}"
    elif code in (0, 130, 143) and answer.is_file():
        try:
            result = json.loads(answer.read_bytes())
            fault = result_fault(result)
        except (ValueError, RecursionError) as failure:
            fault = str(failure)
        if fault is None:
            return {"status": result["status"], "result": result}
        status, error = "crashed", f"its --json file is not a result: {fault}"
    elif code in (130, 143):
        status, error = "killed", "it was interrupted"
    elif code == 0:
        status, error = "crashed", "it wrote no --json file"
    else:
        status = "refused" if code == 2 else "out_of_memory" if _NO_MEMORY.search(last_line) else "crashed"
        error = last_line or f"exit status {code}"
    return {"status": status, "error": error, "log": log}


def run_here(jobs: Sequence[Job], count: int, finished: Callable[[Job, Record], None]) -> None:
    """Keep `count` subprocesses going."""
    cancel = threading.Event()
    with ThreadPoolExecutor(count) as pool:
        try:
            futures = {pool.submit(execute, job, None, cancel): job for job in jobs}
            for future in as_completed(futures):
                finished(futures.pop(future), future.result())
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            cancel.set()


def run_on_cluster(jobs: Sequence[Job], client: Any, finished: Callable[[Job, Record], None]) -> None:
    """Dask runs again what a lost worker held. Few jobs are out at a time, as each carries its files."""
    import distributed

    waiting = deque(jobs)
    out: dict[Any, Job] = {}
    try:
        while waiting or out:
            room = 2 * max(1, sum(client.nthreads().values()))
            while waiting and len(out) < room:
                job = waiting.popleft()
                contents = {path: path.read_bytes() for path in job.files if path.is_file()}
                task = replace(job, objects=None), contents, None, _parcel(job)
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    out[client.submit(run_checked, Installation.here(), execute, *task, pure=False)] = job
            try:
                done = distributed.wait(list(out), timeout=2, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                continue  # workers may have joined
            for future in done:
                try:
                    record = future.result()
                except distributed.KilledWorker:
                    record = {"status": "killed", "error": "each worker that took it was lost"}
                finished(out.pop(future), record)
    except CancelledError:
        raise InputError(
            "the Dask scheduler is lost, or cancelled the runs; those that ended are stored"
        ) from None
    finally:
        if out and client.status == "running":
            client.cancel(list(out))
