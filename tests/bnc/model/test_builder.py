import random
from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest

import bnc


@pytest.fixture
def builder():
    return bnc.ModelBuilder()


def test_a_built_model_equals_the_one_from_arrays(builder):
    x, y = builder.variable("x", lower=None, upper="2.5"), builder.binary("y")
    assert builder.add("0.1" * x + y / 3 + 1 <= 4 - x, "first") == 0
    builder.add((x - y + 1).between(0, Fraction(7, 2)))
    builder.add(np.float64(2) >= np.int64(3) * y)
    builder.add(0.1 * x + 0.2 * x == 0.5)
    builder.maximize(5 - 2 * x)
    model = builder.build()
    expected = bnc.Model(
        [-2, 0],
        [["1.1", "1/3"], [1, -1], [0, 3], [Fraction(0.1) + Fraction(0.2), 0]],
        [-inf, -1, -inf, 0.5],
        [3, 2.5, 2, 0.5],
        lower=[-inf, 0],
        upper=[2.5, 1],
        integer=[0, 1],
        maximize=True,
        offset=5,
    )
    assert model.fingerprint == expected.fingerprint
    assert (model.variable_names, model.row_names) == (("x", "y"), ("first", "r1", "r2", "r3"))


def test_expressions_that_share_terms_never_change(builder):
    chance, point = random.Random(0), [Fraction(3, 7), Fraction(-2), Fraction(5)]
    pool = list(zip(builder.variables("x", 3), point, strict=True))
    for _ in range(400):
        (a, u), (b, v), number = (
            chance.choice(pool),
            chance.choice(pool),
            chance.choice([3, 0.1, Fraction(1, 3)]),
        )
        exact = Fraction(number)
        pool.append(
            chance.choice([(a + b, u + v), (a - b, u - v), (number * a, exact * u), (a + number, u + exact)])
        )
    assert [expression.value(point) for expression, _ in pool] == [value for _, value in pool]


def test_a_long_sum_copies_no_terms_and_a_recurrence_stays_small(builder):
    x = builder.variables("x", 100)
    head = x[0] + x[1]
    total = sum(x[2:], head)
    assert total._terms is head._terms
    for _ in range(64):
        head = head + head
    assert head.value({"x(0)": 1}) == 2**64


def test_variables_come_by_key_and_serve_as_indices(builder):
    flow = builder.variables("f", [("a", 1), ("b", 2)], upper={("a", 1): 4, ("b", 2): 5}, lower=[1, 2])
    builder.add(np.array([2.0, 3.0]) @ np.array(list(flow.values())) <= 9)
    builder.add(builder.sum([]) <= 1)
    model = builder.build()
    second = flow["b", 2]
    assert (second.name, model.lower[second], model.upper[second]) == ("f(b,2)", 2, 5)
    assert model.matrix.toarray().tolist() == [[2, 3], [0, 0]]
    assert {second: "found"}[second] == "found"
    assert bnc.Cut([second], [1], upper=1).indices.tolist() == [1]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda b, x: x * x, "quadratic"),
        (lambda b, x: 0 <= x <= 1, "between"),
        (lambda b, x: x < 1, "takes <="),
        (lambda b, x: x != 1, "takes <="),
        (lambda b, x: float(x), "no value"),
        (lambda b, x: nan * x, "NaN"),
        (lambda b, x: inf * x, "infinite"),
        (lambda b, x: b.add(x >= inf), "no number can meet"),
        (lambda b, x: b.add(sum([]) <= 1), "builder.sum"),
        (lambda b, x: b.add(x + 1), "comparison"),
        (lambda b, x: [b.add(x <= 1, "r"), b.add(x <= 2, "r")], "two rows"),
        (lambda b, x: b.variable("x"), "two variables"),
        (lambda b, x: b.variable("y", upper="lots"), "'y'"),
        (lambda b, x: x + bnc.ModelBuilder().variable(), "two builders"),
        (lambda b, x: bnc.ModelBuilder().minimize(x), "another builder"),
    ],
)
def test_mistakes_are_named(builder, mistake, message):
    with pytest.raises((bnc.InputError, TypeError), match=message):
        mistake(builder, builder.variable("x"))
