"""Radio tables: a row for each bandwidth and modulation, as a spreadsheet saves them, or as JSON."""

from __future__ import annotations

import dataclasses
import math
import os
import re
from typing import Any

from bnc import InputError
from bnc.io import read_text
from exactlp.rationals import fraction
from problems.broadband.formats import json_format
from problems.broadband.formats.draft import at
from problems.broadband.network import Option
from problems.tables import Reading, roles
from problems.tables.columns import Columns
from problems.tables.headers import words_of
from problems.tables.roles import Role
from problems.tables.sheet import read_sheet
from problems.tables.units import unit_named
from problems.tables.workbook import is_workbook

_CAPACITY = (
    "capacity|throughput|(data|bit)rate|kapazitat|kapazitaet|datenrate|capacite|debit|capacidade?|capacita"
)
_PROBABILITY = (
    "probability|availability|reliability|uptime|wahrscheinlichkeit|verfugbarkeit|verfuegbarkeit|probabilite"
    "|disponibilite|probabilidade?|disponibilidade?|probabilita|disponibilita"
)
# `Option` itself refuses what is negative, and a probability above 1.
_ROLES = (
    Role("bandwidth", ("bandwidth", roles.CHANNEL_WIDTH, "(bandwidth|channel|bw).*"), "frequency", high=1e5),
    dataclasses.replace(
        roles.COST, names=(*roles.COST.names, "(cost|price).*|.*(cost|price|fee)"), low=-math.inf
    ),
    Role(
        "modulation", ("modulation", "(modulation|scheme|modulacion|modulazione|modulacao).*", "mod|mcs|acm")
    ),
    Role(
        "capacity",
        ("capacity", f"(link|net|max|ethernet)?({_CAPACITY}).*", "rate|speed"),
        "rate",
        hint=_CAPACITY,
    ),
    Role(
        "probability", ("probability", f"(link|annual)?({_PROBABILITY}).*", "prob|avail|p"), "share", high=100
    ),
    Role("outage", ("(outage|unavailability).*",), "share", 0, 1),
    Role("bits", ("bits.*",), "number", 0, 64),
)
_KEYING = {"bpsk": 1, "qpsk": 2}


def read_radio(path: str | os.PathLike[str], *, reading: Reading | None = None) -> tuple[Option, ...]:
    """The options in a table with the columns bandwidth, cost, modulation, capacity and probability.

    Without a capacity column it is the bandwidth times the bits per symbol, which come from a column
    `bits` or from the modulation's name. A JSON file holds a list of options, alone or under "radio".
    """
    text = "" if is_workbook(path) else read_text(path)
    if re.match(r"\s*(\{|\[\s*[{\]])", text):
        with at(path):
            content = json_format.parsed(text)
            return json_format.options_of(
                content.get("radio") if isinstance(content, dict) else content, "radio"
            )
    with reading or Reading() as reading:
        columns = Columns(read_sheet(path, "radio", reading, text), "radio", _ROLES, reading)
    columns.require("cost")
    numbers = {"probability": _probabilities(columns)}
    numbers |= {role: found for role in ("bandwidth", "cost", "capacity") if (found := columns.numbers(role))}
    modulations = columns.labels("modulation")
    bits = None if "capacity" in numbers else columns.numbers("bits")
    if "bandwidth" not in numbers or not (bits or modulations):
        columns.require("capacity")
    options = []
    for row, line in enumerate(columns.sheet.lines):
        values: dict[str, Any] = {role: fraction(column[row]) for role, column in numbers.items()}
        modulation = modulations[row] if modulations else ""
        with at(f"{columns.sheet.source}: line {line}"):
            if "capacity" not in values:
                values["capacity"] = values["bandwidth"] * (
                    fraction(bits[row]) if bits else _bits(modulation)
                )
            options.append(Option(**values, modulation=modulation or None))
    if any(use.role == "capacity" and "converted" in use.unit for use in columns.uses.values()):
        columns.remark("the network's demands are taken to be in Mbit/s (--demand-scale converts them)")
    columns.report(f"{len(options)} options")
    return tuple(options)


def _probabilities(columns: Columns) -> list[Any]:
    if columns.find("probability") is None and (outages := columns.numbers("outage")):
        return [1 - outage for outage in outages]
    columns.require("probability")
    found = columns.numbers("probability") or []
    if min(found) > 50:
        return columns.numbers("probability", unit=unit_named("%")) or []
    return found


def _bits(modulation: str) -> int:
    key = "".join(words_of(modulation))
    if key in _KEYING:
        return _KEYING[key]
    match = re.fullmatch(r"([0-9]{1,6})(?:qam|a?psk)|qam([0-9]{1,6})", key)
    if not match or (points := int(match[1] or match[2])).bit_count() != 1:
        raise InputError(f"the bits per symbol of {modulation[:40]!r} are not known: add a column 'capacity'")
    return points.bit_length() - 1
