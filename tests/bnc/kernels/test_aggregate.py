import copy
import itertools
import math
import pickle
import warnings
from fractions import Fraction

import numba
import numpy as np
import pytest

import bnc
import exactlp
from bnc.kernels import Aggregator, Combinations, CutBuffer, Method, Recipe, add_derived_cuts
from bnc.plugins.derived import DerivedCut, is_derived
from bnc.testing import check_separator, make_node
from bnc.verify import verify

METHODS = ["mir", "chvatal_gomory", "cover"]
TAME = [0, 0, 1, -1, 0.5, 1 / 3, -2 / 3, 0.1, 0.7, 2]
NASTY = [*TAME, math.pi, 1 + 2**-52, 0.5 - 2**-54, 1e-7, -1e-12, 1e9, 1e15 + 1, 1e29, 1e308, -5e-324]
ENTRIES = [0, 0, 1, 1, -1, 2, 3, -4, 5, 7, 0.1, 0.3, -0.7, Fraction(1, 3), 2.5, 1 + 2**-40, 1e-6, 1e6 + 0.5]


def knapsack(weights, capacity, profits=None, upper=1):
    return bnc.Model(
        profits or weights, [weights], -math.inf, capacity, upper=upper, integer=True, maximize=True
    )


def normal_form(cut, size):
    dense = np.zeros(size)
    dense[cut.indices] = cut.coefficients.floats
    return dense.tolist(), cut.upper


def random_case(rng):
    """Four integer variables and one that is continuous, with rows that hold at one point at least."""
    lower = rng.choice([0, 0, 0, -1], 5)
    upper = lower + rng.choice([1, 1, 1, 2, 3], 5)
    entries = ENTRIES[: rng.choice([10, 15, len(ENTRIES)])]
    matrix = np.array(
        [[Fraction(entries[k]) for k in row] for row in rng.integers(len(entries), size=(3, 5))]
    )
    matrix[rng.random(3) < 0.6, 4] = Fraction(0)
    activity = matrix @ rng.integers(lower, upper + 1).astype(object)
    room = [0, 1, 2, Fraction(1, 2), Fraction(17, 10), math.inf]
    low, high = ([a + sign * room[rng.integers(6)] for a in activity] for sign in (-1, 1))
    box = {"lower": lower, "upper": upper, "integer": [1, 1, 1, 1, 0]}
    return bnc.Model(rng.integers(-9, 9, 5), matrix, low, high, **box), matrix, low, high


def solutions(matrix, low, high, lower, upper):
    """For each choice of the integers, both ends of the interval that is left to the continuous variable."""
    for point in itertools.product(*(range(int(lower[j]), int(upper[j]) + 1) for j in range(4))):
        least, most = Fraction(lower[4]), Fraction(upper[4])
        for row, below, above in zip(matrix, low, high, strict=True):
            rest = row[:4] @ np.array(point, dtype=object)
            if row[4]:
                ends = sorted([(below - rest) / row[4], (above - rest) / row[4]])
                least, most = max(least, ends[0]), min(most, ends[1])
            elif not below <= rest <= above:
                most = -math.inf
        if least <= most:
            yield from ((*point, least), (*point, most))


def assert_follows_from_its_split(model, cut):
    split, (cost, _) = cut.derivation, normal_form(cut, model.num_variables)
    assert model.integer[split.indices].all()
    assert all(value == int(value) for value in [*split.coefficients, split.at])
    row = np.zeros(model.num_variables)
    row[split.indices] = split.coefficients
    rows = make_node(model).rows
    is_whole = model.integer[cut.indices].all() and all(value == int(value) for value in cost)
    for low, high in ((-math.inf, split.at), (split.at + 1, math.inf)):
        matrix = np.vstack([rows.matrix.toarray(), row])
        exact = np.vectorize(Fraction, otypes=[object])
        sides = (
            [v if math.isinf(v) else Fraction(v) for v in s]
            for s in ([*rows.lower, low], [*rows.upper, high])
        )
        side = bnc.Model(-exact(cost), exact(matrix), *sides, lower=model.lower, upper=model.upper)
        solution = exactlp.solve(side.relaxation())
        if solution.status != "infeasible":
            most = -solution.objective
            assert (math.floor(most) if is_whole else most) <= cut.upper


