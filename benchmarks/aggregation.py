"""The root gap that a three-line Gomory separator on `node.aggregate` closes, beside the built-in `gomory`.

Each runs alone, at the root of every MIPLIB 3 instance. The gap is that between the first LP's bound and
the listed optimum, or else the best value that a search finds. Heuristics are off, so that no incumbent moves
the bound. Root bounds do not depend on the machine's load.
"""

from __future__ import annotations

import statistics
from fractions import Fraction

import bnc
from benchmarks import data
from benchmarks.common import parser
from examples.gomory import tableau_cuts


def main() -> None:
    flags = parser("aggregation", __doc__)
    flags.add_argument("names", nargs="*", help="only these instances")
    flags.add_argument("--rounds", type=int, help="the same number of rounds for both, not the search's own")
    args = flags.parse_args()
    folder = args.data / "miplib3"
    optima = data.optima(folder)
    print("| Instance | `gomory` | Seconds | `aggregate` | Seconds |\n|---|---|---|---|---|")
    closed: list[list[float]] = [[], []]
    for name in args.names or data.files(folder, ".mps"):
        model = bnc.read(data.find(folder, name))
        if (best := optima.get(name) or bnc.solve(model, time_limit=args.time_limit).objective) is None:
            continue
        optimum = float(Fraction(best))
        settings = {"root_only": True, "heuristics": False, "root_rounds": args.rounds}
        results = [bnc.solve(model, separators=[each], **settings) for each in ("gomory", tableau_cuts)]
        gap = optimum - results[0].lp_bound
        if abs(gap) < 1e-6 * (1 + abs(optimum)):
            continue
        cells = []
        for shares, result in zip(closed, results, strict=True):
            shares.append((result.root_bound - result.lp_bound) / gap)
            cells += [f"{shares[-1]:.1%}", f"{result.seconds:.2f}"]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    built_in, aggregated = map(statistics.mean, closed)
    print(f"| Mean of {len(closed[0])} | {built_in:.1%} | | {aggregated:.1%} | |")
    print(f"\n`aggregate` closes {aggregated / built_in:.0%} of what `gomory` does; the target is 80%.")


if __name__ == "__main__":
    main()
