"""From a text file or a workbook to a rectangle of cells under a header."""

from __future__ import annotations

import itertools
import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnc import InputError, Notice
from bnc.io import read_text
from exactlp.rationals import Flags, Floats, Indices
from problems.tables import cells, names
from problems.tables.delimited import Row, find_delimiter, text_rows
from problems.tables.headers import Header, parse_header
from problems.tables.layout import Layout, find_layout
from problems.tables.reading import Reading
from problems.tables.units import folded
from problems.tables.workbook import MAX_CELLS, is_workbook, workbook_rows

_TOP_ROWS = 60
_SUMMARY = re.compile(
    r"((grand )?totals?|sum|average|avg|mean|median|min|max|minimum|maximum|count|std ?dev|summe|gesamt"
    r"|gesamtergebnis|mittelwert|durchschnitt|moyenne|somme|promedio|suma|totale|totaal)\.?:?"
)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells as `codes` (rows x columns) into the distinct `texts`, each of which is parsed once."""

    source: str
    header: list[str]  # a column without a header is named by its position, from 1
    titled: list[bool]  # whether the file names the column
    headers: list[Header]  # with what a row of units says
    groups: list[str]  # the text of a merged cell above each header
    titles: list[str]  # what stands above the table
    lines: list[int]
    codes: Indices
    texts: list[str]
    delimiter: str  # empty for a workbook

    @cached_property
    def _parsed(self) -> tuple[list[cells.Number | None], Floats]:
        found, doubles = list(map(cells.number, self.texts)), np.full(len(self.texts), np.nan)
        for code, number in enumerate(found):
            try:
                doubles[code] = np.nan if number is None else cells.nearest(number.numeral)
            except ValueError:
                found[code] = None  # a name such as 12e4567, which is an error only where a number is due
        return found, doubles

    @property
    def written(self) -> list[cells.Number | None]:
        """Per text: the number that it holds."""
        return self._parsed[0]

    @property
    def numbers(self) -> Floats:
        """Per text: its number, without regard to units, or NaN for a blank or a word."""
        return self._parsed[1]

    @cached_property
    def blank(self) -> Flags:
        """Per text."""
        pairs = zip(self.texts, self.written, strict=True)
        return np.array([number is None and cells.is_blank(text) for text, number in pairs], dtype=bool)

    def error(self, row: int, column: int, cause: str) -> InputError:
        """`cause` follows the cell's place and text."""
        text = self.texts[self.codes[row, column]].strip()
        shown = repr(text if len(text) <= 40 else text[:37] + "...") if text else "an empty cell"
        return InputError(
            f"{self.source}: line {self.lines[row]}, column {self.label(column)}: {shown} {cause}"
        )

    def label(self, column: int) -> str:
        """The header, fit for a message."""
        return names.shortened(self.header[column])

    def handle(self, column: int) -> str:
        """How `--role` can name the column."""
        name = self.header[column]
        is_fit = (
            name == self.label(column)
            and "'" not in name
            and [other.casefold() for other in self.header].count(name.casefold()) == 1
        )
        return name if is_fit else str(column + 1)

    def words(self, column: int) -> list[str]:
        """The texts of a column."""
        return [self.texts[code].strip() for code in self.codes[:, column].tolist()]

    def floats(self, column: int) -> Floats:
        """The numbers of a column, as written."""
        return self.numbers[self.codes[:, column]]

    def is_empty(self, column: int) -> bool:
        """Whether the column has only blanks."""
        return bool(self.blank[self.codes[:, column]].all())

    def is_text(self, column: int) -> bool:
        """Whether most of the filled cells hold neither a number nor an angle."""
        codes = np.unique(self.codes[:, column])
        filled = codes[~self.blank[codes]].tolist()
        words = sum(self.written[code] is None and not cells.is_value(self.texts[code]) for code in filled)
        return 2 * words > len(filled)


