import pytest

import bnc
from tests.bnc.interfaces.tools import Pyomo, enumerated, knapsacks, program

pyo = pytest.importorskip("pyomo.environ")

from pyomo import gdp  # noqa: E402

from bnc.interfaces.pyomo import to_model  # noqa: E402


def test_statuses_are_reported_and_not_raised():
    m, solver = pyo.ConcreteModel(), pyo.SolverFactory("bnc")
    m.x = pyo.Var(within=pyo.Integers)
    m.goal = pyo.Objective(expr=m.x)
    assert solver.solve(m).solver.termination_condition == "unbounded"
    m.half = pyo.Constraint(expr=2 * m.x == 1)
    assert solver.solve(m).solver.termination_condition == "infeasible" and m.x.value is None


def test_limits_and_gaps_arrive_by_each_route_and_hold_for_one_solve(tmp_path):
    m, solver = Pyomo(knapsacks()).problem, pyo.SolverFactory("bnc", options={"node_limit": 1})
    assert solver.solve(m, timelimit=0).solver.termination_condition == "maxTimeLimit"
    results = solver.solve(m, logfile=tmp_path / "log")
    assert results.solver.termination_condition == "maxIterations"
    assert results.problem.lower_bound == pyo.value(m.goal) < results.problem.upper_bound
    assert "node_limit" in (tmp_path / "log").read_text() and not len(m.dual)
    assert pyo.check_optimal_termination(solver.solve(m, options={"gap": 0.2}))
    solver.options["absolute_gap"] = 8000
    assert pyo.check_optimal_termination(solver.solve(m))


@pytest.mark.parametrize("integer", [False, True])
def test_a_solution_can_be_loaded_later(integer):
    now, later = Pyomo(program(2, integer)), Pyomo(program(2, integer))
    results = pyo.SolverFactory("bnc").solve(later.problem, load_solutions=False)
    assert later.x[0].value is None
    later.problem.solutions.load_from(results)
    assert pyo.value(later.problem.goal) == now.solve()
    assert integer or later.duals() == now.duals()


def test_a_plug_in_may_yield_the_models_own_constraints_and_name_any_variable():
    data = program(1)
    made = Pyomo(data)
    m = made.problem
    m.rows.deactivate()
    m.spare, m.one = pyo.Var(bounds=(0, 9)), pyo.Var(initialize=1)
    m.one.fix()

    class Rows(bnc.LazyConstraint):
        def check(self, candidate):
            assert candidate.value(m.one) == 1 and len(candidate.value(m.x[:])) == 5
            yield from (m.rows, (3, m.spare + m.one, 3), pyo.Constraint.Skip)

    assert made.solve(plugins=[Rows()]) == enumerated(data) and m.spare.value == 2


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (lambda m: pyo.Constraint(expr=m.x[0] * m.x[1] <= 1), "extra is not linear"),
        (lambda m: pyo.Objective(expr=m.x[0]), "several objectives are active: goal, extra"),
        (lambda m: gdp.Disjunction(expr=[[m.x[0] <= 0], [m.x[1] <= 0]]), "extra.* is a Disjunct"),
        (lambda m: pyo.LogicalConstraint(expr=pyo.BooleanVar()), "extra is a LogicalConstraint"),
        (lambda m: pyo.Var(within=pyo.RangeSet(0, 6, 2)), "domain of extra"),
        (lambda m: pyo.Constraint(expr=float("nan") * m.x[1] <= 1), r"x\[1\] in extra is nan"),
    ],
)
def test_what_is_not_linear_is_refused_by_name(component, message):
    m = Pyomo(program(0)).problem
    m.extra = component(m)
    with pytest.raises(bnc.InputError, match=message):
        to_model(m)


def test_an_abstract_model_is_refused():
    with pytest.raises(bnc.InputError, match="create_instance"):
        to_model(pyo.AbstractModel())
