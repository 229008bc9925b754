"""`solve`, `least_powers` and `build_model`: a problem, by any of the methods."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

import bnc
from bnc import PluginStatistics
from exactlp import Deadline
from exactlp.rationals import float_above
from problems.wireless import METHODS
from problems.wireless.annealing import Annealing, Effort
from problems.wireless.assignment import find_powers, overload
from problems.wireless.box import MOST_WEIGHTS, PowerBoxes
from problems.wireless.box_model import BoxModel
from problems.wireless.checking import audit
from problems.wireless.decibels import as_written
from problems.wireless.formulations import Formulation, PowerRounding
from problems.wireless.plan import Plan, empty_plan, fitting, serve, tidied
from problems.wireless.problem import Problem
from problems.wireless.wplan import Inherited, stage_steps

#: Beyond this many emitters a proof is unlikely, and annealing gets most of the time.
_PROVABLE_EMITTERS = 24
#: Up to this many services, an LP is the better judge of tight bandwidth.
_SERVICES_FOR_LP = 1500
#: The exact check of the final plan comes out of the time limit.
_CHECK_SECONDS_PER_GAIN = 1e-6
_LAST_STAGE_ONLY = ("checkpoint", "resume", "debug_solution")


@dataclass(frozen=True)
class Stage:
    """One of WPLAN's stages. `levels` counts "off", and the bound in `result` holds for these levels only."""

    levels: int
    inherited_cuts: int
    result: bnc.Result


@dataclass(frozen=True)
class Design:
    """`plan` has passed the exact check. `method` is the one that ran."""

    plan: Plan
    result: bnc.Result
    method: str
    stages: tuple[Stage, ...] = ()


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    single_covers: bool = False,
    start: Plan | None = None,
    separators: Any = None,
    plugins: Iterable[bnc.Plugin] = (),
    **settings: Any,
) -> Design:
    """Find the plan with the most revenue. `settings` go to `bnc.solve`.

    `method` is one of `METHODS`. `single_covers` adds the single-interferer GUB covers to "discrete". Of a
    `start` plan, the powers are used.
    """
    started = time.perf_counter()
    chosen = _method_for(problem, method)
    if single_covers and chosen != "discrete":
        raise bnc.InputError("--single-covers is for --method discrete")
    plan = empty_plan(problem) if start is None else _checked_start(problem, start)
    _ = problem.services  # its kernel compiles now, and not against the time limit
    options = settings | {"separators": separators, "plugins": list(plugins)}
    if chosen == "box":
        design = _by_boxes(problem, plan, options)
    elif chosen == "wplan":
        design = _by_stages(problem, plan, options)
    else:
        formulation = Formulation(problem, chosen, single_covers=single_covers)
        if method == "auto":
            options["plugins"].append(Annealing(problem, formulation.encode))
        design = Design(*_by_formulation(formulation, plan, options, time.perf_counter()), chosen)
    return _finished(design, started)


def build_model(problem: Problem, *, method: str = "auto", single_covers: bool = False) -> bnc.Model:
    """A model that needs no lazy rows, for other solvers: big-M or, with levels, discrete.

    For "power-indexed" and "wplan" it also has the single-interferer covers. Its SIR rows are doubles,
    rounded outward by 1e-11, so audit what it gives.
    """
    covers = single_covers or _method_for(problem, method) in ("power-indexed", "wplan")
    return Formulation(problem, "discrete" if problem.levels else "big-m", single_covers=covers).model()


def least_powers(plan: Plan, *, tolerance: object = None, time_limit: float | None = None) -> Plan | None:
    """The power assignment problem: the plan's servers with the least total power, or None if none will do.

    With continuous powers, a `tolerance` such as 1e-25 stops iterative refinement that close to the optimum,
    and the powers still serve exactly. Raises TimeoutError at the time limit.
    """
    problem = plan.problem
    exact_tolerance = None if tolerance is None else as_written(tolerance, "--tolerance")
    if exact_tolerance is not None and exact_tolerance < 0:
        raise bnc.InputError("--tolerance must not be negative")
    if overload(problem, plan.services) is not None:
        return None
    deadline = Deadline(time_limit)
    answer = find_powers(problem, plan.services, tolerance=exact_tolerance, deadline=deadline, minimal=False)
    if answer.powers is None and answer.conflict is None:
        raise TimeoutError("the time limit came before the power assignment problem was solved")
    return None if answer.powers is None else _verified(Plan(problem, answer.powers, plan.services))


