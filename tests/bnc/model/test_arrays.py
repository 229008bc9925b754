import copy
import pickle
import random
from fractions import Fraction
from math import inf

import numpy as np
import pytest
from scipy import sparse

import bnc


@pytest.fixture
def builder():
    return bnc.ModelBuilder()


def exact(values):
    return np.vectorize(Fraction, otypes=[object])(values)


NUMBERS = [0, 1, -1, 3, 0.1, -0.75, 1e-7, 2.0**53, np.pi]


def step(chance, a, u):
    """One operation on an array of expressions, and the same by NumPy on the fractions that they equal."""

    def numbers(*shape):
        return np.array([chance.choice(NUMBERS) for _ in range(int(np.prod(shape)))], float).reshape(shape)

    axis, c = chance.randrange(u.ndim), numbers(*u.shape[chance.randrange(u.ndim + 1) :])
    left, right = numbers(2, u.shape[-2 if u.ndim > 1 else 0]), numbers(u.shape[-1], 3)
    picks = [chance.randrange(len(u)) for _ in range(3)]
    mask, first = np.arange(u.size).reshape(u.shape) % 2 == 0, (0,) * u.ndim
    return chance.choice(
        [
            lambda: (c * a, exact(c) * u),
            lambda: (a + c, u + exact(c)),
            lambda: (c - a, exact(c) - u),
            lambda: (a / (c + 2), u / exact(c + 2)),
            lambda: (a * "1/3" - a[::-1], u / 3 - u[::-1]),
            lambda: (a + a[0], u + u[0]),
            lambda: (a[first] * right - 1, u[first] * exact(right) - 1),
            lambda: (a.sum() * 0.1 - a.sum() + a, u.sum() * Fraction(0.1) - u.sum() + u),
            lambda: (a[picks], u[picks]),
            lambda: (a[mask], u[mask]),
            lambda: (a.T, u.T),
            lambda: (a[..., None], u[..., None]),
            lambda: (a.sum(axis=axis, keepdims=True), u.sum(axis=axis, keepdims=True)),
            lambda: (np.sum(a[None], axis=axis + 1), np.sum(u[None], axis=axis + 1)),
            lambda: (np.cumsum(a, axis), np.cumsum(u, axis)),
            lambda: (left @ a, exact(left) @ u),
            lambda: (sparse.csr_array(left) @ a, exact(left) @ u),
            lambda: (a @ sparse.csc_matrix(right), u @ exact(right)),
            lambda: (a[None] @ right[:, 0], u[None] @ exact(right[:, 0])),
            lambda: (np.concatenate([a, -a], axis), np.concatenate([u, -u], axis)),
            lambda: (np.roll(a, 1, axis) + a.tolist(), np.roll(u, 1, axis) + u),
        ]
    )()


@pytest.mark.parametrize("seed", range(60))
def test_arrays_compute_what_numpy_computes_on_fractions(builder, seed):
    chance = random.Random(seed)
    a = builder.array("x", chance.choice([(4,), (2, 3), (2, 3, 4)]))
    point = [Fraction(chance.randint(-9, 9), chance.randint(1, 7)) for _ in range(a.size)]
    u = np.array(point).reshape(a.shape)
    for _ in range(4):
        a, u = step(chance, a, u)
        assert a.shape == u.shape
    assert a.value(point).tolist() == u.tolist()
    builder.add(a <= 0)
    model = builder.build().exact
    rows = [activity - side for activity, side in zip(model.matrix.dot(point), model.row_upper.tolist())]  # noqa: B905
    assert rows == u.ravel().tolist()


def test_rows_from_arrays_equal_rows_added_one_by_one_in_both_readings():
    worth, limit = np.array([[0.1, 0.2, 0.3], [1.5, 2, 1 / 3]]), [0.7, "2/3"]
    first, second = bnc.ModelBuilder(), bnc.ModelBuilder()
    x, y = first.array("x", (2, 3), upper=[1, 0.3, inf], integer=[1, 0, 1]), first.variable("y")
    first.add(y <= 4)
    assert first.add((3 * worth * x).sum(axis=1) + 0.1 <= limit + y * np.ones(2), "room").tolist() == [1, 2]
    first.add(y >= 1)
    first.add(x[0].between(0, worth[1]))
    first.maximize((worth * x).sum() + (0.7 * x).sum() + 0.1)

    z = {
        (i, j): second.variable(f"x({i},{j})", upper=[1, 0.3, inf][j], integer=j != 1)
        for i, j in np.ndindex(2, 3)
    }
    y = second.variable("y")
    second.add(y <= 4)
    second.add(
        (sum(3 * worth[i, j] * z[i, j] for j in range(3)) + 0.1 <= limit[i] + y for i in (0, 1)), "room"
    )
    second.add(y >= 1)
    second.add([z[0, j].between(0, worth[1, j]) for j in range(3)])
    second.maximize(sum(worth[key] * z[key] + 0.7 * z[key] for key in z) + 0.1)
    one, other = first.build(), second.build()
    assert (one.variable_names, one.row_names) == (other.variable_names, other.row_names)
    for floats in ("exact", "simplest"):
        assert one.reading(floats).fingerprint == other.reading(floats).fingerprint
    assert one.reading("simplest").exact.cost[0] == Fraction(4, 5)


