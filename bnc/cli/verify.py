"""`bnc verify`: check a VIPR certificate."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

import bnc
from bnc.cli.command import DONE, FAULT, Command
from bnc.cli.options import add_sense_options
from bnc.cli.paths import output_path
from bnc.cli.results import printable, say, write_json

_READINGS = {
    None: "",
    "exact": ", with its numbers as written (--floats exact)",
    "simplest": ", with its numbers as meant (--floats simplest)",
}


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("certificate", type=Path, metavar="CERTIFICATE", help="a VIPR file, plain or .gz")
    add("--model", type=Path, metavar="MODEL", help="also check that it speaks of this MPS or LP file")
    add_sense_options(parser)
    add("--json", type=output_path, metavar="FILE", help="write the verdict as JSON")


def run(args: Namespace) -> int:
    from bnc.verify import verify

    verdict = verify(args.certificate, model=args.model and bnc.read(args.model, maximize=args.maximize))
    if args.json:
        write_json(args.json, verdict.to_json())
    lines = [str(verdict)]
    if verdict and args.model:
        lines.append(f"the certificate speaks of {args.model}{_READINGS[verdict.floats]}")
    say(args, map(printable, lines))
    return DONE if verdict else FAULT


command = Command("Check a VIPR certificate of optimality or infeasibility", configure, run)
