"""`bnc lp`: the linear program of a file, exactly."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import bnc
from bnc.cli import Command, output_path
from bnc.cli.command import DONE, INTERRUPTED
from bnc.cli.options import add_floats_option, add_sense_options, seconds
from bnc.cli.results import exact_text, printable, say, write_all, write_json

if TYPE_CHECKING:
    from bnc.linear import LPResult

_MOST_SHOWN = 20
_EVIDENCE = {
    "optimal": "a primal and a dual solution",
    "infeasible": "a Farkas vector",
    "unbounded": "a feasible point and a ray",
}


def _configure(parser: ArgumentParser) -> None:
    parser.set_defaults(searches=True)  # so that Ctrl-C while reading still leaves a result
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="an MPS or CPLEX LP file, plain or .gz")
    add("--tolerance", metavar="T", help="stop refining at this violation, such as 1e-25 (solve exactly)")
    add_sense_options(parser)
    add_floats_option(parser, "simplest")
    add("--time-limit", type=seconds, metavar="S", help="stop after this many seconds")
    add("--iis", action="store_true", help="if it is infeasible, list an irreducible infeasible subsystem")
    add("--solution", type=output_path, metavar="FILE", help="write the solution as a .sol file")
    add("--json", type=output_path, metavar="FILE", help="write the result and its evidence as JSON")
    add("--quiet", action="store_true", help="show the summary alone")


def _run(args: Namespace) -> int:
    from bnc.linear import solve_lp

    model, floats = bnc.read(args.model, maximize=args.maximize), args.floats or "simplest"
    with bnc.Job():
        result = solve_lp(model, tolerance=args.tolerance, time_limit=args.time_limit, floats=floats)
        steps = [partial(write_json, args.json, result.to_json())] if args.json else []
        steps += [partial(_save_point, args.solution, result)] if args.solution else []
        write_all(args, [*steps, partial(say, args, _summary(result, args.tolerance))])
    if args.iis:
        say(args, _subsystem(result))
    if not args.solution and not args.quiet:
        say(args, _point(result))
    return INTERRUPTED if result.status == "interrupted" else DONE


def _save_point(path: Path, result: LPResult) -> None:
    from bnc.io import write_solution

    if result.model is not None and result.point is not None:
        write_solution(result.model, result.point, path)
    else:
        warnings.warn(f"{path} is not written: the status is {result.status}", bnc.Notice, stacklevel=1)


def _point(result: LPResult) -> Iterator[str]:
    for label, vector in (("solution:", result.point), ("ray:", result.ray)):
        if vector is not None and len(vector) > _MOST_SHOWN:
            yield f"{label:<11}{len(vector)} variables are not zero; --json FILE writes them"
        elif vector is not None:
            yield f"{label:<11}{'the variables that are not zero' if vector else 'every variable is zero'}"
            yield from (f"  {printable(name)} = {exact_text(value)}" for name, value in vector.items())


def _summary(result: LPResult, tolerance: str | None) -> Iterator[str]:
    yield f"status:    {result.status}"
    if result.objective is not None:
        yield f"objective: {exact_text(result.objective)}"
    if result.status in _EVIDENCE:
        verdict = "exactly" if result.exact else f"to within {tolerance}"
        yield f"evidence:  {_EVIDENCE[result.status]}, checked {verdict}"
    yield f"seconds:   {result.seconds:.2f}"


def _subsystem(result: LPResult) -> Iterator[str]:
    if result.iis is None:
        warnings.warn(
            f"there is no subsystem to list: the status is {result.status}", bnc.Notice, stacklevel=1
        )
        return
    yield "iis:       these cannot all hold, but can once any of them is dropped"
    for kind, name, sense, value in result.iis:
        yield f"  {kind} {printable(name)} {sense} {exact_text(value)}"


command = Command("Solve a linear program exactly, with evidence for the answer", _configure, _run)
