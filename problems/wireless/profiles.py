"""Burst profiles: the thresholds at which a receiver may be served, and the bandwidth that each takes."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

from bnc import InputError
from exactlp.rationals import Rational
from problems.tables import names
from problems.tables.sheet import read_sheet

_HEADERS = {
    "name": ("profile", "name", "id", "modulation", "mcs"),
    "threshold": ("threshold", "sir", "sinr", "snr", "sirthreshold", "thresholddb", "sirdb", "sinrdb"),
    "efficiency": ("efficiency", "spectralefficiency"),
    "bandwidth": ("bandwidth", "channelbandwidth", "bandwidthmhz"),
}


class Profile(NamedTuple):
    """A receiver on this profile needs an SIR of `threshold` dB, and `demand / efficiency` of bandwidth."""

    name: str
    threshold: Any
    efficiency: Any = 1


def read_profiles(path: str | os.PathLike[str]) -> tuple[list[Profile], Rational | None]:
    """The profiles in a table, and the channel's bandwidth if it has that column."""
    sheet = read_sheet(path)
    keys = [names.key(header) for header in sheet.header]
    column = {
        role: next((keys.index(alias) for alias in aliases if alias in keys), None)
        for role, aliases in _HEADERS.items()
    }
    if column["threshold"] is None or column["efficiency"] is None:
        raise InputError(
            f"{sheet.source}: profiles need the columns threshold (dB) and efficiency, and may have "
            f"profile and bandwidth; found: {names.listing(sheet.header)}"
        )
    thresholds, efficiencies = sheet.exact(column["threshold"]), sheet.amounts(column["efficiency"])
    if 0 in efficiencies:
        raise sheet.error(efficiencies.index(0), column["efficiency"], "must be above 0")
    labels = [""] * len(thresholds) if column["name"] is None else sheet.words(column["name"])
    labels = list(names.distinct([label or str(row + 1) for row, label in enumerate(labels)]))
    bandwidth = None
    if column["bandwidth"] is not None:
        bandwidth, *others = sheet.amounts(column["bandwidth"])
        for row, other in enumerate(others, 1):
            if other != bandwidth:
                raise sheet.error(row, column["bandwidth"], "differs from the first: a channel has one")
    return list(map(Profile, labels, thresholds, efficiencies)), bandwidth
