"""The field's usual measures of a run, and what a run claims about the optimum."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from bnc.studies.runs import Run, finite


def shifted_geometric_mean(values: Iterable[float], *, shift: float = 1.0) -> float | None:
    """The geometric mean of `value + shift`, less the shift. None for no values."""
    logarithms = [math.log(value + shift) for value in values]
    return max(0.0, math.exp(math.fsum(logarithms) / len(logarithms)) - shift) if logarithms else None


def direction(runs: Sequence[Run]) -> int:
    """1 if the instance is minimised, -1 if maximised, 0 if its runs do not show which."""
    widest = 0.0
    for run in runs:
        if isinstance(run.result.get("maximize"), bool):
            return -1 if run.result["maximize"] else 1
        # The bounds move toward the objective, which comes last.
        path = [finite(run.result.get(key)) for key in ("lp_bound", "root_bound", "bound")]
        known = [float(value) for value in (*path, run.objective) if value is not None]
        if known and abs(step := known[-1] - known[0]) > 1e-6 * abs(known[0]) + 1e-9:
            widest = max(widest, step, key=abs)
    return (widest > 0) - (widest < 0)


def root_gap_closed(run: Run, best: float | None) -> float | None:
    """The share of the distance from the first LP to the best value that the root's cuts closed."""
    first, root = finite(run.result.get("lp_bound")), finite(run.result.get("root_bound"))
    if first is None or root is None or best is None or math.isclose(first, best, rel_tol=1e-9, abs_tol=1e-9):
        return None
    return min(1.0, max(0.0, (root - first) / (best - first)))


def primal_integral(run: Run, best: float | None, horizon: float) -> float | None:
    """The integral of the primal gap over `horizon` seconds (Berthold, 2013). None without a history."""
    if best is None or (run.objective is not None and not run.result.get("history")):
        return None
    steps = [(sample[0], finite(sample[2])) for sample in run.result.get("history") or ()]
    if run.objective is not None:
        steps.append((run.seconds or 0.0, float(run.objective)))
    total, since, gap = 0.0, 0.0, 1.0
    for seconds, objective in steps:
        if objective is not None:
            now = min(max(seconds, since), horizon)
            total, since, gap = total + gap * (now - since), now, _primal_gap(objective, best)
    return total + gap * (horizon - since)


def _primal_gap(objective: float, best: float) -> float:
    if math.isclose(objective, best, rel_tol=1e-9, abs_tol=1e-9):
        return 0.0
    return 1.0 if objective * best < 0 else abs(objective - best) / max(abs(objective), abs(best))


class Claim(NamedTuple):
    """The optimum lies in [low, high]. `kinds` holds what remains possible of the three final statuses."""

    kinds: frozenset[str]
    low: float = -math.inf
    high: float = math.inf
    #: From floating point, where values near zero carry an absolute error.
    rounded: bool = False

    def contradicts(self, other: Claim, tolerance: float) -> bool:
        common = self.kinds & other.kinds
        if common != {"optimal"}:
            return not common
        low, high = max(self.low, other.low), min(self.high, other.high)
        floor = 1.0 if self.rounded or other.rounded else 1e-6
        return low - high > tolerance * max(abs(low), abs(high), floor)


def known_claim(optimum: object) -> Claim:
    if optimum in ("infeasible", "unbounded"):
        return Claim(frozenset([str(optimum)]))
    value = float(optimum)  # type: ignore[arg-type]
    return Claim(frozenset(["optimal"]), value, value)


def claim(run: Run, sense: int) -> Claim:
    if run.status in ("infeasible", "unbounded"):
        return known_claim(run.status)
    objective, bound = None if run.objective is None else float(run.objective), run.bound
    if run.status == "optimal" and bound is None:
        bound = objective
    kinds = {"optimal"}
    kinds |= {"infeasible"} if objective is None else set()
    kinds |= {"unbounded"} if bound is None else set()
    if objective is not None and bound is not None:
        low, high = sorted((objective, bound))
    else:
        below, above = {1: (bound, objective), -1: (objective, bound), 0: (None, None)}[sense]
        low, high = -math.inf if below is None else below, math.inf if above is None else above
    return Claim(frozenset(kinds), low, high, rounded=not isinstance(run.result.get("objective"), str))
