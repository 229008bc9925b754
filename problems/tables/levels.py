"""The cells of the signal columns: their exact values, and which of them stand for "not heard"."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from bnc import InputError
from exactlp.rationals import Flags, Floats, Indices, rational
from problems.tables import cells, names, roles
from problems.tables.columns import Columns
from problems.tables.headers import parse_header
from problems.tables.sheet import Sheet
from problems.tables.units import Unit, folded

HIGH_MARKERS = (100, 127, 255, 999, 1000)
LOW_MARKERS = (-200, -255, -999, -1000, -9999)
_STRONGEST_DBM = 10  # no receiver reports more
_TITLE_IN_DBM = re.compile(r"(?i)(signal|rssi?|rsrp|level|received|pegel|values?|cells)\b[^;,]*\bdBm\b")


@dataclass(frozen=True, eq=False)
class Texts:
    """What each distinct text of a sheet would mean in a signal column, by `--values` and `--not-heard`."""

    #: "gain", "loss", "linear" or "coverage".
    kind: str
    #: As written, with 1 and 0 for ticks. NaN for any other word.
    numbers: Floats
    #: Blanks, readings past the scanner's range, and the word of `--not-heard`.
    silent: Flags
    #: The number of `--not-heard`, if it gave one. None if they are to be told from the cells.
    markers: list[float] | None

    @classmethod
    def of(cls, sheet: Sheet, kind: str, not_heard: object) -> Texts:
        """Read the sheet's texts as values of this kind."""
        numbers, silent = sheet.numbers.copy(), sheet.blank.copy()
        told = None if not_heard is None else cells.tidy(str(not_heard)).casefold()
        is_word = False
        for code in np.flatnonzero(np.isnan(numbers)).tolist():
            text = sheet.texts[code]
            if cells.tidy(text).casefold() == told:
                silent[code] = is_word = True
            elif kind == "coverage" and (mark := cells.tick(text)):
                numbers[code], silent[code] = mark != "no", False
            elif cells.limit(text) == (">" if kind == "loss" else "<"):
                silent[code] = True
        if told is None or is_word or cells.is_blank(told):
            return cls(kind, numbers, silent, None if told is None or is_word else [])
        return cls(kind, numbers, silent, [float(cells.option_number(not_heard, "--not-heard"))])


@dataclass(frozen=True, eq=False)
class Levels:
    """Cell (i, j) is `numerals[codes[i, j]]`, or not heard where the code is -1. `numbers` are doubles."""

    codes: Indices
    numerals: list[str]
    numbers: Floats
    #: What the file writes for "not heard".
    silence: list[str]
    #: The units that the file states.
    units: list[Unit]


def signal_unit(columns: Columns, column: int) -> Unit | None:
    """The unit that a column states, unless the word is rather part of a name, as in "Tower W"."""
    sheet, unit = columns.sheet, columns.stated_unit(column)
    if columns.has_given_unit(column):
        return unit
    unit = unit or columns.unit_beside(roles.SIGNAL, column)
    if unit is None:
        above = parse_header(sheet.groups[column]) if sheet.groups[column] else None
        return above.unit if above and above.surely_unit and is_level(above.unit) else None
    values = sheet.floats(column)
    if unit.watts:
        most = np.nanmax(values, initial=0) * float(unit.factor)
        return None if np.any(values < 0) or most > 10 ** (_STRONGEST_DBM / 10) else unit
    is_letter = re.search(r"[\W_]([A-Z]|[Ii]n)\)?$", sheet.header[column])
    return None if is_letter else unit


