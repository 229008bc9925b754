"""Benders' decomposition of facility location: open some sites, and serve each customer from the nearest.

The master problem holds only y_i, whether site i is open, and t_j, what serving customer j costs. For any
level v, the customer pays v or more, unless a site that is cheaper than v is open:

    t_j  >=  v  -  sum over the sites i of max(v - c_ij, 0) y_i.

These are the Benders cuts, since v is a dual solution of the customer's own LP. The best v is the cost at
which the sites, cheapest first, add up to one open site. At integer points the cuts define the problem, so
they are a lazy constraint. At fractional points they are optional. Run: python examples/benders.py
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import bnc
from bnc.studies import Instance, PerInstance, Setting, Study
from bnc.testing import Case, Report, check_lazy_constraint, check_separator


def random_costs(sites: int, customers: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The cost of opening each site, and of serving each customer (a row) from each site."""
    rng = np.random.default_rng(seed)
    return rng.integers(100, 200, sites), rng.integers(10, 100, (customers, sites))


class BendersCuts(bnc.LazyConstraint):
    def __init__(self, serving: np.ndarray, y: Any, t: Any) -> None:
        self.serving, self.y, self.t = serving, y, t

    def cuts(self, opened: np.ndarray) -> tuple[Any, np.ndarray]:
        """The left and the right side of each customer's best cut."""
        order = self.serving.argsort(axis=1)
        enough = (opened[order].cumsum(axis=1) > 1 - 1e-6).argmax(axis=1)
        level = np.sort(self.serving)[np.arange(len(order)), enough]
        return self.t + (level[:, None] - self.serving).clip(0) @ self.y, level

    def check(self, candidate: bnc.Candidate) -> Iterator:
        left, level = self.cuts(candidate.x[self.y])
        yield (left >= level)[candidate.value(left) < level]  # compared in fractions, with no tolerance

    def at_fractional_points(self, node: bnc.Node) -> Iterator:
        left, level = self.cuts(node.x[self.y])
        yield (left >= level)[node.value(left) < level - 0.001]


def formulate(opening: np.ndarray, serving: np.ndarray) -> tuple[bnc.Model, BendersCuts]:
    """The master problem, and the constraint that completes it."""
    builder = bnc.ModelBuilder()
    y, t = builder.array("y", len(opening), upper=1, integer=True), builder.array("t", len(serving))
    builder.add(y.sum() >= 1)
    builder.minimize(opening @ y + t.sum())
    return builder.build(), BendersCuts(serving, y, t)


def check(cases: int = 5) -> Report:
    """The lazy rows must agree with each other, and the cuts must keep all that those accept."""
    built = [formulate(*random_costs(3, 3, seed)) for seed in range(cases)]
    print(check_lazy_constraint(cases=[Case(model, cuts) for model, cuts in built]))
    return check_separator(cases=[Case(model, cuts.at_fractional_points, lazy=cuts) for model, cuts in built])


def study(instances: int = 6, size: int = 20) -> Study:
    """Does it pay to separate at fractional points too?"""
    built = [formulate(*random_costs(size, 2 * size, seed)) for seed in range(instances)]
    markets = [Instance(f"market {k}", m, data=cuts, plugins=[cuts]) for k, (m, cuts) in enumerate(built)]
    fractional = PerInstance(lambda cuts: cuts.at_fractional_points)
    settings = [Setting("integer points"), Setting("all points", separators=["default", fractional])]
    return Study(markets, settings, time_limit=20)


if __name__ == "__main__":
    print(check())
    print(study().run("results/benders"))
