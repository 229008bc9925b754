"""Networks from tables: of gains, or of sites and points with their antennas."""

from __future__ import annotations

import dataclasses
import os
from typing import Any

import numpy as np
from gmpy2 import mpq

from bnc import InputError
from exactlp.rationals import Floats, Rational
from problems.tables import Places, Reading, Table, names, read_table, roles
from problems.tables.places import open_places
from problems.tables.positions import reconciled
from problems.wireless.network import Network, plane_distances

SITE_ROLES = (roles.HEIGHT, roles.GAIN, roles.LOSS, roles.POWER, roles.EIRP, roles.ERP)
POINT_ROLES = (roles.HEIGHT, roles.GAIN, roles.LOSS, roles.REVENUE, roles.DEMAND)
#: Metres. It is implausible that all the masts and receivers of a job lie closer together.
LEAST_EXTENT = 30
_HIGHEST = {"sites": 650, "points": 150}  # metres: the tallest masts, and the roofs of tall buildings
_DIPOLE_GAIN = mpq(215, 100)  # dBi: what EIRP has over ERP
_STRONGEST_GAIN = -75  # dB: gains of half the receivers above this are more likely levels in dBm


def read_network(
    path: str | os.PathLike[str],
    *,
    sites: str | os.PathLike[str] | None = None,
    reading: Reading | None = None,
    **options: Any,
) -> Network:
    """Read a table of gains. `options` are `columns`, `not_heard`, `values` and `measured_at`.

    `sites` lists the transmitters by name: with positions, for the map and for a guard interval, and with
    their highest powers. `reading` settles what the headers leave open.
    """
    with reading or Reading() as reading:
        table = read_table(path, reading=reading, **options)
        if options.get("measured_at") is None and options.get("values", "gain") == "gain":
            _check_gains(table)
        network = Network(
            name=table.source,
            receivers=table.points,
            transmitters=table.transmitters,
            codes=table.codes,
            distinct=table.distinct,
            linear=table.linear,
            revenue=table.revenue or (mpq(1),) * len(table.points),
            demand=table.demand,
            receiver_xy=table.xy,
            geographic=table.positions is not None and table.positions.geographic,
        )
        if sites is None:
            return network
        return _with_sites(network, table, open_places(sites, "sites", SITE_ROLES, reading, coordinates=None))


def _check_gains(table: Table) -> None:
    """Received levels are gains only once the transmit power is taken off."""
    advice = "say with --measured-at DBM at which transmit power they were taken"
    if table.power_unit:
        raise InputError(
            f"{table.source}: the cells are received levels in {table.power_unit}, not gains: {advice} "
            "(--measured-at 0 takes them as gains)"
        )
    columns = table.columns
    headers = [columns.sheet.headers[c] for c, use in columns.uses.items() if use.role == "signal"]
    is_named = any(names.RECEIVED.intersection(header.words) for header in headers)
    is_stated = any(header.unit and header.unit.quantity == "ratio" for header in headers)
    if is_named or (not is_stated and np.median(table.values.max(axis=1)) > _STRONGEST_GAIN):
        columns.notice(f"the cells are read as gains in dB, but look like received levels; if so, {advice}")


def _with_sites(network: Network, table: Table, places: Places) -> Network:
    index, order = names.Index(places.names), []
    for name in network.transmitters:
        if (row := index.find(name)) is None or row in order:
            raise InputError(
                f"{places.source}: no site is named {name!r}, as a transmitter of {table.source} is; "
                f"the sites are {names.listing(places.names)}"
            )
        order.append(row)
    if limits := power_limits(places):
        network = dataclasses.replace(network, power_limits=tuple(limits[row] for row in order))
    if places.is_placed or not limits:
        here, there, distances = table.positions, places.positions, None
        if here is not None and here.doubt is not None:
            table.columns.notice(f"the positions give no distances: {here.doubt}")
        elif here is not None:
            here, there = reconciled(here, there, LEAST_EXTENT)
            if not np.isnan(here.xy).any():
                on_plane = not here.geographic and not there.geographic
                distances = (plane_distances(here.xy, there.xy) if on_plane else here.distances(there))[
                    :, order
                ]
        network = dataclasses.replace(
            network,
            receiver_xy=None if here is None else here.xy,
            transmitter_xy=there.xy[order],
            distances=distances,
            geographic=there.geographic,
        )
    if unused := [name for row, name in enumerate(places.names) if row not in set(order)]:
        places.columns.remark(f"{table.source} has no gains for {names.listing(unused)}")
    included = "is not used: the table of gains is taken to include the antennas"
    antennas = (places.columns.find(role) for role in ("height", "gain", "loss"))
    places.report({column: included for column in antennas if column is not None})
    return network


def antenna_gains(places: Places) -> list[Rational]:
    """For each place, its antenna's gain less its cable's loss, in dB. A blank is 0."""
    none = [None] * len(places.names)
    gains, losses = (places.columns.numbers(role, gaps=True) or none for role in ("gain", "loss"))
    return [mpq(gain or 0) - (loss or 0) for gain, loss in zip(gains, losses, strict=True)]


def heights(places: Places, usual: float, flag: str) -> Floats:
    """For each place, its antenna's height in metres. A blank is the `usual` one, which `flag` sets."""
    columns = places.columns
    stated = columns.numbers("height", gaps=True)
    if stated is not None and None in stated:
        columns.remark(f"a blank height is {usual:g} m ({flag})")
    if stated is not None and 0 in stated:
        raise columns.sheet.error(
            stated.index(0), columns.find("height") or 0, "is no height: heights must be above 0"
        )
    column, most = columns.find("height"), _HIGHEST[columns.table]
    too_high = [row for row, height in enumerate(stated or ()) if (height or 0) > most]
    if too_high and column is not None and column not in columns.given:
        cause = f"is above {most} m, so it may be an elevation; if it is the antenna's height above ground, "
        cause += f"say {columns.flag(column, 'height')}, or else {columns.flag(column, 'ignore')}"
        raise columns.sheet.error(too_high[0], column, cause)
    if not 0 < usual < np.inf:
        raise InputError(f"{flag}: heights must be above 0")
    return np.array([usual if height is None else height for height in stated or [None]], dtype=np.float64)


def power_limits(places: Places) -> tuple[Rational | None, ...] | None:
    """For each site, the highest power in dBm that its power, EIRP and ERP allow. A blank sets no limit."""
    columns, limits = places.columns, []
    for role, over_eirp in (("power", None), ("eirp", mpq(0)), ("erp", _DIPOLE_GAIN)):
        stated = columns.numbers(role, gaps=True)
        if stated is not None and over_eirp is not None:
            pairs = zip(stated, antenna_gains(places), strict=True)
            stated = [None if power is None else power + over_eirp - gain for power, gain in pairs]
        if stated is not None:
            limits.append(stated)
    if not limits:
        return None
    columns.remark("no site transmits above its own power")
    return tuple(
        min((limit for limit in site if limit is not None), default=None)
        for site in zip(*limits, strict=True)
    )