def cuts_of_random_weights(seeds):
    """Checks every cut against enumeration in fractions, and counts them."""
    counts = dict.fromkeys(METHODS, 0)
    for seed in seeds:
        rng = np.random.default_rng(seed)
        model, matrix, low, high = random_case(rng)
        lower, upper, local = model.lower.copy(), model.upper.copy(), seed % 3 == 0
        lower[0] += local
        point = np.where(
            rng.random(5) < 0.5, rng.uniform(lower, upper), np.where(rng.random(5) < 0.5, lower, upper)
        )
        node = make_node(model, lower=lower, point=point) if seed % 2 or local else make_node(model)
        node.wants_derivations = seed % 5 < 2
        points = list(solutions(matrix, low, high, lower, upper))
        proposals = [rng.choice(TAME, 3), rng.choice(NASTY, 3), rng.normal(size=3), {int(rng.integers(3)): 1}]
        proposals += [row.multipliers for j in range(5) if (row := node.tableau_row(j))]
        for weights, method in itertools.product(proposals, METHODS):
            if (cut := getattr(node.aggregate(weights, local=local), method)()) is None:
                continue
            counts[method] += 1
            terms = list(zip(cut.indices, map(Fraction, cut.coefficients.floats), strict=True))
            assert all(sum(a * p[j] for j, a in terms) <= cut.upper for p in points), (seed, method, weights)
            assert cut.violation(node.x) > 0 and cut.local == local
            if node.wants_derivations and not local and counts[method] % 4 == 0:
                assert_follows_from_its_split(model, cut)
    return counts


def test_any_weights_give_cuts_that_hold_exactly():
    assert min(cuts_of_random_weights(range(150)).values()) > 50


@pytest.mark.soak
def test_any_weights_give_cuts_that_hold_exactly_on_many_models():
    assert min(cuts_of_random_weights(range(150, 6000)).values()) > 2000


@pytest.mark.parametrize("method", METHODS)
def test_the_kit_passes_cuts_of_nasty_weights(method):
    class Nasty(bnc.Separator):
        def separate(self, node):
            for pool in (TAME, TAME, NASTY):
                aggregate = node.aggregate(node.rng.choice(pool, len(node.rows)), local=node.depth % 2)
                if cut := getattr(aggregate, method)():
                    yield cut

    assert check_separator(Nasty, examples=25).cuts > 0


def test_half_of_a_triangle_is_its_odd_cycle_cut():
    edges = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    node = make_node(bnc.Model([1, 1, 1], edges, -math.inf, 1, upper=1, integer=True, maximize=True))
    for weights in ([0.5] * 3, dict.fromkeys(range(3), Fraction(1, 2))):
        assert normal_form(node.aggregate(weights).chvatal_gomory(), 3) == ([1, 1, 1], 1)
        assert normal_form(node.aggregate(weights).mir(), 3) == ([1, 1, 1], 1)
    assert node.aggregate([1, 1, 1]).chvatal_gomory() is None
    assert node.aggregate({}).mir() is None


@pytest.mark.parametrize(
    ("weights", "capacity", "multiplier", "expected"),
    [([2, 2], 3, 0.5, ([1, 1], 1)), ([3, 7], 8, 1 / 3, ([1, 2], 2)), ([10, 25], 27, 0.1, ([1, 2], 2))],
)
def test_chvatal_gomory_rounds_as_on_paper(weights, capacity, multiplier, expected):
    node = make_node(knapsack(weights, capacity, [1, 1], upper=math.inf))
    assert normal_form(node.aggregate([multiplier]).chvatal_gomory(), 2) == expected


def test_mir_keeps_a_continuous_variable():
    model = bnc.Model([1, -3], [[1, -1]], -math.inf, 2.5, integer=[1, 0], maximize=True)
    assert normal_form(make_node(model).aggregate([1]).mir(), 2) == ([1, -2], 2)


@pytest.mark.parametrize("wants_derivations", [False, True])
def test_a_cover_takes_in_a_heavier_item(wants_derivations):
    node = make_node(knapsack([5, 5, 5, 9], 12, [5, 5, 5, 1]))
    node.wants_derivations = wants_derivations
    cut = node.aggregate({0: 1}).cover()
    assert normal_form(cut, 4) == ([1, 1, 1, 1 if wants_derivations else 2], 2)


def test_a_weight_on_a_local_row_makes_a_local_cut():
    model = knapsack([1, 1], 9, upper=5)
    node = make_node(model, cuts=[bnc.Cut([0, 1], [2, 2], upper=3, local=True)], upper=[4, 5])
    cut = node.aggregate({1: 0.5}).chvatal_gomory()
    assert normal_form(cut, 2) == ([1, 1], 1) and cut.local


def test_local_bounds_are_used_only_on_request():
    node = make_node(knapsack([5, 5, 4], 11, [5, 5, 1], upper=2), lower=[0, 0, 1])
    assert normal_form(node.aggregate([0.2], local=True).chvatal_gomory(), 3) == ([1, 1, 0], 1)
    cut = node.aggregate([0.2]).chvatal_gomory()
    assert not cut.local and cut.violation([2, 0, 0]) <= 0


