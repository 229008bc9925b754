import csv
import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pytest

import bnc
from problems import wireless
from problems.effort import Effort
from problems.wireless import box, box_kernel
from problems.wireless.box_model import BoxModel
from problems.wireless.descent import Descent
from problems.wireless.wplan import stage_steps
from tests.problems.wireless.brute import tiny

OVER_LEVELS = ("auto", "discrete", "power-indexed", "wplan", "assignment")
CONTINUOUS = ("auto", "big-m", "assignment")
pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")


def proved(design):
    result = design.result
    assert result.status == "optimal" and result.bound_rigorous
    assert result.objective == design.plan.revenue
    assert result.bound == pytest.approx(float(result.objective))
    return result.objective


@pytest.mark.parametrize("kind", ["basic", "wimax", "dvbt"])
@pytest.mark.parametrize("continuous", [False, True])
def test_every_method_agrees_with_enumeration(kind, continuous):
    for seed in range(6):
        instance = tiny(kind, seed, continuous=continuous)
        optimum, problem = instance.optimum(), instance.problem()
        designs = [wireless.solve(problem, method=m) for m in (CONTINUOUS if continuous else OVER_LEVELS)]
        designs.append(wireless.solve(problem, method="box", heuristics=False))
        for design in designs:
            assert proved(design) == instance.true_revenue(design.plan) == optimum, (seed, design.method)


@pytest.mark.parametrize("kind", ["basic", "wimax", "dvbt"])
@pytest.mark.parametrize("continuous", [False, True])
def test_the_indicator_variants_agree_with_enumeration(kind, continuous):
    instance = tiny(kind, 1, continuous=continuous)
    problem = instance.problem()
    design = wireless.solve(problem, indicators=True, heuristics=False)
    assert proved(design) == instance.true_revenue(design.plan) == instance.optimum()
    model = wireless.build_model(problem, indicators=True)
    assert len(model.logic.indicators.names) == problem.services.size
    assert bnc.solve(model).objective == design.result.objective


@pytest.mark.parametrize("kind", ["basic", "dvbt"])
def test_the_box_search_alone_agrees_with_enumeration(kind, monkeypatch):
    monkeypatch.setattr(box, "_BUDGET", 1)  # every box goes back through the engine
    for seed in range(8, 30):
        instance = tiny(kind, seed)
        design = wireless.solve(instance.problem(), method="box", heuristics=False)
        assert proved(design) == instance.true_revenue(design.plan) == instance.optimum(), seed


def test_boxes_too_large_for_the_kernel_are_halved(monkeypatch):
    monkeypatch.setattr(box, "MOST_WEIGHTS", 4)
    for seed in range(6):
        instance = tiny("basic", seed)
        assert proved(wireless.solve(instance.problem(), heuristics=False)) == instance.optimum()


@pytest.mark.parametrize("levels", ["20:40:2", "10,25,27,28,31,33,34,36,37,40"])
@pytest.mark.parametrize("seed", range(3))
def test_sharing_and_shaving_lose_no_plan(levels, seed):
    """Enough receivers and levels for held revenue and for parts of several steps, against all powers."""
    rng = np.random.default_rng(seed)
    gains = np.round(wireless.generate("city", 80, 4, seed=seed).gains + rng.normal(0, 1, (80, 4)), 6)
    revenue = rng.integers(1, 9, 80)
    problem = wireless.Problem(wireless.Network.of(gains, revenue=revenue), noise=-100, sir=6, levels=levels)
    milliwatts = [0, *(10 ** (float(level) / 10) for level in problem.levels)]
    signals = np.stack(np.meshgrid(*[milliwatts] * 4), -1).reshape(-1, 1, 4) * 10 ** (gains / 10)
    strongest = signals.max(axis=2)
    optimum = ((strongest >= 10**0.6 * (1e-10 + signals.sum(axis=2) - strongest)) @ revenue).max()
    assert proved(wireless.solve(problem, heuristics=False)) == optimum

    descent = Descent(*whole_box(problem))
    bounds = {descent.bound}
    while descent.advance(optimum - 20 * (seed % 2), 1000, 1 << 60):  # also from a poor incumbent
        bounds.add(descent.bound)
    assert len(bounds) > 3 and optimum <= min(bounds) <= optimum + 10


def whole_box(problem):
    space = BoxModel(problem, False)
    return box.PowerBoxes(space, Effort())._subtree(np.arange(problem.services.size)), space.top_steps


