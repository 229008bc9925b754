"""Lazy constraints and propagators."""

import math

import numpy as np
import pytest
import zoo

import bnc
from bnc.testing import Case, Failure, check_lazy_constraint, check_propagator

ROW = bnc.Model([3, 4, 5, 4], [[1, 1, 1, 1]], row_upper=3, upper=1, integer=True, maximize=True)


class Activity(bnc.Propagator):
    """Upper bounds on integers, from a row's least activity."""

    def least(self, a, lower, upper):
        return a * (lower if a > 0 else upper)

    def down(self, value):
        return math.floor(value)

    def propagate(self, node):
        for columns, a, b, _ in zoo.model_rows(node.model):
            if np.isfinite(node.upper[columns] - node.lower[columns]).all():
                bounds = (map(zoo.Fraction, side[columns]) for side in (node.lower, node.upper))
                terms = list(map(self.least, a, *bounds))
                for j, c, term in zip(columns, a, terms, strict=True):
                    if c > 0 and node.model.integer[j]:
                        yield bnc.Tighten(j, upper=self.down((b - sum(terms) + term) / c))


class IgnoresSigns(Activity):
    def least(self, a, lower, upper):
        return a * lower


class StrictlyBelow(Activity):
    def down(self, value):
        return math.ceil(value) - 1


class NeedsAPoint(Activity):
    def propagate(self, node):
        return super().propagate(node) if node.x.any() else None


def test_a_correct_propagator_passes():
    report = check_propagator(Activity, examples=20)
    assert report.cuts > 0 and report.optima > 0 and "bounds checked" in str(report)


@pytest.mark.parametrize(
    ("broken", "kind"), [(IgnoresSigns, "invalid"), (StrictlyBelow, "invalid"), (NeedsAPoint, "crashed")]
)
def test_a_broken_propagator_is_caught(broken, kind):
    with pytest.raises(Failure) as caught:
        check_propagator(broken)
    assert caught.value.kind == kind
    with pytest.raises(Failure):
        exec(caught.value.reproduction, {})


class NoNeighbours(bnc.LazyConstraint):
    def pairs(self, size):
        return range(size - 1)

    def row(self, j):
        return bnc.Cut([j, j + 1], [1, 1], upper=1)

    def check(self, candidate):
        return [self.row(j) for j in self.pairs(len(candidate.x)) if candidate[j] + candidate[j + 1] > 1]


class TooStrong(NoNeighbours):
    def row(self, j):
        return bnc.Cut([j, j + 1], [1, 1], upper=0)


class TooWeak(NoNeighbours):
    def row(self, j):
        return bnc.Cut([j, j + 1], [1, 1], upper=2)


class ForgetsTheLast(NoNeighbours):
    def pairs(self, size):
        return range(size - 2)


def test_a_correct_lazy_constraint_passes():
    report = check_lazy_constraint(NoNeighbours, Case(ROW, lazy=NoNeighbours()))
    assert report.cuts > 0 and report.optima == 1


@pytest.mark.parametrize(
    ("broken", "truth", "kind"),
    [
        (TooStrong, None, "invalid"),
        (TooWeak, None, "not-violated"),
        (ForgetsTheLast, NoNeighbours(), "wrong-verdict"),
    ],
)
def test_a_broken_lazy_constraint_is_caught(broken, truth, kind):
    with pytest.raises(Failure) as caught:
        check_lazy_constraint(broken, Case(ROW, lazy=truth))
    assert caught.value.kind == kind and len(caught.value.case.scenes) <= 2
    with pytest.raises(Failure) as again:
        exec(caught.value.reproduction, {})
    assert again.value.kind == kind


def test_rejecting_for_a_continuous_value_is_caught():
    class RejectsLargeFlows(bnc.LazyConstraint):
        def check(self, candidate):
            return [bnc.REJECT] * (candidate[1] > 1)

    with pytest.raises(Failure, match="rejects integer values that it accepts elsewhere"):
        check_lazy_constraint(RejectsLargeFlows, bnc.Model([1, 1], upper=[1, 2], integer=[True, False]))
