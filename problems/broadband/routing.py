"""Exact routings: the flow that given capacities allow, and its paths for each demand."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import bnc
import exactlp
from exactlp.rationals import fraction
from problems.broadband.design import Design, Route
from problems.broadband.formulation import LinearRows, load_terms
from problems.broadband.network import Network, Option


def route(network: Network, options: Sequence[Option]) -> Design | None:
    """The design with these options, routed over the fewest hops; None if the demands do not fit."""
    if len(options) != len(network.links):
        raise bnc.InputError(f"there are {len(options)} options for {len(network.links)} links")
    flows = shortest_flows(network, [option.capacity for option in options])
    return None if flows is None else Design(network, tuple(options), decompose(network, flows))


def shortest_flows(
    network: Network, capacities: Sequence[Fraction], deadline: exactlp.Deadline | None = None
) -> list[Any] | None:
    """Flows by origin and link, of least total load. None if there are none, or the deadline passes."""
    if not network.traffic:
        return []
    rows = LinearRows()
    rows.add_conservation(network, 0)
    for link, capacity in enumerate(capacities):
        rows.add("", load_terms(network, 0, link), upper=capacity)
    solution = _minimise([1.0] * (len(network.origins) * len(network.links)), rows, deadline)
    return solution.x if solution.status == "optimal" else None


def flows_over(
    network: Network,
    capacities: Sequence[Fraction],
    paths: Sequence[Sequence[Sequence[int]]],
    deadline: exactlp.Deadline,
) -> list[Any] | None:
    """As `shortest_flows`, where each pair of `network.traffic` may use only its `paths`."""
    rows = LinearRows()
    columns: list[tuple[int, Sequence[int]]] = []
    for ((origin, _), amount), choices in zip(network.traffic.items(), paths, strict=True):
        rows.add("", dict.fromkeys(range(len(columns), len(columns) + len(choices)), 1.0), amount, amount)
        columns += [(origin, path) for path in choices]
    users: list[dict[int, float]] = [{} for _ in capacities]
    for column, (_, path) in enumerate(columns):
        for link in path:
            users[link][column] = 1.0
    for terms, capacity in zip(users, capacities, strict=True):
        rows.add("", terms, upper=capacity)
    solution = _minimise([float(len(path)) for _, path in columns], rows, deadline)
    if solution.status != "optimal" or solution.x is None:
        return None
    starts = {origin: block * len(capacities) for block, origin in enumerate(network.origins)}
    flows: list[Any] = [0] * (len(starts) * len(capacities))
    for (origin, path), part in zip(columns, solution.x, strict=True):
        for link in path if part else ():
            flows[starts[origin] + link] += part
    return flows


def bottleneck(
    network: Network, capacities: Sequence[Fraction], deadline: exactlp.Deadline
) -> tuple[Fraction, list[int]] | None:
    """The largest multiple of the demands that fits, and the links that hold it there.

    Every demand must have a path. None if the deadline passes.
    """
    rows = LinearRows()
    for link, capacity in enumerate(capacities):
        rows.add("", load_terms(network, 1, link) | {0: -capacity}, upper=0)
    rows.add_conservation(network, 1)
    solution = _minimise([1.0] + [0.0] * (len(network.origins) * len(network.links)), rows, deadline)
    if solution.status != "optimal" or solution.duals is None:
        return None
    links = [link for link, capacity in enumerate(capacities) if capacity and solution.duals[link]]
    return 1 / fraction(solution.objective), links


def _minimise(cost: list[float], rows: LinearRows, deadline: exactlp.Deadline | None) -> exactlp.Solution:
    model = bnc.Model(cost, rows.matrix(len(cost)), rows.lower, rows.upper, upper=math.inf)
    return exactlp.solve(model.relaxation(), deadline=deadline)


def decompose(network: Network, flows: Sequence[Any]) -> tuple[tuple[Route, ...], ...]:
    """The routes of each demand, from flows by origin and link. Flow that only circles is dropped."""
    size = len(network.links)
    left: dict[int, dict[int, dict[int, Fraction]]] = {origin: {} for origin in network.origins}
    for block, origin in enumerate(network.origins):
        for link, flow in enumerate(flows[block * size : (block + 1) * size]):
            if flow:
                left[origin].setdefault(network.arcs[link][0], {})[link] = fraction(flow)
    routing = []
    for demand in network.demands:
        origin, destination = network.index[demand.source], network.index[demand.target]
        routes, missing = [], demand.amount
        while missing:
            path = _path(network, left.get(origin, {}), origin, destination)
            stocks = [left[origin][network.arcs[link][0]] for link in path]
            amount = min([missing, *(stock[link] for stock, link in zip(stocks, path, strict=True))])
            for stock, link in zip(stocks, path, strict=True):
                stock[link] -= amount
            routes.append(Route(amount, path))
            missing -= amount
        routing.append(tuple(routes))
    return tuple(routing)


def _path(network: Network, leaving: dict[int, dict[int, Fraction]], start: int, end: int) -> tuple[int, ...]:
    """A path of fewest links that all have flow left. Conservation sees to it that there is one."""
    paths: dict[int, tuple[int, ...]] = {start: ()}
    queue = deque([start])
    while end not in paths:
        node = queue.popleft()
        for link, flow in leaving.get(node, {}).items():
            if flow and (head := network.arcs[link][1]) not in paths:
                paths[head] = (*paths[node], link)
                queue.append(head)
    return paths[end]
