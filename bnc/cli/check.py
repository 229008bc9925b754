"""`bnc check`: any solver's solution file, judged exactly."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bnc
from bnc.cli import Command, output_path
from bnc.cli.command import DONE, FAULT
from bnc.cli.options import add_floats_option, add_sense_options, at_least, seconds
from bnc.cli.results import exact_text, printable, say, write_json

if TYPE_CHECKING:
    from bnc.model.checking import SolutionCheck

CHECK_FORMAT = 1
_READINGS = {
    "simplest": "the model's numbers as meant: short decimals, small fractions, and 1e20 as infinity",
    "exact": "the model's numbers as written",
}


def _configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("model", type=Path, metavar="MODEL", help="an MPS or CPLEX LP file, plain or .gz")
    add("solution", type=Path, metavar="SOLUTION", help="a solution file of SCIP, HiGHS, Gurobi, CBC or bnc")
    add(
        "--repair", type=output_path, metavar="FILE", help="keep the integers, recompute the rest, write that"
    )
    add_sense_options(parser)
    add_floats_option(parser, "simplest, unless the solution is one of the model as written")
    add(
        "--feasibility-tolerance",
        type=at_least(0, float),
        default=0.0,
        metavar="T",
        help="excuse violations of up to this part of a row's size, as bnc solve does (0)",
    )
    add("--time-limit", type=seconds, metavar="S", help="for recomputing; the verdict needs none")
    add("--json", type=output_path, metavar="FILE", help="write the findings as JSON")
    add("--quiet", action="store_true", help="count the violations, but do not list them")


def _run(args: Namespace) -> int:
    from bnc.io import write_solution
    from bnc.model.checking import check_solution

    model = bnc.read(args.model, maximize=args.maximize)
    check = check_solution(
        model,
        args.solution,
        repair=bool(args.repair),
        time_limit=args.time_limit,
        floats=args.floats,
        feasibility_tolerance=args.feasibility_tolerance,
    )
    if args.json:
        write_json(args.json, _as_json(check))
    if args.repair and check.repaired is not None:
        write_solution(model.reading(check.floats), check.repaired, args.repair)
    elif args.repair:
        warnings.warn(f"{args.repair} is not written: no feasible point was found", bnc.Notice, stacklevel=1)
    say(args, _verdict(check))
    if not args.quiet:
        say(args, _violations(check))
    say(args, _completion(check, args.repair))
    return DONE if check.feasible else FAULT


def _verdict(check: SolutionCheck) -> Iterator[str]:
    counts = Counter(violation.kind for violation in check.violations)
    tally = ", ".join(f"{count} {kind} violation{'s' * (count > 1)}" for kind, count in counts.items())
    how = " within the tolerance" if check.tolerated else ", exactly"
    yield f"verdict:   {f'feasible{how}' if check.feasible else f'infeasible: {tally}'}"
    if check.tolerated:
        largest = max(check.tolerated, key=lambda violation: violation.size)
        place = f"{largest.kind} {printable(largest.name)}"
        yield f"tolerated: {len(check.tolerated)}, the largest {exact_text(largest.size)} in {place}"
    if check.reading_matters:
        yield f"reading:   {_READINGS[check.floats]} (--floats {check.floats})"
    yield f"objective: {exact_text(check.objective)}"
    if check.claimed_objective not in (None, check.objective):
        yield f"claimed:   {exact_text(check.claimed_objective)}"


def _violations(check: SolutionCheck) -> Iterator[str]:
    for found in check.violations:
        side = "below" if found.value < found.limit else "above"
        miss = f"{side} {exact_text(found.limit)} by {exact_text(found.size)}"
        yield f"  {found.kind} {printable(found.name)}: {miss}"


def _completion(check: SolutionCheck, written: Path | None) -> Iterator[str]:
    if check.completable is None:
        yield "repair:    undecided: the time ran out"
    elif not check.completable:
        yield (
            "repair:    its integer values cannot be completed to a feasible point"
            + " without a tolerance" * bool(check.tolerated)
        )
    elif check.repaired is not None:
        objective = exact_text(check.repaired_objective)
        yield "repair:    its integer values can be completed to a feasible point"
        yield f"           objective {objective}"
        if check.unbounded:
            yield "           with these integers the objective is unbounded"
        yield f"           written to {written}" if written else "           --repair FILE writes it"


def _as_json(check: SolutionCheck) -> dict[str, Any]:
    repaired = None if check.repaired is None else {name: x for name, x in check.repaired.items() if x}
    return {
        "format": CHECK_FORMAT,
        "feasible": check.feasible,
        "floats": check.floats,
        "objective": check.objective,
        "claimed_objective": check.claimed_objective,
        "violations": [found._asdict() | {"size": found.size} for found in check.violations],
        "tolerated": [found._asdict() | {"size": found.size} for found in check.tolerated],
        "completable": check.completable,
        "unbounded": check.unbounded,
        "repaired_objective": check.repaired_objective,
        "repaired": repaired,
    }


command = Command("Judge any solver's solution file exactly, and repair it", _configure, _run)
