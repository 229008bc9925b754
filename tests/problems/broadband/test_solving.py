import itertools
import math
import pickle
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import bnc
import exactlp
from problems import broadband
from problems.broadband import Demand, Link, Network, Option, Route
from problems.broadband.confidence import affordable_count
from problems.broadband.formulation import Formulation
from problems.broadband.heuristic import DesignHeuristic
from problems.broadband.lagrangian import lagrangian_bound


def fits(network, capacities):
    """By SciPy, with a commodity for each demand. The data are too coarse for tolerances to matter."""
    incidence = np.zeros((len(network.nodes), len(network.links)))
    for column, (tail, head) in enumerate(network.arcs):
        incidence[[tail, head], column] = 1, -1
    supplies = [
        float(d.amount) * ((v == d.source) - (v == d.target)) for d in network.demands for v in network.nodes
    ]
    count = len(network.demands)
    sharing = np.tile(np.eye(len(network.links)), count)
    conservation = np.kron(np.eye(count), incidence)
    return linprog(
        np.zeros(sharing.shape[1]), sharing, list(map(float, capacities)), conservation, supplies
    ).success


def cheapest(network, epsilon):
    too_small = []
    for options in sorted(
        itertools.product(*(link.options for link in network.links)),
        key=lambda design: (sum(o.cost for o in design), -sum(o.capacity for o in design)),
    ):
        capacities = [option.capacity for option in options]
        if math.prod(option.probability for option in options) < 1 - epsilon:
            continue
        if any(all(a <= b for a, b in zip(capacities, failed, strict=True)) for failed in too_small):
            continue
        if fits(network, capacities):
            return sum(option.cost for option in options)
        too_small.append(capacities)
    return None


def tiny(seed):
    """A ring with a chord. Epsilon is such that some designs meet the confidence exactly."""
    rng = random.Random(seed)
    chances = rng.choice([["0.9"], ["0.999"], ["0.9", "0.95", "0.99"], ["0.999", "0.9999"]])

    def table():
        low, high = rng.randint(2, 5), rng.randint(8, 14)
        return [
            Option(capacity=low, cost=rng.randint(1, 2)),
            Option(capacity=low + rng.randint(2, 6), cost=2, probability=rng.choice(chances)),
            Option(capacity=high, cost=rng.choice([5, 7, "6.5"]), probability=rng.choice([1, 1, chances[0]])),
        ]

    nodes = "abcd"[: rng.randint(3, 4)]
    arcs = [*itertools.pairwise(nodes + "a"), *(rng.sample(nodes, 2) for _ in range(5 - len(nodes)))]
    links = [Link(*arc, table(), optional=rng.random() < 0.2) for arc in arcs]
    demands = [Demand(*rng.sample(nodes, 2), rng.randint(2, 6)) for _ in range(3)]
    confidence = math.prod(Fraction(rng.choice(chances)) for _ in range(rng.randint(0, 3)))
    return Network(nodes, links, demands), 1 - Fraction(confidence)


@pytest.mark.parametrize("seed", range(40))
def test_tiny_networks_agree_with_enumeration(seed):
    network, epsilon = tiny(seed)
    if seed % 4 == 3:
        epsilon = max(0, epsilon - Fraction(1, 10**30))
    plan = broadband.solve(network, epsilon, heuristics=seed % 5 > 2)
    by_flows = broadband.solve(network, epsilon, method="flow", plain=seed % 3 == 0, heuristics=seed % 5 > 0)
    assert plan.result.objective == by_flows.result.objective == cheapest(network, epsilon)
    assert plan.result.status == by_flows.result.status
    if plan.design is None:
        assert plan.result.status == "infeasible" and plan.obstacle.message
    else:
        assert plan.result.status == "optimal" and plan.design.cost == plan.result.objective
        assert plan.design.faults(epsilon) == []


def chain(*chances):
    """Each link is cheap only at its probability."""
    links = [
        Link(k, k + 1, [Option(capacity=5, cost=1, probability=chance), Option(capacity=5, cost=10)])
        for k, chance in enumerate(chances)
    ]
    return Network(range(len(chances) + 1), links, [Demand(0, len(chances), 5)])


