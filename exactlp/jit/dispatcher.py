"""The decorator of kernels."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

from numba.core import config
from numba.core.registry import CPUDispatcher

from exactlp.jit.cache import KernelCache


class Kernel(CPUDispatcher):
    """A numba function whose cache follows its callees and constants into other files."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._cache = KernelCache(self)


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit(cache=True, **options)`, with a cache that notices a change in any callee or constant."""
    if function is None:
        return functools.partial(compiled, **options)
    if config.DISABLE_JIT:
        return function
    return Kernel(function, targetoptions={"nopython": True, "boundscheck": None, **options})
