import numpy as np
import pytest

import bnc
from tests.bnc.interfaces.tools import CVXPY, knapsacks

cp = pytest.importorskip("cvxpy")

from bnc.interfaces.cvxpy import BNC, to_model  # noqa: E402


def test_a_limit_gives_user_limit_or_an_error():
    made = CVXPY(knapsacks())
    assert made.solve(node_limit=1) > 0 and made.problem.status == cp.USER_LIMIT
    with pytest.raises(cp.SolverError, match="time_limit"):
        made.solve(time_limit=0, heuristics=False)


def test_matrices_keep_their_shape_and_names_in_plug_ins():
    t, x, cap = cp.Variable(name="t", nonneg=True), cp.Variable((2, 3), "x", boolean=True), cp.Parameter()
    worth, cap.value = np.array([[1, 9, 2], [8, 3, 7]]), 1
    problem = cp.Problem(cp.Maximize(cp.sum(cp.multiply(worth, x)) - cp.abs(t - 2)))

    class OnePerRow(bnc.LazyConstraint):
        def check(self, candidate):
            assert candidate.value(x.T).shape == (3, 2)
            yield cp.sum(x, axis=1) <= cap

    assert problem.solve(BNC(plugins=[OnePerRow()])) == 17
    result = problem.solver_stats.extra_stats
    assert x.value.tolist() == result.value(x).tolist() == [[0, 1, 0], [1, 0, 0]]
    assert {name for name, value in result.values.items() if value} == {"t", "x[0,1]", "x[1,0]"}


def test_a_cone_is_refused():
    with pytest.raises(cp.SolverError, match="BNC cannot solve"):
        to_model(cp.Problem(cp.Minimize(cp.norm(cp.Variable(3, integer=True) - 0.5))))
