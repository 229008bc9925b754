import random

import numpy as np
import pytest

import bnc
from exactlp.highs import Outcome, WarmLP
from tests.bnc.search.oracle import Program, assert_right

BATCHES = range(0, 300, 100)


class LyingLP(WarmLP):
    """Returns false statuses, and perturbed points, duals and rays."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.random = random.Random(len(arguments[0]))

    def solve(self, *arguments, **keywords):
        outcome = super().solve(*arguments, **keywords)
        lies = [Outcome.OPTIMAL, Outcome.INFEASIBLE, Outcome.UNBOUNDED, Outcome.CUTOFF, Outcome.FAILED]
        return self.random.choice(lies) if self.random.random() < 0.25 else outcome

    def perturbed(self, values):
        size = self.random.choice([0, 1e-9, 1e-4, 1])
        noise = [self.random.gauss(0, size) for _ in range(len(values))]
        return values * (1 + np.array(noise)) + noise[::-1]

    def primal(self):
        return self.perturbed(super().primal())

    def duals(self):
        return self.perturbed(super().duals())

    def dual_ray(self):
        ray = super().dual_ray()
        return self.duals() if ray is None else self.perturbed(ray)


@pytest.mark.parametrize("first", BATCHES)
@pytest.mark.parametrize("backend", ["highs", "linprog"])
def test_default_mode_agrees_with_enumeration(first, backend):
    for seed in range(first, first + 100):
        program = Program(seed, badly_scaled=seed % 2)
        assert_right(program, bnc.solve(program.model(), lp_backend=backend), gap=1e-6)


@pytest.mark.parametrize("first", BATCHES)
@pytest.mark.parametrize("backend", ["highs", LyingLP])
def test_exact_mode_agrees_with_enumeration_whatever_the_lp_says(first, backend):
    for seed in range(1000 + first, 1100 + first):
        program = Program(seed, badly_scaled=True)
        result = bnc.solve(program.model(), exact=True, lp_backend=backend, presolve=seed % 3 > 0)
        assert_right(program, result)
        assert result.bound_rigorous


@pytest.mark.parametrize(
    "settings", [{"presolve": False, "heuristics": False, "separators": []}, {"use_lp": False}]
)
def test_the_bare_search_agrees_with_enumeration(settings):
    for seed in range(2000, 2100):
        program = Program(seed)
        assert_right(program, bnc.solve(program.model(), gap=0, **settings))


def test_the_random_programs_cover_every_status():
    statuses = [Program(seed, badly_scaled=seed % 2).answer()[0] for seed in range(200)]
    assert min(statuses.count(status) for status in ("optimal", "infeasible", "unbounded")) >= 5
