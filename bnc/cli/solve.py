"""`bnc solve`: a mixed-integer program from a file."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import bnc
from bnc.cli import Command, add_search_options, finish, output_path, search_options
from bnc.cli.options import add_floats_option, add_sense_options, at_least
from bnc.cli.results import exact_text, printable

_VALUES_SHOWN = 20


def _configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="an MPS or CPLEX LP file, plain or .gz")
    add("--solution", type=output_path, metavar="FILE", help="write the exact solution as a .sol file")
    add("--certificate", type=output_path, metavar="FILE", help="write a VIPR proof of the result")
    add_sense_options(parser)
    add_floats_option(parser, "simplest; exact with --exact or --certificate")
    add(
        "--feasibility-tolerance",
        type=at_least(0, float),
        default=0.0,
        metavar="T",
        help="let a solution miss a row by this part of its size, as rounded data need (0)",
    )
    add_search_options(parser)


def _run(args: Namespace) -> int:
    model = bnc.read(args.model, maximize=args.maximize)
    with bnc.Job() as job:
        reading = {"floats": args.floats, "feasibility_tolerance": args.feasibility_tolerance}
        result = job.call(bnc.solve, model, **reading, **search_options(args, model=model))
        if args.solution:
            return finish(args, result, files=[partial(_save_solution, args.solution, result)])
        return finish(args, result, lines=() if args.quiet else _values(result))


def _save_solution(path: Path, result: bnc.Result) -> None:
    from bnc.io import write_solution

    if (values := result.values) is None or result.model is None:
        warnings.warn(f"{path} is not written: there is no solution", bnc.Notice, stacklevel=1)
    else:
        write_solution(result.model, values, path)


def _values(result: bnc.Result) -> Iterator[str]:
    nonzero = {name: value for name, value in (result.values or {}).items() if value}
    if len(nonzero) > _VALUES_SHOWN:
        yield f"solution:  {len(nonzero)} variables are not zero; --solution FILE writes them"
    elif result.incumbent is not None:
        yield "solution:  " + ("the variables that are not zero" if nonzero else "every variable is zero")
        for name, value in nonzero.items():
            yield f"  {printable(name)} = {exact_text(value)}"


command = Command("Solve a mixed-integer program from an MPS or LP file", _configure, _run)
