"""The small process between a study and one run. It is started as a script, and imports nothing of bnc.

It exists for two reasons. A process inherits its parent's peak memory, so only a small parent can measure
it. And it ends the run when its standard input closes, so that a killed study leaves nothing running.
"""

import contextlib
import json
import os
import select
import signal
import subprocess
import sys
import time

_POLL_SECONDS = 0.02


def _resident_bytes(pid: int) -> int:
    try:
        with open(f"/proc/{pid}/statm") as figures:
            return int(figures.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    except OSError:
        return 0


def _kill_group(pid: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(pid, signal.SIGKILL)


def supervise(seconds: float, memory: float, command: list[str]) -> dict[str, object]:
    """Run the command with its output on standard error. `stopped` says why it was ended from here."""
    start = time.monotonic()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, process_group=0)
    except OSError as error:
        print(f"cannot start {command[0]}: {error.strerror}", file=sys.stderr)
        return {"exit": 127, "stopped": None, "wall_seconds": 0.0}
    stopped = None
    try:
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            if select.select([sys.stdin], [], [], _POLL_SECONDS)[0]:
                sys.exit(1)
            if time.monotonic() - start > seconds:
                stopped = "hung"
            elif _resident_bytes(child.pid) > memory:
                stopped = "out_of_memory"
            if stopped:
                _kill_group(child.pid)
    finally:
        _kill_group(child.pid)
    _, status, usage = ended
    return {
        "exit": os.waitstatus_to_exitcode(status),
        "stopped": stopped,
        "wall_seconds": time.monotonic() - start,
        "cpu_seconds": usage.ru_utime + usage.ru_stime,
        "peak_memory": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024),
    }


if __name__ == "__main__":
    print(json.dumps(supervise(float(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])))
