"""The gallery's lot-sizing and routing examples, beside PySCIPOpt with the same separation code in Python.

Both solvers keep their default cuts and heuristics, and stop at a gap of 1e-6. A time is the processor time
to build the model and solve it, in a process that has already searched another instance for a while.
"""

from __future__ import annotations

import inspect
import math
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import bnc
from benchmarks import common, scip_gallery
from bnc.studies import Table
from examples import lot_sizing, vehicle_routing

#: Seconds of a search that is large enough to load all of bnc's kernels.
WARM_UP = 5


class Example(NamedTuple):
    """`generate(size, seed)` makes an instance. `ours` and `theirs` are all that only one side needs."""

    generate: Callable[[int, int], Any]
    size: int
    ours: list[Any]
    theirs: list[Any]


EXAMPLES = {
    "lot-sizing": Example(
        lambda size, seed: lot_sizing.random_plant(size // 2, size, seed),
        21,
        [lot_sizing.formulate],
        [scip_gallery.formulate_lot_sizing, scip_gallery.LsCuts, scip_gallery.add_cut],
    ),
    "routing": Example(
        vehicle_routing.random_region,
        38,
        [vehicle_routing.formulate, vehicle_routing.CapacityCuts],
        [scip_gallery.formulate_routing, scip_gallery.CapacityCuts, scip_gallery.add_cut],
    ),
}


class Run(NamedTuple):
    """The optimum is None if the run met its limit."""

    optimum: float | None
    nodes: int
    seconds: float


def with_bnc(example: Example, instance: Any, time_limit: float) -> Run:
    started = time.process_time()
    model, cuts = example.ours[0](instance)
    given = {"plugins": [cuts]} if isinstance(cuts, bnc.LazyConstraint) else {"separators": ["default", cuts]}
    result = bnc.solve(model, **given, time_limit=time_limit)
    optimum = float(result.objective) if result.status == "optimal" else None
    return Run(optimum, result.nodes, time.process_time() - started)


def with_scip(example: Example, instance: Any, time_limit: float) -> Run:
    started = time.process_time()
    model = example.theirs[0](instance)
    model.hideOutput()
    model.setParams({"limits/time": time_limit, "limits/gap": 1e-6})
    model.optimize()
    optimum = model.getObjVal() if model.getStatus() in ("optimal", "gaplimit") else None
    return Run(optimum, model.getNTotalNodes(), time.process_time() - started)


def lines_of(parts: list[Any]) -> int:
    """Lines that are neither blank nor a docstring."""
    lines = (line.strip() for part in parts for line in inspect.getsource(part).splitlines())
    return sum(bool(line) and not line.startswith('"""') for line in lines)


def compare(name: str, size: int | None, seeds: list[int], time_limit: float) -> None:
    example, rows = EXAMPLES[name], []
    for solve in (with_bnc, with_scip):
        solve(example, example.generate(example.size, 99), WARM_UP)
    for seed in seeds:
        instance = example.generate(size or example.size, seed)
        ours, theirs = with_bnc(example, instance, time_limit), with_scip(example, instance, time_limit)
        if ours.optimum and theirs.optimum and not math.isclose(ours.optimum, theirs.optimum, rel_tol=2e-6):
            raise SystemExit(f"{name}, seed {seed}: bnc finds {ours.optimum}, and SCIP {theirs.optimum}")
        rows.append([seed, *ours, *theirs])
        print(f"{name}, seed {seed}: bnc {ours}, PySCIPOpt {theirs}", file=sys.stderr)
    header = ["seed", *(f"{solver}: {field}" for solver in ("bnc", "PySCIPOpt") for field in Run._fields)]
    print(Table(f"{name}, size {size or example.size}", header, rows).markdown())
    ours_mean, theirs_mean = (statistics.geometric_mean(row[k] for row in rows) for k in (3, 6))
    print(f"Geometric means: bnc {ours_mean:.2f} s, PySCIPOpt {theirs_mean:.2f} s.")
    print(f"bnc is {theirs_mean / ours_mean:.2f} times as fast; the target is 2.")
    print(f"Lines: bnc {lines_of(example.ours)}, PySCIPOpt {lines_of(example.theirs)}.\n", flush=True)


def main() -> None:
    flags = common.parser("gallery", __doc__)
    flags.add_argument("--only", choices=EXAMPLES)
    flags.add_argument("--size", type=int, help="periods, with half as many items; or customers")
    flags.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2, 3], help="one instance each")
    args = flags.parse_args()
    for name in [args.only] if args.only else EXAMPLES:
        compare(name, args.size, args.seeds, args.time_limit)


if __name__ == "__main__":
    main()
