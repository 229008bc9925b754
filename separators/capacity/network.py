"""A network whose arcs each take one of several capacities, held in whole numbers for the kernels."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

import bnc
from exactlp.rationals import Floats, Indices, rational

# The sum of all capacities and demands stays below this. That leaves room for small arc lengths
# within the 53 bits in which doubles hold whole numbers.
_LARGEST_TOTAL = 2**40


class Graph(NamedTuple):
    """Arc `a` has the options `starts[a]:starts[a + 1]`, by rising capacity. Demands are sorted by origin."""

    nodes: int
    tails: Indices
    heads: Indices
    starts: Indices
    columns: Indices
    capacities: Indices
    origins: Indices
    destinations: Indices
    amounts: Indices


class CapacityNetwork:
    """The structure behind cutset inequalities.

    `arcs` are (tail, head) pairs of node numbers. `options[a]` maps each binary column of arc `a` to its
    capacity, and `demands` are (origin, destination, amount). The caller vouches that every solution
    sets exactly one column of each arc to 1, and that the capacities so chosen carry all demands at once.

    Numbers are scaled to integers. Where that cannot be exact, capacities are rounded up and demands
    down, so that whatever is valid for the integers is valid for the data.
    """

    def __init__(
        self,
        nodes: int,
        arcs: Iterable[Sequence[int]],
        options: Sequence[Mapping[int, Any]],
        demands: Iterable[Sequence[Any]],
    ) -> None:
        ends = np.array([[_node(end, nodes) for end in arc] for arc in arcs], dtype=np.int64).reshape(-1, 2)
        if len(ends) != len(options) or not all(options):
            raise bnc.InputError(f"each of the {len(ends)} arcs needs a table of one or more options")
        table = [sorted((_size(size), operator.index(j)) for j, size in arc.items()) for arc in options]
        columns = [column for arc in table for _, column in arc]
        if len(set(columns)) != len(columns) or min(columns, default=0) < 0:
            raise bnc.InputError("the options' columns must be distinct, and not negative")
        traffic = sorted((_node(s, nodes), _node(t, nodes), _size(amount)) for s, t, amount in demands)
        capacities = [size for arc in table for size, _ in arc]
        amounts = [amount for _, _, amount in traffic]
        #: The integers are the data times this.
        self.scale = scale = _scale(capacities, amounts)
        self.graph = Graph(
            int(nodes),
            _integers(ends[:, 0]),
            _integers(ends[:, 1]),
            _integers(np.cumsum([0, *map(len, table)])),
            _integers(columns),
            _integers(math.ceil(size * scale) for size in capacities),
            _integers(origin for origin, _, _ in traffic),
            _integers(destination for _, destination, _ in traffic),
            _integers(math.floor(amount * scale) for amount in amounts),
        )

    def check(self, model: bnc.Model) -> None:
        """Raise `InputError` unless the options' columns fit the model."""
        columns = self.graph.columns
        if len(columns) and columns.max() >= model.num_variables:
            raise bnc.InputError(f"an option's column is {columns.max()}, which the model does not have")
        if not (model.integer[columns].all() and (model.lower[columns] >= 0).all()):
            raise bnc.InputError("the options' columns must be binary variables")

    def installed(self, shares: Floats) -> Floats:
        """The capacity of each arc, where `shares` holds a value for each option."""
        graph = self.graph
        return np.add.reduceat(shares * graph.capacities, graph.starts[:-1]) if len(shares) else shares

    def surplus(self, installed: Floats) -> Floats:
        """Capacity minus demand, for each ordered pair of nodes."""
        graph = self.graph
        size = graph.nodes
        pairs = np.concatenate([graph.tails * size + graph.heads, graph.origins * size + graph.destinations])
        weights = np.concatenate([installed, -graph.amounts])
        surplus = np.bincount(pairs, weights, size * size).astype(np.float64, copy=False).reshape(size, size)
        np.fill_diagonal(surplus, 0)
        return surplus


def _integers(values: Iterable[Any]) -> Indices:
    return np.array([int(value) for value in values], dtype=np.int64)


def _node(node: int, count: int) -> int:
    if not 0 <= operator.index(node) < count:
        raise bnc.InputError(f"node {node} is outside 0..{count - 1}")
    return int(node)


def _size(value: Any) -> mpq:
    size = rational(value)
    if not 0 <= size < math.inf:
        raise bnc.InputError(f"capacities and demands must be finite and not negative, unlike {value}")
    return size


def _scale(capacities: list[mpq], amounts: list[mpq]) -> mpq:
    """A factor that makes all numbers whole if it can, or else the capacities, or else none."""
    total = sum(capacities) + sum(amounts)
    if not total:
        return mpq(1)
    exact = _common_denominator(capacities + amounts)
    if exact * total <= _LARGEST_TOTAL:
        return exact
    scale = _common_denominator(capacities)
    return scale * mpq(2) ** (_floor_log2(_LARGEST_TOTAL / (scale * total)))


def _common_denominator(values: list[mpq]) -> mpq:
    distinct = set(values)
    common = math.gcd(*(int(value.numerator) for value in distinct))
    return mpq(math.lcm(*(int(value.denominator) for value in distinct)), common or 1)


def _floor_log2(value: mpq) -> int:
    """The floor of the logarithm, or one less."""
    return int(value.numerator.bit_length() - value.denominator.bit_length() - 1)
