"""Small made-up networks that need no file, and a generator of grids."""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterable

from bnc import InputError
from problems.broadband.formats.draft import Draft
from problems.broadband.network import DEFAULT_RADIO, Network, Option

# For each site of "valley": its place, and what it takes from the hub. It sends back a third of that.
_SITES = {
    "Hub": (0, 0, 0),
    "Mill": (2, 1.4, 66),
    "Quarry": (2.2, -1.3, 48),
    "Ridge": (4.2, 2.2, 39),
    "Bridge": (4, 0, 75),
    "Farm": (4.6, -2, 24),
    "Lake": (6.5, 1.2, 57),
    "Pass": (6.8, -0.9, 30),
}
_HOPS = (
    "Hub-Mill Hub-Quarry Mill-Ridge Mill-Bridge Quarry-Bridge Quarry-Farm "
    "Ridge-Lake Bridge-Lake Bridge-Pass Farm-Pass Lake-Pass"
)


def example(name: str, *, radio: Iterable[Option] | None = None, optional: bool = False) -> Network:
    """ "ring" (5 nodes), "valley" (8 sites behind a hub) or "grid" (3 x 4)."""
    if name == "grid":
        return grid(3, 4, demands=16, radio=radio, optional=optional)
    draft = Draft(name, DEFAULT_RADIO if radio is None else tuple(radio), optional)
    if name == "ring":
        for node, place in zip("ABCDE", [(0, 10), (9.5, 3), (6, -8), (-6, -8), (-9.5, 3)], strict=True):
            draft.node(node, *place)
        for hop in itertools.pairwise("ABCDEA"):
            draft.link(*hop, both_ways=True)
        for demand in [("A", "C", 90), ("B", "E", 40), ("C", "A", 35), ("D", "B", 60), ("E", "C", 25)]:
            draft.demand(*demand)
    elif name == "valley":
        for site, (x, y, amount) in _SITES.items():
            draft.node(site, x, y)
            if amount:
                draft.demand("Hub", site, amount)
                draft.demand(site, "Hub", amount // 3)
        for ends in _HOPS.split():
            draft.link(*ends.split("-"), both_ways=True)
    else:
        raise InputError(f"unknown example {name!r}: the examples are grid, ring and valley")
    return draft.network()


def grid(
    rows: int,
    columns: int,
    *,
    demands: int,
    seed: int = 0,
    radio: Iterable[Option] | None = None,
    optional: bool = False,
) -> Network:
    """A grid with links both ways, and demands of 10 to 99 between distinct random pairs of nodes."""
    nodes = rows * columns
    if min(rows, columns) < 1 or not 0 <= demands <= nodes * (nodes - 1):
        raise InputError(f"a grid of {rows} x {columns} nodes cannot have {demands} distinct demands")
    draft = Draft(f"grid{rows}x{columns}", DEFAULT_RADIO if radio is None else tuple(radio), optional)
    for node in range(nodes):
        draft.node(node + 1, node % columns, -(node // columns))
        if node % columns:
            draft.link(node, node + 1, both_ways=True)
        if node >= columns:
            draft.link(node + 1 - columns, node + 1, both_ways=True)
    rng = random.Random(seed)
    for pair in sorted(rng.sample(range(nodes * (nodes - 1)), demands)):
        origin, step = divmod(pair, nodes - 1)
        draft.demand(origin + 1, (origin + step + 1) % nodes + 1, rng.randrange(10, 100))
    return draft.network()
