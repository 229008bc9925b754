"""From delimited text to a rectangle of cells under a header."""

from __future__ import annotations

import csv
import io
import itertools
import os
import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bnc import InputError, Notice
from bnc.io import read_text
from exactlp.rationals import Flags, Floats, Indices, Rational, rational
from problems.tables import cells, names

MAX_CELLS = 50_000_000
_TOP_ROWS = 60
_UNIT_CELL = re.compile(rf"-|[\[(]?{cells.UNIT}?[\])]?")
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|average|mean):?")

Row = tuple[int, list[str]]  # the line of the file, and its cells


@dataclass(frozen=True, eq=False)
class Sheet:
    """Cells as `codes` (rows x columns) into the distinct `texts`, each of which is parsed once."""

    source: str
    header: list[str]  # a column without a header is named by its position, from 1
    titled: list[bool]  # whether the file names the column
    lines: list[int]
    codes: Indices
    texts: list[str]
    numerals: list[str | None]
    numbers: Floats  # per text; NaN for a blank or a word
    blank: Flags  # per text

    def error(self, row: int, column: int, cause: str) -> InputError:
        """`cause` follows the cell's place and text."""
        text = self.texts[self.codes[row, column]].strip()
        shown = repr(text if len(text) <= 40 else text[:37] + "...") if text else "an empty cell"
        if self.numerals[self.codes[row, column]] is None and cells.is_ambiguous(text):
            cause = "may hold a decimal comma or a thousands mark; write it with a point, or with no mark"
        place = f"line {self.lines[row]}, column {self.header[column]}"
        return InputError(f"{self.source}: {place}: {shown} {cause}")

    def find(self, role: str) -> int | None:
        """The column whose header best names `role`, a key of `names.ROLES`."""
        keys = [names.key(name) for name in self.header]
        for alias in names.ROLES.get(role, (role,)):
            found = [column for column, key in enumerate(keys) if key == alias]
            if len(found) > 1 and alias == role:
                places = " and ".join(str(column + 1) for column in found)
                raise InputError(f"{self.source}: columns {places} are both named {role!r}; rename one")
            if found:
                return found[0]
        return None

    def words(self, column: int) -> list[str]:
        return [self.texts[code].strip() for code in self.codes[:, column].tolist()]

    def floats(self, column: int) -> Floats:
        return self.numbers[self.codes[:, column]]

    def amounts(self, column: int) -> list[Rational]:
        """A column of exact numbers, none of them negative."""
        values = self.floats(column)
        for row in np.flatnonzero(~(values >= 0))[:1]:
            raise self.error(row, column, "is negative" if values[row] < 0 else "is not a number")
        return self.exact(column)

    def exact(self, column: int) -> list[Rational]:
        for row in np.flatnonzero(np.isnan(self.floats(column)))[:1]:
            raise self.error(row, column, "is not a number")
        return [rational(self.numerals[code]) for code in self.codes[:, column].tolist()]


def read_sheet(path: str | os.PathLike[str]) -> Sheet:
    source, text = os.fspath(path), read_text(path)
    delimiter = _delimiter(text)
    rows = _rows(source, text, delimiter)
    top = list(itertools.islice(rows, _TOP_ROWS))
    header, start = _header(top)
    if start >= len(top):
        raise InputError(f"{source}: the table has no rows of data")
    usual = Counter(len(row) for _, row in top[start:]).most_common(1)[0][0]
    if header and len(header) + 1 == usual and all(row[-1].strip() for _, row in top[start:]):
        header = ["", *header]  # R writes no header above its row names
    width = len(header) or usual
    while header and width > usual and not header[width - 1].strip():
        width -= 1

    index: dict[str, int] = defaultdict(itertools.count().__next__)
    lines, coded = [], []
    for line, row in itertools.chain(top[start:], rows):
        if row == header:
            continue  # files joined end to end repeat it
        if len(row) < width or any(cell.strip() for cell in row[width:]):
            model = "the header has" if header else "most rows have"
            raise InputError(f"{source}: line {line}: {len(row)} cells, but {model} {width}")
        lines.append(line)
        if len(lines) * width > MAX_CELLS:
            raise InputError(f"{source}: line {line}: the table is past the limit of {MAX_CELLS:,} cells")
        coded.append(np.fromiter(map(index.__getitem__, row), np.int32, width))
    if len(coded) > 1 and line == lines[-1] and _SUMMARY.fullmatch(row[0].strip()):
        warnings.warn(
            f"{source}: line {lines.pop()} sums up the others, and is left out", Notice, stacklevel=2
        )
        coded.pop()
    if not coded:
        raise InputError(f"{source}: the table has no rows of data")
    header = [names.clean(name) for name in header[:width]] or [""] * width
    return _parsed(source, header, lines, np.array(coded), list(index), delimiter)


