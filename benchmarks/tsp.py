"""TSPLIB's coordinate tours, beside PySCIPOpt with a Python subtour handler in two variants.

First each solve is a process of its own, which must load its kernels. Then all share one process.
"""

from __future__ import annotations

from pathlib import Path

from benchmarks import common, scip_tsp
from bnc.studies import Instance, Setting, Study, Table
from bnc.studies.study_file import read_optima
from problems import tsp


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
    args = common.parser("tsp", __doc__).parse_args()
    folder = args.data / "tsplib"
    optima = read_optima(folder / "optima.csv")
    files = [file for file in sorted(folder.glob("*.tsp")) if "NODE_COORD_SECTION" in file.read_text()]
    peer = ["python", common.ROOT / "benchmarks" / "scip_tsp.py"]
    settings = [
        Setting("bnc"),
        Setting("bnc, subtours only", "--separators subtour"),
        Setting("PySCIPOpt, minimum cuts", program=peer),
        Setting("PySCIPOpt, components", "--components-only", program=peer),
    ]
    instances = [Instance(file.stem, ["tsp", file], optimum=optima[file.name]) for file in files]
    comparison = common.run(Study(instances, settings, time_limit=args.time_limit, name="tsp"), args)
    totals = [
        [s.name, sum(comparison.charged_seconds(run) for run in comparison.runs if run.setting == s.name)]
        for s in settings
    ]
    print(comparison.markdown())
    print(Table("Total time", ["setting", "seconds"], totals).markdown())
    print(in_one_process(files, args.time_limit).markdown())


if __name__ == "__main__":
    main()
