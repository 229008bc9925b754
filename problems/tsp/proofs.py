"""Checking a tour's certificate from the instance alone. Nothing here comes from the subtour separator."""

from __future__ import annotations

import os
from collections.abc import Sequence
from fractions import Fraction
from functools import partial

import bnc.verify
from problems.tsp.instance import Instance
from problems.tsp.tours import degree_model


def verify(instance: Instance, certificate: str | os.PathLike[str]) -> bnc.verify.Verdict:
    """Check every step of a certificate, that each added row holds for all tours, and that its solution is
    one tour."""
    return bnc.verify.verify(
        certificate,
        model=degree_model(instance),
        check_row=partial(is_subtour_row, instance),
        check_solution=partial(_is_connected, instance),
    )


def is_subtour_row(instance: Instance, row: bnc.verify.AddedRow) -> bool:
    """Among some of the cities, but not all, a tour has fewer edges than there are cities."""
    cities = set(instance.ends[list(row.indices)].ravel().tolist())
    return (
        set(row.coefficients) <= {1}
        and len(cities) < instance.size
        and row.lower is None
        and row.upper is not None
        and row.upper >= max(len(cities) - 1, 0)
    )


def _is_connected(instance: Instance, x: Sequence[Fraction]) -> bool:
    import networkx as nx  # slow to import

    graph = nx.empty_graph(instance.size)
    graph.add_edges_from(instance.ends[[edge for edge, value in enumerate(x) if value]].tolist())
    return bool(nx.is_connected(graph))
