"""The flags that all benchmarks share."""

from __future__ import annotations

import argparse
import shutil
from pathlib import Path

from bnc.studies import Comparison, Setting, Study

ROOT = Path(__file__).resolve().parents[1]


def parser(name: str, description: str | None, *, time_limit: float = 60) -> argparse.ArgumentParser:
    """With --data, --out, --jobs, --time-limit and --fresh. A benchmark adds its own flags."""
    flags = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}", description=description)
    flags.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data", metavar="DIR")
    flags.add_argument("--out", type=Path, default=ROOT / "build" / "benchmarks" / name, metavar="DIR")
    flags.add_argument("--jobs", type=int, default=1, metavar="N", help="runs at a time")
    flags.add_argument("--time-limit", type=float, default=time_limit, metavar="S")
    flags.add_argument("--fresh", action="store_true", help="forget stored runs, as after a change to bnc")
    return flags


def peer(solver: str, *, name: str | None = None, only: list[str] | None = None) -> Setting:
    """The setting that hands `solve MODEL` instances to "highs" or "scip"."""
    label = name or {"highs": "HiGHS", "scip": "SCIP"}[solver]
    return Setting(label, program=["python", ROOT / "benchmarks" / "peers.py", solver], only=only)


def run(study: Study, args: argparse.Namespace) -> Comparison:
    """Run what is missing under --out, and write the study's tables and page there."""
    directory = args.out / study.name
    if args.fresh:
        shutil.rmtree(directory / "runs", ignore_errors=True)
    comparison = study.run(directory, jobs=args.jobs, progress=True)
    comparison.write(directory)
    return comparison
