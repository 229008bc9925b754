"""Microwave backhaul: known optima, the paper's table and figure, SNDlib, HiGHS and SCIP, and 100 nodes."""

from __future__ import annotations

import argparse
import math
from fractions import Fraction
from typing import Any

import bnc
from benchmarks import common, data
from bnc.studies import Comparison, Instance, Run, Setting, Study, Table
from problems import broadband, plotting

GRID1, GRID3 = "larsson-yuan-grid1.txt", "larsson-yuan-grid3.txt"
FAMILIES = {"cutset": "cutset", "shifted": "shifted-cutset", "both": "cutset,shifted-cutset"}
#: The paper's model, and no reduction of it, so that the root bound is the family's closure.
CLOSURE = "--plain --root-only --no-presolve --no-heuristics --root-rounds 1000"
#: For each count of links at high modulation, the least epsilon of three decimals that allows it.
EPSILONS = {n: str(math.ceil(1000 * (1 - Fraction(999, 1000) ** n)) / 1000) for n in range(10, 81, 10)}
COMPARED = ["0.01", "0.04", "0.077"]
#: SNDlib's networks, each with the factor on its demands.
SNDLIB = {"france": "0.01", "nobel-eu": "0.5", "janos-us": "0.02"}
HEADER = ["instance", "solver", "status", "cost", "bound", "gap %", "root bound", "nodes", "seconds", "MB"]


def listed(args: argparse.Namespace) -> list[dict[str, str]]:
    return data.answers(args.data / "broadband")


def label(file: str, epsilon: str) -> str:
    return f"{file.removesuffix('.txt').removeprefix('larsson-yuan-')} at {epsilon}"


def instance(args: argparse.Namespace, file: str, epsilon: str) -> Instance:
    known = [
        row
        for row in listed(args)
        if (row["file"], row["epsilon"], row["kind"]) == (file, epsilon, "optimal")
    ]
    words = ["broadband", data.find(args.data / "broadband", file), "--epsilon", epsilon]
    return Instance(label(file, epsilon), words, optimum=known[0]["cost"] if known else None)


def solved(args: argparse.Namespace, name: str, cases: list[tuple[str, str]], seconds: float) -> Comparison:
    instances = [instance(args, *case) for case in cases]
    return common.run(Study(instances, [Setting("bnc")], time_limit=seconds, name=name), args)


def amount(value: Any) -> str | None:
    return None if value is None else f"{float(value):.2f}".removesuffix(".00")


def gap(run: Run) -> float:
    if run.objective is None or run.bound is None:
        return math.inf
    return 100 * (1 - run.bound / float(run.objective))


def figures(comparison: Comparison, run: Run) -> list[Any]:
    status = "WRONG" if comparison.wrong(run) else run.status
    bounds = amount(run.objective), amount(run.bound), f"{gap(run):.1f}", amount(run.result.get("root_bound"))
    megabytes = None if run.peak_memory is None else run.peak_memory // 2**20
    return [run.instance, run.setting, status, *bounds, run.nodes, run.seconds, megabytes]


def small_grids(args: argparse.Namespace) -> list[Table]:
    cases = [row for row in listed(args) if row["file"] != GRID1]
    if not cases:
        return []
    ours = solved(args, "small", [(row["file"], row["epsilon"]) for row in cases], args.time_limit)
    rows = [
        [
            *figures(ours, ours.get(label(row["file"], row["epsilon"]), "bnc")),
            f"{row['cost']} ({row['kind']})",
        ]
        for row in cases
    ]
    return [Table("The small grids", [*HEADER, "listed"], rows)]


def main_runs(args: argparse.Namespace) -> Comparison:
    cases = [(GRID1, epsilon) for epsilon in COMPARED]
    if "ours" not in args:  # several parts use them
        args.ours = solved(args, "ours", cases, args.time_limit)
    return args.ours


def closures(args: argparse.Namespace) -> list[Table]:
    """The listed closures, and the paper's Figure 1(a) against the best costs that we find."""
    instances = [instance(args, GRID1, epsilon) for epsilon in EPSILONS.values()]
    settings = [
        Setting(name, f"{CLOSURE} --separation exact --separators {names}")
        for name, names in FAMILIES.items()
    ]
    first = [label(GRID1, EPSILONS[10])]
    settings.append(
        Setting("both, heuristic", f"--root-only --no-heuristics --separators {FAMILIES['both']}", only=first)
    )
    if args.program:
        words = f"{CLOSURE} --separation program --separators {FAMILIES['both']} --time-limit 1800"
        settings.append(Setting("both, program", words, only=first))
    roots = common.run(Study(instances, settings, time_limit=5 * args.time_limit, name="closures"), args)
    known = {label(GRID1, row["epsilon"]): row for row in listed(args) if row["file"] == GRID1}
    checks = [
        [
            run.instance,
            run.setting,
            amount(run.result.get("root_bound")),
            known[run.instance][f"{run.setting.partition(',')[0]}_closure"],
            run.seconds,
        ]
        for run in roots.runs
        if run.instance in known
    ]
    settings = [Setting("all separators", "--root-only --no-heuristics")]
    whole = common.run(Study(instances, settings, time_limit=5 * args.time_limit, name="roots"), args)
    others = [(GRID1, epsilon) for epsilon in EPSILONS.values() if epsilon not in COMPARED]
    searches = {
        run.instance: run
        for run in [*main_runs(args).runs, *solved(args, "others", others, args.time_limit / 2).runs]
    }
    rows = []
    for count, epsilon in EPSILONS.items():
        name = label(GRID1, epsilon)
        runs = [*(roots.get(name, family) for family in FAMILIES), whole.get(name, "all separators")]
        lp, best = runs[0].result.get("lp_bound"), searches[name].objective
        bounds = [run.result.get("root_bound") for run in runs]
        closed = [
            None if None in (b, lp, best) else round(100 * (b - lp) / (float(best) - lp), 1) + 0.0
            for b in bounds
        ]
        rows.append([count, amount(lp), amount(best), *closed])
    header = ["links at high modulation", "LP", "best cost", *FAMILIES, "all separators"]
    draw(header, rows, args)
    return [
        Table("Closures", ["instance", "family", "root bound", "listed", "seconds"], checks),
        Table("Gap closed at the root, in %", header, rows),
    ]


