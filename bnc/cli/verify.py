"""`bnc verify`: check a VIPR certificate."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import bnc
from bnc.cli.command import Command
from bnc.cli.options import add_sense_options
from bnc.cli.paths import output_path
from bnc.cli.results import report_verdict

_READINGS = {
    None: "",
    "exact": ", with its numbers as written (--floats exact)",
    "simplest": ", with its numbers as meant (--floats simplest)",
}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("certificate", type=Path, metavar="CERTIFICATE", help="a VIPR file, plain or .gz")
    add("--model", type=Path, metavar="MODEL", help="also check that it speaks of this MPS or LP file")
    add("--check-row", metavar="FILE.py:function", help="judge each row that it adds to the model")
    add("--check-solution", metavar="FILE.py:function", help="judge each solution that it states")
    add_sense_options(parser)
    add("--json", type=output_path, metavar="FILE", help="write the verdict as JSON")


def run(args: Namespace) -> int:
    from bnc.verify import verify

    verdict = verify(
        args.certificate,
        model=args.model and bnc.read(args.model, maximize=args.maximize),
        check_row=_function(args.check_row),
        check_solution=_function(args.check_solution),
    )
    return report_verdict(args, verdict, args.model and f"{args.model}{_READINGS[verdict.floats]}")


def _function(reference: str | None) -> Any:
    if reference is None:
        return None
    from bnc.plugins.registry import find_in_file

    if ".py:" not in reference or not callable(found := find_in_file(reference)):
        raise bnc.InputError(f"{reference}: a check is a function, given as FILE.py:function")
    return found


command = Command("Check a VIPR certificate of optimality or infeasibility", configure, run)
