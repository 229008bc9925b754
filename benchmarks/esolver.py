"""QSopt_ex (the command `esolver` of Debian's `qsopt-ex`) as a program for studies.

    python benchmarks/esolver.py lp MODEL.mps --time-limit 20 --json result.json

It reads the file itself. `seconds` runs from the end of its reading to the end of its solve.
"""

from __future__ import annotations

import argparse
import gzip
import json
import re
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

import bnc
from exactlp import parse_number


def solve(model: Path, time_limit: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        plain, answer = Path(folder) / "model.mps", Path(folder) / "answer.sol"
        content = model.read_bytes()
        plain.write_bytes(gzip.decompress(content) if model.suffix == ".gz" else content)
        moments = _timed_log(["esolver", "-O", str(answer), str(plain)], time_limit)
        text = answer.read_text(errors="replace") if answer.exists() else ""
    if "SOLVER_READ_MPQ" not in moments:
        return {"status": "unreadable"}
    status, value = re.match(r"status = (\w+)", text), re.search(r"Value = (\S+)", text)
    seconds = moments.get("SOLVER", moments["end"]) - moments["SOLVER_READ_MPQ"]
    if "SOLVER" not in moments or not status:
        return {"status": "time_limit" if moments["end"] >= time_limit else "failed", "seconds": seconds}
    objective = value and str(parse_number(value[1]) + bnc.read(model).offset)  # it leaves the constant out
    return {"status": status[1].lower(), "objective": objective, "seconds": seconds}


def _timed_log(command: list[str], time_limit: float) -> dict[str, float]:
    """When each "Time for ..." line came. The figure on the line is 0.00 in Debian's build."""
    start, moments = time.perf_counter(), {}
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        timer = threading.Timer(time_limit, process.kill)
        timer.start()
        for line in process.stderr:
            if stage := re.match(rb"Time for (\w+):", line):
                moments[stage[1].decode()] = time.perf_counter() - start
        timer.cancel()
    return moments | {"end": time.perf_counter() - start}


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
