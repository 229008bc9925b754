"""A column's header, parsed into a name and a unit."""

from __future__ import annotations

import re
from dataclasses import dataclass

from problems.tables.cells import tidy
from problems.tables.units import CURRENCY_SIGNS, Unit, folded, is_remark, unit_named

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_BEFORE_A_UNIT = re.compile(rf"[\s_,/.:-]+|(?<=[a-z])(?=[A-Z])|(?=[%°{CURRENCY_SIGNS}])")
_EAST_OR_WEST = re.compile(r"(?i)(^|[\s_])e[/_-]w$")  # no watts
_WIDE_BRACKETS = str.maketrans("\u3010\u3011\u3014\u3015<>", "[][][]")
_LONGEST = 200


@dataclass(frozen=True)
class Header:
    """`Tx power [W]` has the `name` "Tx power", the `words` tx and power, and the `unit` W."""

    name: str
    words: tuple[str, ...]
    unit: Unit | None = None
    #: What stands in brackets and is no known unit.
    unknown: str = ""
    #: False where the unit may as well be part of the name, as in "Tower W".
    surely_unit: bool = True

    @property
    def key(self) -> str:
        """The words in one, which the names of roles are matched against."""
        return "".join(self.words)


def parse_header(text: str) -> Header:
    """Units may stand in brackets, or end the name: `x (km)`, `x_km`, `x in km`, `x/km`, `xKm`."""
    text = tidy(text[:_LONGEST]).translate(_WIDE_BRACKETS)
    stated = [part.strip() for part in _BRACKETS.findall(text) if not is_remark(part)]
    name = " ".join(_BRACKETS.sub(" ", text).split())
    units = list(dict.fromkeys(unit for part in stated if (unit := unit_named(part))))
    unknown = [part for part in stated if not unit_named(part)]
    if len(units) > 1:
        return Header(name, words_of(name), None, ", ".join(stated))
    if units:
        return Header(name, words_of(name), units[0], ", ".join(unknown))
    for gap in () if _EAST_OR_WEST.search(name) else _BEFORE_A_UNIT.finditer(name):
        stem, ending = name[: gap.start()], name[gap.end() :]
        if stem and (unit := unit_named(ending)) and not _is_amount(stem, unit):
            stem = re.sub(r"(?i)[\s_](in|en|em)$", "", stem)
            is_sure = unit.quantity in ("power", "ratio") and not unit.watts
            return Header(stem, words_of(stem), unit, ", ".join(unknown), is_sure)
    return Header(name, words_of(name), None, ", ".join(unknown))


def _is_amount(stem: str, unit: Unit) -> bool:
    """Whether the unit belongs to a number in the name, as in "Lobby 5 GHz"."""
    return stem[-1].isdigit() and unit.quantity not in ("power", "ratio")


def words_of(name: str) -> tuple[str, ...]:
    """The words and numbers of a name, in lower case and without accents: "BestRSSI_2" has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name.replace("dB", "db"))
    return tuple(re.findall(r"[0-9]+|[^\W\d_]+", folded(spaced)))


def word_set(text: str) -> frozenset[str]:
    """A vocabulary, from words between blanks."""
    return frozenset(text.split())
