"""The decorator of the kernels' inner functions, and a sort for them."""

from __future__ import annotations

from numba.extending import register_jitable

from exactlp.rationals import Floats, Indices

# Inner functions allocate nothing, so they need neither reference counts nor a wrapper for Python,
# which are most of the cost of compiling and calling a function of many arrays.
inner = register_jitable(_nrt=False, error_model="numpy")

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
