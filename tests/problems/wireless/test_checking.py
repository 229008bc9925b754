import itertools
import json
import random
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

import bnc
from problems import wireless
from problems.wireless.assignment import find_powers
from problems.wireless.decibels import lin, parse_levels
from problems.wireless.problem import Services
from tests.problems.wireless import brute


def test_lin_rounds_to_thirty_digits():
    assert lin(mpq(3)) == mpq("1.99526231496887960135245539674")
    assert (lin(mpq(0)), lin(mpq(-200))) == (1, mpq(1, 10**20))
    for hundredths in random.Random(0).sample(range(-30000, 30000), 200):
        assert lin(mpq(hundredths, 100)) == brute.lin(Fraction(hundredths, 100))


def test_levels():
    assert parse_levels("40, 20,off,30:31:0.5") == (20, 30, mpq(61, 2), 31, 40)
    assert parse_levels([-0.1, "2"]) == (mpq(-1, 10), 2)
    for text in ("", "40:20", "1:2:0", "1:2:3:4", "x", "0:100:1e-200", "inf", "1e9"):
        with pytest.raises(bnc.InputError, match="--levels"):
            parse_levels(text)


@pytest.mark.parametrize("kind", ["basic", "wimax", "dvbt"])
@pytest.mark.parametrize("continuous", [False, True])
def test_the_audit_agrees_with_the_definition(kind, continuous):
    outcomes = set()
    for seed in range(25):
        instance, rng = brute.tiny(kind, seed, continuous=continuous), random.Random(seed)
        instance.bandwidth = instance.bandwidth and 100
        problem = instance.problem()
        choices = [mpq(0), mpq(1), mpq(1, 10), mpq(1, 3)] if continuous else [None, *problem.levels]
        powers = [rng.choice(choices) for _ in range(problem.emitters)]
        claims = [
            (
                t,
                max(instance.senders, key=lambda b: (row[b] or -300) + rng.gauss(0, 10)),
                rng.randrange(problem.channels),
                0,
            )
            for t, row in enumerate(instance.gains[:4])
        ]
        verdict = wireless.audit(wireless.Plan(problem, powers, Services.of(claims)))
        exact = [None if power is None else Fraction(str(power)) for power in powers]
        failing = {
            f"P{t + 1}"
            for t, s, f, h in claims
            if not instance.serves(t, s, h, exact[f * problem.transmitters :])
        }
        assert set(verdict.failing) == failing and verdict.served == len(claims) - len(failing)
        assert (verdict.worst_violation > 0) == bool(failing)
        assert verdict.servable == instance.is_servable(claims)
        if not verdict.servable:
            assert not instance.is_servable(
                [claim for claim in claims if f"P{claim[0] + 1}" in verdict.conflict]
            )
        outcomes.add(verdict.servable)
    assert outcomes == {True, False}


@pytest.mark.parametrize("powers", [{"max_power": 40}, {"levels": "20:40"}])
def test_a_sum_of_interferers_fails_where_no_cycle_is_negative(powers):
    gains = [
        [-100, -112, -112, None],
        [-112, -100, -112, None],
        [-112, -112, -100, None],
        [None, None, None, -90],
    ]
    problem = wireless.Problem(wireless.Network.of(gains), noise=-100, sir=10, **powers)
    services = Services.of((k, k, 0, 0) for k in range(4))
    assert sorted(find_powers(problem, services).conflict) == [0, 1, 2]
    assert find_powers(problem, services.take([0, 1, 3])).powers is not None


def test_least_powers_are_the_least_fixed_point():
    problem = wireless.Problem(
        wireless.Network.of([[-100, -120], [-130, -110]]), noise=-100, sir=10, max_power=40
    )
    plan = wireless.least_powers(
        wireless.Plan(problem, [mpq(1)] * 2, Services.of([(0, 0, 0, 0), (1, 1, 0, 0)]))
    )
    # p1 = 10 + p2 / 10 and p2 = 100 + p1 / 10, in milliwatts.
    assert plan.power == {"T1": Fraction(2000, 99) / 10**4, "T2": Fraction(10100, 99) / 10**4}
    assert plan.total_power == Fraction(12100, 99)


def test_refined_powers_are_close_and_still_serve():
    plan = wireless.solve(wireless.example("city-100x8", max_power=40), node_limit=1).plan
    exact, refined = wireless.least_powers(plan), wireless.least_powers(plan, tolerance=1e-25)
    assert wireless.audit(refined).passed and refined.server == plan.server
    assert 0 < refined.total_power - exact.total_power < exact.total_power / 10**18


