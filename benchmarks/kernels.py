"""Each registered separator: compiled, as plain Python, and on an input ten times the size.

A measurement is the processor time of the separator's first call at the root of a real search, the best of
a few. The plain version is the same source under NUMBA_DISABLE_JIT=1. The inputs are generated, and their
size is the model's nonzeros. Most separators cap their work, so their time can grow less than the input.
"""

from __future__ import annotations

import copy
import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse

import bnc
from benchmarks import common
from bnc.plugins.registry import plugin_class, separator_names
from problems import broadband, tsp, wireless, wlan

REPEATS = 5


def _random_rows(rows: int, columns: int, length: int, largest: int) -> sparse.csr_array:
    rng = np.random.default_rng(0)
    indices = np.concatenate([np.sort(rng.choice(columns, length, replace=False)) for _ in range(rows)])
    data = rng.integers(1, largest + 1, rows * length).astype(float)
    return sparse.csr_array((data, indices, length * np.arange(rows + 1)), shape=(rows, columns))


def _packing(matrix: sparse.csr_array, limits: Any, options: dict[str, Any]) -> Any:
    profits = np.random.default_rng(1).integers(50, 100, matrix.shape[1])
    model = bnc.Model(profits, matrix, -math.inf, limits, upper=1, integer=True, maximize=True)
    return bnc.solve(model, **options)


