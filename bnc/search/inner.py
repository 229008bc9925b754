"""Searches inside a search: for a neighbourhood, for a plug-in's subproblem, and to settle a ray."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import lcm, mpz

from bnc.errors import InputError
from bnc.heuristics import Diving, Rounding
from bnc.model.model import Model
from bnc.plugins import kinds
from bnc.search.gate import Finding, exact_vector
from bnc.search.incumbents import Suggestions, UnboundedError
from bnc.search.objective import Objective
from bnc.search.presolve import Formulation
from bnc.search.queue import TreeNode
from bnc.search.rows import safe_block, safe_bounds
from bnc.search.search import Problem, Search
from bnc.settings import Settings
from exactlp import Rationals
from exactlp.rationals import Floats, Rational


def problem_of(model: Model) -> Problem:
    exact, (lower, upper) = model.exact, safe_bounds(model)
    rows, guide = safe_block(exact.matrix, exact.row_lower, exact.row_upper, lower, upper)
    return Problem(
        model, Formulation(rows, guide, np.arange(rows.size)), lower, upper, Objective(model, lower, upper)
    )


def _lazy_constraints(search: Search) -> list[Any]:
    """Stand-ins that are nothing else, whatever other kinds the originals are."""
    return [_OnlyLazy(caller.plugin) for caller in search.roster.of(kinds.LazyConstraint)]


class _OnlyLazy(kinds.LazyConstraint, built_in=True):
    def __init__(self, original: kinds.LazyConstraint) -> None:
        self._original = original

    @property
    def name(self) -> str:
        return self._original.name

    def check(self, candidate: Any) -> Any:
        return self._original.check(candidate)


def explore(outer: Search, lower: Floats, upper: Floats, node_limit: int) -> list[Floats]:
    """Points that beat the incumbent within narrower bounds, the best first. Nothing is proved."""
    assert outer.parts is not None
    objective = copy.copy(outer.problem.objective)
    problem = Problem(outer.problem.model, outer.root.formulation, lower, upper, objective)
    general = [c.plugin for c in outer.roster.of(kinds.Separator) if c.plugin.default and not c.third_party]
    settings = Settings(
        node_limit=node_limit,
        gap=max(outer.settings.gap, 1e-4),
        seed=int(outer.view.rng.integers(2**31)),
        root_rounds=2,
        lp_backend=outer.settings.lp_backend,
    )
    plugins = [*_lazy_constraints(outer), *general, Rounding(), Diving()]
    inner = Search(problem, plugins, settings, outer.clock, outer.effort, suggestive=True)
    assert inner.parts is not None
    inner.gate.lazy_cuts = outer.gate.lazy_cuts
    inner.ledger.give_up_rigour()
    inner.ledger.demand_better_than(outer.ledger.value)
    for mine, theirs in zip(inner.parts.branching.costs, outer.parts.branching.costs, strict=True):
        mine[:] = theirs
    inner.parts.branching.reliability = 0
    inner.tree.add(TreeNode())
    work_limit = outer.effort.work * 1.5 + 3000
    try:
        inner.open_root(plain_lp_first=False)
        inner.run(pause=lambda: outer.effort.work > work_limit)
    finally:
        outer.clock.breakable = True
    if isinstance(inner.incumbents, Suggestions):
        return inner.incumbents.points[::-1]
    return [] if inner.ledger.incumbent is None else [inner.ledger.incumbent.x]


def resolve_ray(search: Search, ray: Sequence[Rational]) -> bool:
    """The LP is unbounded, so the problem is unbounded if it is feasible at all (Meyer, 1974).

    Raises `UnboundedError` if so. False if it is infeasible. True to go on: a lazy constraint has
    blocked the ray with new rows, or the time is up.
    """
    incumbent, model = search.ledger.incumbent, search.problem.model
    point = _any_solution(search) if incumbent is None else incumbent.exact
    if point is None:
        return search.clock.expired() or search.reporter.nodes >= search.node_limit
    multiple = mpz(1)
    for column in np.flatnonzero(model.integer).tolist():
        multiple = lcm(multiple, ray[column].denominator)
    finding = search.gate.follow_ray(point, exact_vector([step * multiple for step in ray])).finding
    if finding is Finding.UNBOUNDED:
        raise UnboundedError
    if finding is Finding.CLOSED:
        name = model.variable_names[next(column for column, step in enumerate(ray) if step)]
        raise InputError(
            f"the relaxation is unbounded in {name!r}, and a lazy constraint rejects points along that "
            "direction without giving a row: bound the variable"
        )
    return True


def _any_solution(outer: Search) -> Rationals | None:
    model = outer.problem.model
    nodes_left = outer.node_limit - outer.reporter.nodes
    settings = replace(
        outer.settings,
        node_limit=None if nodes_left == math.inf else int(nodes_left),
        root_only=False,
        debug_solution=None,
    )
    plugins = [*_lazy_constraints(outer), Rounding(), Diving()]
    inner = Search(
        problem_of(model.replace(cost=np.zeros(model.num_variables))),
        plugins,
        settings,
        outer.clock,
        outer.effort,
    )
    inner.gate.lazy_cuts = outer.gate.lazy_cuts
    inner.ledger.exact = True  # "infeasible" is a verdict on the whole problem
    inner.tree.add(TreeNode())
    inner.open_root()
    inner.run()
    outer.clock.breakable = True
    outer.reporter.nodes += inner.reporter.nodes
    if inner.ledger.incumbent is None and not inner.tree:
        outer.node_limit = math.inf
    return None if inner.ledger.incumbent is None else inner.ledger.incumbent.exact
