"""How a command ends: the summary, the `--json` file and the report."""

from __future__ import annotations

import json
import math
import numbers
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from decimal import Context, Decimal
from typing import TYPE_CHECKING, Any

from bnc.cli.command import DONE, INTERRUPTED
from bnc.cli.paths import STANDARD_OUTPUT
from bnc.cli.signals import uninterrupted
from bnc.io.text import FilePath, write_whole

if TYPE_CHECKING:
    from bnc.result import Result

_ITS_OWN: Any = object()


def finish(
    args: Namespace,
    result: Result,
    *,
    solution: Any = _ITS_OWN,
    extra: Mapping[str, Any] | None = None,
    picture: Callable[[], bytes] | None = None,
) -> int:
    """Print the summary, write `--json` and `--report`, and return the exit status.

    `solution` replaces the JSON file's own, `extra` adds keys, and `picture` makes a PNG for the report.
    """

    def save_json() -> None:
        content = result.to_json() | dict(extra or {})
        write_json(args.json, content if solution is _ITS_OWN else content | {"solution": solution})

    def save_report() -> None:
        from bnc.reports import write_report

        shown = None if solution is _ITS_OWN else _plain(solution)
        write_report(
            args.report, result, recorder=getattr(args, "recorder", None), picture=picture, solution=shown
        )

    # The steps run from the last to the first, each of them even if one before it has failed.
    with uninterrupted(), ExitStack() as steps:
        args.finished = True
        if getattr(args, "report", None):
            steps.callback(save_report)
        steps.callback(say, args, _summary(result))
        if getattr(args, "json", None):
            steps.callback(save_json)
    return INTERRUPTED if result.status == "interrupted" else DONE


def say(args: Namespace, lines: Iterable[str]) -> None:
    """Print results, on standard error if an output file has taken the standard output."""
    taken = any(isinstance(value, os.PathLike) and value == STANDARD_OUTPUT for value in vars(args).values())
    for line in lines:
        print(line, file=sys.stderr if taken else sys.stdout)


def write_json(path: FilePath, content: Mapping[str, Any]) -> None:
    """Strict JSON: a fraction becomes "p/q", and an infinity or a NaN null."""
    write_whole(path, json.dumps(_plain(content), indent=1, allow_nan=False) + "\n")


def exact_text(value: Any) -> str:
    """A fraction in full, however long, with its decimal value beside it where that reads better."""
    from gmpy2 import mpq  # which prints integers of any length, unlike Python

    exact = mpq(value)
    if exact.denominator == 1:
        return str(exact)
    rounded = Context(prec=12).divide(Decimal(str(exact.numerator)), Decimal(str(exact.denominator)))
    return f"{exact} ({'' if mpq(rounded) == exact else 'about '}{rounded:g})"


def printable(name: str) -> str:
    """A name from a file, with nothing in it that a terminal would act on."""
    return name if name.isprintable() else repr(name)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {_plain(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, numbers.Rational) and not isinstance(value, int):
        from gmpy2 import mpq

        return str(mpq(value))
    return str(value) if isinstance(value, os.PathLike | Decimal) else value


def _summary(result: Result) -> list[str]:
    facts = {"status": result.status}
    if result.objective is not None:
        facts["objective"] = exact_text(result.objective)
    if result.bound is not None and math.isfinite(result.bound):
        basis = "rigorous" if result.bound_rigorous else "floating point"
        if result.bound_assumes:
            basis += f", trusting {', '.join(result.bound_assumes)}"
        facts["bound"] = f"{result.bound + 0.0:.12g} ({basis})"
    if math.isfinite(result.gap):
        facts["gap"] = f"{round(100 * result.gap, 9):.3g} %"
    if result.lp_bound is not None and result.root_bound is not None:
        facts["root"] = f"{result.lp_bound + 0.0:.12g} before cuts, {result.root_bound + 0.0:.12g} after"
    if cuts := [f"{name} {figures.cuts}" for name, figures in result.separators.items() if figures.cuts]:
        facts["cuts"] = ", ".join(cuts)
    facts["nodes"] = str(result.nodes)
    facts["seconds"] = f"{result.seconds:.2f}"
    return [f"{name + ':':<11}{text}" for name, text in facts.items()]