def draw(header: list[str], rows: list[list[Any]], args: argparse.Namespace) -> None:
    figure = plotting.new_figure(7, 4.5)
    axes = figure.add_subplot(
        xlabel=header[0], ylabel="gap closed at the root, %", title="larsson-yuan-grid1"
    )
    for column, marker in enumerate("s^oD", 3):
        axes.plot(
            [row[0] for row in rows], [row[column] for row in rows], marker=marker, label=header[column]
        )
    axes.set_ylim(0, 100)
    axes.grid(alpha=0.3)
    axes.legend()
    plotting.save_figure(figure, args.out / "gap-closed.png")


def peers(args: argparse.Namespace) -> list[Table]:
    ours, network = main_runs(args), broadband.read_network(data.find(args.data / "broadband", GRID1))
    models = []
    for run in ours.runs:
        epsilon = run.instance.rpartition(" ")[2]
        bnc.write(
            broadband.build_model(network, epsilon, plain=True), path := args.out / f"grid1-{epsilon}.mps"
        )
        models.append(Instance(run.instance, ["solve", path]))
    solvers = [common.peer("highs"), common.peer("scip")]
    theirs = common.run(Study(models, solvers, time_limit=args.time_limit, name="peers"), args)
    rows = []
    for run in ours.runs:
        rows.append([*figures(ours, run), None])
        for other in (theirs.get(run.instance, solver.name) for solver in solvers):
            is_ahead = gap(run) < gap(other) and run.objective <= (other.objective or math.inf) * (1 + 1e-9)
            rows.append([*figures(theirs, other), ("yes" if is_ahead else "NO") if other.result else None])
    return [Table("Beside the peers on the plain model", [*HEADER, "ours is no dearer, with less gap"], rows)]


def table(args: argparse.Namespace) -> list[Table]:
    """The paper's table, for the counts of links at high modulation in --links."""
    ours = solved(args, "table", [(GRID1, EPSILONS[count]) for count in args.links], args.time_limit)
    rows = []
    for count in args.links:
        run = ours.get(label(GRID1, EPSILONS[count]), "bnc")
        found = [seconds for seconds, _, cost, _ in run.result.get("history", ()) if cost == run.objective]
        rows.append([count, *figures(ours, run), min(found, default=None)])
    return [Table("The paper's table", ["links at high modulation", *HEADER, "found after"], rows)]


def sndlib(args: argparse.Namespace) -> list[Table]:
    networks, models = [], []
    for name, scale in SNDLIB.items():
        file, path = args.data / "broadband" / "sndlib" / f"{name}.txt", args.out / f"{name}.mps"
        networks.append(Instance(name, ["broadband", file, "--epsilon", "0.01", "--demand-scale", scale]))
        bnc.write(broadband.build_model(broadband.read_network(file).scaled(scale), "0.01", plain=True), path)
        models.append(Instance(name, ["solve", path]))
    studies = [
        Study(networks, [Setting("bnc")], time_limit=args.time_limit, name="sndlib"),
        Study(models, [common.peer("highs")], time_limit=args.time_limit, name="sndlib-peer"),
    ]
    comparisons = [common.run(study, args) for study in studies]
    rows = [figures(comparison, run) for comparison in comparisons for run in comparison.runs]
    return [Table("SNDlib, beside HiGHS on the plain model", HEADER, sorted(rows, key=lambda row: row[0]))]


def large(args: argparse.Namespace) -> list[Table]:
    ours = solved(args, "large", [(GRID3, "0.01")], args.time_limit)
    return [Table("100 nodes, with the demands unscaled", HEADER, [figures(ours, run) for run in ours.runs])]


PARTS = {part.__name__: part for part in (small_grids, table, closures, peers, sndlib, large)}


def main() -> None:
    flags = common.parser("broadband", __doc__)
    flags.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    flags.add_argument(
        "--links", nargs="+", type=int, choices=EPSILONS, default=list(EPSILONS), help="the rows of the table"
    )
    flags.add_argument("--program", action="store_true", help="also separate by the auxiliary program")
    args = flags.parse_args()
    args.data, args.out = args.data.resolve(), args.out.resolve()
    args.out.mkdir(parents=True, exist_ok=True)
    for name in args.parts:
        for table in PARTS[name](args):
            print(table.markdown(), flush=True)


if __name__ == "__main__":
    main()
