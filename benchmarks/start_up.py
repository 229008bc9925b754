"""Seconds to a first answer with an empty cache of kernels, and to a tiny one with a full cache."""

from __future__ import annotations

import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import common, data
from bnc.studies import Table

IMPORTS = "import numba, gmpy2, scipy.sparse, scipy.optimize._highspy._core"
SCIP = "import sys, pyscipopt; m = pyscipopt.Model(); m.readProblem(sys.argv[1]); m.optimize()"
#: The README's model.
TINY = "Maximize\n 0.4 x + 0.5 y + 0.6666666666666666 z\nSubject To\n x + y <= 1\n y + z <= 1\n x + z <= 1\n"
REPEATS = 7


def seconds(cache: Path, *arguments: str | Path) -> float:
    """The wall time of a new Python process."""
    environment, started = os.environ | {"BNC_CACHE_DIR": str(cache)}, time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
    return time.perf_counter() - started


def main() -> None:
    args = common.parser("start_up", __doc__).parse_args()
    example = re.findall(r"```python\n(.*?)```", (common.ROOT / "README.md").read_text(), re.DOTALL)[0]
    p0201 = data.find(args.data / "miplib3", "p0201")
    with tempfile.TemporaryDirectory() as name:
        cache, tiny = Path(name, "cache"), Path(name, "tiny.lp")
        tiny.write_text(TINY + "General\n x y z\nEnd\n")
        solve = "-m", "bnc", "solve"
        first = [
            ["the README's example", seconds(cache, "-c", example), seconds(cache, "-c", SCIP, tiny)],
            ["p0201", seconds(cache, *solve, p0201), seconds(cache, "-c", SCIP, p0201)],
            ["bnc compile, after those", seconds(cache, "-m", "bnc", "compile"), None],
        ]
        jobs = {
            "the imports alone": ("-c", IMPORTS),
            "the README's example": ("-c", example),
            "bnc solve, the same model": (*solve, tiny),
            "PySCIPOpt, the same model": ("-c", SCIP, tiny),
        }
        rounds = [[seconds(cache, *job) for job in jobs.values()] for _ in range(REPEATS)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    later = [[job, median, median / medians[0]] for job, median in zip(jobs, medians, strict=True)]
    print(Table("With an empty cache", ["job", "bnc: s", "PySCIPOpt: s"], first).markdown())
    print(
        Table(f"With a full cache, medians of {REPEATS}", ["job", "s", "times the imports"], later).markdown()
    )


if __name__ == "__main__":
    main()
