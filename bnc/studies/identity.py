"""A digest of Python objects, code included, by which a study knows whether a stored run is theirs.

A pickle's bytes will not do: they differ between two starts of the same script, and name a function of a
module without its code. The digest follows what a pickle would hold, and for the user's own functions and
classes their bytecode, defaults, closures and the globals that they read. File names and line numbers are
left out, so a notebook's cell may move or run again.
"""

from __future__ import annotations

import dis
import hashlib
import importlib.util
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from gmpy2 import mpq, mpz

from bnc import shipping
from bnc.model.model import Model
from bnc.studies import inputs

_ATOMS = {type(None), bool, int, float, complex, str, bytes, Fraction, mpq, mpz}
_CODE_PARTS = ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars", "co_exceptiontable")
_CODE_SIGNATURE = ("co_argcount", "co_posonlyargcount", "co_kwonlyargcount")
# What Python, abc or pickle keep in a class for themselves.
_CLASS_BOOKKEEPING = {
    *("__annotations__", "__annotate_func__", "__dict__", "__doc__", "__firstlineno__", "__module__"),
    *("__slotnames__", "__weakref__", "_abc_impl"),
}


class Identity:
    """`digest` stands for the object. The other attributes are what must go with it to another process."""

    def __init__(self, subject: Any) -> None:
        #: The user's modules that the object's code comes from.
        self.modules: set[ModuleType] = set()
        #: The user's modules that the code imports only when it runs.
        self.files: set[Path] = set()
        #: The user's functions that numba kernels may call.
        self.jitable: list[FunctionType] = []
        self._overloads = shipping.numba_overloads()
        # Each entry holds its object too, so that no id is used twice.
        self._done: dict[int, tuple[bytes, Any]] = {}
        self._open: dict[int, int] = {}
        self.digest = self._of(subject).hex()

    def _of(self, value: Any) -> bytes:
        if type(value) in _ATOMS:
            return _hash_of_atoms([value])
        if id(value) in self._open:
            return _hash_of_atoms(["cycle", len(self._open) - self._open[id(value)]])
        if id(value) not in self._done:
            self._open[id(value)] = len(self._open)
            parts = self._parts(value)
            if _ATOMS.issuperset(map(type, parts)):
                digest = _hash_of_atoms(parts)
            else:
                digest = hashlib.sha256(b"".join([self._of(part) for part in parts])).digest()
            del self._open[id(value)]
            self._done[id(value)] = digest, value
        return self._done[id(value)][0]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind is dict:
            return ["dict", *value, *value.values()]
        if isinstance(value, set | frozenset):
            return [kind, getattr(value, "__dict__", None), *sorted(map(self._of, value))]
        if kind is Model:
            readings = value.fingerprint, value.reading("simplest").fingerprint
            return ["model", *readings, value.variable_names, value.row_names]
        if isinstance(value, CodeType):
            return ["code", *(getattr(value, name) for name in (*_CODE_PARTS, *_CODE_SIGNATURE))]
        if isinstance(value, CellType):
            with suppress(ValueError):  # it is empty
                return ["cell", value.cell_contents]
            return ["cell"]
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type | FunctionType):
            module = sys.modules.get(value.__module__)
            if module is not None and shipping.is_users(module):
                self.modules.add(module)
            elif shipping.is_importable(value) or (
                isinstance(value, type) and value.__module__ == "builtins"
            ):
                return _installed(value.__module__, value.__qualname__)
            return self._class(value) if isinstance(value, type) else self._function(value)
        reduced = shipping.reduction(value)
        if isinstance(reduced, str):
            return _installed(getattr(value, "__module__", None) or "", reduced)
        return ["object", *(list(part) if isinstance(part, Iterator) else part for part in reduced)]

    def _module(self, module: ModuleType) -> list[Any]:
        if not shipping.is_users(module):
            return _installed(module.__name__, "")
        self.modules.add(module)
        return ["module", {name: value for name, value in vars(module).items() if not name.startswith("__")}]

    def _class(self, cls: type) -> list[Any]:
        own = {name: value for name, value in sorted(vars(cls).items()) if name not in _CLASS_BOOKKEEPING}
        return ["class", cls.__name__, type(cls), cls.__bases__, own]

    def _function(self, function: FunctionType) -> list[Any]:
        read: dict[str, Any] = {}
        imported: list[str] = []
        for instruction in _instructions(function.__code__):
            name = instruction.argval
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                read[name] = function.__globals__[name]
            elif instruction.opname == "IMPORT_NAME":
                # The second is for an import that is relative.
                packages = name, function.__globals__.get("__package__") or ""
                files = [file for package in packages for file in _users_files(package.partition(".")[0])]
                self.files.update(files)
                imported += map(inputs.digest, files)
        if overloads := self._overloads.get(id(function)):
            self.jitable.append(function)
        state = function.__defaults__, function.__kwdefaults__, function.__closure__, vars(function)
        return ["function", function.__name__, function.__code__, *state, read, imported, overloads]


def _users_files(name: str) -> list[Path]:
    """The source of a top-level module or package of the user's, with what it imports from beside it."""
    try:
        spec = importlib.util.find_spec(name) if name else None
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return []
    origin = spec.origin if spec.has_location else None
    files = inputs.with_imports(Path(origin)) if origin and shipping.is_users_path(origin) else []
    for folder in filter(shipping.is_users_path, spec.submodule_search_locations or ()):
        files += sorted(Path(folder).rglob("*.py"))
    return files


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _installed(module_name: str, name: str) -> list[Any]:
    """Code of an installed package counts by name, and by its module's source unless that is bnc's own."""
    file = shipping.file_of(sys.modules.get(module_name))
    counts = file.endswith(".py") and Path(file).is_file() and not shipping.is_bnc(file)
    return ["installed", module_name, name, inputs.digest(Path(file)) if counts else None]


class _HashWriter:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.write = self.hash.update


def _hash_of_atoms(values: list[Any]) -> bytes:
    writer = _HashWriter()
    pickler = pickle.Pickler(writer, protocol=4)
    pickler.fast = True  # no memo: equal strings must look alike, whether or not they are one object
    pickler.dump(values)
    return writer.hash.digest()
