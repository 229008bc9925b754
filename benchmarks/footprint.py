"""Reading a million nonzeros beside highspy, and memory per open node. Linux only."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse

import bnc
from benchmarks import common
from bnc.studies import Table
from exactlp import RationalMatrix

READERS = {
    "bnc": "import sys, bnc; assert bnc.read(sys.argv[1]).matrix.nnz",
    "highspy": "import sys, highspy; h = highspy.Highs(); h.readModel(sys.argv[1]); assert h.getNumNz()",
}
REPEATS = 5


class Memory(bnc.Listener):
    """Resident bytes and open nodes, at every thousandth node."""

    def __init__(self) -> None:
        self.samples: list[tuple[int, int]] = []

    def notify(self, event: bnc.Event) -> None:
        if event.kind == "node" and event.nodes % 1000 == 0:
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            self.samples.append((event.open_nodes, pages * os.sysconf("SC_PAGE_SIZE")))


class BreadthFirst(bnc.NodeSelector):
    """It leaves enough nodes open for their memory to stand out from the allocator's noise."""

    plunge = False

    def priority(self, node: bnc.OpenNode) -> float:
        return node.depth


def bytes_per_open_node(seconds: float) -> tuple[int, float]:
    """On a market split problem, whose tree only grows."""
    weights, slack = np.random.default_rng(0).integers(0, 100, (6, 50)), np.eye(6)
    halves, binary = weights.sum(axis=1) // 2, np.arange(62) < 50
    matrix = np.hstack([weights, slack, -slack])
    model = bnc.Model(~binary, matrix, halves, halves, upper=np.where(binary, 1, np.inf), integer=binary)
    bnc.solve(model, plugins=[memory := Memory(), BreadthFirst()], time_limit=seconds)
    (nodes_before, bytes_before), (nodes, resident) = memory.samples[0], memory.samples[-1]
    return nodes, (resident - bytes_before) / (nodes - nodes_before)


def large_model() -> bnc.Model:
    """100,000 rows and columns, with a million coefficients of three decimals."""
    rng, size = np.random.default_rng(0), 100_000
    pattern = sparse.random_array((size, size), density=10 / size, rng=rng)
    values = [f"{value / 1000}" for value in rng.integers(1, 100_000, pattern.nnz).tolist()]
    matrix = RationalMatrix.from_entries((size, size), pattern.row, pattern.col, values)
    return bnc.Model(rng.integers(1, 100, size), matrix, row_upper=100, upper=1, integer=True, maximize=True)


def cost_of(*arguments: str | Path) -> list[float]:
    """Wall seconds and peak megabytes of a new Python process."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed")
    return [time.perf_counter() - started, usage.ru_maxrss / 1024]


def main() -> None:
    parser = common.parser("footprint", __doc__, time_limit=30)
    parser.add_argument("--write", action="store_true", help="only write the model files")
    args = parser.parse_args()
    if args.write:  # in a process of its own, since a child's peak memory starts from its parent's
        args.out.mkdir(parents=True, exist_ok=True)
        model = large_model()
        for name in ("large.mps", "large.lp"):
            bnc.write(model, args.out / name)
        return
    cost_of("-m", "benchmarks.footprint", "--write", "--out", args.out)
    rows = []
    for name in ("large.mps", "large.lp"):
        rounds = [[cost_of("-c", code, args.out / name) for code in READERS.values()] for _ in range(REPEATS)]
        ours, theirs = np.median(rounds, axis=0).tolist()
        rows.append([name, *ours, *theirs, ours[0] / theirs[0]])
    header = ["file", "bnc: s", "peak MB", "highspy: s", "peak MB", "ratio of times"]
    print(Table(f"Reading, as whole processes: medians of {REPEATS}", header, rows).markdown())
    print(
        Table(
            "The tree", ["open nodes", "bytes each"], [list(bytes_per_open_node(args.time_limit))]
        ).markdown()
    )


if __name__ == "__main__":
    main()
