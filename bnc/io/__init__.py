"""Model files, solution files, and the careful reading and writing of text."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bnc.io.text import csv_text, read_text, write_whole

if TYPE_CHECKING:
    from bnc.io.models import read, write
    from bnc.io.solutions import read_solution, write_solution

__all__ = ["csv_text", "read", "read_solution", "read_text", "write", "write_solution", "write_whole"]


def __getattr__(name: str) -> Any:
    # These need SciPy, which `bnc --help` must not wait for.
    if name in ("read", "write"):
        return getattr(import_module("bnc.io.models"), name)
    if name in ("read_solution", "write_solution"):
        return getattr(import_module("bnc.io.solutions"), name)
    raise AttributeError(f"module 'bnc.io' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
