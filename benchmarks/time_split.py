"""Where the time goes on MIPLIB 3: HiGHS, kernels, the solution checker and Python.

Each search runs twice, to the same node. The plain run gives the total and the checker. The profiled one
gives the time inside HiGHS. Kernels are timed at each call. The rest, with NumPy, is Python's.
"""

from __future__ import annotations

import cProfile
import gc
import pstats
from typing import Any
from unittest import mock

from numba.core.dispatcher import Dispatcher

import bnc
from benchmarks import common, miplib
from bnc.kernels import jit
from bnc.search.primal.checker import SolutionChecker
from bnc.studies import Table

PARTS = ["HiGHS", "kernels", "checker", "Python"]


def split(model: bnc.Model, time_limit: float) -> list[float]:
    plain = bnc.solve(model, time_limit=time_limit)
    profile, judge = cProfile.Profile(), SolutionChecker.judge

    def unprofiled(*arguments: Any, **keywords: Any) -> Any:
        profile.disable()
        try:
            return judge(*arguments, **keywords)
        finally:
            profile.enable()

    with mock.patch.object(SolutionChecker, "judge", unprofiled):
        profile.runcall(bnc.solve, model, node_limit=plain.nodes + (plain.status == "optimal"))
    codes = [entry.py_func.__code__ for entry in gc.get_objects() if issubclass(type(entry), Dispatcher)]
    kernels = {(code.co_filename, code.co_name) for code in codes}
    stats = pstats.Stats(profile).stats  # type: ignore[attr-defined]
    own_times = {key: figures[2] for key, figures in stats.items()}
    # A kernel that is called without numba's dispatcher shows as a built-in function.
    kernels |= {
        (file, name)
        for (file, _, name), figures in stats.items()
        if file == "~" and any(caller[0] == jit.__file__ and caller[2] == "call" for caller in figures[4])
    }
    parts = [
        sum(seconds for (_, _, name), seconds in own_times.items() if "_highspy" in name),
        sum(seconds for (file, _, name), seconds in own_times.items() if (file, name) in kernels),
        plain.timing["gate"],
    ]
    return [*parts, plain.seconds - sum(parts)]


def main() -> None:
    parser = common.parser("time_split", __doc__)
    parser.add_argument(
        "instances", nargs="*", help="files, folders, or names in DATA/miplib3 (default: all)"
    )
    args = parser.parse_args()
    models = {
        i.name: bnc.read(i.arguments[1]) for i in miplib.instances(args.instances, args.data / "miplib3")
    }
    for model in models.values():  # so that every kernel is loaded
        bnc.solve(model, node_limit=1, time_limit=0.3)
    splits = {name: split(model, args.time_limit) for name, model in models.items()}
    splits["all"] = [sum(parts) for parts in zip(*splits.values(), strict=True)]
    rows = [
        [name, sum(parts), *(100 * part / sum(parts) for part in parts)] for name, parts in splits.items()
    ]
    rows.append(["mean share", None, *(sum(row[k] for row in rows[:-1]) / len(models) for k in range(2, 6))])
    print(
        Table(
            "Where the time goes", ["instance", "seconds", *(f"% {part}" for part in PARTS)], rows
        ).markdown()
    )


if __name__ == "__main__":
    main()
