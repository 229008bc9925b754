"""`bnc test-separator`: the testing kit, on nothing but a class."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bnc
from bnc.cli import Command, output_path
from bnc.cli.command import DONE, FAULT
from bnc.cli.options import at_least
from bnc.cli.results import say, write_json

if TYPE_CHECKING:
    from bnc.testing import Failure, Report

TEST_FORMAT = 1
_COUNTS = ("name", "models", "nodes", "cuts", "local_cuts", "exact_nodes", "optima", "too_large", "seconds")


def _configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "name",
        metavar="NAME",
        help="a registered name or FILE.py:Class; also a propagator or lazy constraint",
    )
    add("--examples", type=at_least(1, int), metavar="N", help="how many models to try")
    add("--seed", type=at_least(0, int), default=0, metavar="N", help="another seed tries other models (0)")
    add(
        "--model",
        type=Path,
        action="append",
        metavar="FILE",
        help="test on this small model; may be repeated",
    )
    add("--tighten-global", action="store_true", help="also show global bounds tighter than the model's")
    add("--json", type=output_path, metavar="FILE", help="write the outcome as JSON")
    add("--quiet", action="store_true", help="print nothing unless the test fails")


def _run(args: Namespace) -> int:
    from bnc import testing
    from bnc.plugins.registry import plugin_class

    kind = plugin_class(args.name)
    models = [bnc.read(path) for path in args.model] if args.model else None
    options = {"examples": args.examples, "seed": args.seed}
    if sys.stderr.isatty() and not args.quiet:
        print(f"Testing {args.name}. A first run also compiles kernels.", file=sys.stderr)
    failure = None
    try:
        if issubclass(kind, bnc.Propagator) and not issubclass(kind, bnc.Separator):
            report = testing.check_propagator(args.name, models, **options)
        elif issubclass(kind, bnc.LazyConstraint) and not issubclass(kind, bnc.Separator):
            report = testing.check_lazy_constraint(args.name, models, **options)
        else:
            report = testing.check_separator(args.name, models, tighten_global=args.tighten_global, **options)
    except testing.Failure as error:
        failure, report = error, error.report
    if args.json:
        write_json(args.json, _as_json(report, failure))
    if failure is not None or not args.quiet:
        say(args, [str(failure or report)])
    return DONE if failure is None else FAULT


def _as_json(report: Report, failure: Failure | None) -> dict[str, Any]:
    found = None
    if failure is not None:
        found = {"kind": failure.kind, "message": str(failure), "reproduction": failure.reproduction}
    counts = {name: getattr(report, name) for name in _COUNTS}
    return {"format": TEST_FORMAT, "passed": failure is None, **counts, "failure": found}


command = Command("Property-test a separator on small models, exactly", _configure, _run)
