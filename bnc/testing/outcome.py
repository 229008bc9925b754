"""How a check ends: with a report, or with a failure."""

from __future__ import annotations

import traceback
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from bnc.errors import InputError
from bnc.plugins.cuts import Cut
from bnc.testing.case import Case
from exactlp.rationals import Floats, Rational

#: The kind of a fault that a search's margin covers. It is shrunk apart from others, and shown as "invalid".
ROUNDING = "rounding"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 'es' if noun.endswith('h') else 's'}"


def error_in(who: str, error: Exception) -> InputError:
    """One message for an exception in code that makes the cases, which says nothing about the plug-in."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not _in_library(Path(f.filename))]
    place = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    summary = str(error).strip().partition("\n")[0]
    return InputError(f"{who} raised {type(error).__name__}{': ' if summary else ''}{summary}{place}")


def _in_library(file: Path) -> bool:
    libraries = {"exactlp", "hypothesis", "networkx", "numba", "numpy", "scipy"}
    in_bnc = file.is_relative_to(Path(__file__).parents[1])
    in_python = file.parent == Path(traceback.__file__).parent
    return in_bnc or in_python or file.name.startswith("<") or not libraries.isdisjoint(file.parts[-5:-1])


@dataclass
class Report:
    """What a run has checked. For other plug-ins than separators, `cuts` counts what `units` names."""

    name: str
    models: int = 0
    nodes: int = 0
    cuts: int = 0
    local_cuts: int = 0
    #: The cuts by kind of model, where the kit chose the models.
    cuts_by_kind: Counter[str] = field(default_factory=Counter)
    #: Nodes at which an exact separator's family had a violated member.
    exact_nodes: int = 0
    #: Searches with the plug-in whose optimum was compared.
    optima: int = 0
    #: Models that could not be enumerated.
    too_large: int = 0
    seconds: float = 0.0
    #: What `cuts` and `nodes` count.
    units: tuple[str, str] = ("cut", "node")
    #: A heuristic's proposals whose integer values no solution has.
    infeasible: int = 0
    #: With `allow_rounding`, the cuts that are valid only with a search's safety margin.
    rounded: int = 0

    def counts(self) -> str:
        """A phrase that says how much was checked."""
        local = f" ({self.local_cuts} local)" if self.local_cuts else ""
        cuts, nodes = counted(self.cuts, self.units[0]), counted(self.nodes, self.units[1])
        return f"{cuts}{local} checked at {nodes} of {counted(self.models, 'model')}"

    def __str__(self) -> str:
        lines = [f"{self.name} passed: {self.counts()}, in {self.seconds:.1f} s."]
        if kinds := (+self.cuts_by_kind).most_common():
            shown = ", ".join(f"{kind} ({count})" for kind, count in kinds[:5])
            lines.append(f"Most came from {shown}." if len(kinds) > 5 else f"They came from {shown}.")
        if self.exact_nodes:
            lines.append(
                f"It found a cut at all {self.exact_nodes} nodes where its family has a violated member."
            )
        if self.infeasible:
            lines.append(f"A search would refuse {counted(self.infeasible, 'other proposal')} as infeasible.")
        if self.rounded:
            lines.append(f"Valid only with the margin for rounding errors: {counted(self.rounded, 'cut')}.")
        if self.optima:
            lines.append(f"The optimum was unchanged in {counted(self.optima, 'search')}.")
        if self.too_large:
            lines.append(f"Skipped as too large to enumerate: {counted(self.too_large, 'model')}.")
        return "\n".join(lines)


class Failure(AssertionError):
    """A plug-in broke its contract. The message shows the smallest example found.

    `kind` is "invalid", "not-violated", "missed", "changed-input", "not-repeatable", "malformed", "crashed",
    "no-progress", "infeasible", "wrong-optimum", "wrong-verdict", "assertion" or "nothing-checked". `case`
    fails again when it is passed to the same check, and `reproduction` is source code that does so.
    """

    kind: str
    report: Report
    #: True for an "invalid" row whose error is rounding, which a search's safety margin covers.
    rounding: bool = False
    case: Case | None = None
    point: Floats | None = None
    cut: Cut | None = None
    solution: tuple[Fraction, ...] | None = None
    reproduction: str = ""


@dataclass(eq=False)
class Fault(Exception):
    """What went wrong in one trial, before it is shrunk and written up."""

    kind: str
    headline: str
    cut: Cut | None = None
    solution: list[Rational] | None = None
    hint: str = ""
    #: More for the write-up: titles, each with its lines.
    details: list[tuple[str, list[str]]] = field(default_factory=list)
    #: Filled in by the trial.
    case: Case | None = None
    point: Floats | None = None
