"""Which columns of a sheet hold signals."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from bnc import InputError
from exactlp.rationals import Floats
from problems.tables import names, roles
from problems.tables.columns import Columns, named_columns
from problems.tables.levels import HIGH_MARKERS, LOW_MARKERS, Texts, is_level, signal_unit
from problems.tables.metadata import is_measure, metadata_columns

_WEAKEST_DB = -400
_FILLERS = {"gain": HIGH_MARKERS + LOW_MARKERS, "loss": (999, 1000, 9999), "linear": (), "coverage": ()}


@dataclass
class Signals:
    """The `chosen` columns, and the reason for each `doubted` one, whose cells could be signals too."""

    chosen: list[int]
    doubted: dict[int, str] = field(default_factory=dict)


def matching_columns(columns: Columns, globs: str) -> list[int]:
    """The columns that `--columns` asks for: headers, globs or ranges of positions, between commas."""
    sheet, found = columns.sheet, set()
    folded = [name.casefold() for name in sheet.header]
    for glob in [globs] if globs.casefold() in folded else globs.split(","):
        hits = named_columns(sheet, glob)
        if glob.strip().casefold() not in folded and set(glob) & set("*?["):
            hits = [column for column in hits if sheet.headers[column].key not in roles.RESERVED]
        if not hits:
            raise InputError(
                f"{sheet.source}: --columns {glob.strip()!r} matches none of: {names.listing(sheet.header)}"
            )
        found.update(hits)
    return sorted(column for column in found if columns.given.get(column, "signal") == "signal")


def signal_columns(columns: Columns, texts: Texts) -> Signals:
    """The columns whose headers and cells fit a transmitter, and those that are numbered like them."""
    sheet, kind = columns.sheet, texts.kind
    free = [column for column in range(len(sheet.header)) if columns.is_free(column)]
    readings = {column: _readings(columns, column, texts) for column in free}
    verdicts = {column: _looks_like(readings[column], kind, sheet.titled[column]) for column in free}
    others = metadata_columns(sheet.headers) | {c for c in free if _has_other_unit(columns, c, kind)}
    if kind != "gain" and roles.POINT.match(sheet.headers[0]):
        others.add(0)  # the numbers of rooms or houses
    doubted = {column: "its header names something else" for column in others if verdicts.get(column)}
    candidates = [column for column in free if column not in others]
    for column in candidates:
        if kind == "gain" and readings[column] is None and re.match(r"\s*-[0-9]{2}", sheet.words(column)[0]):
            doubted[column] = "most of its cells are no numbers"
    kin = {column: names.family(sheet.header[column]) for column in candidates}
    sizes = Counter(kin.values())
    sure = {
        column: values
        for column in candidates
        if verdicts[column] and (values := readings[column]) is not None
    }
    loners = [column for column in sure if not kin[column] or sizes[kin[column]] < 2]
    for test in (_unlike_in_name, _unlike_in_range, _unlike_in_digits, _coordinates, _summaries):
        for column, reason in test(columns, sure, [c for c in loners if c in sure], kind).items():
            doubted[column] = reason
            del sure[column]
    given = [column for column, role in columns.given.items() if role == "signal"]
    if not sure and not given:
        return Signals([], doubted)
    if kind == "loss":
        _refuse_outliers(columns, sure, [column for column in loners if column in sure])

    families = {kin[column] for column in sure} - {None}
    has_zeros = kind == "linear" or any(np.any(values == 0) for values in sure.values())
    taken, has_header = {*sure, *given}, any(sheet.titled)
    for column in candidates:
        values = readings[column]
        is_named = sheet.titled[column] or (not has_header and column + 1 < len(sheet.header))
        is_never_heard = values is not None and not values.any() and is_named
        if is_never_heard and values is not None and len(values):
            is_never_heard = has_zeros and sheet.titled[column]
        # One bad cell must not turn a site into a column that is left out.
        cells = texts.numbers[sheet.codes[:, column]]
        is_spoiled = kind == "coverage" and sheet.titled[column] and np.isin(cells, (0, 1)).mean() > 0.6
        if (column not in doubted or values is None) and (
            kin[column] in families or is_never_heard or is_spoiled
        ):
            taken.add(column)
    return Signals(sorted(taken), doubted)


def _readings(columns: Columns, column: int, texts: Texts) -> Floats | None:
    """A column's numbers, but for fillers, and with watts in dBm. None for a column of words."""
    sheet = columns.sheet
    codes = sheet.codes[:, column]
    codes = codes[~texts.silent[codes]]
    values = texts.numbers[codes]
    words = np.isnan(values)
    if words.any():
        # A few numbers among one or two repeated words are a weak transmitter.
        is_weak = sheet.titled[column] and not words.all() and len(np.unique(codes[words])) <= 2
        if 2 * words.sum() > len(values) and not is_weak:
            return None
    values = values[~words & ~np.isin(values, (*_FILLERS[texts.kind], *(texts.markers or ())))]
    if texts.kind == "gain" and len(values) and values.min() >= 0:
        number = sheet.written[codes[~words][0]]
        unit = (number and number.unit) or signal_unit(columns, column)
        if unit and unit.watts:
            return np.asarray(10 * np.log10(values[values > 0] * float(unit.factor)))
    return values


def _looks_like(values: Floats | None, kind: str, titled: bool) -> bool:
    if values is None or not len(values):
        return False
    if kind == "coverage":
        return bool(np.isin(values, (0, 1)).all())
    if not values.any():
        return False
    if kind == "linear":
        return bool(np.median(values) >= 0 and (titled or np.any(values % 1) or values.max() <= 1))
    levels = values[values != 0] * (-1 if kind == "loss" else 1)
    if kind == "loss" and len(levels) > 3 and np.all(np.diff(levels) == -1):
        return False  # a row counter
    plausible = (levels < 0) & (levels >= _WEAKEST_DB)
    if titled and kind == "gain":
        return bool(plausible.mean() > 0.5)
    return bool(plausible.mean() > 0.6 and levels.min() <= -10)


