"""The kit on realistic mistakes, with nothing but the class, and on the correct versions."""

import itertools
from fractions import Fraction

import pytest
import zoo

from bnc.testing import Failure, check_separator


def is_solution(model, point):
    activities = [
        sum(Fraction(a) * x for a, x in zip(row, point, strict=True)) for row in model.matrix.toarray()
    ]
    ranges = itertools.chain(
        zip(model.lower, point, model.upper, strict=True),
        zip(model.row_lower, activities, model.row_upper, strict=True),
    )
    whole = all(x.denominator == 1 for x, integer in zip(point, model.integer, strict=True) if integer)
    return whole and all(float(low) <= value <= float(high) for low, value, high in ranges)


@pytest.mark.parametrize("broken", zoo.BROKEN, ids=lambda kind: kind.__name__)
def test_a_broken_separator_is_caught_shrunk_and_reproduced(broken):
    with pytest.raises(Failure) as caught:
        check_separator(broken)
    failure = caught.value
    assert failure.kind == zoo.BROKEN[broken]
    assert failure.case.model.num_variables <= 6
    if failure.kind == "invalid":
        cut, solution = failure.cut, failure.solution
        assert is_solution(failure.case.model, solution)
        activity = sum(a * solution[j] for j, a in zip(cut.indices, cut.coefficients.tolist(), strict=True))
        assert not cut.lower <= activity <= cut.upper
        assert all(f"\n{part} " in str(failure) for part in ("Model", "Node", "Point", "Cut", "Solution"))
    if failure.kind != "not-repeatable":  # which may agree with itself by chance
        with pytest.raises(Failure) as again:
            exec(failure.reproduction, {})
        assert again.value.kind == failure.kind
        assert again.value.report.models == 1


@pytest.mark.parametrize("correct", zoo.CORRECT, ids=lambda kind: kind.__name__)
def test_a_correct_separator_passes(correct):
    report = check_separator(correct, examples=40, tighten_global=True)
    assert report.cuts >= 20 and report.optima > 0
    assert f"{report.cuts} cuts" in str(report)
    assert (report.exact_nodes > 0) == hasattr(correct, "family")


def test_a_run_without_cuts_fails():
    with pytest.raises(Failure, match="no cut, so nothing was tested") as caught:
        check_separator(zoo.Silent, examples=5)
    assert caught.value.kind == "nothing-checked" and caught.value.report.nodes > 0


def test_a_cut_that_holds_only_locally_gets_its_hint():
    with pytest.raises(Failure, match=r"local bounds x\d(.|\n)*pass local=True"):
        check_separator(zoo.LocalBoundsDeclaredGlobal)


def test_a_seed_repeats_its_run():
    first, second, other = (check_separator(zoo.Rounding, examples=8, seed=seed) for seed in (3, 3, 4))
    assert (first.cuts, first.nodes) == (second.cuts, second.nodes) != (other.cuts, other.nodes)
