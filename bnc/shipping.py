"""Sending models and plug-ins to a study's run, or to a worker.

The user's own functions and classes travel with their code, as they are in memory. Installed packages are
imported on the other side.
"""

from __future__ import annotations

import functools
import importlib
import io
import pickle
import site
import sys
import sysconfig
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

_HOME = Path(__file__).parents[1]
_OWN_PACKAGES = ("bnc", "exactlp", "problems", "separators")
_LRU_CACHE = type(functools.cache(len))
# cloudpickle's list of the modules that go by value is global.
_PACKING = threading.Lock()


def file_of(module: ModuleType | None) -> str:
    return getattr(module, "__file__", None) or ""


def is_bnc(file: str) -> bool:
    return any(Path(file).is_relative_to(_HOME / package) for package in _OWN_PACKAGES)


def is_users(module: ModuleType) -> bool:
    """Whether it is a script, a notebook or Python source that is not installed."""
    return module.__name__ == "__main__" or (
        file_of(module).endswith(".py") and is_users_path(file_of(module))
    )


@functools.cache
def is_users_path(path: str) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages()]
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(Path(path).parts)
    return not (in_packages or is_bnc(path) or any(map(Path(path).is_relative_to, folders)))


def is_importable(value: Any) -> bool:
    """Whether a function or class is found under its own name in an installed module."""
    module = sys.modules.get(getattr(value, "__module__", ""))
    if module is None or is_users(module):
        return False
    try:
        return _imported(module.__name__, value.__qualname__) is value
    except (AttributeError, ImportError):
        return False


def numba_overloads() -> dict[int, list[tuple[Callable[..., Any], dict[str, Any]]]]:
    """By the id of a plain function that kernels may call, what numba was told of it, as by `inner`."""
    found = defaultdict(list)
    if templates := sys.modules.get("numba.core.typing.templates"):
        for function, kind in templates.builtin_registry.globals:
            for template in getattr(kind, "templates", ()):
                if hasattr(template, "_overload_func"):
                    found[id(function)].append((template._overload_func, template._jit_options))
    return dict(found)


def reduction(value: Any) -> Any:
    """What `pack` makes of an object that is no function or class, in the form of `__reduce__`."""
    if (special := _special(value)) is not NotImplemented:
        return special
    reducer = cloudpickle.Pickler.dispatch_table.get(type(value))
    return value.__reduce_ex__(4) if reducer is None else reducer(value)


def _special(value: Any) -> Any:
    """Decorated functions, which pickle would refuse, or look up by a name that the other side lacks."""
    if isinstance(value, functools.cached_property):
        return functools.cached_property, (value.func,), {"attrname": value.attrname}
    dispatcher = sys.modules.get("numba.core.dispatcher")
    is_kernel = dispatcher is not None and isinstance(value, dispatcher.Dispatcher)
    if not (is_kernel or isinstance(value, _LRU_CACHE)):
        return NotImplemented
    if is_importable(value):
        return _imported, (value.__module__, value.__qualname__)
    if is_kernel:
        # numba's own pickle holds a random id, which would change the digest.
        signatures = None if value._can_compile else value.nopython_signatures
        return _kernel, (value.py_func, signatures, value.locals, value.targetoptions)
    return _cached, (value.__wrapped__, value.cache_parameters())


def _imported(module: str, name: str) -> Any:
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def _kernel(function: FunctionType, signatures: Any, types: Any, options: dict[str, Any]) -> Any:
    import numba

    return numba.jit(signatures, locals=types, **options)(function)


def _cached(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and is_importable(value):
            return NotImplemented  # by name, even below a user's module that shares the name of our package
        if isinstance(value, ModuleType):
            return self.dispatch_table[ModuleType](value)
        special = _special(value)
        return super().reducer_override(value) if special is NotImplemented else special


def pack(value: Any, modules: Iterable[ModuleType], jitable: Iterable[FunctionType]) -> bytes:
    """The code of `modules` goes along. Kernels on the other side may call the functions in `jitable`."""
    overloads, stream = numba_overloads(), io.BytesIO()
    with _PACKING, ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        for module in modules:
            if module.__name__ not in registered and sys.modules.get(module.__name__) is module:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(stream).dump((value, [(function, overloads[id(function)]) for function in jitable]))
    return stream.getvalue()


def unpack(parcel: bytes) -> Any:
    """Only for what the process that started this work has just packed: unpickling runs code."""
    from numba.extending import overload

    value, jitable = pickle.loads(parcel)
    for function, overloads in jitable:
        for implementation, options in overloads:
            overload(function, jit_options=options, strict=False)(implementation)
    return value
