"""How kernels and their inner functions are compiled, and a sort for them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.extending import register_jitable

from exactlp.rationals import Floats, Indices

# Nothing here allocates, so it needs no reference counts, and inner functions no wrapper for Python. Those
# are most of the cost of compiling and calling a function of many arrays.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}
kernel: Callable[[Callable[..., Any]], Any] = njit(cache=True, **_OPTIONS)
inner = register_jitable(**_OPTIONS)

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
