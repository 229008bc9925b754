"""Wireless design: the targets of `auto`, each method beside HiGHS and SCIP, root bounds, and the
tables of the paper on GUB covers: PI beside DM by levels, and WPLAN's warm starts beside cold ones.

`--time-limit` is that of the comparisons. All instances are synthetic.
"""

from __future__ import annotations

import argparse
import csv
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from benchmarks import common
from bnc.studies import Instance, Run, Setting, Study, Table
from problems import wireless
from problems.wireless.formulations import Formulation

RADIO = ["--sir", "9", "--noise", "-100"]
CONTINUOUS = "continuous up to 40"
#: File, powers as optima.csv spells them, and seconds.
TARGETS = [
    ("w100x12", "20:40", 10),
    ("w225x12", "20:40", 60),
    ("w400x12", "20:40", 60),
    ("w400x18", "20 30 40", 30),
    ("w100x8", CONTINUOUS, 60),
    ("w225x8", CONTINUOUS, 60),
    ("w400x18", "20:40", 600),
    ("w529x36", "40", 60),
    ("w529x36", "20:40", 60),
    ("w900x36", "20:40", 60),
]
COMPARED = ["w100x12", "w225x12"]
STAGES = {2: "40", 4: "20,30,40", 6: "20,25,30,35,40", 22: "20:40"}
CLAIMS = ["status", "claimed", "truly served", "with its powers", "bound", "seconds"]


def peer(solver: str, scale: str, arguments: str = "") -> Setting:
    name = {"highs": "HiGHS", "scip": "SCIP"}[solver]
    scaling = {"1": "unscaled", "rows": "rows divided by M"}.get(scale, f"scaled by {scale}")
    program = ["python", common.ROOT / "benchmarks" / "wireless_peer.py", solver, scale]
    return Setting(f"{name}, {scaling}", arguments, program=program)


def shown(value: Any, digits: int = 1) -> str:
    return "-" if value is None else f"{float(Fraction(value)):.{digits}f}".removesuffix(".0")


def megabytes(run: Run) -> str:
    return shown(run.peak_memory and run.peak_memory / 1e6, 0)


def claims(run: Run) -> list[str]:
    """The columns `CLAIMS`. Our own claim is the exactly checked plan."""
    result = run.result
    served = result.get("objective")
    return [
        result.get("peer_status", run.status),
        shown(result.get("claimed", served)),
        shown(served),
        shown(result.get("with_its_powers")),
        shown(result.get("peer_bound", result.get("bound"))),
        shown(result.get("seconds")),
    ]


def instance(args: argparse.Namespace, name: str, *more: str, label: str = "") -> Instance:
    return Instance(label or name, ["wireless", args.data / "wireless" / f"{name}.csv", *RADIO, *more])


def compare(args: argparse.Namespace, name: str, settings: list[Setting], limit: float) -> list[Run]:
    """Each setting is a study of its own, since they differ in their powers and so in their optima."""
    instances = [instance(args, each) for each in COMPARED]
    studies = [
        Study(instances, [one], time_limit=limit, name=f"{name}-{k}") for k, one in enumerate(settings)
    ]
    return [run for study in studies for run in common.run(study, args).runs]


def targets(args: argparse.Namespace) -> Table:
    with open(args.data / "wireless" / "optima.csv") as file:
        known = {(row["file"], row["levels_dbm"]): row for row in csv.DictReader(file)}
    instances = []
    for name, powers, limit in TARGETS:
        flags = ["--max-power", "40"] if powers == CONTINUOUS else ["--levels", powers.replace(" ", ",")]
        seconds = str(limit * min(1, args.time_limit / 30))
        instances.append(instance(args, name, *flags, "--time-limit", seconds, label=f"{name} {powers}"))
    comparison = common.run(Study(instances, [Setting("auto")], name="targets"), args)
    rows = []
    for name, powers, _ in TARGETS:
        run, best = comparison.get(f"{name} {powers}", "auto"), known[f"{name}.csv", powers]
        figures = [run.objective, run.result.get("bound"), run.nodes, run.seconds, run.time_limit]
        rows.append([name, powers, f"{best['served']} ({best['kind']})", run.status, *map(shown, figures)])
        rows[-1].append(megabytes(run))
    header = ["instance", "dBm", "known", "status", "served", "bound", "nodes", "seconds", "limit", "MB"]
    return Table("The targets of auto", header, rows)


