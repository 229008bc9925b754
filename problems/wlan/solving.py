"""One call for every objective and method."""

from __future__ import annotations

import dataclasses
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gmpy2 import mpq
from scipy import sparse

import bnc
from exactlp.rationals import Flags, float_above, fraction
from problems.user_constraints import LazyRows, UserPlugins
from problems.wlan.channels.elimination import ChannelElimination
from problems.wlan.channels.problem import ChannelProblem, problem_of
from problems.wlan.channels.search import ChannelSearch
from problems.wlan.choices import CHANNEL_METHODS, MEMORY_MB, METHODS, SPELLINGS
from problems.wlan.elimination import Elimination
from problems.wlan.enumeration import Enumeration
from problems.wlan.gilmore_lawler import GilmoreLawler
from problems.wlan.instance import Instance
from problems.wlan.linearisation import SiteRounding, linear_form
from problems.wlan.local_search import LocalSearch
from problems.wlan.min_cut import MinimumCut
from problems.wlan.plan import Plan, channels_of, plan_of
from problems.wlan.problem import Problem
from problems.wlan.site_search import (
    TrueValue,
    channel_variables,
    chosen_in,
    site_model,
    site_variables,
    site_vector,
)
from problems.wlan.tradeoff_elimination import TradeoffElimination

_HEURISTICS = ("restricted", "greedy", "local-search")
_RESTRICTED_SITES = 3
_LOCAL_SEARCH_ROUNDS = 4


@dataclass(frozen=True)
class Outcome:
    """`result` has the status, the exact objective and the bound; `method` is the one that ran.

    `plan` is None only if a user's lazy constraint has refused every plan that was found.
    """

    plan: Plan | None
    result: bnc.Result
    method: str


def solve(
    instance: Instance,
    *,
    objective: str = "capacity",
    cover: bool = False,
    alpha: Any = None,
    channels: int | None = None,
    method: str = "auto",
    equalities: int = 3,
    memory: float = MEMORY_MB,
    start: Iterable[str] | Mapping[str, Any] | None = None,
    separators: Any = None,
    plugins: Iterable[bnc.Plugin] = (),
    **settings: Any,
) -> Outcome:
    """The best plan. Without a lazy constraint there always is one, whatever the limits.

    `equalities` (0, 2 or 3) is the size of the largest sets in the linearisation's equalities. `memory`
    is the budget in MB for the tables of the elimination, or for the linearisation. With `channels`,
    each site also gets one of so many. `start` names sites, or maps each to its channel. The other
    keywords are those of `bnc.solve`.
    """
    with bnc.Job(settings.get("time_limit")) as job:
        user = UserPlugins.of(plugins, separators)
        problem = problem_of(instance, objective, cover, alpha, bool(user.constraints), channels)
        method = _method(problem, method)
        _check_memory(memory)
        if equalities not in (0, 2, 3):
            raise bnc.InputError(f"--equalities must be 0, 2 or 3, not {equalities!r}")
        if missed := int((~instance.reached).sum()):
            left_out = f"no site reaches {missed} of the {len(instance.points)} points; they are left out"
            warnings.warn(f"{instance.name}: {left_out}", bnc.Notice, stacklevel=2)
        first = _first_plan(problem, start)

        if method in ("linearised", "restricted"):
            form = linear_form(problem, memory, _RESTRICTED_SITES if method == "restricted" else None)
            model, vector, offered = form.model, form.vector, form.separators(equalities)
            chosen = offered if separators is None else bnc.select_separators(user.separators, offered)
            own = [LocalSearch(problem, vector), SiteRounding(problem, vector)]
            settings |= {"separators": chosen, "plugins": [*own, *user.plugins]}
        else:
            model, vector = site_model(problem), partial(site_vector, problem)
            settings |= _site_settings(problem, method, memory, user, settings)
        if method in _HEURISTICS:
            settings["exact"] = False  # their plans are exact anyway, and there is no bound to make so
        if start is not None or not problem.constrained:
            settings["start"] = vector(first)
        result = job.solve(model, **settings)
        if objective == "fairness" and not model.maximize:
            result = _reciprocal(result)
        plan, result = _answer(problem, method, result, first, channels is not None)
        return job.keep(Outcome(plan, dataclasses.replace(result, seconds=job.elapsed()), method))


