"""Do the demands fit given capacities? A quick answer in floating point, with a reason if they do not.

Flow moves between the paths of each demand so as to minimise the sum of the squared overloads. If that
stays above zero, the overloads, taken as lengths, give a metric inequality that the capacities violate:

    sum_a length_a capacity_a >= sum_k amount_k distance(origin_k, destination_k).

It holds for all capacities that carry the demands, and at the minimum it is the most violated one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.kernels import compiled
from exactlp.rationals import Floats, Indices
from problems.broadband.network import Network

FITS, OVERLOADED, UNDECIDED, NO_PATH = range(4)
PATHS_PER_DEMAND = 12
MOST_HOPS = 150
#: An overload that counts as none, in units of a typical link's capacity. The solution checker decides.
TOLERANCE = 1e-5
_SWEEPS = 3
_OVERSHOOT = 1.5
_MARGIN_STEP = 0.5
# The share of the overload that must be proved for the flow to count as good enough.
_SETTLED = 0.8


class Flows(NamedTuple):
    """The network, and its flow. Path `p < counts[k]` of demand `k` is `paths[k, p, :hops[k, p]]`."""

    tails: Indices
    heads: Indices
    #: The arcs that leave node `v` are `leaving[first_leaving[v]:first_leaving[v + 1]]`.
    first_leaving: Indices
    leaving: Indices
    origins: Indices
    destinations: Indices
    amounts: Floats
    paths: Indices
    hops: Indices
    counts: Indices
    carried: Floats
    loads: Floats


def empty_flows(network: Network, unit: float) -> Flows:
    """No demand is routed yet. Amounts are in multiples of `unit`."""
    tails, heads = np.array(network.arcs, dtype=np.int64).T.copy()
    origins, destinations = np.array(list(network.traffic), dtype=np.int64).reshape(-1, 2).T.copy()
    nodes, shape = len(network.nodes), (len(origins), PATHS_PER_DEMAND)
    leaving = np.argsort(tails, kind="stable")
    return Flows(
        tails.astype(np.uint32),  # unsigned indices spare the kernels a test for negative ones
        heads.astype(np.uint32),
        np.searchsorted(tails[leaving], np.arange(nodes + 1)).astype(np.uint32),
        leaving.astype(np.uint32),
        origins,
        destinations,
        np.array([float(amount) / unit for amount in network.traffic.values()]),
        np.zeros((*shape, min(nodes - 1, MOST_HOPS)), dtype=np.uint32),
        np.zeros(shape, dtype=np.int64),
        np.zeros(len(origins), dtype=np.int64),
        np.zeros(shape),
        np.zeros(len(tails)),
    )


def known_paths(flows: Flows) -> list[list[list[int]]]:
    """The arcs of each path of each demand."""
    return [
        [flows.paths[k, path, : flows.hops[k, path]].tolist() for path in range(count)]
        for k, count in enumerate(flows.counts.tolist())
    ]


def copied(flows: Flows) -> Flows:
    changing = ("paths", "hops", "counts", "carried", "loads")
    return flows._replace(**{name: getattr(flows, name).copy() for name in changing})


@compiled(error_model="numpy")
def balance(
    flows: Flows, capacities: Floats, margins: Floats, ceiling: float, rounds: int, lengths: Floats
) -> tuple[int, float, int]:
    """Improve the flow until it fits, or its overload is shown to exceed `ceiling`, or `rounds` are over.

    The overload is a Euclidean norm. Returns the verdict, the right side of the metric inequality that is
    left in `lengths`, and the rounds used. Where the ceiling is 0, the flow aims below the capacities by
    `margins`, which grow with the overloads as in the method of multipliers; that ends much sooner.
    """
    loads, need = flows.loads, 0.0
    marks, aims = np.zeros(len(loads), np.int64), np.empty(len(loads))
    for done in range(rounds):
        worst, longest, squares, offered = 0.0, 1e-9, 0.0, 0.0
        for arc in range(len(loads)):
            if ceiling == 0:
                margins[arc] = max(0.0, margins[arc] + _MARGIN_STEP * (loads[arc] - capacities[arc]))
            aims[arc] = capacities[arc] - margins[arc]
            worst, longest = max(worst, loads[arc] - capacities[arc]), max(longest, loads[arc] - aims[arc])
        if worst <= TOLERANCE and flows.counts[-1]:
            return FITS, need, done
        for arc in range(len(loads)):
            lengths[arc] = max(0.0, loads[arc] - aims[arc]) + 1e-9 * longest  # of equals, the fewest hops
            squares += lengths[arc] ** 2
            offered += lengths[arc] * capacities[arc]
        need = _add_shortest_paths(flows, lengths, 1e-9 * longest * MOST_HOPS)
        if need == np.inf:
            return NO_PATH, need, done + 1
        if need - offered > max(ceiling, 0.1 * TOLERANCE) * np.sqrt(squares):
            return OVERLOADED, need, done + 1
        for _ in range(_SWEEPS):
            _level(flows, aims, marks)
        if ceiling > 0 and need - offered > _SETTLED * squares:
            return UNDECIDED, need, done + 1
    return UNDECIDED, need, rounds


@compiled(error_model="numpy")
def _add_shortest_paths(flows: Flows, lengths: Floats, negligible: float) -> float:
    """Give each demand its shortest path, and return the sum of amount times distance.

    A distance that is known to be `negligible` counts as 0. Dijkstra's search from an origin goes only as
    far as its demands ask.
    """
    paths, hops, counts, carried, loads = flows.paths, flows.hops, flows.counts, flows.carried, flows.loads
    tails, heads, first_leaving, leaving = flows.tails, flows.heads, flows.first_leaving, flows.leaving
    origins, destinations, amounts = flows.origins, flows.destinations, flows.amounts
    nodes = len(first_leaving) - 1
    distance, via, fringe = np.empty(nodes), np.empty(nodes, np.uint32), np.empty(nodes, np.uint32)
    need, origin, size = 0.0, -1, 0
    for k in range(len(counts)):
        shortest, slot = np.inf, 0
        for path in range(counts[k]):
            length = 0.0
            for hop in range(hops[k, path]):
                length += lengths[paths[k, path, hop]]
            shortest = min(shortest, length)
            if carried[k, path] < carried[k, slot]:
                slot = path
        if shortest <= negligible:
            continue
        if origins[k] != origin:
            origin, size = origins[k], 1
            for other in range(nodes):
                distance[other] = np.inf
            distance[origin], fringe[0] = 0.0, origin
        node = destinations[k]
        while size:  # the fringe of a sparse network is too small to repay a heap
            nearest, reach = 0, np.inf
            for at in range(size):
                if distance[fringe[at]] < reach:
                    nearest, reach = at, distance[fringe[at]]
            if reach >= distance[node]:
                break
            tail, size = fringe[nearest], size - 1
            fringe[nearest] = fringe[size]
            for out in range(first_leaving[tail], first_leaving[tail + 1]):
                arc = leaving[out]
                head = heads[arc]
                if reach + lengths[arc] < distance[head]:
                    if distance[head] == np.inf:
                        fringe[size], size = head, size + 1
                    distance[head], via[head] = reach + lengths[arc], arc
        if distance[node] == np.inf:
            return np.inf
        need += amounts[k] * distance[node]
        if shortest <= distance[node] * (1 + 1e-9):
            continue
        if counts[k] == 0:
            counts[k], carried[k, 0] = 1, amounts[k]
        elif carried[k, slot] > 0 and counts[k] < PATHS_PER_DEMAND:
            slot = counts[k]
            counts[k] += 1
        for hop in range(hops[k, slot]):  # the new path takes over what its slot carried
            loads[paths[k, slot, hop]] -= carried[k, slot]
        hops[k, slot] = 0
        while node != origin:
            if hops[k, slot] == paths.shape[2]:
                return np.inf
            paths[k, slot, hops[k, slot]] = via[node]
            loads[via[node]] += carried[k, slot]
            hops[k, slot] += 1
            node = tails[via[node]]
    return need


@compiled(error_model="numpy")
def _level(flows: Flows, capacities: Floats, marks: Indices) -> None:
    """For each demand, a Newton step from each of its paths to the least overloaded one."""
    paths, hops, counts, carried, loads = flows.paths, flows.hops, flows.counts, flows.carried, flows.loads
    for k in range(len(counts)):
        if counts[k] < 2:
            continue
        best, least, most = 0, np.inf, 0.0
        for path in range(counts[k]):
            length = 0.0
            for hop in range(hops[k, path]):
                length += max(0.0, loads[paths[k, path, hop]] - capacities[paths[k, path, hop]])
            if length < least:
                best, least = path, length
            if carried[k, path] > 0:
                most = max(most, length)
        if most <= least:
            continue
        for path in range(counts[k]):
            if path == best or carried[k, path] == 0:
                continue
            for hop in range(hops[k, best]):
                marks[paths[k, best, hop]] += 1
            for hop in range(hops[k, path]):
                marks[paths[k, path, hop]] -= 1  # leaves 0 on the arcs that the two share
            slope, curvature = 0.0, 0
            for hop in range(hops[k, path]):
                arc = paths[k, path, hop]
                if marks[arc] and loads[arc] > capacities[arc]:
                    slope += loads[arc] - capacities[arc]
                    curvature += 1
            reach = slope / max(curvature, 1)
            for hop in range(hops[k, best]):
                arc = paths[k, best, hop]
                if marks[arc] and loads[arc] + reach > capacities[arc]:
                    slope -= max(0.0, loads[arc] - capacities[arc])
                    curvature += 1
            moved = min(carried[k, path], _OVERSHOOT * max(slope, 0.0) / max(curvature, 1))
            carried[k, path] -= moved
            carried[k, best] += moved
            for side in (path, best):
                for hop in range(hops[k, side]):
                    arc = paths[k, side, hop]
                    loads[arc] += moved * marks[arc]
                    marks[arc] = 0
