"""How kernels are compiled: cached numba functions over plain arrays."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from numba import typeof, types
from numba.extending import register_jitable

from exactlp.jit.dispatcher import compiled

__all__ = ["EPSILON", "UNDERFLOW", "allocating_kernel", "compiled", "inner", "kernel", "undispatched"]

# Reference counts and wrappers for Python are most of the cost of compiling and calling a function of
# many arrays, so only the functions that need them get them.
_WITHOUT_COUNTS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}

#: Decorates a function that Python calls, and that allocates no array.
kernel: Callable[[Callable[..., Any]], Any] = compiled(no_cfunc_wrapper=True, **_WITHOUT_COUNTS)
#: Decorates a function that only kernels call, and that allocates no array.
inner: Callable[[Callable[..., Any]], Any] = register_jitable(**_WITHOUT_COUNTS)
#: Decorates a function that Python calls, and that allocates arrays.
allocating_kernel: Callable[[Callable[..., Any]], Any] = compiled(no_cfunc_wrapper=True, error_model="numpy")

#: Twice the largest relative error of one operation on doubles.
EPSILON = 2.0**-52
#: More than the absolute error of any number of products that underflow.
UNDERFLOW = 1e-305


def undispatched(function: Any) -> Callable[..., Any]:
    """A kernel without numba's look at its arguments' types, which can cost more than its work.

    Scalars have the types that they are annotated with. Other arguments must keep those of the first call.
    """
    if not hasattr(function, "compile"):  # the JIT is switched off
        return function
    scalars = {"float": types.float64, "int": types.int64, "bool": types.boolean}
    declared = [
        scalars.get(kind) for name, kind in function.py_func.__annotations__.items() if name != "return"
    ]
    entry = None

    def call(*arguments: Any) -> Any:
        nonlocal entry
        if entry is None:
            signature = tuple(kind or typeof(value) for kind, value in zip(declared, arguments, strict=True))
            if substitute := function.substitute(signature):
                return substitute(*arguments)
            entry = function.compile(signature)
        return entry(*arguments)

    return call
