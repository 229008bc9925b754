"""QSopt_ex (the command `esolver` of Debian's `qsopt-ex`) as a program for studies.

    python benchmarks/esolver.py lp MODEL.mps --time-limit 20 --json result.json

It reads the file itself. `seconds` is its own figure for the solve, without the reading.
"""

from __future__ import annotations

import argparse
import json
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any


def solve(model: Path, time_limit: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.sol"
        try:
            log = subprocess.run(
                ["esolver", "-O", answer, model],
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
                timeout=time_limit,
            ).stdout
        except subprocess.TimeoutExpired:
            return {"status": "time_limit", "seconds": time_limit}
        text = answer.read_text(errors="replace") if answer.exists() else ""
    status, value = re.match(r"status = (\w+)", text), re.search(r"Value = (\S+)", text)
    seconds = re.search(r"Time for SOLVER: ([\d.]+)", log)
    if not status or not seconds:
        return {"status": "unreadable" if "Could not read" in log else "failed"}
    return {"status": status[1].lower(), "objective": value and value[1], "seconds": float(seconds[1])}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=["lp"])
    parser.add_argument("model", type=Path)
    parser.add_argument("--time-limit", type=float, default=20)
    parser.add_argument("--seed", help="ignored")
    parser.add_argument("--json", type=Path, required=True)
    args = parser.parse_args()
    args.json.write_text(json.dumps(solve(args.model, args.time_limit)))


if __name__ == "__main__":
    main()
