import random
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from exactlp import Deadline, check, degeneracy, highs, solve
from exactlp.highs import ColdLP, Outcome, WarmLP
from tests.exactlp.lp_cases import (
    INF,
    dense_program,
    fourier_motzkin,
    program,
    programs,
    random_program,
    seeded,
)

BACKENDS = [highs.backend("highs"), ColdLP, None]
needs_warm = pytest.mark.skipif(BACKENDS[0] is not WarmLP, reason="this SciPy hides HiGHS's solver object")


def proved(lp, **options):
    solution = solve(lp, **options)
    assert check(lp, solution) == []
    return solution.status, solution.objective


@seeded(150)
@given(programs(3) | programs(3, spread=30))
def test_small_and_empty_programs_match_elimination(lp):
    assert {proved(lp, backend=backend) for backend in BACKENDS} == {fourier_motzkin(lp)}


@pytest.mark.parametrize(
    "kind",
    [programs(12), programs(7, repeats=5), programs(8, spread=8), programs(8, spread=30)],
    ids=["degenerate", "rank-deficient", "badly scaled", "1e-30 to 1e30"],
)
@seeded(40)
@given(data=st.data())
def test_every_route_proves_the_same_answer(kind, data):
    lp = data.draw(kind)
    assert len({proved(lp, backend=backend) for backend in BACKENDS}) == 1


@seeded(60)
@given(programs(8, repeats=2), st.randoms(use_true_random=False))
def test_any_statuses_are_a_start(lp, generator):
    basis = tuple([generator.randrange(4) for _ in range(size)] for size in lp.matrix.shape[::-1])
    assert proved(lp, basis=basis, backend=None) == proved(lp, basis=basis) == proved(lp)


def test_an_optimal_basis_needs_no_pivot():
    lp = dense_program(0, 8)
    first = solve(lp, backend=None)
    again = solve(lp, basis=first.basis, backend=None)
    assert first.pivots > 0
    assert (again.pivots, again.x) == (0, first.x)


BEALE = program(
    ["-3/4", 150, "-1/50", 6],
    [["1/4", -60, "-1/25", 9], ["1/2", -90, "-1/50", 3], [0, 0, 1, 0]],
    [-INF] * 3,
    [0, 0, 1],
)
KUHN = program(
    [-2, -3, 1, 12], [[-2, -9, 1, 9], ["1/3", 1, "-1/3", -2], [2, 3, -1, -12]], [-INF] * 3, [0, 0, 2]
)


@pytest.mark.parametrize("patience", [0, 3], ids=["bland", "wolfe"])
@pytest.mark.parametrize(("lp", "optimum"), [(BEALE, Fraction(-1, 20)), (KUHN, -2)], ids=["beale", "kuhn"])
def test_cycling_examples_end_and_so_do_their_duals(lp, optimum, patience, monkeypatch):
    monkeypatch.setattr(degeneracy, "_PATIENCE", patience)
    columns = [dict(zip(*lp.matrix.transposed.row(j), strict=True)) for j in range(4)]
    rows = [[-column.get(i, 0) for i in range(3)] for column in columns]
    dual = program(lp.row_upper.tolist(), rows, [-INF] * 4, lp.cost.tolist())
    assert proved(lp, backend=None, deadline=Deadline(60)) == ("optimal", optimum)
    assert proved(dual, backend=None, deadline=Deadline(60)) == ("optimal", -optimum)


@pytest.mark.parametrize("seed", range(10))
def test_blands_rule_alone_agrees(seed, monkeypatch):
    lp = random_program(seed, 12, 14)
    expected = proved(lp)
    monkeypatch.setattr(degeneracy, "_PATIENCE", 0)
    assert proved(lp, backend=None) == expected


@pytest.mark.parametrize(
    "lp", [program([1], [[1]], [0], [5], [2], [1]), program([1], [[1]], [1 + Fraction(1, 10**40)], [1])]
)
def test_crossed_bounds_and_sides_are_infeasible(lp):
    assert proved(lp) == ("infeasible", None)


@needs_warm
@pytest.mark.parametrize("digits", [12, 20, 30])
@pytest.mark.parametrize("truth", ["infeasible", "unbounded", "optimal"])
def test_programs_on_which_highs_gives_the_wrong_status(truth, digits):
    tiny = Fraction(1, 10**digits)
    lp = {
        "infeasible": program([1, 1], [[1, 1], [1, 1]], [1 + tiny, -INF], [INF, 1]),
        "unbounded": program([1, -1 - tiny], [[1, -1]], [0], [0]),
        "optimal": program([1, 0], [[1, -1], [1 + tiny / 10**5, -1]], [-INF, 1], [0, INF]),
    }[truth]
    sides = (vector.floats for vector in (lp.row_lower, lp.row_upper, lp.lower, lp.upper))
    assert WarmLP(lp.cost.floats, lp.matrix.floats, *sides).solve(Deadline()).name != truth.upper()
    assert fourier_motzkin(lp)[0] == truth
    assert proved(lp, backend=WarmLP) == fourier_motzkin(lp)


