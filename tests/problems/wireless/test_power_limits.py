"""A site's own highest power holds in every method, in the audit and in the exported model."""

import dataclasses
import random

import pytest

from problems import wireless
from tests.problems.wireless.brute import tiny

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")


def check(kind, continuous, seed):
    """Returns whether the limits cost revenue."""
    free, rng = tiny(kind, seed, continuous=continuous), random.Random(seed)
    instance = dataclasses.replace(free, limits=[rng.choice([None, 5, 20, 30, 33, 50]) for _ in free.senders])
    optimum, problem = instance.optimum(), instance.problem()
    methods = ("big-m",) if continuous else ("discrete", "power-indexed", "wplan")
    designs = [wireless.solve(problem, method=method) for method in ("auto", "assignment", *methods)]
    for design in (*designs, wireless.solve(problem, method="box", heuristics=False)):
        assert design.result.status == "optimal", (seed, design.method)
        assert design.result.objective == instance.true_revenue(design.plan) == optimum, (seed, design.method)
    assert instance.true_revenue(wireless.least_powers(designs[0].plan)) == optimum
    return optimum < free.optimum()


@pytest.mark.parametrize("continuous", [False, True])
def test_every_method_agrees_with_enumeration(continuous):
    assert any([check(kind, continuous, seed) for kind in ("basic", "wimax", "dvbt") for seed in range(3)])  # noqa: C419


@pytest.mark.soak
@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("kind", ["basic", "wimax", "dvbt"])
def test_many_limits(kind, continuous):
    assert sum(check(kind, continuous, seed) for seed in range(3, 40)) > 0


@pytest.mark.parametrize("powers", [{"levels": "20,30"}, {"max_power": 30}])
def test_the_audit_and_the_export_know_the_limits(powers):
    def problem(limit):
        network = wireless.Network.of([[-115]], power_limits=[limit])
        return wireless.Problem(network, sir=9, noise=-100, **powers)

    plan = wireless.solve(problem(None)).plan
    verdict = wireless.audit(dataclasses.replace(plan, problem=problem(23)))
    assert (plan.revenue, verdict.bad_powers, verdict.servable) == (1, ("T1",), False)
    assert problem(23).fingerprint != problem(None).fingerprint == problem(30).fingerprint
    network = wireless.Network.of([[-110, -200], [-125, -100]], power_limits=[None, 20], revenue=[1, 2])
    limited = wireless.Problem(network, sir=9, noise=-100, **powers)
    model = wireless.build_model(limited)
    upper = dict(zip(model.variable_names, model.upper, strict=True))
    assert upper["z_2_2"] == 0 if limited.levels else upper["p_2"] == 0.1
