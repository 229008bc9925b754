"""Pyomo's own tests of a solver, from the installed package: those that it runs on HiGHS."""

from inspect import getclosurevars

import pytest

pytest.importorskip("parameterized")
suite = pytest.importorskip("pyomo.contrib.solver.tests.solvers.test_solvers")

from bnc.interfaces.pyomo import BNC  # noqa: E402

SKIPPED = {
    "test_mutable_quadratic_objective_qp": "its objective is quadratic",
    "test_node_limit": "it sets HiGHS's own option mip_max_nodes",
}


def cases():
    for group in (suite.TestDualSignConvention, suite.TestSolvers):
        tests = {
            getclosurevars(t).nonlocals["func"] for name, t in vars(group).items() if name.endswith("_highs")
        }
        for test in sorted(tests, key=lambda test: test.__name__):
            marks = [pytest.mark.skip(reason=SKIPPED[test.__name__])] if test.__name__ in SKIPPED else []
            yield pytest.param(group, test, marks=marks, id=f"{group.__name__}.{test.__name__}")


@pytest.mark.parametrize(("group", "test"), list(cases()))
def test_pyomo(group, test, monkeypatch):
    monkeypatch.setattr(suite, "dual_solvers", [("bnc", BNC)])
    test(group(), *("bnc", BNC, False)[: test.__code__.co_argcount - 1])
