"""What all the interfaces have in common, against enumeration and SciPy's `linprog`."""

import importlib
import sys
import warnings

import cloudpickle
import numpy as np
import pytest
from scipy.optimize import linprog

import bnc
from bnc import testing
from tests.bnc.interfaces.tools import CVXPY, PuLP, Pyomo, SciPy, enumerated, knapsacks, objective, program

MODELLERS = [PuLP, Pyomo, CVXPY]
pytestmark = pytest.mark.filterwarnings("error::bnc.Notice")


class NotBoth(bnc.LazyConstraint):
    def __init__(self, x):
        self.x = x

    def check(self, candidate):
        if candidate.value(0.5 * self.x[0] + self.x[3] + 1) > 2:
            yield 0.5 * self.x[0] + 1 <= 2 - self.x[3]


@pytest.mark.parametrize("tool", [*MODELLERS, SciPy])
def test_the_optimum_is_that_of_enumeration(tool):
    for data in map(program, range(4)):
        assert tool(data).solve() == enumerated(data)


@pytest.mark.parametrize("tool", MODELLERS)
def test_a_lazy_constraint_speaks_the_tools_variables(tool):
    binding = 0
    for data in map(program, range(4)):
        data.cost[3] = 30 if data.maximize else -30
        made, best = tool(data), enumerated(data, lambda x: 0.5 * x[0] + x[3] <= 1)
        assert made.solve(plugins=[NotBoth(made.x)]) == best
        binding += best is not None and best != enumerated(data)
    assert binding


@pytest.mark.parametrize("tool", MODELLERS)
def test_a_separator_sees_the_point_and_its_cut_is_used(tool):
    data = program(1)
    data.cost, data.matrix, data.most = np.array([4.0, 5, 6]), 1 - np.eye(3), 1
    data.lower, data.upper = np.full(3, -np.inf), np.ones(3)
    made, seen = tool(data), []

    def triangle(node):
        values = node.value(made.x)
        seen.append([values[j] for j in range(3)])
        yield made.x[0] + made.x[1] + made.x[2] <= 1

    assert made.solve(separators=[triangle], presolve=False, heuristics=False) == 8.5
    assert seen[0] == [0.5] * 3 and made.result.separators["triangle"].applied == 1
    assert made.result.value(made.x[2]) == 1


@pytest.mark.parametrize("tool", MODELLERS)
@pytest.mark.parametrize("seed", [2, 3])
def test_duals_are_the_objectives_slopes(tool, seed):
    data = program(seed, integer=False)

    def optimum(shift):
        sign, lower, upper = -1 if data.maximize else 1, data.lower + shift, data.upper + shift
        sides = np.nan_to_num(np.concatenate([upper, -lower]), posinf=1e6)
        return (
            sign * linprog(sign * data.cost, np.vstack([data.matrix, -data.matrix]), sides, bounds=(0, 2)).fun
        )

    made = tool(data)
    assert made.solve() == pytest.approx(optimum(0) + data.constant)
    slopes = [(optimum(shift) - optimum(0)) * 1e4 for shift in 1e-4 * np.eye(4)]
    assert np.count_nonzero(np.round(slopes, 6)) and made.duals() == pytest.approx(slopes, abs=1e-6)
    assert float(made.result.value(objective(data, made.x))) == pytest.approx(optimum(0) + data.constant)


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("tool", [*MODELLERS, SciPy])
def test_rounded_data_get_a_tolerance_and_the_violation_is_told(tool, integer):
    data = program(0, integer)
    data.cost, data.matrix = np.array([1.0, 2.0]), np.array([[0.333333333333, 0.166666666666]])
    data.lower, data.upper = np.ones(1), np.full(1, np.inf)
    made = tool(data)
    assert made.solve() == pytest.approx(8.5) and float(made.result.violation) == pytest.approx(2e-12)
    assert integer or tool is SciPy or made.duals() == pytest.approx([12])
    with warnings.catch_warnings(action="ignore", category=bnc.Notice):
        assert tool(data).solve(feasibility_tolerance=0) is None


@pytest.mark.parametrize("seed", range(3))
def test_equations_that_only_rounding_keeps_apart_do_not_spoil_an_lp(seed):
    rng = np.random.default_rng(seed)
    independent, point, cost = rng.random((3, 8)), rng.random(8), rng.random(8)
    matrix = np.vstack([independent, rng.random((2, 3)) @ independent])
    found = bnc.milp(cost, constraints=(matrix, matrix @ point, matrix @ point))
    assert found.fun == pytest.approx(linprog(cost, A_eq=independent, b_eq=independent @ point).fun)
    assert 0 < found.violation < 1e-8


@pytest.mark.parametrize("tool", MODELLERS)
def test_a_warm_start_is_the_first_solution(tool):
    made, start = tool(knapsacks()), [1, 0, 0] * 10
    value = made.solve(start=start, node_limit=1, heuristics=False, separators=[])
    assert made.result.status == "node_limit" and value == knapsacks().cost @ start


def test_the_trivial_solution_is_there_at_any_time_limit():
    class NotNothing(bnc.LazyConstraint):
        def check(self, candidate):
            yield bnc.Cut([0, 1], [1, 1], lower=1)

    now, data = {"options": {"time_limit": 0}}, knapsacks()
    assert SciPy(data).solve(**now) == 0
    assert SciPy(data).solve(plugins=[NotNothing()], **now) is None
    data.lower[0] = 1
    assert SciPy(data).solve(**now) is None


