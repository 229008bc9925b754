"""The command-line flags of the table reader."""

import argparse
from typing import Any


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Add --columns, --not-heard, --values and --measured-at."""
    group = parser.add_argument_group("reading the table")
    group.add_argument(
        "--columns",
        metavar="GLOB",
        help="the columns that hold signals, such as 'WAP*', 'A,B' or '1-7' (default: told from their cells)",
    )
    group.add_argument(
        "--not-heard",
        metavar="V",
        help="the value that stands for no signal, or 'none' (default: told from the cells)",
    )
    group.add_argument(
        "--values",
        choices=["gain", "loss", "linear"],
        default="gain",
        help="what a cell holds: a gain or level in dB (the default), a loss in dB, or a linear ratio",
    )
    group.add_argument(
        "--measured-at",
        metavar="DBM",
        help="the cells are signal levels in dBm, measured at this transmit power",
    )


def table_options(args: argparse.Namespace) -> dict[str, Any]:
    """The parsed flags, as keywords for `read_table`."""
    return {name: getattr(args, name) for name in ("columns", "not_heard", "values", "measured_at")}
