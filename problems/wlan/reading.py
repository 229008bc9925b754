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
from problems.tables import Places, Table, read_places, read_table
from problems.tables.cells import option_number
from problems.wlan.instance import Instance

FilePath = str | os.PathLike[str]


def read(
    path: FilePath,
    *,
    threshold: Any = None,
    costs: FilePath | Mapping[str, Any] | None = None,
    columns: str | None = None,
    not_heard: Any = None,
    values: str = "gain",
    measured_at: Any = None,
) -> Instance:
    """A 0/1 coverage table or, with a `threshold` in dBm, a survey: a site covers where it reaches that.

    `costs` maps sites to costs, or is a file with the columns `site` and `cost`. The other keywords are
    those of `problems.tables.read_table`. The threshold is in the unit of the cells: a largest loss for
    losses, a least ratio for linear values.
    """
    if threshold is None and (values != "gain" or measured_at is not None):
        raise InputError(
            f"{os.fspath(path)}: --values and --measured-at describe a survey, which needs --threshold"
        )
    limit = None if threshold is None else option_number(threshold, "--threshold")
    kind = "coverage" if limit is None else values
    table = read_table(path, columns=columns, not_heard=not_heard, values=kind, measured_at=measured_at)
    if table.revenue is not None or table.demand is not None:
        unused = "every point counts as one user; revenue and demand are not used"
        warnings.warn(f"{table.source}: {unused}", Notice, stacklevel=2)
    covers = table.heard if limit is None else _covers(table, limit, values, measured_at)
    return Instance(
        covers,
        sites=table.transmitters,
        points=table.points,
        costs=_costs(costs, table.transmitters),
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
) -> Instance:
    """Lists of points and of sites. A site covers the points within its radius, the rim included.

    The sites' file may have the columns `radius` and `cost`; `radius` and `costs` take their place.
    """
    users, candidates = read_places(points), read_places(sites)
    if radius is None:
        radii = candidates.column("radius")
    else:
        radii = (option_number(radius, "--radius"),) * len(candidates.names)
    if radii is None or min(radii) < 0:
        raise InputError(f"{candidates.source}: give a column 'radius', or --radius R with R at least 0")
    xy, site_xy = users.xy, candidates.xy
    if users.geographic:
        origin = xy.mean(axis=0)
        xy, site_xy = _metres(xy, origin), _metres(site_xy, origin)
    covers = _within(users, candidates, radii)
    if users.floors and candidates.floors:
        covers &= np.equal.outer(users.floors, candidates.floors)
        warnings.warn(f"{candidates.source}: a site covers its own floor only", Notice, stacklevel=2)
    return Instance(
        covers,
        sites=candidates.names,
        points=users.names,
        costs=candidates.column("cost") if costs is None else _costs(costs, candidates.names),
        xy=xy,
        floors=users.floors,
        site_xy=site_xy,
        radii=radii,
        name=Path(points).name,
    )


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


def _costs(costs: FilePath | Mapping[str, Any] | None, sites: tuple[str, ...]) -> list[Any] | None:
    if costs is None:
        return None
    source = "costs"
    if not isinstance(costs, Mapping):
        prices = read_places(costs, coordinates=False)
        source, amounts = prices.source, prices.column("cost")
        if amounts is None:
            raise InputError(f"{source}: there is no column 'cost'; the header should be site,cost")
        costs = dict(zip(prices.names, amounts, strict=True))
    if unknown := [name for name in costs if name not in sites]:
        raise InputError(f"{source}: the instance has no site {unknown[0]!r}")
    if missing := [name for name in sites if name not in costs]:
        raise InputError(f"{source}: there is no cost for the site {missing[0]!r}")
    return [costs[name] for name in sites]