def _method_for(problem: Problem, method: str) -> str:
    if method not in METHODS:
        raise bnc.InputError(f"--method must be one of {', '.join(METHODS)}, not {method!r}")
    if method in ("discrete", "power-indexed", "wplan") and not problem.levels:
        raise bnc.InputError(f"--method {method} needs --levels")
    if method == "big-m" and problem.levels:
        warnings.warn(
            "big-M over levels is the method discrete; --max-power frees them", bnc.Notice, stacklevel=3
        )
        return "discrete"
    if method != "auto":
        return method
    if problem.bandwidth is not None and problem.services.size <= _SERVICES_FOR_LP and _is_crowded(problem):
        return "power-indexed" if problem.levels else "big-m"
    return "box"


def _is_crowded(problem: Problem) -> bool:
    """Whether a short annealing ends with receivers that are covered, but find no bandwidth."""
    annealing, rng, plan = (
        Annealing(problem, lambda plan: plan),
        np.random.default_rng(0),
        empty_plan(problem),
    )
    for _ in range(8):
        plan = annealing.slice(rng, float(plan.revenue)) or plan
    covered = problem.services.receiver[problem.passes(problem.services, plan.powers)]
    return len(np.unique(covered)) > plan.services.size


def _checked_start(problem: Problem, start: Plan) -> Plan:
    if not isinstance(start, Plan) or start.problem.fingerprint != problem.fingerprint:
        raise bnc.InputError("a start must be a plan for the same problem")
    if bad := audit(replace(start, services=start.services.take([]))).bad_powers:
        raise bnc.InputError(f"the start gives {bad[0]!r} a power that is not allowed")
    services = start.services.take(fitting(problem, start.services))
    preferred = np.zeros(problem.receivers, np.int64)
    preferred[services.receiver] = problem.codes(services)
    return serve(problem, start.powers, preferred)


def _by_boxes(problem: Problem, start: Plan, options: dict[str, Any]) -> Design:
    began = time.perf_counter()
    if options["separators"] not in (None, "none", []):
        bnc.select_separators(options["separators"], offered=map(_Named, ("gub-cover", "negative-cycle")))
        warnings.warn(
            "the power-box search has no LP, so no separators; see --method", bnc.Notice, stacklevel=3
        )
    began -= _CHECK_SECONDS_PER_GAIN * problem.strength.size
    space = BoxModel(problem)
    too_large = problem.services.size * problem.emitters > MOST_WEIGHTS * len(problem.profiles)
    share = 30 if too_large else 3 if problem.emitters > _PROVABLE_EMITTERS else 0.1
    effort = Effort(share if options.get("heuristics", True) else 0)
    if share > 1 and options.get("progress") and not any(map(options.get, ("time_limit", "node_limit"))):
        advice = "a proof may be out of reach at this size: --time-limit or Ctrl-C gives the best plan so far"
        warnings.warn(advice, bnc.Notice, stacklevel=3)
    node_limit = 1 if options.get("root_only") else options.get("node_limit")
    plugins = [space, PowerBoxes(space, effort, node_limit), *options["plugins"]]
    if options.get("heuristics", True):
        plugins.append(Annealing(problem, space.encode, effort))
    model = space.model()
    own: dict[str, Any] = {"separators": "none", "plugins": plugins, "use_lp": False, "presolve": False}
    result = bnc.solve(model, start=space.encode(start), **(_after(began, options) | own))
    return Design(_plan_of(result, space, start), result, "box")


class _Named(bnc.Separator, built_in=True):
    """Stands for one of our separators while a list of names is checked."""

    name = ""

    def __init__(self, name: str) -> None:
        self.name = name

    def separate(self, node: bnc.Node) -> None:
        return None


