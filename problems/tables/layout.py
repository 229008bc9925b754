"""Where a table begins: its titles, its header of one or two rows, its row of units, and its first data."""

from __future__ import annotations

import itertools
from collections import Counter
from dataclasses import dataclass, field

from problems.tables import cells, names, roles
from problems.tables.headers import parse_header
from problems.tables.units import UNIT_LABELS, folded, is_remark, unit_named

_LABELS = (roles.POINT, roles.SITE)
_ROWS_COMPARED = 8


@dataclass
class Layout:
    """`header` is empty if there is none. `units` and `groups` have a cell for each column, or none."""

    start: int
    header: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    #: The text of a merged cell above each header.
    groups: list[str] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)


def find_layout(rows: list[list[str]], header: int | None = None) -> Layout:
    """The layout of a table that begins with these rows. `header` is its row, where that is known."""
    at, is_header = _first_row(rows) if header is None else (header, True)
    layout = Layout(at, titles=[", ".join(_filled(row)) for row in rows[:at]])
    if not is_header:
        return layout
    layout.header, layout.start = list(rows[at]), at + 1
    if at and _spans(rows[at - 1], rows[at]):
        _join(layout, rows[at - 1], rows[at])
        layout.titles.pop()
    for row in rows[at + 1 : at + 3]:
        below = rows[layout.start + 1 :][:_ROWS_COMPARED]
        if not layout.units and _is_units(row, below):
            layout.units = ["" if folded(cell).strip(" :") in UNIT_LABELS else cell.strip() for cell in row]
        elif _continues(layout.header, row, below):
            _join(layout, layout.header, row)
        else:
            break
        layout.start += 1
    return layout


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if not cells.is_blank(cell)]


def _is_ticked(row: list[str]) -> bool:
    """Whether a row holds ticks after its labels. A header may hold x and y, once each."""
    marks = [cell.strip().lower() for cell in row if cells.tick(cell)]
    if marks in (["x", "y"], ["y", "x"]) and any(
        parse_header(cell).key in roles.RESERVED - {"x", "y"} for cell in row
    ):
        return False
    others = [cell for cell in _filled(row) if not cells.tick(cell) and not cells.is_value(cell)]
    if others and cells.tick(row[0]):
        return False  # labels come first
    return bool(marks) and len(others) <= 2 and (len(set(marks)) < len(marks) or sorted(marks) != ["x", "y"])


