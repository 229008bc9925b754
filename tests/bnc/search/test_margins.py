"""Rows that a plug-in computes in doubles."""

import itertools
import warnings
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.plugins.margin import cut_with_margin
from tests.bnc.search.models import plugin

SCALE = 0.8173645289013377


def covering(seed):
    """A model, rows that it lacks, and the optimum with them. Several rows are tight at that optimum."""
    rng = np.random.default_rng(seed)
    cost, rows = rng.integers(1, 30, 7), rng.integers(0, 60, (4, 7))
    sides = rows @ rng.integers(0, 2, 7)
    points = np.array(list(itertools.product([0, 1], repeat=7)))
    best = min(points[(points @ rows.T >= sides).all(axis=1)], key=lambda x: cost @ x)
    return cost, rows, rows @ best, int(cost @ best)


def noisy(rng, row, side):
    scale = rng.uniform(1e-3, 1e3)
    errors = 1 + rng.integers(-8, 9, len(row) + 1) * 2.0**-52
    coefficients = scale * row * errors[1:] + (row == 0) * rng.normal(0, 1e-16 * scale, len(row))
    return bnc.Cut(range(len(row)), coefficients, lower=scale * side * errors[0])


def solve_with_noise(seed, kind, **settings):
    cost, rows, sides, optimum = covering(seed)
    rng = np.random.default_rng(seed)
    cuts = [noisy(rng, row, side) for row, side in zip(rows, sides, strict=True)]
    if kind is bnc.LazyConstraint:
        model, method = bnc.Model(cost, upper=1, integer=True), "check"
    else:  # each row's weights are doubled and its side is odd, so that the cut is a rounding of it
        model, method = bnc.Model(cost, 2 * rows, 2 * sides - 1, upper=1, integer=True), "separate"
    mine = plugin(kind, method, lambda _: cuts)
    result = bnc.solve(model, separators=[], plugins=[mine], heuristics=False, presolve=False, **settings)
    return result, optimum


@pytest.mark.filterwarnings("ignore::bnc.Notice")
@pytest.mark.parametrize("kind", [bnc.Separator, bnc.LazyConstraint])
def test_noise_in_valid_rows_never_loses_the_optimum(kind):
    for seed in range(60):
        result, optimum = solve_with_noise(seed, kind)
        assert (result.status, result.objective) == ("optimal", optimum)


def test_as_written_the_same_noise_loses_optima_and_the_plug_in_is_named():
    lost = 0
    for seed in range(10):
        with pytest.warns(bnc.Notice, match="'Mine' hold rounded doubles"):
            result, optimum = solve_with_noise(seed, bnc.LazyConstraint, exact=True)
        lost += result.objective != optimum
        assert result.bound_assumes == ("Mine",)
    assert lost


def test_exact_rows_need_no_notice_in_exact_mode():
    third = plugin(bnc.LazyConstraint, "check", lambda _: bnc.Cut([0], [0.75], upper=Fraction(1, 3)))
    with warnings.catch_warnings(action="error"):
        result = bnc.solve(bnc.Model([1], maximize=True), plugins=[third], exact=True)
    assert (result.objective, result.bound_assumes) == (Fraction(4, 9), ())


def test_a_lazy_row_of_short_decimals_counts_as_meant():
    tenth = plugin(bnc.LazyConstraint, "check", lambda _: bnc.Cut([0], [0.1], upper=0.1 + 0.2))
    assert bnc.solve(bnc.Model([1], maximize=True), plugins=[tenth]).objective == 3


def test_a_row_within_its_margin_is_counted_and_does_not_loop():
    hair = plugin(bnc.LazyConstraint, "check", lambda _: bnc.Cut([0], [SCALE], upper=7 * SCALE * (1 - 1e-14)))
    with pytest.warns(bnc.Notice, match="only by rounding"):
        result = bnc.solve(bnc.Model([1], upper=9, integer=True, maximize=True), plugins=[hair])
    assert result.objective == 7
    assert result.plugins["Mine"].ignored > 0


def test_a_clear_violation_is_outside_the_margin():
    clear = plugin(bnc.LazyConstraint, "check", lambda _: bnc.Cut([0], [SCALE], upper=7 * SCALE * (1 - 1e-9)))
    assert bnc.solve(bnc.Model([1], upper=9, integer=True, maximize=True), plugins=[clear]).objective == 6


@pytest.mark.parametrize(("lower", "upper"), [(0, np.inf), (-np.inf, 0), (-np.inf, np.inf)])
def test_the_margin_of_an_equation_covers_large_values_of_any_sign(lower, upper):
    cut = bnc.Cut([0, 1], [SCALE, -SCALE * (1 + 2**-50)], lower=0, upper=0)
    wider = cut_with_margin(cut, np.full(2, float(lower)), np.full(2, float(upper)))
    x = np.full(2, -1e8 if lower < 0 else 1e8)
    assert cut.violation(x) > 0
    assert max(row.violation(x) for row in wider) <= 0 < max(row.violation(x * [1, 1.001]) for row in wider)


def test_derived_cuts_are_neither_widened_nor_taken_on_trust():
    def gomory(node):
        for j in node.fractional:
            if (row := node.tableau_row(j)) and (cut := node.aggregate(row.multipliers).mir()):
                yield cut

    cost, rows, sides, optimum = covering(3)
    model = bnc.Model(cost, rows, sides, upper=1, integer=True)
    with warnings.catch_warnings(action="error"):
        result = bnc.solve(model, separators=[gomory], exact=True, presolve=False, heuristics=False)
    assert result.separators["gomory"].applied > 0
    assert (result.objective, result.bound_assumes) == (optimum, ())