def liar(seed):
    generator = random.Random(seed)

    class Liar:
        def __init__(self, cost, matrix, *sides):
            self.height, self.width = matrix.shape

        def noise(self, size):
            kind = generator.randrange(12)
            if kind == 0:
                raise RuntimeError("the back end broke")
            values = [generator.choice([0, 1, -2.5, 1e200, 1e-200]) for _ in range(size + (kind == 1))]
            return np.array(values) * (np.nan if kind == 2 else 1)

        def solve(self, *limits):
            return generator.choice([*Outcome, *[Outcome.OPTIMAL] * 8])

        def statuses(self):
            codes = range(generator.choice([4, 4, 4, 9]))
            basis = tuple(np.array(generator.choices(codes, k=k)) for k in (self.width, self.height))
            return generator.choice([basis, basis, basis, basis[::-1], None])

        def set_statuses(self, columns, rows):
            pass

        def primal(self):
            return self.noise(self.width)

        def duals(self):
            return self.noise(self.height)

        dual_ray = duals

    return Liar


@seeded(80)
@given(programs(6), st.integers(0, 1000), st.sampled_from([None, "1e-20"]))
def test_a_lying_back_end_changes_no_answer(lp, seed, tolerance):
    solution = solve(lp, backend=liar(seed), tolerance=tolerance)
    assert solution.status == proved(lp, backend=None)[0]
    assert check(lp, solution, tolerance=0 if solution.exact else tolerance) == []


@needs_warm
@pytest.mark.parametrize("tolerance", ["1e-9", "1e-25", "1e-120"])
def test_refinement_reaches_the_tolerance_without_an_exact_solve(tolerance):
    lp = dense_program(1, 12)
    solution = solve(lp, tolerance=tolerance)
    assert not solution.exact
    assert check(lp, solution, tolerance=tolerance) == []
    assert check(lp, solution) != []
    assert abs(solution.objective - solve(lp).objective) < 1000 * Fraction(tolerance)


@seeded(40)
@given(programs(9) | programs(7, spread=30))
def test_a_tolerance_holds_whatever_the_scale(lp):
    assert check(lp, solve(lp, tolerance="1e-25", backend=BACKENDS[0]), tolerance="1e-25") == []


@needs_warm
def test_refinement_pivots_on_costs_that_doubles_cannot_tell_apart():
    generator, size = random.Random(0), 30
    cost = [1 + Fraction(generator.randrange(1000), 10**30) for _ in range(size * size)]
    rows = [[int(k in (j // size, size + j % size)) for j in range(size * size)] for k in range(2 * size)]
    lp = program(cost, rows, [1] * 2 * size, [1] * 2 * size)
    solution = solve(lp)
    assert check(lp, solution) == []
    assert solution.refinements > 0
    assert solution.pivots < size


class Countdown(Deadline):
    def __init__(self, polls):
        super().__init__()
        self.polls = polls

    def expired(self):
        self.polls -= 1
        return self.polls < 0


@pytest.mark.parametrize("backend", ["highs", None])
def test_it_stops_at_whichever_poll_the_deadline_expires(backend):
    lp, counter = dense_program(2, 40 if backend else 8), Countdown(10**9)
    assert solve(lp, deadline=counter, backend=backend).status == "optimal"
    polls = 10**9 - counter.polls
    for allowed in range(0, polls * 9 // 10, polls // 7):
        deadline = Countdown(allowed)
        assert solve(lp, deadline=deadline, backend=backend).status == "stopped"
        assert deadline.polls >= -3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": -1}, "tolerance"),
        ({"tolerance": "fine"}, "tolerance"),
        ({"backend": "cplex"}, "unknown LP back end"),
        ({"basis": ([0], [1])}, "4 columns and of 3 rows"),
        ({"basis": ([0, 0, 0, 7], [1, 1, 1])}, "a status is"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        solve(BEALE, **options)


def test_a_small_program_loads_neither_numba_nor_bnc():
    script = (
        "import sys, numpy, exactlp\n"
        "A = numpy.random.default_rng(0).random((20, 30))\n"
        "assert exactlp.linprog([1] * 30, A_eq=A, b_eq=A.sum(axis=1)).success\n"
        "assert not {'numba', 'bnc'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, timeout=120)
