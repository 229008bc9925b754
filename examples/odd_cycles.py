"""A plug-in separator at work: odd-cycle cuts for the heaviest stable set of a graph.

Of the nodes of a cycle of length 2k + 1, a stable set holds k at most. Run: python examples/odd_cycles.py
"""

from collections.abc import Iterator
from fractions import Fraction

import networkx as nx
import numpy as np

import bnc


class OddCycles(bnc.Separator):
    """Odd-cycle inequalities, over the model's rows of the form x + y <= 1."""

    name = "odd-cycle"
    in_tree = False

    def setup(self, model: bnc.Model) -> None:
        binary = model.integer & (model.lower >= 0) & (model.upper <= 1)
        self.edges = [
            row.indices.tolist()
            for row, upper in zip(model.matrix, model.row_upper, strict=True)
            if row.data.tolist() == [1, 1] and upper == 1 and binary[row.indices].all()
        ]

    def separate(self, node: bnc.Node) -> Iterator[bnc.Cut]:
        # With two copies of each node and edges that cross over, a path between copies is an odd walk.
        doubled = nx.Graph()
        for a, b in self.edges:
            slack = max(0.0, 1 - node.x[a] - node.x[b])
            doubled.add_weighted_edges_from([((a, 0), (b, 1), slack), ((a, 1), (b, 0), slack)])
        for start in np.flatnonzero(node.x > 0.01).tolist():
            if (start, 0) in doubled and nx.has_path(doubled, (start, 0), (start, 1)):
                slack, path = nx.bidirectional_dijkstra(doubled, (start, 0), (start, 1))
                walk = [variable for variable, _ in path[1:]]
                if slack < 0.99:
                    yield bnc.Cut(walk, [1] * len(walk), upper=len(walk) // 2)


def stable_set(nodes: int = 90, edges: int = 300) -> bnc.Model:
    graph = nx.gnm_random_graph(nodes, edges, seed=1)
    weights = [Fraction(3 + node % 4, 3) for node in graph]
    return bnc.Model(
        weights,
        nx.incidence_matrix(graph).T,
        row_upper=1,
        upper=1,
        integer=True,
        maximize=True,
        name="stable set",
    )


if __name__ == "__main__":
    result = bnc.solve(stable_set(), separators=[OddCycles()], progress=True)
    cuts = result.separators["odd-cycle"]
    print(f"{result.status}: the heaviest stable set weighs exactly {result.objective}")
    print(
        f"{cuts.applied} odd-cycle cuts took the bound from {result.lp_bound:.2f} to {result.root_bound:.2f}"
    )
