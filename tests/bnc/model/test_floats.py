"""Floats are read as the numbers that they stand for."""

import itertools
import math
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bnc
from bnc.model.readings import read_doubles
from bnc.verify import verify

pytestmark = pytest.mark.filterwarnings("ignore::bnc.Notice")
TENTH = {"cost": [1], "matrix": [[0.1]], "row_upper": 1, "integer": True, "maximize": True}


def simple_number(chance):
    if chance.random() < 0.5:
        return Fraction(chance.randint(-60, 60), 10 ** chance.randint(0, 2))
    return Fraction(chance.randint(-20, 20), chance.choice([3, 6, 7, 9, 12]))


def notices(function, *arguments, **keywords):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **keywords)
    return result, [str(w.message) for w in caught if w.category is bnc.Notice]


def test_decimals_and_fractions_are_found_a_few_units_away():
    chance = random.Random(1)
    meant = [Fraction(chance.randint(-(10**9), 10**9), 10 ** chance.randint(1, 40)) for _ in range(1500)]
    meant += [Fraction(chance.randint(-(10**5), 10**5), chance.randint(2, 10**4)) for _ in range(1500)]
    meant = [value for value in meant if value.denominator > 1]
    doubles = np.array([float(value) for value in meant])
    for units in (0, -2, 2):
        found = read_doubles(doubles + units * np.spacing(doubles))
        assert found.values.tolist() == meant
        assert found.values.floats.tolist() == doubles.tolist()
        assert not found.unexplained.any()
    assert read_doubles(np.array([123456789.01])).values[0] == Fraction("123456789.01")


def test_other_doubles_stay_as_they_are():
    whole = [0, 1e23, 2.0**53 + 2, 10**15 + 1, -math.inf, 2.0**-40]
    others = [math.pi, 1 + 1e-14, 1e15 + 0.25, 0.333333333333, 5e-324 * 123456789]
    found = read_doubles(np.array(whole + others))
    assert found.values.residue is None
    assert found.values.floats.tolist() == whole + others
    assert found.unexplained.tolist() == [False] * len(whole) + [True] * len(others)
    noise = np.exp(np.random.default_rng(0).uniform(-20, 20, 100_000))
    assert (~read_doubles(noise).unexplained).sum() <= 5


def test_only_doubles_are_read_as_something_else():
    long = "0.30000000000000004"
    model = bnc.Model([0.1, Fraction(0.1), long, np.float64(1 / 3)], offset=0.1 + 0.2)
    meant = model.reading("simplest")
    assert meant.exact.cost.tolist() == [Fraction(1, 10), Fraction(0.1), Fraction(long), Fraction(1, 3)]
    assert (meant.offset, model.offset) == (Fraction(3, 10), Fraction(0.1 + 0.2))
    assert model.reading("exact").fingerprint == model.fingerprint != meant.fingerprint
    assert model.replace(upper=0.7).reading("simplest").fingerprint == meant.replace(upper="0.7").fingerprint
    for settled in (meant, model.reading("exact"), bnc.Model(model.exact.cost)):
        assert settled.reading("simplest").exact is settled.exact


def test_repeated_entries_add_up_in_each_reading():
    matrix = sparse.coo_array(([0.1, 0.2, -0.3, 0.1, 0.7], ([0] * 5, [0, 0, 0, 1, 1])), shape=(1, 2))
    model = bnc.Model.from_milp([1, 1], constraints=(matrix, 0.1, 0.9))
    assert model.exact.matrix.row(0)[0] == [0, 1]
    assert model.reading("simplest").fingerprint == bnc.Model([1, 1], [[0, "0.8"]], "0.1", "0.9").fingerprint


def test_the_builder_computes_with_the_numbers_meant():
    builder = bnc.ModelBuilder()
    x, y = builder.variable("x", upper=2 / 3), builder.variable("y")
    builder.add(0.1 * x + 0.2 * x + y / 3.0 + 100.1 <= 100.2)
    builder.add(0.7 * (x + 0.1 * y) - 0.3 * x - 0.4 * x == 0.07)
    builder.maximize(x / 0.3 + 0.1)
    rows = [["0.3", "1/3"], [0, "0.07"]]
    expected = bnc.Model(
        ["10/3", 0],
        rows,
        ["-inf", "0.07"],
        ["0.1", "0.07"],
        upper=["2/3", "inf"],
        offset="0.1",
        maximize=True,
    )
    assert builder.build().reading("simplest").fingerprint == expected.fingerprint


