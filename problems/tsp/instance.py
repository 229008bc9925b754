"""Cities, and the distances between them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bnc import InputError
from exactlp import Rationals
from exactlp.rationals import Floats

#: The model has a variable per pair of cities.
MAX_CITIES = 1500


class Instance:
    """`distances` is a symmetric matrix of exact numbers. `cities` are their labels, 1, 2, ... by default.

    `places` are coordinates, for drawing only. `fixed_edges` are pairs of labels that every tour joins.
    """

    def __init__(
        self,
        distances: Any,
        *,
        cities: Sequence[int] | None = None,
        places: Floats | None = None,
        fixed_edges: Sequence[tuple[int, int]] = (),
        name: str = "tour",
    ) -> None:
        matrix = distances if isinstance(distances, np.ndarray) else np.array(distances, dtype=object)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not 1 <= len(matrix) <= MAX_CITIES:
            raise InputError(f"the distances must be a square matrix, of 1 to {MAX_CITIES} cities")
        self.name, self.places, self.size = name, places, len(matrix)
        self.cities = tuple(range(1, self.size + 1) if cities is None else cities)
        if not len(self.cities) == len(set(self.cities)) == self.size:
            raise InputError(f"{self.size} distinct labels are needed for the cities")
        #: The two cities of each edge, by position.
        self.ends = np.column_stack(np.triu_indices(self.size, 1))
        try:
            self.lengths, back = (
                Rationals.of(m[self.ends[:, 0], self.ends[:, 1]]) for m in (matrix, matrix.T)
            )
        except ValueError as error:
            raise InputError(f"distances: {error}") from None
        if self.lengths != back:
            first, second = self.ends[next(k for k in range(len(back)) if self.lengths[k] != back[k])]
            raise InputError(
                f"the distance between {self.cities[first]} and {self.cities[second]} is not symmetric"
            )
        for edge in fixed_edges:
            if len(set(edge) & set(self.cities)) != 2:
                raise InputError(f"the fixed edge {edge} does not join two of the cities")
        self.fixed_edges = [(self.cities.index(a), self.cities.index(b)) for a, b in fixed_edges]

    @classmethod
    def random(cls, size: int, *, seed: int = 0) -> Instance:
        """Cities spread evenly over a square of side 1,000, with rounded Euclidean distances."""
        places = np.random.default_rng(seed).integers(0, 1000, (size, 2)).astype(float)
        distances = np.rint(np.linalg.norm(places[:, None] - places, axis=2))
        return cls(distances, places=places, name=f"random{size}")

    def edge(self, first: Any, second: Any) -> Any:
        """The number of the edge between two positions; also for arrays of them."""
        low, high = np.minimum(first, second), np.maximum(first, second)
        return low * self.size - low * (low + 1) // 2 + high - low - 1
