import pytest

import bnc
from benchmarks import peers


@pytest.fixture(params=[("highs", "highspy"), ("scip", "pyscipopt")], ids=lambda pair: pair[0])
def solve(request):
    pytest.importorskip(request.param[1])
    return peers.SOLVERS[request.param[0]]


def test_sense_constant_ranges_and_integers_reach_the_peer(solve):
    model = bnc.Model([5, 4], [[6, 4], [1, -1]], [0, -1], [25, 1], integer=True, maximize=True, offset=10)
    answer = solve(model, time_limit=30)
    assert answer.status == "optimal"
    assert [answer.objective, answer.bound, *answer.x] == pytest.approx([32, 32, 2, 3])
    assert answer.history[-1][2] == pytest.approx(32)
    assert solve(model.replace(integer=False)).bound == pytest.approx(32.9)


def test_infeasible(solve):
    answer = solve(bnc.Model([1], [[2]], 1, 1, integer=True))
    assert (answer.status, answer.objective, answer.x) == ("infeasible", None, None)
