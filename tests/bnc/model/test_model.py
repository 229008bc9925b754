import pickle
from fractions import Fraction
from math import inf, nan

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

import bnc


def test_strings_and_doubles_are_each_taken_exactly():
    model = bnc.Model(["0.1", 0.1, Fraction(1, 3), 2**60 + 1])
    assert model.exact.cost.tolist() == [Fraction(1, 10), Fraction(0.1), Fraction(1, 3), 2**60 + 1]
    assert model.cost.tolist() == [0.1, 0.1, 1 / 3, 2.0**60]


def test_lists_arrays_sparse_matrices_and_milp_arguments_agree():
    rows = [[1, 0], [2, 3]]
    models = [
        bnc.Model([1, 2], matrix, -inf, [4, 5], upper=9, integer=[1, 0])
        for matrix in (rows, np.array(rows), sparse.csc_array(rows))
    ]
    for constraints in (LinearConstraint(rows, ub=[4, 5]), [([rows[0]], -inf, 4), ([rows[1]], -inf, 5)]):
        models.append(
            bnc.Model.from_milp([1, 2], integrality=[1, 0], bounds=Bounds(0, 9), constraints=constraints)
        )
    assert len({model.fingerprint for model in models}) == 1


def test_the_fingerprint_sees_exact_data_but_not_names():
    model = bnc.Model(["0.1"])
    assert model.replace(variable_names=["other"]).fingerprint == model.fingerprint
    assert pickle.loads(pickle.dumps(model)).fingerprint == model.fingerprint
    for change in ({"cost": [0.1]}, {"maximize": True}, {"integer": True}, {"offset": 1}, {"upper": 1}):
        assert model.replace(**change).fingerprint != model.fingerprint


def test_a_model_never_changes():
    cost = np.ones(2)
    model = bnc.Model(cost, [[1, 1]], 0, 1)
    cost[0] = 5
    assert model.cost[0] == 1
    for array in (model.cost, model.lower, model.row_upper, model.integer, model.matrix.data):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_the_relaxation_minimises_and_points_go_by_name():
    model = bnc.Model(["0.1", 2], maximize=True, variable_names="ab")
    assert model.relaxation().cost.tolist() == [Fraction(-1, 10), -2]
    assert model.point({"b": "1/3"}).tolist() == [0, Fraction(1, 3)]
    with pytest.raises(bnc.InputError, match="no variable 'c'"):
        model.point({"c": 1})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cost": [1, nan]}, "cost: entry 1"),
        ({"cost": [1, inf]}, "cost: entry 1"),
        ({"matrix": [[1, 2, 3]]}, "3 columns"),
        ({"matrix": [[1, nan]]}, "matrix"),
        ({"lower": [0, 0, 0]}, "lower has 3 entries"),
        ({"lower": inf}, "lower"),
        ({"integer": [2, 0]}, "a flag per variable"),
        ({"offset": "1e999"}, "offset"),
        ({"variable_names": ["a", "a"]}, "two variables"),
    ],
)
def test_bad_data_are_named(arguments, message):
    with pytest.raises(bnc.InputError, match=message):
        bnc.Model(**({"cost": [1, 1]} | arguments))
