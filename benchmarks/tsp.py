"""TSPLIB's coordinate tours, beside PySCIPOpt with a Python subtour handler in two variants."""

from __future__ import annotations

from benchmarks import common
from bnc.studies import Instance, Setting, Study, Table
from bnc.studies.study_file import read_optima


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
    common.warm_up(instances[0])
    comparison = common.run(Study(instances, settings, time_limit=args.time_limit, name="tsp"), args)
    totals = [
        [s.name, sum(comparison.charged_seconds(run) for run in comparison.runs if run.setting == s.name)]
        for s in settings
    ]
    print(comparison.markdown())
    print(Table("Total time", ["setting", "seconds"], totals).markdown())


if __name__ == "__main__":
    main()
