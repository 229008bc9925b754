"""Radio tables: a row for each bandwidth and modulation, as a spreadsheet saves them, or as JSON."""

from __future__ import annotations

import os
import re
from fractions import Fraction

from bnc import InputError
from bnc.io import read_text
from problems.broadband.formats import json_format
from problems.broadband.formats.draft import at
from problems.broadband.network import Option, exact_number
from problems.tables import cells, names
from problems.tables.sheet import Sheet, read_sheet

_HEADERS = {
    "bandwidth": ("bandwidth", "channel", "bw"),
    "cost": ("cost", "price"),
    "modulation": ("modulation", "scheme"),
    "capacity": ("capacity", "throughput"),
    "probability": ("probability", "availability", "reliability"),
    "bits": ("bits",),
}
_UNITS = {
    "bandwidth": r"\s*mhz$",
    "capacity": r"\s*mb(it)?[/p]s$",
    "probability": r"\s*%$",
    "cost": r"\s*[$€£]\s*",
}
_KEYING = {"bpsk": 1, "qpsk": 2}


def read_radio(path: str | os.PathLike[str]) -> tuple[Option, ...]:
    """The options in a table with the columns bandwidth, cost, modulation, capacity and probability.

    Without a capacity column it is the bandwidth times the bits per symbol, which come from a column
    `bits` or from the modulation's name. A JSON file holds a list of options, alone or under "radio".
    """
    text = read_text(path)
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        with at(path):
            content = json_format.parsed(text)
            return json_format.options_of(
                content.get("radio") if isinstance(content, dict) else content, "radio"
            )
    sheet = read_sheet(path)
    columns = _columns(sheet)
    options = []
    for row, line in enumerate(sheet.lines):
        numbers = {
            role: _number(sheet, row, column, role)
            for role, column in columns.items()
            if role != "modulation"
        }
        modulation = sheet.words(columns["modulation"])[row] if "modulation" in columns else None
        bits = numbers.pop("bits", None)
        with at(f"{path}: line {line}"):
            if "capacity" not in numbers:
                numbers["capacity"] = numbers["bandwidth"] * (
                    _bits(modulation or "") if bits is None else bits
                )
            options.append(Option(**numbers, modulation=modulation or None))
    return tuple(options)


def _columns(sheet: Sheet) -> dict[str, int]:
    columns = {}
    keys = [names.key(header) for header in sheet.header]
    for role, starts in _HEADERS.items():
        found = [k for k, key in enumerate(keys) if key == role]
        found = found or [k for k, key in enumerate(keys) if key.startswith(starts)]
        if len(found) > 1:
            both = " and ".join(repr(sheet.header[k]) for k in found[:2])
            raise InputError(f"{sheet.source}: the columns {both} could both be the {role}; rename one")
        if found:
            columns[role] = found[0]
    can_derive = "bandwidth" in columns and ("bits" in columns or "modulation" in columns)
    for role in ("cost", "probability", *([] if can_derive else ["capacity"])):
        if role not in columns:
            raise InputError(
                f"{sheet.source}: there is no column {role!r}; a radio table has a header with "
                "bandwidth, cost, modulation, capacity and probability"
            )
    return columns


def _number(sheet: Sheet, row: int, column: int, role: str) -> Fraction:
    words = sheet.words(column)
    bare = [re.sub(_UNITS.get(role, "$"), "", word, flags=re.IGNORECASE) for word in words]
    numeral = sheet.numerals[sheet.codes[row, column]]
    if bare[row] != words[row]:
        # No probability reaches a thousand, so a comma in one is a decimal mark.
        mark = (
            ","
            if role == "probability" and "," in bare[row]
            else cells.decimal_mark([*bare, *sheet.texts], "")
        )
        numeral = cells.numeral(bare[row], mark)
    if numeral is None:
        raise sheet.error(row, column, "is not a number")
    with at(f"{sheet.source}: line {sheet.lines[row]}"):
        number = exact_number(f"the {role}", numeral)
    is_percentage = role == "probability" and "%" in words[row] + sheet.header[column]
    return number / 100 if is_percentage else number


def _bits(modulation: str) -> int:
    key = names.key(modulation)
    if key in _KEYING:
        return _KEYING[key]
    match = re.fullmatch(r"([0-9]{1,6})(?:qam|a?psk)|qam([0-9]{1,6})", key)
    if not match or (points := int(match[1] or match[2])).bit_count() != 1:
        raise InputError(f"the bits per symbol of {modulation[:40]!r} are not known: add a column 'capacity'")
    return points.bit_length() - 1