def test_the_set_up_is_shared_at_one_point_and_never_stale():
    seen = []

    class Watcher(bnc.Separator):
        def separate(self, node):
            for local in (False, True):
                aggregator = Aggregator.of(node, local=local)
                assert Aggregator.of(node, local=local) is aggregator
                system, n = aggregator.system, len(node.x)
                assert system.x[:n].tolist() == node.x.tolist()
                assert system.upper[:n].tolist() == (node.upper if local else node.global_upper).tolist()
            seen.append(aggregator)
            return ()

    rng = np.random.default_rng(0)
    weights = rng.integers(10, 60, (4, 25))
    model = bnc.Model(weights.sum(0) + 9, weights, -math.inf, 400, upper=1, integer=True, maximize=True)
    bnc.solve(model, separators=["gomory", Watcher()], node_limit=100)
    assert len(set(seen)) > 5


@pytest.mark.parametrize("method", METHODS)
def test_the_cuts_enter_a_certificate_that_verifies(method, tmp_path):
    claims = []

    class Derived(bnc.Separator):
        def separate(self, node):
            tableau = [row.multipliers for j in range(len(node.x)) if (row := node.tableau_row(j))]
            for weights in [{0: 1}, {1: 1}] if method == "cover" else tableau:
                if cut := getattr(node.aggregate(weights), method)():
                    terms = sorted(zip(cut.indices, map(Fraction, -cut.coefficients.floats), strict=True))
                    claims.append(f"G {-cut.upper} {len(terms)} {' '.join(f'{j} {a}' for j, a in terms)} {{")
                    yield cut

    profits, rows = [24, 13, 23, 15, 16, 25, 9], [[12, 7, 11, 8, 9, 14, 6], [3, 13, 5, 9, 12, 4, 8]]
    model = bnc.Model(profits, rows, -math.inf, [33, 24], upper=1, integer=True, maximize=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "cuts that could not be derived")
        bnc.solve(model, separators=[Derived()], certificate=tmp_path / "proof.vipr")
    assert verify(tmp_path / "proof.vipr", model=model)
    assert any(claim in (tmp_path / "proof.vipr").read_text() for claim in claims)


def test_a_derived_cut_cannot_be_changed_and_its_copies_are_plain():
    model = knapsack([2, 2], 3)
    node = make_node(model)
    cut = node.aggregate([1]).mir()
    assert isinstance(cut, DerivedCut) and is_derived(cut, node)
    for name in ("upper", "lower", "local", "indices", "coefficients", "premises"):
        with pytest.raises(AttributeError, match="make a new bnc"):
            setattr(cut, name, None)
    for array in (cut.indices, cut.coefficients.floats, Aggregator.of(node).system.upper):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 5
    with pytest.raises(TypeError, match="write a bnc"):
        DerivedCut([0], [1], upper=0)
    for other in (copy.copy(cut), copy.deepcopy(cut), pickle.loads(pickle.dumps(cut))):
        assert type(other) is bnc.Cut and repr(other) == repr(cut) and not is_derived(other, node)
    assert not is_derived(cut, make_node(model))


@pytest.mark.parametrize(
    ("weights", "error", "message"),
    [
        ([1, 2], ValueError, "each of the 1 rows"),
        (1.0, ValueError, "each of the 1 rows"),
        ([math.nan], ValueError, "weight of row 0 is nan"),
        ({0: math.inf}, ValueError, "weight of row 0 is inf"),
        ({1: 1}, IndexError, "outside 0..0"),
        ({-1: 1}, IndexError, "outside 0..0"),
        ({"capacity": 1}, TypeError, "positions in node.rows"),
        (None, TypeError, "row.multipliers"),
    ],
)
def test_bad_weights_are_named(weights, error, message):
    with pytest.raises(error, match=message):
        make_node(knapsack([2, 2], 3)).aggregate(weights)


@pytest.mark.parametrize("rows", [[1], [-1], [0, 0]])
def test_a_kernels_wrong_rows_are_refused(rows):
    combinations = Combinations.empty(1, 2)
    combinations.size[0], combinations.indptr[1], combinations.rows[: len(rows)] = 1, len(rows), rows
    with pytest.raises(IndexError, match="a combination"):
        list(Aggregator.of(make_node(knapsack([2, 2], 3))).derive(combinations, Recipe(Method.MIR)))


@pytest.mark.soak  # it compiles on every run
def test_a_users_kernel_derives_cuts():
    @numba.njit
    def one_row(cuts, space):
        return add_derived_cuts(cuts, space, np.zeros(1, np.int64), np.ones(1), 1)

    node, cuts = make_node(knapsack([5, 5, 5, 9], 12, [5, 5, 5, 1])), CutBuffer.empty(4, 16)
    efficacy = one_row(cuts, Aggregator.of(node).workspace(Recipe(Method.COVER)))
    (cut,) = cuts.batch()
    assert normal_form(cut, 4) == ([1, 1, 1, 2], 2)
    assert efficacy == pytest.approx(0.4 / math.sqrt(7))
