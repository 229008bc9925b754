"""Finding plug-ins: by registered name, as `FILE.py:Class`, or as a plain function."""

from __future__ import annotations

import hashlib
import importlib.util
import inspect
import sys
import traceback
import warnings
from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from bnc.errors import InputError, Notice
from bnc.plugins.kinds import FunctionSeparator, Plugin, Separator
from bnc.shadowing import share_names

DEFAULT = "default"


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="bnc.separators")}


def separator_names() -> list[str]:
    """The names under the entry-point group `bnc.separators`."""
    return sorted(_entry_points())


def find_plugin(reference: str) -> type[Plugin] | FunctionSeparator:
    """What a registered separator's name, `FILE.py:Class` or `FILE.py:function` refers to."""
    if reference in _entry_points():
        share_names()
        try:
            found = _entry_points()[reference].load()
        except Exception as error:
            raise InputError(f"the separator {reference!r} cannot be loaded: {error!r}") from error
    elif ".py:" in reference:
        found = find_in_file(reference)
    else:
        raise InputError(
            f"unknown separator {reference!r}: give FILE.py:Class, or one of "
            f"{', '.join([DEFAULT, *separator_names()])}"
        )
    if inspect.isfunction(found):
        return FunctionSeparator(found)
    if not (isinstance(found, type) and issubclass(found, Plugin)):
        raise InputError(f"{reference} is not a subclass of bnc.Separator or of another kind of plug-in")
    return found


def find_in_file(reference: str) -> Any:
    """What `FILE.py:name` refers to."""
    path, _, name = reference.rpartition(":")
    if (found := getattr(_load_file(Path(path)), name, None)) is None:
        raise InputError(f"{path}: there is no class {name!r}, nor such a function")
    return found


def plugin_class(reference: str) -> type[Plugin]:
    """The class of what `reference` refers to."""
    found = find_plugin(reference)
    return found if isinstance(found, type) else type(found)


def load_plugin(reference: str) -> Plugin:
    """The plug-in that `reference` refers to; a class is called with no arguments."""
    if not isinstance(kind := find_plugin(reference), type):
        return kind
    if inspect.isabstract(kind):
        raise InputError(f"{reference} lacks the method {', '.join(sorted(kind.__abstractmethods__))}")  # type: ignore[attr-defined]
    try:
        inspect.signature(kind).bind()
    except TypeError as error:
        raise InputError(
            f"{reference} must be told its problem's structure ({error}), "
            "so it runs under that problem's command, or from Python"
        ) from None
    return kind()


def as_plugin(given: Any) -> Any:
    """A plain function as a separator, and anything else as it is."""
    return FunctionSeparator(given) if callable(given) and not isinstance(given, Plugin | type) else given


def select_separators(choice: Any, offered: Iterable[Separator] = ()) -> list[Separator]:
    """The separators that `choice` names: "a,b", "none", or a list of names, instances and functions.

    An application passes its own separators, set up for its instance, as `offered`; they are found by
    their names. "default", like None, stands for all of them and every registered one that runs by default.
    """
    ready = {separator.name: separator for separator in offered}
    if choice is None:
        choice = [DEFAULT]
    elif isinstance(choice, str):
        choice = [] if choice.strip() == "none" else [name.strip() for name in choice.split(",")]
    elif not isinstance(choice, Iterable) or isinstance(choice, Separator):
        choice = [choice]
    entries: list[Any] = []
    for entry in choice:
        entries += [*ready, *_default_names()] if isinstance(entry, str) and entry == DEFAULT else [entry]
    chosen = []
    for entry in {entry if isinstance(entry, str) else id(entry): entry for entry in entries}.values():
        separator = (ready.get(entry) or load_plugin(entry)) if isinstance(entry, str) else as_plugin(entry)
        if not isinstance(separator, Separator):
            raise InputError(f"{separator!r} is not a bnc.Separator{_hint(separator)}")
        chosen.append(separator)
    return chosen


def _hint(entry: Any) -> str:
    if isinstance(entry, type):
        return ": pass an instance, not the class"
    if inspect.isgenerator(entry):
        return f": pass the function itself, as in separators=[{entry.__name__}]"
    return ": pass it in plugins=[...]" if isinstance(entry, Plugin) else ""


def _default_names() -> list[str]:
    names = []
    for name in separator_names():
        try:
            if getattr(plugin_class(name), "default", False):
                names.append(name)
        except InputError as error:  # one broken package must not stop every search
            warnings.warn(str(error), Notice, stacklevel=1)
    return names


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    # numba's cache finds a kernel's module by name, so the name must be the same in every run.
    name = f"{path.stem}_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:8]}".replace(".", "_")
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path.resolve())
    assert spec is not None and spec.loader is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.resolve().parent) not in sys.path:
        sys.path.append(str(path.resolve().parent))  # for the modules beside it
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        del sys.modules[name]
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == spec.origin]
        place = f", line {lines[-1]}" if lines else ""
        raise InputError(f"{path}{place}: {type(error).__name__}: {error}") from error
    return module
