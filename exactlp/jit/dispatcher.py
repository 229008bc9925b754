"""The decorator of kernels, and running a kernel's plain Python in place of compiling it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias

import numpy as np
from numba import _dispatcher, types
from numba.core import config
from numba.core.dispatcher import OmittedArg
from numba.core.registry import CPUDispatcher

from exactlp.jit.cache import KernelCache

Signature: TypeAlias = tuple[Any, ...]
Substitute: TypeAlias = Callable[["Kernel", Signature], Callable[..., Any] | None]

#: Is asked when Python calls a kernel that would have to be compiled. It may name what to call instead.
on_miss: ContextVar[Substitute | None] = ContextVar("on_miss", default=None)
_TYPES: dict[tuple[type, bytes], Any] = {}
_is_interpreting = ContextVar("is_interpreting", default=False)


class Kernel(CPUDispatcher):
    """A numba function whose cache follows its callees and constants into other files."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._cache = KernelCache(self)

    def typeof_pyval(self, value: Any) -> Any:
        """numba works out a type anew for each kernel, and for a tuple of many arrays that is slow."""
        if not isinstance(value, tuple):
            return super().typeof_pyval(value)
        try:
            key = type(value), _dispatcher.compute_fingerprint(value)
        except (NotImplementedError, ValueError):  # not made of arrays and numbers alone
            return super().typeof_pyval(value)
        if key not in _TYPES:
            _TYPES[key] = super().typeof_pyval(value)
        return _TYPES[key]

    def is_ready(self, signature: Signature) -> bool:
        """Whether it is compiled for these types of arguments, in this process or in the cache."""
        return signature in self.overloads or self._cache.holds(signature, self.targetctx)

    def substitute(self, signature: Signature) -> Callable[..., Any] | None:
        """What to call so as not to compile now, if anything."""
        decide = on_miss.get()
        return None if decide is None or self.is_ready(signature) else decide(self, signature)

    def interpret(self, signature: Signature, *arguments: Any) -> Any:
        """Run the plain Python, on scalars that have the types and the arithmetic of the compiled code."""
        typed = [_typed(value, kind) for value, kind in zip(arguments, signature, strict=True)]
        token = _is_interpreting.set(True)
        try:
            with np.errstate(all="ignore"):
                return _boxed(self.py_func(*typed))
        finally:
            _is_interpreting.reset(token)

    def _compile_for_args(self, *arguments: Any) -> Any:
        """numba calls this when it has no code for the arguments, and then calls what this returns."""
        if _is_interpreting.get():
            return self._as_callee
        signature = tuple(
            types.Omitted(a.value) if type(a) is OmittedArg else self.typeof_pyval(a) for a in arguments
        )
        if self.is_ready(signature):  # numba would work out the types again
            return self.compile(signature)
        return self.substitute(signature) or super()._compile_for_args(*arguments)

    def _as_callee(self, *arguments: Any) -> Any:
        return self.py_func(*(value.value if type(value) is OmittedArg else value for value in arguments))


def _typed(value: Any, kind: Any) -> Any:
    if isinstance(kind, types.Omitted):
        return kind.value
    if isinstance(kind, types.Boolean):
        return bool(value)
    return np.dtype(kind.name).type(value) if isinstance(kind, types.Number) else value


def _boxed(value: Any) -> Any:
    """With Python's numbers in place of NumPy's, as compiled code returns them."""
    if type(value) is tuple:
        return tuple(map(_boxed, value))
    return value.item() if isinstance(value, np.generic) else value


def compiled(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit(cache=True, **options)`, with a cache that notices a change in any callee or constant."""
    if function is None:
        return functools.partial(compiled, **options)
    if config.DISABLE_JIT:
        return function
    return Kernel(function, targetoptions={"nopython": True, "boundscheck": None, **options})