@pytest.mark.parametrize("seed", range(30))
def test_a_model_turned_into_floats_has_the_optimum_of_the_original(seed, tmp_path):
    chance = random.Random(seed)
    rows = np.array([[simple_number(chance) for _ in range(4)] for _ in range(3)])
    cost = np.array([simple_number(chance) for _ in range(4)])
    sides = rows @ [chance.randint(0, 3) for _ in range(4)]  # tight, so that a rounding error would matter
    lower = np.array([sides[0], -math.inf, -math.inf])
    points = (
        x for x in itertools.product(range(4), repeat=4) if ((lower <= rows @ x) & (rows @ x <= sides)).all()
    )
    optimum = min(cost @ x for x in points)
    model = bnc.Model(*(part.astype(float) for part in (cost, rows, lower, sides)), upper=3, integer=True)
    if seed % 3:
        path = tmp_path / ("m.lp" if seed % 3 == 1 else "m.mps")
        bnc.write(model, path)
        if seed % 2:  # as another program would have written it
            path.write_text("".join(line for line in path.open() if " bnc " not in line))
        model = bnc.read(path)
    assert bnc.solve(model, gap=0).objective == optimum


@pytest.mark.parametrize(
    ("settings", "optimum", "said"),
    [
        ({}, 10, "0.1 in the row 'r0' is 1/10"),
        ({"exact": True, "floats": "simplest"}, 10, "is 1/10"),
        ({"floats": "exact"}, 9, "taken as written"),
        ({"exact": True}, 9, "taken as written"),
    ],
)
def test_one_notice_says_which_reading_was_used(settings, optimum, said):
    result, texts = notices(bnc.solve, bnc.Model(**TENTH), **settings)
    assert result.objective == optimum and said in texts[0]
    assert ["near miss" in text for text in texts[1:]] == [True] * (optimum == 9)
    assert result.to_json()["floats"] == ("simplest" if optimum == 10 else "exact")


def test_no_notice_where_the_readings_agree():
    model = bnc.Model([0.5, math.pi], [["0.1", 2.0]], 1)
    result, texts = notices(bnc.solve, model)
    assert (result.model, texts) == (model, [])
    with pytest.raises(bnc.InputError, match="'simplest' or 'exact'"):
        bnc.solve(model, floats="nearest")


def test_the_exact_lp_takes_either_reading():
    model = bnc.Model(**TENTH | {"integer": False})
    assert bnc.solve_lp(model).objective == 10
    assert bnc.solve_lp(model, floats="exact").objective == 1 / Fraction(0.1)


@pytest.mark.parametrize(("floats", "optimum"), [(None, 9), ("simplest", 10)])
def test_a_certificate_speaks_of_the_reading_solved(floats, optimum, tmp_path):
    model = bnc.Model(**TENTH)
    bnc.solve(model, certificate=tmp_path / "c.vipr", floats=floats)
    verdict = verify(tmp_path / "c.vipr", model=model)
    assert (verdict.upper, verdict.floats) == (optimum, floats or "exact")
    assert not verify(tmp_path / "c.vipr", model=model.replace(row_upper=2))


@pytest.mark.parametrize("floats", ["simplest", "exact"])
def test_a_solution_of_either_reading_passes_the_check(floats):
    model = bnc.Model([1], [[0.1]], 1, 1)
    values = bnc.solve(model, floats=floats).values
    check = bnc.check_solution(model, values)
    assert (check.feasible, check.floats) == (True, floats)
    assert not bnc.check_solution(model, values, floats=({"simplest", "exact"} - {floats}).pop()).feasible


def test_a_start_in_floats_is_read_like_the_model():
    model = bnc.Model([1, 1], [[1, 1]], row_upper=0.3, lower=[0.1, 0], maximize=True)
    result = bnc.solve(model, start=[0.1, 0.2], debug_solution=[0.1, 0.2], node_limit=0)
    assert result.objective == Fraction(3, 10)


@pytest.mark.parametrize(("first", "optimum"), [("exact", 9), ("simplest", 10)])
def test_a_checkpoint_resumes_with_the_reading_it_was_written_under(first, optimum, tmp_path):
    model, path = bnc.Model(**TENTH), tmp_path / "search.ckpt"
    bnc.solve(model, floats=first, checkpoint=path, node_limit=0)
    assert bnc.solve(model, resume=path).objective == optimum
    with pytest.raises(bnc.InputError, match=f"floats='{first}'"):
        bnc.solve(model, resume=path, floats=({"simplest", "exact"} - {first}).pop())


@pytest.mark.parametrize("narrow", [np.float32, np.float16])
def test_narrow_floats_are_read_as_they_print(narrow, tmp_path):
    builder = bnc.ModelBuilder()
    a = builder.array("a", 3, integer=True)
    builder.add(narrow([0.3, 0.07]) * a[:2] <= narrow([0.9, 0.7]))
    builder.add(narrow(0.3) * a[2] <= 3)
    builder.maximize(a.sum())
    assert bnc.solve(builder.build()).objective == 3 + 10 + 10
    for matrix in (narrow([[0.3]]), [[narrow(0.3)]]):
        model = bnc.Model([1], matrix, row_upper=3, integer=True, maximize=True)
        assert (bnc.solve(model).objective, bnc.solve(model, floats="exact").objective) == (10, 9)
    bnc.write(model, tmp_path / "m.lp")
    assert bnc.solve(bnc.read(tmp_path / "m.lp")).objective == 10
