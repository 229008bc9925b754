"""Searches inside a search: for a heuristic's neighbourhood, and to settle an unbounded relaxation."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import lcm, mpz

from bnc.errors import InputError
from bnc.heuristics import Diving, Rounding
from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.search.build import Problem, Search
from bnc.search.dispatch.plugin_set import PluginSet
from bnc.search.numerics.exact_rows import exact_vector, raised_to
from bnc.search.primal.checker import Finding
from bnc.search.primal.incumbents import UnboundedError, UncheckedIncumbents
from bnc.search.tree.queue import TreeNode
from bnc.settings import Settings
from exactlp import Rationals
from exactlp.rationals import Floats, Rational

#: A sub-MIP may use this share of the LP work so far, and this much more.
_SHARE, _ALLOWANCE = 0.5, 3000


class _OnlyLazy(kinds.LazyConstraint):
    """A stand-in for a lazy constraint that is nothing else, whatever other kinds the original is."""

    def __init__(self, original: kinds.LazyConstraint) -> None:
        self._original = original

    @property
    def name(self) -> str:
        return self._original.name

    def check(self, candidate: Any) -> Any:
        return self._original.check(candidate)

    def implied_bounds(self, x: Floats) -> tuple[Floats, Floats] | None:
        return self._original.implied_bounds(x)


def _inner_search(
    outer: Search, problem: Problem, separators: list[Any], settings: Settings, is_sub_mip: bool
) -> Search:
    # One that enforces itself by branching is needed whole.
    lazies = [
        caller.plugin if caller in outer.exact.rules.enforcing else _OnlyLazy(caller.plugin)
        for caller in outer.plugins.of(kinds.LazyConstraint)
    ]
    plugins = PluginSet([*lazies, *separators, Rounding(), Diving()], problem.model, settings.seed)
    for stand_in, original in zip(plugins.callers, outer.plugins.of(kinds.LazyConstraint), strict=False):
        stand_in.is_built_in = original.is_built_in
    inner = Search(problem, plugins, settings, outer.clock, outer.effort, is_sub_mip=is_sub_mip)
    inner.checker.lazy_cuts = inner.view.lazy_cuts = outer.checker.lazy_cuts
    inner.tree.add(TreeNode())
    return inner


def _run(inner: Search, outer: Search, plain_lp_first: bool, pause: Callable[[], bool] | None = None) -> None:
    inner.limits.other_work = before = outer.limits.work - outer.effort.work
    inner.limits.work_limit = outer.limits.work_limit
    try:
        inner.root.open(plain_lp_first)
        inner.loop.run(pause)
    finally:
        outer.clock.breakable = True
        outer.limits.other_work += inner.limits.work - outer.effort.work - before


def solve_sub_mip(outer: Search, lower: Floats, upper: Floats, node_limit: int, seed: int) -> list[Floats]:
    """Points that beat the incumbent within narrower bounds, the best first. Nothing is proved."""
    model, objective = outer.problem.model, copy.copy(outer.problem.objective)
    known = outer.problem.units, outer.presolver.dual.sides if outer.presolver.dual else None
    problem = Problem(model, outer.reformulation.formulation, lower, upper, objective, *known)
    settings = Settings(
        node_limit=node_limit,
        gap=max(outer.settings.gap, 1e-4),
        seed=seed,
        root_rounds=2,
        without=outer.settings.without,
        lp_backend=outer.settings.lp_backend,
    )
    inner = _inner_search(outer, problem, outer.plugins.general_separators(), settings, is_sub_mip=True)
    inner.primal.give_up_rigour()
    inner.primal.demand_better_than(outer.primal.value)
    for mine, theirs in zip(inner.branching.costs, outer.branching.costs, strict=True):
        mine[:] = theirs
    inner.branching.reliability = 0
    # Before the first LP, nothing tells what one costs.
    work_limit = outer.effort.work * (1 + _SHARE) + _ALLOWANCE if outer.effort.solves else math.inf
    _run(inner, outer, plain_lp_first=False, pause=lambda: outer.effort.work > work_limit)
    if isinstance(inner.incumbents, UncheckedIncumbents):
        return inner.incumbents.points[::-1]
    return [] if inner.primal.incumbent is None else [inner.primal.incumbent.x]


def resolve_ray(search: Search, ray: Sequence[Rational]) -> bool:
    """The LP is unbounded, so the problem is unbounded if it is feasible at all (Meyer, 1974).

    Raises `UnboundedError` if so. False if it is infeasible. True to go on: a lazy constraint has
    blocked the ray with new rows, or a limit is reached.

    With constraints that branching enforces, the ray only holds for the integers' values within the node,
    and so all this is said of the node.
    """
    incumbent, model, is_local = search.primal.incumbent, search.problem.model, search.exact.rules.enforcing
    if incumbent is not None and not is_local:
        point: Rationals | None = incumbent.exact
    else:
        point, is_infeasible = _any_solution(search, _within_node(search) if is_local else model)
        if is_infeasible and not is_local:
            search.root.close_all()
    if point is None:
        return not is_infeasible
    multiple = mpz(1)
    for column in np.flatnonzero(model.integer).tolist():
        multiple = lcm(multiple, ray[column].denominator)
    finding = search.checker.follow_ray(point, exact_vector([step * multiple for step in ray])).finding
    if finding is Finding.UNBOUNDED:
        raise UnboundedError
    if finding is Finding.CLOSED:
        name = model.variable_names[next(column for column, step in enumerate(ray) if step)]
        raise InputError(
            f"the relaxation is unbounded in {name!r}, and a lazy constraint rejects points along that "
            "direction without giving a row: bound the variable"
        )
    return True


def _within_node(search: Search) -> Model:
    model, (lower, upper) = search.problem.model, search.domain.bounds()
    lower, upper = np.where(model.integer, lower, -np.inf), np.where(model.integer, upper, np.inf)
    return model.replace(
        lower=raised_to(model.exact.lower, lower), upper=-raised_to(-model.exact.upper, -upper)
    )


def _any_solution(outer: Search, model: Model) -> tuple[Rationals | None, bool]:
    """A solution if one was found, and whether there is surely none."""
    limits = outer.limits
    nodes_left = None if limits.node_limit == math.inf else max(0, int(limits.node_limit - limits.nodes))
    # Exact, since "infeasible" is a verdict on the whole problem.
    settings = replace(outer.settings, node_limit=nodes_left, root_only=False, exact=True)
    problem = Problem.of(model.replace(cost=np.zeros(model.num_variables)))
    inner = _inner_search(outer, problem, [], settings, is_sub_mip=False)
    _run(inner, outer, plain_lp_first=True)
    limits.nodes += inner.limits.nodes
    outer.near_misses.record(inner.near_misses.best)
    return (None, not inner.tree) if inner.primal.incumbent is None else (inner.primal.incumbent.exact, False)
