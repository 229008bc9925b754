"""Rounded capacity cuts for vehicle routing: equal vehicles leave a depot, and visit each customer once.

x_e counts how often the edge e is driven. A set S of customers needs at least k(S) = ceil(demand / capacity)
vehicles, so the edges within S form k(S) paths or more:

    sum over the edges within S of x_e  <=  |S| - k(S).

These inequalities define the problem, so they are a lazy constraint. They also cut off fractional points, so
the same object is a separator. Run: python examples/vehicle_routing.py
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import bnc
from bnc.studies import Instance, Setting, Study
from bnc.testing import Case, Report, check_lazy_constraint, check_separator


class Region(NamedTuple):
    """Place 0 is the depot. Edge e joins the places tails[e] < heads[e]."""

    demand: np.ndarray
    capacity: int
    tails: np.ndarray
    heads: np.ndarray
    length: np.ndarray


def random_region(customers: int, seed: int, capacity: int = 100) -> Region:
    rng = np.random.default_rng(seed)
    places, (tails, heads) = rng.uniform(0, 100, (customers + 1, 2)), np.triu_indices(customers + 1, 1)
    length = np.rint(np.linalg.norm(places[tails] - places[heads], axis=1)).astype(int)
    return Region(np.append(0, rng.integers(1, 25, customers)), capacity, tails, heads, length)


def violated_sets(region: Region, x: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
    """Each (the edges within S, |S| - k(S)) that x violates, for sets S that are grown from each customer.

    A set takes in the customer that is most tied to it. So where x is whole, no bad route is missed.
    """
    places = len(region.demand)
    tie = np.zeros((places, places))
    tie[region.tails, region.heads] = tie[region.heads, region.tails] = x
    inside, ties, each = np.eye(places, dtype=bool)[1:], tie[1:].copy(), np.arange(places - 1)
    within, worst, found = np.zeros(places - 1), np.full(places - 1, 0.01), {}
    for size in range(2, places):
        joining = 1 + np.where(inside, -1, ties)[:, 1:].argmax(axis=1)
        within += ties[each, joining]
        inside[each, joining] = True
        ties += tie[joining]
        most = size + inside @ region.demand // -region.capacity
        for k in np.flatnonzero(within - most > worst):
            worst[k], found[k] = within[k] - most[k], (inside[k].copy(), most[k])
    for members, most in {members.tobytes(): (members, most) for members, most in found.values()}.values():
        yield np.flatnonzero(members[region.tails] & members[region.heads]), int(most)


class CapacityCuts(bnc.Separator, bnc.LazyConstraint):
    def __init__(self, region: Region, x: Any) -> None:
        self.region, self.x = region, x

    def separate(self, node: bnc.Node | bnc.Candidate) -> Iterator:
        for edges, most in violated_sets(self.region, node.x[self.x]):
            yield self.x[edges].sum() <= most

    check = separate  # a candidate has `x` too, and the integers in it are exact


def formulate(region: Region) -> tuple[bnc.Model, CapacityCuts]:
    """The model, and the constraint that completes it."""
    builder, places = bnc.ModelBuilder(), np.arange(len(region.demand))[:, None]
    x = builder.array("x", len(region.length), upper=np.where(region.tails == 0, 2, 1), integer=True)
    degree = ((region.tails == places) | (region.heads == places)) @ x
    builder.add(degree[1:] == 2)
    builder.minimize(region.length @ x)
    return builder.build(), CapacityCuts(region, x)


def check(cases: int = 5) -> Report:
    """The rows must agree with the verdicts on whole routes, and the cuts must keep every route."""
    small = [Case(*formulate(random_region(4, seed, capacity=30))) for seed in range(cases)]
    print(check_lazy_constraint(cases=small))
    return check_separator(cases=small)


def study(instances: int = 6, size: int = 22) -> Study:
    """Do the general families add anything to the capacity cuts?"""
    built = [formulate(random_region(size, seed)) for seed in range(instances)]
    regions = [Instance(f"region {k}", model, plugins=[cuts]) for k, (model, cuts) in enumerate(built)]
    return Study(regions, [Setting("capacity alone", separators="none"), Setting("default")], time_limit=20)


if __name__ == "__main__":
    print(check())
    print(study().run("results/routing"))
