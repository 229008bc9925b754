"""Our packages `separators` and `problems`, where a user's file of the same name hides them.

The user's module keeps the name and all that it defines, and becomes the parent of our submodules too. So
`separators.MyCuts` is theirs, and `separators.gomory` still loads. Their file runs when they first use it,
and never on our account.
"""

from __future__ import annotations

import importlib.util
import os
import sys
from functools import cache
from types import ModuleType
from typing import Any

_HOME = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
_PACKAGES = ("separators", "problems")
#: The shared modules whose files have not run yet.
_waiting: set[str] = set()


def share_names() -> None:
    """Make both packages importable, whatever comes before them on `sys.path`."""
    for name in _PACKAGES:
        folder, module = os.path.join(_HOME, name), sys.modules.get(name)
        spec = importlib.util.find_spec(name) if module is None else None
        file = spec.origin if spec else getattr(module, "__file__", None)
        if not file or isinstance(module, _Shared) or _is_in(file, folder):
            continue
        if module is None:
            assert spec is not None
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            script = getattr(sys.modules.get("__main__"), "__file__", None)
            if not script or os.path.realpath(script) != os.path.realpath(file):  # else it is running now
                _waiting.add(name)
        module.__path__ = [*getattr(module, "__path__", ()), folder]
        module.__class__ = _Shared


class _Shared(ModuleType):
    """A user's module that is also the parent of our submodules, which never replace a name of theirs."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in _submodules(self.__path__[-1]) or not isinstance(value, ModuleType):
            _run_file(self)
            super().__setattr__(name, value)

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("__") and name != "__all__":
            # An import statement asks for `__spec__`, but so does any unpickling of our classes.
            if name == "__spec__" and _waiting and _caller().get("__name__") == "__main__":
                _run_file(self)
            return super().__getattribute__(name)
        is_ours = name in _submodules(self.__path__[-1])
        if not (is_ours and _is_in(_caller().get("__file__") or "", self.__path__[-1])):
            _run_file(self)
            if not is_ours or name in vars(self):
                return super().__getattribute__(name)
        return importlib.import_module(f"{self.__name__}.{name}")

    def __reduce__(self) -> Any:
        return importlib.import_module, (self.__name__,)


def _run_file(module: _Shared) -> None:
    if (name := module.__name__) in _waiting:
        _waiting.remove(name)
        try:
            vars(module)["__loader__"].exec_module(module)
        except BaseException:
            _waiting.add(name)
            raise


@cache
def _submodules(folder: str) -> set[str]:
    return {entry.removesuffix(".py") for entry in os.listdir(folder)}


def _is_in(file: str, folder: str) -> bool:
    return bool(file) and os.path.realpath(file).startswith(folder + os.sep)


def _caller() -> dict[str, Any]:
    """The globals of the code that has asked for an attribute, directly or by an import."""
    frame = sys._getframe(2)
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).startswith("importlib"):
        frame = frame.f_back
    return frame.f_globals
