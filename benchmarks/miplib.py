"""bnc, in its default and its exact mode, against HiGHS and SCIP on a set of model files."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from benchmarks import common, data
from bnc.studies import Comparison, Instance, Setting, Study, Table

SETTINGS = {
    "default": Setting("bnc"),
    "exact": Setting("bnc --exact", "--exact"),
    "no-cuts": Setting("bnc, no cuts", "--separators none"),
    "highs": common.peer("highs"),
    "scip": common.peer("scip"),
}


def instances(choices: list[str], folder: Path) -> list[Instance]:
    """A choice is a file, a folder, or a model's name in `folder`. Answers are in optima.csv beside it."""
    files: list[Path] = []
    for choice in choices or [str(folder)]:
        path = Path(choice)
        models = data.files(path if path.is_dir() else folder, ".mps", ".lp")
        found = (
            [path] if path.is_file() else [f for name, f in models.items() if path.is_dir() or name == choice]
        )
        if not found:
            raise SystemExit(f"{choice}: no such model or folder of models, here or in {folder}")
        files += found
    optima = {parent: data.optima(parent) for parent in {file.parent for file in files}}
    return [
        Instance(name := data.name_of(f), ["solve", f], optimum=optima[f.parent].get(name)) for f in files
    ]


def rigour(comparison: Comparison, settings: list[str]) -> Table:
    rows = []
    for setting in settings:
        solved = [run for run in comparison.runs if run.setting == setting and comparison.solved(run)]
        others = sorted({run.instance for run in solved if not run.result.get("bound_rigorous")})
        rigorous = sum(bool(run.result.get("bound_rigorous")) for run in solved)
        rows.append([setting, len(solved), rigorous, " ".join(others)])
    return Table("Solved runs that end rigorous", ["setting", "solved", "rigorous", "the others"], rows)


def time_split(comparison: Comparison, setting: str) -> Table:
    """Both in total, which the longest runs decide, and as the mean share of a run."""
    runs = [run for run in comparison.runs if run.setting == setting and not run.failed and run.seconds]
    seconds: Counter[str] = Counter()
    shares: Counter[str] = Counter()
    for run in runs:
        parts = dict(run.result.get("timing", {}))
        for group, kind in (("separators", "separator"), ("plugins", "plug-in")):
            parts |= {f"{kind} {name}": entry["seconds"] for name, entry in run.result.get(group, {}).items()}
        parts |= {"whole run": run.seconds, "the rest, at least": max(0.0, run.seconds - sum(parts.values()))}
        seconds.update(parts)
        shares.update({name: 100 * spent / run.seconds / len(runs) for name, spent in parts.items()})
    rows = [
        [name, float(spent), 100 * spent / seconds["whole run"], shares[name]]
        for name, spent in seconds.most_common()
    ]
    title = f"Where the time goes: {setting} (a plug-in's time includes its LPs)"
    return Table(title, ["part", "seconds", "% of the total", "mean % of a run"], rows)


def main() -> None:
    parser = common.parser("miplib", __doc__)
    parser.add_argument(
        "instances", nargs="*", help="files, folders, or names in DATA/miplib3 (default: all)"
    )
    parser.add_argument("--solvers", default="default,exact,highs,scip", help=f"of {','.join(SETTINGS)}")
    parser.add_argument(
        "--without", action="append", default=[], metavar="PARTS", help="also run bnc without these parts"
    )
    parser.add_argument("--seeds", type=int, default=1, metavar="N")
    args = parser.parse_args()
    if unknown := set(args.solvers.split(",")) - set(SETTINGS):
        parser.error(f"unknown solver {unknown.pop()!r}")
    settings = [SETTINGS[name] for name in args.solvers.split(",")]
    settings += [Setting(f"without {parts}", f"--without {parts}") for parts in args.without]
    study = Study(
        instances(args.instances, args.data / "miplib3"),
        settings,
        seeds=range(args.seeds),
        time_limit=args.time_limit,
        name="miplib",
    )
    comparison = common.run(study, args)
    print(comparison.markdown())
    if ours := [setting.name for setting in settings if not setting.program]:
        for table in (rigour(comparison, ours), *(time_split(comparison, name) for name in ours[:1])):
            print(table.markdown())


if __name__ == "__main__":
    main()
