"""The coordinates in a table: metres on a plane, or degrees of longitude and latitude."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bnc import InputError
from exactlp.rationals import Floats
from problems.tables import cells
from problems.tables.columns import Columns, span
from problems.tables.units import Unit

_EARTH_RADIUS = 6_371_008.8  # metres, the mean
_PLANE, _GLOBE = ("x", "y"), ("longitude", "latitude")


@dataclass(frozen=True, eq=False)
class Positions:
    """An exact pair for each row, in metres or, if `geographic`, degrees. None where a survey has none."""

    columns: Columns
    axes: tuple[int, int]
    exact: list[tuple[Any, Any]]
    geographic: bool
    #: The unit of length that the file states.
    unit: Unit | None = None
    #: Why the positions serve a map but give no distances, if so.
    doubt: InputError | None = None

    @cached_property
    def xy(self) -> Floats:
        """Rows x 2, as doubles."""
        return np.array(
            [[np.nan if value is None else value for value in pair] for pair in self.exact], float
        )

    @property
    def source(self) -> str:
        """The file's name."""
        return self.columns.sheet.source

    def of_rows(self, rows: list[int]) -> Positions:
        """The positions in these rows."""
        return dataclasses.replace(self, exact=[self.exact[row] for row in rows])

    def flags(self, *meanings: str) -> str:
        """The flags that give the two columns these roles."""
        return _flags(self.columns, self.axes, meanings)

    def distances(self, others: Positions) -> Floats:
        """Metres from each of these positions (rows) to each of the others (columns)."""
        if doubt := self.doubt or others.doubt:
            raise doubt
        if self.geographic != others.geographic:
            plane = others if self.geographic else self
            raise InputError(
                f"{self.source} and {others.source}: one has x and y, the other longitude and latitude; "
                f"if x and y are degrees, say {plane.flags(*_GLOBE)}"
            )
        here, there = self.xy[:, None, :], others.xy[None, :, :]
        if not self.geographic:
            return np.hypot(here[..., 0] - there[..., 0], here[..., 1] - there[..., 1])
        here, there = np.radians(here), np.radians(there)
        half = np.sin((here - there) / 2) ** 2
        haversine = half[..., 1] + np.cos(here[..., 1]) * np.cos(there[..., 1]) * half[..., 0]
        return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def read_positions(columns: Columns, *, for_map: bool = False) -> Positions | None:
    """The positions, if there are any. Those `for_map` may have gaps, and a fault in them is a `doubt`."""
    pairs = [_GLOBE, _PLANE] if set(_GLOBE) & set(columns.given.values()) else [_PLANE, _GLOBE]
    for pair in pairs:
        x, y = map(columns.find, pair)
        if x is None or y is None:
            continue
        try:
            return _read(columns, pair, (x, y), gaps=for_map)
        except InputError as doubt:
            if not for_map:
                raise
            drawn = [[None if np.isnan(v) else v for v in columns.sheet.floats(c).tolist()] for c in (x, y)]
            for column, name in zip((x, y), _PLANE, strict=True):
                unit = columns.stated_unit(column)
                stated = columns.sheet.headers[column].unknown or (unit.symbol if unit else "unknown")
                columns.record(column, f"{name}, for the map only", stated)
            return Positions(columns, (x, y), list(zip(*drawn, strict=True)), False, doubt=doubt)
    return None


def _read(columns: Columns, pair: tuple[str, str], axes: tuple[int, int], gaps: bool) -> Positions:
    stated = {unit.quantity for column in axes for unit in _stated(columns, column)}
    has_angles = "angle" in stated or any(_angles(columns, column) for column in axes)
    if has_angles or (pair == _GLOBE and "length" not in stated and not _is_projected(columns, axes)):
        return _on_globe(columns, axes, gaps)
    for name, column in zip(_PLANE, axes, strict=True):
        columns.bind(name, column)
    units = [
        columns.units_of(role, column)
        for role, column in zip(map(columns.roles.__getitem__, _PLANE), axes, strict=True)
    ]
    unit = next((unit for found in units for unit in found), None)
    x, y = (
        columns.numbers(name, unit=None if own else unit, gaps=gaps) or []
        for name, own in zip(_PLANE, units, strict=True)
    )
    return Positions(columns, axes, list(zip(x, y, strict=True)), False, unit)


