import itertools
import math

import networkx as nx
import numpy as np
import pytest

import bnc
from bnc.testing import check_separator, make_node
from separators.negative_cycle import NegativeCycle

INF = math.inf


def cuts_at(separator, point):
    model = bnc.Model([1] * len(point), upper=1, integer=True)
    batches = separator.separate(make_node(model, point=point))
    return {(tuple(sorted(cut.indices)), cut.upper) for batch in batches for cut in batch}


def ring(weights):
    table = np.full((len(weights), len(weights)), INF)
    for tail, weight in enumerate(weights):
        table[tail, (tail + 1) % len(weights)] = weight
    return NegativeCycle(range(len(weights)), range(len(weights)), table)


def test_the_kit_finds_no_fault():
    check_separator(NegativeCycle, examples=40)


def test_a_long_cycle_is_cut_at_a_fractional_point():
    assert cuts_at(ring([1, 1, 1, -4]), [0.8] * 4) == {((0, 1, 2, 3), 3)}
    assert not cuts_at(ring([1, 1, 1, -4]), [0.75] * 4)


def test_rounding_makes_no_cycle_negative():
    assert not cuts_at(ring([1, 1, -2]), [1, 1, 1])
    assert not cuts_at(ring([1e-20, 1, -1]), [1, 1, 1])


def test_two_cycles_merge_into_a_clique():
    separator = NegativeCycle(range(4), [0, 0, 1, 1], [[INF, -1]] * 2 + [[-1, INF]] * 2, groups=[0, 0, 1, 1])
    assert cuts_at(separator, [0.3] * 4) == {((0, 1, 2, 3), 1)}


def test_fixed_arcs_close_cycles():
    fixed = [[INF] * 3, [INF, INF, 1], [1, INF, INF]]
    assert cuts_at(NegativeCycle([0], [0], [[INF, -3, INF]], fixed=fixed), [0.6]) == {((0,), 0)}
    assert not cuts_at(NegativeCycle([0], [0], [[INF, -2, INF]], fixed=fixed), [0.6])


def test_separation_is_exact_at_integer_points():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(150):
        tails, weights = rng.integers(6, size=7), rng.integers(-3, 9, (7, 6)).astype(float)
        weights[rng.random((7, 6)) < 0.4] = weights[np.arange(7), tails] = INF
        graph = nx.MultiDiGraph()
        graph.add_weighted_edges_from(
            (tails[k], v, weights[k, v])
            for k, v in itertools.product(range(7), range(6))
            if weights[k, v] < INF
        )
        outcomes.add(expected := nx.negative_edge_cycle(graph))
        assert bool(cuts_at(NegativeCycle(range(7), tails, weights), [1] * 7)) == expected
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "arguments",
    [([0], [2], [[1, 1]]), ([0, 0], [0, 1], [[1, 1]] * 2), ([0], [0], [[math.nan]]), ([0, 1], [0], [[1]])],
)
def test_bad_structure_is_refused(arguments):
    with pytest.raises(bnc.InputError):
        NegativeCycle(*arguments)
