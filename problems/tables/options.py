"""The command-line flags of the table reader."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from bnc import InputError
from bnc.cli import output_path, say
from problems.tables.reading import REPEATS, Reading


def add_table_options(parser: argparse.ArgumentParser, *, signals: bool = True) -> None:
    """Add the flags for any table and, with `signals`, those for surveys and tables of gains."""
    add = parser.add_argument_group("reading tables (CSV or .xlsx)").add_argument
    add("--dry-run", action="store_true", help="show how each column is understood, and solve nothing")
    add(
        "--role",
        action="append",
        type=_role,
        metavar="COLUMN=ROLE",
        help="what a column holds, maybe with its unit, such as 'East=x (km)' or 'Best=ignore'; a prefix "
        "such as 'sites:' confines this flag, and the next three, to one table",
    )
    add("--sheet", action="append", metavar="NAME", help="a workbook's sheet, by name or position")
    add("--header-line", action="append", metavar="N", help="the line of the header; 0 if there is none")
    add("--decimal", action="append", metavar="point|comma", help="the decimal mark, which settles 6.000")
    if not signals:
        return
    add(
        "--columns",
        metavar="GLOB",
        help="the columns that hold signals, such as 'WAP*', 'A,B' or '1-7' (default: told from their cells)",
    )
    add(
        "--not-heard",
        metavar="V",
        help="the number or word that stands for no signal, or 'none' (default: told from the cells)",
    )
    add(
        "--values",
        choices=["gain", "loss", "linear"],
        default="gain",
        help="what a cell holds: a gain or level in dB (the default), a loss in dB, or a linear ratio",
    )
    add(
        "--measured-at",
        metavar="DBM",
        help="the cells are signal levels in dBm, measured at this transmit power",
    )
    add("--repeats", choices=REPEATS, help="how to combine several readings of a transmitter at one point")


def _role(text: str) -> tuple[str, str]:
    column, _, role = text.rpartition("=")
    if not column.strip() or not role.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not COLUMN=ROLE, such as 'East=x (km)'")
    return column, role


def reading_of(args: argparse.Namespace) -> Reading:
    """The `Reading` that the parsed flags describe. All the tables of a command share it."""
    if getattr(args, "reading", None) is None:
        choices = {name: getattr(args, name, None) for name in ("sheet", "header_line", "decimal", "repeats")}
        args.reading = Reading(roles=getattr(args, "role", None) or (), **choices)
    reading: Reading = args.reading
    return reading


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """The parsed flags, as keywords for `read_table`."""
    options = {name: getattr(args, name) for name in ("columns", "not_heard", "values", "measured_at")}
    return options | {"reading": reading_of(args)}


def show_reading(args: argparse.Namespace, *lines: str) -> int:
    """Print what `--dry-run` shows: how each table was read, and the `lines`. Returns the exit status."""
    tables = str(reading_of(args)).splitlines()
    say(args, [*tables, *[""] * bool(tables), *lines, "Nothing was solved, and no file was written."])
    return 0


def table_path(text: str) -> Path:
    """An argparse type for a table to write. A workbook is refused at once if openpyxl is missing."""
    from problems.tables.workbook import names_workbook, require_openpyxl

    try:
        if names_workbook(text):
            require_openpyxl(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return output_path(text)
