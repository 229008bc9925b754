"""Surveys with a row for each reading or each transmitter, rearranged to have one for each point."""

from __future__ import annotations

import dataclasses
import re
import statistics
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from bnc import InputError
from exactlp.rationals import Indices, Rational, rational
from problems.tables import names, roles
from problems.tables.columns import Columns
from problems.tables.levels import Levels
from problems.tables.metadata import is_measure
from problems.tables.positions import Positions
from problems.tables.reading import REPEATS
from problems.tables.signals import Signals
from problems.tables.workbook import MAX_CELLS

_RANK = re.compile("[0-9]+|n|st|nd|rd|th|best|strongest|top|serving|neighbou?r|first|second|third")
_LIKE_A_TRANSMITTER = re.compile(r"(?i)([0-9a-f]{2}[:-]){5}[0-9a-f]{2}|(w?ap|tx|bs)[\W_]?[0-9]+")


@dataclass(frozen=True, eq=False)
class Pivot:
    """A long survey as a table. `point_of` gives each row's point, and `first` each point's first row."""

    points: tuple[str, ...]
    transmitters: tuple[str, ...]
    levels: Levels
    point_of: Indices
    first: list[int]


def transmitter_column(columns: Columns, signals: Signals, kind: str) -> int | None:
    """The column that names each row's transmitter, if the rows are not points.

    In a long survey, `signals` is narrowed to the one column of readings.
    """
    sheet = columns.sheet
    is_given = "transmitter" in columns.given.values()
    column = columns.find("transmitter")
    named = [c for c in signals.chosen if not sheet.is_empty(c)]
    measures = [c for c in named if is_measure(sheet.headers[c])]
    if column is not None and not named:  # "Avg RSSI" sums up nothing if it is the only signal
        measures = [c for c in signals.doubted if not names.SIGNAL_WORDS.isdisjoint(sheet.headers[c].words)]
        named = measures = measures or [c for c in signals.doubted if "cover" in sheet.headers[c].key]
    if column is None and len(named) == 1:
        column = _unnamed_transmitters(columns, named[0])
    if column is None:
        return None
    is_distinct = len(set(sheet.words(column))) == len(sheet.lines)
    if len(measures) > 1 and (is_given or measures == named):
        raise InputError(
            f"{sheet.source}: a row is a reading, and {names.listing([sheet.header[c] for c in measures])} "
            f"could each be its signal; choose with --columns '{sheet.handle(measures[0])}'"
        )
    if len(named) == 1 or (len(measures) == 1 and not is_distinct and _repeats(columns, "point")):
        if is_given or measures or not is_distinct or _repeats(columns, "point"):
            signals.chosen, signals.doubted = measures or named, {}
            return column
    elif is_given or (not named and kind == "coverage" and len(sheet.header) == 2):
        return column
    columns.bind("transmitter", None)
    if column == 0 and is_distinct and len(named) > 1 and columns.find("point") is None:
        flags = f"{columns.flag(0, 'transmitter')} if the rows are transmitters and the columns points"
        if re.search(roles.TRANSMITTER.hint, sheet.headers[0].key):
            raise InputError(
                f"{sheet.source}: a row should be a point, but the first column is {sheet.label(0)!r}; "
                f"say {flags}, or else {columns.flag(0, 'point')}"
            )
        columns.notice(f"each row is read as a point; say {flags}")
    return None


def refuse_ranked(columns: Columns, signals: Signals) -> None:
    """Refuse rows such as "AP 1, RSSI 1, AP 2, RSSI 2", where a column's transmitter differs by row."""
    sheet = columns.sheet

    def names_transmitters(column: int) -> bool:
        header = sheet.headers[column]
        words = tuple(word for word in header.words if not _RANK.fullmatch(word))
        is_named = roles.TRANSMITTER.match(dataclasses.replace(header, words=words))
        return bool(is_named) and len(set(sheet.words(column)) - {""}) > 1

    for step in (-1, 1):
        beside = [c + step for c in signals.chosen if 0 <= c + step < len(sheet.header)]
        found = [column for column in beside if columns.is_free(column) and names_transmitters(column)]
        if len(found) >= max(2, len(signals.chosen) - 1):
            raise InputError(
                f"{sheet.source}: {names.listing([sheet.header[c] for c in found], 4)} name another "
                "transmitter from row to row; save a row for each reading, or a column for each transmitter. "
                "If each signal column is one transmitter already, name them with --columns"
            )


def _repeats(columns: Columns, role: str) -> bool:
    column = columns.find(role)
    return column is not None and len(set(columns.sheet.words(column))) < len(columns.sheet.lines)