@pytest.mark.parametrize("chances", [("0.999",) * 3, ("0.9", "0.99", "0.7"), (0.1, 0.7, 0.3)])
@pytest.mark.parametrize("heuristics", [True, False])
def test_the_exact_product_decides(chances, heuristics):
    epsilon = 1 - math.prod(Fraction(str(chance)) for chance in chances)
    plan = broadband.solve(chain(*chances), epsilon, heuristics=heuristics)
    assert (plan.design.cost, plan.design.confidence) == (3, 1 - epsilon)
    assert (
        broadband.solve(chain(*chances), epsilon - Fraction(1, 10**40), heuristics=heuristics).design.cost
        == 12
    )


def test_the_count_comes_from_exact_powers():
    p = Fraction(999, 1000)
    assert [affordable_count(p, required, 80) for required in (1, p**7, p**7 + Fraction(1, 10**30), 0)] == [
        0,
        7,
        6,
        80,
    ]


def test_an_exported_logarithm_is_announced():
    with pytest.warns(bnc.Notice, match="rounded outward"):
        broadband.build_model(chain("0.9", "0.99", "0.95"), "0.11")


def test_the_checker_finds_each_kind_of_fault():
    design = broadband.solve(chain("0.9", "0.9"), "0.2").design
    assert design.faults("0.19") == []
    assert "confidence is 0.81" in design.faults("0.18")[0]
    assert "carry 4 of 5" in replace(design, routing=((Route(4, (0, 1)),),)).faults("0.2")[0]
    assert "does not lead there" in replace(design, routing=((Route(5, (1, 0)),),)).faults("0.2")[0]
    faults = replace(design, options=(Option(capacity=4, cost=0), design.options[1])).faults("0.2")
    assert "does not offer" in faults[0] and "carries 5, above its 4" in faults[1]


def test_a_routing_is_exact_and_per_demand():
    table = [Option(capacity="1/3", cost=1)]
    links = [Link("a", "b", table), Link("a", "b", table), Link("a", "c", table), Link("c", "b", table)]
    demands = [Demand("a", "b", "1/2"), Demand("a", "b", "1/2"), Demand("c", "c", 9), Demand("b", "a", 0)]
    network = Network("abc", links, demands)
    design = broadband.route(network, table * 4)
    assert design.loads == (Fraction(1, 3),) * 4 and design.faults(0) == []
    assert broadband.solve(network, 0).design.loads == design.loads
    assert broadband.route(network.scaled(1 + Fraction(1, 10**20)), table * 4) is None


def test_no_demand_needs_the_cheapest_options_only():
    assert (
        broadband.solve(Network("ab", [Link("a", "b"), Link("b", "a", optional=True)], [])).design.cost
        == 1000
    )


def test_units_do_not_matter():
    network = broadband.example("ring")
    radio = [
        Option(capacity=o.capacity * 10**6, cost=o.cost / 7, probability=o.probability)
        for o in network.links[0].options
    ]
    in_bits = broadband.example("ring", radio=radio).scaled(10**6)
    assert broadband.solve(in_bits, "0.002").design.cost * 7 == broadband.solve(network, "0.002").design.cost


def test_a_narrow_cut_is_named():
    obstacle = broadband.solve(broadband.example("valley").scaled(2)).obstacle
    assert (obstacle.kind, obstacle.nodes, obstacle.scale) == ("cut", ("Hub",), Fraction(448, 678))
    assert "678 must leave {Hub}" in obstacle.message and "Hub -> Mill, Hub -> Quarry" in obstacle.message


def test_a_missing_connection_is_named():
    obstacle = broadband.solve(
        Network("abc", [Link("a", "b"), Link("c", "b")], [Demand("a", "c", 1)])
    ).obstacle
    assert "must enter {c}, but no link" in obstacle.message


