"""Which columns of a sheet hold signals, and which values stand for "not heard"."""

from __future__ import annotations

import fnmatch
import re
from collections import Counter

import numpy as np

from bnc import InputError
from exactlp.rationals import Floats
from problems.tables import names
from problems.tables.sheet import Sheet

_HIGH_MARKERS = (100, 127, 255, 999, 1000)
_LOW_MARKERS = (-200, -255, -999, -1000, -9999)
_WEAKEST_DB = -400


def matching_columns(sheet: Sheet, globs: str) -> list[int]:
    """The columns that `--columns` asks for: globs, or ranges of positions, between commas."""
    folded = [name.casefold() for name in sheet.header]
    found: set[int] = set()
    for glob in [globs] if globs.casefold() in folded else globs.split(","):
        glob = glob.strip().casefold()
        hits = [column for column, name in enumerate(folded) if name == glob]
        hits = hits or [
            column
            for column, name in enumerate(folded)
            if fnmatch.fnmatchcase(name, glob) and names.key(name) not in names.RESERVED
        ]
        if not hits and (span := re.fullmatch(r"([0-9]{1,9})(?:[-:]([0-9]{1,9}))?", glob)):
            first, last = int(span[1]), int(span[2] or span[1])
            hits = list(range(first - 1, last)) if first >= 1 and last <= len(folded) else []
        if not hits:
            raise InputError(
                f"{sheet.source}: --columns {glob!r} matches none of: {names.listing(sheet.header)}"
            )
        found.update(hits)
    return sorted(found)


def signal_columns(sheet: Sheet, kind: str, not_heard: list[float]) -> list[int]:
    """The columns whose cells look like values of this kind, and those that are numbered like them."""
    candidates = [column for column, name in enumerate(sheet.header) if not names.is_metadata(name)]
    verdicts = {column: _looks_like(sheet, column, kind, not_heard) for column in candidates}
    sure = [column for column in candidates if verdicts[column]]
    sure = _without_coordinates(sheet, sure) if kind in ("gain", "loss") else sure
    if not sure:
        return []
    kin = {column: names.family(sheet.header[column]) for column in candidates}
    families = Counter(kin[column] for column in sure if kin[column])
    if kind == "gain" and families.total() >= max(5, 0.6 * len(sure)):
        sure = _like_the_numbered(sheet, sure, [column for column in sure if kin[column]])
    silent = [column for column in candidates if verdicts[column] is None]
    strays = [column for column in candidates if kin[column] in families]
    taken = {*sure, *strays, *silent}
    if kind == "coverage":  # one bad cell must not turn a site into a column that is left out
        taken.update(column for column in candidates if sheet.titled[column] and _mostly_flags(sheet, column))
    return sorted(taken)


def _looks_like(sheet: Sheet, column: int, kind: str, not_heard: list[float]) -> bool | None:
    """True or False by the column's cells; None for a transmitter that is never heard."""
    codes = sheet.codes[:, column]
    values = sheet.numbers[codes[~sheet.blank[codes]]]
    if not len(values):
        return None if sheet.titled[column] or column + 1 < len(sheet.header) else False
    if 2 * np.isnan(values).sum() > len(values):
        return False
    values = values[~np.isnan(values)]
    if kind == "coverage":
        return bool(np.isin(values, (0, 1, *not_heard)).all())
    markers = {"gain": _HIGH_MARKERS + _LOW_MARKERS, "loss": (999, 1000, 9999), "linear": ()}[kind]
    heard = values[~np.isin(values, (*markers, *not_heard))]
    if not len(heard):
        return None
    if not heard.any():
        return None if kind == "linear" and sheet.titled[column] else False
    if kind == "linear":
        return bool(np.median(heard) >= 0 and (sheet.titled[column] or np.any(heard % 1) or heard.max() <= 1))
    levels = heard[heard != 0] * (-1 if kind == "loss" else 1)
    if kind == "loss" and len(levels) > 3 and np.all(np.diff(levels) == -1):
        return False  # a row counter
    plausible = (levels < 0) & (levels >= _WEAKEST_DB)
    if sheet.titled[column] and kind == "gain":
        return bool(plausible.mean() > 0.5)
    return bool(plausible.mean() > 0.6 and levels.min() <= -10)


def _like_the_numbered(sheet: Sheet, columns: list[int], numbered: list[int]) -> list[int]:
    """Beside many numbered access points, another column must read as they do: no basement, no compass."""
    whole = not any(np.any(sheet.floats(column) % 1 > 0) for column in numbered)

    def alike(values: Floats) -> bool:
        return bool(np.nanmin(values) <= -10 and not (whole and np.mean(values % 1 > 0) > 0.5))

    return [column for column in columns if column in numbered or alike(sheet.floats(column))]


def _mostly_flags(sheet: Sheet, column: int) -> bool:
    return bool(np.isin(sheet.floats(column), (0, 1)).mean() > 0.6)


def _without_coordinates(sheet: Sheet, columns: list[int]) -> list[int]:
    """Among whole dB, a few columns of long decimals are longitudes or sensor readings."""
    whole, fine = 0, set()
    for column in columns:
        values = sheet.floats(column)
        values = values[~np.isnan(values)]
        whole += not np.any(values % 1)
        if np.mean(np.abs(values * 1000 - np.round(values * 1000)) > 1e-6) > 0.8:
            fine.add(column)
    if whole + len(fine) == len(columns) and whole >= 2 * len(fine):
        return [column for column in columns if column not in fine]
    return columns


def not_heard_markers(values: Floats, counts: Floats, kind: str) -> list[float]:
    """The values that stand for no signal, given the distinct `values`, ascending, and their counts."""
    if kind == "loss":
        return [0.0 - marker for marker in _markers(-values[::-1], counts[::-1])]
    return _markers(values, counts) if kind == "gain" else []


def _markers(values: Floats, counts: Floats) -> list[float]:
    real = np.ones(len(values), dtype=bool)
    if len(values) > 1 and values[-1] in _HIGH_MARKERS and values[-2] < values[-1] - 50:
        real[-1] = False
    elif len(values) > 1 and values[-1] >= 0 and values[-2] <= -10 and counts[-1] >= max(10, counts.max()):
        real[-1] = False  # 0 or 1, far above every reading and more common than any
    elif len(values) >= 10 and values[-1] == 0 and values[-2] <= -20 and counts[-1] >= 3:
        real[-1] = False
    if real.sum() > 1 and values[0] in _LOW_MARKERS and values[1] >= values[0] + 40:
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
    return list(values[~real].tolist())