def _unnamed_transmitters(columns: Columns, signal: int) -> int | None:
    """Beside a single signal: a column of repeated names, which no header calls transmitters."""
    sheet, point = columns.sheet, columns.find("point")
    if sheet.titled[signal] and not is_measure(sheet.headers[signal]):
        return None
    free = [
        c for c in range(len(sheet.header)) if c != signal and columns.is_free(c) and not sheet.is_empty(c)
    ]
    varied = [c for c in free if 1 < len(set(sheet.words(c))) < len(sheet.lines)]
    found = [c for c in varied if all(map(_LIKE_A_TRANSMITTER.fullmatch, set(sheet.words(c))))]
    texts = [c for c in varied if sheet.is_text(c) and not roles.SCAN.match(sheet.headers[c])]
    if not found and _repeats(columns, "point") and len(texts) == 1:
        pairs = set(zip(sheet.words(point or 0), sheet.words(texts[0]), strict=True))
        found = texts if len(pairs) == len(sheet.lines) else []
        if (
            found
            and roles.POINT.match(sheet.headers[found[0]])
            and sheet.headers[point or 0].key in ("id", "name")
        ):
            columns.bind("point", found[0])
            found = [point or 0]
    if len(found) == 1:
        columns.bind("transmitter", found[0])
        return found[0]
    if len(texts) > 1 or (varied and _repeats(columns, "point")):
        raise InputError(
            f"{sheet.source}: each row seems to be one reading; name the column of the transmitters, as in "
            f"{columns.flag((texts or varied)[-1], 'transmitter')}, or say "
            f"--columns '{sheet.handle(signal)}' if there is only one"
        )
    return None


def pivot(columns: Columns, levels: Levels, positions: Positions | None, kind: str) -> Pivot:
    """Gather the readings, of which `levels` has one for each row."""
    sheet = columns.sheet
    labels, keys = _points(columns, positions)
    point_of, first = _numbered(keys)
    senders = _alike(columns, columns.labels("transmitter") or [])
    heard = levels.codes[:, 0] >= 0
    for row in (row for row, name in enumerate(senders) if not name and heard[row]):
        raise sheet.error(row, columns.find("transmitter") or 0, "names no transmitter")
    rows = np.flatnonzero(list(map(bool, senders)))
    sender_of, firsts = _numbered([senders[row] for row in rows.tolist()])
    if len(first) * len(firsts) > MAX_CELLS:
        raise InputError(
            f"{sheet.source}: {len(first):,} points x {len(firsts):,} transmitters is past the limit of "
            f"{MAX_CELLS:,} cells"
        )
    transmitters = tuple(senders[rows[at]] for at in firsts)
    points = names.distinct([labels[row] or str(k + 1) for k, row in enumerate(first)])
    cell = (point_of[rows] * len(firsts) + sender_of)[heard[rows]]
    rows = rows[heard[rows]]
    codes = np.full(len(first) * len(firsts), -1, np.int32)
    codes[cell] = levels.codes[rows, 0]
    repeated: dict[int, list[int]] = {}
    differing = np.isin(cell, cell[codes[cell] != levels.codes[rows, 0]])
    for at, row in zip(cell[differing].tolist(), rows[differing].tolist(), strict=True):
        repeated.setdefault(at, []).append(row)
    combined: list[Rational] = []
    how = columns.reading.repeats
    for at, same in repeated.items():
        values = [rational(levels.numerals[levels.codes[row, 0]]) for row in same]
        if how is None and len(set(values)) > 1:
            point, sender = divmod(at, len(firsts))
            lines = names.listing([str(sheet.lines[row]) for row in same], 4)
            raise InputError(
                f"{sheet.source}: lines {lines}: repeated readings of {transmitters[sender]!r} at the point "
                f"{points[point]!r} differ; say how to combine them with --repeats {'|'.join(REPEATS)}, "
                "or tell the points apart with --role 'COLUMN=point'"
            )
        codes[at] = len(levels.numerals) + len(combined)
        combined.append(_combined(values, how or "mean", kind))
    if how and combined:
        columns.remark(f"of repeated readings the {how} is taken")
    levels = dataclasses.replace(
        levels,
        codes=codes.reshape(len(first), len(firsts)),
        numerals=[*levels.numerals, *map(str, combined)],
        numbers=np.append(levels.numbers, [float(value) for value in combined]),
    )
    return Pivot(points, transmitters, levels, point_of, first)


def _combined(values: list[Rational], how: str, kind: str) -> Rational:
    if how == "median":
        values = [statistics.median_low(values), statistics.median_high(values)]
    if how in ("mean", "median"):
        return sum(values[1:], values[0]) / len(values)
    return max(values) if (how == "strongest") != (kind == "loss") else min(values)


