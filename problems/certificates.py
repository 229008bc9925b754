"""`--certificate` and `--verify`, for the applications whose lazy rows can be checked from the instance."""

from __future__ import annotations

import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import bnc
from bnc.cli import output_path, printable

if TYPE_CHECKING:
    from bnc.verify import AddedRow


def add_certificate_options(parser: ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("--certificate", type=output_path, metavar="FILE", help="write a VIPR proof of the result")
    add("--verify", type=Path, metavar="FILE", help="check such a proof against the instance, and stop")


def checked_rows(
    args: Namespace, job: bnc.Job, result: bnc.Result, is_valid: Callable[[AddedRow], bool]
) -> list[str]:
    """Read back the rows that `--certificate` has added to the model. Returns the summary's line on them."""
    path = args.certificate
    if path is None or result.model is None or str(path).startswith("/dev/") or not path.is_file():
        return []
    from bnc.verify import added_rows

    model = result.model
    findings = job.attempt(lambda: [is_valid(row) for row in added_rows(path, model=model)])
    if findings is None:
        return []
    if foreign := findings.count(False):
        warnings.warn(
            f"{path}: {foreign} of its {len(findings)} added rows do not follow from the instance alone, "
            "so --verify will reject it",
            bnc.Notice,
            stacklevel=1,
        )
    rows = f"{len(findings) - foreign} added rows that follow from the instance"
    return [f"proof:     {printable(str(path))}" + (f", with {rows}" if len(findings) > foreign else "")]
