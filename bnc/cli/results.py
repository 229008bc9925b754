"""How a command ends: the summary, the `--json` file and the report."""

from __future__ import annotations

import json
import math
import numbers
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Mapping
from decimal import Context, Decimal
from typing import TYPE_CHECKING, Any, TextIO

from bnc.cli.command import DONE, FAULT, INTERRUPTED
from bnc.cli.paths import takes_standard_output
from bnc.errors import InputError
from bnc.figures import bound_text
from bnc.io.text import FilePath, write_whole
from bnc.job import raise_as_one
from bnc.signals import uninterrupted

if TYPE_CHECKING:
    from bnc.result import Result
    from bnc.verify import Verdict

_ITS_OWN: Any = object()


def finish(
    args: Namespace,
    result: Result,
    *,
    solution: Any = _ITS_OWN,
    extra: Mapping[str, Any] | None = None,
    picture: Callable[[], bytes] | None = None,
    files: Iterable[Callable[[], object]] = (),
    lines: Iterable[str] = (),
) -> int:
    """Print the summary, write `--json` and `--report`, and return the exit status.

    `solution` replaces the JSON file's own, `extra` adds keys, and `picture` makes a PNG for the report.
    Each of `files` writes one more output, and `lines` follow the summary.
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

    steps: list[Callable[[], object]] = [save_json] if getattr(args, "json", None) else []
    steps += [lambda: say(args, [*_summary(result), *lines]), *files]
    if getattr(args, "report", None):
        steps.append(save_report)
    write_all(args, steps)
    return INTERRUPTED if result.status == "interrupted" else DONE


def report_verdict(args: Namespace, verdict: Verdict, subject: str | None = None) -> int:
    """Print the verdict on a certificate of `subject`, write `--json`, and return the exit status."""
    lines = [str(verdict), *([f"the certificate speaks of {subject}"] if verdict and subject else [])]
    steps = [lambda: write_json(args.json, verdict.to_json())] if args.json else []
    write_all(args, [*steps, lambda: say(args, map(printable, lines))])
    return DONE if verdict else FAULT


def write_all(args: Namespace, steps: Iterable[Callable[[], object]]) -> None:
    """Run each step that writes a result, whatever signals come and whichever fail. Then raise one error."""
    errors = []
    with uninterrupted():
        args.finished = True
        for step in steps:
            try:
                step()
            except Exception as error:
                errors.append(error)
        raise_as_one(errors)


def say(args: Namespace, lines: Iterable[str]) -> None:
    """Print results, on standard error if an output file has taken the standard output."""
    stream = sys.stderr if takes_standard_output(args) else sys.stdout
    try:
        print("".join(f"{line}\n" for line in lines), end="", file=stream, flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        discard(stream)
        raise InputError(f"the summary cannot be written: {str(error.strerror).lower()}") from None


def discard(stream: TextIO) -> None:
    """Send a failed stream to nowhere: Python flushes it once more as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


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
    if result.violation:
        facts["violation"] = f"{float(result.violation):.3g}, within the tolerance"
    if result.bound is not None and math.isfinite(result.bound):
        basis = "rigorous" if result.bound_rigorous else "floating point"
        if result.bound_assumes:
            basis += f", trusting {', '.join(result.bound_assumes)}"
        facts["bound"] = f"{bound_text(result.bound, result.maximize)} ({basis})"
    if math.isfinite(result.gap):
        facts["gap"] = f"{round(100 * result.gap, 9):.3g} %"
    if result.lp_bound is not None and result.root_bound is not None:
        before, after = (bound_text(bound, result.maximize) for bound in (result.lp_bound, result.root_bound))
        facts["root"] = f"{before} before cuts, {after} after"
    if cuts := [f"{name} {figures.cuts}" for name, figures in result.separators.items() if figures.cuts]:
        facts["cuts"] = ", ".join(cuts)
    facts["nodes"] = str(result.nodes)
    facts["seconds"] = f"{result.seconds:.2f}"
    return [f"{name + ':':<11}{text}" for name, text in facts.items()]
