"""The tables that people bring: surveys, gain tables, and lists of sites or points."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from problems.tables.options import add_table_options, table_options

if TYPE_CHECKING:
    from problems.tables.places import Places, read_places
    from problems.tables.table import Table, read_table

__all__ = ["Places", "Table", "add_table_options", "read_places", "read_table", "table_options"]

_HOMES = {"Places": "places", "read_places": "places", "Table": "table", "read_table": "table"}


def __getattr__(name: str) -> Any:
    # The readers load on first use, so that `bnc --help` does not import numpy for them.
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
