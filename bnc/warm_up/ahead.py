"""Compiling ahead of use: everything for `bnc compile`, and what its runs need for a study."""

from __future__ import annotations

import shlex
import threading
from collections.abc import Collection, Iterator
from importlib.metadata import entry_points

from numba.core import config

from bnc.warm_up.together import Call, Report, compile_together
from exactlp.jit import cache

_RUN = "bnc.warm_up.helper:run_command"
_once = threading.Lock()
_compiled: set[tuple[Call, ...]] = set()


def compile_everything(report: Report) -> list[str]:
    """Compile the kernels of the search and of every command. Returns what failed."""
    calls: list[Call] = [(f"bnc.warm_up.exercises:{name}", ()) for name in ("long_search", "numbers")]
    calls += _warm_ups(None)
    failed = compile_together(lambda: False, calls=calls, report=report)
    return [shlex.join(["bnc", *given]) if name == _RUN else name for name, given in failed]


def compile_once(commands: Collection[str], cancel: threading.Event | None = None) -> None:
    """Compile the kernels of the search and of these commands, unless this process has seen to that."""
    if config.DISABLE_JIT or cache.writable_folder() is None:
        return
    calls, is_stopped = tuple(_warm_ups(commands)), (cancel or threading.Event()).is_set
    with _once:
        if calls not in _compiled:
            compile_together(is_stopped, calls=calls)
        if not is_stopped():
            _compiled.add(calls)


def _warm_ups(commands: Collection[str] | None) -> Iterator[Call]:
    for point in entry_points(group="bnc.commands"):
        if commands is None or point.name in commands:
            try:
                lines = point.load().warm_up
            except Exception:  # running the command says what is wrong with it
                continue
            yield from ((_RUN, (point.name, *shlex.split(line))) for line in lines)
