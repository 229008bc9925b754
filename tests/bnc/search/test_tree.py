import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bnc
from bnc.search.tree import tree
from tests.bnc.search.models import Nodes, market_split


@pytest.mark.parametrize("seed", range(12))
def test_searches_that_go_depth_first_from_the_start_agree_with_a_peer(seed, monkeypatch):
    monkeypatch.setattr(tree, "_SETTLING_NODES", 0)
    monkeypatch.setattr(tree, "_DEPTH_FIRST_NODES", 3 + 10 * seed)
    rng = np.random.default_rng(seed)
    matrix, upper, integer = rng.integers(-5, 40, (5, 22)), rng.integers(1, 4, 22), np.arange(22) >= seed % 3
    cost, sides = matrix.sum(axis=0) + rng.integers(0, 20, 22), matrix @ upper // 2
    peer = milp(
        -cost,
        constraints=LinearConstraint(matrix, ub=sides),
        integrality=integer,
        bounds=Bounds(0, upper),
        options={"mip_rel_gap": 0},
    )
    model = bnc.Model(
        cost, matrix, row_upper=sides, upper=upper, integer=integer, maximize=True, offset="1/3"
    )
    result = bnc.solve(model, exact=seed % 2 == 0, heuristics=False, separators=[])
    assert float(result.objective) == pytest.approx(1 / 3 - peer.fun, rel=1e-6)


def test_a_listener_sees_the_whole_tree_and_does_not_change_it():
    model, listener = market_split(columns=16)[0], Nodes()
    result = bnc.solve(model, plugins=[listener])
    assert len(listener.events) == result.nodes == bnc.solve(model).nodes > 400
    depths = {-1: -1}
    for event in listener.events:
        assert event.node not in depths
        assert event.depth == depths[event.parent] + 1
        depths[event.node] = event.depth
