"""The small process between a study and one run. It is started as a script, and imports nothing of bnc.

It exists for two reasons. A process inherits its parent's peak memory, so only a small parent can measure
it. And it ends the run when its standard input closes, so that a killed study leaves nothing running.
What arrives there before, a given number of bytes, is passed on to the run.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import threading
import time

import psutil

_POLL_SECONDS = 0.02
# Looking for a run's own children reads the whole process table, so it is done less often.
_CENSUS_SECONDS = 0.5
_CHUNK_BYTES = 1 << 16


class _Family:
    """A process and its descendants, with what they have been seen to use."""

    def __init__(self, pid: int) -> None:
        self._members = {psutil.Process(pid): 0.0}
        self._counted = time.monotonic()
        self.peak_memory = 0

    @property
    def cpu_seconds(self) -> float:
        return sum(self._members.values())

    def _census(self) -> None:
        self._counted = time.monotonic()
        with contextlib.suppress(psutil.Error):
            for child in next(iter(self._members)).children(recursive=True):
                self._members.setdefault(child, 0.0)

    def measure(self) -> None:
        if time.monotonic() - self._counted > _CENSUS_SECONDS:
            self._census()
        resident = 0
        for member in self._members:
            with contextlib.suppress(psutil.Error):
                resident += member.memory_info().rss
                self._members[member] = sum(member.cpu_times()[:2])
        self.peak_memory = max(self.peak_memory, resident)

    def kill(self) -> None:
        self._census()
        for member in self._members:
            with contextlib.suppress(psutil.Error):
                member.kill()


def _relay(size: int, child: subprocess.Popen[bytes], closed: threading.Event) -> None:
    """Pass on `size` bytes of the standard input, and then wait for its end."""
    assert child.stdin is not None
    while size and (chunk := os.read(0, min(size, _CHUNK_BYTES))):
        size -= len(chunk)
        with contextlib.suppress(OSError):  # the run has ended, and its status will say why
            child.stdin.write(chunk)
    with contextlib.suppress(OSError):
        child.stdin.close()
    os.read(0, 1)
    closed.set()


def _usage(family: _Family) -> dict[str, float]:
    """The system's own account where it keeps one, since samples miss a short peak."""
    cpu_seconds, peak_memory = family.cpu_seconds, family.peak_memory
    with contextlib.suppress(ImportError):
        import resource

        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        cpu_seconds = max(cpu_seconds, usage.ru_utime + usage.ru_stime)
        peak_memory = max(peak_memory, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
    return {"cpu_seconds": cpu_seconds, "peak_memory": peak_memory}


def supervise(seconds: float, memory: float, input_bytes: int, command: list[str]) -> dict[str, object]:
    """Run the command with its output on standard error. `stopped` says why it was ended from here."""
    start = time.monotonic()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=sys.stderr)
    except OSError as error:
        print(f"cannot start {command[0]}: {error.strerror}", file=sys.stderr)
        return {"exit": 127, "stopped": None, "wall_seconds": 0.0}
    family, closed, stopped = _Family(child.pid), threading.Event(), None
    threading.Thread(target=_relay, args=(input_bytes, child, closed), daemon=True).start()
    try:
        while child.poll() is None:
            if closed.wait(_POLL_SECONDS):
                sys.exit(1)
            family.measure()
            if time.monotonic() - start > seconds:
                stopped = "hung"
            elif family.peak_memory > memory:
                stopped = "out_of_memory"
            if stopped:
                family.kill()
    finally:
        family.kill()
        child.wait()
    ending = {"exit": child.returncode, "stopped": stopped, "wall_seconds": time.monotonic() - start}
    return {**ending, **_usage(family)}


if __name__ == "__main__":
    print(json.dumps(supervise(float(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3]), sys.argv[4:])))
