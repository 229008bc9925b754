"""Small problems whose solving calls the kernels."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bnc.heuristics.jump import FeasibilityJump
from bnc.linear import solve_lp
from bnc.model.model import Model
from bnc.plugins.kinds import Separator, is_built_in
from bnc.plugins.registry import select_separators
from bnc.search.dispatch.clock import Clock
from bnc.search.run import assemble, run
from bnc.settings import Settings


class _UntilStopped(Clock):
    def __init__(self, is_stopped: Callable[[], bool]) -> None:
        super().__init__()
        self._is_stopped = is_stopped

    def expired(self) -> bool:
        return self._is_stopped()


def search(is_stopped: Callable[[], bool]) -> None:
    """Call the kernels of the search and of the default separators. It is quick as plain Python too."""
    separators, settings = _general_separators(), Settings(node_limit=12, root_rounds=1)
    # Plain Python takes seconds over a jump that has anything to repair.
    easy = assemble(Model([0], [[1]], row_upper=1, integer=True), [], settings, Clock())
    easy.reformulation.load()
    easy.view.rng = np.random.default_rng(0)
    list(FeasibilityJump().search(easy.view))
    for model in _models():
        if is_stopped():
            return
        search = assemble(model, separators, settings, _UntilStopped(is_stopped))
        run(search, start=None)
        if search.clock.interrupted:  # a search keeps a KeyboardInterrupt to itself
            raise KeyboardInterrupt


def long_search() -> None:
    """Call the kernels that only larger problems reach: those of clique merging, and of learning."""
    identity, weights = np.eye(24), np.random.default_rng(1).integers(100, 1000, (3, 24))
    first, second = np.triu_indices(24, 1)
    stable_set = Model(-weights[0], identity[first] + identity[second], row_upper=1, upper=1, integer=True)
    halves = weights.sum(axis=1) // 2
    split = Model(weights[0] % 7, weights, halves - 5, halves + 5, upper=1, integer=True)
    for model in (stable_set, split):
        search = assemble(model, _general_separators(), Settings(node_limit=500), Clock())
        run(search, start=None)
        search.domain.nogoods.forget_half()


def _general_separators() -> list[Separator]:
    return [separator for separator in select_separators(None) if is_built_in(separator)]


def numbers() -> None:
    """Call the kernels that read doubles, and those that solve a dense basis exactly."""
    dense = np.random.default_rng(1).random((80, 80))
    solve_lp(Model(np.ones(80), dense, 1, 1, lower=-np.inf))


def _models() -> list[Model]:
    """A facility location, and a market split with a tree."""
    rng, sites, clients = np.random.default_rng(1), 4, 4
    flows = np.arange(sites * clients).reshape(sites, clients) + sites
    matrix = np.zeros((clients + sites + 3, sites + flows.size))
    for site in range(sites):
        matrix[np.arange(clients), flows[site]] = 1
        matrix[clients + site, [site, *flows[site]]] = [-rng.integers(15, 30), *np.ones(clients)]
    matrix[-3:, :3] = 1 - np.eye(3)
    demands = rng.integers(5, 20, clients)
    location = Model(
        np.concatenate([rng.integers(100, 300, sites), rng.integers(10, 150, flows.size) / 10]),
        matrix,
        np.concatenate([demands, np.full(sites + 3, -np.inf)]),
        np.concatenate([demands, np.zeros(sites), np.ones(3)]),
        upper=[1] * sites + [np.inf] * flows.size,
        integer=[1] * sites + [0] * flows.size,
    )
    weights = rng.integers(100, 1000, (2, 8))
    halves = weights.sum(axis=1) // 2
    split = Model(
        np.arange(10) > 7,
        np.hstack([weights, np.eye(2)]),
        halves,
        halves,
        upper=[1] * 8 + [np.inf] * 2,
        integer=np.arange(10) < 8,
    )
    return [location, split]
