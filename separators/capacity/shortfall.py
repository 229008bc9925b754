"""Finding a cut of a capacity network that no choice of options makes wide enough for its demand."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from exactlp import Deadline
from exactlp.rationals import Flags, Indices
from separators.capacity import node_sets
from separators.capacity.network import CapacityNetwork


def overloaded_cut(network: CapacityNetwork, deadline: Deadline) -> Flags | None:
    """A set of nodes whose outgoing demand exceeds the largest capacities of its outgoing arcs.

    Of the sets that are found together, it is the one that falls shortest. None proves nothing.
    """
    graph = network.graph
    capacities = graph.capacities[graph.starts[1:] - 1]
    for sets in _candidate_sets(network, capacities, deadline):
        lengths, needs = node_sets.cut_rows(graph, sets)
        ratios = np.where(needs > 0, lengths @ capacities / np.maximum(needs, 1), np.inf)
        if len(sets) and ratios.min() < 1:
            return sets[ratios.argmin()]
    return None


def _candidate_sets(network: CapacityNetwork, capacities: Indices, deadline: Deadline) -> Iterator[Flags]:
    """What each origin can reach; then what a local search finds; then, if there are few nodes, every set."""
    graph, usable = network.graph, capacities > 0
    import networkx as nx  # here, as every run loads every registered separator

    reach = nx.empty_graph(graph.nodes, nx.DiGraph)
    reach.add_edges_from(zip(graph.tails[usable].tolist(), graph.heads[usable].tolist(), strict=True))
    origins = np.unique(graph.origins).tolist()
    sets = np.zeros((len(origins), graph.nodes), dtype=np.bool_)
    for row, origin in enumerate(origins):
        sets[row, [origin, *nx.descendants(reach, origin)]] = True
    yield sets
    surplus, rng = network.surplus(capacities.astype(float)), np.random.default_rng(0)
    yield node_sets.search(surplus, 0.0, sets[:0], min(1000, 1 + 30_000_000 // graph.nodes**2), rng)
    if graph.nodes <= node_sets.MAX_SCAN_NODES:
        for sets in node_sets.scan(surplus, 0.0):
            if deadline.expired():
                return
            yield sets
