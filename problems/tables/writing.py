"""Tables of results, as CSV or as a workbook."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from bnc import Notice
from bnc.io import csv_text, write_whole
from problems.tables.workbook import names_workbook, workbook_bytes


def write_table(path: str | os.PathLike[str], rows: Iterable[Sequence[Any]], *, sheet: str = "Table") -> None:
    """Write a workbook if the name ends in .xlsx, and else CSV. Text stays text in both, never a formula."""
    if names_workbook(path):
        write_whole(path, workbook_bytes(path, list(rows), sheet))
        return
    if os.fspath(path).lower().endswith((".xls", ".xlsm", ".xlsb", ".ods")):
        warnings.warn(
            f"{path}: this is written as CSV; a name in .xlsx gives a workbook", Notice, stacklevel=2
        )
    write_whole(path, csv_text(rows))
