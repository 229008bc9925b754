"""Excel workbooks, read and written with openpyxl."""

from __future__ import annotations

import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from decimal import Decimal
from importlib.util import find_spec
from typing import Any

from bnc import InputError, Notice
from problems.tables.delimited import Row
from problems.tables.names import listing, shortened
from problems.tables.units import folded, unit_named

#: The limits of any table. That on bytes is for the file as stored, and again for what it unpacks to.
MAX_CELLS = 50_000_000
MAX_BYTES = 512 * 2**20
#: The limits of the format.
_MAX_ROWS, _MAX_TEXT = 1_048_576, 32_767
_CHUNK = 2**20

#: Names of sheets that say which kind of table they hold.
_SHEET_NAMES = {
    "survey": "survey|gains?|rssi|measurements?|coverage|signals?|(path ?)?loss(es)?",
    "sites": "sites?|masts?|transmitters?|aps?|access ?points?|candidates?",
    "points": "(test ?)?points?|receivers?",
    "costs": "costs?|prices?",
    "profiles": "profiles?",
    "plan": "plan",
    "radio": "radios?",
}


def names_workbook(path: str | os.PathLike[str]) -> bool:
    """Whether a file of this name is to be written as a workbook."""
    return os.fspath(path).lower().endswith(".xlsx")


def require_openpyxl(path: object) -> None:
    """Refuse the workbook if the extra `excel` is not installed."""
    if find_spec("openpyxl") is None:
        raise InputError(f"{path}: workbooks need openpyxl: pip install 'bnc-framework[excel]', or use CSV")


def is_workbook(path: str | os.PathLike[str]) -> bool:
    """Whether the file is a zip archive, as an .xlsx file is. Raises `InputError` for the older .xls."""
    try:
        if not os.path.isfile(path):  # a pipe can be read only once
            return False
        with open(path, "rb") as file:
            start = file.read(4)
    except OSError:
        return False
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path}: this is an .xls workbook, or one with a password: save it as .xlsx or CSV")
    return start == b"PK\x03\x04"


def workbook_rows(path: str, table: str, wanted: str | None) -> tuple[str, Iterator[Row]]:
    """A name for messages, and the rows of one sheet that hold something, as text."""
    with _faults(path):
        has_formulas = _inspect(path)
        require_openpyxl(path)
        with _opened(path, values=True) as book:
            sheet = _chosen(path, book, table, wanted)
            source = f"{path}[{shortened(sheet.title)}]" if len(book.worksheets) > 1 else path
            rows, empty = _rows(source, sheet, note_empty=has_formulas)
        if empty:
            with _opened(path, values=False) as book:
                _refuse_bare_formulas(source, book[sheet.title], empty)
    return source, iter(rows)


