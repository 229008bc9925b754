"""Gains from the positions of sites and points, by standard path-loss models."""

from __future__ import annotations

import dataclasses
import math
import os
import warnings
from typing import Any

import numpy as np

from bnc import InputError, Notice
from exactlp.rationals import Floats
from problems.tables import Reading
from problems.tables.places import open_places, together
from problems.wireless import reading as lists
from problems.wireless.network import Network, check_size

_FURTHEST = 300_000  # metres: beyond any radio horizon
#: The band, in MHz, for which each model was fitted.
_BANDS = {
    "free-space": (0, math.inf),
    "hata-urban": (150, 1500),
    "hata-suburban": (150, 1500),
    "hata-open": (150, 1500),
    "cost231": (1500, 2000),
}


def path_loss(
    metres: Floats, model: str, frequency: float, site_height: Floats | float, point_height: Floats | float
) -> Floats:
    """The loss in dB at `frequency` MHz. It is never less than that of free space, nor than 0 dB."""
    log_km, log_f = np.log10(np.maximum(metres, 1) / 1000), math.log10(frequency)
    free_space = np.maximum(32.45 + 20 * log_f + 20 * log_km, 0)
    if model == "free-space":
        return free_space
    antenna = (1.1 * log_f - 0.7) * point_height - (1.56 * log_f - 0.8)
    loss: Any = 46.3 + 33.9 * log_f if model == "cost231" else 69.55 + 26.16 * log_f
    loss += -13.82 * np.log10(site_height) - antenna + (44.9 - 6.55 * np.log10(site_height)) * log_km
    if model == "hata-suburban":
        loss -= 2 * math.log10(frequency / 28) ** 2 + 5.4
    elif model == "hata-open":
        loss -= 4.78 * log_f**2 - 18.33 * log_f + 40.94
    return np.maximum(loss, free_space)


def predict_network(
    sites: str | os.PathLike[str],
    points: str | os.PathLike[str],
    *,
    frequency: float,
    model: str = "hata-urban",
    site_height: float = 30,
    point_height: float = 1.5,
    reading: Reading | None = None,
) -> Network:
    """The network between two lists of places, with gains rounded to 0.01 dB. `frequency` is in MHz.

    Either list may have the columns `height`, `gain` (of the antenna) and `cable loss`. The sites may have
    `power`, `EIRP` or `ERP`, which limit their powers, and the points `revenue` and `demand`. `reading`
    settles what the headers leave open.
    """
    if model not in _BANDS:
        raise InputError(f"--propagation must be one of {', '.join(_BANDS)}, not {model!r}")
    if not 0 < frequency < math.inf:
        raise InputError("--frequency must be a number of MHz, above 0")
    if not _BANDS[model][0] <= frequency <= _BANDS[model][1]:
        band = "{} to {} MHz".format(*_BANDS[model])
        warnings.warn(f"{model} was fitted for {band}, not {frequency:g}", Notice, stacklevel=2)
    with reading or Reading() as reading:
        senders = open_places(sites, "sites", lists.SITE_ROLES, reading)
        listeners = open_places(points, "points", lists.POINT_ROLES, reading)
    check_size(listeners.source, len(listeners.names), len(senders.names))
    senders, listeners = together(senders, listeners, lists.LEAST_EXTENT)
    distances = listeners.distances(senders)
    if distances.min() > _FURTHEST:
        apart = f"no point is within {distances.min() / 1000:.0f} km of a site"
        listeners.columns.notice(f"{apart}; are x and y swapped, or on another grid than {senders.source}?")
    if model == "free-space":  # which has no use for heights
        loss = path_loss(distances, model, frequency, 1, 1)
    else:
        high = lists.heights(senders, site_height, "--site-height")
        low = lists.heights(listeners, point_height, "--point-height")
        loss = path_loss(distances, model, frequency, high, low[:, None])
    sent, received = (np.array(lists.antenna_gains(each), dtype=np.float64) for each in (senders, listeners))
    network = Network.of(
        np.round(sent + received[:, None] - loss, 2),
        revenue=listeners.columns.numbers("revenue"),
        demand=listeners.columns.numbers("demand"),
        receivers=listeners.names,
        transmitters=senders.names,
        power_limits=lists.power_limits(senders),
        name=listeners.source,
    )
    senders.report()
    listeners.report()
    return dataclasses.replace(
        network,
        receiver_xy=listeners.xy,
        transmitter_xy=senders.xy,
        distances=distances,
        geographic=senders.geographic,
    )