def test_doubles_stay_arrays(builder):
    matrix = sparse.random_array((50, 40), density=0.3, rng=0)
    x = builder.array("x", 40)
    builder.add(matrix @ x <= 1)
    builder.add(-(matrix @ x) >= -inf)
    model = builder.build()
    assert model.exact.matrix.values.residue is None
    assert (model.matrix != sparse.vstack([matrix, -matrix])).nnz == 0


def test_empty_arrays_and_arrays_of_constraints(builder):
    x = builder.array("x", (2, 3))
    builder.add(x[:0] <= 1)
    builder.add(x[:, :0].sum(axis=1) >= 1)
    rows = x <= np.arange(3)
    builder.add([rows[1, 2], *rows[np.array([[True, False, False], [False, True, False]])]])
    model = builder.build()
    assert (model.row_upper.tolist(), model.matrix.indices.tolist()) == ([inf, inf, 2, 0, 1], [5, 0, 4])


def test_a_matrix_multiplies_a_list_of_variables(builder):
    v, matrix = builder.variables("v", 2), np.array([[1, 2], [3, 4]])
    builder.add(matrix @ v <= [5, 6])
    builder.add((matrix[0] * v).sum() <= 7)
    assert builder.build().matrix.toarray().tolist() == [[1, 2], [3, 4], [1, 2]]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_a_variable_stays_a_key_in_a_copy(builder, clone):
    x = builder.array("x", 3)
    x, labels = clone((x, {x[1]: "found"}))
    assert labels[x[1]] == "found"


def test_a_tuple_of_counts_points_to_array(builder):
    with pytest.warns(bnc.Notice, match=r"builder.array\('z', \(3, 4\)\)"):
        assert list(builder.variables("z", (3, 4))) == [3, 4]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda b, x: x * x, "quadratic"),
        (lambda b, x: x[0] @ x.T, "quadratic"),
        (lambda b, x: x**2, "not linear"),
        (lambda b, x: 1 / x, "not linear"),
        (lambda b, x: abs(x[0, 0]), "between"),
        (lambda b, x: x + np.ones(2), r"\(2, 3\) and \(2,\)"),
        (lambda b, x: np.ones((2, 3)) @ x, "pairs 3 numbers with 2"),
        (lambda b, x: sparse.eye_array(2, 3) * x, "A @ x"),
        (lambda b, x: 0 <= x <= 1, "between"),
        (lambda b, x: x.between(0, x), "two rows"),
        (lambda b, x: x < 1, "takes <="),
        (lambda b, x: x * np.nan, "NaN"),
        (lambda b, x: x * [1, inf, 1], "infinite"),
        (lambda b, x: x * 1e200 * 1e200, "outside the limits"),
        (lambda b, x: b.add(x >= inf), "no number can meet"),
        (lambda b, x: b.add(np.ones(2) <= 1), "holds no variable"),
        (lambda b, x: b.add(x), "comparison"),
        (lambda b, x: [b.add(x <= 1, "r"), b.add(x <= 2, "r")], "two rows"),
        (lambda b, x: b.minimize(2 * x), r"\.sum\(\)"),
        (lambda b, x: b.array("x", (1, 1)), "two variables"),
        (lambda b, x: b.array("y", "ab"), "builder.variables"),
        (lambda b, x: b.array("y", (10**6, 10**6)), "limit"),
        (lambda b, x: b.array("y", 3, upper=[1, 2]), "does not broadcast"),
        (lambda b, x: np.max(x), "numpy.max"),
        (lambda b, x: np.asarray(x, float), "node.value"),
        (lambda b, x: x.__setitem__(0, 1), "never changes"),
        (lambda b, x: x + bnc.ModelBuilder().array("y", 3), "two builders"),
        (lambda b, x: bnc.ModelBuilder().add(x <= 1), "another builder"),
    ],
)
def test_mistakes_are_named(builder, mistake, message):
    with pytest.raises((bnc.InputError, TypeError), match=message):
        mistake(builder, builder.array("x", (2, 3)))
