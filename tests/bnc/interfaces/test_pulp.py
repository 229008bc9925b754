import pytest

import bnc
from tests.bnc.interfaces.tools import PuLP, knapsacks, program

pulp = pytest.importorskip("pulp")

from bnc.interfaces.pulp import BNC  # noqa: E402


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("seed", [2, 3])
def test_duals_reduced_costs_and_slacks_have_the_signs_of_pulps_default_solver(seed):
    cbc = pulp.PULP_CBC_CMD(msg=False, mip=False)
    if not cbc.available():
        pytest.skip("PuLP has no CBC for this platform")
    found = []
    for solver in (cbc, BNC(msg=False, mip=False)):
        made = PuLP(program(seed, integer=False))
        made.x[4].cat = pulp.LpInteger
        made.problem.solve(solver)
        found.append([*made.duals(), *(v.dj for v in made.x), *(row.slack for row in made.rows)])
    assert found[1] == pytest.approx(found[0], abs=1e-5)


def test_limits_give_pulps_statuses_and_leave_no_old_values():
    made = PuLP(knapsacks())
    assert made.solve(maxNodes=1) > 0
    assert (made.problem.status, made.problem.sol_status) == (1, pulp.LpSolutionIntegerFeasible)
    assert made.solve(timeLimit=0, heuristics=False) is None
    assert (made.problem.status, made.problem.sol_status) == (0, pulp.LpSolutionNoSolutionFound)


@pytest.mark.parametrize("gap", [{"gapRel": 0.2}, {"gapAbs": 8000}])
def test_gaps_stop_the_search(gap):
    made = PuLP(knapsacks())
    value = made.solve(**gap)
    assert made.problem.sol_status == pulp.LpSolutionOptimal and 10 < made.result.bound - value < 0.2 * value


def test_the_log_goes_to_the_screen_and_a_copy_keeps_the_options(capsys):
    solver = pulp.getSolver("BNC", timeLimit=9, seed=4, threads=2).copy()
    assert solver.toDict() == {
        "solver": "BNC",
        "mip": True,
        "msg": True,
        "timeLimit": 9,
        "seed": 4,
        "threads": 2,
    }
    PuLP(program(0)).problem.solve(solver)
    assert "optimal" in capsys.readouterr().out


def test_options_of_another_solver_are_refused():
    with pytest.raises(bnc.InputError, match="as keywords"):
        BNC(options=["sec 10"])
