"""A digest of all that decides a kernel's machine code.

numba copies into a kernel the functions that it calls and the global values that it reads, from whichever
file. The digest follows those references in memory. So it changes with any callee or constant, and does not
change with a comment, a line number, an unrelated function or the folder of the installation.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import inspect
import secrets
import sys
import weakref
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.dispatcher import Dispatcher
from numba.core.typing.templates import builtin_registry

#: Their versions are part of the cache's key, so a name is enough for what they define.
_LIBRARIES = frozenset({"numba", "numpy", "llvmlite", *sys.stdlib_module_names})
_NUMBERS = (types.Boolean, types.Integer, types.Float)
_ATOMS = (bool, int, float, complex, str, bytes, type(None))
#: Each function's description, and the functions that it named, when this process first used it.
_FIRST_SEEN: weakref.WeakKeyDictionary[FunctionType, tuple[str, list[int]]] = weakref.WeakKeyDictionary()


def digest(*values: Any) -> str:
    """The digest of kernels, constants and numba types, with all that they refer to."""
    return hashlib.sha256(repr(_follow(values)[0]).encode()).hexdigest()


def code_size(kernel: Any) -> int:
    """The bytes of a kernel's bytecode and of its callees': a measure of the time to compile it."""
    return sum(len(function.__code__.co_code) for function in _follow(kernel)[1])


def _follow(value: Any) -> tuple[list[Any], list[FunctionType]]:
    """The descriptions of a value and of the functions that it leads to, and those functions."""
    root = _Description()
    parts = [root.of(value)]
    functions = root.functions
    for function in functions:  # grows on the way
        description = _Description()
        text = repr(description.of_function(function, _OVERLOADS.of(function)))
        state = text, [id(other) for other in description.functions]
        if _FIRST_SEEN.setdefault(function, state) != state:
            # This process may hold code that was compiled with the earlier value, and numba would link that.
            parts.append(secrets.token_hex())
        functions += [other for other in dict.fromkeys(description.functions) if other not in functions]
        parts += [text, [functions.index(other) for other in description.functions]]
    return parts, functions


class _Description:
    """Turns values into nested lists of plain data, and lists the functions that it meets in them."""

    def __init__(self) -> None:
        self.functions: list[FunctionType] = []

    def of(self, value: Any) -> Any:
        if type(value) in _ATOMS:
            return value
        if isinstance(value, CodeType):
            return _code(value)[0]
        if isinstance(value, FunctionType):
            if not _is_library(value.__module__):
                self.functions.append(value)
            return [value.__module__, value.__qualname__]
        if isinstance(value, ModuleType):
            return value.__name__
        if type(value) is types.Array and type(value.dtype) in _NUMBERS:
            return value.name
        if isinstance(value, enum.Enum):
            return [self.of(type(value)), value.name, self.of(value.value)]
        if isinstance(value, tuple | list):
            return [type(value) in (tuple, list) or self.of(type(value)), *map(self.of, value)]
        if isinstance(value, dict):
            return [[self.of(key), self.of(item)] for key, item in value.items()]
        if isinstance(value, set | frozenset):
            return sorted(repr(self.of(item)) for item in value)
        if isinstance(value, np.ndarray | np.generic):
            return [repr(value.dtype), value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()]
        if isinstance(value, types.Type):
            return self._numba_type(value)
        if isinstance(value, Dispatcher):
            fixed = None if value._can_compile else value.nopython_signatures
            return self.of([value.py_func, value.targetoptions, value.locals, repr(fixed)])
        if isinstance(value, type):
            return self._class(value)
        if hasattr(value, "__wrapped__"):  # an intrinsic, or one of NumPy's functions
            return self.of([type(value), value.__wrapped__])
        return repr(value)  # if that holds an address, the kernel is compiled afresh in each process

    def _numba_type(self, kind: types.Type) -> Any:
        """A type's name leaves out the fields of a named tuple and the members of an enumeration."""
        parts = [getattr(kind, name, None) for name in ("instance_class", "types", "dtype", "dispatcher")]
        return [type(kind).__name__, None if parts[-1] else kind.name, *map(self.of, parts)]

    def _class(self, kind: type) -> Any:
        name = [kind.__module__, kind.__qualname__]
        if _is_library(kind.__module__):
            return name
        if issubclass(kind, enum.Enum):
            return [*name, self.of({key: member.value for key, member in kind.__members__.items()})]
        if issubclass(kind, tuple):
            return [*name, getattr(kind, "_fields", None), self.of(getattr(kind, "_field_defaults", None))]
        return [*name, id(kind)] if hasattr(kind, "class_type") else name  # a jitclass is never cached

    def of_function(self, function: FunctionType, overloads: Any) -> Any:
        names = _code(function.__code__)[1]
        read = {key: function.__globals__[key] for key in names if key in function.__globals__}
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
        parts = [function.__code__, function.__defaults__, function.__kwdefaults__, read, cells]
        return self.of([*parts, _attributes([*read.values(), *cells], names), overloads])


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES


@functools.lru_cache(maxsize=4096)
def _code(code: CodeType) -> tuple[str, list[str]]:
    """Its digest, and the globals and attributes that it names, also in its closures and comprehensions."""
    shape = code.co_argcount, code.co_kwonlyargcount, code.co_flags & inspect.CO_VARARGS
    names = code.co_names, code.co_varnames, code.co_freevars
    parts = [shape, names, code.co_code, code.co_exceptiontable, _Description().of(code.co_consts)]
    inner = (name for each in code.co_consts if isinstance(each, CodeType) for name in _code(each)[1])
    return hashlib.sha256(repr(parts).encode()).hexdigest(), sorted({*code.co_names, *inner})


def _attributes(values: list[Any], names: list[str]) -> list[Any]:
    """What `module.name` may stand for, over the modules among `values` and the modules within those."""
    found: list[Any] = []
    waiting, seen = list(values), set()
    while waiting:
        module = waiting.pop()
        if isinstance(module, ModuleType) and module not in seen and not _is_library(module.__name__):
            seen.add(module)
            members = {name: getattr(module, name) for name in names if hasattr(module, name)}
            found.append(members)
            waiting += members.values()
    return found


class _Overloads:
    """The code and options that numba uses where a kernel calls a plain function."""

    def __init__(self) -> None:
        self._kinds: dict[int, list[Any]] = {}
        self._read = 0  # numba's registry only grows

    def of(self, function: FunctionType) -> list[Any] | None:
        new = builtin_registry.globals[self._read :]
        self._read += len(new)
        for known, kind in new:
            self._kinds.setdefault(id(known), []).append(kind)
        templates = [t for kind in self._kinds.get(id(function), ()) for t in getattr(kind, "templates", ())]
        told = [[getattr(t, name, None) for name in ("_overload_func", "_jit_options")] for t in templates]
        return told or None


_OVERLOADS = _Overloads()
