"""Whether the mark in 6.000 or 1,234 parts thousands or decimals."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from problems.tables.cells import Number
from problems.tables.sheet import Sheet


def parts_thousands(sheet: Sheet, column: list[Number], fits: Callable[[float], bool]) -> bool | None:
    """The verdict for a column with such numbers, or None if both readings are plausible.

    `fits` says whether a number lies in the plausible range of the column's role.
    """
    doubtful = [number for number in column if number.either_way]
    mark = doubtful[0].mark
    if any(number.mark != mark for number in doubtful):
        return None
    if shown := _shown(column):
        return shown != mark
    as_decimals, as_thousands = (all(fits(scale * float(n.numeral)) for n in doubtful) for scale in (1, 1000))
    if as_decimals != as_thousands:
        return as_thousands
    is_round = any(number.numeral.endswith("0") for number in doubtful)
    if not sheet.delimiter and not is_round and mark == ".":
        return False  # a workbook's own numbers
    # No format writes both 500 and 1.600 for decimals.
    whole = [abs(float(n.numeral)) for n in column if not n.mark and n.numeral.lstrip("+-").isdigit()]
    is_mixed = is_round and any(whole) and max(whole) < 1000
    elsewhere = _shown(filter(None, sheet.written)) if sheet.delimiter else ""
    usual = elsewhere or {";": ",", ",": ".", " ": "."}.get(sheet.delimiter, "")
    if usual == mark:
        return None if is_mixed else False
    return True if elsewhere or is_mixed or (is_round and sheet.delimiter == ",") else None


def is_guess(sheet: Sheet, column: list[Number]) -> bool:
    """Whether numbers that are read as decimals all end in 00, and only the delimiter speaks for decimals."""
    is_round = all(number.numeral.endswith("00") for number in column if number.either_way)
    return is_round and not _shown(filter(None, sheet.written))


def _shown(numbers: Iterable[Number]) -> str:
    """The decimal mark, if the numbers that can be read in one way only agree on it."""
    marks = {number.mark for number in numbers if number.mark and not number.either_way}
    return marks.pop() if len(marks) == 1 else ""
