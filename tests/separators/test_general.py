"""The general families on examples that can be worked by hand, and what all of them promise."""

import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.testing import make_node

NAMES = ["gomory", "mir", "knapsack-cover", "flow-cover", "clique", "implied-bound", "zero-half"]
INF = math.inf


def cuts_of(name, node):
    (separator,) = bnc.select_separators([name])
    return [cut for batch in separator.separate(node) for cut in batch]


def found(name, model, **scene):
    """The cuts as `(coefficients..., upper)`, scaled so that the largest coefficient has size 1."""
    rows = set()
    for cut in cuts_of(name, make_node(model, **scene)):
        dense = np.zeros(model.num_variables)
        dense[cut.indices] = cut.coefficients.floats
        rows.add(scaled(*dense, float(cut.upper)))
    return rows


def scaled(*row):
    largest = max(map(abs, row[:-1]))
    return tuple(round(value / largest, 9) + 0.0 for value in row)


def binary(matrix, upper, lower=-INF):
    return bnc.Model([1] * len(matrix[0]), matrix, lower, upper, upper=1, integer=True, maximize=True)


def test_gomory_rounds_a_tableau_row_with_unbounded_variables():
    model = bnc.Model([0, 1], [[3, 2], [-3, 2]], -INF, [6, 0], integer=True, maximize=True)
    assert found("gomory", model) == {scaled(0, 1, 1)}


def test_gomory_handles_a_free_integer_variable():
    model = bnc.Model([1, 0], [[3, 1]], -INF, 7, lower=[-INF, 0], integer=[1, 0], maximize=True)
    assert found("gomory", model) == {scaled(1, 0, 2)}


def test_gomory_needs_a_basis():
    assert found("gomory", binary([[2, 2]], 3), point=[1, 0.5]) == set()


def test_a_cover_is_lifted():
    model = binary([[11, 6, 6, 5, 5, 4, 1]], 19)
    assert found("knapsack-cover", model, point=[0, 0, 0.9, 0.9, 0.9, 0.9, 0]) == {
        scaled(2, 1, 1, 1, 1, 1, 0, 3)
    }


def test_a_cover_complements_negative_weights():
    assert found("knapsack-cover", binary([[3, 3, -4]], 1), point=[0.8, 0.8, 1]) == {scaled(1, 1, -1, 0)}


def test_a_cover_keeps_a_continuous_slack():
    model = bnc.Model([0, 0, 1], [[5, 5, -1]], -INF, 8, upper=[1, 1, INF], integer=[1, 1, 0])
    assert found("knapsack-cover", model, point=[1, 0.6, 0]) == {scaled(2, 2, -1, 2)}


def test_a_cover_relaxes_a_general_integer_to_its_bound():
    model = bnc.Model([1, 1, 1], [[5, 5, 3]], -INF, 14, lower=[0, 0, 2], upper=[1, 1, 9], integer=True)
    assert found("knapsack-cover", model, point=[1, 0.6, 2]) == {scaled(1, 1, 0, 1)}


def test_flow_cover():
    matrix = [[1, 1, 0, 0], [1, 0, -6, 0], [0, 1, 0, -7]]
    model = bnc.Model([0] * 4, matrix, -INF, [10, 0, 0], upper=[INF, INF, 1, 1], integer=[0, 0, 1, 1])
    assert found("flow-cover", model, point=[6, 4, 1, 4 / 7]) == {scaled(1, 1, -3, -4, 3)}


def test_mir_aggregates_a_path_and_substitutes_a_variable_bound():
    # Two periods that demand 3 and 4: stock s0, s1, s2, and production x <= 20 z in the first only.
    matrix = [[1, -1, 0, 1, 0], [0, 1, -1, 0, 0], [0, 0, 0, 1, -20]]
    model = bnc.Model(
        [0] * 5, matrix, [3, 4, -INF], [3, 4, 0], upper=[INF] * 4 + [1], integer=[0, 0, 0, 0, 1]
    )
    point = [0, 4, 0, 7, 0.35]
    violations = [cut.violation(np.array(point)) for cut in cuts_of("mir", make_node(model, point=point))]
    assert min(violations) > 0
    assert found("mir", model, point=point) & {scaled(-1, 0, 0, 0, -7, -7), scaled(0, 0, -1, 1, -7, 0)}


def test_a_clique_joins_rows_knapsacks_and_implications_and_is_extended():
    model = binary([[1, 1, 0, 1], [0, 5, 4, 6]], [1, 8])
    implication = bnc.Cut([0, 2], [1, 1], upper=1)
    assert found("clique", model, point=[0.5, 0.5, 0.5, 0]) == set()
    assert found("clique", model, point=[0.5, 0.5, 0.5, 0], implications=[implication]) == {(1, 1, 1, 1, 1)}


def test_a_clique_holds_complements():
    model = binary([[1, 1, 0], [1, 0, -1], [0, 1, -1]], [1, 0, 0])
    assert found("clique", model, point=[0.5, 0.5, 0.5]) == {(1, 1, -1, 0)}


def test_only_violated_implications_become_cuts():
    model = bnc.Model([0, 0, 0], upper=[9, 1, 1], integer=[0, 1, 1])
    implications = [bnc.Cut([0, 1], [1, -4], upper=1), bnc.Cut([0, 2], [1, -8], upper=1)]
    assert found("implied-bound", model, point=[4, 0.5, 0.5], implications=implications) == {
        scaled(1, -4, 0, 1)
    }


def test_zero_half_finds_an_odd_cycle():
    cycle = np.eye(7) + np.roll(np.eye(7), 1, axis=1)
    assert found("zero-half", binary(cycle, 1), point=[0.5] * 7) == {scaled(*[1] * 7, 3)}


@pytest.mark.parametrize("name", ["gomory", "mir", "knapsack-cover", "zero-half"])
def test_local_rows_are_left_alone(name):
    model = binary([[1, 1, 1]], 3)
    rows = [bnc.Cut([0, 1, 2], [3, 2, 2], upper=3, local=local) for local in (False, True)]
    outcomes = []
    for row in rows:
        node = make_node(model, cuts=[row])
        node._rows = dataclasses.replace(node.rows, from_model=2)
        outcomes.append(bool(cuts_of(name, node)))
    assert outcomes == [True, False]


def test_a_tenth_is_not_taken_for_its_double():
    # In doubles 0.1 + 0.2 > 0.3, which would make the first two a cover.
    model = binary([["0.1", "0.2", "0.25"]], "0.3")
    cuts = [cut for name in NAMES for cut in cuts_of(name, make_node(model.replace(cost=[1, 1, 2])))]
    assert cuts
    for cut in cuts:
        activity = sum(
            Fraction(a) for j, a in zip(cut.indices, cut.coefficients.floats, strict=True) if j < 2
        )
        assert activity <= cut.upper


@pytest.mark.parametrize("instance", ["bell5", "gesa2", "p0548"])
def test_cuts_of_real_models_are_tame_and_violated(shared_data, instance):
    node = make_node(bnc.read(shared_data / "miplib3" / f"{instance}.mps.gz"))
    cuts = [cut for name in NAMES for cut in cuts_of(name, node)]
    assert len(cuts) > 10
    for cut in cuts:
        sizes = np.abs(cut.coefficients.floats)
        assert sizes.max() <= 1e6 * sizes.min()
        assert cut.violation(node.x) > 0
