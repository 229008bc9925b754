import itertools

import numpy as np
import pytest
from hypothesis import strategies as st

import bnc
from bnc.testing import Case, check_separator, make_node
from problems.wireless.formulations import Formulation
from separators.gub_cover import GubCover
from tests.problems.wireless.brute import tiny


def two_groups(weights, capacity):
    rows = [weights, [1, 1, 0, 0], [0, 0, 1, 1]]
    return bnc.Model([1] * 4, rows, row_upper=[capacity, 1, 1], upper=1, integer=True, maximize=True)


def cuts_at(model, point):
    separator = GubCover()
    separator.setup(model)
    return list(separator.cuts(separator.covers(np.array(point, dtype=float))))


def test_the_kit_finds_no_fault_on_plain_models():
    check_separator(GubCover, examples=40)


def test_the_kit_finds_no_fault_on_sir_rows():
    def case(seed):
        instance = tiny("dvbt" if seed % 2 else "basic", seed)
        instance.gains, instance.revenue = [row[:2] for row in instance.gains[:3]], [1] * 3
        instance.points, instance.sites = (
            instance.points and instance.points[:3],
            instance.sites and instance.sites[:2],
        )
        instance.levels = instance.levels[-2:]
        formulation = Formulation(instance.problem(), "power-indexed")

        class Definition(bnc.LazyConstraint):
            def check(self, candidate):
                services = formulation.problem.services.take(
                    candidate.x[: formulation.problem.services.size] == 1
                )
                powers = [None if p is None else int(p) for p in formulation.powers_near(candidate.x)]
                if not all(instance.serves(t, s, 0, powers) for t, s in zip(*services[:2], strict=True)):
                    yield bnc.REJECT

        return Case(formulation.model(), formulation.covers, lazy=Definition())

    check_separator(GubCover, cases=st.integers(0, 200).map(case), examples=20)


def test_a_gub_cover_is_stronger_than_any_plain_cover():
    model = two_groups([5, 6, 5, 6], 9)
    separator = GubCover()
    (batch,) = separator.separate(make_node(model, point=[0.4, 0.4, 0.4, 0.4]))
    (cut,) = batch
    assert (sorted(cut.indices), cut.coefficients.tolist(), cut.upper) == ([0, 1, 2, 3], [1] * 4, 1)


@pytest.mark.parametrize("scale", ["", "e-20", "e20"])
def test_near_ties_are_settled_exactly(scale):
    weights = [f"0.1{scale}", f"0.01{scale}", f"0.2{scale}", f"0.01{scale}"]
    assert not cuts_at(two_groups(weights, f"0.3{scale}"), [1, 0, 1, 0])
    (cut,) = cuts_at(two_groups(weights, f"0.2999999999999999999999999{scale}"), [1, 0, 1, 0])
    assert (sorted(cut.indices), cut.upper) == ([0, 2], 1)


def test_separation_is_exact_at_integer_points():
    rng = np.random.default_rng(0)
    points = [(*a, *b) for a, b in itertools.product([(0, 0), (0, 1), (1, 0)], repeat=2)]
    for _ in range(60):
        weights = [int(rng.integers(-3, 6)) * 10 ** int(rng.choice([0, 0, 20])) or 1 for _ in range(4)]
        capacity = sum(w * x for w, x in zip(weights, points[rng.integers(9)], strict=True))
        model = two_groups(weights, capacity)
        feasible = [p for p in points if sum(w * x for w, x in zip(weights, p, strict=True)) <= capacity]
        for point in points:
            cuts = cuts_at(model, point)
            assert any(cut.violation(point) > 0 for cut in cuts) == (point not in feasible)
            assert all(cut.violation(other) <= 0 for cut in cuts for other in feasible)


@pytest.mark.parametrize("big", [4, 10**10, 10**20])
def test_the_multiplier_is_found_across_twenty_decades(big):
    model = bnc.Model([1] * 3, [[big, big, 1]], row_upper=3 * big // 2, upper=1, integer=True)
    (cut,) = cuts_at(model, [0.7, 0.7, 0.3])
    assert (sorted(cut.indices), cut.upper) == ([0, 1], 1)
    assert not cuts_at(model, [0.5, 0.5, 0.9])
