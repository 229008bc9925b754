"""`solve`, `least_powers` and `build_model`: a problem, by any of the methods."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

import bnc
from exactlp import Deadline
from problems.user_constraints import UserPlugins
from problems.wireless import METHODS
from problems.wireless.annealing import Annealing
from problems.wireless.assignment import find_powers, overload
from problems.wireless.checking import audit
from problems.wireless.decibels import as_written
from problems.wireless.formulations import Formulation
from problems.wireless.plan import Plan, empty_plan, fitting, serve
from problems.wireless.problem import Problem
from problems.wireless.searching import Design, Search, Stage, verified

__all__ = ["Design", "Stage", "build_model", "least_powers", "solve"]

#: Up to this many services, an LP is the better judge of tight bandwidth.
_SERVICES_FOR_LP = 1500


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    single_covers: bool = False,
    indicators: bool = False,
    start: Plan | None = None,
    separators: Any = None,
    plugins: Iterable[bnc.Plugin] = (),
    **settings: Any,
) -> Design:
    """Find the plan with the most revenue. `settings` go to `bnc.solve`.

    `method` is one of `METHODS`. `single_covers` adds the single-interferer GUB covers to "discrete".
    `indicators` states the SIR rows of "big-m" and "discrete" as indicator constraints. Of a `start` plan,
    the powers are used.
    """
    with bnc.Job(settings.get("time_limit")) as job:
        chosen = _method_for(problem, method, indicators)
        if single_covers and chosen != "discrete":
            raise bnc.InputError("--single-covers is for --method discrete")
        user = UserPlugins.of(plugins, separators)
        search = Search(job, problem, user, settings)
        plan = None if start is None else _checked_start(problem, start)
        if plan is None and not user.constraints:
            plan = empty_plan(problem)
        if chosen == "box":
            design = search.by_boxes(plan)
        elif chosen == "wplan":
            design = search.by_stages(plan)
        else:
            formulation = search.formulation(chosen, single_covers=single_covers, indicators=indicators)
            extra = [Annealing(problem, formulation.encode)] if method == "auto" else []
            design = Design(*search.by_formulation(formulation, plan, extra), chosen)
        return job.keep(search.finished(design))


def build_model(
    problem: Problem, *, method: str = "auto", single_covers: bool = False, indicators: bool = False
) -> bnc.Model:
    """A model that needs no lazy rows, for other solvers: big-M or, with levels, discrete.

    For "power-indexed" and "wplan" it also has the single-interferer covers. Its SIR rows are doubles,
    rounded outward by 1e-11, so audit what it gives.
    """
    covers = single_covers or _method_for(problem, method, indicators) in ("power-indexed", "wplan")
    return Formulation(
        problem, "discrete" if problem.levels else "big-m", single_covers=covers, indicators=indicators
    ).model()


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
    with bnc.Job() as job:
        deadline = Deadline(time_limit)
        answer = find_powers(
            problem, plan.services, tolerance=exact_tolerance, deadline=deadline, minimal=False
        )
        if answer.powers is None and answer.conflict is None:
            raise TimeoutError("the time limit came before the power assignment problem was solved")
        return (
            None if answer.powers is None else verified(job.keep(Plan(problem, answer.powers, plan.services)))
        )


def _method_for(problem: Problem, method: str, indicators: bool = False) -> str:
    if method not in METHODS:
        raise bnc.InputError(f"--method must be one of {', '.join(METHODS)}, not {method!r}")
    if indicators and method == "auto":
        return "discrete" if problem.levels else "big-m"
    if indicators and method not in ("big-m", "discrete"):
        raise bnc.InputError("--indicators is for --method big-m and --method discrete")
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