def read_levels(columns: Columns, chosen: list[int], texts: Texts) -> Levels:
    """The chosen columns' cells, converted to dB or dBm unless they are linear."""
    sheet, kind = columns.sheet, texts.kind
    is_linear = kind in ("linear", "coverage")
    column_units = [_checked_unit(columns, column, kind) for column in chosen]
    units = list(dict.fromkeys(column_units))
    if kind == "linear" and len(set(filter(None, units))) > 1:
        raise InputError(f"{sheet.source}: --values linear converts nothing, and the columns' units differ")
    # An entry is a text under a unit, as the same text may mean another level in another column.
    size = len(sheet.texts)
    entries = sheet.codes[:, chosen] + size * np.array(list(map(units.index, column_units)), np.int32)
    counts = np.bincount(entries.ravel(), minlength=size * len(units))
    used = np.flatnonzero(counts)
    entries = (np.cumsum(counts > 0, dtype=np.int32) - 1)[entries]
    codes, counts = used % size, counts[used]
    written = [sheet.written[code] for code in codes.tolist()]
    unit_of = [(number and number.unit) or units[k] for number, k in zip(written, used // size, strict=True)]
    numbers, silent = texts.numbers[codes], texts.silent[codes]

    def refuse(faulty: Flags, cause: str) -> None:
        if faulty.any():
            row, column = np.argwhere(faulty[entries])[0]
            raise sheet.error(row, chosen[column], cause)

    refuse(
        np.isnan(numbers) & ~silent,
        "is not a number within the limits; if it stands for no signal, say so with --not-heard, "
        "and if the column holds no signals, use --columns",
    )
    if kind == "coverage":
        _settle_crosses(columns, [sheet.texts[code] for code in codes], numbers)
    in_watts = np.array([bool(unit and unit.watts) and not is_linear for unit in unit_of])
    markers = texts.markers
    if markers is None:
        found, where = np.unique(numbers[~silent & ~in_watts], return_inverse=True)
        markers = _markers(found, np.bincount(where, counts[~silent & ~in_watts]).astype(float), kind)
    heard = ~silent & ~np.isin(numbers, markers) & ~((in_watts | is_linear) & (numbers == 0))
    numerals = [number.numeral if number else "1" for number in written]
    if not is_linear:
        refuse(np.array([not is_level(unit) for unit in unit_of]), "is not in dB, dBm or watts")
        refuse(heard & in_watts & (numbers < 0), "is negative, so it is not in watts")
        for entry in np.flatnonzero(heard).tolist():
            if (unit := unit_of[entry]) and unit.converts:
                exact = unit.convert(rational(numerals[entry]))
                numerals[entry], numbers[entry] = str(exact), float(exact)
    for faulty, cause in _faults(numbers, heard, kind):
        refuse(faulty, cause)

    words = dict.fromkeys(names.shortened(sheet.texts[code].strip(), 16) for code in codes[silent].tolist())
    silence = [f"{marker:g}" for marker in markers] + ["0"] * bool(is_linear or in_watts.any())
    stated = list(dict.fromkeys(filter(None, unit_of)))
    if not stated and kind == "gain" and any(_TITLE_IN_DBM.search(folded(t[:500])) for t in sheet.titles):
        stated = [Unit("dBm", "power")]
    return Levels(
        codes=np.where(heard, np.cumsum(heard) - 1, -1).astype(np.int32)[entries],
        numerals=[numerals[entry] for entry in np.flatnonzero(heard).tolist()],
        numbers=numbers[heard],
        silence=[*silence, *(word or "a blank" for word in list(words)[:6])],
        units=stated,
    )


def is_level(unit: Unit | None) -> bool:
    """Whether a signal in decibels can have this unit."""
    return unit is None or unit.quantity in ("power", "ratio")


def _checked_unit(columns: Columns, column: int, kind: str) -> Unit | None:
    unit, unknown = signal_unit(columns, column), columns.sheet.headers[column].unknown
    if kind in ("linear", "coverage"):
        return unit
    # Anything else in brackets is part of a name, as in "AP1 (lobby)".
    if unit is None and re.fullmatch(r"dB\S{1,8}|[munµ]?V(/m)?|[munµ]?W/\S+", unknown):
        cause = f"{unknown!r} is not a known unit"
    elif unit and not is_level(unit):
        cause = f"{unit.symbol} cannot be converted to dB or dBm"
    else:
        return unit
    raise InputError(
        f"{columns.sheet.source}: column {columns.sheet.label(column)}: {cause}; say what it holds, as in "
        f"{columns.flag(column, 'signal (dBm)')}, or leave it out with {columns.flag(column, 'ignore')}"
    )


def _settle_crosses(columns: Columns, texts: list[str], numbers: Floats) -> None:
    """Beside ticks, a ballot cross says no. So does an x, if nothing else could say no."""
    marks = [cells.tick(text) if number == 1 else None for text, number in zip(texts, numbers, strict=True)]
    has_ticks = any(
        number == 1 and mark in (None, "yes") for mark, number in zip(marks, numbers, strict=True)
    )
    noes = {
        "cross": has_ticks or "x" in marks,
        "x": has_ticks and bool(np.all(numbers == 1)) and "cross" not in marks,
    }
    for entry, mark in enumerate(marks):
        if noes.get(str(mark)):
            numbers[entry] = 0
    for meaning, value in (("covered", 1), ("not covered", 0)):
        said = [t.strip() for t, n in zip(texts, numbers, strict=True) if n == value and cells.tick(t)]
        if said:
            columns.remark(f"{' or '.join(dict.fromkeys(said))} means {meaning}")


def _faults(numbers: Floats, heard: Flags, kind: str) -> list[tuple[Flags, str]]:
    if kind == "coverage":
        return [(heard & (numbers != 1), "is neither 0 nor 1; levels need --threshold")]
    if kind == "linear":
        return [(heard & (numbers < 0), "is negative, so no linear gain; see --values and --not-heard")]
    gains = -numbers if kind == "loss" else numbers
    too_strong = heard & (gains >= 60) & np.any(heard & (gains < -20))
    return [
        (too_strong, "is far stronger than a signal can be; if it means no signal, say so with --not-heard"),
        (heard & (np.abs(gains) > 3000), "is past the limit of 3000 dB; see --not-heard"),
    ]


def _markers(values: Floats, counts: Floats, kind: str) -> list[float]:
    """The values that stand for no signal, given the distinct `values`, ascending, and their counts."""
    if kind == "loss":
        return [0.0 - marker for marker in _markers(-values[::-1], counts[::-1], "gain")]
    if kind != "gain":
        return []
    real = np.ones(len(values), dtype=bool)
    for top in range(len(values) - 1, 0, -1):
        value, below = values[top], values[top - 1]
        is_customary = value in HIGH_MARKERS and below < value - 50
        is_common = value >= 0 and below <= -10 and counts[top] >= max(10, counts.max())
        if not (is_customary or is_common or (value == 0 and _is_zero_apart(values[: top + 1], counts))):
            break
        real[top] = False
    if real.sum() > 1 and values[0] in LOW_MARKERS and values[1] >= values[0] + 40:
        real[0] = False
    elif real.sum() > 1:
        # A filler such as -105 lies at the weak end, and is far more common than the readings beside it.
        peak = int(np.argmax(counts * real * (values <= -95)))
        others = np.delete(counts * real, peak)
        weakest = values[peak] <= -95 and counts[:peak].sum() <= 0.02 * others.sum()
        customary = peak == 0 and values[peak] in (-105, -200) and counts[peak] >= max(2, others.max())
        beside = np.delete(counts * (values <= values[peak] + 5), peak).max()
        spike = (
            counts[peak] >= max(20, 10 * beside, 2 * others.max())
            and real.sum() >= 10
            and values[peak] % 1 == 0
        )
        real[peak] = not (weakest and (customary or spike))
    return list((values[~real] + 0.0).tolist())


def _is_zero_apart(values: Floats, counts: Floats) -> bool:
    """Whether 0, the last of the values, lies far from all readings, or from all but a few strong ones."""
    zeros, counts = counts[len(values) - 1], counts[: len(values) - 1]
    strong = counts[values[:-1] > -15].sum()
    return bool(not strong or (zeros > strong and 2 * counts[values[:-1] <= -40].sum() > counts.sum()))
