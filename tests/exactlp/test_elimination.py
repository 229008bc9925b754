import random

import pytest
from gmpy2 import mpq, prev_prime

from exactlp import Deadline, elimination, lifting, modular
from exactlp.elimination import Factors


@pytest.fixture(params=["eliminated", "lifted"])
def way(request, monkeypatch):
    monkeypatch.setattr(elimination, "_SMALL_NUCLEUS", 0 if request.param == "lifted" else 10**6)
    monkeypatch.setattr(elimination, "_WORK_OF_LIFTING", -(10**6))
    monkeypatch.setattr(modular, "WORK_PER_CALL", 3000)
    return request.param


def number(generator, spread):
    value = mpq(generator.randint(1, 99) * generator.choice([-1, 1]), generator.choice([1, 1, 7, 1024]))
    return value * mpq(10) ** generator.randint(-spread, spread)


def sparse_columns(generator, size, count, spread=0):
    places = [{j, (j + 1) % size, *generator.sample(range(size), count)} for j in range(size)]
    return [{row: number(generator, spread) for row in rows} for rows in places]


def assert_solves(columns, side):
    size = len(columns)
    factors = Factors([dict(column) for column in columns], size, Deadline(), regular=True)
    x, scale = factors.solve(side)
    products = [sum(column.get(i, 0) * v for column, v in zip(columns, x, strict=True)) for i in range(size)]
    assert scale > 0
    assert products == [scale * value for value in side]
    y, scale = factors.solve_transposed(side)
    assert scale > 0
    assert [sum(a * y[i] for i, a in column.items()) for column in columns] == [scale * v for v in side]
    return factors


@pytest.mark.parametrize(("size", "count", "spread"), [(2, 1, 0), (25, 20, 0), (90, 2, 1), (14, 3, 30)])
@pytest.mark.parametrize("seed", range(3))
def test_both_solves_satisfy_their_equations(way, seed, size, count, spread):
    generator = random.Random(seed)
    columns = sparse_columns(generator, size, count, spread)
    columns += [{size: mpq(3), 0: mpq(1, 3)}, {size + 1: mpq(-1)}]
    for side in (
        [number(generator, 5 * spread) for _ in columns],
        [mpq(0)] * len(columns),
        [columns[0].get(row, mpq(0)) for row in range(len(columns))],
    ):
        assert assert_solves(columns, side).heavy == (way == "lifted")


def test_blocks_with_unrelated_denominators(way):
    columns = []
    for k in range(0, 120, 2):
        columns += [{k: mpq(k + 2), k + 1: mpq(1)}, {k: mpq(1), k + 1: mpq(k + 3)}]
    assert_solves(columns, [mpq(k % 2) for k in range(120)])


def test_a_determinant_that_the_first_primes_divide(way, monkeypatch):
    primes = [1_000_003]
    for _ in range(5):
        primes.append(int(prev_prime(primes[-1])))
    monkeypatch.setattr(lifting, "prev_prime", lambda above: prev_prime(min(above, 1_000_004)))
    determinant = primes[0] * primes[1] * primes[2]
    assert_solves([{0: mpq(determinant + 1), 1: mpq(1)}, {0: mpq(1), 1: mpq(1)}], [mpq(1), mpq(2)])


@pytest.mark.parametrize("seed", range(4))
def test_a_singular_matrix_yields_a_regular_part_of_full_rank(way, seed):
    generator = random.Random(seed)
    columns = sparse_columns(generator, 20, 4)[:15]
    for _ in range(8):
        first, second = generator.sample(columns[:15], 2)
        sums = {row: first.get(row, 0) + 3 * second.get(row, 0) for row in first | second}
        columns.append({row: value for row, value in sums.items() if value})
    rows, kept = Factors([dict(column) for column in columns], 20, Deadline()).pivots()
    assert len(rows) == len(kept) == 15
    part = [{k: columns[j][row] for k, row in enumerate(rows) if row in columns[j]} for j in kept]
    assert_solves(part, [mpq(k) for k in range(15)])
