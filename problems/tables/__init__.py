"""The tables that people bring: surveys, gain tables, and lists of sites or points, as text or workbooks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from problems.tables.options import add_table_options, table_options
from problems.tables.reading import Reading

if TYPE_CHECKING:
    from problems.tables.places import Places, read_places
    from problems.tables.table import Table, read_table
    from problems.tables.writing import write_table

__all__ = [
    "Places",
    "Reading",
    "Table",
    "add_table_options",
    "read_places",
    "read_table",
    "table_options",
    "write_table",
]

_HOMES = {
    "Places": "places",
    "read_places": "places",
    "Table": "table",
    "read_table": "table",
    "write_table": "writing",
}


def __getattr__(name: str) -> Any:
    # The readers load on first use, so that `bnc --help` does not import numpy for them.
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
