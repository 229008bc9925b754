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
_COUNTS = (
    "name",
    "models",
    "nodes",
    "cuts",
    "local_cuts",
    "exact_nodes",
    "optima",
    "too_large",
    "infeasible",
    "rounded",
    "seconds",
)
#: By kind, its base class and the switches of its check.
_KINDS = {
    "separator": ("Separator", ["tighten_global", "allow_rounding"]),
    "propagator": ("Propagator", []),
    "lazy-constraint": ("LazyConstraint", ["allow_rounding"]),
    "relaxation": ("Relaxation", []),
    "branching-rule": ("BranchingRule", []),
    "heuristic": ("Heuristic", ["feasible"]),
    "cut-selector": ("CutSelector", []),
}


def _configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "name",
        metavar="NAME",
        help="a registered name, FILE.py:Class or FILE.py:function; also other kinds of plug-in",
    )
    add("--kind", choices=_KINDS, help="for an object of several kinds, the one to test (the first of these)")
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
    add("--allow-rounding", action="store_true", help="pass errors that a search's safety margin covers")
    add("--feasible", action="store_true", help="fault a heuristic for any infeasible proposal")
    add("--json", type=output_path, metavar="FILE", help="write the outcome as JSON")
    add("--quiet", action="store_true", help="print nothing unless the test fails")


def _run(args: Namespace) -> int:
    from bnc import testing
    from bnc.plugins.registry import plugin_class

    given = testing.load(args.name) if ".py:" in args.name else plugin_class(args.name)
    kinds = [
        k
        for k, (base, _) in _KINDS.items()
        if isinstance(given, type) and issubclass(given, getattr(bnc, base))
    ]
    kind = args.kind or next(iter(kinds), "separator")
    check = getattr(testing, f"check_{kind.replace('-', '_')}")
    models = [bnc.read(path) for path in args.model] if args.model else None
    options = {"examples": args.examples, "seed": args.seed}
    options |= {switch: getattr(args, switch) for switch in _KINDS[kind][1]}
    if sys.stderr.isatty() and not args.quiet:
        print(f"Testing {args.name}. A first run also compiles kernels.", file=sys.stderr)
    failure = None
    try:
        report = check(args.name, models, **options)
    except testing.Failure as error:
        failure, report = error, error.report
    if args.json:
        write_json(args.json, _as_json(report, failure))
    if failure is not None or not args.quiet:
        say(args, [str(failure or report)])
    if failure is None and not (args.quiet or args.kind) and kinds[1:]:
        others = " and ".join(f"--kind {other}" for other in kinds[1:])
        say(args, [f"It was tested as a {kind}. Test its other parts with {others}."])
    return DONE if failure is None else FAULT


def _as_json(report: Report, failure: Failure | None) -> dict[str, Any]:
    found: dict[str, Any] | None = None
    if failure is not None:
        found = {"kind": failure.kind, "message": str(failure), "reproduction": failure.reproduction}
        found["rounding"] = failure.rounding
    counts = {name: getattr(report, name) for name in _COUNTS}
    return {"format": TEST_FORMAT, "passed": failure is None, **counts, "failure": found}


command = Command("Property-test a separator on small models, exactly", _configure, _run)
