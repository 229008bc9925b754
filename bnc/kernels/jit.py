"""How kernels are compiled: cached numba functions over plain arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import njit
from numba.extending import register_jitable

# Reference counts and wrappers for Python are most of the cost of compiling and calling a function of
# many arrays, so only the functions that need them get them.
_WITHOUT_COUNTS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

#: Decorates a function that Python calls, and that allocates no array.
kernel: Callable[[Callable[..., Any]], Any] = njit(cache=True, **_WITHOUT_COUNTS)
#: Decorates a function that only kernels call, and that allocates no array.
inner: Callable[[Callable[..., Any]], Any] = register_jitable(**_WITHOUT_COUNTS)
#: Decorates a function that Python calls, and that allocates arrays.
allocating_kernel: Callable[[Callable[..., Any]], Any] = njit(cache=True, error_model="numpy")

#: Twice the largest relative error of one operation on doubles.
EPSILON = 2.0**-52
#: More than the absolute error of any number of products that underflow.
UNDERFLOW = 1e-305


def undispatched(function: Any) -> Callable[..., Any]:
    """A kernel that has just been called, without numba's check of the arguments' types on later calls."""
    signatures: Any = getattr(function, "signatures", ())
    return function.get_overload(signatures[0]) if len(signatures) == 1 else function
