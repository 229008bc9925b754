"""The folder of compiled kernels: one file for each kernel and signature, named by its digest.

A file is written whole and never changed, so any number of processes and installations can share the folder.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import pickle
import re
import secrets
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding
from numba.core import config, serialize
from numba.core.bytecode import FunctionIdentity
from numba.core.caching import NullCache
from numba.core.codegen import CPUCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.runtime import _nrt_python, rtsys
from numba.misc.appdirs import AppDirs

from exactlp.jit.digest import digest

_DAY = 24 * 3600
#: A kernel that nothing has loaded for this long is deleted.
KEPT_SECONDS = 30 * _DAY
_OURS = re.compile(r".*-[0-9a-f]{32}\.kernel(\.\w+)?")
_NUMBA_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")

# numba tells functions of one name apart by a counter. Kernels from several processes meet in one, and two
# versions of a function with the same count would be linked as one.
FunctionIdentity._unique_ids = itertools.count(secrets.randbits(40) << 20)


def folders() -> list[Path]:
    """Where kernels are looked for, in order."""
    if chosen := os.environ.get("BNC_CACHE_DIR"):
        return [Path(chosen)]
    if config.CACHE_DIR:
        return [Path(config.CACHE_DIR, "bnc")]
    of_user = Path(AppDirs(appname="bnc", appauthor=False).user_cache_dir)
    in_installation = Path(__file__).parent / "__pycache__"
    return [of_user / "kernels", in_installation] if of_user.is_absolute() else [in_installation]


def writable_folder() -> Path | None:
    """Where kernels are saved. None if nowhere."""
    for folder in folders():
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


class KernelCache(NullCache):
    """What a numba dispatcher asks before it compiles, and tells afterwards. A fault counts as a miss."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._names: dict[Any, str] = {}

    def holds(self, signature: Any, context: Any) -> bool:
        """Whether there is a file for the signature."""
        name = self._name(signature, context)
        return any(os.path.isfile(folder / name) for folder in folders())

    def _name(self, signature: Any, context: Any) -> str:
        if signature not in self._names:
            self._names[signature] = self._file_name(signature, context)
        return self._names[signature]

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._name(signature, context)
        for folder in folders():
            try:
                symbols, parts = pickle.loads((folder / name).read_bytes())
            except Exception:
                continue
            _name_runtime_functions()
            if not all(map(binding.address_of_symbol, symbols)):
                rtsys.initialize(context)
                context.refresh()
            _mark_used(folder / name)
            return _rebuild(context, *parts)
        # Compiling follows, so the name must be of the constants as they are now.
        self._names[signature] = self._file_name(signature, context)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        folder = writable_folder()
        if folder is None or result.lifted or result.library.has_dynamic_globals:
            return
        _clear_out(folder)
        path = folder / self._names[signature]
        draft = path.with_name(f"{path.name}.{secrets.token_hex(8)}")
        try:
            draft.write_bytes(serialize.dumps((_outside_symbols(result.library), _record(result))))
            draft.replace(path)
        except OSError:
            with contextlib.suppress(OSError):
                draft.unlink()

    def _file_name(self, signature: Any, context: Any) -> str:
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = [repr(getattr(config, name, None)) for name in _NUMBA_SETTINGS]
        if hasattr(signature, "args"):
            signature = signature.args, signature.return_type
        key = digest(self._kernel, signature, versions, settings, context.codegen().magic_tuple())
        return f"{re.sub(r'[^A-Za-z0-9_]', '', self._kernel.__name__)[:60]}-{key[:32]}.kernel"


@functools.cache
def _name_runtime_functions() -> None:
    """Most kernels need only these C functions. numba would first compile more of its runtime, in 25 ms."""
    for name, address in _nrt_python.c_helpers.items():
        binding.add_symbol(name if name.startswith("_") else f"NRT_{name}", address)


def _record(result: Any) -> tuple[Any, ...]:
    """What numba stores of a kernel, less the environments of callees that its code never reads.

    Each would take a call to LLVM, and many an import of the part of numba that the callee came from.
    """
    *parts, environments = result._reduce()
    code = str(result.library._final_module)
    return *parts, tuple(each for each in environments if code.count(each.env_name) > 1)


def _rebuild(context: Any, library: Any, description: Any, *parts: Any) -> Any:
    """numba's result of compiling, with its bitcode left unparsed until another kernel links it.

    Only the machine code is needed to run a kernel, and parsing would be half of the time to load it.
    """
    name, kind, (machine_code, bitcode) = library
    defined = getattr(context.codegen()._engine, "_defined_symbols", None)
    if defined is None or not hasattr(CPUCodeLibrary, "_get_module_for_linking"):  # a later numba
        return CompileResult._rebuild(context, library, description, *parts)
    entries = (
        getattr(description, f"llvm_{way}_name") for way in ("func", "cpython_wrapper", "cfunc_wrapper")
    )
    defined.update(entry for entry in entries if entry.encode() in machine_code)
    result = CompileResult._rebuild(context, (name, kind, (machine_code, _no_bitcode())), description, *parts)
    result.library._get_module_for_linking = functools.cache(lambda: binding.parse_bitcode(bitcode))
    return result


@functools.cache
def _no_bitcode() -> bytes:
    return binding.parse_assembly("").as_bitcode()


def _outside_symbols(library: Any) -> list[str]:
    module = library._final_module
    names = [part.name for part in (*module.functions, *module.global_variables) if part.is_declaration]
    return [name for name in names if not name.startswith("llvm.")]


def _mark_used(path: Path) -> None:
    with contextlib.suppress(OSError):
        if time.time() - path.stat().st_mtime > _DAY:
            path.touch()


@functools.cache  # once in a process is enough
def _clear_out(folder: Path) -> None:
    for path in folder.glob("*.kernel*"):
        with contextlib.suppress(OSError):
            if _OURS.fullmatch(path.name) and time.time() - path.stat().st_mtime > KEPT_SECONDS:
                path.unlink()
