"""The gallery's examples pass the kit, and find the optimum that a peer or enumeration finds."""

import itertools
import math
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import bnc
from bnc.testing import check_separator
from bnc.verify import verify
from examples import benders, cut_selector, gomory, lot_sizing, vehicle_routing

GALLERY = [lot_sizing, vehicle_routing, benders, gomory, cut_selector]
each_example = pytest.mark.parametrize("example", GALLERY, ids=lambda example: example.__name__)


def peer_optimum(model):
    rows = LinearConstraint(model.matrix, model.row_lower, model.row_upper)
    bounds, exact = Bounds(model.lower, model.upper), {"mip_rel_gap": 0}
    found = milp(model.cost, constraints=rows, integrality=model.integer, bounds=bounds, options=exact)
    return pytest.approx(found.fun, rel=1e-6)


@each_example
def test_the_example_passes_the_kit_and_has_a_study(example):
    assert example.check(8 if example in (gomory, cut_selector) else 1).cuts > 0
    assert len(example.study(1, 4).settings) == 2
    page = Path(__file__).parents[1] / "docs" / "gallery.md"
    assert f"examples/{Path(example.__file__).name}" in page.read_text()


def test_ls_cuts_describe_one_items_lot_sizing_completely():
    model, cuts = lot_sizing.formulate(lot_sizing.random_plant(1, 8, 0)._replace(capacity=10**6))
    result = bnc.solve(model, separators=[cuts], heuristics=False, presolve=False)
    assert result.lp_bound < 0.9 * result.root_bound
    assert result.root_bound == pytest.approx(float(result.objective), rel=1e-4)
    assert float(result.objective) == peer_optimum(model)


def test_the_routes_are_the_shortest_by_enumeration():
    region = vehicle_routing.random_region(6, 1, capacity=35)
    length = np.zeros((7, 7), dtype=int)
    length[region.tails, region.heads] = length[region.heads, region.tails] = region.length

    def best_split(order):
        best = [0] + [math.inf] * len(order)
        for first, end in itertools.combinations(range(len(order) + 1), 2):
            if region.demand[route := list(order[first:end])].sum() <= region.capacity:
                best[end] = min(best[end], best[first] + length[[0, *route], [*route, 0]].sum())
        return best[-1]

    model, cuts = vehicle_routing.formulate(region)
    shortest = min(map(best_split, itertools.permutations(range(1, 7))))
    assert bnc.solve(model, plugins=[cuts]).objective == shortest


@pytest.mark.parametrize("at_fractional_points", [False, True])
def test_benders_opens_the_best_sites_by_enumeration(at_fractional_points):
    opening, serving = benders.random_costs(7, 20, 0)
    choices = (np.array(flags) for flags in itertools.product([False, True], repeat=7) if any(flags))
    best = min(opening[chosen].sum() + serving[:, chosen].min(axis=1).sum() for chosen in choices)
    model, cuts = benders.formulate(opening, serving)
    separators = [cuts.at_fractional_points] * at_fractional_points
    assert bnc.solve(model, plugins=[cuts], separators=separators).objective == best


def test_the_selector_is_asked_and_keeps_the_optimum():
    chosen = []

    class Watched(cut_selector.DeepAndSparse):
        def select(self, node, cuts):
            chosen.append(super().select(node, cuts))
            return chosen[-1]

    model = cut_selector.random_transport(6, 0)
    assert float(bnc.solve(model, plugins=[Watched()]).objective) == peer_optimum(model)
    assert any(chosen)


def direction(indices, coefficients):
    terms = {int(j): Fraction(str(a)) for j, a in zip(indices, coefficients, strict=True)}
    return frozenset((j, a / terms[min(terms)]) for j, a in terms.items())


def test_gomorys_cuts_appear_in_a_certificate_that_verifies(tmp_path):
    made = set()

    def watched(node):
        for cut in gomory.tableau_cuts(node):
            made.add(direction(cut.indices, cut.coefficients.tolist()))
            yield cut

    model, path = gomory.random_orders(5, 0), tmp_path / "proof.vipr"
    result = bnc.solve(model, separators=[watched], certificate=path)
    assert verify(path, model=model).lower == result.objective == gomory.prove(model).lower
    assert float(result.objective) == peer_optimum(model) and not result.bound_assumes
    steps = re.findall(r"^\S+ [GL] \S+ \d+ (.+?) \{ (?:lin|rnd|uns)", path.read_text(), re.MULTILINE)
    proved = {direction(words[::2], words[1::2]) for words in map(str.split, steps)}
    rows = {direction(*model.exact.matrix.row(i)) for i in range(model.num_rows)}
    assert any(len(cut) > 1 for cut in (made & proved) - rows)


def test_the_program_of_arrays_and_triangles():
    worth = np.array([[3, 4, 5, 6], [4, 4, 6, 7], [5, 3, 4, 8]])

    builder = bnc.ModelBuilder()
    x = builder.array("x", (3, 4), upper=1, integer=True)
    builder.add(x + x[[1, 2, 0]] <= 1)
    builder.maximize((worth * x).sum())

    def triangles(node):
        for column in x.T:
            if node.value(column).sum() > 1.001:
                yield column.sum() <= 1

    result = bnc.solve(builder.build(), separators=["default", triangles], start={x[0, 0]: 1})
    values = result.value(x)
    assert values.shape == (3, 4) and {type(value) for value in values.flat} == {Fraction}
    assert (worth * values).sum() == result.objective == worth.max(axis=0).sum()
    assert check_separator(triangles, builder.build()).cuts > 0


@pytest.mark.soak
@each_example
def test_the_example_runs_as_a_script(example, tmp_path):
    output = subprocess.check_output([sys.executable, example.__file__], cwd=tmp_path, text=True)
    assert "passed" in output and "Against" in output
    runs = list(tmp_path.glob("results/*/runs/*.json"))
    assert len(runs) == 12 and not any("crashed" in run.read_text() for run in runs)
