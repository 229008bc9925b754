"""Synthetic instances: a seeded generator of discs, and an office floor."""

from __future__ import annotations

import itertools
import math
import re

import numpy as np

from bnc import InputError
from problems.wlan.instance import MAX_SITES, Instance

_SIDE = 1000
_MAX_CELLS = 20_000_000


def generate(points: int, sites: int, *, seed: int = 0, density: float = 3.0) -> Instance:
    """Random discs on a square kilometre, about `density` deep, and points that two or more of them cover.

    Radii vary by half either way, and a site's cost grows with its radius.
    """
    if not (points >= 1 and 1 <= sites <= MAX_SITES and points * sites <= _MAX_CELLS):
        raise InputError(
            f"a generated instance has 1 to {MAX_SITES:,} sites, and 1 to {_MAX_CELLS:,} points times sites"
        )
    if seed < 0 or not 0 < density < math.inf:
        raise InputError("the generator needs a seed of 0 or more, and a density above 0")
    rng = np.random.default_rng(seed)
    site_xy = rng.integers(0, _SIDE, (sites, 2))
    spread = rng.uniform(0.5, 1.5, sites)
    radii = np.ceil(spread * _SIDE * math.sqrt(density / (math.pi * sites)))
    xy = np.zeros((points, 2), dtype=np.int64)
    covers = np.zeros((points, sites), dtype=bool)
    for _ in range(200):  # after that, a point stays where it is, however few discs overlap there
        again = covers.sum(axis=1) < min(2, sites)
        xy[again] = rng.integers(0, _SIDE, (again.sum(), 2))
        covers[again] = ((xy[again, None] - site_xy) ** 2).sum(axis=2) <= radii**2
    costs = np.round(4 * spread).astype(int).tolist()
    return Instance(covers, costs=costs, xy=xy, site_xy=site_xy, radii=radii, name=f"{points}x{sites}")


def _office() -> Instance:
    """A floor of 72 x 30 m around a courtyard. Each mount takes an access point at low or at high power."""
    grid = itertools.product(range(1, 72, 2), range(1, 30, 2))
    xy = np.array([(x, y) for x, y in grid if not (22 < x < 50 and y > 12)])
    wing = [(x, y) for x in (5, 16, 56, 67) for y in (15, 25)]
    mounts = [
        *((x, 6 + 2 * (-1) ** turn) for turn, x in enumerate(range(4, 72, 8))),
        *wing,
        (11, 20),
        (61, 20),
    ]
    powers = {"low": (7.5, 2), "high": (13.0, 3)}
    site_xy = np.repeat(mounts, len(powers), axis=0)
    radii, costs = zip(*list(powers.values()) * len(mounts), strict=True)
    return Instance(
        ((xy[:, None] - site_xy) ** 2).sum(axis=2) <= np.square(radii),
        sites=[f"M{mount + 1}-{power}" for mount in range(len(mounts)) for power in powers],
        costs=costs,
        xy=xy,
        site_xy=site_xy,
        radii=radii,
        name="office",
    )


def example(name: str) -> Instance:
    """`office`; or POINTSxSITES, such as `300x50`, from the generator, with a seed as in `300x50-7`."""
    if name == "office":
        return _office()
    if size := re.fullmatch(r"([0-9]{1,9})x([0-9]{1,9})(?:-([0-9]{1,18}))?", name):
        return generate(int(size[1]), int(size[2]), seed=int(size[3] or 0))
    raise InputError(f"there is no example {name!r}: give office, or POINTSxSITES such as 300x50 or 300x50-7")
