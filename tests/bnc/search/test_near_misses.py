"""Rounded data, the feasibility tolerance, and huge bounds."""

import itertools
import random
import warnings
from fractions import Fraction

import numpy as np
import pytest

import bnc
from bnc.search.primal.near_misses import magnified
from exactlp import Rationals
from exactlp.rationals import rational
from tests.bnc.search.models import multi_knapsack, plugin

THIRD = "0.333333333333"


def notices_of(model, **settings):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = bnc.solve(model, **settings)
    return result, [str(w.message) for w in caught if "feasibility-tolerance" in str(w.message)]


def transport(deficit, binaries=0):
    """Two sources and two sinks. The binaries, in a knapsack of their own, only make the tree large."""
    rows = np.zeros((5, 4 + binaries), dtype=object)
    rows[:4, :4] = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    rows[4, 4:] = 2
    first, need = Fraction("3.14159265358979"), Fraction("2.71828182845904")
    return bnc.Model(
        [1, 2, 3, 1] + [-1] * binaries,
        rows,
        [-np.inf, -np.inf, need, first + 5 - need + deficit, -np.inf],
        [first, 5, np.inf, np.inf, binaries | 1],
        upper=[np.inf] * 4 + [1] * binaries,
        integer=[False] * 4 + [True] * binaries,
        row_names=["north", "south", "east", "west", "other"],
    )


ROUNDED = {
    "a rounded bound": (bnc.Model([1], [[THIRD]], 4, integer=True, row_names=["load"]), 13, 12, "'load'"),
    "a row with no side": (
        bnc.Model([1, 0], [[THIRD, -1]], 0, lower=[0, 400], integer=True, row_names=["load"]),
        *(1201, 1200, "'load'"),
    ),
    "a variable's bound": (bnc.Model([-1], upper="2.9999999999", integer=True), -2, -3, "bound of 'x0'"),
    "through a continuous variable": (
        bnc.Model([1, 0], [[THIRD, -1], [0, 1]], [0, 4], integer=[True, False]),
        *(13, 12, "'r"),
    ),
    "a cover": (
        bnc.Model(
            [-3, -4, -5], [["0.33333333334", "0.66666666667", "0.9"]], row_upper=1, upper=1, integer=True
        ),
        *(-5, -7, "'r0'"),
    ),
}


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("name", ROUNDED)
def test_a_near_miss_is_named_and_the_tolerance_that_it_names_accepts_it(name, exact):
    model, as_written, as_meant, place = ROUNDED[name]
    result, (notice,) = notices_of(model, exact=exact)
    assert (result.objective, result.violation, place in notice) == (as_written, 0, True)
    tolerance = float(notice.split("--feasibility-tolerance ")[1].split()[0])
    result, notices = notices_of(model, exact=exact, feasibility_tolerance=tolerance)
    assert (result.status, result.objective, notices, result.model.fingerprint) == (
        *("optimal", as_meant, [], model.fingerprint),
    )
    check = bnc.check_solution(model, result.values)
    assert 0 < result.violation == max(violation.size for violation in check.violations) < 1e-9
    assert Fraction(result.to_json()["violation"]) == result.violation


@pytest.mark.parametrize("binaries", [0, 40])
def test_infeasibility_by_a_hair_is_explained_at_once(binaries):
    result, (notice,) = notices_of(transport(Fraction(1, 10**13), binaries), separators=[], node_limit=500)
    assert result.status == "infeasible"
    assert "infeasible by a hair" in notice
    assert "1e-13" in notice


@pytest.mark.parametrize("deficit", [0, Fraction(1, 10**5)])
def test_a_clear_answer_gets_no_notice(deficit):
    assert notices_of(transport(deficit))[1] == []


def test_the_tolerance_gives_the_least_violation_and_none_where_none_is_needed():
    deficit = Fraction(1, 10**13)
    assert bnc.solve(transport(deficit), feasibility_tolerance=1e-9).violation == deficit / 4
    plain, tolerant = (bnc.solve(transport(0, 5), feasibility_tolerance=t) for t in (0, 1e-9))
    assert (tolerant.objective, tolerant.violation) == (plain.objective, 0)
    assert tolerant.bound <= plain.objective
    assert bnc.solve(transport(Fraction(1, 10**6)), feasibility_tolerance=1e-9).status == "infeasible"


def test_a_lazy_constraint_holds_in_the_solution_that_comes_back():
    lazy = plugin(bnc.LazyConstraint, "check", lambda _: bnc.Cut([0], [1], upper=1))
    result = bnc.solve(transport(Fraction(1, 10**13)), plugins=[lazy], feasibility_tolerance=1e-9)
    assert result.values["x0"] == 1
    assert 0 < result.violation < 1e-13


def test_a_tolerance_and_a_certificate_are_refused(tmp_path):
    with pytest.raises(bnc.InputError, match="no feasibility tolerance"):
        bnc.solve(transport(0), feasibility_tolerance=1e-9, certificate=tmp_path / "proof.vipr")


