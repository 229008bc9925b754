"""The `bnc` command: finds the sub-command, runs it, and turns its end into an exit status."""

from __future__ import annotations

import argparse
import difflib
import gc
import io
import re
import signal
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NoReturn

from bnc import __version__, signals
from bnc.cli.command import BAD_INPUT, BROKEN_PIPE, DONE, FAULT, INTERRUPTED, Command
from bnc.cli.paths import refuse_overwriting, takes_standard_output
from bnc.cli.results import discard, finish
from bnc.errors import DebugSolutionError, InputError, Notice
from bnc.job import Job


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        keywords.setdefault("allow_abbrev", False)
        super().__init__(**keywords)
        # Else argparse takes values such as -1e2 and -10:20 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


class _Process:
    ends_with_command = False


def program() -> int:
    """`main`, for a process that ends after it: a late signal then changes neither output nor status."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # `main` has its own handlers, and puts these back
    gc.set_threshold(50_000)  # else much of a short run goes into searching the imports' objects for cycles
    _Process.ends_with_command = True
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    """Run `bnc` with these arguments, and return the exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with signals.interruptible(), _notices():
            status = _guarded(list(sys.argv[1:] if argv is None else argv))
            print(end="", flush=True)
    except BrokenPipeError:
        discard(sys.stdout)
        discard(sys.stderr)
        return BROKEN_PIPE
    except KeyboardInterrupt:  # once more, while the first was being reported
        return INTERRUPTED
    finally:
        signals.forget()  # the exit status has told of them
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
        print(f"bnc {__version__}")
        return DONE
    if "-AMPL" in argv or name == "-v":  # how Pyomo calls a solver that is not registered with it
        raise InputError("for Pyomo, `import bnc.interfaces.pyomo` first; `bnc --version` gives the version")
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
    # What a plug-in prints must not get into a file that goes to the standard output.
    with redirect_stdout(sys.stderr if takes_standard_output(args) else sys.stdout):
        return _search(command, args) if getattr(args, "searches", False) else command.run(args) or DONE


def _search(command: Command, args: argparse.Namespace) -> int:
    """Run a command as one job, so that no signal comes between its result and its files."""
    with Job() as job:
        try:
            if _Process.ends_with_command:
                # Collecting the libraries' objects at the exit would be a sixth of a short run. Plug-ins
                # load after this, so theirs are still collected, and their open files flushed.
                import_module("bnc.solving")
                gc.freeze()
            status = command.run(args) or DONE
        except BaseException as error:
            if not signals.is_interruption(error) or getattr(args, "finished", False):
                raise
            # Stopped before there was a result, as while reading: a script still finds its file.
            job.interrupt()
            from bnc.result import Result

            status = finish(args, Result(status="interrupted"))
    return INTERRUPTED if job.interrupted and status == DONE else status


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
