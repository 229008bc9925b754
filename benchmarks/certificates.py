"""bnc's exact mode and its certificates beside exact SCIP. Each of bnc's certificates is then checked: by
`bnc verify`, and by `viprchk` if that is on the path."""

from __future__ import annotations

import json
import shutil
import subprocess
import time
from pathlib import Path

from benchmarks import common, miplib
from bnc.studies import Comparison, Instance, Setting, Study, Table
from bnc.verify import verify

_SCIP = ["python", common.ROOT / "benchmarks" / "exact_scip.py"]
EXACT, PROVING = Setting("bnc --exact", "--exact"), Setting("bnc --certificate", "--certificate {run}.vipr")
SETTINGS = {
    "exact": EXACT,
    "certificate": PROVING,
    "scip-certificate": Setting("SCIP, with a certificate", "--certificate {run}.scip", program=_SCIP),
    "scip-exact": Setting("SCIP, exact", program=_SCIP),
}


def prices(comparison: Comparison, instances: list[Instance]) -> Table:
    rows = []
    for instance in instances:
        exact, proving = (comparison.get(instance.name, setting.name) for setting in (EXACT, PROVING))
        if exact and proving:
            without, with_proof = map(comparison.charged_seconds, (exact, proving))
            rows.append([instance.name, without, with_proof, with_proof / without])
    return Table("The price of a certificate", ["model", "without, s", "with, s", "ratio"], rows)


def checks(runs: Path, instances: list[Instance]) -> Table:
    models = {instance.name: instance.arguments[1] for instance in instances}
    stored = [(json.loads(path.read_bytes()), path.with_suffix(".vipr")) for path in runs.glob("*.json")]
    rows, peer = [], shutil.which("viprchk")
    for name, path in sorted((run["instance"], path) for run, path in stored if path.exists()):
        if name in models:
            started = time.perf_counter()
            verdict, seconds = verify(path, model=models[name]), time.perf_counter() - started
            theirs = peer and subprocess.run([peer, path], capture_output=True, check=False)
            accepted = theirs and ("rejected" if theirs.returncode else "verified")
            rows.append([name, path.stat().st_size / 1e6, str(verdict), seconds, accepted])
    return Table("Checks", ["model", "MB", "bnc verify", "seconds", "viprchk"], rows)


def main() -> None:
    parser = common.parser("certificates", __doc__)
    add = parser.add_argument
    add("instances", nargs="*", help="files, folders, or names in DATA/miplib3 (default: all)")
    add("--solvers", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    add("--no-check", action="store_true", help="leave the certificates unchecked")
    args = parser.parse_args()
    settings = [SETTINGS[name] for name in args.solvers]
    if any(setting.program for setting in settings) and not shutil.which("scip"):
        parser.error("scip is not on the path: install SCIP 10, or pass --solvers exact certificate")
    instances = miplib.instances(args.instances, args.data / "miplib3")
    study = Study(instances, settings, time_limit=args.time_limit, name="certificates")
    comparison = common.run(study, args)
    print(comparison.markdown())
    print(prices(comparison, instances).markdown())
    if not args.no_check:
        print(checks(args.out / study.name / "runs", instances).markdown())


if __name__ == "__main__":
    main()
