"""One program, given as arrays, in each tool; and each tool's answer in one form."""

import itertools
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import bnc


def program(seed, integer=True):
    """Rows `lower <= A x <= upper`, each with one side or an equality, over a box of small integers."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-4, 9, (4, 5)) / 2
    matrix[0] = [0, 1, 1, 0, -1]
    sides = matrix @ rng.integers(0, 3, 5) + [0 if integer else 0.25, 1.5, 4.5, -4.5]
    return SimpleNamespace(
        cost=rng.integers(-40, 40, 5) / 4,
        constant=2.5,
        matrix=matrix,
        lower=np.where([1, 0, 0, 1], sides, -np.inf),
        upper=np.where([1, 1, 1, 0], sides, np.inf),
        most=2,
        integer=integer,
        maximize=bool(seed % 2),
    )


def enumerated(data, allowed=lambda x: True):
    points = np.array(list(itertools.product(range(data.most + 1), repeat=len(data.cost))))
    activities = points @ data.matrix.T
    feasible = points[((data.lower <= activities) & (activities <= data.upper)).all(axis=1)]
    values = [data.cost @ x + data.constant for x in feasible if allowed(x)]
    return (max if data.maximize else min)(values, default=None)


def rows(data, x):
    for row, lower, upper in zip(data.matrix.tolist(), data.lower.tolist(), data.upper.tolist(), strict=True):
        body = sum(a * x[j] for j, a in enumerate(row))
        yield body == upper if lower == upper else body <= upper if upper < np.inf else body >= lower


def objective(data, x):
    return sum(c * x[j] for j, c in enumerate(data.cost.tolist())) + data.constant


class PuLP:
    def __init__(self, data):
        pulp = pytest.importorskip("pulp")
        self.interface = pytest.importorskip("bnc.interfaces.pulp")
        self.problem = pulp.LpProblem("p", pulp.LpMaximize if data.maximize else pulp.LpMinimize)
        kind = "Integer" if data.integer else "Continuous"
        # PuLP sorts by name, which here is not the order of the list.
        self.x = [self.problem.add_variable(f"x{99 - j}", 0, data.most, kind) for j in range(len(data.cost))]
        self.rows = list(rows(data, self.x))
        for part in (objective(data, self.x), *self.rows):
            self.problem += part

    def solve(self, start=None, **keywords):
        for variable, value in zip(self.x, start or (), strict=False):
            variable.varValue = value
        solver = self.interface.BNC(msg=False, warmStart=start is not None, **keywords)
        self.problem.solve(solver)
        self.result = solver.result
        return self.problem.objective.value()

    def duals(self):
        return [row.pi for row in self.rows]


class Pyomo:
    def __init__(self, data):
        self.pyo = pyo = pytest.importorskip("pyomo.environ")
        self.interface = pytest.importorskip("bnc.interfaces.pyomo")
        self.problem = m = pyo.ConcreteModel()
        kind = pyo.Integers if data.integer else pyo.Reals
        self.x = m.x = pyo.Var(range(len(data.cost)), bounds=(0, data.most), within=kind)
        m.goal = pyo.Objective(
            expr=objective(data, m.x), sense=pyo.maximize if data.maximize else pyo.minimize
        )
        m.rows, m.dual = pyo.ConstraintList(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
        for row in rows(data, m.x):
            m.rows.add(row)

    def solve(self, start=None, **keywords):
        self.x.set_values(dict(enumerate(start or ())))
        solver = self.pyo.SolverFactory("bnc")
        self.results = solver.solve(self.problem, warmstart=start is not None, **keywords)
        self.result = solver.result
        return None if self.result.objective is None else self.pyo.value(self.problem.goal)

    def duals(self):
        return [self.problem.dual[row] for row in self.problem.rows.values()]


class CVXPY:
    def __init__(self, data):
        cp = pytest.importorskip("cvxpy")
        self.interface = pytest.importorskip("bnc.interfaces.cvxpy")
        self.data, self.x = (
            data,
            cp.Variable(len(data.cost), "x", integer=data.integer, bounds=[0, data.most]),
        )
        self.rows = list(rows(data, self.x))
        goal = (cp.Maximize if data.maximize else cp.Minimize)(objective(data, self.x))
        self.problem = cp.Problem(goal, self.rows)

    def solve(self, start=None, **keywords):
        self.x.value = start
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self.problem.solve(self.interface.BNC(), **keywords)
        self.result = self.problem.solver_stats.extra_stats
        return None if self.x.value is None else self.problem.value

    def duals(self):
        """CVXPY's are those of `left <= right` in a minimisation."""
        signs = np.where(self.data.upper < np.inf, -1, 1) * (-1 if self.data.maximize else 1)
        return signs * [row.dual_value for row in self.rows]


class SciPy:
    def __init__(self, data):
        self.data, self.sign = data, -1 if data.maximize else 1

    def solve(self, **keywords):
        data = self.data
        self.answer = bnc.milp(
            self.sign * data.cost,
            integrality=data.integer,
            bounds=(0, data.most),
            constraints=(data.matrix, data.lower, data.upper),
            **keywords,
        )
        self.result = self.answer.result
        return None if self.answer.x is None else self.sign * self.answer.fun + data.constant


def knapsacks(items=30):
    """A program that needs a tree."""
    rng = np.random.default_rng(5)
    matrix = rng.integers(100, 1000, (5, items)).astype(float)
    return SimpleNamespace(
        cost=matrix.sum(axis=0) + rng.integers(0, 300, items),
        constant=0.0,
        matrix=matrix,
        lower=np.full(5, -np.inf),
        upper=matrix.sum(axis=1) // 2,
        most=1,
        integer=True,
        maximize=True,
    )
