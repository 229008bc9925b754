"""The debug solution passes a sound search, and names each of the search's own parts when that is broken."""

import numpy as np
import pytest

import bnc
from bnc.search.bounding.fixing import ReducedCostFixing
from bnc.search.domain import domain
from bnc.search.numerics.signed import at_most
from bnc.search.presolve import presolve
from bnc.search.primal.primal_bound import PrimalBound
from tests.bnc.search.models import knapsack, multi_knapsack
from tests.bnc.search.oracle import Program, assert_right

BEST = [1, 1, 0, 0]


def test_a_sound_search_passes():
    model = multi_knapsack(columns=18)
    best = bnc.solve(model)
    assert bnc.solve(model, debug_solution=best.x, heuristics=False).objective == best.objective
    for seed in range(3000, 3080):
        program = Program(seed, badly_scaled=seed % 2)
        if (found := bnc.solve(program.model(), gap=0).values) is not None:
            assert_right(program, bnc.solve(program.model(), debug_solution=found), gap=1e-6)


def wrong_rows(rows, guide, signed, integer):
    rows.upper[0] = guide.upper[0] = 10
    return True


def wrong_probing(searched, *_):
    searched.apply_globally(at_most(1, 0))
    return presolve.Block.empty(), presolve.Block.empty()


def wrong_propagation(arrays, changes, right=domain._decide_all):
    return right(arrays, np.concatenate([changes, np.frombuffer(at_most(1, 0))]))


@pytest.mark.parametrize(
    ("culprit", "owner", "name", "broken"),
    [
        ("presolve", presolve, "reduce_rows", wrong_rows),
        ("presolve", presolve, "reduce_rows", lambda *_: False),
        ("probing", presolve, "probe", wrong_probing),
        ("probing", presolve, "probe", lambda *_: None),
        ("propagation", domain, "_decide_all", wrong_propagation),
        ("propagation", domain, "_decide_all", lambda *_: False),
        ("fixing by reduced costs", ReducedCostFixing, "local_changes", lambda *_, **__: at_most(1, 0)),
        ("fixing by reduced costs", ReducedCostFixing, "global_changes", lambda *_: at_most(1, 0)),
        ("strong branching", PrimalBound, "prune", lambda self, bound, safe: bound > -24.6),
    ],
)
def test_a_broken_part_is_named(culprit, owner, name, broken, monkeypatch):
    monkeypatch.setattr(owner, name, broken)
    with pytest.raises(bnc.DebugSolutionError, match="debug solution") as caught:
        bnc.solve(knapsack(), debug_solution=BEST, separators=[], heuristics=False)
    assert caught.value.culprit == culprit
