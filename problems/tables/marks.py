"""Whether the mark in 6.000 or 1,234 parts thousands or decimals."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np

from bnc import Notice
from exactlp.rationals import rational
from problems.tables.cells import Number
from problems.tables.roles import Role
from problems.tables.sheet import Sheet
from problems.tables.units import Unit

#: The decimal mark that usually goes with a delimiter.
_USUAL = {";": ",", ",": ".", " ": "."}


def thousands_mark(sheet: Sheet, column: int, role: Role, unit: Unit | None, decimal: str | None) -> str:
    """The mark that parts thousands in those numbers of the column that can be read either way, if any.

    `decimal` is the value of `--decimal`. Raises `InputError` if both readings are plausible.
    """
    codes, rows = np.unique(sheet.codes[:, column], return_index=True)
    written = {int(rows[at]): number for at in np.argsort(rows) if (number := sheet.written[codes[at]])}
    doubtful = {row: number for row, number in written.items() if number.either_way}
    if not doubtful:
        return ""
    if decimal:
        return "," if decimal in (".", "point") else "."
    row, first = next(iter(doubtful.items()))
    as_decimals, as_thousands = (
        all(_fits(n, scale, role, unit) for n in doubtful.values()) for scale in (1, 1000)
    )
    shown = _shown(written.values())
    is_sure = False
    if any(number.mark != first.mark for number in doubtful.values()):
        verdict = None
    elif shown or as_decimals != as_thousands:
        verdict, is_sure = shown != first.mark if shown else as_thousands, True
    else:
        verdict, is_sure = _by_custom(sheet, list(written.values()), list(doubtful.values()))
    same, other = ("point", "comma") if first.mark == "." else ("comma", "point")
    if verdict is None:
        raise sheet.error(
            row,
            column,
            f"may hold a decimal {same} or a thousands separator; say --decimal {same} for the first, "
            f"or --decimal {other} for the second",
        )
    if verdict:
        told = f"is read with a thousands separator (--decimal {same} overrides)"
    else:
        told = f"is read with a decimal {same}; if that parts thousands, say --decimal {other}"
    if verdict or (as_thousands and not is_sure):
        warnings.warn(str(sheet.error(row, column, told)), Notice, stacklevel=2)
    return first.mark if verdict else ""


def _fits(number: Number, scale: int, role: Role, unit: Unit | None) -> bool:
    value, unit = scale * rational(number.numeral), number.unit or unit
    if unit and unit.watts and value <= 0:
        return False
    return bool(role.low <= (unit.convert(value) if unit else value) <= role.high)


def _by_custom(sheet: Sheet, column: list[Number], doubtful: list[Number]) -> tuple[bool | None, bool]:
    """Whether the mark parts thousands, by the rest of the file, or None; and whether that is sure."""
    mark, numerals = doubtful[0].mark, [number.numeral for number in doubtful]
    is_round = any(numeral.endswith("0") for numeral in numerals)
    if not sheet.delimiter and not is_round and mark == ".":
        return False, True  # a workbook's own numbers
    # No format writes both 500 and 1.600 for decimals.
    whole = [abs(float(n.numeral)) for n in column if not n.mark and n.numeral.lstrip("+-").isdigit()]
    is_mixed = is_round and any(whole) and max(whole) < 1000
    elsewhere = _shown(filter(None, sheet.written)) if sheet.delimiter else ""
    usual = elsewhere or _USUAL.get(sheet.delimiter, "")
    if usual == mark:
        is_suspect = all(numeral.endswith("00") for numeral in numerals)
        is_suspect = is_suspect and (not elsewhere or any(numeral.endswith("000") for numeral in numerals))
        return None if is_mixed else False, not is_suspect
    if elsewhere or is_mixed or (is_round and sheet.delimiter == ","):
        return True, True
    # Prices and counts are round, and measurements are not.
    is_measured = mark == "." and 2 * sum(numeral.endswith("0") for numeral in numerals) < len(numerals)
    return False if is_measured and (not usual or len(numerals) >= 10) else None, False


def _shown(numbers: Iterable[Number]) -> str:
    """The decimal mark, if the numbers that can be read in one way only agree on it."""
    marks = {number.mark for number in numbers if number.mark and not number.either_way}
    return marks.pop() if len(marks) == 1 else ""
