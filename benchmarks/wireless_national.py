"""WiMAX and DVB-T at national scale: `auto` beside HiGHS and SCIP on big-M, in the same time.

The figures are revenue. The peers have continuous powers, which can only help them. A full big-M model of the
DVB-T networks is too large to build, so there each receiver keeps its strongest services. All is synthetic.
"""

from __future__ import annotations

from benchmarks import common
from benchmarks.wireless import CLAIMS, claims, megabytes, peer, shown
from bnc.studies import Instance, Setting, Study, Table

EXAMPLES = ["wimax-529x27", "dvbt-2003x127", "dvbt-5618x411"]


def main() -> None:
    parser = common.parser("wireless_national", __doc__, time_limit=110)
    parser.add_argument(
        "--example", action="append", metavar="NAME", help="in place of the three; may repeat"
    )
    parser.add_argument("--scale", action="append", help='of the peers\' rows: "rows" (default), 1 or 1e12')
    args = parser.parse_args()
    instances = [Instance(name, ["wireless", "--example", name]) for name in args.example or EXAMPLES]
    peers = [peer(solver, scale) for solver in ("highs", "scip") for scale in args.scale or ["rows"]]
    study = Study(instances, [Setting("auto"), *peers], time_limit=args.time_limit, name="national")
    rows = [
        [
            run.instance,
            run.setting,
            shown(100 * run.result.get("services_kept", 1)),
            *claims(run),
            megabytes(run),
        ]
        for run in common.run(study, args).runs
    ]
    header = ["instance", "method", "% of services", *CLAIMS, "MB"]
    print(Table(f"National scale, {args.time_limit:g} s each", header, rows).markdown())


if __name__ == "__main__":
    main()
