"""PuLP's own tests of a solver, from the installed package."""

import pytest

suite = pytest.importorskip("pulp.tests.test_pulp")

from bnc.interfaces.pulp import BNC  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class TestPuLP(suite.BaseSolverTest.PuLPTest):
    solveInst = BNC

    def as_solver(self, name, test):
        """Some of the tests check nothing unless the solver has one of the names that they list."""
        self.solver.name = name
        test()

    def test_duals_as_for_cbc(self):
        self.as_solver("PULP_CBC_CMD", self.test_dual_variables_reduced_costs)

    def test_log_as_for_cbc(self):
        self.as_solver("PULP_CBC_CMD", self.test_logPath)

    def test_warm_start_as_for_gurobi(self):
        self.as_solver("GUROBI", self.test_initial_value)

    def test_sequential_solve_as_for_gurobi(self):
        self.as_solver("GUROBI", self.test_sequential_solve)

    @pytest.mark.soak
    def test_time_limit_as_for_highs(self):
        self.as_solver("HiGHS", self.test_measuring_solving_time)
