"""The exact LP, and refinement to 1e-25, beside QSopt_ex on the Netlib files.

Neither side's time covers its start or the reading. Ours covers the check of the evidence, and loading
numba where a basis needs it.
"""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from fractions import Fraction

from benchmarks import common, data
from bnc.studies import Instance, Run, Setting, Study, Table
from exactlp.rationals import fraction, parse_number

EXACT, REFINED, PEER = "exact", "to 1e-25", "esolver"
_FINAL = ("optimal", "infeasible", "unbounded")
_DECIMALS_AGREE = Fraction(1, 10**20)  # relative; the published decimals have about 30 digits


def agrees(run: Run, listed: Mapping[str, str]) -> bool:
    """The listed status and value: the same fraction, unless either of the two is approximate."""
    if not listed:
        return run.status in _FINAL
    if run.status != listed["status"] or run.status != "optimal":
        return run.status == listed["status"]
    value = fraction(parse_number(listed["objective"] or listed["published_decimal"]))
    approximate = run.setting == REFINED or not listed["objective"]
    return run.objective is not None and abs(run.objective - value) <= approximate * _DECIMALS_AGREE * abs(
        value
    )


def tables(runs: Mapping[str, Mapping[str, Run]], listed: Mapping[str, Mapping[str, str]]) -> list[Table]:
    """`runs` is by setting, then by instance."""
    right = {
        label: {name for name in listed if agrees(own[name], listed[name])} for label, own in runs.items()
    }
    shared = set.intersection(*right.values())
    totals = {label: sum(own[name].seconds or 0.0 for name in shared) for label, own in runs.items()}

    def cell(run: Run) -> float | str | None:
        if run.instance in right[run.setting]:
            return run.seconds
        return "differs" if run.status in _FINAL else run.status

    def megabytes(run: Run) -> int:
        return round((run.peak_memory or 0) / 1e6)

    summary = [
        [
            label,
            f"{len(right[label])} of {len(listed)}",
            totals[label],
            totals[label] / totals[PEER] if totals.get(PEER) else None,
            None if label == PEER else max(map(megabytes, own.values())),  # there, the wrapper's
        ]
        for label, own in runs.items()
    ]
    header = [
        "solver",
        "right",
        f"seconds on the {len(shared)} that all solve",
        "share of esolver's",
        "peak MB",
    ]
    rows = [
        [name, *(cell(own[name]) for own in runs.values()), megabytes(runs[EXACT][name])] for name in listed
    ]
    return [Table("Netlib", header, summary), Table("Seconds", ["file", *runs, "peak MB, exact"], rows)]


def main() -> None:
    parser = common.parser("netlib", __doc__, time_limit=600)
    parser.add_argument("instances", nargs="*", help="names in DATA/netlib (default: all)")
    parser.add_argument("--peer-limit", type=float, default=20, metavar="S", help="esolver's time limit")
    args = parser.parse_args()
    folder = args.data / "netlib"
    files = {name: data.find(folder, name) for name in args.instances} or data.files(folder, ".mps")
    answers = {data.name_of(row["file"]): row for row in data.answers(folder)}
    listed = {name: answers.get(name, {}) for name in files}
    settings = [Setting(EXACT), Setting(REFINED, "--tolerance 1e-25")]
    if shutil.which("esolver"):
        program = ["python", common.ROOT / "benchmarks" / "esolver.py"]
        settings.append(Setting(PEER, ["--time-limit", args.peer_limit], program=program))
    else:
        print("esolver is not installed (Debian's package qsopt-ex), so there is no peer.\n")
    instances = [Instance(name, ["lp", files[name]]) for name in listed]
    comparison = common.run(Study(instances, settings, time_limit=args.time_limit, name="netlib"), args)
    runs = {s.name: {run.instance: run for run in comparison.runs if run.setting == s.name} for s in settings}
    for name, run in runs[EXACT].items():  # what is not listed, the others must find as our exact LP does
        if not listed[name] and run.status in _FINAL:
            listed[name] = {"status": run.status, "objective": str(run.objective)}
    for result in tables(runs, listed):
        print(result.markdown())


if __name__ == "__main__":
    main()
