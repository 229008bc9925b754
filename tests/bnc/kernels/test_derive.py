import math

import numpy as np
import pytest

import bnc
import exactlp
from bnc.kernels import Aggregator, Combinations, Method, Recipe
from bnc.kernels.aggregation.polish import whole_scale
from bnc.testing import check_separator, make_node


class AnyWeights(bnc.Separator):
    def __init__(self, method):
        self.method = method

    def separate(self, node):
        aggregator = Aggregator.of(node)
        rows, count = len(aggregator.system.unit), 12
        weights = node.rng.choice([0, 0, 1, -1, 1 / 3, 0.7, -math.pi, 1e-7], (count, rows))
        combinations = Combinations(
            np.array([count]),
            rows * np.arange(count + 1),
            np.tile(np.arange(rows), count),
            weights.ravel(),
            np.zeros(count, bool),
        )
        recipe = Recipe(self.method, self.method, both_signs=True)
        return aggregator.derive(combinations, recipe)


@pytest.mark.parametrize("method", [Method.COVER, Method.MIR, Method.FLOW_COVER])
def test_any_weights_give_valid_cuts(method):
    assert check_separator(AnyWeights(method), examples=60).cuts > 10


def side_of(model, split, **sides):
    rows = np.zeros((1, model.num_variables))
    rows[0, split.indices] = split.coefficients
    return model.replace(
        matrix=np.vstack([model.matrix.toarray(), rows]),
        row_lower=[*model.row_lower, sides.get("lower", -math.inf)],
        row_upper=[*model.row_upper, sides.get("upper", math.inf)],
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_rounding_cut_holds_on_both_sides_of_its_split(seed):
    rng = np.random.default_rng(seed)
    model = bnc.Model(
        rng.integers(1, 9, 6),
        rng.integers(1, 12, (3, 6)) * np.array([[1, 1, 1, 1, 0.3, 0.7]] * 2 + [[2, 2, 2, 2, 0, 0]]),
        -math.inf,
        rng.integers(20, 40, 3),
        upper=3,
        integer=[1, 1, 1, 1, 0, 0],
        maximize=True,
    )
    node = make_node(model)
    weights = [node.tableau_row(j).multipliers for j in node.fractional] + list(np.eye(3) / 2)
    sums = [node.aggregate(each) for each in weights]
    cuts = [cut for each in sums for cut in (each.mir(), each.chvatal_gomory()) if cut is not None]
    assert cuts
    for cut in cuts:
        split = cut.derivation
        assert model.integer[split.indices].all()
        assert all(value == int(value) for value in [*split.coefficients, split.at])
        cost = np.zeros(6)
        cost[cut.indices] = cut.coefficients.floats
        for side in (side_of(model, split, upper=split.at), side_of(model, split, lower=split.at + 1)):
            solution = exactlp.solve(side.replace(cost=cost).reading("simplest").relaxation())
            assert solution.status == "infeasible" or -solution.objective <= cut.upper


def test_whole_scale():
    assert whole_scale(np.array([1 / 3, -0.5, 1.4]), 3, 1e4) == pytest.approx(30)
    assert whole_scale(np.array([1, math.pi]), 2, 1e4) == 0
