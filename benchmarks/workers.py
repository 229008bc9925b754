"""A wireless proof on two workers, beside one process, and beside two independent solves at once."""

from __future__ import annotations

import argparse

from benchmarks import common
from bnc.studies import Instance, Setting, Study, Table


def main() -> None:
    args = common.parser("workers", __doc__, time_limit=300).parse_args()
    gains = args.data / "wireless" / "w400x18.csv"
    proof = Instance("w400x18", ["wireless", gains, "--sir", "9", "--noise", "-100", "--levels", "22:40:1.5"])
    settings = [
        Setting("one process"),
        Setting("two workers", "--workers 2"),
    ]
    runs = []
    for study, jobs in (
        (Study([proof], settings, time_limit=args.time_limit, name="alone"), 1),
        (
            Study(
                [proof],
                [Setting("one of two solves at once")],
                seeds=[0, 1],
                time_limit=args.time_limit,
                name="both",
            ),
            2,
        ),
    ):
        runs += common.run(study, argparse.Namespace(**vars(args) | {"jobs": jobs})).runs
    rows = [
        [run.setting, run.status, str(run.objective), run.nodes, run.seconds, runs[0].seconds / run.seconds]
        for run in runs
    ]
    print(Table("Workers", ["setting", "status", "served", "nodes", "seconds", "speed"], rows).markdown())


if __name__ == "__main__":
    main()