def _answer(
    problem: Problem, method: str, result: bnc.Result, first: Flags, with_channels: bool
) -> tuple[Plan | None, bnc.Result]:
    """The search's plan, and its result in the terms of the whole problem."""
    name, has_plan = problem.instance.name, result.incumbent is not None or not problem.constrained
    if method not in _HEURISTICS:
        result = result.with_bound(problem.limits[1]) if result.bound is None else result
    elif result.status == "interrupted" or (result.status == "time_limit" and not has_plan):
        result = result.without_bounds(result.status)
    elif has_plan:
        result = result.without_bounds("feasible")
    else:
        result = result.without_bounds("node_limit")
        cause = f"--method {method} found no plan that the lazy constraints accept"
        warnings.warn(f"{name}: {cause}; --method auto searches them all", bnc.Notice, stacklevel=3)
    if not has_plan:
        return None, result
    if result.incumbent is None and method == "restricted":
        cause = f"no plan with at most {_RESTRICTED_SITES} sites on each point was found"
        warnings.warn(f"{name}: {cause}; this one has more", bnc.Notice, stacklevel=3)
    chosen = first if result.incumbent is None else chosen_in(problem, result.incumbent)
    if problem.lean:
        chosen = problem.repaired(chosen)  # drops the sites that add nothing
    plan = plan_of(problem.instance, chosen.astype(int) if with_channels else chosen)
    return plan, dataclasses.replace(result, objective=fraction(problem.value(chosen)))


def linearise(
    instance: Instance,
    *,
    objective: str = "capacity",
    cover: bool = False,
    alpha: Any = None,
    restricted: bool = False,
    memory: float = MEMORY_MB,
) -> bnc.Model:
    """The plain linearisation, for any solver. For fairness it minimises the largest crowd."""
    _check_memory(memory)
    most = _RESTRICTED_SITES if restricted else None
    return linear_form(Problem(instance, objective, cover, alpha), memory, most).model


def minimum_cover(instance: Instance, **settings: Any) -> Outcome:
    """The fewest sites that cover every point within reach. The keywords are those of `bnc.solve`."""
    with bnc.Job(settings.get("time_limit")) as job:
        user = UserPlugins.of(settings.pop("plugins", ()), settings.pop("separators", "none"))
        problem = Problem(instance, "capacity", cover=True, constrained=bool(user.constraints))
        overlap, size = problem.groups.overlap, problem.groups.size
        is_within_another = ((overlap == size[:, None]) & (size[:, None] < size)).any(axis=1)
        sites = problem.useful & ~(is_within_another & problem.lean)
        rows = sparse.csr_array(problem.groups.covers, dtype=np.float64)
        model = bnc.Model(np.ones(len(size)), rows, 1, upper=sites, integer=True, name=instance.name)
        chosen = None
        if not problem.constrained:
            chosen = _greedy_cover(problem, sites)
            settings.setdefault("start", chosen.astype(float))
        result = job.solve(model, separators=user.separators, plugins=user.plugins, **settings)
        chosen = chosen if result.incumbent is None else chosen_in(problem, result.incumbent)
        return job.keep(Outcome(None if chosen is None else plan_of(instance, chosen), result, "set-cover"))


def _greedy_cover(problem: Problem, sites: Flags) -> Flags:
    covers = problem.groups.covers
    rows = sparse.csr_array(covers, dtype=np.float64)
    chosen, bare = np.zeros(len(sites), dtype=bool), np.ones(len(covers))
    while bare.any():
        site = (bare @ rows * sites).argmax()
        chosen[site], bare[covers[:, site]] = True, 0
    return problem.repaired(chosen)


def _check_memory(memory: Any) -> None:
    if not isinstance(memory, numbers.Real) or not 0 < float(memory) <= 2**30:
        raise bnc.InputError(f"--memory must be a number of MB above 0, not {memory!r}")