@contextmanager
def _faults(path: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{path}: the workbook is damaged: {shortened(str(error), 100)}") from None


def _inspect(path: str) -> bool:
    """Refuse what is too large or no workbook, before openpyxl sees it. Returns whether it has formulas."""
    limit = f"than the limit of {MAX_BYTES / 2**20:g} MiB"
    if os.path.getsize(path) > MAX_BYTES:
        raise InputError(f"{path}: the file is larger {limit}")
    has_formulas = False
    with zipfile.ZipFile(path) as archive:
        if (
            sum(part.file_size for part in archive.infolist()) > MAX_BYTES
        ):  # zipfile unpacks no more than stated
            raise InputError(f"{path}: it unpacks to more {limit}")
        if not any(re.fullmatch(r"xl/workbook[0-9]*\.xml", name) for name in archive.namelist()):
            raise InputError(
                f"{path}: this zip archive is no .xlsx workbook: unpack it, or save it as .xlsx or CSV"
            )
        for part in archive.infolist():
            with archive.open(part) as file:
                text = b""
                while part.filename.endswith((".xml", ".rels")) and (chunk := file.read(_CHUNK)):
                    text = text[-16:] + chunk.replace(b"\0", b"")
                    if b"<!ENTITY" in text:  # entities can unpack without end
                        raise InputError(f"{path}: entity declarations are not supported")
                    has_formulas = has_formulas or bool(re.search(rb"[<:]f[ >]", text))
    return has_formulas


@contextmanager
def _opened(path: str, values: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which are not read
        with closing(load_workbook(file, read_only=True, data_only=values, keep_links=False)) as book:
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly, which would cut the table short
            yield book


def _chosen(path: str, book: Any, table: str, wanted: str | None) -> Any:
    sheets = book.worksheets
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        found = [sheet for sheet in sheets if sheet.title.strip().casefold() == wanted.casefold()]
        found = found or [sheet for at, sheet in enumerate(sheets, 1) if str(at) == wanted]
        if not found:
            raise InputError(f"{path}: --sheet {wanted}: the sheets are {listing(titles)}")
        return found[0]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(visible) < 2:
        return visible[0]
    widths = {sheet.title: _widths(sheet) for sheet in visible}
    filled = [sheet for sheet in visible if widths[sheet.title]]
    if len(filled) < 2:
        return (filled or visible)[0]
    named = [sheet for sheet in filled if re.fullmatch(_SHEET_NAMES[table], folded(sheet.title.strip()))]
    # A sheet of notes has a single column.
    named = named or [sheet for sheet in filled if sum(width > 1 for width in widths[sheet.title]) > 1]
    titles = [sheet.title for sheet in filled]
    if len(named) != 1:
        raise InputError(
            f"{path}: the workbook has several sheets ({listing(titles)}); "
            f"choose one with --sheet NAME, or for this table alone with --sheet {table}:NAME"
        )
    choice = f"of the sheets {listing(titles)}, {shortened(named[0].title)} is read (--sheet overrides)"
    warnings.warn(f"{path}: {choice}", Notice, stacklevel=2)
    return named[0]


def _widths(sheet: Any) -> list[int]:
    """The number of filled cells in each of the first rows that have any."""
    counts = (sum(cell is not None for cell in row) for row in itertools.islice(sheet.values, 200))
    return list(filter(None, counts))


def _rows(source: str, sheet: Any, note_empty: bool) -> tuple[list[Row], set[tuple[int, int]]]:
    """The rows, and the places of the cells that are stored without a value."""
    rows, count = [], 0
    empty: set[tuple[int, int]] = set()
    shared: dict[str, str] = {}
    for line, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        if count > MAX_CELLS or line > _MAX_ROWS:
            raise InputError(
                f"{source}: line {line}: the table is past the limit of {MAX_CELLS:,} cells "
                f"or {_MAX_ROWS:,} rows"
            )
        texts = [shared.setdefault(text, text) for text in map(_text, row)]
        if note_empty:  # a formula that gave an empty text has the type "str"
            stored = (cell for cell in row if cell.value is None and hasattr(cell, "column"))
            empty.update((line, cell.column) for cell in stored if cell.data_type == "n")
        while texts and not texts[-1].strip():
            texts.pop()
        if texts:
            rows.append((line, texts))
    margin = min((next(at for at, text in enumerate(texts) if text.strip()) for _, texts in rows), default=0)
    return [(line, texts[margin:]) for line, texts in rows], empty


def _text(cell: Any) -> str:
    """A number has the 15 digits that a spreadsheet shows, and the unit of its format."""
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        text = "" if value is None else str(value)
        return re.sub("_x(00[01][0-9A-F])_", lambda match: chr(int(match[1], 16)), text)
    text, style = f"{value:.15g}" if isinstance(value, float) else str(value), cell.number_format or ""
    if style == "General":
        return text
    if "%" in re.sub(r'"[^"]*"|\\.', "", style):
        return f"{Decimal(text).scaleb(2):f}%"
    suffix = re.fullmatch(r'(?:General|[#0.,]*0)\\? ?"([^"]+)"', style)
    unit = unit_named(suffix[1]) if suffix else None
    return f"{text} {suffix[1].strip()}" if suffix and unit and unit.quantity != "money" else text


def _refuse_bare_formulas(source: str, sheet: Any, empty: set[tuple[int, int]]) -> None:
    for row in sheet.iter_rows():
        for cell in row:
            if cell.data_type == "f" and (cell.row, cell.column) in empty:
                raise InputError(
                    f"{source}: cell {cell.coordinate} holds a formula that was never calculated; "
                    "open the workbook in a spreadsheet program, and save it"
                )


def workbook_bytes(path: object, rows: Sequence[Sequence[Any]], title: str) -> bytes:
    """A workbook of one sheet. A `str` stays text, even if it begins as a formula does."""
    require_openpyxl(path)
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(rows) > _MAX_ROWS or any(isinstance(c, str) and len(c) > _MAX_TEXT for row in rows for c in row):
        raise InputError(
            f"{path}: a sheet holds {_MAX_ROWS:,} rows, and {_MAX_TEXT:,} letters a cell; use CSV"
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"

    def stored(value: Any) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        text = re.sub(r"[\x00-\x08\x0b-\x1f]", lambda match: f"_x{ord(match[0]):04X}_", value)
        cell = WriteOnlyCell(sheet, re.sub("[\ud800-\udfff\ufffe\uffff]", "\ufffd", text))
        cell.data_type = "s"
        return cell

    for row in rows:
        sheet.append(list(map(stored, row)))
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()
