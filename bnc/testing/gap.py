"""How much of the gap between the LP bound and the optimum each family of cuts closes at the root."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import bnc
from bnc.errors import InputError
from bnc.figures import bound_text
from exactlp.rationals import rational

_NO_GAP = 1e-9


class RootRun(NamedTuple):
    """`closed` is a share of the gap, from 0 to 1, or None where there is no gap. `cuts` entered the LP."""

    bound: float
    closed: float | None
    cuts: int
    seconds: float
    #: False if the time limit ended the rounds.
    finished: bool


@dataclass(frozen=True, kw_only=True)
class GapClosed:
    """What `gap_closed` found: a root run for each family `alone`, and one for all `together`."""

    lp_bound: float
    optimum: float
    #: False if `optimum` is only the best value found in time: the true shares may then be larger.
    proven: bool
    alone: Mapping[str, RootRun]
    together: RootRun
    maximize: bool | None = None

    def __str__(self) -> str:
        runs = list(self.alone.items()) + [("together", self.together)] * (len(self.alone) != 1)
        width = max(len("family"), *(len(name) for name, _ in runs))
        best = "optimum" if self.proven else "best known value"
        lines = [
            f"LP bound {bound_text(self.lp_bound, self.maximize, 8)}, {best} {self.optimum:.8g}",
            f"{'family':<{width}}  {'root bound':>14}  {'gap closed':>10}  {'cuts':>6}  {'seconds':>8}",
        ]
        for name, run in runs:
            closed = "no gap" if run.closed is None else f"{run.closed:.1%}"
            bound = bound_text(run.bound, self.maximize, 8)
            line = f"{name:<{width}}  {bound:>14}  {closed:>10}  {run.cuts:>6}  {run.seconds:>8.2f}"
            lines.append(line if run.finished else f"{line}  (time limit)")
        return "\n".join(lines)


def gap_closed(
    model: bnc.Model,
    separators: str | Iterable[Any] | None = None,
    *,
    optimum: Any = None,
    **settings: Any,
) -> GapClosed:
    """Run the root with each separator alone, and with all together.

    Without `optimum`, the model is first solved with the default separators, so that a wrong cut of yours
    cannot move the yardstick. `settings` go to every `bnc.solve`. At the roots, presolve and heuristics are
    off unless you ask for them, so that the gain is the cuts' own.
    """
    chosen = bnc.select_separators(separators)
    names = [separator.name for separator in chosen]
    if len(set(names)) < len(names):
        raise InputError(f"two separators share a name: {', '.join(names)}")
    proven = True
    if optimum is None:
        solved = _solve(model, None, settings | {"root_only": False})
        if solved.objective is None or solved.status == "unbounded":
            raise InputError(
                f"{model.name}: the search ended as {solved.status}, so there is no gap to measure"
            )
        optimum, proven = solved.objective, solved.status == "optimal"
    try:
        best = float(rational(optimum))
    except ValueError as error:
        raise InputError(f"optimum: {error}") from None
    at_root = {"presolve": False, "heuristics": False} | settings | {"root_only": True}
    start = _solve(model, [], at_root).lp_bound
    if start is None or not math.isfinite(best - start):
        raise InputError(f"{model.name}: there is no finite gap: the LP bound is {start}, the optimum {best}")
    noise = _NO_GAP * max(1.0, abs(best))
    if (start - best if model.maximize else best - start) < -1000 * noise:
        raise InputError(f"{model.name}: the optimum {best} is better than the LP bound {start}")

    def run(family: list[bnc.Separator]) -> RootRun:
        result = _solve(model, family, at_root)
        bound = start if result.root_bound is None else result.root_bound
        if result.status == "infeasible":
            bound = -math.inf if model.maximize else math.inf
        closed = (bound - start) / (best - start) + 0.0 if abs(best - start) > noise else None
        cuts = sum(figures.applied for figures in result.separators.values())
        return RootRun(bound, closed, cuts, result.seconds, result.status != "time_limit")

    alone = {separator.name: run([separator]) for separator in chosen}
    together = alone[names[0]] if len(chosen) == 1 else run(chosen)
    return GapClosed(
        lp_bound=start, optimum=best, proven=proven, alone=alone, together=together, maximize=model.maximize
    )


def _solve(model: bnc.Model, separators: list[bnc.Separator] | None, settings: dict[str, Any]) -> bnc.Result:
    result = bnc.solve(model, separators=separators, **settings)
    if result.status == "interrupted":  # else Ctrl-C would only skip to the next family
        raise KeyboardInterrupt
    return result
