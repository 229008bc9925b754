"""Finding plug-ins: by registered name, or as `FILE.py:Class`."""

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

from bnc.errors import InputError, Notice
from bnc.plugins.kinds import Plugin, Separator
from bnc.shadowing import share_names


@cache
def _entry_points() -> dict[str, EntryPoint]:
    return {point.name: point for point in entry_points(group="bnc.separators")}


def separator_names() -> list[str]:
    """The names under the entry-point group `bnc.separators`."""
    return sorted(_entry_points())


def plugin_class(reference: str) -> type[Plugin]:
    """The class behind a registered separator's name, or behind `FILE.py:Class`."""
    if reference in _entry_points():
        share_names()
        try:
            found = _entry_points()[reference].load()
        except Exception as error:
            raise InputError(f"the separator {reference!r} cannot be loaded: {error!r}") from error
    elif ".py:" in reference:
        path, _, name = reference.rpartition(":")
        found = getattr(_load_file(Path(path)), name, None)
        if found is None:
            raise InputError(f"{path}: there is no class {name!r}")
    else:
        raise InputError(
            f"unknown separator {reference!r}: give FILE.py:Class, or one of {', '.join(separator_names())}"
        )
    if not (isinstance(found, type) and issubclass(found, Plugin)):
        raise InputError(f"{reference} is not a subclass of bnc.Separator or of another kind of plug-in")
    return found


def load_plugin(reference: str) -> Plugin:
    """An instance of `plugin_class(reference)`, made with no arguments."""
    kind = plugin_class(reference)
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


def select_separators(
    choice: str | Separator | Iterable[str | Separator] | None, offered: Iterable[Separator] = ()
) -> list[Separator]:
    """The separators that `choice` names: a list, "a,b" or "none".

    An application passes its own separators, set up for its instance, as `offered`; they are found by
    their names. None chooses all of them, and every registered one that runs by default.
    """
    ready = {separator.name: separator for separator in offered}
    if choice is None:
        choice = [*ready, *(name for name in _default_names() if name not in ready)]
    elif isinstance(choice, str):
        choice = [] if choice.strip() == "none" else [name.strip() for name in choice.split(",")]
    elif isinstance(choice, Separator):
        choice = [choice]
    chosen = []
    for entry in {entry if isinstance(entry, str) else id(entry): entry for entry in choice}.values():
        separator = (ready.get(entry) or load_plugin(entry)) if isinstance(entry, str) else entry
        if not isinstance(separator, Separator):
            hint = ": pass an instance, not the class" if isinstance(separator, type) else ""
            raise InputError(f"{separator!r} is not a bnc.Separator{hint}")
        chosen.append(separator)
    return chosen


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
