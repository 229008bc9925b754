"""Which sites cover which test points."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np

from bnc import InputError
from exactlp.rationals import Flags, Floats, Indices, Rational
from problems.tables.cells import option_number

MAX_SITES = 5_000


class Instance:
    """`covers[i, j]` says whether site j covers test point i.

    `costs` (1 each by default) enter the tradeoff objective. `xy` and `floors` of the points, and
    `site_xy` and `radii` of the sites, serve the map alone.
    """

    def __init__(
        self,
        covers: Any,
        *,
        sites: Iterable[str] | None = None,
        points: Iterable[str] | None = None,
        costs: Iterable[Any] | None = None,
        xy: Any = None,
        floors: Iterable[str] | None = None,
        site_xy: Any = None,
        radii: Any = None,
        name: str = "wlan",
    ) -> None:
        self.name = name
        self.covers: Flags = _coverage(covers, name)
        m, n = self.covers.shape
        self.sites = _labels("sites", sites, n) or tuple(f"AP{j + 1}" for j in range(n))
        self.points = _labels("points", points, m) or tuple(f"P{i + 1}" for i in range(m))
        if len(set(self.sites)) < n:
            raise InputError("two sites have the same name")
        self.costs: tuple[Rational, ...] = tuple(
            option_number(cost, "costs") for cost in ([1] * n if costs is None else costs)
        )
        if len(self.costs) != n or min(self.costs) < 0:
            raise InputError(f"costs must be {n} numbers, none of them negative")
        self.floors = _labels("floors", floors, m)
        self.xy = _array("xy", xy, (m, 2))
        self.site_xy = _array("site_xy", site_xy, (n, 2))
        self.radii = _array("radii", radii, (n,))

    @cached_property
    def reached(self) -> Flags:
        """The points that some site covers. The others are no part of any objective."""
        return np.asarray(self.covers.any(axis=1))

    @cached_property
    def groups(self) -> Groups:
        """The reached points, grouped by the sites that cover them."""
        return Groups(self.covers[self.reached])

    def flags(self, sites: Iterable[str]) -> Flags:
        """A flag per site, from the names of the chosen ones."""
        index = {name: j for j, name in enumerate(self.sites)}
        chosen = np.zeros(len(index), dtype=bool)
        for name in [sites] if isinstance(sites, str) else sites:
            if name not in index:
                raise InputError(f"{self.name}: there is no site {name!r}")
            chosen[index[name]] = True
        return chosen

    def __repr__(self) -> str:
        return f"<Instance {self.name!r}: {len(self.points)} points, {len(self.sites)} sites>"


class Groups:
    """The reached points, merged where the same sites cover them."""

    def __init__(self, covers: Flags) -> None:
        first, self.of_point = distinct_rows(covers)
        self.covers: Flags = covers[first]  # groups x sites
        self.weight: Indices = np.bincount(self.of_point)
        self.size: Indices = covers.sum(axis=0)  # points per site
        #: Each site's points, as the bits of an integer.
        self.reach = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(covers.T, 1, "little")]

    @cached_property
    def overlap(self) -> Indices:
        """sites x sites: how many points both cover."""
        covers = self.covers.astype(np.float64)
        return ((covers.T * self.weight) @ covers).astype(np.int32)

    @cached_property
    def by_site(self) -> tuple[Indices, Indices]:
        """CSR arrays of the groups that each site covers."""
        return compressed(self.covers.T)

    def union(self, sites: Iterable[int]) -> int:
        return reduce(or_, map(self.reach.__getitem__, sites), 0)

    def crowds(self, chosen: Flags) -> Indices:
        """For each group, how many points it competes with, its own included; 0 if it is not covered."""
        sites = np.flatnonzero(chosen)
        heard = self.covers[:, sites]
        first, kind = distinct_rows(heard)
        return np.array([self.union(sites[row].tolist()).bit_count() for row in heard[first]])[kind]

    def crowds_by_channel(self, channel: Indices) -> Indices:
        """channels x groups: `crowds` on each channel up to the last in use. A site that is off has 0."""
        return np.array([self.crowds(channel == f) for f in range(1, int(channel.max(initial=1)) + 1)])


def best_crowds(by_channel: Indices) -> Indices:
    """Along the first axis, the least size that is not 0; or 0 if all are."""
    return np.asarray((by_channel - 1).astype(np.uint64).min(axis=0).astype(np.int64) + 1)


def distinct_rows(matrix: Flags) -> tuple[Indices, Indices]:
    """The first row of each kind, and the kind of each row."""
    kinds: dict[bytes, int] = {}
    kind = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in np.packbits(matrix, axis=1)], int)
    return np.unique(kind, return_index=True)[1], kind


def compressed(matrix: Flags) -> tuple[Indices, Indices]:
    """The pointers and column indices of a 0/1 matrix's rows."""
    return np.append(0, np.cumsum(matrix.sum(axis=1))), np.ascontiguousarray(np.nonzero(matrix)[1])


def _coverage(covers: Any, name: str) -> Flags:
    try:
        table = np.asarray(covers)
    except ValueError:
        table = np.empty(0)
    if table.ndim != 2 or not (table.dtype == bool or np.isin(table, (0, 1)).all()):
        raise InputError("covers must be a table of 0 and 1, with a row per point and a column per site")
    if table.shape[1] > MAX_SITES:
        raise InputError(f"{name}: {table.shape[1]:,} sites are past the limit of {MAX_SITES:,}")
    if not table.any():
        raise InputError(f"{name}: no site covers any point")
    flags = np.array(table, dtype=bool, order="C")
    flags.flags.writeable = False
    return flags


def _labels(what: str, labels: Iterable[str] | None, count: int) -> tuple[str, ...] | None:
    given = None if labels is None else tuple(map(str, labels))
    if given is not None and len(given) != count:
        raise InputError(f"{what} has {len(given)} entries, where {count} are needed")
    return given


def _array(what: str, values: Any, shape: Sequence[int]) -> Floats | None:
    array = None if values is None else np.array(values, dtype=np.float64)
    if array is not None and array.shape != shape:
        raise InputError(f"{what} has the shape {array.shape}, where {shape} is needed")
    return array
