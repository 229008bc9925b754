"""`bnc compile`: compile every kernel now, so that no later run waits for one."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace

from bnc.cli.command import DONE, FAULT, Command
from bnc.errors import InputError


def _configure(parser: ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def _run(args: Namespace) -> int:
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    from bnc.kernels.compilation import no_cache
    from bnc.warm_up.ahead import compile_everything
    from exactlp.jit.cache import writable_folder

    if (folder := writable_folder()) is None:
        raise InputError(no_cache())
    columns = "compiling kernels", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), disable=args.quiet) as bar:
        task = bar.add_task("", total=None)
        failed = compile_everything(lambda done, total: bar.update(task, completed=done, total=total))
    for name in failed:
        print(f"bnc: error: the kernels of `{name}` could not be compiled", file=sys.stderr)
    if not failed:
        print(f"The compiled kernels are in {folder}")
    return FAULT if failed else DONE


command = Command("Compile every kernel now, as for a container image", _configure, _run)
