"""Presolve's reductions and conflict analysis: each against enumeration, and on a model where it must act."""

import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bnc
from bnc.search import components
from bnc.search.bounding import rapid_learning
from bnc.search.numerics.block import Block
from bnc.search.presolve import cliques
from bnc.search.presolve.sides import Sides
from bnc.search.presolve.substitution import Level
from tests.bnc.search.models import plugin
from tests.bnc.search.oracle import INF, Program, assert_right

REDUCTIONS = ["substitution", "parallel-rows", "implied-integers", "probing", "dual-fixing", "parity"]
REDUCTIONS += ["clique-merging", "dominated-columns", "components"]


class Structured(Program):
    """A random program with the rows that presolve looks for: short equations, twins, and switches."""

    def __init__(self, seed):
        r = random.Random(seed)
        integers, reals = r.randint(2, 6), r.choice([0, 1, 2, 3])
        size, self.maximize, self.offset = integers + reals, r.random() < 0.5, 0
        self.integer = [True] * integers + [False] * reals
        self.ranges = [range(*r.choice([(0, 2), (0, 2), (0, 2), (-1, 2), (0, 4)])) for _ in range(integers)]
        self.lower = [v[0] for v in self.ranges] + [r.choice([0, 0, -INF, -1]) for _ in range(reals)]
        self.upper = [v[-1] for v in self.ranges] + [r.choice([INF, 3, Fraction(7, 2)]) for _ in range(reals)]
        inside = [r.choice(v) for v in self.ranges] + [Fraction(r.randint(0, 6), 2) for _ in range(reals)]
        odd = [Fraction(1, 3), Fraction(r.random()), Fraction(-7, 10)]
        self.cost, self.rows = [r.choice([0, 1, -1, 2, -3, 5, *odd[: seed % 4]]) for _ in range(size)], []
        for _ in range(r.randint(2, 5 - reals // 3)):
            support = r.sample(range(size), min(size, r.choice([2, 2, 3, 3, 4, 6])))
            numbers = [1, 1, -1, -1, 2, -2, 3, -5, *odd[: seed % 4 * (r.random() < 0.3)]]
            row = [r.choice(numbers) if j in support else 0 for j in range(size)]
            if self.rows and r.random() < 0.15:
                factor = r.choice([1, -1, 2, -3])
                row = [factor * a for a in r.choice(self.rows)[0]]
            at, slack = sum(a * x for a, x in zip(row, inside, strict=True)), r.choice([0, 0, 1, 2, -1])
            sides = [(at, at), (at, at), (-INF, at + slack), (at - slack, INF), (at - 1, at + slack)]
            self.rows.append((row, *r.choice(sides)))


class SetSystem(Program):
    """A random program of packing, covering and implication rows, in up to three unconnected parts."""

    def __init__(self, seed):
        r = random.Random(seed)
        size, self.maximize, self.offset = r.randint(6, 9), r.random() < 0.5, 0
        self.integer = [True] * size
        self.ranges = [range(*r.choice([(0, 2)] * 8 + [(0, 3), (-1, 1)])) for _ in range(size)]
        self.lower, self.upper = [v[0] for v in self.ranges], [v[-1] for v in self.ranges]
        costs = r.choice([[1, 2, 3], [-1, -2, -3], [-2, -1, 0, 1, 3], [Fraction(1, 3), Fraction(1 / 3)]])
        self.cost, self.rows, parts = [r.choice(costs) for _ in range(size)], [], r.choice([1, 1, 2, 3])
        for _ in range(r.randint(3, 10)):
            part = range(r.randrange(parts), size, parts)
            support, sign = r.sample(part, min(len(part), r.choice([2, 2, 2, 3, 4]))), r.choice([1, -1])
            numbers = r.choice([[1], [1], [1], [1, 1, -1], [2, 3, 4]])
            row = [r.choice(numbers) if j in support else 0 for j in range(size)]
            side = max(numbers) - row.count(-1)
            low, high = r.choice([(-INF, side)] * 4 + [(side, INF)] * 3 + [(side, side)])
            self.rows.append(([sign * a for a in row], *sorted([sign * low, sign * high])))


class Twinned(Program):
    """Near twins of a few columns, some of which only show once the equations of copies are applied."""

    def __init__(self, seed):
        r = random.Random(seed)
        integers, reals, copies = r.randint(2, 4), r.choice([0, 0, 2]), r.choice([1, 2])
        own, self.maximize, self.offset = integers + reals, r.random() < 0.5, 0
        numbers = [0, 1, 1, 2, -1, -2, *[Fraction(1, 3), Fraction(1 / 3)][: seed % 3]]
        kinds = [[r.choice(numbers) for _ in range(4)] for _ in range(2)]
        columns = [
            [a if r.random() < 0.8 else r.choice(numbers) for a in r.choice(kinds)] for _ in range(own)
        ]
        self.integer = [True] * integers + [False] * (reals + copies)
        self.ranges = [range(*r.choice([(0, 2), (0, 2), (0, 4), (-1, 2)])) for _ in range(integers)]
        self.lower = [v[0] for v in self.ranges] + [r.choice([0, 0, -1]) for _ in range(reals)]
        self.upper = [v[-1] for v in self.ranges] + [r.choice([INF, 1, 3]) for _ in range(reals)]
        self.rows = []
        for copy, j in enumerate(r.sample(range(own), copies), own):
            factor, shift = r.choice([1, 1, -1, 2]), r.choice([0, 0, 1, Fraction(1, 2)])
            moved = [Fraction(a) / factor * (r.random() < 0.7) for a in columns[j]]
            columns[j] = [a - factor * b for a, b in zip(columns[j], moved, strict=True)]
            columns.append(moved)
            self.rows.append(([(k == copy) - factor * (k == j) for k in range(own + copies)], shift, shift))
            self.lower.append(r.choice([-INF, -2, 0]))
            self.upper.append(r.choice([INF, 2, Fraction(7, 3)]))
        self.cost, *rows = map(list, zip(*columns, strict=True))
        for row in rows:
            side = Fraction(r.randint(0, 6), 2)
            self.rows.append(
                (row, *r.choice([(-INF, side), (-INF, side), (side - 2, INF), (side - 2, side)]))
            )


def splitter(node):
    """Halves a continuous variable twice, which must hold in the LP even if presolve has replaced it."""
    for j in np.flatnonzero(~node.model.integer)[-1:] if node.depth < 2 else ():
        if node.lower[j] + 0.25 < (at := np.floor(4 * node.x[j]) / 4 - 0.25) < node.upper[j]:
            return [bnc.Child([bnc.Tighten(int(j), upper=at)]), bnc.Child([bnc.Tighten(int(j), lower=at)])]
    return None


def check_view(node):
    """The rows hold at the point, and the duals give its reduced costs, in the user's variables."""
    rows, x = node.rows, np.asarray(node.x)
    assert (rows.lower - 1e-5 <= rows.matrix @ x).all() and (rows.matrix @ x <= rows.upper + 1e-5).all()
    if node.duals is not None and node.basic is not None:
        assert node.reduced_costs[node.basic] == pytest.approx(0, abs=1e-6)


def solve_one_way(seed):
    """With one reduction alone, or with all and some plug-in."""
    program, way = (
        (SetSystem, Structured, Structured, Twinned, Twinned)[seed % 5](seed),
        seed % (len(REDUCTIONS) + 7) - len(REDUCTIONS),
    )
    r = random.Random(-seed)
    settings = {"gap": 0, "exact": r.random() < 0.3, "heuristics": r.random() < 0.5}
    if way < 0:
        settings["without"] = [name for name in REDUCTIONS if name != REDUCTIONS[way]]
        if isinstance(program, Twinned) and way > -len(REDUCTIONS):
            settings["without"].remove("substitution")
    elif way == 0:
        settings |= {"plugins": [plugin(bnc.BranchingRule, "branch", splitter)], "separators": [check_view]}
    elif way in (1, 2):
        row, low, high = program.rows[-1]
        cut = bnc.Cut(range(len(row)), row, lower=low, upper=high)
        if way == 2:  # a cut that the model implies
            return program, bnc.solve(program.model(), separators=[lambda _: cut], **settings)
        settings["floats"] = "exact"  # or a lazy row of long doubles would get its safety margin
        program.rows.pop()
        model = program.model()
        program.rows.append((row, low, high))
        return program, bnc.solve(
            model, plugins=[plugin(bnc.LazyConstraint, "check", lambda _: cut)], **settings
        )
    elif way == 3 and (best := bnc.solve(program.model(), presolve=False).values):
        settings["debug_solution"] = best
    return program, bnc.solve(program.model(), **settings)


@pytest.fixture
def at_any_size(monkeypatch):
    monkeypatch.setattr(components, "_BATCH", 1)
    monkeypatch.setattr(cliques, "_FEWEST_ROWS", 1)


@pytest.mark.parametrize("first", [0, 90])
def test_reductions_agree_with_enumeration(first, at_any_size):
    for seed in range(first, first + 90):
        assert_right(*solve_one_way(seed))


@pytest.mark.soak
@pytest.mark.parametrize("first", range(1000, 101_000, 5000))
def test_reductions_agree_with_enumeration_at_length(first, at_any_size):
    for seed in range(first, first + 5000):
        assert_right(*solve_one_way(seed))


def with_triangle(rows, low, high, cost, **keywords):
    """The first three variables form an odd cycle, which keeps the root fractional."""
    cycle = [[*pair, *[0] * (len(cost) - 3)] for pair in ([1, 1, 0], [0, 1, 1], [1, 0, 1])]
    return bnc.Model(cost, cycle + rows, [-INF] * 3 + low, [1] * 3 + high, maximize=True, **keywords)


def at_root(model, read, without):
    seen = []
    bnc.solve(model, separators=[lambda node: seen.append(read(node))], heuristics=False, without=without)
    return seen[0]


def columns_in_lp(node):
    return sorted(set(node.rows.indices[: node.rows.indptr[node.rows.from_model]].tolist()))


def test_equations_take_variables_out_of_the_lp():
    # An integer copy, a free sum, and two flows that a binary switches on together.
    rows = [[1, 0, 0, -1, 0, 0, 0], [0, 2, 3, 0, -1, 0, 0], [0, 0, 0, 1, 1, 1, 0], [0, 0, -2, 0, 0, 1, 1]]
    bounds = {
        "lower": [0, 0, 0, 0, -INF, 0, 0],
        "upper": [1, 1, 1, 1, INF, 1, 1],
        "integer": [1] * 4 + [0] * 3,
    }
    model = with_triangle(rows, [0, 0, -INF, 0], [0, 0, 4, 0], [40, 50, 60, 1, 1, 1, 2], **bounds)
    assert len(at_root(model, columns_in_lp, ())) == 3
    assert len(at_root(model, columns_in_lp, "substitution")) == 7
    assert at_root(model, lambda node: model.matrix @ node.x, ())[[3, 4, 6]] == pytest.approx(0)


def test_a_bound_on_a_replaced_variable_reaches_the_lp():
    bounds = {"lower": [0, 0, 0, -INF], "upper": [1, 1, 1, INF], "integer": [1, 1, 1, 0]}
    model = with_triangle([[1, 1, 1, -1]], [0], [0], [4, 5, 6, 0], **bounds)

    def look(node):
        with node.probe() as probe:
            assert probe.tighten(3, upper=1.25)
            narrowed = probe.solve()[:3].sum()
            probe.undo()
            return columns_in_lp(node), narrowed, probe.solve()[3]

    assert at_root(model, look, "implied-integers") == ([0, 1, 2], pytest.approx(1.25), pytest.approx(1.5))


def test_parallel_rows_become_one():
    rows = [[1, 2, 3, 4.5], [-2, -4, -6, -9]]
    model = with_triangle(rows, [-INF, -INF], [4.25, -7], [4, 5, 6, 1], upper=1, integer=[1, 1, 1, 0])
    counts = [at_root(model, lambda node: node.rows.from_model, without) for without in ((), "parallel-rows")]
    assert counts == [4, 5]


def test_a_makespan_is_found_to_be_whole():
    jobs, builder = [3, 5, 7, 4, 6, 9, 8, 2, 6, 3], bnc.ModelBuilder()
    x, makespan = builder.array("x", (3, 10), upper=1, integer=True), builder.variable("makespan")
    builder.add(x.sum(axis=0) == 1)
    builder.add(x @ np.array(jobs) <= makespan)
    builder.minimize(makespan)
    found, plain = (bnc.solve(builder.build(), node_limit=300, without=w) for w in ((), "implied-integers"))
    assert (found.status, found.objective) == ("optimal", 18)
    assert plain.nodes > 3 * found.nodes


def parities(size, seed):
    """Lights Out on a square: propagation fails often, and the LP says little."""
    rng, cells = np.random.default_rng(seed), np.arange(size * size)
    distance = np.abs(cells[:, None] // size - cells // size) + np.abs(cells[:, None] % size - cells % size)
    presses, toggles = rng.integers(0, 2, len(cells)), (distance <= 1).astype(int)
    lit, upper = toggles @ presses % 2, [1] * len(cells) + [2] * len(cells)
    matrix = np.hstack([toggles, -2 * np.eye(len(cells))])
    return bnc.Model(
        [1] * len(cells) + [0] * len(cells), matrix, lit, lit, upper=upper, integer=True
    ), presses


def test_conflict_analysis_shrinks_the_tree_and_keeps_the_only_solution():
    model, presses = parities(6, 1)  # on this square, each pattern has one solution
    settings = {"separators": [], "heuristics": False}
    result = bnc.solve(model, without="parity", **settings)
    assert result.x[:36].tolist() == presses.tolist()
    plain = bnc.solve(model, without="parity,conflict-analysis", node_limit=2 * result.nodes, **settings)
    assert plain.status == "node_limit"
    bnc.solve(model, without="parity", debug_solution=result.values, **settings)


def test_parities_solve_lights_out_in_presolve():
    model, presses = parities(7, 0)
    result = bnc.solve(model, separators=[], heuristics=False)
    assert result.x[:49].tolist() == presses.tolist()
    assert result.nodes <= 1


@pytest.fixture
def eager_learning(monkeypatch):
    """Rapid learning takes a long turn at once, also on a tiny model."""
    monkeypatch.setattr(rapid_learning, "_LEAST_TURN", 1)
    for share in ("_SHARE_UNSOLVED", "_SHARE"):
        monkeypatch.setattr(rapid_learning, share, 50)


def test_rapid_learning_finds_a_solution_that_the_lp_gives_no_hint_of(eager_learning):
    model, presses = parities(6, 0)
    found = bnc.solve(model, separators=[], without="parity")
    assert found.x[:36].tolist() == presses.tolist()
    plain = bnc.solve(model, separators=[], without="parity,rapid-learning", node_limit=3 * found.nodes + 20)
    assert plain.status == "node_limit"
    bnc.solve(model, separators=[], without="parity", debug_solution=found.values)


def test_rapid_learning_agrees_with_a_plain_search(eager_learning):
    turns = 0
    for seed in range(25):
        rng = np.random.default_rng(seed)
        matrix = rng.integers(-6, 7, (7, 14)) * (rng.random((7, 14)) < 0.5)
        at, cost = matrix @ rng.integers(0, 3, 14), rng.integers(-9, 10, 14)
        sides = at - rng.integers(0, 2, 7), at + rng.integers(0, 3, 7)
        model = bnc.Model(cost, matrix, *sides, upper=2, integer=np.arange(14) >= seed % 3)
        plain = bnc.solve(model, presolve=False, heuristics=False, without="conflict-analysis", gap=0)
        settings = {
            "separators": [],
            "without": "rounding,diving,feasibility-jump,rens,rins",
            "gap": 0,
        }
        sources = []
        watcher = plugin(bnc.Listener, "notify", lambda event, sources=sources: sources.append(event.source))
        assert bnc.solve(model, plugins=[watcher], **settings).objective == plain.objective
        bnc.solve(model, debug_solution=plain.values, **settings)
        turns += "rapid-learning" in sources
    assert turns >= 2


def test_an_unknown_part_is_refused():
    with pytest.raises(bnc.InputError, match="without takes some of substitution"):
        bnc.solve(bnc.Model([1]), without=["presolving"])


def test_rows_that_exclude_pairs_become_one_clique():
    builder, seen = bnc.ModelBuilder(), []
    x, z = builder.array("x", 25, upper=1, integer=True), builder.variable("z", upper=1, integer=True)
    for i in range(25):
        builder.add(x[i] <= z)
        builder.add(x[:i] + x[i] <= 1)
    builder.add(2 * x[0] + 3 * x[1] + 2 * (cycle := builder.array("y", 5, upper=1, integer=True))[0] <= 4)
    builder.add(cycle + cycle[[1, 2, 3, 4, 0]] <= 1)
    builder.maximize(x @ np.arange(35, 10, -1) - 5 * z + cycle.sum())
    for without in ("dominated-columns", "dominated-columns,clique-merging"):
        rows = []
        families = [lambda node, rows=rows: rows.append(node.rows.from_model), "default"]
        assert bnc.solve(builder.build(), separators=families, without=without).objective == 32
        seen.append(rows[0])
    assert seen[0] < 10 < 300 < seen[1]


def test_a_set_that_a_cheaper_one_contains_is_dropped():
    cover = np.eye(5) + np.roll(np.eye(5), 1, axis=1)
    model = bnc.Model([2] * 5 + [3], np.column_stack([cover, np.eye(5)[0]]), 1, upper=1, integer=True)
    uppers = [at_root(model, lambda node: node.global_upper[5], w) for w in ((), "dominated-columns")]
    assert uppers == [0, 1]


def test_a_dominated_set_is_seen_through_the_copies_of_its_variable():
    cover = np.column_stack([np.eye(5) + np.roll(np.eye(5), 1, axis=1), np.zeros(5), np.eye(5)[0]])
    matrix, lower = np.vstack([cover, [0, 0, 0, 0, 0, 1, -1]]), [1] * 5 + [0]
    model = bnc.Model([2] * 5 + [3, 0], matrix, lower, [INF] * 5 + [0], upper=1, integer=True)
    uppers = [at_root(model, lambda node: node.global_upper[5], w) for w in ((), "substitution")]
    assert uppers == [0, 1]


@pytest.mark.parametrize(("capacity", "upper"), [(4, 0), (5, 4)])
def test_of_two_parallel_flows_one_is_enough_if_it_can_carry_both(capacity, upper):
    rows, bounds = (
        [[0, 0, 0, 1, 1], [2, 3, 1, -1, -1]],
        {"upper": [1, 1, 1, 4, 4], "integer": [1, 1, 1, 0, 0]},
    )
    model = with_triangle(rows, [-INF] * 2, [capacity, 0], [40, 50, 60, -1, -1], **bounds)
    assert at_root(model, lambda node: node.global_upper[3:].min(), "implied-integers") == upper


def test_the_sides_hold_the_true_coefficients_within_their_errors():
    r, numbers = random.Random(0), [0, 1, -3, Fraction(1, 10), Fraction(0.1), Fraction(2**60 + 1), 1e299]
    for _ in range(60):
        row, cost, side = r.choices(numbers, k=3), r.choices(numbers, k=3), r.choice(numbers)
        model = bnc.Model(cost, [row], row_upper=side, lower=-INF)
        sides, true = Sides.of(model), [[*map(Fraction, cost), 0], [*map(Fraction, row), -Fraction(side)]]
        for j in (0, 1):  # x[j] + factor x[j + 1] = shift
            factor, shift = r.choice([1, -1, 0.1, 3]), r.choice([0, 1, 0.3, 1e20])
            equation = Block.of([0, 2], [j, j + 1], [1, factor], [shift], [shift])
            sides = sides.after(Level(equation, np.where(np.arange(3) == j, 0, -1)), model)
            for each in true:
                each[j + 1] -= each[j] * Fraction(factor)
                each[3], each[j] = each[3] + each[j] * Fraction(shift), 0
        for held, exact in zip(sides.matrix.toarray().ravel(), true[0] + true[1], strict=True):
            assert abs(Fraction(held.real) - exact) <= held.imag


def test_independent_knapsacks_are_solved_one_by_one():
    parts = [np.random.default_rng(seed).integers(1, 100, (2, 12)) for seed in range(6)]
    knapsacks = [
        bnc.Model(w.sum(axis=0), w, row_upper=300, upper=1, integer=True, maximize=True) for w in parts
    ]
    cost, matrix = np.concatenate([k.cost for k in knapsacks]), sparse.block_diag(parts)
    model = bnc.Model(cost, matrix, row_upper=300, upper=1, integer=True, maximize=True)
    result = bnc.solve(model, node_limit=1000)
    assert (result.status, result.bound_rigorous) == ("optimal", True)
    assert result.objective == sum(bnc.solve(knapsack).objective for knapsack in knapsacks)
    assert bnc.solve(model, node_limit=1000, without="components").status == "node_limit"