def test_least_levels_match_enumeration():
    for seed in range(10):
        instance = brute.tiny("basic", seed)
        plan = wireless.solve(instance.problem()).plan
        claims = list(zip(plan.services.receiver, plan.services.server, strict=True))
        least = min(
            sum(brute.lin(Fraction(power)) for power in powers if power is not None)
            for powers in itertools.product([None, *instance.levels], repeat=len(instance.senders))
            if all(instance.serves(t, s, 0, powers) for t, s in claims)
        )
        assert wireless.least_powers(plan).total_power == least


def test_the_audit_sees_a_hair_a_full_channel_and_a_forbidden_power():
    network = wireless.Network.of([["-131.00000000000000000001"], [-100], [-100]], demand=[0, 2, 2])
    problem = wireless.Problem(network, noise=-100, sir=9, levels=[30], bandwidth=3)
    verdict = wireless.audit(wireless.Plan(problem, [mpq(40)], Services.of((t, 0, 0, 0) for t in range(3))))
    assert (verdict.failing, verdict.crowded_out, verdict.bad_powers) == (("P1",), ("P3",), ("T1",))
    assert verdict.worst_violation == pytest.approx(1e-20, rel=1e-6, abs=0)
    assert (verdict.served, verdict.servable, verdict.passed) == (1, False, False)


@pytest.mark.parametrize("suffix", ["csv", "json"])
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("city-25x3", {"levels": "20:40:2.5"}),
        ("city-25x3", {"max_power": 40}),
        ("wimax-16x2", {}),
        ("dvbt-25x4", {}),
    ],
)
def test_plans_survive_their_files(tmp_path, suffix, name, changes):
    problem = wireless.example(name, **changes)
    plan = wireless.solve(problem, method="box", node_limit=1).plan
    plan = wireless.least_powers(plan) if "max_power" in changes else plan
    wireless.write_plan(plan, tmp_path / f"plan.{suffix}")
    assert wireless.read_plan(tmp_path / f"plan.{suffix}", problem).to_json() == plan.to_json()
    assert plan.services.size


def test_names_stay_text_in_a_plan(tmp_path):
    network = wireless.Network.of(
        [[-100, None], [None, -100]], receivers=["=1+1", "007"], transmitters=["@a", "1.0"]
    )
    problem = wireless.Problem(network, noise=-100, sir=9, levels=[-5, 40])
    plan = wireless.solve(problem).plan
    wireless.write_plan(plan, tmp_path / "plan.csv")
    assert "'=1+1" in (tmp_path / "plan.csv").read_text()
    assert wireless.read_plan(tmp_path / "plan.csv", problem).server == {"=1+1": "@a", "007": "1.0"}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"power": {"T9": 40}, "server": {}}, "no transmitter 'T9'"),
        ({"power": {"T1": "high"}, "server": {}}, "power of 'T1'.*not a number"),
        ({"power": {"T1": [40, 40]}, "server": {}}, "each of the 1 channels"),
        ({"power": {}, "server": {"P99": "T1"}}, "no receiver 'P99'"),
        ({"power": [], "server": {}}, "must map names"),
        ({"format": 2, "solution": {}}, "format is 2"),
        ({"solution": None}, "no plan in it"),
        ('{"server": {"P1": "T1", "P1": "T2"}}', "two different values"),
        ('{"server": ', "line 1"),
        ("a,b\n1,2\n", "columns transmitter"),
        ("transmitter,power_dbm,point\nT1,40,P1\nT2,30,P1\n", "line 3: 'P1' is served twice"),
        ("transmitter,power_dbm,point\nT1,40,P1\nT1,30,P2\n", "line 3: 'T1' has two different powers"),
    ],
)
def test_bad_plans(tmp_path, content, message):
    (tmp_path / "plan").write_text(content if isinstance(content, str) else json.dumps(content))
    with pytest.raises(bnc.InputError, match=message):
        wireless.read_plan(tmp_path / "plan", wireless.example("city-4x2"))


def test_window_sums_do_not_cancel():
    instance = brute.tiny("dvbt", 0)
    instance.gains, instance.guard = [[-10, -220, -215, -10]], 4
    instance.points, instance.sites, instance.revenue = (
        [(0, 0)],
        [(0, 1000), (0, 2000), (0, 3000), (0, 9000)],
        [1],
    )
    sir = instance.problem().ratios(np.ones(4), np.zeros(4))[0, :, 0]
    assert sir[1] == pytest.approx(10**-8 + 10**-7.5, rel=1e-13)
