"""What kernels use to choose among candidates: a tolerance and a sort."""

from __future__ import annotations

from bnc.kernels.jit import inner
from exactlp.rationals import Floats, Indices

#: LP values closer than this count as equal. It steers choices, and no cut's validity rests on it.
TOLERANCE = 1e-6


@inner
def sort_by(order: Indices, count: int, keys: Floats) -> None:
    """Shell-sort the first `count` items of `order` by rising `keys[item]`."""
    gap = 1
    while gap < count // 3:
        gap = 3 * gap + 1
    while gap > 0:
        for start in range(gap, count):
            item, place = order[start], start
            while place >= gap and keys[order[place - gap]] > keys[item]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = item
        gap //= 3
