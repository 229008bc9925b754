"""`bnc study`: run instances x settings x seeds, and compare."""

from __future__ import annotations

import argparse
import sys
import warnings
from pathlib import Path

from bnc.cli.command import DONE, INTERRUPTED, Command
from bnc.errors import InputError, Notice


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY.toml")
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="for runs and tables (default: STUDY.results)"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="runs at a time on this machine (default: 1)")
    where.add_argument("--workers", type=int, metavar="N", help="start a local Dask cluster of N workers")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster at this address")
    where.add_argument("--no-run", action="store_true", help="only compare the runs that are stored")
    parser.add_argument("--retry-failed", action="store_true", help="run again what crashed or was refused")
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> int:
    from bnc.studies import read_study

    study = read_study(args.study)
    directory = args.out or args.study.with_suffix(".results")
    status = DONE
    if args.no_run:
        if not directory.is_dir():
            raise InputError(f"{directory}: no runs are stored there")
        comparison = study.load(directory)
    else:
        try:
            comparison = study.run(
                directory,
                jobs=args.jobs,
                workers=args.workers,
                scheduler=args.scheduler,
                retry_failed=args.retry_failed,
                progress=not args.quiet,
            )
        except KeyboardInterrupt:
            comparison, status = study.load(directory), INTERRUPTED
    comparison.write(directory)
    print(comparison.markdown(), end="")
    if any(run.failed and run.status != "killed" for run in comparison.runs) and not args.retry_failed:
        warnings.warn("failed runs are kept; --retry-failed runs them again", Notice, stacklevel=1)
    if not args.quiet:
        print(f"The tables and the page are in {directory}", file=sys.stderr)
    return status


command = Command("Run instances x settings x seeds, and compare", configure, run)
