"""Instances from files: a coverage table, a survey, or sites and points with radii."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bnc import InputError, Notice
from exactlp.rationals import Flags, Floats, Rational
from problems.tables import Places, Reading, Table, cells, names, read_table, roles
from problems.tables.cells import option_number
from problems.tables.places import open_places, together
from problems.tables.table import LevelsError
from problems.wlan.instance import Instance

FilePath = str | os.PathLike[str]
#: Metres. It is implausible that all the points and sites of a plan lie closer together.
_LEAST_EXTENT = 1


def read(
    path: FilePath,
    *,
    threshold: Any = None,
    costs: FilePath | Mapping[str, Any] | None = None,
    columns: str | None = None,
    not_heard: Any = None,
    values: str = "gain",
    measured_at: Any = None,
    reading: Reading | None = None,
) -> Instance:
    """A 0/1 coverage table or, with a `threshold` in dBm, a survey: a site covers where it reaches that.

    `costs` maps sites to costs, or is a file with the columns `site` and `cost`. The other keywords are
    those of `problems.tables.read_table`. The threshold is in the unit of the cells: a largest loss for
    losses, a least ratio for linear values.
    """
    if threshold is None and (values != "gain" or measured_at is not None):
        raise LevelsError(
            f"{os.fspath(path)}: --values and --measured-at describe a survey, which needs --threshold"
        )
    limit = None if threshold is None else option_number(threshold, "--threshold")
    kind = "coverage" if limit is None else values
    options = {"columns": columns, "not_heard": not_heard, "measured_at": measured_at}
    with reading or Reading() as reading:
        table = read_table(path, values=kind, reading=reading, amounts=(), **options)
        prices = _costs(costs, table.transmitters, reading)
    covers = table.heard if limit is None else _covers(table, limit, values, measured_at)
    return Instance(
        covers,
        sites=table.transmitters,
        points=table.points,
        costs=prices,
        xy=table.xy,
        floors=table.floors,
        name=Path(path).name,
    )


def _covers(table: Table, threshold: Rational, values: str, measured_at: Any) -> Flags:
    offset = 0 if measured_at is None else option_number(measured_at, "--measured-at")
    if values == "loss" and threshold <= 0:
        raise InputError(
            f"{table.source}: with --values loss, --threshold is the largest loss in dB, above 0"
        )
    covers = table.at_least(-threshold if values == "loss" else threshold - offset)
    if not covers.any() and table.heard.any():
        best = table.values.max() * (-1 if values == "loss" else 1) + float(offset)
        raise InputError(
            f"{table.source}: no signal reaches --threshold {float(threshold):g}; the best is {best:g}"
        )
    return covers


def read_discs(
    points: FilePath,
    sites: FilePath,
    *,
    radius: Any = None,
    costs: FilePath | Mapping[str, Any] | None = None,
    reading: Reading | None = None,
) -> Instance:
    """Lists of points and of sites. A site covers the points within its radius, the rim included.

    The sites' file may have the columns `radius` and `cost`; `radius` and `costs` take their place.
    """
    with reading or Reading() as reading:
        users = open_places(points, "points", [roles.FLOOR_OR_LEVEL], reading)
        candidates = open_places(sites, "sites", [roles.FLOOR_OR_LEVEL, roles.RADIUS, roles.COST], reading)
        prices = (
            candidates.columns.numbers("cost") if costs is None else _costs(costs, candidates.names, reading)
        )
    users, candidates = together(users, candidates, _LEAST_EXTENT)
    radii = _radii(candidates, radius)
    xy, site_xy = users.xy, candidates.xy
    if users.geographic:
        origin = xy.mean(axis=0)
        xy, site_xy = _metres(xy, origin), _metres(site_xy, origin)
    covers = _within(users, candidates, radii)
    if users.floors and candidates.columns.find("floor") is not None:
        covers &= _same_floor(users, candidates)
    users.report()
    candidates.report()
    return Instance(
        covers,
        sites=candidates.names,
        points=users.names,
        costs=prices,
        xy=xy,
        floors=users.floors,
        site_xy=site_xy,
        radii=radii,
        name=Path(points).name,
    )


def _radii(sites: Places, radius: Any) -> tuple[Rational, ...]:
    """In metres. Beside coordinates in another unit, a radius must state its own."""
    columns, unit = sites.columns, sites.positions.unit
    is_doubtful = unit is not None and unit.converts
    if radius is not None:
        written = cells.number(str(radius))
        own = written.unit if written and written.unit and written.unit.quantity == "length" else None
        exact = option_number(written.numeral if written and own else radius, "--radius")
        if unit and is_doubtful and own is None:
            raise InputError(
                f"{sites.source}: x and y are in {unit.symbol}, so give --radius a unit, as in "
                f"--radius {radius}{unit.symbol} or --radius {radius}m"
            )
        radii = [own.convert(exact) if own else exact] * len(sites.names)
    else:
        radii, column = columns.numbers("radius") or [], columns.find("radius")
        if unit and is_doubtful and column is not None and not columns.units_of(roles.RADIUS, column):
            columns.remark(f"the radius states no unit, and is taken in {unit.symbol} as x and y are")
            radii = columns.numbers("radius", unit=unit) or []
    if not radii or min(radii) < 0:
        raise InputError(f"{sites.source}: give a column 'radius', or --radius R with R at least 0")
    return tuple(radii)


def _same_floor(users: Places, sites: Places) -> Flags:
    here, there = ([names.floor_key(floor) for floor in each.floors or ()] for each in (users, sites))
    warnings.warn(f"{sites.source}: a site covers its own floor only", Notice, stacklevel=3)
    for places, own, other, things in ((users, here, there, "site"), (sites, there, here, "point")):
        pairs, known = zip(places.floors or (), own, strict=True), set(other)
        alone = dict.fromkeys(repr(floor) for floor, key in pairs if key not in known)
        if alone:
            places.columns.notice(f"no {things} is on the floor {names.listing(list(alone))}")
    return np.asarray(np.array(here)[:, None] == np.array(there))


def _within(users: Places, sites: Places, radii: tuple[Rational, ...]) -> Flags:
    distances, rims = users.distances(sites), np.array(radii, dtype=np.float64)
    covers = distances <= rims
    if not users.geographic:  # on a plane, points at the rim are decided exactly
        here, there = users.exact_xy, sites.exact_xy
        doubt = 1e-12 * (np.abs(users.xy).max() + np.abs(sites.xy).max() + rims)
        for i, j in np.argwhere(np.abs(distances - rims) <= doubt).tolist():
            covers[i, j] = sum((a - b) ** 2 for a, b in zip(here[i], there[j], strict=True)) <= radii[j] ** 2
    return covers


def _metres(degrees: Floats, origin: Floats) -> Floats:
    """East and north of the origin, well enough for a map."""
    return (degrees - origin) * 111_195 * [np.cos(np.radians(origin[1])), 1]


def _costs(
    costs: FilePath | Mapping[str, Any] | None, sites: tuple[str, ...], reading: Reading
) -> list[Any] | None:
    if costs is None:
        return None
    source = "costs"
    if not isinstance(costs, Mapping):
        prices = open_places(costs, "costs", [roles.COST], reading, coordinates=False)
        prices.columns.require("cost")
        source, costs = (
            prices.source,
            dict(zip(prices.names, prices.columns.numbers("cost") or (), strict=True)),
        )
        prices.report()
    index, found = names.Index(sites), {}
    for name, cost in costs.items():
        if (site := index.find(str(name))) is None:
            raise InputError(f"{source}: the instance has no site {name!r}; it has {names.listing(sites)}")
        if site in found:
            raise InputError(f"{source}: there are two costs for the site {sites[site]!r}")
        found[site] = cost
    if missing := [name for site, name in enumerate(sites) if site not in found]:
        raise InputError(f"{source}: there is no cost for the site {missing[0]!r}")
    return [found[site] for site in range(len(sites))]
