"""The model, and its solution: a variable per edge, two edges at each city, and no subtours."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import bnc
from problems.tsp.instance import Instance
from problems.tsp.local_search import LocalSearch
from separators.subtour import Subtour


class Tour(NamedTuple):
    """`cities` lists the labels in the order of the visits; it is None if no tour was found."""

    cities: list[int] | None
    result: bnc.Result


def degree_model(instance: Instance) -> bnc.Model:
    """Without the subtour rows: there are too many to write down."""
    ends, labels, edges = instance.ends, instance.cities, len(instance.ends)
    degrees = sparse.coo_array(
        (np.ones(2 * edges), (ends.ravel(), np.repeat(np.arange(edges), 2))), (instance.size, edges)
    )
    lower = np.zeros(edges)
    lower[[instance.edge(*pair) for pair in instance.fixed_edges]] = 1
    degree = 2 if edges else 0
    return bnc.Model(
        instance.lengths,
        degrees,
        degree,
        degree,
        lower=lower,
        upper=2 if edges == 1 else 1,  # two cities: there and back
        integer=True,
        variable_names=(f"edge_{labels[a]}_{labels[b]}" for a, b in ends.tolist()),
        row_names=(f"degree_{label}" for label in labels),
        name=instance.name,
    )


class _Connected(bnc.LazyConstraint, built_in=True):
    """The subtour rows stay part of the problem also when they are not separated as cuts."""

    name = "connected"

    def __init__(self, subtour: Subtour) -> None:
        self._subtour, self.fingerprint = subtour, subtour.fingerprint

    def check(self, candidate: bnc.Candidate) -> Any:
        return self._subtour.check(candidate)


def solve(instance: Instance, *, separators: Any = None, plugins: Any = (), **settings: Any) -> Tour:
    """The shortest tour. The keywords are those of `bnc.solve`."""
    with bnc.Job(settings.get("time_limit")) as job:
        subtour = Subtour(instance.size, instance.ends)
        chosen = bnc.select_separators(
            ["subtour", "zero-half"] if separators is None else separators, [subtour]
        )
        ours = [subtour if subtour in chosen else _Connected(subtour), LocalSearch(instance)]
        settings.setdefault(
            "heuristics", bool(instance.fixed_edges)
        )  # the general ones know nothing of tours
        result = job.solve(degree_model(instance), separators=chosen, plugins=[*ours, *plugins], **settings)
        cities = None if result.x is None else _walk(instance, result.x)
        return job.keep(Tour(cities, replace(result, seconds=job.elapsed())))


def _walk(instance: Instance, x: np.ndarray) -> list[int]:
    neighbours: list[list[int]] = [[] for _ in range(instance.size)]
    for first, second in instance.ends[x > 0.5].tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)
    order = [0]
    while len(order) < instance.size:
        order.append(min(set(neighbours[order[-1]]) - set(order[-2:])))
    return [instance.cities[position] for position in order]
