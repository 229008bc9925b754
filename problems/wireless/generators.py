"""Seeded synthetic networks, and the built-in examples at the papers' sizes."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from bnc import InputError
from exactlp.rationals import Floats
from problems.wireless.network import Network, check_size, plane_distances
from problems.wireless.problem import Problem
from problems.wireless.profiles import Profile
from problems.wireless.propagation import path_loss

_WIMAX_PROFILES = (
    Profile("QPSK 1/2", 6, 1),
    Profile("QPSK 3/4", 9, "1.5"),
    Profile("16-QAM 1/2", 12, 2),
    Profile("64-QAM 2/3", 19, 4),
)
#: The keywords of `Problem` for each kind of example. DVB-T's levels are -40 to 26 dBkW.
RULES: dict[str, dict[str, Any]] = {
    "city": {"noise": -100, "sir": 9, "levels": "20:40"},
    "wimax": {"noise": -100, "levels": "20:40", "channels": 3, "profiles": _WIMAX_PROFILES, "bandwidth": 7},
    "dvbt": {"noise": -98, "sir": 20, "levels": "20:86", "guard_interval": 112},
}


def generate(kind: str, receivers: int, transmitters: int, *, seed: int = 0) -> Network:
    """A "city", a "wimax" city with demands in Mbit/s, or a "dvbt" region with population as revenue.

    Receivers lie on a square grid, and transmitters are spread at random. Gains are rounded to 0.1 dB.
    """
    name = f"{kind}-{receivers}x{transmitters}" + (f"-{seed}" if seed else "")
    if kind not in RULES:
        raise InputError(f"the kinds of network are {', '.join(RULES)}, not {kind!r}")
    if min(receivers, transmitters, seed) < 0:
        raise InputError(f"{name}: the sizes and the seed must not be negative")
    check_size(name, receivers, transmitters)
    rng = np.random.default_rng([seed, receivers, transmitters])
    columns = math.ceil(math.sqrt(receivers))
    spacing = 2500 if kind == "dvbt" else 100
    points = (np.column_stack(np.divmod(np.arange(receivers), columns))[:, ::-1] + 0.5) * spacing
    sites = _spread(rng, transmitters, points.max(axis=0) + spacing / 2)
    metres = plane_distances(points, sites)
    revenue = demand = None
    if kind == "dvbt":
        heights = np.exp(rng.uniform(math.log(30), math.log(200), transmitters))
        terrain = 0.15 * metres / 1000 + rng.normal(0, 8, metres.shape)
        loss = path_loss(metres, "hata-urban", 600, heights, 1.5) + terrain
        revenue = np.ceil(60 * _towns(rng, points, 1 + receivers // 150, 4000) ** 1.5).astype(int).tolist()
    else:
        loss = 140 + 35.2 * np.log10(np.maximum(metres, 20) / 1000) + rng.normal(0, 6, metres.shape)
    if kind == "wimax":
        density = _towns(rng, points, 4, 300)
        revenue = np.clip(np.round(10 * density / density.mean()), 1, 50).astype(int).tolist()
        demand = [f"{tenths}/10" for tenths in revenue]
    return Network.of(
        np.round(-loss, 1),
        revenue=revenue,
        demand=demand,
        receiver_xy=points,
        transmitter_xy=sites,
        name=name,
    )


def example(name: str, **changes: Any) -> Problem:
    """The problem KIND-RECEIVERSxTRANSMITTERS[-SEED], such as "city-225x12". `changes` go to `Problem`."""
    match = re.fullmatch(r"([a-z]+)-([0-9]{1,9})x([0-9]{1,9})(?:-([0-9]{1,9}))?", name)
    if match is None or match[1] not in RULES:
        raise InputError(
            f"unknown example {name!r}: give KIND-RECEIVERSxTRANSMITTERS, and maybe -SEED. The papers' "
            "sizes run from city-100x12 to city-400x18, wimax-529x27, dvbt-2003x127 and dvbt-5618x411"
        )
    rules = dict(RULES[match[1]])
    for given, replaced in (
        ("max_power", ["levels"]),
        ("sir", ["profiles", "bandwidth"]),
        ("profiles", ["sir"]),
    ):
        if changes.get(given) is not None:
            rules = {key: value for key, value in rules.items() if key not in replaced}
    network = generate(match[1], int(match[2]), int(match[3]), seed=int(match[4] or 0))
    return Problem(network, **(rules | changes))


def _spread(rng: np.random.Generator, count: int, extent: Floats) -> Floats:
    """Each site is the one of three random spots that lies furthest from the sites before it."""
    spots = np.round(rng.random((count, 3, 2)) * extent)
    sites = spots[:, 0].copy()
    for k in range(1, count):
        sites[k] = spots[k, plane_distances(spots[k], sites[:k]).min(axis=1).argmax()]
    return sites


def _towns(rng: np.random.Generator, points: Floats, count: int, radius: float) -> Floats:
    """A density of people: a rough countryside, with towns of various sizes."""
    centres = points[rng.integers(len(points), size=count)]
    nearness = np.exp(-((plane_distances(points, centres) / (radius * rng.uniform(0.7, 2, count))) ** 2))
    return (1 + nearness @ rng.lognormal(2, 0.8, count)) * rng.lognormal(0, 0.4, len(points))
