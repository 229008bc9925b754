"""A process that compiles kernels into the cache. Its tasks come from its parent, through a pipe."""

from __future__ import annotations

import gc
import os
import pickle
import pkgutil
import queue
import signal
import sys
import threading

from numba.core.registry import cpu_target

from bnc.warm_up import first_run


def _receive(tasks: queue.SimpleQueue[bytes]) -> None:
    """End the process as soon as the parent is gone, even within a task."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def run_command(*words: str) -> None:
    """Run `bnc` with these arguments, for the sake of the kernels that it compiles."""
    from bnc.cli.main import main as run

    if run(words):
        raise RuntimeError("the command failed")


def main() -> None:
    """Answer each task with one byte: "+" if it succeeded."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    answers = os.dup(1)
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(tasks,), daemon=True).start()
    gc.set_threshold(200_000, 50, 1000)  # the compiler makes many objects, and frees few
    cpu_target.target_context.refresh()
    first_run.compile_each_when_called()
    answer = b"+"
    while True:
        os.write(answers, answer)
        try:
            name, arguments = pickle.loads(tasks.get())
            pkgutil.resolve_name(name)(*arguments)
            answer = b"+"
        except Exception:
            answer = b"-"


if __name__ == "__main__":
    main()
