"""TSPLIB's coordinate tours, beside PySCIPOpt with a Python subtour handler in two variants.

First each solve is a process of its own, which must load its kernels. Then all share one process.
"""

from __future__ import annotations

from pathlib import Path

from benchmarks import common, data, scip_tsp
from bnc.studies import Instance, Setting, Study, Table
from problems import tsp

SMALL = ["att48", "berlin52", "burma14", "ch130", "eil76", "kroA100", "lin105", "st70"]


def in_one_process(files: list[Path], time_limit: float) -> Table:
    instances = [tsp.read(file) for file in files]
    rows = []
    for instance in [tsp.Instance.random(60), *instances]:  # the first only warms both sides up
        ours, theirs = tsp.solve(instance, time_limit=time_limit).result, scip_tsp.solve(instance, time_limit)
        if (ours.status, str(ours.objective)) != (theirs["status"], theirs["objective"]):
            raise SystemExit(f"{instance.name}: bnc gives {ours}, and the peer {theirs}")
        rows.append([instance.name, ours.seconds, theirs["seconds"]])
    total = ["total", *(sum(row[k] for row in rows[1:]) for k in (1, 2))]
    return Table("In one process", ["instance", "bnc: s", "PySCIPOpt, minimum cuts: s"], [*rows[1:], total])


def main() -> None:
    parser = common.parser("tsp", __doc__)
    parser.add_argument("instances", nargs="*", default=SMALL, help="names in DATA/tsplib")
    args = parser.parse_args()
    folder = args.data / "tsplib"
    optima, files = data.optima(folder), {name: data.find(folder, name) for name in args.instances}
    peer = ["python", common.ROOT / "benchmarks" / "scip_tsp.py"]
    settings = [
        Setting("bnc"),
        Setting("bnc, subtours only", "--separators subtour"),
        Setting("PySCIPOpt, minimum cuts", program=peer),
        Setting("PySCIPOpt, components", "--components-only", program=peer),
    ]
    instances = [Instance(name, ["tsp", file], optimum=optima.get(name)) for name, file in files.items()]
    comparison = common.run(Study(instances, settings, time_limit=args.time_limit, name="tsp"), args)
    totals = [
        [s.name, sum(comparison.charged_seconds(run) for run in comparison.runs if run.setting == s.name)]
        for s in settings
    ]
    print(comparison.markdown())
    print(Table("Total time", ["setting", "seconds"], totals).markdown())
    print(in_one_process(list(files.values()), args.time_limit).markdown())


if __name__ == "__main__":
    main()
