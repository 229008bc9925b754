"""A finished run, and its file."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from bnc.errors import InputError, Notice
from bnc.io import write_whole

RUN_FORMAT = 1
SOLVED = ("optimal", "infeasible", "unbounded")
FAILED = ("crashed", "out_of_memory", "hung", "refused", "killed")
#: Ended from outside, so the next start of the study tries it again.
UNFINISHED = ("killed", "interrupted")


@dataclass(frozen=True, kw_only=True)
class Run:
    """`status` is the solver's, or "crashed", "out_of_memory", "hung", "refused" (bad input) or "killed"."""

    instance: str
    setting: str
    seed: int
    status: str
    #: The whole `--json` file; empty if the run failed.
    result: Mapping[str, Any] = field(default_factory=dict, repr=False)
    #: Why it failed.
    error: str | None = None
    time_limit: float | None = None
    work_limit: float | None = None
    #: Of the whole process, with its start and its reading; `peak_memory` is in bytes.
    wall_seconds: float | None = None
    cpu_seconds: float | None = None
    peak_memory: int | None = None

    @property
    def failed(self) -> bool:
        """Whether the process gave no result, as after a crash."""
        return self.status in FAILED

    @property
    def objective(self) -> Fraction | None:
        """The best solution's value, if there is one."""
        value = self.result.get("objective")
        return None if value is None else exact_number(value)

    @property
    def bound(self) -> float | None:
        """The final bound, if it is finite."""
        return finite(self.result.get("bound"))

    @property
    def nodes(self) -> int | None:
        """The number of nodes, if the solver told it."""
        return self.result.get("nodes")

    @property
    def work(self) -> float | None:
        """The search's effort, which is the same on every machine. None from another program."""
        return finite(self.result.get("work"))

    @property
    def seconds(self) -> float | None:
        """The time that the solver reports, less any spent compiling; failing that, the process's."""
        if (reported := finite(self.result.get("seconds"))) is None:
            return self.wall_seconds
        return max(0.0, reported - (finite(self.result.get("compile_seconds")) or 0.0))


def finite(value: Any) -> float | None:
    return float(value) if type(value) in (int, float) and math.isfinite(value) else None


def exact_number(value: Any) -> Fraction:
    """Raises ValueError for anything but a finite number, or its text."""
    from exactlp.rationals import fraction, nearest_float, rational

    exact = rational(value)
    if isinstance(value, bool) or math.isinf(nearest_float(exact)):
        raise ValueError(f"{value!r} is not a finite number")
    return fraction(exact)


def result_fault(result: Any) -> str | None:
    """Why a `--json` file, maybe of another program, cannot be compared."""
    if not isinstance(result, dict) or not isinstance(result.get("status"), str):
        return "it has no status"
    for key in ("bound", "lp_bound", "root_bound", "nodes", "seconds", "work"):
        if result.get(key) is not None and type(result[key]) not in (int, float):
            return f"{key} is not a number"
    if any(not 0 <= (result.get(key) or 0) < math.inf for key in ("nodes", "seconds", "work")):
        return "nodes, seconds and work must be finite, and 0 or more"
    history = result.get("history") or []
    if not isinstance(history, list) or not all(
        isinstance(sample, list) and len(sample) >= 4 and finite(sample[0]) is not None for sample in history
    ):
        return "history is not a list of [seconds, nodes, objective, bound]"
    try:
        if result.get("objective") is not None:
            exact_number(result["objective"])
    except ValueError as error:
        return f"objective: {error}"
    return None


def store(path: Path, record: Mapping[str, Any]) -> None:
    write_whole(path, json.dumps({"format": RUN_FORMAT, **record}))


def load(path: Path) -> dict[str, Any] | None:
    """The stored fields of a `Run`, or None if the run is still to do."""
    try:
        record = json.loads(path.read_bytes())
        if record["format"] > RUN_FORMAT:
            raise InputError(f"{path}: format {record['format']} needs a newer bnc")
        if record["status"] not in FAILED and (fault := result_fault(record["result"])):
            raise ValueError(fault)
    except FileNotFoundError:
        return None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        warnings.warn(f"{path} is damaged, and counts as not run", Notice, stacklevel=1)
        return None
    kept = ("status", "result", "error", "wall_seconds", "cpu_seconds", "peak_memory")
    return {name: record[name] for name in kept if name in record}
