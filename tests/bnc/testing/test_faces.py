import itertools
import math
from random import Random

import numpy as np
import pytest

import bnc
from bnc.testing import face
from bnc.testing.recipes import equality_program, knapsack


def stable_sets(size, edges):
    rows = [[int(v in edge) for v in range(size)] for edge in edges]
    return bnc.Model([0] * size, rows, row_upper=1, upper=1, integer=True)


def test_an_odd_hole_is_a_facet_until_it_gets_a_hub():
    hole = [(v, (v + 1) % 5) for v in range(5)]
    wheel = stable_sets(6, hole + [(v, 5) for v in range(5)])
    cut = bnc.Cut(range(5), [1] * 5, upper=2)
    assert face(stable_sets(5, hole), cut).is_facet
    assert str(face(wheel, cut)) == "a face of dimension 4, in a hull of dimension 6"
    assert face(wheel, bnc.Cut(range(6), [1] * 5 + [2], upper=2)).is_facet


def test_invalid_slack_and_implied_equations_are_no_facets():
    model = bnc.Model([0, 0, 0], [[1, 1, 1]], 1, 1, upper=1, integer=True)
    invalid, slack, equation = (
        face(model, bnc.Cut([0, 1, 2], [1, 1, a], upper=b)) for a, b in ((2, 1), (1, 2), (1, 1))
    )
    assert invalid.violator == (0, 0, 1) and invalid.dimension == 1 and not invalid.is_facet
    assert slack.valid and slack.dimension == -1 and not slack.is_facet
    assert equation.dimension == equation.hull_dimension == 2 and not equation.is_facet


def test_the_basic_mixed_integer_rounding_cut_is_a_facet_of_an_unbounded_hull():
    model = bnc.Model([0, 0], [[1, -1]], row_upper="7/3", upper=[5, math.inf], integer=[True, False])
    found = face(model, bnc.Cut([0, 1], [1, "-3/2"], upper=2))
    assert found.is_facet and {point[0] for point in found.points} == {2, 3}
    assert not face(model, bnc.Cut([0, 1], [1, -1.5000000001], upper=2)).is_facet


@pytest.mark.parametrize("recipe", [knapsack, equality_program])
def test_dimensions_agree_with_the_rank_of_all_solutions(recipe):
    random, compared = Random(1), 0
    while compared < 10:
        model = recipe(random).model()
        if not model.integer.all():
            continue
        grid = np.array(list(itertools.product(*map(np.arange, model.lower, model.upper + 1))))
        activity = grid @ model.matrix.T
        points = grid[((model.row_lower <= activity) & (activity <= model.row_upper)).all(axis=1)]
        normal = np.array([random.randint(0, 1) for _ in model.cost])
        tight = points[points @ normal == (points @ normal).max()]
        found = face(model, bnc.Cut(range(len(normal)), normal, upper=tight[0] @ normal))
        assert found.valid
        assert found.hull_dimension == np.linalg.matrix_rank(points - points[0])
        assert found.dimension == np.linalg.matrix_rank(tight - tight[0])
        compared += 1


@pytest.mark.parametrize("cut", [bnc.Cut([0], [1], lower=0, upper=1), bnc.Cut([7], [1], upper=1)])
def test_a_cut_with_no_one_face_is_refused(cut):
    with pytest.raises(bnc.InputError):
        face(stable_sets(2, [(0, 1)]), cut)