def knapsacks(scale: int, **options: Any) -> Any:
    matrix = _random_rows(50 * scale, 150 * scale, 12, 99)
    return _packing(matrix, matrix.sum(axis=1) // 3, options)


def multiple_choice(scale: int, **options: Any) -> Any:
    """Knapsacks on groups of four binaries, of which at most one is chosen."""
    groups = 40 * scale
    weights = sparse.kron(_random_rows(30 * scale, groups, 5, 99), [[2, 3, 5, 8]], format="csr")
    choices = sparse.kron(sparse.eye_array(groups), np.ones((1, 4)), format="csr")
    limits = np.concatenate([weights.sum(axis=1) // 10, np.ones(groups)])
    return _packing(sparse.vstack([weights, choices], format="csr"), limits, options)


def set_packing(scale: int, **options: Any) -> Any:
    return _packing(_random_rows(250 * scale, 100 * scale, 3, 1), 1, options)


def fixed_charge(scale: int, **options: Any) -> Any:
    """Sites, each opened by a binary, that serve shares of their customers' demands up to a capacity."""
    sites, customers, choices = 15 * scale, 40 * scale, 5
    rng = np.random.default_rng(0)
    site = _random_rows(customers, sites, choices, 1).indices
    customer, share = np.repeat(np.arange(customers), choices), np.arange(customers * choices)
    demand = rng.integers(5, 40, customers)
    serves = sparse.csr_array((np.ones(len(share)), (customer, share)))
    loads = sparse.csr_array((demand[customer], (site, share)), shape=(sites, len(share)), dtype=float)
    model = bnc.Model(
        np.concatenate([rng.integers(1, 60, len(share)), rng.integers(100, 300, sites)]),
        sparse.block_array([[serves, None], [loads, -150.0 * sparse.eye_array(sites)]]),
        [1] * customers + [-math.inf] * sites,
        [1] * customers + [0] * sites,
        upper=1,
        integer=[False] * len(share) + [True] * sites,
    )
    return bnc.solve(model, **options)


def tour(scale: int, **options: Any) -> Any:
    places = np.random.default_rng(0).random((round(100 * math.sqrt(scale)), 2))
    return tsp.solve(tsp.Instance(np.rint(1e4 * np.linalg.norm(places[:, None] - places, axis=2))), **options)


def continuous_powers(scale: int, **options: Any) -> Any:
    problem = wireless.example(f"city-{100 * scale}x{round(10 * scale**0.6)}", max_power=40)
    return wireless.solve(problem, method="assignment", **options)


def backhaul(scale: int, **options: Any) -> Any:
    side = round(4 * scale**0.25)
    return broadband.solve(broadband.grid(side, side, demands=side * side), **options)


def access_points(scale: int, **options: Any) -> Any:
    return wlan.solve(wlan.generate(240 * scale, 60 * scale), method="linearised", **options)


INPUTS: dict[Callable[..., Any], list[str]] = {
    knapsacks: ["gomory", "knapsack-cover"],
    set_packing: ["clique", "zero-half"],
    fixed_charge: ["mir", "flow-cover", "implied-bound"],
    tour: ["subtour"],
    multiple_choice: ["gub-cover"],
    continuous_powers: ["negative-cycle"],
    backhaul: ["cutset", "shifted-cutset", "mir-cutset", "partition", "confidence-cutset"],
    access_points: ["wlan-equalities"],
}


def measure(name: str, scale: int, repeats: int) -> dict[str, float]:
    """Time the separator's first call in a search. Empty if it has no input here, or was never called."""
    search = next((search for search, names in INPUTS.items() if name in names), None)
    kind: Any = plugin_class(name)
    separate = kind.separate
    found: dict[str, float] = {}

    def stopwatch(separator: bnc.Separator, node: bnc.Node) -> None:
        if found:
            return
        times = []
        for _ in range(repeats):
            # A copy, since a separator may remember what it found.
            fresh = copy.deepcopy(separator)
            started = time.process_time()
            cuts = list(separate(fresh, node) or ())
            times.append(time.process_time() - started)
        count = sum(len(cut) if isinstance(cut, bnc.CutBatch) else 1 for cut in cuts)
        found.update(seconds=min(times), cuts=count, size=node.model.matrix.nnz)

    if search is not None:
        with mock.patch.object(kind, "separate", stopwatch):
            search(scale, separators=[name], root_only=True, root_rounds=1, node_limit=1, heuristics=False)
    return found


def measure_plain(name: str, time_limit: float) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.kernels", "--once", name]
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    try:
        done = subprocess.run(
            command, cwd=common.ROOT, env=environment, stdout=subprocess.PIPE, timeout=time_limit, check=True
        )
    except (subprocess.TimeoutExpired, subprocess.CalledProcessError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return {}
    return json.loads(done.stdout)


def table_row(name: str, time_limit: float) -> str:
    small, large, plain = (
        measure(name, 1, REPEATS),
        measure(name, 10, REPEATS),
        measure_plain(name, time_limit),
    )
    cells = [name]
    for run in (small, large):
        cells += [f"{run['size']:,}", f"{run['cuts']}", f"{1e3 * run['seconds']:.2f}"] if run else ["-"] * 3
    if plain and small:
        cells += [f"{1e3 * plain['seconds']:.1f}", f"{plain['seconds'] / small['seconds']:.0f}"]
    else:
        cells += ["-"] * 2
    return f"| {' | '.join(cells)} |"


def main() -> None:
    flags = common.parser("kernels", __doc__, time_limit=300)
    flags.add_argument("names", nargs="*", metavar="SEPARATOR", help="all registered ones by default")
    flags.add_argument("--once", metavar="SEPARATOR", help="print one call's figures as JSON")
    args = flags.parse_args()
    if args.once:
        print(json.dumps(measure(args.once, 1, 1)))
        return
    lines = [
        "| Separator | Nonzeros | Cuts | ms | Larger: nonzeros | Cuts | ms | Plain Python, ms | Speed-up |",
        "|---|" + "--:|" * 8,
    ]
    print(*lines, sep="\n")
    knapsacks(1, node_limit=1)  # a first search runs models of its own, which must not be the ones timed
    for name in args.names or separator_names():
        lines.append(table_row(name, args.time_limit))
        print(lines[-1], flush=True)
    args.out.mkdir(parents=True, exist_ok=True)
    (args.out / "kernels.md").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
