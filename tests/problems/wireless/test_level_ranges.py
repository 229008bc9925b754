"""The fixings, covers and branchings that follow from a node's ranges of levels."""

import numpy as np
import pytest
from hypothesis import strategies as st

import bnc
from bnc import testing
from problems import wireless
from problems.wireless.formulations import Formulation
from problems.wireless.level_ranges import PowersFirst, ReceiverCovers
from tests.problems.test_user_constraints import seeds
from tests.problems.wireless.brute import tiny

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")


def case(seed, make):
    instance = tiny("dvbt" if seed % 2 else "basic", seed)
    instance.gains, instance.revenue = [row[:3] for row in instance.gains[:2]], [1] * 2
    instance.points = instance.points and instance.points[:2]
    instance.sites = instance.sites and instance.sites[:3]
    instance.levels = instance.levels[-2:]
    formulation = Formulation(instance.problem(), "power-indexed")
    services = formulation.problem.services

    class Definition(bnc.LazyConstraint):
        def check(self, candidate):
            chosen = services.take(candidate.x[: services.size] == 1)
            powers = [None if p is None else int(p) for p in formulation.powers_near(candidate.x)]
            if not all(instance.serves(t, s, 0, powers) for t, s in zip(*chosen[:2], strict=True)):
                yield bnc.REJECT

    model = formulation.model()
    point = np.full(model.num_variables, 1 / (len(instance.levels) + 1))  # no vertex of this LP is fractional
    point[: services.size] = 1 / 3
    return testing.Case(model, make(formulation), lazy=Definition(), point=point)


@pytest.mark.parametrize("examples", [8, pytest.param(200, marks=pytest.mark.soak)])
@pytest.mark.parametrize(
    ("check", "make"),
    [
        (testing.check_separator, lambda f: ReceiverCovers(f.level_rows)),
        (testing.check_propagator, lambda f: PowersFirst(f.problem, f.level_rows)),
        (testing.check_branching_rule, lambda f: PowersFirst(f.problem, f.level_rows)),
    ],
)
def test_the_kit_finds_no_fault(check, make, examples):
    check(cases=st.integers(0, 500).map(lambda seed: case(seed, make)), examples=examples)


@seeds(2, 30)
def test_the_search_finds_the_best_of_all_powers(seed):
    """Without heuristics, so that an early optimum cannot hide a wrong cut."""
    rng = np.random.default_rng(seed)
    gains = np.round(wireless.generate("city", 40, 5, seed=seed).gains + rng.normal(0, 1, (40, 5)), 6)
    revenue, levels = rng.integers(1, 9, 40), [20, 27, 31, 40]
    network = wireless.Network.of(gains, revenue=revenue)
    milliwatts = [0, *(10 ** (level / 10) for level in levels)]
    signals = np.stack(np.meshgrid(*[milliwatts] * 5), -1).reshape(-1, 1, 5) * 10 ** (gains / 10)
    strongest = signals.max(axis=2)
    optimum = ((strongest >= 10**0.6 * (1e-10 + signals.sum(axis=2) - strongest)) @ revenue).max()
    problem = wireless.Problem(network, noise=-100, sir=6, levels=levels)
    result = wireless.solve(problem, method="power-indexed", heuristics=False).result
    assert (result.status, result.objective, result.bound_rigorous) == ("optimal", optimum, True)
    assert result.separators["receiver-cover"].applied and "negative-cycle" not in result.separators


def test_a_cover_counts_every_server_that_an_interferer_drowns():
    # T3 at 40 dBm drowns both T1 and T2.
    problem = wireless.Problem(wireless.Network.of([[-100, -100, -95]]), noise=-100, sir=9, levels="40")
    formulation = Formulation(problem, "power-indexed")
    model = formulation.model()
    node = testing.make_node(model, point=[0.5, 0.5, 0, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5])
    ((cut,),) = ReceiverCovers(formulation.level_rows).separate(node)
    terms = {model.variable_names[j]: value for j, value in zip(cut.indices, cut.coefficients, strict=True)}
    assert terms == {"x_1_1": 1, "x_1_2": 1, "z_3_0": -1} and cut.upper == 0
