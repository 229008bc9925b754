"""A table with a row for each test point and a column for each transmitter."""

from __future__ import annotations

import os
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bnc import InputError, Notice
from exactlp.rationals import Flags, Floats, Indices, Rational, nearest_float, rational
from problems.tables import cells, names, signals
from problems.tables.sheet import Sheet, read_sheet

KINDS = ("gain", "loss", "linear", "coverage")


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
    xy: Floats | None  # points x 2; NaN where a survey lacks a position
    floors: tuple[str, ...] | None
    revenue: tuple[Rational, ...] | None
    demand: tuple[Rational, ...] | None
    _numerals: list[str]
    _numbers: Floats
    _sign: int
    _offset: Rational

    @property
    def heard(self) -> Flags:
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
) -> Table:
    """Read a survey or a table of gains, and say in one `bnc.Notice` how it was read.

    `columns` holds globs or ranges of positions, between commas. `not_heard` is the value that stands
    for no signal, or "none"; blanks always do. `values` is "gain" or "loss" (dB), "linear", or
    "coverage" (0 and 1). With `measured_at`, cells are levels in dBm at that transmit power.
    """
    if values not in KINDS:
        raise InputError(f"--values must be one of {', '.join(KINDS)}, not {values!r}")
    if measured_at is not None and values != "gain":
        raise InputError(f"--measured-at is for signal levels in dBm, not for {values} values")
    offset = cells.option_number(0 if measured_at is None else measured_at, "--measured-at")
    markers = []
    if not_heard is not None and not cells.is_blank(str(not_heard)):
        markers = [float(cells.option_number(not_heard, "--not-heard"))]

    sheet = read_sheet(path)
    chosen = signals.matching_columns(sheet, columns) if columns else _detect(sheet, values, markers)
    codes = sheet.codes[:, chosen]
    counts = np.bincount(codes.ravel(), minlength=len(sheet.texts))
    numeric = (counts > 0) & ~np.isnan(sheet.numbers)
    if not_heard is None:
        found, where = np.unique(sheet.numbers[numeric], return_inverse=True)
        markers = signals.not_heard_markers(found, np.bincount(where, counts[numeric]).astype(float), values)
    heard = numeric & ~np.isin(sheet.numbers, markers)
    _check_cells(sheet, chosen, values, (counts > 0) & ~numeric & ~sheet.blank, heard)
    linear = values in ("linear", "coverage")
    if linear:
        heard &= sheet.numbers != 0

    labels = [sheet.header[column] for column in chosen]
    roles = {role: sheet.find(role) for role in ("point", "x", "y", "floor", "revenue", "demand")}
    used = {role: column for role, column in roles.items() if column is not None and column not in chosen}
    table = Table(
        source=sheet.source,
        points=_point_names(sheet, used.get("point")),
        transmitters=names.distinct(labels),
        codes=np.where(heard, np.cumsum(heard) - 1, -1).astype(np.int32)[codes],
        linear=linear,
        xy=_positions(sheet, used.get("x"), used.get("y")),
        floors=tuple(sheet.words(used["floor"])) if "floor" in used else None,
        revenue=tuple(sheet.amounts(used["revenue"])) if "revenue" in used else None,
        demand=tuple(sheet.amounts(used["demand"])) if "demand" in used else None,
        _numerals=[str(sheet.numerals[code]) for code in np.flatnonzero(heard).tolist()],
        _numbers=sheet.numbers[heard],
        _sign=-1 if values == "loss" else 1,
        _offset=offset,
    )
    silence = [f"{marker:g}" for marker in markers] + ["0"] * linear + ["a blank"] * any(counts[sheet.blank])
    warnings.warn(_account(sheet, chosen, set(used.values()), silence, table.xy), Notice, stacklevel=2)
    return table


def _detect(sheet: Sheet, kind: str, markers: list[float]) -> list[int]:
    if kind == "coverage" and signals.signal_columns(sheet, "gain", markers):
        raise InputError(
            f"{sheet.source}: the cells are signal levels, not 0 and 1; "
            "say with --threshold DBM from which level a point is covered"
        )
    if chosen := signals.signal_columns(sheet, kind, markers):
        return chosen
    wanted, advice = {
        "gain": ("gains or levels in dB, which are negative", "--values loss or --values linear"),
        "loss": ("losses in dB, which are positive", "--values gain or --values linear"),
        "linear": ("linear gains", "--values gain or --values loss"),
        "coverage": ("only 0 and 1", "--threshold"),
    }[kind]
    if kind == "gain" and signals.signal_columns(sheet, "coverage", markers):
        advice = "--values linear (a 0/1 coverage table takes no --threshold)"
    raise InputError(
        f"{sheet.source}: no column holds {wanted} (columns: {names.listing(sheet.header)}); "
        f"name the columns with --columns, or say what the cells are with {advice}"
    )


def _check_cells(sheet: Sheet, chosen: list[int], kind: str, words: Flags, heard: Flags) -> None:
    numbers = sheet.numbers
    faults = [(words, "is not a number within the limits; if the column holds no signals, use --columns")]
    if kind == "coverage":
        faults.append(
            (heard & (numbers != 0) & (numbers != 1), "is neither 0 nor 1; levels need --threshold")
        )
    elif kind == "linear":
        faults.append((heard & (numbers < 0), "is negative, so no linear gain; see --values and --not-heard"))
    else:
        gains = -numbers if kind == "loss" else numbers
        if np.any(heard & (gains < -20)):
            cause = "is far stronger than a signal can be; if it means no signal, say so with --not-heard"
            faults.append((heard & (gains >= 60), cause))
        faults.append((heard & (np.abs(gains) > 3000), "is past the limit of 3000 dB; see --not-heard"))
    for faulty, cause in faults:
        if faulty.any():
            row, column = np.argwhere(faulty[sheet.codes[:, chosen]])[0]
            raise sheet.error(row, chosen[column], cause)


def _point_names(sheet: Sheet, column: int | None) -> tuple[str, ...]:
    if column is None and not sheet.titled[0] and np.isnan(sheet.floats(0)).all():
        column = None if sheet.blank[sheet.codes[:, 0]].all() else 0  # row names, under an empty corner
    written = [""] * len(sheet.lines) if column is None else sheet.words(column)
    return names.distinct([name or str(row + 1) for row, name in enumerate(written)])


def _positions(sheet: Sheet, x: int | None, y: int | None) -> Floats | None:
    if x is None or y is None:
        return None
    xy = np.column_stack([sheet.floats(x), sheet.floats(y)])
    return None if np.isnan(xy).any(axis=1).all() else xy


def _account(sheet: Sheet, chosen: list[int], used: set[int], silence: list[str], xy: Floats | None) -> str:
    labels, known = [sheet.header[column] for column in chosen], used.union(chosen)
    left = [name for column, name in enumerate(sheet.header) if column not in known]
    parts = [f"{len(sheet.lines)} points, signals in {len(labels)} columns ({names.listing(labels)})"]
    if left:
        parts.append(f"left out: {names.listing(left, 16)}")
    if xy is not None and (unplaced := np.isnan(xy).any(axis=1)).any():
        parts.append(
            f"no position for {unplaced.sum()} of the points, first on line {sheet.lines[unplaced.argmax()]}"
        )
    if len(set(labels)) < len(labels):
        parts.append("repeated column names are numbered")
    parts.append(f'{" or ".join(silence) or "no value"} means "not heard"')
    return f"{sheet.source}: {'; '.join(parts)} (--columns and --not-heard override)"