def _has_other_unit(columns: Columns, column: int, kind: str) -> bool:
    unit = signal_unit(columns, column)
    if unit is None or is_level(unit):
        return False
    return kind != "linear" or unit.quantity not in ("share", "field strength")


# Each of these tests returns the columns that it rules out among the `sure` ones, with the reason. The
# `loners` are not numbered like any other column.


def _unlike_in_name(
    columns: Columns, sure: dict[int, Floats], loners: list[int], kind: str
) -> dict[int, str]:
    bare = [column for column in loners if is_measure(columns.sheet.headers[column])]
    return dict.fromkeys(bare, "its header names no transmitter") if len(sure) - len(bare) >= 2 else {}


def _unlike_in_range(
    columns: Columns, sure: dict[int, Floats], loners: list[int], kind: str
) -> dict[int, str]:
    if kind == "coverage" or len(sure) < (3 if kind == "gain" else 2):
        return {}
    medians = {column: float(np.median(np.abs(values[values != 0]))) for column, values in sure.items()}
    if kind == "linear":
        is_small = np.median(list(medians.values())) < 1e-3 or min(medians.values()) < 1e-6
        return {c: "its values are far above the gains" for c in loners if is_small and medians[c] >= 1}
    usual = [median for median in medians.values() if 50 <= median <= 250]
    if len(usual) < (2 if kind == "gain" else 1):
        return {}
    if kind == "gain":
        return {c: "its values are too near 0 dB" for c in loners if medians[c] < 15}
    odd = {c: np.mean((sure[c] != 0) & ((sure[c] < 20) | (sure[c] > 300))) for c in loners}
    return {c: "many of its values lie outside 20 to 300 dB" for c, share in odd.items() if share >= 0.2}


def _unlike_in_digits(
    columns: Columns, sure: dict[int, Floats], loners: list[int], kind: str
) -> dict[int, str]:
    """Among whole dB, a few columns of long decimals are longitudes or sensor readings."""
    if kind not in ("gain", "loss"):
        return {}
    whole = {column for column, values in sure.items() if not np.any(values % 1)}
    odd = [c for c in loners if np.mean(np.abs(sure[c] * 1000 - np.round(sure[c] * 1000)) > 1e-6) > 0.8]
    odd = [column for column in odd if signal_unit(columns, column) is None]
    if len(whole) + len(odd) < len(sure) or len(whole) < 2 * len(odd):
        odd = []
    numbered = sure.keys() - loners
    if kind == "gain" and len(numbered) >= max(5, 0.6 * len(sure)) and numbered <= whole:
        odd += [c for c in loners if np.mean(sure[c] % 1 > 0) > 0.5 and signal_unit(columns, c) is None]
    return dict.fromkeys(odd, "it has decimals, and the signals have none")


def _coordinates(columns: Columns, sure: dict[int, Floats], loners: list[int], kind: str) -> dict[int, str]:
    """Degrees differ only in their later decimals, where signals differ by whole dB."""
    spreads = {column: np.ptp(values) for column, values in sure.items() if len(np.unique(values)) >= 3}
    if kind not in ("gain", "loss") or max(spreads.values(), default=0) < 5:
        return {}
    steady = [column for column in loners if spreads.get(column, 1) < 0.3]
    fine = [column for column in steady if not np.allclose(sure[column], sure[column].round(2), 0, 1e-9)]
    return dict.fromkeys(fine, "its values differ only in their decimals, as coordinates do")


def _summaries(columns: Columns, sure: dict[int, Floats], loners: list[int], kind: str) -> dict[int, str]:
    """A column that repeats the best signal of each row, whichever transmitter has it."""
    sheet = columns.sheet
    if kind == "coverage" or len(sure) < 3 or len(sheet.lines) < 3 or not loners:
        return {}
    order = list(sure)
    cells = sheet.numbers[sheet.codes[:2000, order]] * (-1 if kind == "loss" else 1)
    cells[~(cells < (np.inf if kind == "linear" else 0))] = -np.inf
    cells = cells[np.isfinite(cells).any(axis=1)]
    is_best = cells == cells.max(axis=1, keepdims=True)
    always = np.flatnonzero(is_best.all(axis=0))
    if len(always) != 1 or order[always[0]] not in loners or len(np.unique(cells[:, always[0]])) < 3:
        return {}
    return (
        {order[always[0]]: "it repeats the best signal of each row"} if is_best.sum(axis=1).min() > 1 else {}
    )


def _refuse_outliers(columns: Columns, sure: dict[int, Floats], loners: list[int]) -> None:
    """Head counts and heights are positive as losses are, so a column unlike the rest is not guessed at."""
    sheet = columns.sheet
    stating = {c for c in sure if signal_unit(columns, c) or "loss" in sheet.headers[c].key}
    least = {column: values[values != 0].min() for column, values in sure.items()}
    for column in loners:
        if column in stating or len(sure) < 3:
            continue
        if len(stating) >= max(2, len(sure) / 2):
            cause = "its header does not say so, as the others do"
        elif np.median(sure[column]) <= min(value for c, value in least.items() if c != column) - 30:
            cause = "its values lie far below those of the others"
        else:
            continue
        raise InputError(
            f"{sheet.source}: the column {sheet.label(column)!r} may be a transmitter, but {cause}; "
            f"say {columns.flag(column, 'signal')} or {columns.flag(column, 'ignore')}"
        )
