"""Lists of sites or test points, a row each, with coordinates."""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bnc import InputError
from exactlp.rationals import Floats, Rational
from problems.tables import names, roles
from problems.tables.columns import Columns
from problems.tables.headers import parse_header
from problems.tables.positions import Positions, read_positions, reconciled
from problems.tables.reading import Reading
from problems.tables.roles import Role
from problems.tables.sheet import read_sheet

_ANY = (roles.FLOOR, roles.RADIUS, roles.COST, roles.HEIGHT, roles.GAIN, roles.REVENUE, roles.DEMAND)
_ANY_POINT = dataclasses.replace(roles.POINT, names=("point", "name", *roles.POINT.names, *roles.SITE.names))


@dataclass(frozen=True, eq=False)
class Places:
    """Named positions: metres on a plane or, if `geographic`, degrees of longitude and latitude."""

    source: str
    names: tuple[str, ...]
    columns: Columns
    _positions: Positions | None

    @property
    def is_placed(self) -> bool:
        """Whether the list has coordinates."""
        return self._positions is not None

    @property
    def positions(self) -> Positions:
        """The coordinates. Raises `InputError` if there are none."""
        if self._positions is None:
            raise InputError(
                f"{self.source}: no columns x and y, or longitude and latitude, among: "
                f"{names.listing(self.columns.sheet.header)}; name them with --role 'COLUMN=x' and so on"
            )
        return self._positions

    @property
    def geographic(self) -> bool:
        """Whether the positions are degrees."""
        return self._positions is not None and self._positions.geographic

    @property
    def xy(self) -> Floats:
        """places x 2."""
        return self.positions.xy

    @property
    def exact_xy(self) -> list[tuple[Rational, Rational]]:
        """The positions, exactly."""
        return self.positions.exact

    @property
    def floors(self) -> tuple[str, ...] | None:
        """Each place's floor, if the list has that column."""
        floors = self.columns.labels("floor")
        return None if floors is None else names.floors_alike(floors)

    def column(self, name: str, *, signed: bool = False) -> tuple[Rational, ...] | None:
        """The exact numbers of a role such as "cost", or else under that header; None if there is none.

        Only `signed` ones may be negative.
        """
        key = parse_header(name).key
        role = self.columns.roles.get(key)
        if role is None or role.quantity is None:
            role = Role(key, (re.escape(key),), "number")
        low = float("-inf") if signed else max(role.low, 0)
        columns = Columns(
            self.columns.sheet, self.columns.table, [dataclasses.replace(role, low=low)], self.columns.reading
        )
        values = columns.numbers(key)
        return None if values is None else tuple(values)

    def distances(self, others: Places) -> Floats:
        """Metres from each of these places (rows) to each of the others (columns)."""
        return self.positions.distances(others.positions)

    def report(self, notices: Mapping[int, str] = {}) -> None:
        """Say how the file was read, once its columns have been used."""
        things = "points" if self.columns.table == "points" else "sites"
        self.columns.report(f"{len(self.names)} {things}", notices=notices)


def read_places(
    path: str | os.PathLike[str], *, coordinates: bool = True, reading: Reading | None = None
) -> Places:
    """Read a list of sites or points. With `coordinates=False` it may lack them, as a price list does."""
    with reading or Reading() as reading:
        places = open_places(path, "sites", _ANY, reading, coordinates=coordinates)
        if coordinates:
            places = together(places, places, 1)[0]
    return places


def open_places(
    path: str | os.PathLike[str],
    table: str,
    wanted: Iterable[Role],
    reading: Reading,
    coordinates: bool | None = True,
) -> Places:
    """The names and positions in a kind of table whose other columns may have the `wanted` roles.

    `coordinates` is True if they are needed, None if they are used where present, and False if they are not.
    """
    sheet = read_sheet(path, table, reading)
    label = _ANY_POINT if table == "points" else roles.SITE
    columns = Columns(sheet, table, [label, *roles.PLACE_POSITION, *wanted], reading)
    width = len(sheet.header)
    if columns.find(label.name) is None:
        unclaimed = [
            c for c in range(width) if not any(r.match(sheet.headers[c]) for r in columns.roles.values())
        ]
        texts = (c for c in unclaimed if columns.is_free(c) and sheet.is_text(c))
        columns.bind(
            label.name,
            next((c for c in texts if not c or len(set(sheet.words(c))) == len(sheet.lines)), None),
        )
    if (
        coordinates is not False
        and not any(sheet.titled)
        and not columns.given
        and width == 2 + (columns.find(label.name) == 0)
    ):
        columns.bind("x", width - 2)
        columns.bind("y", width - 1)
        columns.notice("no header; the last two columns are x and y")
    written = columns.labels(label.name) or [""] * len(sheet.lines)
    labels = [name or str(row + 1) for row, name in enumerate(written)]
    unique = names.distinct(labels)
    if list(unique) != labels:
        columns.notice("repeated names are numbered")
    positions = None if table == "costs" else read_positions(columns, for_map=coordinates is False)
    places = Places(sheet.source, unique, columns, positions)
    if coordinates:
        _ = places.positions  # their lack is reported now
    return places


def together(one: Places, other: Places, least_extent: float) -> tuple[Places, Places]:
    """Two lists of one job, with their positions checked against each other, as by `reconciled`."""
    first, second = reconciled(one.positions, other.positions, least_extent)
    return dataclasses.replace(one, _positions=first), dataclasses.replace(other, _positions=second)
