"""The flags that every searching command shares."""

from __future__ import annotations

import math
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bnc
from bnc.cli.paths import output_path

if TYPE_CHECKING:
    from bnc.model.model import Model

_ALWAYS = ("time_limit", "node_limit", "gap", "seed", "root_only", "separators")
_IF_GIVEN = (
    "exact",
    "work_limit",
    "root_rounds",
    "presolve",
    "heuristics",
    "without",
    "lp_backend",
    "checkpoint",
    "resume",
    "workers",
    "scheduler",
    "certificate",
)
#: In the process of a study's run, the keywords of its setting, which no flag can hold.
FROM_PYTHON: dict[str, Any] = {}


def at_least(least: int, kind: type) -> Callable[[str], Any]:
    """An argparse `type` for a finite number of that kind."""

    def convert(text: str) -> Any:
        try:
            if least <= (value := kind(text)) < math.inf:
                return value
        except ValueError:
            pass
        raise ArgumentTypeError(
            f"needs a {'whole ' if kind is int else ''}number, {least} or more, not {text!r}"
        )

    return convert


def seconds(text: str) -> float | None:
    return None if text.lower() in ("inf", "infinity") else float(at_least(0, float)(text))


def add_sense_options(parser: ArgumentParser) -> None:
    """Add `--maximize` and `--minimize`, which set `maximize` for `bnc.read`."""
    group = parser.add_mutually_exclusive_group()
    for flag, value in (("--maximize", True), ("--minimize", False)):
        text = f"{flag[2:]} the objective, whatever the file says"
        group.add_argument(flag, dest="maximize", action="store_const", const=value, help=text)


def add_floats_option(parser: ArgumentParser, default: str) -> None:
    """Add `--floats`, for a command that reads a model file. `default` says what holds without it."""
    parser.add_argument(
        "--floats",
        choices=("simplest", "exact"),
        help=f"read 0.10000000000000001 as 1/10 and a bound of 1e20 as infinite, or as written ({default})",
    )


def add_search_options(parser: ArgumentParser) -> None:
    """Add the flags that `search_options` and `finish` read."""
    count = at_least(0, int)
    parser.set_defaults(searches=True)

    add = parser.add_argument_group("limits").add_argument
    add("--time-limit", type=seconds, metavar="S", help="stop after this many seconds")
    add("--node-limit", type=count, metavar="N", help="stop after this many nodes")
    add("--work-limit", type=at_least(0, float), metavar="W", help="stop after this much work, repeatably")
    add("--gap", type=at_least(0, float), default=1e-6, metavar="G", help="relative gap to stop at (1e-6)")
    add("--root-only", action="store_true", help="stop after the root's cuts and heuristics")
    add("--root-rounds", type=count, metavar="N", help="rounds of cuts at the root (until the bound stalls)")

    add = parser.add_argument_group("search").add_argument
    add("--exact", action="store_true", default=None, help="prune on rigorous reasons only, with no gap")
    add("--seed", type=count, default=0, metavar="N", help="the same seed gives the same search (0)")
    add("--separators", metavar="A,B", help="the separators to run, or none; `bnc separators` lists them")
    add("--plugin", action="append", default=[], metavar="FILE.py:Class", help="add a plug-in; may repeat")
    add("--start", type=Path, metavar="FILE", help="a solution file to start from")
    add("--debug-solution", type=Path, metavar="FILE", help="name whatever wrongly cuts this solution off")
    add("--no-presolve", dest="presolve", action="store_false", default=None, help="skip presolve")
    add(
        "--no-heuristics",
        dest="heuristics",
        action="store_false",
        default=None,
        help="skip the built-in ones",
    )
    add("--without", metavar="A,B", help="switch single parts of the search off, such as probing")
    add("--lp-backend", choices=("highs", "linprog"), help="how the relaxations are solved (highs)")

    add = parser.add_argument_group("long runs").add_argument
    add("--checkpoint", type=output_path, metavar="FILE", help="save the search here, to be resumed")
    add("--resume", type=Path, metavar="FILE", help="go on from a checkpoint")
    add("--workers", type=at_least(1, int), metavar="N", help="search with this many processes")
    add("--scheduler", metavar="ADDRESS", help="search on the Dask cluster with this scheduler")

    add = parser.add_argument_group("output").add_argument
    add("--quiet", action="store_true", help="show no progress")
    add("--json", type=output_path, metavar="FILE", help="write the result as JSON")
    add("--report", type=output_path, metavar="FILE.html", help="write a report of the search")


def search_options(args: Namespace, *, model: Model | None = None) -> dict[str, Any]:
    """The keywords for `bnc.solve`. With `model`, a solution file's unknown names are refused by line."""
    from bnc.io import read_solution
    from bnc.plugins.registry import load_plugin

    options = {name: getattr(args, name) for name in _ALWAYS}
    options |= {name: value for name in _IF_GIVEN if (value := getattr(args, name, None)) is not None}
    options["progress"] = not args.quiet
    options["plugins"] = [load_plugin(reference) for reference in args.plugin]
    for name in ("start", "debug_solution"):
        if path := getattr(args, name):
            options[name] = read_solution(path, model=model)
    if args.resume and not args.resume.is_file():
        raise bnc.InputError(f"{args.resume}: no such file")
    if args.report:
        from bnc.reports import Recorder

        args.recorder = Recorder()
        options["plugins"].append(args.recorder)
    return options | FROM_PYTHON | {"plugins": [*options["plugins"], *FROM_PYTHON.get("plugins", ())]}
