"""The rows of a text file whose cells are parted by commas, semicolons, tabs, bars or blanks."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator

from bnc import InputError

Row = tuple[int, list[str]]  # the line of the file, and its cells

_LINES_SEEN = 120


def find_delimiter(text: str) -> str:
    """The first of tab, semicolon, bar and comma that most lines hold outside quotes; else a blank."""
    lines = [line for line in re.split(r"[\r\n]+", text[:500_000])[:_LINES_SEEN] if line.strip()]
    if lines and (declared := re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].strip(" "))):
        return declared[1]
    quoted = re.compile(r'(?<![0-9])"[^"]*"')  # after a digit, it stands for seconds of arc
    bare = [quoted.sub("", line) for line in lines if not line.startswith("#")] or [""]
    for tail in (bare, bare[len(bare) // 2 :]):  # a preamble may be longer than the table
        counts = {mark: sum(mark in line.strip(" ") for line in tail) for mark in "\t;|,"}
        for mark, count in counts.items():
            if count and count >= 0.8 * max(counts.values()) and 2 * count >= len(tail):
                return mark
    return " " if len(bare[-1].split()) > 1 else ","


def text_rows(source: str, text: str, delimiter: str, comments: list[str]) -> Iterator[Row]:
    """The rows that hold something. Lines that begin with # go to `comments`."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if not any(cell.strip(" \t\xa0\x1a") for cell in row):
                continue
            if row[0].startswith(("#", "sep=", "```")) and not any(cell.strip() for cell in row[1:]):
                comments.append(row[0])
            else:
                yield reader.line_num, row
    except csv.Error as error:
        raise InputError(f"{source}: line {reader.line_num}: {error}; is a quote left open?") from None
