"""WLAN planning: the known optima, the equalities beside HiGHS and SCIP, a wide survey, and channels."""

from __future__ import annotations

import argparse
import warnings
from fractions import Fraction
from typing import Any

import bnc
from benchmarks import common, data
from bnc.studies import Comparison, Instance, Run, Setting, Study, Table
from problems import wlan

GOALS = {"capacity": [], "capacity_with_cover": ["--cover"], "fairness": ["--objective", "fairness"]}
LINEARISED = ("a100x12.csv", "a300x50.csv", "a500x100.csv")
WIDE = "uji-validation.csv.gz"
#: The surveys for three channels, with their flags.
CHANNELS = {
    "uci-rooms.txt": ["--threshold", "-60"],
    "a100x12.csv": [],
    "a300x50.csv": [],
    "a500x100.csv": [],
    "sod-hcxy.csv": ["--threshold", "-65"],
}


def is_chosen(args: argparse.Namespace, file: str) -> bool:
    return file in args.files if args.files else data.has(args.data / "wlan", file)


def known_optima(args: argparse.Namespace) -> dict[tuple[str, str], Instance]:
    instances = {}
    for row in data.answers(args.data / "wlan"):
        threshold = ["--threshold", row["threshold_dbm"]] if row["threshold_dbm"] else []
        for goal, flags in GOALS.items():
            if row[goal] and is_chosen(args, row["file"]):
                name = " ".join([row["file"].partition(".")[0], *threshold[1:], goal.replace("_", " ")])
                words = ["wlan", data.find(args.data / "wlan", row["file"]), *threshold, *flags]
                instances[row["file"], goal] = Instance(name, words, optimum=Fraction(row[goal]))
    return instances


def decimals(value: Any) -> str | None:
    return None if value is None else f"{float(value):.6f}"


def figures(comparison: Comparison, run: Run) -> list[Any]:
    status = "WRONG" if comparison.wrong(run) else run.status
    bounds = (run.objective, run.result.get("root_bound"), run.bound)
    megabytes = None if run.peak_memory is None else run.peak_memory // 2**20
    return [run.instance, run.setting, status, *map(decimals, bounds), run.nodes, run.seconds, megabytes]


def table(title: str, *comparisons: Comparison) -> Table:
    header = ["instance", "method", "status", "objective", "root bound", "bound", "nodes", "seconds", "MB"]
    rows = [figures(comparison, run) for comparison in comparisons for run in comparison.runs]
    return Table(title, header, sorted(rows, key=lambda row: row[0]))


def speed_ups(ours: Comparison, peers: Comparison) -> Table:
    """A run that did not prove the optimum counts with its time limit."""
    rows = []
    for run in ours.runs:
        if run.setting in ("auto", "linearised, size 3"):
            others = (peers.get(run.instance, name) for name in ("HiGHS", "SCIP"))
            own = ours.charged_seconds(run)
            rows.append(
                [run.instance, run.setting, *(peers.charged_seconds(other) / own for other in others)]
            )
    return Table("The peers' time over ours", ["instance", "method", "HiGHS", "SCIP"], rows)


def channels(args: argparse.Namespace) -> Table:
    instances = [
        Instance(
            " ".join([file.partition(".")[0], *flags[1:], goal.replace("_", " ")]),
            ["wlan", data.find(args.data / "wlan", file), *flags, *GOALS[goal], "--channels", "3"],
        )
        for file, flags in CHANNELS.items()
        for goal in args.goals
        if is_chosen(args, file)
    ]
    if not instances:
        return table("Three channels")
    study = Study(instances, [Setting("auto")], time_limit=args.time_limit, name="channels")
    return table("Three channels", common.run(study, args))


def main() -> None:
    flags = common.parser("wlan", __doc__)
    flags.add_argument("--files", nargs="+", metavar="NAME", help="only these files of the data")
    flags.add_argument("--channels-only", action="store_true", help="only the runs with three channels")
    flags.add_argument("--goals", nargs="+", choices=GOALS, default=list(GOALS), help="with three channels")
    args = flags.parse_args()
    args.data, args.out = args.data.resolve(), args.out.resolve()
    known = known_optima(args)

    def run(name: str, instances: list[Instance], settings: list[Setting]) -> Comparison:
        return common.run(Study(instances, settings, time_limit=args.time_limit, name=name), args)

    warnings.simplefilter("ignore", bnc.Notice)
    for method in ("auto", "linearised"):  # compile the kernels before anything is timed
        wlan.solve(wlan.generate(120, 24, seed=1, density=4), method=method)
    wlan.solve(wlan.generate(30, 6, seed=1), channels=2)

    print(channels(args).markdown())
    if args.channels_only:
        return

    small = [instance.name for (file, _), instance in known.items() if file in LINEARISED]
    methods = [Setting("auto"), Setting("linearised", "--method linearised", only=small)]
    if known:
        print(table("The known optima", run("optima", list(known.values()), methods)).markdown())

    compared = {file: known[file, "capacity"] for file in LINEARISED if (file, "capacity") in known}
    if compared:
        sizes = {"no equalities": 0, "size 2": 2, "size 3": 3}
        settings = [
            Setting(f"linearised, {label}", f"--method linearised --equalities {size}")
            for label, size in sizes.items()
        ]
        ours = run("equalities", list(compared.values()), [*settings, Setting("auto")])
        exported = []
        for file, instance in compared.items():
            path = args.out / file.replace(".csv", ".mps")
            bnc.write(wlan.linearise(wlan.read(data.find(args.data / "wlan", file))), path)
            exported.append(Instance(instance.name, ["solve", path], optimum=instance.optimum))
        peers = run("peers", exported, [common.peer("highs"), common.peer("scip")])
        print(table("The equalities, beside the peers on the plain linearisation", ours, peers).markdown())
        print(speed_ups(ours, peers).markdown())

    if is_chosen(args, WIDE):
        survey = ["wlan", data.find(args.data / "wlan", WIDE), "--threshold", "-70"]
        wide = [
            Instance(f"uji-validation -70 {goal.replace('_', ' ')}", survey + GOALS[goal]) for goal in GOALS
        ]
        print(table("A survey of width 32", run("wide", wide, [Setting("auto")])).markdown())


if __name__ == "__main__":
    main()
