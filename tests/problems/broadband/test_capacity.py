"""The capacity method, against SciPy's solver on the model with flows."""

import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bnc
from problems import broadband
from problems.broadband import Demand, Link, Network, Option
from problems.broadband.capacity import kernel, rows, search
from problems.broadband.capacity.pool import Pool
from tests.bnc.search.models import plugin


def mesh(seed):
    """A ring with chords, both ways. Half the networks have a table of their own for each link."""
    rng = random.Random(seed)
    graph = nx.cycle_graph(size := rng.randint(4, 6))
    graph.add_edges_from(rng.sample(range(size), 2) for _ in range(2))

    def table():
        sizes = [rng.randint(*span) for span in ((5, 15), (16, 30), (40, 70), (80, 130))]
        costs = rng.randint(1, 9), rng.randint(10, 40)
        return [
            Option(capacity=sizes[k], cost=Fraction(costs[k // 2], 4), probability=[1, "0.99"][k % 2])
            for k in range(4)
        ]

    shared = table()
    links = [
        Link(*arc, table() if seed % 2 else shared, optional=rng.random() < 0.2)
        for arc in graph.to_directed().edges
    ]
    demands = [Demand(*rng.sample(range(size), 2), rng.randint(5, 40)) for _ in range(10)]
    return Network(range(size), links, demands), 1 - Fraction("0.99") ** rng.randint(0, 8)


def optimum(network, epsilon):
    model = broadband.build_model(network, epsilon, plain=True)
    found = milp(
        model.cost,
        integrality=model.integer,
        bounds=Bounds(model.lower, model.upper),
        constraints=LinearConstraint(model.matrix, model.row_lower, model.row_upper),
        options={"mip_rel_gap": 0},
    )
    return Fraction(round(4 * found.fun), 4) if found.success else None


def hobble(monkeypatch):
    """Only designs are cut off, so small networks have deep trees. Nodes often go back through the engine,
    and rows are evicted."""
    monkeypatch.setattr(rows.Rows, "separate", lambda *_: False)
    monkeypatch.setattr(search, "_MOST_WORK", 5e7)
    monkeypatch.setattr(rows, "_POOL_ROWS", 100)


@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.soak) for seed in range(8, 200))]
)
def test_it_agrees_with_scipy_and_every_bound_on_the_way_holds(seed, monkeypatch):
    if seed % 4 > 1:
        hobble(monkeypatch)
    network, epsilon = mesh(seed)
    bounds = []
    listener = plugin(bnc.Listener, "notify", lambda event: bounds.append(event.bound))
    plan = broadband.solve(network, epsilon, method="capacity", heuristics=seed % 3 == 0, plugins=[listener])
    best = optimum(network, epsilon)
    assert plan.result.objective == best
    if best is not None:
        assert plan.result.status == "optimal" and plan.result.bound_rigorous and max(bounds) == best
        assert plan.design.faults(epsilon) == []


def test_the_ascent_lifts_the_bound_and_never_past_the_optimum(monkeypatch):
    hobble(monkeypatch)
    network, epsilon = mesh(7)
    overall, bound = [], search.CapacitySearch.bound
    monkeypatch.setattr(
        search.CapacitySearch, "bound", lambda *both: (b := bound(*both), overall.append(b.overall))[0]
    )
    result = broadband.solve(network, epsilon).result
    steps = [each for each in overall if each is not None]
    assert len(steps) > 1 and steps == sorted(steps)
    assert result.root_bound < steps[-1] <= result.objective == optimum(network, epsilon)


@pytest.mark.parametrize(("excess", "cost"), [(0, 6), (Fraction(1, 10**25), 7)])
def test_a_hair_too_much_demand_costs_one_link_more(excess, cost):
    table = [Option(capacity=1, cost=1), Option(capacity=2, cost=2)]
    links = [Link(*arc, table) for arc in ("ab", "ac", "cb", "ba", "ca", "bc")]
    network = Network("abc", links, [Demand("a", "b", 2 + excess)])
    assert broadband.solve(network, method="capacity", heuristics=False).design.cost == cost


def test_a_node_that_the_kernel_cannot_solve_goes_to_the_lp(monkeypatch):
    network, epsilon = mesh(0)
    search_by_kernel = kernel.search

    def fail_on_some(links, pool, stack, size, *rest):
        if stack.allowed[size - 1].sum() % 2 == len(links.costs) % 2:
            return kernel.STUCK, size, 0, 0
        return search_by_kernel(links, pool, stack, size, *rest)

    monkeypatch.setattr(kernel, "search", fail_on_some)
    assert broadband.solve(network, epsilon, heuristics=False).result.objective == optimum(network, epsilon)


def test_rows_are_rounded_outward_and_those_in_use_stay():
    pool, starts = Pool.empty(2, 2), np.array([0, 2])
    terms, side = np.array([[2.0**30 + 1, -(2.0**30) - 1]]), 2.0**29 - 1
    pool.add(terms, np.array([side]), starts, np.zeros(0, int))
    scale = 2.0 ** np.round(np.log2(side / pool.sides[0]))
    assert (pool.terms[0] * scale > terms[0]).all() and pool.sides[0] * scale < side
    first = pool.terms[0].copy()
    pool.add(np.eye(2), np.ones(2), starts, np.zeros(1, int))
    assert (pool.terms[0] == first).all() and pool.terms[1, 0] > 0


@pytest.mark.parametrize(("first", "second"), [("capacity", "flow"), ("flow", "capacity")])
def test_either_method_resumes_the_others_checkpoint(first, second, tmp_path, monkeypatch):
    hobble(monkeypatch)
    network, epsilon = mesh(1)
    bare = {"heuristics": False, "separators": "none" if first == "flow" else None}
    stopped = broadband.solve(network, epsilon, method=first, node_limit=1, checkpoint=tmp_path / "c", **bare)
    assert stopped.result.status == "node_limit"
    result = broadband.solve(network, epsilon, method=second, resume=tmp_path / "c").result
    assert (result.status, result.objective) == ("optimal", optimum(network, epsilon))


@pytest.mark.parametrize(
    "option",
    [
        {"separators": "cutset"},
        {"plain": True},
        {"root_only": True},
        {"separation": "scan"},
        {"plugins": [plugin(bnc.BranchingRule, "branch", lambda node: None)]},
    ],
)
def test_what_needs_the_models_lp_gets_the_flow_method(option):
    network = broadband.example("ring")
    assert broadband.solve(network, node_limit=1).method == "capacity"
    assert broadband.solve(network, node_limit=1, **option).method == "flow"
    with pytest.raises(bnc.InputError, match="capacity method does not apply"):
        broadband.solve(network, method="capacity", **option)
