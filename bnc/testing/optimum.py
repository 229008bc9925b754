"""The end-to-end check: a real search with the plug-in finds the optimum that enumeration finds."""

from __future__ import annotations

import dataclasses
import warnings
from fractions import Fraction
from typing import Any

import bnc
from bnc.testing.answers import blamed
from bnc.testing.case import Case
from bnc.testing.outcome import Fault
from bnc.testing.solutions import Solutions
from bnc.testing.subject import Subject
from bnc.testing.trials import private_copy

_NODE_LIMIT = 2000


class _Verdicts(bnc.LazyConstraint):
    """The lazy constraint within an object that may be of other kinds too."""

    def __init__(self, whole: bnc.LazyConstraint) -> None:
        self._whole = whole

    def setup(self, model: bnc.Model) -> None:
        self._whole.setup(model)

    def check(self, candidate: bnc.Candidate) -> Any:
        return self._whole.check(candidate)


def require_same_optimum(subject: Subject, case: Case, *, is_lazy: bool) -> None:
    """A lazy constraint is held against the case's own, or else against its own verdicts."""
    truth = subject.lazy(case)
    expected = Solutions(case.model, subject.truth(case)).optimum()
    others: list[bnc.Plugin] = [] if truth is None else [_Verdicts(truth)]
    floats = "simplest" if subject.allows_rounding else "exact"
    try:
        with blamed("a search with it"):
            found = _optimum(case.model, [subject.fresh(case), *([] if is_lazy else others)], floats)
        if found is not None and found != expected:
            text = f"a search with it gives {found}, where the right answer is {expected}"
            hint = "Its answers at the kit's nodes were right, so it may depend on the course of a search."
            raise Fault(
                "wrong-optimum", text, hint=f"{hint} Pass debug_solution= to bnc.solve to see the step."
            )
    except Fault as fault:
        if (without := _optimum(case.model, others, floats)) not in (None, expected):
            text = f"bnc itself finds {without} in place of {expected} on a model, which is skipped"
            warnings.warn(text, bnc.Notice, stacklevel=1)
            return
        fault.case = dataclasses.replace(case, point=None, scenes=None)
        raise
    subject.report.optima += found is not None


def _optimum(model: bnc.Model, plugins: list[bnc.Plugin], floats: str) -> Fraction | str | None:
    """None if the search did not end. Nothing built in may find the answer before the plug-in is asked."""
    settings = {"exact": True, "presolve": False, "heuristics": False, "node_limit": _NODE_LIMIT}
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", bnc.Notice
        )  # they would speak of settings that the caller never chose
        separators = "default" if any(isinstance(p, bnc.CutSelector) for p in plugins) else "none"
        result = bnc.solve(
            private_copy(model), separators=separators, plugins=plugins, floats=floats, **settings
        )
    if result.status in ("infeasible", "unbounded"):
        return result.status
    return result.objective if result.status == "optimal" else None