@pytest.mark.parametrize("tool", [PuLP, Pyomo])
def test_a_partial_start_is_completed(tool):
    made, start = tool(knapsacks()), [1, 0, 0] * 8
    value = made.solve(start=start, node_limit=1, heuristics=False, separators=[])
    assert (
        value > knapsacks().cost[:24] @ start and made.result.value([made.x[j] for j in range(24)]) == start
    )


@pytest.mark.parametrize("tool", MODELLERS)
def test_the_converted_model_serves_the_kit_and_survives_pickling(tool):
    data = program(1)
    made = tool(data)
    model = made.interface.to_model(made.problem)
    assert bnc.solve(model).objective == enumerated(data)
    copy, lazy = cloudpickle.loads(cloudpickle.dumps((model, NotBoth(made.x))))
    assert bnc.solve(copy, plugins=[lazy]).objective == enumerated(data, lambda x: 0.5 * x[0] + x[3] <= 1)

    def wrong(node):
        yield made.x[0] + made.x[1] >= 5

    with pytest.raises(testing.Failure, match="wrong"):
        testing.check_separator(wrong, [model], examples=2)


@pytest.mark.parametrize("tool", MODELLERS)
def test_a_variable_of_another_model_is_refused(tool):
    with pytest.raises(bnc.InputError, match=r"x\S* (is not a variable|has no columns)"):
        tool(program(0)).solve(plugins=[NotBoth(tool(program(0)).x)])


@pytest.mark.parametrize("tool", [*MODELLERS, SciPy])
def test_a_misspelt_setting_is_refused(tool):
    with pytest.raises(bnc.InputError, match="time_limt"):
        tool(program(0)).solve(time_limt=3)


@pytest.mark.parametrize("tool", ["pulp", "pyomo", "cvxpy"])
def test_a_missing_tool_names_its_extra(tool, monkeypatch):
    for name in (tool, "pyomo.environ"):
        monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.delitem(sys.modules, f"bnc.interfaces.{tool}", raising=False)
    with pytest.raises(ImportError, match=rf"bnc-framework\[{tool}\]"):
        importlib.import_module(f"bnc.interfaces.{tool}")


@pytest.mark.parametrize("kind", [1, 2])
@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("tool", [PuLP, Pyomo])
def test_special_ordered_sets_agree_with_enumeration(tool, integer, kind):
    binding = 0
    for seed in range(4):
        data, order = program(seed, integer), np.random.default_rng(seed).permutation(5)
        # One row of ones keeps the vertices whole, so that enumeration serves the continuous models too.
        data.matrix, data.lower, data.upper = np.ones((1, 5)), np.full(1, -np.inf), np.full(1, 7.0)
        made, weights = tool(data), {int(j): place + 1 for place, j in enumerate(order)}
        if tool is PuLP:
            getattr(made.problem, f"sos{kind}")["s"] = {made.x[j]: weights[j] for j in range(5)}
        else:
            made.problem.s = made.pyo.SOSConstraint(var=made.x, weights=weights, sos=kind)

        def holds(x, order=order):
            return not x.any() or np.ptp(np.flatnonzero(x[order])) < kind

        assert made.solve(start=[0]) == enumerated(data, holds)
        assert bnc.solve(made.interface.to_model(made.problem)).objective == enumerated(data, holds)
        binding += enumerated(data, holds) != enumerated(data)
    assert binding


def test_a_fixed_variable_keeps_its_place_in_a_pyomo_set():
    data = program(1)
    data.cost, data.matrix, data.lower, data.upper = (
        np.array([5.0, 1, 1, 4]),
        np.ones((0, 4)),
        *np.ones((2, 0)),
    )
    made = Pyomo(data)
    made.problem.s = made.pyo.SOSConstraint(var=made.x, sos=2)
    made.x[2].fix(1)
    assert made.solve() == 1 + 2 * 4 + data.constant


def test_semi_continuous_variables_alone_make_no_lp():
    found = bnc.milp([1, 1.2], integrality=2, bounds=([2, 1.5], [9, 7]), constraints=([[1, 1]], 1, 20))
    assert found.x.tolist() == [0, 1.5] and found.mip_gap < 1e-9


@pytest.mark.parametrize("integrality", [0, 1])
@pytest.mark.parametrize("far", [1e12, 1e20, sys.float_info.max])
def test_a_far_side_gives_the_near_one_no_tolerance(far, integrality):
    for matrix, sides in (([[3, 5]], (22, far)), ([[-3, -5]], (-far, -22))):
        found = bnc.milp([1, 1], integrality=integrality, constraints=(matrix, *sides))
        assert (found.fun, found.violation) == (5 if integrality else 4.4, 0)


def test_a_row_of_large_whole_numbers_is_not_missed_by_default():
    budget = [[3_000_000_001, 2_000_000_000, 1_999_999_999]], -np.inf, 5_000_000_000
    found = bnc.milp([-5, -4, -3], integrality=1, bounds=(0, 1), constraints=budget)
    assert (found.fun, found.violation) == (-8, 0)


@pytest.mark.parametrize("integrality", [0, 1])
@pytest.mark.parametrize("limit", [{"bounds": (0, 1e20)}, {"constraints": ([[-2]], -1e30, 5)}])
def test_a_huge_limit_is_infinite_as_in_the_tools_own_solvers(limit, integrality):
    assert bnc.milp([-1], integrality=integrality, **limit).status == 3
