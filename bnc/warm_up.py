"""On the first run after installing, compile the general kernels together.

Otherwise each would be compiled by the first search to need it, and that search would overrun its limit.
"""

from __future__ import annotations

import numpy as np

from bnc.heuristics.jump import FeasibilityJump
from bnc.kernels.jit import kernel
from bnc.model.model import Model
from bnc.plugins.kinds import is_built_in
from bnc.plugins.registry import select_separators
from bnc.search.dispatch.clock import Clock
from bnc.search.run import assemble, run
from bnc.settings import Settings


@kernel
def _sentinel() -> None:
    """Whether this came from the cache tells whether this installation has run before."""


_sentinel()  # numba also finishes its own start-up here, and not within a search's time
_is_first_run = hasattr(_sentinel, "stats") and not _sentinel.stats.cache_hits


def compile_all_on_first_run(clock: Clock) -> None:
    global _is_first_run
    if not _is_first_run:
        return
    _is_first_run = False
    inner, left = clock.inner(None), clock.seconds_left()
    clock.restart(np.inf)
    separators = [separator for separator in select_separators(None) if is_built_in(separator)]
    for model in _exercises():
        search = assemble(model, separators, Settings(node_limit=100), inner)
        search.reformulation.load()
        search.view.rng = np.random.default_rng(0)
        list(FeasibilityJump().search(search.view))
        run(search, start=None)
    clock.restart(left)


def _exercises() -> list[Model]:
    """A facility location, a market split with a large tree, and a dense LP for the modular exact solver."""
    rng, sites, clients = np.random.default_rng(1), 8, 10
    flows = np.arange(sites * clients).reshape(sites, clients) + sites
    matrix = np.zeros((clients + sites + 3, sites + flows.size))
    for site in range(sites):
        matrix[np.arange(clients), flows[site]] = 1
        matrix[clients + site, [site, *flows[site]]] = [-rng.integers(25, 60), *np.ones(clients)]
    matrix[-3:, :3] = 1 - np.eye(3)
    demands = rng.integers(5, 20, clients)
    location = Model(
        np.concatenate([rng.integers(100, 300, sites), rng.integers(1, 15, flows.size)]),
        matrix,
        np.concatenate([demands, np.full(sites + 3, -np.inf)]),
        np.concatenate([demands, np.zeros(sites), np.ones(3)]),
        upper=[1] * sites + [np.inf] * flows.size,
        integer=[1] * sites + [0] * flows.size,
    )
    weights = rng.integers(100, 1000, (2, 16))
    halves = weights.sum(axis=1) // 2
    split = Model(
        np.arange(18) > 15,
        np.hstack([weights, np.eye(2)]),
        halves,
        halves,
        upper=[1] * 16 + [np.inf] * 2,
        integer=np.arange(18) < 16,
    )
    dense = rng.random((80, 80))
    return [location, split, Model(np.ones(80), dense, dense.sum(axis=1), dense.sum(axis=1))]
