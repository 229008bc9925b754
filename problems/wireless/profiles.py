"""Burst profiles: the thresholds at which a receiver may be served, and the bandwidth that each takes."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

from exactlp.rationals import Rational
from problems.tables import Reading, names, roles
from problems.tables.columns import Columns
from problems.tables.roles import Role
from problems.tables.sheet import read_sheet

_RATIO = "(required|req|min|minimum)?(sir|sinr|snr|cinr|cnr?|ci|snir)(threshold|required|min)?"
_ROLES = (
    Role(
        "profile", ("profile", "name", "id", "modulation", "mcs", "(burst)?profile?(name|id)?|modulation.*")
    ),
    Role("threshold", ("threshold", _RATIO, "schwelle|seuil|umbral|soglia"), "ratio", -100, 100),
    Role(
        "efficiency",
        ("efficiency", "(spectral|spectrum)?eff(iciency)?|se|effizienz|efficacite"),
        "efficiency",
        0,
    ),
    Role("bandwidth", ("bandwidth", roles.CHANNEL_WIDTH), "frequency", 0),
)


class Profile(NamedTuple):
    """A receiver on this profile needs an SIR of `threshold` dB, and `demand / efficiency` of bandwidth."""

    name: str
    threshold: Any
    efficiency: Any = 1


def read_profiles(
    path: str | os.PathLike[str], *, reading: Reading | None = None
) -> tuple[list[Profile], Rational | None]:
    """The profiles in a table, and the channel's bandwidth if it has that column."""
    with reading or Reading() as reading:
        sheet = read_sheet(path, "profiles", reading)
        columns = Columns(sheet, "profiles", _ROLES, reading)
    columns.require("threshold", "efficiency", rule="profiles need the columns threshold (dB) and efficiency")
    thresholds, efficiencies = columns.numbers("threshold") or [], columns.numbers("efficiency") or []
    if 0 in efficiencies:
        raise sheet.error(efficiencies.index(0), columns.find("efficiency") or 0, "must be above 0")
    written = columns.labels("profile") or [""] * len(thresholds)
    labels = names.distinct([label or str(row + 1) for row, label in enumerate(written)])
    bandwidths = columns.numbers("bandwidth", gaps=True) or []
    bandwidth = next((each for each in bandwidths if each is not None), None)
    for row, other in enumerate(bandwidths):
        if other not in (bandwidth, None):
            raise sheet.error(
                row, columns.find("bandwidth") or 0, "differs from the first: a channel has one"
            )
    columns.report(f"{len(labels)} profiles")
    return list(map(Profile, labels, thresholds, efficiencies)), bandwidth
