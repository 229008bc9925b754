"""The end-to-end check: a real search with the plug-in finds the optimum that enumeration finds."""

from __future__ import annotations

import dataclasses
import warnings
from fractions import Fraction

import bnc
from bnc.testing.case import Case
from bnc.testing.outcome import Fault
from bnc.testing.solutions import Solutions
from bnc.testing.trials import Subject, blamed, private_copy

_NODE_LIMIT = 2000


def require_same_optimum(subject: Subject, case: Case, *, is_lazy: bool) -> None:
    """A lazy constraint is held against the case's own, or else against its own verdicts."""
    truth = case.lazy or (subject.fresh(case) if is_lazy else None)
    expected = Solutions(case.model, truth).optimum()
    others = [] if truth is None else [truth]
    try:
        with blamed("a search with it"):
            found = _optimum(case.model, [subject.fresh(case), *([] if is_lazy else others)])
        if found is not None and found != expected:
            text = f"a search with it gives {found}, where the right answer is {expected}"
            hint = "Its answers at the kit's nodes were right, so it may depend on the course of a search."
            raise Fault(
                "wrong-optimum", text, hint=f"{hint} Pass debug_solution= to bnc.solve to see the step."
            )
    except Fault as fault:
        if (without := _optimum(case.model, others)) not in (None, expected):
            text = f"bnc itself finds {without} in place of {expected} on a model, which is skipped"
            warnings.warn(text, bnc.Notice, stacklevel=1)
            return
        fault.case = dataclasses.replace(case, point=None, scenes=None)
        raise
    subject.report.optima += found is not None


def _optimum(model: bnc.Model, plugins: list[bnc.Plugin]) -> Fraction | str | None:
    """None if the search did not end. Nothing built in may find the answer before the plug-in is asked."""
    result = bnc.solve(
        private_copy(model),
        separators="none",
        plugins=plugins,
        exact=True,
        presolve=False,
        heuristics=False,
        node_limit=_NODE_LIMIT,
    )
    if result.status in ("infeasible", "unbounded"):
        return result.status
    return result.objective if result.status == "optimal" else None
