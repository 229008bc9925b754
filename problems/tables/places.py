"""Lists of sites or test points, a row each, with coordinates."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass

import numpy as np

from bnc import InputError, Notice
from exactlp.rationals import Floats, Rational
from problems.tables import names
from problems.tables.sheet import Sheet, read_sheet

_EARTH_RADIUS = 6_371_008.8  # metres, the mean


@dataclass(frozen=True, eq=False)
class Places:
    """Named positions: metres on a plane or, if `geographic`, degrees of longitude and latitude."""

    source: str
    names: tuple[str, ...]
    geographic: bool
    _sheet: Sheet
    _axes: tuple[int, int] | None

    @property
    def xy(self) -> Floats:
        """places x 2."""
        return np.array(self.exact_xy, dtype=np.float64)

    @property
    def exact_xy(self) -> list[tuple[Rational, Rational]]:
        if self._axes is None:
            raise InputError(
                f"{self.source}: no columns x and y, or longitude and latitude, among: "
                f"{names.listing(self._sheet.header)}"
            )
        return list(zip(*map(self._sheet.exact, self._axes), strict=True))

    @property
    def floors(self) -> tuple[str, ...] | None:
        column = self._sheet.find("floor")
        return None if column is None else tuple(self._sheet.words(column))

    def column(self, name: str, *, signed: bool = False) -> tuple[Rational, ...] | None:
        """The exact numbers under a header such as "cost", or None. Only `signed` ones may be negative."""
        column = self._sheet.find(names.key(name))
        if column is None:
            return None
        return tuple(self._sheet.exact(column) if signed else self._sheet.amounts(column))

    def distances(self, others: Places) -> Floats:
        """Metres from each of these places (rows) to each of the others (columns)."""
        here, there = self.xy[:, None, :], others.xy[None, :, :]
        if self.geographic != others.geographic:
            raise InputError(
                f"{self.source} and {others.source}: one has x and y, the other longitude and latitude"
            )
        if not self.geographic:
            return np.hypot(here[..., 0] - there[..., 0], here[..., 1] - there[..., 1])
        here, there = np.radians(here), np.radians(there)
        half = np.sin((here - there) / 2) ** 2
        haversine = half[..., 1] + np.cos(here[..., 1]) * np.cos(there[..., 1]) * half[..., 0]
        return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def read_places(path: str | os.PathLike[str], *, coordinates: bool = True) -> Places:
    """Read a list of sites or points. With `coordinates=False` it may lack them, as a price list does."""
    sheet = read_sheet(path)
    label, x, y = (sheet.find(role) for role in ("place", "x", "y"))
    if label is None and np.isnan(sheet.floats(0)).all():
        label = 0
    if coordinates and not any(sheet.titled) and len(sheet.header) == 2 + (label == 0):
        x, y = len(sheet.header) - 2, len(sheet.header) - 1
        warnings.warn(f"{sheet.source}: no header; the last two columns are x and y", Notice, stacklevel=2)
    axes = None if x is None or y is None else (x, y)
    geographic = axes is not None and all(
        names.key(sheet.header[axis]) in headers and np.all(np.abs(sheet.floats(axis)) <= limit)
        for axis, headers, limit in zip(axes, (names.LONGITUDES, names.LATITUDES), (360, 90), strict=True)
    )
    written = [""] * len(sheet.lines) if label is None else sheet.words(label)
    labels = [name or str(row + 1) for row, name in enumerate(written)]
    unique = names.distinct(labels)
    if list(unique) != labels:
        warnings.warn(f"{sheet.source}: repeated names are numbered", Notice, stacklevel=2)
    places = Places(sheet.source, unique, geographic, sheet, axes)
    if coordinates:
        _ = places.exact_xy  # a missing or bad coordinate is reported now
    return places