def test_the_bound_falls_long_before_the_proof_ends(monkeypatch):
    monkeypatch.setattr(box, "_BUDGET", 20_000)
    problem = wireless.example("city-100x8")
    whole = wireless.solve(problem)
    bounds = [wireless.solve(problem, node_limit=whole.result.nodes // part).result.bound for part in (30, 2)]
    assert bounds[0] > bounds[1] >= proved(whole)


@pytest.mark.parametrize("method", OVER_LEVELS)
def test_a_tie_is_served_and_a_hair_less_is_not(method):
    network = wireless.Network.of([[-131], ["-131.000000000000000000001"]])
    design = wireless.solve(wireless.Problem(network, noise=-100, sir=9, levels="20,40"), method=method)
    assert proved(design) == 1 and design.plan.server == {"P1": "T1"}


@pytest.mark.parametrize("method", CONTINUOUS)
def test_a_plan_that_fills_no_volume_is_found(method):
    # P1 needs T1 at full power. P2 and P3 then hold T2 between two powers that are 1e-9 dB apart.
    gains = [[-130, None], [-30, -40], [-50, "-39.9999999"]]
    problem = wireless.Problem(wireless.Network.of(gains), noise=-100, sir=10, max_power=40)
    assert proved(wireless.solve(problem, method=method)) == 3


def test_receivers_that_only_the_noise_parts_do_not_stall_the_search():
    gains = [[-20, -30, None], [-30, -20, None], [-110, None, None], [None, -110, None], [None, None, -130]]
    problem = wireless.Problem(wireless.Network.of(gains), noise=-100, sir=10, max_power=40)
    assert proved(wireless.solve(problem, node_limit=1000)) == 4


def test_the_extensions_reduce_to_the_basic_problem():
    network = wireless.generate("city", 49, 5, seed=1)
    assert all(len(set(row)) == 5 for row in network.distances)
    rules = {"noise": -100, "levels": "20,30,40"}
    one_profile = {"profiles": [wireless.Profile("only", 9, 1)], "channels": 1, "bandwidth": 49}
    problems = [wireless.Problem(network, **rules, **more) for more in ({"sir": 9}, one_profile)]
    problems.append(wireless.Problem(network, **rules, sir=9, guard_interval=0))
    basic, wimax, dvbt = (proved(wireless.solve(problem)) for problem in problems)
    assert basic == wimax == dvbt < 49
    assert proved(wireless.solve(wireless.Problem(network, **rules, sir=9, guard_interval=5))) > basic


def test_revenues_of_many_digits_stay_exact():
    instance = tiny("basic", 2)
    instance.revenue = [Fraction(1, 3) + Fraction(k, 10**25) for k in range(len(instance.gains))]
    assert proved(wireless.solve(instance.problem(), gap=0)) == instance.optimum()


@pytest.mark.parametrize("method", OVER_LEVELS)
def test_a_network_that_serves_nobody(method):
    problem = wireless.Problem(wireless.Network.of([[-200, None]]), noise=-100, sir=9, levels=[40])
    design = wireless.solve(problem, method=method)
    assert proved(design) == 0 and design.plan.power == {"T1": None, "T2": None}


@pytest.mark.parametrize("method", ["box", "wplan", "discrete"])
@pytest.mark.parametrize("limit", [{"node_limit": 3}, {"time_limit": 0}, {"root_only": True}])
def test_a_stopped_search_has_a_plan_and_a_valid_bound(method, limit):
    problem = wireless.example("city-36x6", levels="20,30,35,40")
    result = wireless.solve(problem, method=method, **limit, separators="none", heuristics=False).result
    assert result.status in ("node_limit", "time_limit")
    assert result.objective <= proved(wireless.solve(problem)) <= result.bound <= 36
    assert result.nodes <= limit.get("node_limit", 4)


def test_wplan_nests_its_levels_and_hands_on_plans_and_cuts():
    gains = [[-100, -112, -112], [-112, -100, -112], [-112, -112, -100]]  # only pairs of interferers harm
    gains += [[-120 if b == k else None for b in range(3)] for k in range(3)]
    problem = wireless.Problem(wireless.Network.of(gains), noise=-100, sir=10, levels="20:40:4")
    assert [steps.tolist() for steps in stage_steps(wireless.example("city-4x2"))][:3] == [
        [0, 21],
        [0, 1, 11, 21],
        [0, 1, 6, 11, 16, 21],
    ]
    design = wireless.solve(problem, method="wplan")
    assert [stage.levels for stage in design.stages] == [2, 4, 6, 7]
    assert design.stages[-1].inherited_cuts > 0
    for before, after in zip(design.stages, design.stages[1:], strict=False):
        first = next(sample.objective for sample in after.result.history if sample.objective is not None)
        assert first == before.result.objective
    assert proved(design) == proved(wireless.solve(problem))


def test_cuts_tighten_the_root():
    problem = wireless.example("city-49x6", levels="20,30,40")

    def root(method, separators="none", **more):
        return wireless.solve(
            problem, method=method, separators=separators, root_only=True, **more
        ).result.root_bound

    optimum, plain = proved(wireless.solve(problem)), root("discrete")
    assert optimum <= root("discrete", "negative-cycle") < plain
    assert optimum <= root("discrete", single_covers=True) < plain
    assert optimum <= root("power-indexed") < plain


def test_the_same_seed_gives_the_same_plan_and_a_start_is_kept():
    problem = wireless.example("city-100x10")
    first, second = (wireless.solve(problem, node_limit=50, seed=3) for _ in range(2))
    assert first.plan.to_json() == second.plan.to_json()
    assert wireless.solve(problem, start=first.plan, node_limit=0).plan.revenue == first.plan.revenue > 0
    with pytest.raises(bnc.InputError, match="same problem"):
        wireless.solve(wireless.example("city-100x10-1"), start=first.plan)


def test_the_plugins_survive_pickling():
    space = box.BoxModel(wireless.example("city-36x5"))
    plugins = pickle.loads(pickle.dumps([space, box.PowerBoxes(space, box.Effort(0))]))
    result = bnc.solve(space.model(), plugins=plugins, use_lp=False)
    assert result.objective == proved(wireless.solve(space.problem))


def test_the_gate_refuses_a_false_claim():
    problem = wireless.example("city-36x5")
    space, plan = box.BoxModel(problem), wireless.solve(problem).plan
    false = dataclasses.replace(plan, powers=[None] * 5)
    result = bnc.solve(space.model(), plugins=[space], start=space.encode(false), use_lp=False, node_limit=0)
    assert result.objective is None


def test_the_kernel_hands_back_every_box_that_it_has_not_searched():
    problem = wireless.example("city-100x8")
    space, optimum = box.BoxModel(problem), proved(wireless.solve(problem))
    tree = box.PowerBoxes(space, box.Effort(0))._subtree(np.arange(problem.services.size))
    boxes, found = [(np.zeros(8, np.int64), np.full(8, 21))], False
    while boxes and not found:
        left, found, nodes, _ = box_kernel.search(tree, *boxes.pop(), int(optimum) - 1, 10**9, 5)
        assert nodes <= 5 and all(bound >= optimum for *_, bound in left)
        boxes += [(lower, upper) for lower, upper, _ in left]
    assert found


def test_an_exported_model_has_the_same_optimum():
    from scipy.optimize import Bounds, LinearConstraint, milp

    for problem in (
        wireless.example("city-16x3", levels="30,40"),
        wireless.example("city-16x3", max_power=40),
    ):
        model = wireless.build_model(problem)
        rows = LinearConstraint(model.matrix, model.row_lower, model.row_upper)
        options = {"presolve": False}  # with it, the HiGHS in SciPy 1.17 loses a receiver here
        peer = milp(
            -model.cost, constraints=rows, integrality=model.integer, bounds=Bounds(0, 1), options=options
        )
        assert round(-peer.fun) == proved(wireless.solve(problem))


def known_optima(shared_data, names):
    with open(shared_data / "wireless" / "optima.csv") as file:
        for row in csv.DictReader(file):
            if row["file"].removesuffix(".csv") in names:
                levels = row["levels_dbm"].replace(" ", ",")
                powers = {"max_power": 40} if "continuous" in levels else {"levels": levels}
                network = wireless.read_network(shared_data / "wireless" / row["file"])
                yield wireless.Problem(network, noise=-100, sir=9, **powers), int(row["served"])


def test_auto_proves_the_known_optima(shared_data):
    for problem, served in known_optima(shared_data, ["w100x8", "w100x12", "w225x8", "w225x12"]):
        assert proved(wireless.solve(problem)) == served


def test_all_methods_prove_the_smallest_known_optima(shared_data):
    for problem, served in known_optima(shared_data, ["w36x5"]):
        for method in OVER_LEVELS if problem.levels else CONTINUOUS:
            assert proved(wireless.solve(problem, method=method)) == served


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "must be one of"),
        ({"method": "wplan"}, "needs --levels"),
        ({"single_covers": True}, "for --method discrete"),
        ({"separators": "nonsense"}, "unknown separator"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(bnc.InputError, match=message):
        wireless.solve(wireless.example("city-4x2", max_power=40), **options)
