"""Exact separation of Chvatal-Gomory cutsets by an integer program, one for each divisor q.

With a binary `inside` per node, `leaves` per arc, `crosses` per demand and an integer `side`:

    maximise    side - sum_a weight_a leaves_a           weight_a = sum_o ceil((capacity_ao - shift_a)/q) y_ao
    subject to  leaves_a >= inside_tail - inside_head
                crosses_k <= inside_origin,  crosses_k <= 1 - inside_destination
                q side <= sum_k amount_k crosses_k - sum_a shift_a leaves_a + q - 1

All data in the last row are whole, so `side` reaches the rounded right side and no more. Neither a
larger `leaves` nor a smaller `crosses` ever pays, so both may be continuous.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

import bnc
from exactlp.rationals import Flags, Floats, Indices
from separators.capacity.network import Graph
from separators.capacity.rounding import SHIFTED

_LEAST_VIOLATION = 1e-5


def violated_sets(graph: Graph, shares: Floats, family: int, node: bnc.Node) -> Iterator[Flags]:
    """For each divisor that has a violated cut, the node set of the most violated."""
    firsts = graph.starts[:-1]
    shifts = graph.capacities[firsts] * (family == SHIFTED)
    values = graph.capacities - np.repeat(shifts, np.diff(graph.starts))
    for divisor in np.unique(values[values > 0])[::-1].tolist():
        if node.expired():
            return
        weights = np.add.reduceat(-(-values // divisor) * shares, firsts)
        best = node.solve_subproblem(
            _program(graph, weights, shifts, divisor), separators="none", heuristics=False
        )
        if best is not None:
            yield best.x[: graph.nodes] > 0.5


def _program(graph: Graph, weights: Floats, shifts: Indices, divisor: int) -> bnc.Model:
    nodes, arcs, demands = graph.nodes, len(graph.tails), len(graph.amounts)
    pick = sparse.eye_array(nodes, format="csr")
    each_arc, each_demand = sparse.eye_array(arcs), sparse.eye_array(demands)
    one = np.ones((1, 1))
    matrix = sparse.block_array(
        [
            [pick[graph.tails] - pick[graph.heads], -each_arc, None, None],
            [-pick[graph.origins], None, each_demand, None],
            [pick[graph.destinations], None, each_demand, None],
            [None, shifts[None, :], -graph.amounts[None, :], divisor * one],
            [None, weights[None, :], None, -one],
        ]
    )
    sides = np.concatenate([np.zeros(arcs + demands), np.ones(demands), [divisor - 1, -_LEAST_VIOLATION]])
    return bnc.Model(
        np.concatenate([np.zeros(nodes), -weights, np.zeros(demands), [1]]),
        matrix,
        row_upper=sides,
        upper=[1] * (nodes + arcs + demands) + [math.ceil(graph.amounts.sum() / divisor)],
        integer=[True] * nodes + [False] * (arcs + demands) + [True],
        maximize=True,
    )
