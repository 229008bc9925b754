"""The contract of a sub-command, and the exit statuses."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import dataclass

DONE = 0
FAULT = 1
BAD_INPUT = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


@dataclass(frozen=True)
class Command:
    """`help` is one line, `configure` adds the arguments, and `run` returns the exit status.

    `warm_up` holds the arguments of short runs that call the command's kernels, for `bnc compile`.
    """

    help: str
    configure: Callable[[ArgumentParser], object]
    run: Callable[[Namespace], int]
    warm_up: tuple[str, ...] = ()