def test_links_are_named_where_every_cut_is_wide_enough():
    # Okamura and Seymour's example: every demand takes two hops, which makes 16 for 12 links.
    pairs = [(u, v) for u in "ab" for v in "xyz"]
    links = [Link(*arc, [Option(capacity=1, cost=1)]) for u, v in pairs for arc in ((u, v), (v, u))]
    demands = [Demand(*pair, 1) for pair in ("ab", "ba", "xy", "yx", "yz", "zy", "xz", "zx")]
    obstacle = broadband.solve(Network("abxyz", links, demands)).obstacle
    assert (obstacle.kind, obstacle.scale) == ("links", Fraction(3, 4))


def test_the_confidence_in_the_way_is_named():
    network = Network("abcd", [Link(*arc) for arc in ("ab", "bc", "cd")], [Demand("a", "d", 200)])
    obstacle = broadband.solve(network, "0.002").obstacle
    assert (obstacle.kind, obstacle.confidence) == ("confidence", Fraction(999, 1000) ** 3)
    enough = obstacle.message.split("an epsilon of ")[1].split()[0]
    assert broadband.solve(network, enough).design.cost == 18000
    assert "200 must leave" in broadband.solve(network, 0).obstacle.message
    weak = Network(
        "ab", [Link("a", "b", [Option(capacity=1, cost=1, probability="0.9")])], [Demand("a", "b", 1)]
    )
    assert "no option of a -> b is that reliable" in broadband.solve(weak).obstacle.message


@pytest.mark.parametrize(("name", "epsilon"), [("ring", "0.002"), ("valley", "0.004"), ("grid", "0.5")])
def test_the_lagrangian_bound_comes_close_to_the_lp_from_below(name, epsilon):
    formulation = Formulation(broadband.example(name, optional=name == "grid"), epsilon)
    lp = exactlp.solve(formulation.model.relaxation()).objective + formulation.model.offset
    assert 0.98 * lp < lagrangian_bound(formulation, exactlp.Deadline()) <= lp


def test_a_large_network_is_judged_before_its_lp():
    network = broadband.grid(9, 9, demands=30)
    result = broadband.solve(network, time_limit=0).result
    assert result.status == "time_limit" and result.bound > 1000 * len(network.links)
    assert broadband.solve(network.scaled(20), time_limit=0).obstacle.kind == "cut"


def test_a_sweep_matches_single_searches():
    network = broadband.example("ring")
    plans = broadband.sweep(network, ["0.02", 0, 0.002])
    assert [plan.epsilon for plan in plans] == [0, Fraction(1, 500), Fraction(1, 50)]
    costs = [plan.design.cost for plan in plans]
    assert costs == [broadband.solve(network, plan.epsilon, plain=True).design.cost for plan in plans]
    assert costs[0] > costs[-1]


def test_the_heuristic_alone_finds_the_optimum_and_survives_pickling():
    formulation = Formulation(broadband.example("valley"), "0.004")
    heuristic = pickle.loads(pickle.dumps(DesignHeuristic(formulation)))
    result = bnc.solve(
        formulation.model, separators="none", plugins=[heuristic], heuristics=False, root_only=True
    )
    assert result.plugins["design-annealing"].solutions
    assert (
        result.objective == broadband.solve(formulation.network, "0.004", heuristics=False).result.objective
    )


@pytest.mark.parametrize(
    ("file", "epsilon", "cost"), [("grid3x3", 0, 79000), ("grid3x3", "0.01", 49000), ("grid4x4", 0, 203000)]
)
def test_listed_optima(shared_data, file, epsilon, cost):
    plan = broadband.solve(broadband.read_network(shared_data / "broadband" / f"{file}.txt"), epsilon)
    assert (plan.result.status, plan.design.cost) == ("optimal", cost)


def test_the_closure_of_both_families(shared_data):
    network = broadband.read_network(shared_data / "broadband" / "larsson-yuan-grid1.txt")
    settings = {"root_only": True, "presolve": False, "heuristics": False, "root_rounds": 1000}
    result = broadband.solve(
        network, "0.01", separators="cutset,shifted-cutset", separation="exact", **settings
    ).result
    assert (result.lp_bound, result.root_bound) == pytest.approx((356562.5, 383035.71), abs=0.01)
