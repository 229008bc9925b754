"""The time to build models of a million nonzeros from arrays, and to write one small cut as a constraint."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

import bnc
from benchmarks import common
from bnc.plugins.cuts import as_cuts
from bnc.studies import Table

REPEATS = 3


def product(matrix: sparse.csr_array) -> bnc.Model:
    builder = bnc.ModelBuilder()
    x = builder.array("x", matrix.shape[1], upper=10, integer=True)
    builder.add(matrix @ x <= np.arange(matrix.shape[0]))
    builder.maximize(x.sum())
    return builder.build()


def facility_location(cost: np.ndarray) -> bnc.Model:
    builder = bnc.ModelBuilder()
    serve, build = (
        builder.array("serve", cost.shape),
        builder.array("build", len(cost), upper=1, integer=True),
    )
    builder.add(serve.sum(axis=0) == 1)
    builder.add(serve <= build[:, None])
    builder.minimize((cost * serve).sum() + 12.5 * build.sum())
    return builder.build()


def fastest(job: Callable[[], object]) -> float:
    """The least CPU time of a few runs."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        job()
        times.append(time.process_time() - start)
    return min(times)


def seconds_per_cut(count: int = 2000) -> float:
    """An (l,S) inequality of lot sizing with three periods, from its arrays to the engine's form."""
    builder = bnc.ModelBuilder()
    x, y, s = (builder.array(name, (5, 20)) for name in "xys")
    model, periods, demand = builder.build(), np.array([2, 5, 7]), np.array([30, 20, 10])

    def write() -> None:
        for _ in range(count):
            list(as_cuts(x[1, periods].sum() <= demand @ y[1, periods] + s[1, 9], model))

    return fastest(write) / count


def main() -> None:
    common.parser("building", __doc__).parse_args()
    chance = np.random.default_rng(0)
    matrix = sparse.random_array((20_000, 50_000), density=1e-3, rng=chance, format="csr")
    cents = sparse.csr_array((np.ceil(matrix.data * 10_000) / 100, matrix.indices, matrix.indptr))
    jobs = {
        "A @ x <= b, random doubles": partial(product, matrix),
        "A @ x <= b, decimals of two places": partial(product, cents),
        "facility location, 500 x 667": partial(facility_location, chance.integers(1, 999, (500, 667)) / 10),
    }
    rows = [[name, f"{job().matrix.nnz:,}", f"{fastest(job):.2f} s"] for name, job in jobs.items()]
    rows.append(["one small cut", "7", f"{seconds_per_cut() * 1e6:.0f} us"])
    print(Table("Building", ["model", "nonzeros", "CPU time"], rows).markdown())


if __name__ == "__main__":
    main()
