import dataclasses

import pytest

from exactlp import Deadline, Rationals, Subsystem, check, iis, solve, solver
from exactlp.highs import ColdLP
from exactlp.subsystem import support
from tests.exactlp.lp_cases import INF, program, random_program


def status_with_only(lp, members):
    sides = {}
    for side in ("row_lower", "row_upper", "lower", "upper"):
        absent, given = -INF if side.endswith("lower") else INF, getattr(lp, side).tolist()
        sides[side] = Rationals.of([v if (side, k) in members else absent for k, v in enumerate(given)])
    part = dataclasses.replace(lp, **sides)
    solution = solve(part, backend=None)
    assert check(part, solution) == []
    return solution.status


def assert_irreducible(lp, subsystem):
    members = {(side, k) for side, positions in dataclasses.asdict(subsystem).items() for k in positions}
    assert status_with_only(lp, members) == "infeasible"
    assert all(status_with_only(lp, members - {member}) != "infeasible" for member in members)


@pytest.mark.parametrize("seed", range(25))
def test_dropping_any_member_makes_it_feasible(seed, monkeypatch):
    lp = random_program(seed, 9, 8, repeats=2, planted=False, spread=seed % 3 * 10)
    subsystem = iis(lp)
    assert (subsystem is not None) == (solve(lp).status == "infeasible")
    if subsystem is not None:
        assert_irreducible(lp, subsystem)
        # With no basis and no pivots, the Farkas vector comes from the feasibility program.
        monkeypatch.setattr(solver, "_PIVOT_WORK", 0)
        assert_irreducible(lp, support(lp, solve(lp, backend=ColdLP).farkas))


def test_the_smallest_subsystems():
    assert iis(program([0, 0], [], [], [], [0, 2], [1, 1])) == Subsystem((), (), (1,), (1,))
    assert iis(program([0], [[1], [1]], [0, 3], [9, 2])) == Subsystem((1,), (1,), (), ())
    assert iis(program([0], [[0]], [1], [1])) == Subsystem((0,), (), (), ())
    assert iis(program([-1], [[1]], [1], [INF])) is None


def test_an_expired_deadline_is_not_taken_for_feasible():
    with pytest.raises(TimeoutError):
        iis(program([0], [[1]], [-2], [-1]), deadline=Deadline(0))
