"""The `bnc` command: finds the sub-command, runs it, and turns its end into an exit status."""

from __future__ import annotations

import argparse
import difflib
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import EntryPoint, PackageNotFoundError, entry_points, version
from typing import Any, NoReturn

from bnc.cli.command import BAD_INPUT, BROKEN_PIPE, DONE, FAULT, INTERRUPTED, Command
from bnc.cli.paths import refuse_overwriting
from bnc.cli.results import finish
from bnc.cli.signals import interruptible
from bnc.errors import DebugSolutionError, InputError, Notice


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        keywords.setdefault("allow_abbrev", False)
        super().__init__(**keywords)
        # Else argparse takes values such as -1e2 and -10:20 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run `bnc` with these arguments, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with interruptible(), _notices():
            status = _guarded(list(sys.argv[1:] if argv is None else argv))
            print(end="", flush=True)
    except BrokenPipeError:
        # Python flushes once more as it exits, which must find somewhere to write.
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        return BROKEN_PIPE
    return status


def _guarded(argv: list[str]) -> int:
    try:
        return _dispatch(argv)
    except BrokenPipeError:
        raise
    except KeyboardInterrupt:
        print("bnc: interrupted", file=sys.stderr)
        return INTERRUPTED
    except InputError as error:
        return _fail(" ".join([str(error), *getattr(error, "__notes__", ())]), BAD_INPUT)
    except DebugSolutionError as error:
        return _fail(str(error), FAULT)
    except MemoryError:
        return _fail("out of memory", FAULT)
    except Exception:
        traceback.print_exc()  # a plug-in's fault or ours: whoever mends it needs the place
        return FAULT


def _fail(message: str, status: int) -> int:
    print(f"bnc: error: {message}", file=sys.stderr)
    return status


def _dispatch(argv: list[str]) -> int:
    points = {point.name: point for point in entry_points(group="bnc.commands")}
    if not argv:
        print(_overview(points), file=sys.stderr)
        return BAD_INPUT
    name, *arguments = [argv[1], "--help"] if argv[0] == "help" and argv[1:] else argv
    if name in ("-h", "--help", "help"):
        print(_overview(points))
        return DONE
    if name in ("-V", "--version"):
        print(f"bnc {_version()}")
        return DONE
    if name not in points:
        close = difflib.get_close_matches(name, points, n=1)
        hint = f"did you mean {close[0]!r}?" if close else f"the commands are {', '.join(sorted(points))}"
        raise InputError(f"unknown command {name!r}: {hint}")
    command = _load(points[name])
    parser = _Parser(prog=f"bnc {name}", description=command.help)
    command.configure(parser)
    try:
        args = parser.parse_args(arguments)
    except SystemExit as stop:  # after --help
        return stop.code if isinstance(stop.code, int) else DONE
    refuse_overwriting(parser, args)
    return _run(command, args)


def _run(command: Command, args: argparse.Namespace) -> int:
    try:
        return command.run(args) or DONE
    except KeyboardInterrupt:
        if not getattr(args, "searches", False) or getattr(args, "finished", False):
            raise
    # Stopped outside the search, as while reading: a script still finds a result.
    from bnc.result import Result

    return finish(args, Result(status="interrupted"))


def _load(point: EntryPoint) -> Command:
    try:
        command = point.load()
    except Exception as error:
        raise InputError(f"the command {point.name!r} cannot be loaded: {error!r}") from error
    if not isinstance(command, Command):
        raise InputError(
            f"the command {point.name!r} cannot be loaded: {point.value} is not a bnc.cli.Command"
        )
    return command


def _overview(points: dict[str, EntryPoint]) -> str:
    lines = [
        "usage: bnc COMMAND [ARGUMENTS]",
        "",
        "Branch and cut with plug-in cuts and exactly checked answers.",
    ]
    lines += ["", "commands:"]
    width = max(map(len, points), default=0)
    for name in sorted(points):
        try:
            summary = _load(points[name]).help
        except InputError as error:
            summary = f"({error})"
        lines.append(f"  {name:<{width}}  {summary}")
    return "\n".join(
        [*lines, "", "`bnc COMMAND --help` lists a command's flags, and `bnc --version` the version."]
    )


def _version() -> str:
    try:
        return version("bnc-framework")
    except PackageNotFoundError:
        return "(not installed)"


@contextmanager
def _notices() -> Iterator[None]:
    """Show each notice once, as a plain line on standard error."""
    shown: set[str] = set()
    show_warning = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, Notice):
            show_warning(message, category, *place, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"bnc: notice: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        yield
