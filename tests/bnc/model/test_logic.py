import itertools
import random
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from scipy.optimize import linprog

import bnc
from bnc import testing

SIZE, BINARIES = 6, 2


def random_problem(seed, bounded):
    """A model, and the same as a list of choices, each a list of alternatives, each a list of rows."""
    chance, builder, unit = random.Random(seed), bnc.ModelBuilder(), np.eye(SIZE, dtype=int)
    x, choices = [], []

    def row():
        terms = np.array([chance.choice([0, 0, 1, 2, -1, -3]) for _ in range(SIZE)])
        side = chance.randint(-2, 8)
        return terms, *chance.choice(
            [(-inf, side), (-inf, side), (-side, inf), (side, side), (-side, side + 4)]
        )

    def constraint(terms, lower, upper):
        return builder.sum(int(a) * v for a, v in zip(terms, x, strict=True)).between(lower, upper)

    for j in range(SIZE):
        lower, upper = chance.choice(
            [(0, 5), (2, 6), (-4, 3), (-5, -1)]
            + [(0, inf), (2, inf), (-inf, inf), (-inf, -2)] * (not bounded)
        )
        is_integer = j < BINARIES or (j == BINARIES and upper - lower < inf and chance.random() < 0.5)
        lower, upper, is_semi = (0, 1, False) if j < BINARIES else (lower, upper, chance.random() < 0.4)
        x.append(builder.variable(lower=lower, upper=upper, integer=is_integer, semicontinuous=is_semi))
        ranges = [(v, v) for v in range(lower, upper + 1)] if is_integer else [(lower, upper)]
        choices.append([[(unit[j], *ends)] for ends in ranges + [(0, 0)] * is_semi])
    for _ in range(chance.randint(0, 2)):
        builder.add(constraint(*(plain := row())))
        choices.append([[plain]])
    for _ in range(chance.randint(0, 4)):
        j, value, implied = chance.randrange(BINARIES), chance.randrange(2), row()
        builder.add_indicator(x[j] == value, constraint(*implied))
        choices.append([[(unit[j], value, value), implied], [(unit[j], 1 - value, 1 - value)]])
    for _ in range(chance.randint(0, 2)):
        kind, members = chance.choice([1, 2]), chance.sample(range(SIZE), chance.randint(2, 5))
        builder.add_sos([x[j] for j in members], kind)
        zeros = (members[:k] + members[k + kind :] for k in range(len(members) - kind + 1))
        choices.append([[(unit[j], 0, 0) for j in each] for each in zeros])
    cost = [chance.randint(-4, 4) for _ in range(SIZE)]
    builder.minimize(builder.sum(c * v for c, v in zip(cost, x, strict=True)))
    return builder.build(), cost, choices


def by_enumeration(cost, choices):
    best, seen = inf, set()
    for combination in itertools.product(*choices):
        lower, upper, rows = np.full(SIZE, -1e8), np.full(SIZE, 1e8), []
        for terms, low, high in itertools.chain(*combination):
            if abs(terms).sum() == terms.sum() == 1:
                j = terms.argmax()
                lower[j], upper[j] = max(lower[j], low), min(upper[j], high)
            else:
                rows += [(*(sign * terms), side) for sign, side in ((1, high), (-1, -low)) if side < inf]
        if (lower > upper).any() or (key := (*lower, *upper, *rows)) in seen:
            continue
        seen.add(key)
        table = np.array(rows).reshape(-1, SIZE + 1)
        found = linprog(cost, table[:, :-1], table[:, -1], bounds=np.c_[lower, upper])
        assert found.status in (0, 2)
        best = min(best, inf if found.status else found.fun)
    return best if best > -1e5 else -inf  # only a ray gets that far with such small numbers


