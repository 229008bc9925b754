"""Programs for the tests, and an answer for small ones that owes nothing to the solver."""

import itertools
import math
import random
from fractions import Fraction

from hypothesis import settings
from hypothesis import strategies as st

from exactlp import Program, RationalMatrix, Rationals

INF = math.inf


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def program(cost, rows, row_lower, row_upper, lower=None, upper=None):
    lower = [0] * len(cost) if lower is None else lower
    upper = [INF] * len(cost) if upper is None else upper
    vectors = map(Rationals.of, (row_lower, row_upper, lower, upper))
    return Program(Rationals.of(cost), RationalMatrix.of(rows, len(cost)), *vectors)


def random_program(seed, height, width, *, spread=0, repeats=0, planted=True):
    """Few distinct values make it degenerate. `spread` scales each entry by up to that power of ten,
    `repeats` rows are combinations of others, and a planted point keeps it feasible."""
    generator = random.Random(seed)

    def number():
        value = Fraction(generator.choice([0, 0, 0, 1, -1, 2, -3, 5]), generator.choice([1, 1, 3]))
        return value * Fraction(10) ** generator.randint(-spread, spread)

    def around(centres):
        lower = [generator.choice([-INF, c, c, c - abs(number())]) for c in centres]
        return lower, [generator.choice([INF, c, c + abs(number()), c + 1]) for c in centres]

    rows = [[number() for _ in range(width)] for _ in range(height)]
    for _ in range(repeats if rows else 0):
        first, second = generator.choices(rows, k=2)
        rows.append([a - 2 * b for a, b in zip(first, second, strict=True)])
    x = [number() for _ in range(width)]
    activities = [sum(a * v for a, v in zip(row, x, strict=True)) if planted else number() for row in rows]
    return program([number() for _ in range(width)], rows, *around(activities), *around(x))


def programs(size, **options):
    sizes = st.integers(0, size)
    choices = {"planted": st.booleans()} | {name: st.just(value) for name, value in options.items()}
    return st.builds(random_program, st.integers(0, 10**6), sizes, sizes, **choices)


def dense_program(seed, size):
    """Square equations in doubles, whose basis is all nucleus."""
    generator = random.Random(seed)
    rows = [[generator.uniform(-1, 1) for _ in range(size + 10)] for _ in range(size)]
    sides = [sum(row) for row in rows]
    return program([generator.random() for _ in rows[0]], rows, sides, sides)


def fourier_motzkin(lp):
    """The status and the optimum, by eliminating every variable from the rows and `cost . x <= t`."""
    height, width = lp.matrix.shape
    dense = [dict(zip(*lp.matrix.row(i), strict=True)) for i in range(height)]
    lines = [[row.get(j, 0) for j in range(width)] for row in dense]
    lines += [[int(j == k) for j in range(width)] for k in range(width)]
    lower, upper = lp.row_lower.tolist() + lp.lower.tolist(), lp.row_upper.tolist() + lp.upper.tolist()
    system = {(*lp.cost.tolist(), -1, 0)}
    for line, low, high in zip(lines, lower, upper, strict=True):
        system |= {(*line, 0, high)} if high != INF else set()
        system |= {(*(-a for a in line), 0, -low)} if low != -INF else set()
    for j in range(width):
        pairs = itertools.product([r for r in system if r[j] > 0], [r for r in system if r[j] < 0])
        sums = {tuple(a * -q[j] + b * p[j] for a, b in zip(p, q, strict=True)) for p, q in pairs}
        system = sums | {row for row in system if not row[j]}
    if any(not row[-2] and row[-1] < 0 for row in system):
        return "infeasible", None
    floors = [Fraction(1) * row[-1] / row[-2] for row in system if row[-2]]
    return ("optimal", max(floors)) if floors else ("unbounded", None)
