"""One whole run: from a model and its plug-ins to the result."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bnc.errors import InputError, Notice
from bnc.heuristics import built_in_heuristics
from bnc.model.model import Model
from bnc.plugins.node import Candidate
from bnc.plugins.registry import select_separators
from bnc.result import Result
from bnc.search import inner
from bnc.search.clock import Clock
from bnc.search.debug import DebugSolution
from bnc.search.gate import Finding
from bnc.search.incumbents import UnboundedError
from bnc.search.progress import ProgressTable
from bnc.search.queue import TreeNode
from bnc.search.search import Search
from bnc.settings import Settings


def assemble(model: Model, plugins: Sequence[Any], settings: Settings, clock: Clock) -> Search:
    """A search with the built-in plug-ins added, and all of them set up."""
    built_in = built_in_heuristics() if settings.heuristics and settings.use_lp else []
    table = [ProgressTable()] if settings.progress else []
    search = Search(inner.problem_of(model), [*plugins, *built_in, *table], settings, clock)
    search.resolve_ray = partial(inner.resolve_ray, search)
    search.view.explore = partial(inner.explore, search)
    search.view.subproblem = partial(_solve_subproblem, search)
    for caller in search.roster.callers:
        with caller as plugin:
            plugin.setup(model)
    return search


def run(search: Search, start: Any, driver: Any = None) -> Result:
    """`driver`, if given, does the searching in place of the plain loop."""
    search.tree.add(TreeNode())
    unbounded = False
    try:
        search.reporter.announce("start")
        if search.settings.debug_solution is not None:
            search.watch(_debug_solution(search))
        if start is not None and search.incumbents.offer(start, "start") is Finding.CLOSED:
            warnings.warn(
                "the start solution is infeasible, however its continuous variables are set",
                Notice,
                stacklevel=1,
            )
        if driver is not None:
            driver(search)
        else:
            search.open_root()
            search.run()
    except UnboundedError:
        unbounded = True
    except KeyboardInterrupt:
        search.clock.interrupt()
    search.clock.breakable = False
    return _result(search, unbounded)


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


def _result(search: Search, unbounded: bool) -> Result:
    ledger, reporter, clock = search.ledger, search.reporter, search.clock
    waiting = [node for node in search.tree if not ledger.prune(node.bound, node.proved)]
    likely = min((node.bound for node in waiting), default=math.inf)
    proved = min((node.proved for node in waiting), default=math.inf)
    # A proved bound that is as good, but for rounding, is worth more than a likely one.
    is_proved = ledger.exact or proved >= likely - 1e-9 * abs(likely) or likely == proved
    bound = -math.inf if unbounded else ledger.final_bound(proved if is_proved else likely)
    if unbounded:
        status = "unbounded"
    elif not waiting:
        status = "infeasible" if ledger.incumbent is None else "optimal"
    elif clock.interrupted:
        status = "interrupted"
    else:
        status = "node_limit" if reporter.nodes >= search.node_limit else "time_limit"
    if not waiting:
        search.tree.drain()
    if not unbounded:
        reporter.announce("end")
    incumbent = None if unbounded else ledger.incumbent
    root_bound = math.inf if not (waiting or reporter.nodes) else search.root_bound
    separators, others = search.roster.statistics()
    exact = None if search.parts is None else search.parts.exact
    return Result(
        status=status,
        objective=None if incumbent is None else incumbent.objective,
        bound=reporter.for_user(bound),
        lp_bound=reporter.for_user(search.lp_bound),
        root_bound=reporter.for_user(min(max(root_bound, search.lp_bound), bound)),
        bound_rigorous=not search.gate.has_lazy_constraints if unbounded else ledger.rigorous and is_proved,
        bound_assumes=tuple(sorted(ledger.assumes)),
        nodes=reporter.nodes,
        seconds=clock.elapsed(),
        separators=separators,
        plugins=others,
        timing={
            "lp": search.effort.seconds,
            "gate": search.gate.seconds,
            "exact_lp": exact.seconds if exact else 0.0,
        },
        history=tuple(reporter.history),
        model=search.problem.model,
        incumbent=incumbent,
    )
