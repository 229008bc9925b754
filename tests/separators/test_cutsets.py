"""The kit checks the validity of all five families in test_registered.py. Here: what they must find."""

import itertools
import math
import random
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.testing import make_node
from separators.capacity import CapacityNetwork, node_sets
from separators.confidence_cutset import ConfidenceCutset
from separators.cutset import Cutset
from separators.mir_cutset import MirCutset
from separators.partition import Partition
from separators.shifted_cutset import ShiftedCutset

SIZES = (28, 49, 140, 224)


def structure(nodes, arcs, demands, sizes=SIZES):
    options = [dict(enumerate(sizes, len(sizes) * arc)) for arc in range(len(arcs))]
    return CapacityNetwork(nodes, arcs, options, demands)


def cuts_at(separator, shares):
    """Each cut as its dense coefficients and its lower side."""
    model = bnc.Model(np.ones(np.size(shares)), upper=1, integer=True)
    cuts = [cut for batch in separator.separate(make_node(model, point=np.ravel(shares))) for cut in batch]
    return [(np.bincount(c.indices, c.coefficients.floats, np.size(shares)).tolist(), c.lower) for c in cuts]


def test_the_rows_of_one_cut():
    network = structure(2, [(0, 1), (0, 1)], [(0, 1, 150)])
    shares = [[1, 0, 0, 0], [0.5, 0, 0, 0.5]]
    assert cuts_at(Cutset(network), shares) == [([1, 2, 5, 8] * 2, 6)]
    assert cuts_at(ShiftedCutset(network), shares) == [([0, 1, 1, 1] * 2, 1)]
    assert cuts_at(MirCutset(network), shares) == [([0, 21, 94, 94] * 2, 94)]


def test_the_budget_raises_the_count_of_wide_links():
    network = structure(2, [(0, 1), (0, 1)], [(0, 1, 90)])
    shares = [[0.2, 0.5, 0.3, 0]] * 2
    marks = {"wide": [2, 3, 6, 7], "risky": [1, 3, 5, 7]}
    assert cuts_at(ConfidenceCutset(network, **marks, most_risky=1), shares) == [([0, 0, 1, 1] * 2, 1)]
    assert cuts_at(ConfidenceCutset(network, **marks, most_risky=2), shares) == []


def test_a_partition_cuts_off_what_no_cutset_does():
    arcs = [(0, 1), (0, 2), (1, 2), (1, 0), (2, 0), (2, 1)]
    network = structure(3, arcs, [(0, 1, 5), (0, 2, 1), (1, 2, 5)], (0, 10))
    shares = [[0.5, 0.5]] * 6
    assert cuts_at(MirCutset(network), shares) == []
    assert ([0, 1] * 3 + [0, 0] * 3, 2) in cuts_at(Partition(network), shares)


def test_the_scan_lists_every_set_of_small_slack():
    surplus = np.random.default_rng(0).integers(-5, 9, (9, 9)).astype(float)
    np.fill_diagonal(surplus, 0)
    proper = np.array(list(itertools.product([False, True], repeat=9)))[1:-1]
    expected = {tuple(inside) for inside in proper if surplus[inside][:, ~inside].sum() < 20}
    assert {tuple(inside) for batch in node_sets.scan(surplus, 20.0) for inside in batch} == expected
    found = node_sets.search(surplus, 20.0, proper[:3], 100, np.random.default_rng(0))
    assert len(found) > len(expected) / 2 and set(map(tuple, found)) <= expected


def random_design_problem(seed):
    """Only the cuts' base rows, with no flows: enough for closures."""
    rng = random.Random(seed)
    arcs = [arc for k in range(5) for arc in ((k, (k + 1) % 5), ((k + 1) % 5, k))]
    demands = [(*rng.sample(range(5), 2), Fraction(rng.randint(60, 270), 3)) for _ in range(6)]
    cuts = []
    for inside in itertools.product([0, 1], repeat=5):
        crossing = [inside[tail] > inside[head] for tail, head in arcs]
        cuts.append((crossing, sum(amount for s, t, amount in demands if inside[s] > inside[t])))
    cost = [price + rng.randint(0, 2) for _ in arcs for price in (10, 14, 50, 60)]
    return structure(5, arcs, demands), cuts, cost


def with_rows(cost, cuts, roundings):
    """`roundings` are (shift, divisor); a divisor of None is the base row."""
    rows, sides = np.kron(np.eye(10, dtype=int), np.ones(4, dtype=int)).tolist(), [1] * 10
    for (crossing, need), (shift, divisor) in itertools.product(cuts, roundings):
        rounded = (
            (lambda value: value)
            if divisor is None
            else (lambda value, q=divisor: math.ceil(Fraction(value) / q))
        )
        rows.append([flag * rounded(size - shift) for flag in crossing for size in SIZES])
        sides.append(rounded(need - shift * sum(crossing)))
    return bnc.Model(cost, rows, sides, [1] * 10 + [math.inf] * (len(rows) - 10), upper=1, integer=True)


@pytest.mark.parametrize("separation", ["scan", "program"])
@pytest.mark.parametrize(("kind", "shift"), [(Cutset, 0), (ShiftedCutset, 28)])
@pytest.mark.parametrize("seed", range(2))
def test_exact_separation_alone_reaches_the_closure(monkeypatch, seed, kind, shift, separation):
    monkeypatch.setattr(node_sets, "search", lambda surplus, *_: np.zeros((0, len(surplus)), dtype=bool))
    network, cuts, cost = random_design_problem(seed)
    settings = {"root_only": True, "presolve": False, "heuristics": False, "root_rounds": 1000}
    family = [(0, None), *((shift, size - shift) for size in SIZES if size > shift)]
    closure = bnc.solve(with_rows(cost, cuts, family), separators="none", **settings).lp_bound
    result = bnc.solve(
        with_rows(cost, cuts, [(0, None)]), separators=[kind(network, separation=separation)], **settings
    )
    assert result.lp_bound < closure - 0.1
    assert result.root_bound == pytest.approx(closure)


def test_awkward_numbers_are_rounded_outward():
    sizes, amount = [0.1, Fraction(1, 3), math.pi], Fraction(10**30 + 1, 10**30)
    graph = structure(2, [(0, 1)], [(0, 1, amount)], sizes).graph
    assert graph.capacities.sum() < 2**41
    for size, whole in zip(sizes, graph.capacities.tolist(), strict=True):
        assert 0 <= Fraction(whole, int(graph.amounts[0])) - Fraction(size) / amount < 1e-9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: structure(2, [(0, 2)], []), "node 2 is outside"),
        (lambda: structure(2, [(0, 1)], [(0, 1, -1)]), "not negative"),
        (lambda: CapacityNetwork(2, [(0, 1), (1, 0)], [{0: 1}, {0: 2}], []), "distinct"),
        (lambda: Cutset(structure(27, [(0, 1)], []), separation="scan"), "at most 26 nodes"),
        (lambda: Cutset(structure(2, [(0, 1)], []), separation="best"), "must be one of"),
        (lambda: Cutset(structure(2, [(0, 1)], [])).setup(bnc.Model([1], integer=True)), "does not have"),
        (lambda: Cutset(structure(2, [(0, 1)], [])).setup(bnc.Model([1] * 4)), "binary"),
    ],
)
def test_bad_structure_is_refused(make, message):
    with pytest.raises(bnc.InputError, match=message):
        make()