def _alike(columns: Columns, labels: list[str]) -> list[str]:
    """The labels, with the spellings of one name replaced by the first of them."""
    first: dict[str, str] = {}
    spelled = {
        label: first.setdefault(names.spelling(label), names.plain(label)) for label in dict.fromkeys(labels)
    }
    if others := [label for label, name in spelled.items() if name != names.plain(label)]:
        columns.remark(
            f"{others[0]!r} is taken for {spelled[others[0]]!r}" + ", and so on" * (len(others) > 1)
        )
    return list(map(spelled.__getitem__, labels))


def _numbered(keys: Sequence[Hashable]) -> tuple[Indices, list[int]]:
    """A number for each key, in the order of appearance, and where each first appears."""
    index: dict[Hashable, int] = {}
    numbers = np.array([index.setdefault(key, len(index)) for key in keys], dtype=np.int64)
    return numbers, np.unique(numbers, return_index=True)[1].tolist()


def _choose_point(columns: Columns, is_placed: bool) -> None:
    """In a long survey, "id" often numbers the readings, and "name" is often the transmitter's."""
    sheet, size, found = columns.sheet, len(columns.sheet.lines), columns.find("point")
    if "point" in columns.given.values():
        return
    senders = sheet.words(columns.find("transmitter") or 0)

    def groups_readings(column: int) -> bool:
        pairs = set(zip(senders, sheet.words(column), strict=True))
        is_the_senders = len(pairs) == len(set(senders)) < size
        return len(set(sheet.words(column))) < size and not is_the_senders

    if found is not None and groups_readings(found) and sheet.headers[found].key not in ("id", "name"):
        return
    others = [c for c in range(len(sheet.header)) if columns.is_free(c) and groups_readings(c)]
    named = [column for column in others if roles.POINT.match(sheet.headers[column])]
    if named:
        columns.bind("point", named[0])
    elif found is not None and (groups_readings(found) or sheet.headers[found].key == "point"):
        return
    elif is_placed:
        columns.bind("point", None)
    elif (scan := columns.find("scan")) is not None and groups_readings(scan):
        columns.bind("point", scan)
    elif found is None and len(texts := list(filter(sheet.is_text, others))) == 1:
        columns.bind("point", texts[0])


def _points(columns: Columns, positions: Positions | None) -> tuple[list[str], Sequence[Hashable]]:
    """For each row, its point's name, and what tells that point from the others."""
    sheet, size = columns.sheet, len(columns.sheet.lines)
    _choose_point(columns, positions is not None)
    if positions is None:
        columns.require("point", rule="each row is a reading, which needs a point or its x and y")
    column = columns.find("point")
    labels, floors = (columns.labels(role) or [""] * size for role in ("point", "floor"))
    places = [None if None in xy else xy for xy in positions.exact] if positions else [None] * size
    rows = list(zip(_alike(columns, labels), names.floors_alike(floors), places, strict=True))
    unnamed = [row for row in range(size) if not labels[row]]
    for row in unnamed:  # merged cells, or a name that is written only once
        if row and (places[row] is None or rows[row][1:] == rows[row - 1][1:]) and rows[row - 1][0]:
            rows[row] = rows[row - 1]
        elif places[row] is None:
            raise sheet.error(row, positions.axes[0] if positions else column or 0, "names no point")
    if any(rows[row][0] for row in unnamed):
        columns.remark("a reading that names no point belongs to the one above")
    # A name may cover several spots. Positions that never repeat are the jitter of one.
    is_spotted = None not in places and len(set(rows)) < size and "point" not in columns.given.values()
    return [row[0] for row in rows], [row if is_spotted or not row[0] else row[:2] for row in rows]


def per_point(columns: Columns, role: str, table: Pivot) -> tuple[Rational, ...] | None:
    """A long survey's amounts, which some row of each point must state, and no two may state differently."""
    amounts, column = columns.numbers(role, gaps=True), columns.find(role)
    if amounts is None or column is None:
        return None
    found: dict[int, Rational] = {}
    for row, (point, amount) in enumerate(zip(table.point_of.tolist(), amounts, strict=True)):
        if amount is not None and found.setdefault(point, amount) != amount:
            raise columns.sheet.error(row, column, f"differs from the {role} in the point's earlier rows")
    for row in (row for point, row in enumerate(table.first) if point not in found):
        raise columns.sheet.error(row, column, "is not a number")
    return tuple(found[point] for point in range(len(table.first)))
