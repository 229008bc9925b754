"""A search with everything that a user's run has: built-in plug-ins, inner searches, a debug solution."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bnc.errors import InputError
from bnc.heuristics import built_in_heuristics
from bnc.model.model import Model
from bnc.plugins.node import Candidate
from bnc.plugins.registry import select_separators
from bnc.search import inner
from bnc.search.clock import Clock
from bnc.search.debug import DebugSolution
from bnc.search.progress import ProgressTable
from bnc.search.run import run
from bnc.search.search import Search
from bnc.settings import Settings


def assemble(model: Model, plugins: Sequence[Any], settings: Settings, clock: Clock) -> Search:
    built_in = built_in_heuristics() if settings.heuristics and settings.use_lp else []
    table = [ProgressTable()] if settings.progress else []
    search = Search(inner.problem_of(model), [*plugins, *built_in, *table], settings, clock)
    search.resolve_ray = partial(inner.resolve_ray, search)
    search.view.explore = partial(inner.explore, search)
    search.view.subproblem = partial(_solve_subproblem, search)
    for caller in search.roster.callers:
        with caller as plugin:
            plugin.setup(model)
    if settings.debug_solution is not None:
        search.watch(_debug_solution(search))
    return search


def _debug_solution(search: Search) -> DebugSolution:
    model = search.problem.model
    judgement = search.gate.judge(
        model.point(search.settings.debug_solution), math.inf, as_given=True, polish=False
    )
    if judgement.point is None:
        raise InputError("the debug solution is infeasible, however its continuous variables are set")
    return DebugSolution(model, judgement.point, judgement.value)


def _solve_subproblem(outer: Search, model: Model, keywords: dict[str, Any]) -> Candidate | None:
    plugins = [*select_separators(keywords.pop("separators", None)), *keywords.pop("plugins", ())]
    start = keywords.pop("start", None)
    inherited = {"seed": int(outer.view.rng.integers(2**31)), "lp_backend": outer.settings.lp_backend}
    settings = Settings.of(inherited | keywords)
    clock = outer.clock.inner(settings.time_limit)
    return run(assemble(model, plugins, replace(settings, progress=False), clock), start).incumbent
