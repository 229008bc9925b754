"""A worker's share of a parallel search: some open nodes, for a slice of time.

A task depends on its arguments alone, so Dask may run it again elsewhere when a worker is lost.
"""

from __future__ import annotations

import math
import threading
import time
from dataclasses import replace
from typing import Any, NamedTuple

from bnc import shipping
from bnc.kernels.compilation import watch_compilation
from bnc.result import PluginStatistics
from bnc.search.build import Search
from bnc.search.dispatch.clock import Clock
from bnc.search.distributed.state import Frontier, Standing, State, restore
from bnc.search.primal.near_misses import NearMiss
from bnc.search.run import assemble, reports_near_misses
from exactlp import Rationals

_kept = threading.local()  # the last search, with its LP and pseudocosts, for the next slice
_NOTHING: Any = (None, None, False)


class Setup(NamedTuple):
    """`recipe` is the pickled (model, plug-ins, settings)."""

    key: str
    recipe: bytes
    state: State


class Slice(NamedTuple):
    frontier: Frontier
    incumbent: Rationals | None
    seconds: float
    time_limit: float
    node_limit: float
    work_limit: float


class Report(NamedTuple):
    """`incumbent` is None unless it is better than the slice's."""

    frontier: Frontier
    incumbent: Rationals | None
    standing: Standing
    nodes: int
    statistics: dict[str, PluginStatistics]
    work: float
    lp_seconds: float
    checker_seconds: float
    near_miss: NearMiss | None


def search_slice(setup: Setup, task: Slice) -> Report:
    search: Search
    key, search, is_open = getattr(_kept, "entry", _NOTHING)
    _kept.entry = _NOTHING  # a slice that fails leaves nothing behind
    if key != setup.key:
        search, is_open = _build(setup)
    primal, objective = search.primal, search.problem.objective
    given = math.inf if task.incumbent is None else objective.value_at(task.incumbent)
    if task.incumbent is not None and given < primal.value:
        primal.improve(task.incumbent, given)
        search.reformulation.follow_incumbent()
    for node in task.frontier.nodes() if is_open else ():
        search.tree.add(node)
    search.limits.nodes, search.limits.node_limit = 0, task.node_limit
    search.clock.restart(task.time_limit)
    work = search.limits.work_without_nodes
    search.limits.work_limit = work + task.work_limit
    end = time.perf_counter() + task.seconds
    with watch_compilation(search.clock.extend, announce=False):
        search.loop.run(pause=lambda: search.limits.nodes > 0 and time.perf_counter() > end)
    report = Report(
        Frontier.of(search.tree.drain()),
        primal.incumbent.exact if primal.incumbent and primal.value < given else None,
        Standing.of(search),
        search.limits.nodes,
        search.plugins.take_statistics(),
        search.limits.work_without_nodes - work,
        search.effort.seconds,
        search.checker.seconds,
        search.near_misses.best,
    )
    search.effort.seconds = search.checker.seconds = 0.0
    _kept.entry = (setup.key, search, is_open and not search.root.is_exhausted)
    return report


def _build(setup: Setup) -> tuple[Search, bool]:
    model, plugins, settings = shipping.unpack(setup.recipe)  # from the client, over Dask's own channel
    settings = replace(settings, time_limit=None, work_limit=None)
    search = assemble(model, plugins, settings, Clock(), reports_near_misses(plugins, settings))
    # Two workers' dual reductions could each rely on the solutions that the other drops.
    search.presolver.dual = search.root.solve_components = None
    search.root.may_drop_tree = False
    return search, restore(search, setup.state)