def read_sheet(path: str | os.PathLike[str], table: str, reading: Reading, text: str = "") -> Sheet:
    """Read a table of this kind, one of `reading.TABLES`. `text` is the file's, if it has been read."""
    comments: list[str] = []
    if is_workbook(path):
        source, rows = workbook_rows(os.fspath(path), table, reading.choice("--sheet", table))
        delimiter = ""
    else:
        source, text = os.fspath(path), text or read_text(path)
        delimiter = find_delimiter(text)
        rows = text_rows(source, text, delimiter, comments)
    top, layout = _top(source, rows, reading.choice("--header-line", table), pad=not delimiter)
    body, header = top[layout.start :], layout.header
    if not body:
        is_all_text = len(top) > 1 and not any(cells.is_value(cell) for _, row in top for cell in row)
        cause = ", as no cell is a number: each coordinate needs a column of its own" if is_all_text else ""
        raise InputError(f"{source}: the table has no rows of data{cause}")
    usual = Counter(len(row) for _, row in body).most_common(1)[0][0]
    if header and len(header) + 1 == usual and all(row[-1].strip() for _, row in body):
        header = ["", *header]  # R writes no header above its row names
    width = len(header) or usual
    while header and width > usual and not header[width - 1].strip():
        width -= 1
    repeats = [row for _, row in top[: layout.start][-2:]] if header else []
    lines, codes, texts = _coded(source, itertools.chain(body, rows), width, repeats, pad=not delimiter)

    header = [_unquoted(name) for name in header[:width]] or [""] * width
    units, groups = ([*row, *[""] * width][:width] for row in (layout.units, layout.groups))
    return Sheet(
        source=source,
        header=[name or str(column + 1) for column, name in enumerate(header)],
        titled=list(map(bool, header)),
        headers=[
            parse_header(f"{name} ({unit.strip('()[]')})") for name, unit in zip(header, units, strict=True)
        ],
        groups=groups,
        titles=[*layout.titles, *comments[:_TOP_ROWS]],
        lines=lines,
        codes=codes,
        texts=texts,
        delimiter=delimiter,
    )


def _top(source: str, rows: Iterator[Row], header_line: str | None, pad: bool) -> tuple[list[Row], Layout]:
    """The first rows, and the layout that they show."""
    if header_line is not None:
        rows = itertools.dropwhile(lambda row: row[0] < int(header_line), rows)
    top = list(itertools.islice(rows, _TOP_ROWS))
    width = max((len(row) for _, row in top), default=0) * pad
    top = [(line, row + [""] * (width - len(row))) for line, row in top]
    if header_line is None:
        return top, find_layout([row for _, row in top])
    if not int(header_line):
        return top, Layout(0)
    if not top or top[0][0] != int(header_line):
        raise InputError(f"{source}: --header-line {header_line}: that line is empty")
    return top, find_layout([row for _, row in top], 0)


def _coded(
    source: str, rows: Iterator[Row], width: int, header: list[list[str]], pad: bool
) -> tuple[list[int], Indices, list[str]]:
    """The lines and cells of the data, without the sums and remarks below them."""
    index: dict[str, int] = defaultdict(itertools.count().__next__)
    lines: list[int] = []
    coded: list[Indices] = []
    footer: list[Row] = []  # it joins the data if more data follow

    def add(line: int, row: list[str]) -> None:
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            model = "the header has" if header else "most rows have"
            raise InputError(f"{source}: line {line}: {len(row)} cells, but {model} {width}")
        lines.append(line)
        coded.append(np.fromiter(map(index.__getitem__, row), np.int32, width))

    last = 0
    for line, row in rows:
        row += [""] * (width - len(row)) * pad
        if (len(lines) + len(footer) + 1) * width > MAX_CELLS:
            raise InputError(f"{source}: line {line}: the table is past the limit of {MAX_CELLS:,} cells")
        if lines and _is_footer(row, width, is_apart=bool(footer) or line > last + 1):
            footer.append((line, row))
        elif row not in header:  # files joined end to end repeat it
            for held in [*footer, (line, row)]:
                add(*held)
            footer.clear()
        last = line
    for line, row in footer:
        cause = "sums up the others" if any(cell.strip() for cell in row[1:]) else "is a remark"
        warnings.warn(f"{source}: line {line} {cause}, and is left out", Notice, stacklevel=2)
    if not coded:
        raise InputError(f"{source}: the table has no rows of data")
    return lines, np.array(coded), list(index)


def _is_footer(row: list[str], width: int, is_apart: bool) -> bool:
    """Whether a row may be a sum or a sentence below the table."""
    first = row[0].strip()
    if _SUMMARY.fullmatch(folded(first[:40])):
        return True
    is_sentence = len(first.split()) >= 3 or ": " in first
    is_alone = width > 1 and is_sentence and not any(cell.strip() for cell in row[1:])
    return is_alone and (is_apart or len(row) < width)


def _unquoted(header: str) -> str:
    """A header on one line, without padding or the single quotes that MATLAB leaves around it."""
    header = re.sub(r"\s*\n\s*", " ", header.strip())
    return header[1:-1].strip() if len(header) > 2 and header[0] == header[-1] == "'" else header
