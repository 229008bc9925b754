"""The gap closed, and the debug solution."""

import numpy as np
import pytest
import zoo

import bnc
from bnc.testing import gap_closed

PLAIN = {"presolve": False, "heuristics": False}
KNAPSACK = bnc.Model([7, 6, 5], [[5, 5, 5]], row_upper=12, upper=1, integer=True, maximize=True)


class OneRow(bnc.Separator):
    def __init__(self, name, variables):
        self._name, self.variables = name, variables

    @property
    def name(self):
        return self._name

    def separate(self, node):
        yield bnc.Cut(self.variables, [1, 1, 1], upper=2)


@pytest.mark.parametrize("sign", [1, -1])
def test_each_family_closes_its_own_share(sign):
    # The two knapsacks' LPs exceed their optima by 2 and by 6.
    cost = sign * np.array([7, 6, 5, 21, 18, 15])
    model = bnc.Model(
        cost, np.kron(np.eye(2), [5, 5, 5]), row_upper=12, upper=1, integer=True, maximize=sign > 0
    )
    gap = gap_closed(model, [OneRow("left", [0, 1, 2]), OneRow("right", [3, 4, 5]), zoo.Silent()])
    assert (gap.lp_bound, gap.optimum, gap.proven) == (pytest.approx(sign * 60), sign * 52, True)
    shares = {name: run.closed for name, run in gap.alone.items()}
    assert shares == pytest.approx({"left": 0.25, "right": 0.75, "Silent": 0}, abs=1e-6)
    assert gap.together.closed == pytest.approx(1) and gap.together.cuts == 2
    assert "25.0%" in str(gap)


def test_a_model_without_a_gap_has_no_share():
    gap = gap_closed(KNAPSACK.replace(row_upper=10), [zoo.Cover()])
    assert gap.together.closed is None and "no gap" in str(gap)


@pytest.mark.parametrize(
    ("model", "optimum", "message"),
    [(KNAPSACK.replace(row_lower=11), None, "infeasible"), (KNAPSACK, 99, "better than the LP bound")],
)
def test_a_gap_that_makes_no_sense_is_refused(model, optimum, message):
    with pytest.raises(bnc.InputError, match=message):
        gap_closed(model, [zoo.Cover()], optimum=optimum)


def test_covers_close_part_of_a_real_gap(shared_data):
    model = bnc.read(next((shared_data / "miplib3").glob("p0033*")))
    gap = gap_closed(model, "knapsack-cover,gomory", optimum=3089)
    assert all(0.1 < run.closed <= 1 + 1e-9 for run in (*gap.alone.values(), gap.together))


class WrongCut(bnc.Separator):
    def separate(self, node):
        yield bnc.Cut([0, 1, 2], [1, 1, 1], upper=1)


class WrongBound(bnc.Propagator):
    def propagate(self, node):
        yield bnc.Tighten(0, upper=0)


class WrongPruning(bnc.Relaxation):
    def bound(self, node):
        return bnc.Bound(12)


class WrongBranching(bnc.BranchingRule):
    def branch(self, node):
        return [bnc.Child([bnc.Tighten(0, upper=0)]), bnc.Child([bnc.Tighten(1, upper=0)])]


@pytest.mark.parametrize("kind", [WrongCut, WrongBound, WrongPruning, WrongBranching])
def test_the_debug_solution_names_the_culprit(kind):
    with pytest.raises(bnc.DebugSolutionError) as caught:
        bnc.solve(
            KNAPSACK, separators=[zoo.Silent()], plugins=[kind()], debug_solution={"x0": 1, "x1": 1}, **PLAIN
        )
    assert caught.value.culprit == kind.__name__


def test_the_debug_solution_lets_local_cuts_pass_elsewhere():
    rng = np.random.default_rng(1)
    weights = rng.integers(5, 40, (3, 10))
    model = bnc.Model(
        weights.sum(axis=0), weights, row_upper=weights.sum(axis=1) // 2, upper=2, integer=True, maximize=True
    )
    best = bnc.solve(model, separators="none")
    result = bnc.solve(model, separators=[zoo.LocalRounding()], debug_solution=best.x, **PLAIN)
    assert result.objective == best.objective and result.nodes > 1
    assert result.separators["LocalRounding"].cuts > 0