def agrees(seed, bounded, **settings):
    model, cost, choices = random_problem(seed, bounded)
    best, result = by_enumeration(cost, choices), bnc.solve(model, gap=0, node_limit=5000, **settings)
    assert result.status == {inf: "infeasible", -inf: "unbounded"}.get(best, "optimal")
    if result.status == "optimal":
        assert float(result.objective) == pytest.approx(best, abs=1e-6)
        assert bnc.check_solution(model, result.values).feasible and result.model is not None
        assert (result.model.logic.sets, len(result.x)) == (model.logic.sets, SIZE)


@pytest.mark.parametrize("bounded", [True, False])
@pytest.mark.parametrize("seed", range(1, 6))
def test_random_models_agree_with_enumeration(seed, bounded):
    agrees(seed, bounded)


@pytest.mark.soak
@pytest.mark.parametrize("seed", range(6, 500))
def test_many_random_models_agree_with_enumeration(seed):
    settings = [{}, {"exact": True}, {"heuristics": False, "presolve": False}][seed % 3]
    agrees(seed, seed % 5 == 0, **settings)


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_files_hold_the_logic(name, tmp_path):
    for seed in range(15):
        model = random_problem(seed, bounded=False)[0]
        bnc.write(model, tmp_path / name)
        back = bnc.read(tmp_path / name)
        assert (back.fingerprint, back.logic.sets) == (model.fingerprint, model.logic.sets)
        assert not model.logic.indicators or back.logic.indicators.names == model.logic.indicators.names


@pytest.mark.parametrize("name", ["m.lp", "m.mps"])
def test_scip_reads_our_files_and_we_its_solutions(name, tmp_path):
    pyscipopt = pytest.importorskip("pyscipopt")
    for seed in range(12):
        model = random_problem(seed, bounded=True)[0].replace(offset=7)
        if (semi := model.logic.semicontinuous) and (semi.thresholds.written.floats < 0).any():
            continue  # SCIP takes every threshold for a lower one
        bnc.write(model, tmp_path / name)
        scip, ours = pyscipopt.Model(), bnc.solve(model)
        scip.hideOutput()
        scip.readProblem(str(tmp_path / name))
        scip.optimize()
        assert scip.getStatus() == ours.status
        if ours.status == "optimal":
            scip.writeBestSol(str(tmp_path / "m.sol"))
            check = bnc.check_solution(model, tmp_path / "m.sol", repair=True)
            assert check.repaired_objective == ours.objective == pytest.approx(scip.getObjVal())


def scheduling(jobs=5):
    """One machine, with no horizon to take a big-M from. The shortest job goes first (Smith, 1956)."""
    length, builder = np.array([4, 2, 7, 3, 5, 6, 8, 9])[:jobs], bnc.ModelBuilder()
    start, (i, j) = builder.array("start", jobs), np.triu_indices(jobs, 1)
    before = builder.array("before", len(i), upper=1, integer=True)
    builder.add_indicator(before, start[i] + length[i] <= start[j])
    builder.add_indicator(1 - before, start[j] + length[j] <= start[i], "after")
    builder.minimize((start + length).sum())
    return builder.build(), np.sort(length).cumsum().sum(), before


def test_indicators_need_no_bounds():
    model, best, _ = scheduling()
    result = bnc.solve(model)
    assert (result.objective, result.bound_rigorous, result.bound_assumes) == (best, True, ())


def test_a_start_and_a_proposal_need_only_the_model_s_variables():
    model, _, before = scheduling(3)

    class Reversed(bnc.Heuristic):
        needs_point = False

        def propose(self, node):
            yield np.array([9.0, 7, 0, 0, 0, 0])

    assert bnc.solve(model, start={before: 1}, node_limit=0, heuristics=False).objective == 4 + 6 + 13
    assert bnc.solve(model, plugins=[Reversed()], node_limit=0, heuristics=False).objective == 7 + 9 + 13


def test_a_search_resumes(tmp_path):
    model, best, _ = scheduling()
    assert bnc.solve(model, node_limit=20, checkpoint=tmp_path / "c").status == "node_limit"
    assert bnc.solve(model, resume=tmp_path / "c").objective == best


@pytest.mark.soak
def test_workers_enforce_the_logic():
    pytest.importorskip("distributed")
    model, best, _ = scheduling(7)
    assert bnc.solve(model, workers=2).objective == best


