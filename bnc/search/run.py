"""One whole run: from a model and its plug-ins to the result."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bnc.errors import InputError, Notice
from bnc.heuristics import built_in_heuristics
from bnc.heuristics.completion import completions
from bnc.logical import in_own_variables, linearised
from bnc.model.model import Model
from bnc.model.readings import EXACT
from bnc.plugins.kinds import LazyConstraint, Relaxation, is_built_in
from bnc.plugins.node import Candidate
from bnc.plugins.registry import select_separators
from bnc.result import Result
from bnc.search import components, submip
from bnc.search.build import Problem, Search
from bnc.search.dispatch.clock import Clock
from bnc.search.dispatch.debug import DebugSolution
from bnc.search.dispatch.plugin_set import PluginSet
from bnc.search.primal.checker import Finding, SolutionChecker
from bnc.search.primal.incumbents import UnboundedError
from bnc.search.tree.queue import TreeNode
from bnc.settings import Settings
from bnc.signals import is_interruption
from exactlp.rationals import Floats, Rationals


class Start(NamedTuple):
    """A solution to begin with. Where a dict leaves a variable out, `point` is zero and `given` NaN."""

    point: Rationals
    given: Floats

    @classmethod
    def of(cls, model: Model, values: Any, floats: str = EXACT) -> Start:
        point = model.point(values, floats)
        if not isinstance(values, Mapping):
            return cls(point, point.floats)
        given, named = np.full(len(point), np.nan), [column for column, _ in model.entries(values)]
        given[named] = point.floats[named]
        return cls(point, given)


def assemble(
    model: Model,
    plugins: Sequence[Any],
    settings: Settings,
    clock: Clock,
    with_near_misses: bool = False,
    is_proving: bool = False,
) -> Search:
    """A search with all that a user's run has: built-in heuristics, inner searches, a debug solution."""
    built_in = built_in_heuristics() if settings.heuristics and settings.use_lp else []
    built_in = [heuristic for heuristic in built_in if settings.uses(heuristic.name)]
    everyone = PluginSet([*plugins, *built_in], model, settings.seed)
    problem = Problem.of(model, settings.use_lp, with_near_misses and not is_proving)
    for caller in everyone.callers:
        with caller as plugin:
            plugin.setup(model)
    debug = None if settings.debug_solution is None else _debug_solution(problem, everyone, settings, clock)
    search = Search(problem, everyone, settings, clock, debug=debug, is_proving=is_proving)
    search.exact.resolve_ray = partial(submip.resolve_ray, search)
    search.view.sub_mip = partial(submip.solve_sub_mip, search)
    search.view.subproblem = partial(_solve_subproblem, search)
    if search.presolver.dual and settings.use_lp and settings.uses("components"):
        search.root.solve_components = partial(
            components.solve_components, search, partial(_solve_component, search)
        )
    return search


def reports_near_misses(plugins: Sequence[Any], settings: Settings) -> bool:
    """Not with a tolerance, nor for an application whose own exact check stands behind its rounded rows."""
    is_application = any(isinstance(p, LazyConstraint | Relaxation) and is_built_in(p) for p in plugins)
    return not (settings.feasibility_tolerance or is_application)


def _debug_solution(problem: Problem, plugins: PluginSet, settings: Settings, clock: Clock) -> DebugSolution:
    model, lazies = problem.model, plugins.of(LazyConstraint)
    checker = SolutionChecker(model, problem.objective, lazies, lambda *_: None, clock, settings.lp_backend)
    judgement = checker.judge(model.point(settings.debug_solution), math.inf, as_given=True, polish=False)
    if judgement.point is None:
        raise InputError("the debug solution is infeasible, however its continuous variables are set")
    return DebugSolution(model, judgement.point, judgement.value)


def _solve_subproblem(outer: Search, model: Model, keywords: dict[str, Any]) -> Candidate | None:
    plugins = [*select_separators(keywords.pop("separators", None)), *keywords.pop("plugins", ())]
    start = None if (values := keywords.pop("start", None)) is None else Start.of(model, values)
    inherited = {"seed": int(outer.view.rng.integers(2**31)), "lp_backend": outer.settings.lp_backend}
    settings = Settings.of(inherited | keywords)
    clock = outer.clock.inner(settings.time_limit)
    (linear,), needed = linearised(model)
    result = run(assemble(linear, [*plugins, *needed], replace(settings, progress=False), clock), start)
    outer.limits.other_work += result.work
    return in_own_variables(result, model).incumbent