def methods(args: argparse.Namespace) -> Table:
    free, levels = "--max-power 40", "--levels 20:40"
    settings = [Setting(f"{m}, continuous", f"{free} --method {m}") for m in ("box", "big-m", "assignment")]
    settings += [
        Setting(f"{m}, 20:40", f"{levels} --method {m}")
        for m in ("box", "discrete", "discrete --single-covers", "power-indexed", "wplan")
    ]
    settings += [peer(solver, scale, free) for solver in ("highs", "scip") for scale in ("1", "1e12")]
    runs = sorted(compare(args, "methods", settings, args.time_limit), key=lambda run: run.instance)
    rows = [[run.instance, run.setting, *claims(run)] for run in runs]
    return Table(f"Methods, {args.time_limit:g} s each", ["instance", "method", *CLAIMS], rows)


def roots(args: argparse.Namespace) -> Table:
    models = {
        "BM": "--max-power 40 --method big-m",
        "DM": f"--levels {STAGES[4]} --method discrete",
        "PI": f"--levels {STAGES[4]} --method power-indexed",
    }
    settings = []
    for name, flags in models.items():
        own = ["gub-cover"] * (name == "PI")
        for label, cuts in (("", own or ["none"]), (" + cycles", [*own, "negative-cycle"])):
            root = "--root-only --no-presolve --no-heuristics --separators " + ",".join(cuts)
            settings.append(Setting(name + label, f"{flags} {root}"))
    runs = compare(args, "roots", settings, args.time_limit)

    def bound(run: Run) -> str:
        return shown(run.result.get("root_bound")) + " (cut short)" * (run.status == "time_limit")

    rows = [[name, *(bound(run) for run in runs if run.instance == name)] for name in COMPARED]
    return Table(
        f"Root bounds; DM and PI on {STAGES[4]} dBm", ["instance", *(s.name for s in settings)], rows
    )


def levels(args: argparse.Namespace) -> Table:
    """The paper's Table 3. DM is without cuts, as there."""
    name, methods = COMPARED[-1], {"PI": "power-indexed", "DM": "discrete --separators none"}
    instances = [instance(args, name, "--levels", powers, label=str(size)) for size, powers in STAGES.items()]
    settings = [Setting(label, f"--method {flags}") for label, flags in methods.items()]
    comparison = common.run(Study(instances, settings, time_limit=args.time_limit, name="levels"), args)
    network, rows = wireless.read_network(args.data / "wireless" / f"{name}.csv"), []
    for size, powers in STAGES.items():
        problem = wireless.Problem(network, sir=9, noise=-100, levels=powers)
        counts = {
            "PI": len(Formulation(problem, "power-indexed").starting_covers()),
            "DM": problem.services.size,
        }
        for label in methods:
            run = comparison.get(str(size), label)
            gap = run.objective and run.bound and 100 * (run.bound / float(run.objective) - 1)
            figures = [run.result.get("root_bound"), run.objective, gap, run.nodes, run.seconds]
            rows.append([size, label, counts[label], *map(shown, figures)])
    header = [
        "levels",
        "model",
        "starting covers or SIR rows",
        "root bound",
        "served",
        "gap %",
        "nodes",
        "seconds",
    ]
    return Table(f"{name} by levels, off included", header, rows)


def starts(args: argparse.Namespace) -> Table:
    """The paper's Table 4. A cold start gets the time of one stage, and the same heuristics or none."""
    each, name = args.time_limit / 2, COMPARED[-1]
    variants = [Setting("with"), Setting("without", "--no-heuristics")]
    staged = [instance(args, name, "--levels", STAGES[22], "--method", "wplan")]
    warm = common.run(Study(staged, variants, time_limit=4 * each, name="warm"), args)
    single = [
        instance(args, name, "--levels", powers, "--method", "power-indexed", label=str(size))
        for size, powers in STAGES.items()
    ]
    cold = common.run(Study(single, variants, time_limit=each, name="cold"), args)

    def rows() -> Iterator[list[str]]:
        for run in warm.runs:
            for stage in run.result.get("stages", []):
                alone = cold.get(str(stage["levels"]), run.setting)
                figures = [
                    stage[key] for key in ("levels", "inherited_cuts", "objective", "bound", "seconds")
                ]
                figures += [alone.objective, alone.result.get("bound"), alone.seconds]
                yield [run.setting, *map(shown, figures)]

    header = [
        "heuristics",
        "levels",
        "cuts inherited",
        "warm",
        "bound",
        "seconds",
        "cold",
        "bound",
        "seconds",
    ]
    return Table(f"WPLAN on {name}: warm against cold", header, list(rows()))


PARTS = {"targets": targets, "methods": methods, "roots": roots, "levels": levels, "starts": starts}


def main() -> None:
    parser = common.parser("wireless", __doc__, time_limit=30)
    parser.add_argument("--part", choices=PARTS, action="append", help="only this part; may repeat")
    args = parser.parse_args()
    for part in args.part or PARTS:
        print(PARTS[part](args).markdown(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