def _method(problem: Problem, method: str) -> str:
    method = SPELLINGS.get(method, method)
    if method not in METHODS:
        raise bnc.InputError(f"--method must be one of {', '.join(METHODS)}, not {method!r}")
    if problem.objective not in METHODS[method]:
        raise bnc.InputError(
            f"--method {method} is for --objective {' or '.join(METHODS[method])}; "
            f"for {problem.objective}, use --method auto"
        )
    if problem.channels > 1 and method not in CHANNEL_METHODS:
        raise bnc.InputError(
            f"--method {method} is for one channel; with --channels, use {' or '.join(CHANNEL_METHODS)}"
        )
    if method in ("min-cut", "lagrangian"):
        return "lagrangian" if problem.cover else "min-cut"
    if method == "auto":
        return "min-cut" if problem.objective == "tradeoff" and not problem.cover else "elimination"
    return method


def _first_plan(problem: Problem, start: Iterable[str] | Mapping[str, Any] | None) -> Flags:
    instance = problem.instance
    if not isinstance(start, Mapping):
        chosen = problem.useful if start is None else instance.flags(start)
    elif start and start.keys() <= set(instance.sites):
        chosen = channels_of(instance, start, problem.channels).astype(int if problem.channels > 1 else bool)
    else:  # a solution of one of the models
        names = [*site_variables(problem), *channel_variables(problem)]
        chosen = problem.plan_at(np.array([float(start.get(name, 0)) for name in names]))
    return problem.repaired(chosen)


def _site_settings(
    problem: Problem, method: str, memory: float, user: UserPlugins, settings: dict[str, Any]
) -> dict[str, Any]:
    """The keywords of `bnc.solve` for a method without an LP."""
    if user.separators not in (None, "none", []):
        warnings.warn(f"--method {method} has no LP, so no separator runs", bnc.Notice, stacklevel=3)
    value = TrueValue(problem, not any(isinstance(plugin, bnc.Relaxation) for plugin in user.plugins))
    plugins = [value, *_site_plugins(problem, method, memory, settings), *user.plugins]
    if problem.constrained:
        plugins += [*user.constraints, LazyRows()]
    own = {"separators": [], "plugins": plugins, "use_lp": False, "heuristics": False, "presolve": False}
    # A heuristic runs before the root is bounded. The root stays open, so its checkpoint can be resumed.
    return own | {"node_limit": 0} if method in _HEURISTICS else own


def _site_plugins(problem: Problem, method: str, memory: float, settings: dict[str, Any]) -> list[bnc.Plugin]:
    vector = partial(site_vector, problem)
    checked = bnc.Settings.of({name: settings[name] for name in ("gap", "exact") if name in settings})
    gap = 0 if checked.exact else checked.gap
    if isinstance(problem, ChannelProblem):
        if method == "local-search":
            return [ChannelSearch(problem, _LOCAL_SEARCH_ROUNDS)]
        return [ChannelElimination(problem, memory, gap), ChannelSearch(problem)]
    if method in ("greedy", "local-search"):
        return [LocalSearch(problem, vector, _LOCAL_SEARCH_ROUNDS if method == "local-search" else 0)]
    if method == "enumeration":
        return [Enumeration(problem)]
    if method == "min-cut":
        return [MinimumCut(problem)]
    if method == "elimination":
        kind = Elimination if problem.is_local else TradeoffElimination
        elimination = kind(problem, memory, gap)
        search = LocalSearch(problem, vector, merge=elimination.best_among if problem.lean else None)
        return [elimination, search] if elimination.is_laborious() else [elimination]
    return [
        (GilmoreLawler if method == "gilmore-lawler" else MinimumCut)(problem),
        LocalSearch(problem, vector),
    ]


def _reciprocal(result: bnc.Result) -> bnc.Result:
    """From the largest crowd, which was minimised, to the least share."""

    def share(crowd: float | None) -> float | None:
        return float_above(1 / mpq(crowd)) if crowd and math.isfinite(crowd) else None

    return dataclasses.replace(
        result,
        maximize=True,
        bound=share(result.bound),
        lp_bound=share(result.lp_bound),
        root_bound=share(result.root_bound),
        history=tuple(s._replace(objective=share(s.objective), bound=share(s.bound)) for s in result.history),
    )