def test_rows_prove_the_bounds_of_a_piecewise_linear_function():
    builder = bnc.ModelBuilder()
    share = builder.array("share", 4)
    builder.add([share.sum() == 1, np.array([0, 1, 2, 4]) @ share == 2.5])
    builder.add_sos(share[::-1], 2, weights=[9, 3, 2, 1])
    builder.minimize(np.array([0, 5, 7, 8]) @ share)
    result = bnc.solve(builder.build())
    assert (result.objective, "implications" in result.plugins) == (Fraction(29, 4), False)


def test_an_unbounded_relaxation_with_unbounded_integers():
    builder = bnc.ModelBuilder()
    n, m, z = builder.variable(integer=True), builder.variable(integer=True), builder.binary()
    builder.add_indicator(z, 0.1 * n + 0.3 * m <= 1)
    builder.add_indicator(z == 0, n + m <= 7)
    builder.maximize(n + 2 * m - z)
    assert bnc.solve(builder.build()).objective == 14
    builder.maximize(n)
    with pytest.warns(bnc.Notice, match="0.1 in an indicator"):
        assert [bnc.solve(builder.build(), floats=floats).objective for floats in ("simplest", "exact")] == [
            10,
            9,
        ]


def test_milp_s_kinds_of_variable():
    model = bnc.Model.from_milp([1, 1], integrality=[2, 3], bounds=(2.5, 9), constraints=([[1, 2]], 1, inf))
    assert bnc.solve(model).x.tolist() == [2.5, 0]


def test_the_check_names_each_kind_and_repairs():
    builder = bnc.ModelBuilder()
    z, x, y = builder.binary("z"), builder.variable("x"), builder.variable("y", lower=2, semicontinuous=True)
    builder.add_indicator(z, x + y <= 3, "small")
    builder.add_sos([x, y], name="one")
    builder.maximize(x)
    check = bnc.check_solution(builder.build(), {z: 1, x: 3, y: "0.25"})
    found = [(v.kind, v.name, v.size) for v in check.violations]
    assert found == [("indicator", "small", 0.25), ("sos", "one", 0.25), ("semicontinuous", "y", 0.25)]
    assert check.repaired == {"z": 1, "x": 3, "y": 0}


def test_what_cannot_handle_logic_says_so(tmp_path):
    model = scheduling(2)[0]
    for refused in (
        lambda: bnc.solve(model, certificate=tmp_path / "proof"),
        lambda: testing.check_separator("gomory", [model]),
    ):
        with pytest.raises(bnc.InputError, match="does not handle indicator constraints"):
            refused()
    with (
        pytest.warns(bnc.Notice, match="relaxation"),
        pytest.warns(bnc.Notice, match="indicator constraints"),
    ):
        bnc.solve_lp(model)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda b, z, x: b.add_indicator(2 * z, x[0] <= 1), "condition is a binary"),
        (lambda b, z, x: b.add_indicator(z <= 1, x[0] <= 1), "condition is a binary"),
        (lambda b, z, x: b.add_indicator(z + x[0], x[0] <= 1), "condition is a binary"),
        (lambda b, z, x: b.add_indicator(x, x[0] <= 1), "do not broadcast"),
        (lambda b, z, x: b.add_indicator(z, x[0]), "comparison"),
        (lambda b, z, x: [b.add_indicator(x[0], z <= 0), b.build()], "not a binary"),
        (lambda b, z, x: b.add_sos(x, 3), "kind 1 or 2"),
        (lambda b, z, x: b.add_sos([z, z]), "twice"),
        (lambda b, z, x: b.add_sos(2 * x), "no expressions"),
        (lambda b, z, x: b.add_sos(x, weights=[1]), "1 weights"),
    ],
)
def test_mistakes_are_named(mistake, message):
    builder = bnc.ModelBuilder()
    with pytest.raises(bnc.InputError, match=message):
        mistake(builder, builder.binary(), builder.array("x", 3))