def _by_formulation(
    formulation: Formulation, start: Plan, options: dict[str, Any], began: float
) -> tuple[Plan, bnc.Result]:
    if not formulation.problem.services.size:  # there is no model without variables
        design = _by_boxes(formulation.problem, start, options | {"separators": None})
        return design.plan, design.result
    plugins = [formulation, *options["plugins"]]
    if options.get("heuristics", True):
        plugins.append(PowerRounding(formulation))
    own: dict[str, Any] = {
        "separators": bnc.select_separators(options["separators"], formulation.separators()),
        "plugins": plugins,
    }
    model = formulation.model()
    result = bnc.solve(model, start=formulation.encode(start), **(_after(began, options) | own))
    return _plan_of(result, formulation, start), result


def _by_stages(problem: Problem, start: Plan, options: dict[str, Any]) -> Design:
    """Each stage gets an equal part of the time and nodes that are left. A resumed search is in the last."""
    began, plan = time.perf_counter(), start
    sets = stage_steps(problem)[-1 if options.get("resume") else 0 :]
    stages: list[Stage] = []
    found: list[Any] = []
    for number, steps in enumerate(sets):
        stage_began, parts = time.perf_counter(), len(sets) - number
        own = _after(began, options)
        if own.get("time_limit") is not None:
            if stages and not own["time_limit"]:
                break
            own["time_limit"] /= parts
        if own.get("node_limit") is not None:
            own["node_limit"] = (
                max(0, own["node_limit"] - sum(stage.result.nodes for stage in stages)) // parts
            )
        if parts > 1:
            own = {name: value for name, value in own.items() if name not in _LAST_STAGE_ONLY}
        formulation = Formulation(problem, "power-indexed", steps=steps)
        assert formulation.covers is not None
        inherited = formulation.covers.inherit(found)
        own["plugins"] = [*own["plugins"], *([Inherited(inherited)] if len(inherited) else [])]
        fits = np.isin(problem.steps_of(plan.powers), steps).all()
        better, result = _by_formulation(formulation, plan if fits else empty_plan(problem), own, stage_began)
        plan = better if better.revenue >= plan.revenue else plan
        found += formulation.covers.found
        stages.append(Stage(len(steps), len(inherited), result))
        if result.status == "interrupted":
            break
    return Design(plan, _over_stages(stages, is_complete=len(stages) == len(sets)), "wplan", tuple(stages))


def _over_stages(stages: list[Stage], is_complete: bool) -> bnc.Result:
    result = stages[-1].result
    if not is_complete:
        status = "interrupted" if result.status == "interrupted" else "time_limit"
        result = replace(result, status=status, bound=None, lp_bound=None, root_bound=None)
    separators: dict[str, PluginStatistics] = {}
    for stage in stages:
        for name, figures in stage.result.separators.items():
            before = astuple(separators.get(name, PluginStatistics()))
            separators[name] = PluginStatistics(*map(sum, zip(before, astuple(figures), strict=True)))
    return replace(result, nodes=sum(stage.result.nodes for stage in stages), separators=separators)


def _after(began: float, options: dict[str, Any]) -> dict[str, Any]:
    """The options, with the time since `began` taken off their limit."""
    limit = bnc.Settings(time_limit=options.get("time_limit")).time_limit
    return options | ({} if limit is None else {"time_limit": max(0, limit - (time.perf_counter() - began))})


def _plan_of(result: bnc.Result, space: BoxModel | Formulation, start: Plan) -> Plan:
    plan = start if result.incumbent is None else space.decode(result.incumbent)
    assert plan is not None
    return plan


def _finished(design: Design, started: float) -> Design:
    plan, result = _verified(tidied(design.plan)), design.result
    problem = plan.problem
    reachable = float_above(problem.revenue_of(np.unique(problem.services.receiver)))
    if result.bound is None or result.bound > reachable:
        result = replace(result, bound=reachable, bound_rigorous=True, bound_assumes=())
    result = replace(result, objective=plan.revenue, seconds=time.perf_counter() - started)
    return replace(design, plan=plan, result=result)


def _verified(plan: Plan) -> Plan:
    if not (verdict := audit(plan, time_limit=0)).passed:
        raise RuntimeError(f"a plan failed the exact check, which is a bug: {verdict}")
    return plan
