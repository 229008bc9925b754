"""What a plug-in that does nothing costs per node. Each search visits the same nodes as the plain one."""

from __future__ import annotations

import time

import bnc
from benchmarks import common, miplib
from bnc.studies import Table


class IdleSeparator(bnc.Separator):
    def separate(self, node: bnc.Node) -> None:
        return None


class IdleRule(bnc.BranchingRule):
    def branch(self, node: bnc.Node) -> None:
        return None


PLUGINS = {"none": [], "separator": [IdleSeparator()], "branching rule": [IdleRule()]}


def main() -> None:
    parser = common.parser("idle_plugins", __doc__)
    parser.add_argument("instances", nargs="*", default=["mas76", "stein45"], help="names in DATA/miplib3")
    parser.add_argument("--nodes", type=int, default=8000, metavar="N")
    parser.add_argument("--repeats", type=int, default=5, metavar="N", help="the fastest run counts")
    args = parser.parse_args()
    rows = []
    for instance in miplib.instances(args.instances, args.data / "miplib3"):
        model = bnc.read(instance.arguments[1])
        bnc.solve(model, node_limit=100)  # so that every kernel is loaded
        times: dict[str, list[float]] = {name: [] for name in PLUGINS}
        searches = set()
        for _ in range(args.repeats):
            for name, plugins in PLUGINS.items():
                started = time.process_time()
                result = bnc.solve(model, plugins=plugins, node_limit=args.nodes)
                times[name].append(1e6 * (time.process_time() - started) / result.nodes)
                searches.add((result.nodes, result.work, result.bound))
        if len(searches) > 1:
            raise SystemExit(f"{instance.name}: an idle plug-in has changed the search")
        plain, *others = (min(runs) for runs in times.values())
        rows.append([instance.name, plain, *(100 * (other / plain - 1) for other in others)])
    headers = ["instance", "CPU µs per node", *(f"% more with an idle {name}" for name in list(PLUGINS)[1:])]
    print(Table("Idle plug-ins", headers, rows).markdown())


if __name__ == "__main__":
    main()
