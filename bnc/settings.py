"""The settings of a search, checked when they are made."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

from bnc.errors import InputError

#: The parts of the search that `Settings.without` can switch off.
PARTS = (
    *("substitution", "parallel-rows", "clique-merging", "implied-integers", "probing", "parity"),
    *("dual-fixing", "dominated-columns", "components", "symmetry"),
    *("conflict-analysis", "dual-proofs", "rapid-learning", "tree-restart", "tree-cuts"),
    *("rounding", "diving", "feasibility-jump", "rens", "rins"),
)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each field is also a keyword of `bnc.solve`."""

    #: Seconds of wall time. Compiling kernels, on a first run, does not count.
    time_limit: float | None = None
    node_limit: int | None = None
    #: Stop after this much `Result.work`: like a time limit, but at the same point on every run.
    work_limit: float | None = None
    #: Stop when the bound is within this fraction of the incumbent's value.
    gap: float = 1e-6
    #: Also stop when the bound is within this much of the incumbent's value.
    absolute_gap: float = 0.0
    #: The part of its size by which a solution may violate a row. Zero keeps every solution exact.
    feasibility_tolerance: float = 0.0
    seed: int = 0
    #: Stop after the root's cuts and heuristics.
    root_only: bool = False
    #: Prune on rigorous reasons only, with a gap of zero.
    exact: bool = False
    #: How the model's doubles are read: "simplest" takes 0.1 for 1/10, and "exact" takes each as written.
    #: None is "exact" in exact mode, and else "simplest".
    floats: str | None = None
    #: Show a progress table on standard error.
    progress: bool = False
    presolve: bool = True
    #: Whether the built-in heuristics run. Yours always do.
    heuristics: bool = True
    #: Single parts of the search to switch off, by name, so that a study can measure them.
    without: str | Collection[str] = ()
    #: Rounds of cuts at the root. None stops when the bound stalls; a number goes on until no cut is found.
    root_rounds: int | None = None
    #: False searches on relaxation plug-ins alone.
    use_lp: bool = True
    #: "highs", "linprog", or a class with the methods of `exactlp.highs.FloatLP`.
    lp_backend: Any = "highs"
    #: A feasible solution, by name or as a vector. Whatever wrongly cuts it off raises `DebugSolutionError`.
    debug_solution: Any = None
    #: A file for a VIPR proof of the optimum, or of infeasibility. It implies `exact`.
    certificate: str | os.PathLike[str] | None = None
    #: A file that is kept up to date with the search's state, and one to go on from.
    checkpoint: str | os.PathLike[str] | None = None
    resume: str | os.PathLike[str] | None = None
    #: The number of local Dask workers to start, or else a Dask scheduler's address or `Client`.
    workers: int | None = None
    scheduler: Any = None

    def __post_init__(self) -> None:
        self._require("time_limit", numbers.Real, "a number of seconds, 0 or more", optional=True)
        self._require("node_limit", numbers.Integral, "a whole number, 0 or more", optional=True)
        self._require("work_limit", numbers.Real, "a number, 0 or more", optional=True)
        self._require("root_rounds", numbers.Integral, "a whole number, 0 or more", optional=True)
        self._require("seed", numbers.Integral, "a whole number, 0 or more")
        self._require("gap", numbers.Real, "a number, 0 or more")
        self._require("absolute_gap", numbers.Real, "a number, 0 or more")
        if math.isinf(self.gap) or math.isinf(self.absolute_gap):
            raise InputError("gap must be finite")
        self._require("feasibility_tolerance", numbers.Real, "a number, 0 or more")
        if self.feasibility_tolerance >= 1:
            raise InputError("feasibility_tolerance is a part of a row's size, and must be below 1")
        if self.feasibility_tolerance and self.certificate is not None:
            raise InputError("a certificate speaks of the model itself, so it takes no feasibility tolerance")
        parts = self.without.split(",") if isinstance(self.without, str) else self.without
        if not isinstance(parts, Collection) or not all(part in PARTS for part in parts):
            raise InputError(f"without takes some of {', '.join(PARTS)}; not {self.without!r}")
        object.__setattr__(self, "without", tuple(parts))
        if self.floats not in (None, "simplest", "exact"):
            raise InputError(f"floats must be 'simplest' or 'exact', not {self.floats!r}")
        if not callable(self.lp_backend) and self.lp_backend not in ("highs", "linprog"):
            raise InputError(f"lp_backend must be 'highs' or 'linprog', not {self.lp_backend!r}")

    def uses(self, part: str) -> bool:
        """Whether `without` leaves that part of the search on."""
        return part not in self.without

    def _require(self, name: str, kind: type, wanted: str, optional: bool = False) -> None:
        value: Any = getattr(self, name)
        if value is None and optional:
            return
        if isinstance(value, bool) or not isinstance(value, kind) or not getattr(self, name) >= 0:
            raise InputError(f"{name} must be {wanted}, not {value!r}")

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> Settings:
        """The settings with these keywords. An unknown one is an `InputError`."""
        known = [field.name for field in fields(cls)]
        for name in keywords:
            if name not in known:
                raise InputError(f"unknown setting {name!r}: the settings are {', '.join(known)}")
        return cls(**keywords)
