"""A table with a row for each test point and a column for each transmitter."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnc import InputError
from exactlp.rationals import Flags, Floats, Indices, Rational, nearest_float, rational
from problems.tables import arrangement, cells, names, roles
from problems.tables.columns import Columns, span
from problems.tables.levels import Levels, Texts, is_level, read_levels, signal_unit
from problems.tables.metadata import is_measure
from problems.tables.positions import Positions, read_positions
from problems.tables.reading import Reading, Use
from problems.tables.roles import Role
from problems.tables.sheet import read_sheet
from problems.tables.signals import Signals, matching_columns, signal_columns

KINDS = ("gain", "loss", "linear", "coverage")
_LISTED = 12  # an account gives more signal columns than this one line


class LevelsError(InputError):
    """A table that was to be read as coverage holds signal levels."""


@dataclass(frozen=True, eq=False)
class Table:
    """Gains from transmitters (columns) to test points (rows).

    Cell (i, j) is exactly `distinct[codes[i, j]]`, or not heard where the code is -1. It is in dB,
    with losses negated and `measured_at` taken off, unless `linear` is set: then it is a ratio above 0.
    """

    source: str
    points: tuple[str, ...]
    transmitters: tuple[str, ...]
    codes: Indices
    linear: bool
    positions: Positions | None
    floors: tuple[str, ...] | None
    revenue: tuple[Rational, ...] | None
    demand: tuple[Rational, ...] | None
    #: The unit of power that the file states for its cells, which then are received levels and no gains.
    power_unit: str | None
    columns: Columns
    _numerals: list[str]
    _numbers: Floats
    _sign: int
    _offset: Rational

    @property
    def xy(self) -> Floats | None:
        """Points x 2, in metres or degrees; NaN where a survey lacks a position."""
        return None if self.positions is None else self.positions.xy

    @property
    def heard(self) -> Flags:
        """Which cells hold a signal."""
        return self.codes >= 0

    @cached_property
    def distinct(self) -> list[Rational]:
        """The exact values that `codes` points into."""
        return [self._exact(code) for code in range(len(self._numerals))]

    @cached_property
    def values(self) -> Floats:
        """The cells as doubles. Not heard is -inf, or 0 if `linear`."""
        known = self._sign * self._numbers - nearest_float(self._offset)
        return np.append(known, 0.0 if self.linear else -np.inf)[self.codes]

    def exact(self, point: int, transmitter: int) -> Rational | None:
        """One cell, or None if it is not heard."""
        code = self.codes[point, transmitter]
        return None if code < 0 else self._exact(code)

    def at_least(self, threshold: object) -> Flags:
        """Which cells are heard at or above `threshold`, compared exactly."""
        limit = cells.option_number(threshold, "--threshold")
        written, nearest = self._sign * self._numbers, nearest_float(limit + self._offset)
        above = written > nearest
        for code in np.flatnonzero(written == nearest).tolist():
            above[code] = self._exact(code) >= limit
        return np.append(above, False)[self.codes]

    def _exact(self, code: int) -> Rational:
        return self._sign * rational(self._numerals[code]) - self._offset


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | None = None,
    not_heard: object = None,
    values: str = "gain",
    measured_at: object = None,
    reading: Reading | None = None,
    amounts: Iterable[str] = ("revenue", "demand"),
) -> Table:
    """Read a survey or a table of gains, and say in one `bnc.Notice` how it was read.

    `columns` holds globs or ranges of positions, between commas. `not_heard` is the number or word that
    stands for no signal, or "none"; blanks always do. `values` is "gain" or "loss" (dB), "linear", or
    "coverage" (0 and 1, or ticks). With `measured_at`, cells are levels in dBm at that transmit power.
    `reading` holds further choices. `amounts` are those of revenue and demand that the caller has a use for.
    """
    if values not in KINDS:
        raise InputError(f"--values must be one of {', '.join(KINDS)}, not {values!r}")
    if measured_at is not None and values != "gain":
        raise InputError(f"--measured-at is for signal levels in dBm, not for {values} values")
    offset = cells.option_number(0 if measured_at is None else measured_at, "--measured-at")
    with reading or Reading() as reading:
        sheet = read_sheet(path, "survey", reading)
        bound = Columns(sheet, "survey", roles.SURVEY, reading)
    texts = Texts.of(sheet, values, not_heard)
    signals, senders = _arranged(bound, texts, columns)
    is_long = senders is not None and len(signals.chosen) <= 1
    if signals.chosen:
        levels = read_levels(bound, signals.chosen, texts)
    elif is_long:  # a list of the pairs that are covered
        levels = Levels(np.zeros((len(sheet.lines), 1), np.int32), ["1"], np.ones(1), [], [])
    else:
        raise _no_signals(bound, texts)
    _record_signals(bound, signals.chosen, levels, values)
    labels = [names.plain(sheet.header[column]) for column in signals.chosen]
    table = Table(
        source=sheet.source,
        points=(),
        transmitters=names.distinct(labels),
        codes=levels.codes,
        linear=values in ("linear", "coverage"),
        positions=None,
        floors=None,
        revenue=None,
        demand=None,
        power_unit=next((unit.symbol for unit in levels.units if unit.quantity == "power"), None),
        columns=bound,
        _numerals=levels.numerals,
        _numbers=levels.numbers,
        _sign=-1 if values == "loss" else 1,
        _offset=offset,
    )
    if is_long:
        table = _by_reading(table, levels, values, amounts)
        summary = (
            f"a row for each reading: {len(table.points)} points, {len(table.transmitters)} transmitters"
        )
    elif senders is not None:
        table = _by_transmitter(table)
        summary = (
            f"a row for each transmitter: {len(table.points)} points, {len(table.transmitters)} transmitters"
        )
    else:
        table = _by_point(table, amounts)
        summary = f"{len(table.points)} points, signals in {len(labels)} columns"
    if len(set(labels)) < len(labels):
        bound.remark("repeated column names are numbered")
    silence = [*levels.silence, *["a missing row"] * is_long]
    bound.remark(f'{" or ".join(silence) or "no value"} means "not heard"')
    _report(table, f"{summary} ({names.listing(table.transmitters)})", signals, amounts)
    return table


def _arranged(columns: Columns, texts: Texts, globs: str | None) -> tuple[Signals, int | None]:
    """The signal columns, and the column that names transmitters if the rows are not points."""
    if globs:
        given = {column for column, role in columns.given.items() if role == "signal"}
        signals = Signals(sorted(given.union(matching_columns(columns, globs))))
    elif texts.kind == "coverage" and signal_columns(columns, Texts.of(columns.sheet, "gain", None)).chosen:
        raise LevelsError(
            f"{columns.sheet.source}: the cells are signal levels, not 0 and 1; "
            "say with --threshold DBM from which level a point is covered"
        )
    else:
        signals = signal_columns(columns, texts)
        # The numbers of cells or access points in a long table of losses are no losses.
        if any(is_measure(columns.sheet.headers[column]) for column in signals.chosen):
            senders = columns.find("transmitter")
            signals.chosen = [column for column in signals.chosen if column != senders]
    columns.reserved.update(signals.chosen)
    if not globs:
        arrangement.refuse_ranked(columns, signals)
    if globs and columns.find("transmitter") is None:
        return signals, None
    return signals, arrangement.transmitter_column(columns, signals, texts.kind)


def _no_signals(columns: Columns, texts: Texts) -> InputError:
    sheet, kind = columns.sheet, texts.kind
    wanted, advice = {
        "gain": ("gains or levels in dB, which are negative", "--values loss or --values linear"),
        "loss": ("losses in dB, which are positive", "--values gain or --values linear"),
        "linear": ("linear gains", "--values gain or --values loss"),
        "coverage": ("only 0 and 1, or ticks", "--threshold"),
    }[kind]
    units = {signal_unit(columns, column) for column in range(len(sheet.header)) if columns.is_free(column)}
    for unit in units:
        if unit and unit.quantity in ("share", "field strength") and not is_level(unit):
            wanted += f", and {unit.symbol} cannot be converted to them"
            break
    if kind == "gain" and signal_columns(columns, Texts.of(sheet, "coverage", None)).chosen:
        advice = "--values linear (a 0/1 coverage table takes no --threshold)"
    return InputError(
        f"{sheet.source}: no column holds {wanted} (columns: {names.listing(sheet.header)}); "
        f"name the columns with --columns, or say what the cells are with {advice}"
    )


def _by_point(table: Table, amounts: Iterable[str]) -> Table:
    columns, sheet = table.columns, table.columns.sheet
    positions, floors = _positions(columns), _floors(columns)
    found = {name: tuple(values) for name in amounts if (values := columns.numbers(name)) is not None}
    label = columns.find("point")
    is_loose = (
        label is not None and label not in columns.given and sheet.headers[label].key not in roles.RESERVED
    )
    if is_loose and len(set(sheet.words(label or 0))) < len(sheet.lines):
        columns.bind("point", None)  # rooms that hold several points name none
    if columns.find("point") is None and columns.is_free(0) and sheet.is_text(0):
        is_distinct = len(set(sheet.words(0))) == len(sheet.lines)
        if not sheet.titled[0] or (is_distinct and not roles.SCAN.match(sheet.headers[0])):
            columns.bind("point", 0)
    written = columns.labels("point") or [""] * len(sheet.lines)
    if positions is not None and (unplaced := np.isnan(positions.xy).any(axis=1)).any():
        line = sheet.lines[unplaced.argmax()]
        columns.remark(f"no position for {unplaced.sum()} of the points, first on line {line}")
    return dataclasses.replace(
        table,
        points=names.distinct([name or str(row + 1) for row, name in enumerate(written)]),
        positions=positions,
        floors=floors,
        revenue=found.get("revenue"),
        demand=found.get("demand"),
    )


def _by_reading(table: Table, levels: Levels, kind: str, amounts: Iterable[str]) -> Table:
    columns = table.columns
    positions, floors = _positions(columns), _floors(columns)
    pivot = arrangement.pivot(columns, levels, positions, kind)
    found = {name: arrangement.per_point(columns, name, pivot) for name in amounts}
    return dataclasses.replace(
        table,
        points=pivot.points,
        transmitters=pivot.transmitters,
        codes=pivot.levels.codes,
        positions=positions and positions.of_rows(pivot.first),
        floors=floors and tuple(floors[row] for row in pivot.first),
        revenue=found.get("revenue"),
        demand=found.get("demand"),
        _numerals=pivot.levels.numerals,
        _numbers=pivot.levels.numbers,
    )


def _by_transmitter(table: Table) -> Table:
    written = table.columns.labels("transmitter") or ()
    transmitters = names.distinct([name or str(row + 1) for row, name in enumerate(written)])
    codes = np.ascontiguousarray(table.codes.T)
    return dataclasses.replace(table, points=table.transmitters, transmitters=transmitters, codes=codes)


def _positions(columns: Columns) -> Positions | None:
    positions = read_positions(columns, for_map=True)
    return None if positions is None or np.isnan(positions.xy).any(axis=1).all() else positions


def _floors(columns: Columns) -> tuple[str, ...] | None:
    floors = columns.labels("floor")
    return None if floors is None else names.floors_alike(floors)


def _record_signals(columns: Columns, chosen: list[int], levels: Levels, kind: str) -> None:
    groups = [[k] for k in range(len(chosen))] if len(chosen) <= _LISTED else [list(range(len(chosen)))]
    for group in groups:
        codes = levels.codes[:, group]
        heard = levels.numbers[codes[codes >= 0]]
        values = f"{span([heard.min(), heard.max()])}, " * (kind != "coverage") if heard.size else ""
        label = names.listing([columns.sheet.header[chosen[k]] for k in group], 4)
        own = signal_unit(columns, chosen[group[0]]) if len(group) == 1 else None
        units = [own] if own else levels.units
        unit = ", ".join(unit.symbol for unit in units)
        if kind in ("gain", "loss"):
            unit += ", converted to dBm" * any(unit.converts for unit in units)
            unit = unit or ("dB, assumed" if kind == "loss" else "dB or dBm, assumed")
        use = Use(label, "signal", unit, f"{values}heard in {heard.size} of {codes.size}")
        columns.uses.update(dict.fromkeys((chosen[k] for k in group), use))


def _report(table: Table, summary: str, signals: Signals, amounts: Iterable[str]) -> None:
    columns, sheet = table.columns, table.columns.sheet
    notices = {}
    for column, reason in signals.doubted.items():
        # Beside losses and ticks, most records of a survey have cells that could be signals.
        is_record = any(role.match(sheet.headers[column]) for role in roles.BESIDE_SIGNALS)
        if not is_record and not roles.SURVEY_RECORDS.fullmatch(sheet.headers[column].key):
            notices[column] = (
                f"is not read as a transmitter, as {reason}; {columns.flag(column, 'signal')} overrides"
            )
    unwanted: list[Role] = [role for role in (roles.REVENUE, roles.DEMAND) if role.name not in amounts]
    for column, header in enumerate(sheet.headers):
        if any(role.resembles(header) for role in unwanted):
            notices[column] = "is not used: every point counts as one user"
        elif column in notices and any(role.resembles(header) for role in (roles.REVENUE, roles.DEMAND)):
            del notices[column]  # it gets the advice of that role
    columns.report(summary, advice="--columns, --not-heard and --role override", notices=notices)