def _stated(columns: Columns, column: int) -> list[Unit]:
    written = (columns.sheet.written[code] for code in np.unique(columns.sheet.codes[:, column]))
    in_cells = [number.unit for number in written if number and number.unit and not number.unit.watts]
    return list(filter(None, [columns.stated_unit(column), *in_cells]))


def _angles(columns: Columns, column: int) -> bool:
    """Whether the column has degrees with minutes, or with the letter of a hemisphere."""
    sheet = columns.sheet
    for code in np.unique(sheet.codes[:, column]).tolist():
        number = sheet.written[code]
        if (number is None or (number.unit and number.unit.watts)) and cells.angle(sheet.texts[code]):
            return True  # 8.5 W is west
    return False


def _is_projected(columns: Columns, axes: tuple[int, int]) -> bool:
    """Whether columns named longitude and latitude hold the metres of a map projection."""
    return bool(
        np.all(np.nan_to_num(np.abs(columns.sheet.floats(axes[1])), nan=1e6) // 1e5 % 200 >= 1)
    ) and bool(np.nanmax(np.abs(columns.sheet.floats(axes[1])), initial=0) < 2e7)


def _on_globe(columns: Columns, axes: tuple[int, int], gaps: bool) -> Positions:
    for name, column in zip(_GLOBE, axes, strict=True):
        columns.bind(name, column)
    longitudes, latitudes = (
        _signed(columns, name, _degrees(columns, name, column, gaps))
        for name, column in zip(_GLOBE, axes, strict=True)
    )
    return Positions(columns, axes, list(zip(longitudes, latitudes, strict=True)), True)


def _signed(columns: Columns, name: str, degrees: list[Any]) -> list[Any]:
    """The degrees with the sign of their hemisphere, if that has a column."""
    letters = "EW" if name == "longitude" else "NS"
    for row, side in enumerate(columns.labels(f"{name}-side") or ()):
        if side and degrees[row] is not None:
            if side[0].upper() not in (letters if degrees[row] >= 0 else letters[1]):
                raise columns.sheet.error(
                    row, columns.find(f"{name}-side") or 0, f"is not a hemisphere that fits the {name}"
                )
            degrees[row] = abs(degrees[row]) * (-1 if side[0].upper() == letters[1] else 1)
    return degrees


def _degrees(columns: Columns, name: str, column: int, gaps: bool) -> list[Any]:
    sheet, role = columns.sheet, columns.roles[name]
    other = _GLOBE[name == "longitude"]
    sides = ("north", "south") if name == "longitude" else ("east", "west")
    if any(unit.symbol.endswith(sides) for unit in _stated(columns, column)):
        raise sheet.error(0, column, f"is a {other}; say {columns.flag(column, other)}")
    if not _angles(columns, column):
        values = columns.numbers(name, gaps=gaps) or []
        for part, per_degree in (("minutes", 60), ("seconds", 3600)):
            for row, amount in enumerate(columns.numbers(f"{name}-{part}") or ()):
                is_negative = values[row] is not None and (
                    values[row] < 0 or "-" in sheet.texts[sheet.codes[row, column]]
                )
                if values[row] is not None:
                    values[row] += amount / per_degree * (-1 if is_negative else 1)
        return values
    unit, values = columns.unit(role, column), []
    for row, text in enumerate(sheet.words(column)):
        if gaps and cells.is_blank(text):
            values.append(None)
            continue
        degrees, letter = cells.angle(text) or (None, "")
        if degrees is None or not role.low <= degrees <= role.high:
            raise sheet.error(row, column, f"is no {name} in degrees, or in degrees, minutes and seconds")
        if letter and (letter in "NS") != (name == "latitude"):
            raise sheet.error(row, column, f"is a {other}; say {columns.flag(column, other)}")
        if letter == "O" and (unit is None or unit.symbol == "degrees"):
            east = columns.flag(column, "longitude (degrees east)")
            raise sheet.error(row, column, f"may be east (Ost) or west (ouest, oeste); say {east}, or west")
        values.append(unit.convert(degrees) if unit and letter in ("", "O") else degrees)
    columns.record(column, name, "degrees and minutes, converted to degrees", span(values))
    return values


def _flags(columns: Columns, axes: tuple[int, int], meanings: tuple[str, ...]) -> str:
    return " ".join(columns.flag(column, role) for column, role in zip(axes, meanings, strict=True))


def reconciled(one: Positions, other: Positions, least_extent: float) -> tuple[Positions, Positions]:
    """The positions of two files, once those that state no unit are checked for degrees and kilometres.

    It is implausible that all the places of the job lie within `least_extent` metres.
    """
    both = (one, other)
    bare = [each for each in dict.fromkeys(both) if not (each.geographic or each.unit or each.doubt)]
    if not bare:
        return both
    beside_degrees = any(each.geographic for each in both)
    xy = np.concatenate([each.xy for each in (both if beside_degrees else bare)])
    extent = float(np.max(np.nanmax(xy, axis=0) - np.nanmin(xy, axis=0)))
    in_range = np.nanmax(np.abs(xy[:, 0])) <= 180 and np.nanmax(np.abs(xy[:, 1])) <= 180
    is_far = np.nanmax(np.abs(xy)) > 3 * extent
    is_close = 0 < extent < least_extent
    names = " and ".join(dict.fromkeys(each.source for each in bare))
    if in_range and is_far and is_close and np.any(xy % 1 > 0):
        if extent < 2 and (beside_degrees or all(map(_has_gis_decimals, bare))):
            for each in bare:
                each.columns.notice(
                    "x and y are read as degrees of longitude and latitude, as they would lie within "
                    f"{extent:.2g} m; {each.flags('x (m)', 'y (m)')} overrides"
                )
            first, second = (_on_globe(e.columns, e.axes, gaps=True) if e in bare else e for e in both)
            return first, second
        raise InputError(
            f"{names}: x and y look like degrees, as in metres all places would lie within {extent:.2g} m; "
            f"say {bare[0].flags(*_GLOBE)}, or give their unit, as in {bare[0].flags('x (km)', 'y (km)')}"
        )
    stating = next((each for each in both if each.unit and each.unit.converts), None)
    if stating and stating.unit:
        _check_same_scale(bare[0], stating, stating.unit)
    elif len(bare) == 2 and least_extent > 1 and (is_close or (in_range and _has_gis_decimals(bare[0]))):
        advice = f"if x and y are in km, say {bare[0].flags('x (km)', 'y (km)')}"
        advice += f", and if in degrees, {bare[0].flags(*_GLOBE)}" * bool(in_range)
        bare[0].columns.notice(f"all places lie within {extent:.3g} m; {advice}")
    return both


def _has_gis_decimals(positions: Positions) -> bool:
    """Whether coordinates have five decimals, which only degrees need, and y is within a latitude's range."""
    sheet = positions.columns.sheet
    written = (sheet.written[code] for code in np.unique(sheet.codes[:, list(positions.axes)]))
    most = max(len(number.numeral.partition(".")[2]) for number in written if number)
    return most >= 5 and bool(np.nanmax(np.abs(positions.xy[:, 1])) <= 90)


def _check_same_scale(bare: Positions, stating: Positions, unit: Unit) -> None:
    """Refuse positions without a unit if they fit the other file's better in its unit than in metres."""
    size, other = (np.nanmax(np.abs(each.xy)) for each in (bare, stating))
    if not size:
        return
    flags = bare.flags(f"x ({unit.symbol})", f"y ({unit.symbol})")
    cause = f"x and y state no unit, and those of {stating.source} are in {unit.symbol}"
    if not other or abs(np.log(size * float(unit.factor) / other)) < abs(np.log(size / other)):
        raise InputError(f"{bare.source}: {cause}; say {flags}, or (m) for metres")
    bare.columns.notice(f"{cause}; they are read as metres, unless you say {flags}")