@pytest.mark.parametrize(
    "weights", [["0.666666666667"], ["0.666666666667", "0.333333333334", "1.33333333334"]]
)
def test_a_family_of_near_misses_is_cut_off_at_once(weights):
    row = [Fraction(weight) for weight in weights] * (30 // len(weights))
    worth = [round(3 * weight) for weight in row]
    model = bnc.Model(worth, [row], row_upper=8, upper=1, integer=True, maximize=True)
    result, notices = notices_of(model, node_limit=200)
    assert (result.status, result.objective, len(notices)) == ("optimal", 22 + (len(weights) > 1), 1)


def test_a_magnified_row_keeps_every_solution_and_clearly_refuses_the_near_miss():
    made = 0
    for seed in range(300):
        r = random.Random(seed)
        whole, unit = [r.randint(-5, 5) or 1 for _ in range(4)], Fraction(r.randint(1, 9), r.randint(1, 9))
        row = [unit * c + Fraction(r.randint(-9, 9), 10**12) for c in whole]
        row[3] += r.choice([0, Fraction(r.random())])
        points = list(itertools.product([-1, 0, 1], [0, 1, 2], [0, 1], [0, 1]))
        activity = {x: sum(a * v for a, v in zip(row, x, strict=True)) for x in points}
        point = r.choice(points)
        side = activity[point] - Fraction(r.randint(1, 9), 10**12)
        model = bnc.Model([0] * 4, lower=[-1, 0, 0, 0], upper=[1, 2, 1, 1], integer=True)
        cut = magnified(dict(enumerate(map(rational, row))), rational(side), Rationals.of(point), model)
        if cut is not None:
            terms = list(zip(cut.indices, cut.coefficients.tolist(), strict=True))
            assert all(sum(a * x[j] for j, a in terms) <= cut.upper for x in points if activity[x] <= side)
            made += cut.violation(np.array(point, dtype=float)) > 1e-3
    assert made > 150


@pytest.mark.parametrize("huge", [2**63 - 1, 2**53, 10**15, 10**12])
def test_huge_bounds_do_not_lead_the_search_out_there(huge):
    model = bnc.Model([0, 0], [[6, -11]], 3, 3, lower=-huge, upper=huge, integer=True)
    assert np.abs(bnc.solve(model).x).max() < 1000


@pytest.mark.parametrize("integer", [False, True])
def test_a_huge_bound_still_binds(integer):
    huge = 2**63 - 1
    assert bnc.solve(bnc.Model([1], upper=huge, integer=integer, maximize=True)).objective == huge
    model = bnc.Model(
        [1, 0], [[1, -(10**13)]], row_upper=0, upper=[10**12, 1], integer=integer, maximize=True
    )
    assert bnc.solve(model).objective == 10**12


@pytest.mark.parametrize(("cost", "is_rigorous"), [(0, True), (3, None)])
def test_a_ray_of_no_cost_leaves_the_bound(cost, is_rigorous):
    core = multi_knapsack(columns=14)
    slack = [1, -1, 1] + [0] * 11 + [1, -1]
    model = bnc.Model(
        [*core.cost, cost, -cost],
        [*np.hstack([core.matrix.toarray(), np.zeros((5, 2))]), slack],
        [*core.row_lower, 0.5],
        [*core.row_upper, 0.5],
        upper=[1] * 14 + [np.inf] * 2,
        integer=[True] * 14 + [False] * 2,
        maximize=True,
    )
    twin = core.replace(cost=core.cost - cost * np.array(slack[:14]), offset=cost / 2)
    result, expected = bnc.solve(model), bnc.solve(twin)
    assert result.objective == expected.objective
    assert result.lp_bound == pytest.approx(expected.lp_bound)
    assert result.nodes < 3 * expected.nodes + 20
    assert result.bound_rigorous or not is_rigorous


def test_each_side_has_its_own_size():
    model = bnc.Model([1, 1], [[3, 5]], 22, 1e15, integer=True)
    assert notices_of(model)[1] == [] and bnc.solve(model, feasibility_tolerance=1e-9).objective == 5
    assert not bnc.check_solution(model, [0, 4], feasibility_tolerance=1e-9).feasible
    assert bnc.check_solution(model, [0, 2 * 10**14 + 1], feasibility_tolerance=1e-9).feasible


def test_bounds_that_cross_by_a_hair_are_named_and_tolerated():
    model = bnc.Model([1], lower=10, upper=sum([0.1] * 100) - 1e-13, variable_names=["flow"])
    result, (notice,) = notices_of(model)
    assert result.status == "infeasible" and "a bound of 'flow'" in notice
    result = bnc.solve(model, feasibility_tolerance=1e-9)
    assert result.objective == 10 and 0 < result.violation < 1e-12
    assert bnc.solve(model.replace(upper=9.999), feasibility_tolerance=1e-9).status == "infeasible"


def test_an_lp_names_its_near_miss_too():
    with pytest.warns(bnc.Notice, match="infeasible by a hair.*1e-14.*bnc solve with --feasibility-tol"):
        assert bnc.solve_lp(transport(Fraction(1, 10**14))).status == "infeasible"
    with warnings.catch_warnings(action="error"):
        assert bnc.solve_lp(transport(Fraction(1, 1000))).status == "infeasible"
