"""CVXPY's own tests of a solver of linear and mixed-integer problems, from the installed package."""

import pytest

suite = pytest.importorskip("cvxpy.tests.solver_test_helpers")

from bnc.interfaces.cvxpy import BNC  # noqa: E402

SKIPPED = {"test_lp_7": "it imports the solver SDPA, and tests only that solver's multiple precision"}
SLOW = {"test_mi_lp_6"}
NAMES = [name for name in vars(suite.StandardTestLPs) if name.startswith("test_")]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.soak] * (name in SLOW)) for name in NAMES]
)
def test_standard_lps(name):
    if name in SKIPPED:
        pytest.skip(SKIPPED[name])
    getattr(suite.StandardTestLPs, name)(BNC())


@pytest.mark.parametrize("name", [n for n in vars(suite.StandardTestInfeasibleProblems) if "test_lp" in n])
def test_proofs_of_infeasibility(name):
    getattr(suite.StandardTestInfeasibleProblems, name)(BNC())