def _solve_component(outer: Search, model: Model) -> Result:
    """Exactly, with the general separators alone: the user's plug-ins speak of the whole model."""
    limits, given = outer.limits, outer.settings
    settings = Settings(
        exact=True,
        node_limit=int(min(components.NODES, limits.node_limit)),
        work_limit=None if given.work_limit is None else max(0.0, limits.work_limit - limits.work),
        seed=given.seed,
        heuristics=given.heuristics,
        without=(*given.without, "components"),
        lp_backend=given.lp_backend,
    )
    return run(assemble(model, outer.plugins.general_separators(), settings, outer.clock.inner(None)), None)


def run(
    search: Search,
    start: Start | None,
    resume: Callable[[], bool] | None = None,
    explore: Callable[[], None] | None = None,
) -> Result:
    """`resume` says whether it has replaced the root, and `explore` takes the place of the search's loop."""
    search.tree.add(TreeNode())
    unbounded = False
    try:
        is_resumed = resume is not None and resume()
        search.events.announce("start")
        if start is not None:
            search.clock.breakable = True
            _offer_start(search, start)
            search.clock.breakable = False
        if not is_resumed:
            search.root.open()
        (explore or search.loop.run)()
    except UnboundedError:
        unbounded = True
    except BaseException as error:
        search.clock.breakable = False
        if not is_interruption(error):
            raise
        search.clock.interrupt()
    search.clock.breakable = False
    return _result(search, unbounded)


def _offer_start(search: Search, start: Start) -> None:
    """What a dict leaves out is zero, and if that is infeasible, it is searched for."""
    finding = search.incumbents.offer(start.point, "start")
    if search.primal.incumbent is not None:
        return
    message = "the start solution is infeasible, however its continuous variables are set"
    is_missing = np.isnan(start.given) & search.problem.model.integer[: len(start.given)]
    if is_missing.any() and search.lp.is_used:
        search.view.rng = np.random.default_rng(search.settings.seed)
        for point in completions(search.view, start.given):
            if search.incumbents.offer(point, "start") is Finding.IMPROVING:
                return
        message += ", and a short search found no values for the integer variables that it leaves out"
    if finding is Finding.CLOSED:
        warnings.warn(message, Notice, stacklevel=1)


def _result(search: Search, unbounded: bool) -> Result:
    primal, events, limits, root = search.primal, search.events, search.limits, search.root
    waiting = [node for node in search.tree if not primal.prune(node.bound, node.safe_bound)]
    approximate = min((node.bound for node in waiting), default=math.inf)
    safe = min((node.safe_bound for node in waiting), default=math.inf)
    # A safe bound that is as good, but for rounding, is worth more than an approximate one.
    is_safe = primal.exact or safe >= approximate - 1e-9 * abs(approximate) or approximate == safe
    bound = -math.inf if unbounded else primal.final_bound(safe if is_safe else approximate)
    if unbounded:
        status = "unbounded"
    elif waiting:
        status = limits.reached() or "time_limit"
    else:
        status = "infeasible" if primal.incumbent is None else "optimal"
        search.tree.drain()
    if not unbounded:
        events.announce("end")
    incumbent = None if unbounded else primal.incumbent
    root_bound = root.bound if waiting or limits.nodes else math.inf
    separators, others = search.plugins.statistics()
    exact_lp = search.exact.exact_lp
    return Result(
        status=status,
        objective=None if incumbent is None else incumbent.objective,
        bound=events.for_user(bound),
        lp_bound=events.for_user(root.lp_bound),
        root_bound=events.for_user(min(max(root_bound, root.lp_bound), bound)),
        bound_rigorous=not search.checker.has_lazy_constraints if unbounded else primal.rigorous and is_safe,
        bound_assumes=tuple(sorted(primal.assumes)),
        nodes=limits.nodes,
        seconds=search.clock.elapsed(),
        work=limits.work,
        separators=separators,
        plugins=others,
        timing={
            "lp": search.effort.seconds,
            "gate": search.checker.seconds,
            "exact_lp": exact_lp.seconds if exact_lp else 0.0,
        },
        history=tuple(events.history),
        model=search.problem.model,
        incumbent=incumbent,
    )
