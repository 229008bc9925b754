"""Symmetry: groups against brute force, and orbital branching against enumeration."""

import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.search import root
from bnc.search.branching import reliability
from bnc.search.dispatch.clock import Clock
from bnc.search.symmetry.detection import SymmetryFinder
from bnc.search.symmetry.group import Group
from tests.bnc.search.models import plugin
from tests.bnc.search.oracle import Symmetric, assert_right


def group_of(model):
    free = np.full(model.num_variables, np.inf)
    return SymmetryFinder(model, model.integer, free, np.inf, Clock()).find(model.integer)


def elements(group, size):
    generators = []
    for owner in set(group.owners.tolist()):
        generators.append(np.arange(size))
        generators[-1][group.sources[group.owners == owner]] = group.targets[group.owners == owner]
    found = [tuple(range(size))]
    for element in found:
        found += {tuple(generator[list(element)].tolist()) for generator in generators} - set(found)
    return set(found)


def cover(edges, size, cost=1):
    matrix = [[j in edge for j in range(size)] for edge in edges]
    return bnc.Model(np.broadcast_to(cost, size).tolist(), np.array(matrix, int), 1, upper=1, integer=True)


def test_the_group_of_a_graph_and_its_stabilisers_are_those_of_brute_force():
    orders = set()
    for seed in range(40):
        r, pairs = random.Random(seed), list(itertools.combinations(range(6), 2))
        edges = {frozenset(pair) for pair in r.sample(pairs, r.randint(3, 13))}
        true = {
            image
            for image in itertools.permutations(range(6))
            if {frozenset(image[j] for j in edge) for edge in edges} == edges
        }
        group = group_of(cover(edges, 6))
        assert elements(group, 6) == true
        for j in set(group.sources.tolist()):
            assert set(group.orbit_of(j).tolist()) == {image[j] for image in true}
            assert elements(group.stabiliser(j, np.random.default_rng(0)), 6) == {
                g for g in true if g[j] == j
            }
        orders.add(len(true))
    assert {1, 2, 4, 12} <= orders


def test_cycles_that_refinement_cannot_tell_apart_stay_apart():
    rings = [(0, 3), (3, 3), (6, 6)]
    group = group_of(cover([(a + k, a + (k + 1) % n) for a, n in rings for k in range(n)], 12))
    assert group.leaders.tolist()[:6] == [0] * 6
    assert set(group.orbit_of(0).tolist()) == set(range(6))


@pytest.mark.parametrize("where", ["cost", "entry", "side", "bound"])
def test_numbers_that_round_to_one_double_are_not_symmetric(where):
    def model(third):
        at = dict.fromkeys(["cost", "entry", "side", "bound"], Fraction(1, 3)) | {where: third}
        matrix = [[1, 0, Fraction(1, 3), 0], [0, 1, 0, at["entry"]]]
        cost, upper = [Fraction(1, 3), at["cost"], 1, 1], [1, 1, Fraction(1, 3), at["bound"]]
        return bnc.Model(cost, matrix, [Fraction(1, 3), at["side"]], upper=upper, integer=[1, 1, 0, 0])

    assert group_of(model(Fraction(1, 3))).orbit_of(0).tolist() == [0, 1]
    assert not group_of(model(Fraction(1, 3) + Fraction(1, 10**30)))


def solve_symmetric(seed, folder):
    """Mostly without cuts and heuristics, which would solve so small a program at the root."""
    program, r = Symmetric(seed), random.Random(-seed)
    settings = {"gap": 0, "heuristics": r.random() < 0.2, "separators": None if r.random() < 0.2 else []}
    settings["without"] = r.choice(["probing", "probing", ()])
    if seed % 4 == 1:
        settings["plugins"] = [plugin(bnc.BranchingRule, "branch", lambda node: int(node.fractional[-1]))]
    if seed % 4 == 2:
        bnc.solve(program.model(), node_limit=r.randint(1, 3), checkpoint=folder / "state", **settings)
        settings["resume"] = folder / "state"
    return program, bnc.solve(program.model(), **settings)


@pytest.fixture
def with_trees(monkeypatch):
    """No strong branching, which would settle these programs at the root, and restarts that keep the tree."""
    monkeypatch.setattr(reliability, "_MAX_TRIALS", 0)
    monkeypatch.setattr(root, "_SMALL_TREE", 2)


def test_orbital_branching_agrees_with_enumeration(tmp_path, monkeypatch, with_trees):
    calls, stabiliser = [], Group.stabiliser
    monkeypatch.setattr(Group, "stabiliser", lambda *arguments: calls.append(1) or stabiliser(*arguments))
    for seed in range(120):
        assert_right(*solve_symmetric(seed, tmp_path))
    assert len(calls) > 30


@pytest.mark.soak
@pytest.mark.parametrize("first", range(1000, 16_000, 5000))
def test_orbital_branching_agrees_with_enumeration_at_length(first, tmp_path, with_trees):
    for seed in range(first, first + 5000):
        assert_right(*solve_symmetric(seed, tmp_path))


def triples():
    """Meet every line of the affine space of 27 points. The largest cap has 9, so that takes 18."""
    points = list(itertools.product(range(3), repeat=3))
    lines = itertools.combinations(range(27), 3)
    return cover([line for line in lines if not (np.sum([points[j] for j in line], axis=0) % 3).any()], 27)


def test_symmetry_shrinks_the_tree():
    found = bnc.solve(triples(), separators=[])
    assert (found.status, found.objective, found.bound_rigorous) == ("optimal", 18, True)
    plain = bnc.solve(triples(), separators=[], without="symmetry", node_limit=5 * found.nodes)
    assert plain.status == "node_limit"


def test_a_lazy_constraint_that_breaks_the_symmetry_switches_it_off():
    model = cover([(k, (k + 1) % 7) for k in range(7)], 7)
    for j, value in itertools.product(range(7), (0, 1)):
        rule = plugin(bnc.LazyConstraint, "check", lambda c, j=j, v=value: None if c[j] == v else bnc.REJECT)
        assert bnc.solve(model, separators=[], heuristics=False, plugins=[rule]).objective == 4
