"""SCIP's exact mode as a program for studies. It needs the program `scip`, version 10 or later, on the path.

    python benchmarks/exact_scip.py solve MODEL --time-limit 60 --certificate c.vipr --json result.json

With a certificate SCIP does not presolve, since its proof would then be of another model.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
from pathlib import Path
from typing import Any

_STATUSES = {"optimal solution found": "optimal", "time limit reached": "time_limit"}


def result_of(log: str) -> dict[str, Any]:
    """The keys of bnc's `--json`, from SCIP's closing lines. The seconds leave out the reading."""
    fields = dict(re.findall(r"^([A-Z][\w ()]*?) *: (.+)$", log, re.MULTILINE))
    ending = fields["SCIP Status"].partition("[")[2].rstrip("]")
    primal, dual = (float(fields[f"{side} Bound"].split()[0]) for side in ("Primal", "Dual"))
    return {
        "format": 1,
        "status": _STATUSES.get(ending, ending),
        "objective": primal if abs(primal) < 1e20 else None,
        "bound": dual if abs(dual) < 1e20 else None,
        "nodes": int(fields["Solving Nodes"].split()[0]),
        "seconds": float(fields["Solving Time (sec)"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["solve"])
    parser.add_argument("model")
    parser.add_argument("--time-limit", type=float, default=1e20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--certificate")
    parser.add_argument("--json", type=Path, required=True)
    args = parser.parse_args()
    settings = ["exact enable TRUE", f"limits time {args.time_limit}"]
    settings.append(f"randomization randomseedshift {args.seed}")
    if args.certificate:
        settings += ["presolving emphasis off", f'certificate filename "{args.certificate}"']
    script = " ".join([*(f"set {setting}" for setting in settings), f'read "{args.model}" optimize quit'])
    log = subprocess.check_output(["scip", "-c", script], text=True)
    if "solving problem in exact solving mode" not in log and "(in exact solving mode)" not in log:
        parser.exit(2, f"scip did not solve {args.model} in its exact mode\n")
    args.json.write_text(json.dumps(result_of(log)))


if __name__ == "__main__":
    main()