def _parsed(
    source: str, header: list[str], lines: list[int], codes: Indices, texts: list[str], delimiter: str
) -> Sheet:
    mark = cells.decimal_mark(texts, delimiter)
    numerals = [cells.numeral(text, mark) for text in texts]
    numbers = np.full(len(texts), np.nan)
    blank = np.zeros(len(texts), dtype=bool)
    for code, numeral in enumerate(numerals):
        if numeral is None:
            blank[code] = cells.is_blank(texts[code])
            continue
        try:
            numbers[code] = cells.nearest(numeral)
        except ValueError:
            numerals[code] = None  # a name such as 12e4567, which is an error only where a number is due
    named = [name or str(column + 1) for column, name in enumerate(header)]
    return Sheet(source, named, list(map(bool, header)), lines, codes, texts, numerals, numbers, blank)


def _delimiter(text: str) -> str:
    """The first of tab, semicolon, bar and comma that most lines hold outside quotes; else a blank."""
    lines = [line for line in re.split(r"[\r\n]+", text[:500_000])[: 2 * _TOP_ROWS] if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].strip(" "))):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines if not line.startswith("#")] or [""]
    counts = {mark: sum(mark in line.strip(" ") for line in bare) for mark in "\t;|,"}
    for mark, count in counts.items():
        if count and count >= 0.8 * max(counts.values()) and 2 * count >= len(bare):
            return mark
    return " " if len(bare[-1].split()) > 1 else ","


def _rows(source: str, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold something."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if any(cell.strip(" \t\xa0\x1a") for cell in row) and not _is_comment(row):
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{source}: line {reader.line_num}: {error}; is a quote left open?") from None


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "sep=", "```")) and not any(cell.strip() for cell in row[1:])


def _header(top: list[Row]) -> tuple[list[str], int]:
    """The header (empty if there is none) and the index of the first row of data. Titles are skipped."""
    rows = [row for _, row in top]
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0] if rows else 0
    filled = [[cell for cell in row if not cells.is_blank(cell)] for row in rows]
    numeric = [any(cells.numeral(cell, ".") for cell in row) for row in filled]
    least = min(width, max(2, width // 2))
    wide = [len(row) >= width - 1 and len(full) >= least for row, full in zip(rows, filled, strict=True)]
    reserved = [any(names.key(cell) in names.RESERVED for cell in row) for row in filled] + [False]
    found: int | None = None
    for at, row in enumerate(rows):
        if wide[at] and reserved[at] and not reserved[at + 1]:
            found = at
            break
        if numeric[at] and len(row) >= width:
            if found is not None and len(filled[found]) >= len(filled[at]) - 1:
                break
            if _counts_up(row):
                found = at
                break
            # A title padded to the table's width may hold a number, and has a fuller row of words below it.
            below = range(at + 1, min(len(rows), 12))
            if any(wide[k] and not numeric[k] and len(filled[k]) > len(filled[at]) for k in below):
                continue
            if not _is_caption(row, rows[at + 1 :]):
                break
        if wide[at] and not _is_units(row):
            found = at
    if found is None:
        return [], at if any(numeric) else 0
    units = found + 1 < len(rows) and _is_units(rows[found + 1])
    return rows[found], found + 1 + units


def _is_units(row: list[str]) -> bool:
    return not all(map(cells.is_blank, row)) and all(_UNIT_CELL.fullmatch(cell.strip()) for cell in row)


def _is_caption(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row with numbers in it is still no data: it has words where the rows below have numbers."""
    if any((cells.numeral(cell, ".") or "").startswith("-") for cell in row):
        return False
    below = [other for other in below[-8:] if len(other) == len(row)]
    words = over_numbers = 0
    for column, cell in enumerate(row):
        if not cells.is_blank(cell) and any(cells.numeral(other[column], ".") for other in below):
            over_numbers += 1
            words += cells.numeral(cell, ".") is None
    return 2 * words >= over_numbers > 0


def _counts_up(row: list[str]) -> bool:
    """Whether a row is 1, 2, 3, ... or 0, 1, 2, ...: the header that pandas writes for unnamed columns."""
    labels = [cell.strip() for cell in row if cell.strip()]
    runs = ([str(number) for number in range(first, first + len(labels))] for first in (0, 1))
    return labels in runs and len(labels) > 2