def _names_columns(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has a word that only a header has."""
    words = [cell for cell in _filled(row) if not cells.is_value(cell)]
    headers = [parse_header(cell) for cell in words if not cells.tick(cell)]
    if any(header.key in roles.RESERVED for header in headers):
        return True
    if {"x", "y"} <= {cell.strip().lower() for cell in words} and not _is_ticked(row):
        return True
    if not headers or any((found := cells.number(cell)) and found.numeral[0] == "-" for cell in row):
        return False
    # "Room, 101, 102" is a header, but "room, 1, 0" and "Mast, 0, 500" are data.
    numbers = [cell for cell in row if cells.is_value(cell)]
    if _is_ticked(row) or (numbers and not _are_ids(numbers, below)):
        return False
    return any(role.match(headers[0]) for role in _LABELS)


def _are_ids(texts: list[str], below: list[list[str]]) -> bool:
    """Whether numbers could name columns: whole, ascending and above 0, or else unlike all that is below."""
    labels = [names.plain(text.strip()) for text in texts]
    if len(set(labels)) < max(2, len(labels)) or not all(s.isdecimal() and len(s) < 20 for s in labels):
        return False
    ids = list(map(int, labels))
    return (ids == sorted(ids) and ids[0] > 0) or _are_signals([c for row in below for c in row[-len(ids) :]])


def _are_signals(texts: list[str]) -> bool:
    """Whether cells hold only 0, 1 and ticks, or else mostly negative numbers."""
    texts = _filled(texts)
    numerals = [found.numeral for text in texts if (found := cells.number(text))]
    if texts and all(cells.tick(text) or names.plain(text.strip()) in ("0", "1") for text in texts):
        return True
    readings = [numeral for numeral in numerals if numeral not in ("0", "100")]
    return bool(readings) and all(numeral[0] == "-" for numeral in readings)


def _is_numbered_header(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row of numbers names the columns, as in 1, 2, 3 or "Zone, 101, 205"."""
    labels = [names.plain(cell.strip()) for cell in row]
    first = next((at for at, label in enumerate(labels) if label.isdecimal()), len(row))
    ids = [label for label in labels[first:] if label]
    if len(set(ids)) < max(2, len(ids)) or not all(label.isdecimal() and len(label) < 20 for label in ids):
        return False
    numbers, below = list(map(int, ids)), [other for other in below if len(other) >= len(row)]
    counts_up = len(ids) > 2 and numbers == list(range(numbers[0], numbers[0] + len(ids)))
    if counts_up and numbers[0] <= 1 and not any(labels[:first]):
        return True  # what pandas writes for unnamed columns
    if not below or (first and names.family(row[0]) and names.family(row[0]) == names.family(below[0][0])):
        return False
    if first and not labels[0] and all(other[0].strip() for other in below):
        return True  # an empty corner above the rows' names
    unlike = max(numbers) > 1 and not {0, 100} >= set(numbers)
    return (counts_up and first > 0) or (
        unlike and _are_signals([c for other in below for c in other[first:]])
    )


def _first_row(rows: list[list[str]]) -> tuple[int, bool]:
    """The header's row and True, or the first row of data and False. Titles are skipped."""
    width = Counter(map(len, reversed(rows[len(rows) // 2 :]))).most_common(1)[0][0] if rows else 0
    least = min(width, max(2, width // 2))

    def is_wide(row: list[str]) -> bool:
        return len(row) >= width - 1 and len(_filled(row)) >= least

    def has_data(row: list[str]) -> bool:
        return any(map(cells.is_value, row)) or _is_ticked(row)

    found: int | None = None
    for at, row in enumerate(rows):
        below = rows[at + 1 :][:_ROWS_COMPARED]
        # A line of a preamble, such as "Name, Survey 3", has a fuller row of words below it.
        is_title = any(
            is_wide(other) and len(_filled(other)) > len(_filled(row)) and not has_data(other)
            for other in rows[at + 1 : at + 25]
        )
        if is_wide(row) and _names_columns(row, below):
            if (
                not (below and _names_columns(below[0], below[1:]) and not has_data(below[0]))
                and not is_title
            ):
                return at, True
        elif has_data(row) and len(row) >= width:
            if found is not None and len(_filled(rows[found])) >= len(_filled(row)) - 1:
                break
            if _is_numbered_header(row, below):
                return at, True
            if is_title:
                continue
            if not _is_caption(row, rows[at + 1 :]):
                return (at, False) if found is None else (found, True)
        if is_wide(row) and (found is None or not _is_units(row, below)):
            is_poorer = found is not None and len(_filled(row)) < len(_filled(rows[found]))
            found = found if is_poorer and at == (found or 0) + 1 else at
    return (0, False) if found is None else (found, True)


def _over_data(row: list[str], below: list[list[str]]) -> list[str]:
    """The filled cells of a row that stand above numbers or ticks."""
    return [
        cell
        for column, cell in enumerate(row)
        if not cells.is_blank(cell)
        and any(cells.is_value(c) or cells.tick(c) for other in below for c in other[column : column + 1])
    ]


def _is_caption(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row with numbers in it is still no data: it has words where the rows below have numbers."""
    if any((found := cells.number(cell)) and found.numeral[0] == "-" for cell in row):
        return False
    above = _over_data(row, [other for other in below[-_ROWS_COMPARED:] if len(other) == len(row)])
    return 2 * sum(not cells.is_value(cell) and not cells.tick(cell) for cell in above) >= len(above) > 0


def _is_units(row: list[str], below: list[list[str]]) -> bool:
    if all(cell.strip() in ("", "-") for cell in row):  # where points have names, this is none
        return bool(below) and any(
            not cells.is_value(cell) and not cells.tick(cell) for cell in _filled(below[0])
        )
    if any(cells.is_value(cell) and not is_remark(cell) for cell in row) or _is_ticked(row):
        return False
    above = [cell.strip() for cell in _over_data(row, below or [["0"] * len(row)])]
    if any(map(cells.is_value, above)):
        return False
    known = [cell for cell in above if unit_named(cell.strip("()[]")) or cell[0] in "([" or is_remark(cell)]
    return bool(above) and (2 * len(known) >= len(above) or folded(row[0]).strip(" :") in UNIT_LABELS)


def _continues(header: list[str], row: list[str], below: list[list[str]]) -> bool:
    """Whether a row of words names the columns that a merged cell of the header spans."""
    if any(map(cells.is_value, row)) or _is_ticked(row) or not _over_data(row, below):
        return False
    return any(lower.strip() and not upper.strip() for upper, lower in zip(header[1:], row[1:], strict=False))


def _spans(upper: list[str], lower: list[str]) -> bool:
    """Whether the row above the header belongs to it, and is no title."""
    return len(upper) == len(lower) and bool(_filled(upper[1:])) and not any(map(cells.is_value, upper))


def _join(layout: Layout, upper: list[str], lower: list[str]) -> None:
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    spread: list[str] = []
    for above, _ in pairs:
        spread.append(above.strip() or "".join(spread[-1:]))
    repeated = Counter(below.strip() for _, below in pairs)
    layout.groups = [group if below.strip() else "" for group, (_, below) in zip(spread, pairs, strict=True)]
    layout.header = [
        f"{group} {below}".strip() if group and repeated[below.strip()] > 1 else below.strip() or above
        for group, (above, below) in zip(layout.groups, pairs, strict=True)
    ]
