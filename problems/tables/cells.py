"""What the text of a cell means: a number with a unit, an angle, a tick, nothing, or a word."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from gmpy2 import mpq

from bnc import InputError
from exactlp.rationals import Rational, data_float, rational
from problems.tables.units import CURRENCY_SIGNS, Unit, folded, unit_named

_BLANK = re.compile(
    r"-*|\?|\.+|\*|_+|n[./ ]?[advsr]\.?|#n[/.]?[adv]|k\. ?a\.?|s/d|<na>|nan|null|nil|none|missing"
    r"|-?inf(inity)?|-?∞|no (signal|data|service|reading|coverage)"
    r"|not (heard|detected|seen|found|measured|available)"
    r"|out of range|kein (signal|empfang)|pas de signal|aucun signal|sin senal|sem sinal|nessun segnale"
)
#: How a coverage table says yes and no. A cross says either, by what stands beside it.
_TICKS = {
    "yes": "y|yes|true|j|ja|wahr|waar|oui|vrai|si|sim|verdadero|verdadeiro|vero|tak|ok|covered|[✓✔☑✅√•●■+*]",
    "no": "n|no|false|nein|nee|falsch|onwaar|non|faux|nao|falso|nie|[☐□]",
    "x": "[x\xd7]",
    "cross": "[✗✘✕✖❌☒]",
}
#: What a spreadsheet stores for the ticks and crosses of the font Wingdings.
_WINGDINGS = {"ü": "✓", "þ": "✓", "û": "✗", "ý": "✗"}
_TICK = re.compile("|".join(f"(?P<{kind}>{spellings})" for kind, spellings in _TICKS.items()))

_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_PLAIN = re.compile(r"[+-]?(?:[0-9]{1,60}(?:\.[0-9]{0,60})?|\.[0-9]{1,60})(?:[eE][+-]?[0-9]{1,2})?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|[+-]?[0-9]+/[0-9]+")
_UNIT_AFTER = re.compile(r"([+-]?[0-9.,' \u2019]*[0-9](?:[eE][+-]?[0-9]+)?)(?:[.,]-)? ?([^0-9]{0,20})")
_UNIT_BEFORE = re.compile(rf"([+-]?)([A-Z]{{0,2}}[{CURRENCY_SIGNS}]|[A-Z]{{3}} ) ?([+-]?[0-9].*?)(?:[.,]-)?")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{2,3})*,[0-9]{3}(?:\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")

_PART = r"([0-9]{1,3}(?:[.,][0-9]{1,20})?)"
_ANGLE = re.compile(
    rf"([NSEWO]?) ?([+-]?){_PART}(?:(?: ?(?:°|DEG|D|:) ?|[ -]){_PART}"
    rf"(?:(?: ?['M:] ?|[ -]){_PART} ?(?:\"|'')?| ?')?"
    r"| ?°)? ?([NSEWO]?)"
)
_PACKED_ANGLE = re.compile(r"^([0-9]{2,3})([0-9]{2})([0-9]{2}(?:\.[0-9]+)? ?[NSEW])$")
_PRIMES = str.maketrans("º˚\u2032\u2019\u2018\xb4\u2033\u201d\u201c", "°°''''\"\"\"")
_LONGEST = 5000


class Number(NamedTuple):
    """A number as a cell writes it."""

    #: As `rational` spells numbers.
    numeral: str
    unit: Unit | None = None
    #: The decimal mark that the cell shows, or that its thousands separators imply. Empty if neither.
    mark: str = ""
    #: True for the like of 6.000 and 1,234. `numeral` takes the mark as a decimal one.
    either_way: bool = False


def tidy(text: str) -> str:
    """The cell without padding, and with ASCII digits, blanks and minus."""
    if not text.isascii() and not re.search("[\xb2\xb3\xb9\u2070-\u209f]", text):  # 10² is not 102
        text = unicodedata.normalize("NFKC", text.translate(_PRIMES)).translate(_DASHES)
        text = re.sub("[\u200b\u200e\u200f\ufe0f\ufeff]", "", text)
    return text.strip()


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return len(text) < 200 and bool(_BLANK.fullmatch(folded(tidy(text))))


def tick(text: str) -> str | None:
    """For a mark in a coverage table: "yes", "no", "x" or "cross"."""
    text = _WINGDINGS.get(text.strip(), text)
    match = _TICK.fullmatch(folded(tidy(text))) if len(text) < 200 else None
    return match.lastgroup if match else None


def limit(text: str) -> str | None:
    """For a reading past a scanner's range, such as "<-95", the side: "<" or ">"."""
    match = re.fullmatch(r"(?i)(?:(<=?|≤|below|under)|>=?|≥|above|over) ?(.{1,30})", tidy(text))
    return ("<" if match[1] else ">") if match and number(match[2]) else None


def number(text: str) -> Number | None:
    """The number in a cell, if it holds one."""
    if _PLAIN.fullmatch(text):
        has_point = "." in text
        return Number(text, None, "." * has_point, has_point and bool(_EITHER_WAY.fullmatch(text)))
    text, unit = tidy(text).removeprefix("'"), None  # an apostrophe makes a spreadsheet keep text
    if len(text) > _LONGEST:
        return None
    if quoted := re.fullmatch(r'="(.*)"', text):
        text = quoted[1]
    if accounted := re.fullmatch(r"\(([0-9][0-9.,]*)\)|([0-9][0-9.,]*(?<=[0-9]))-", text):
        text = f"-{accounted[1] or accounted[2]}"  # as accountants write it
    if before := _UNIT_BEFORE.fullmatch(text):
        text, unit = before[1] + before[3], unit_named(before[2])
        if unit is None or unit.quantity != "money":
            return None
    elif after := _UNIT_AFTER.fullmatch(text):
        if after[2] not in ("", ".", ",") and (unit := unit_named(after[2])) is None:
            return None
        text = after[1]
    if is_spaced := bool(_SPACED.fullmatch(text)):
        text = re.sub(r"[^0-9.,+-]", "", text)
    either_way = not is_spaced and bool(_EITHER_WAY.fullmatch(text))
    mark = "," if "," in text else "." * ("." in text)
    for decimal, grouped in () if either_way else _GROUPED.items():
        if grouped.fullmatch(text):
            text, mark = text.replace("," if decimal == "." else ".", ""), decimal
            break
    text = text.replace(",", ".")
    return Number(text, unit, mark, either_way) if _NUMBER.fullmatch(text) else None


def angle(text: str) -> tuple[Rational, str] | None:
    """Degrees from the like of 8°30'15"E, 0083015E, N 47 24.5 or 47.4S, and any hemisphere's letter."""
    text = " ".join(tidy(text).split())
    text = re.sub(r"(?<=[0-9])s(?= ?[NSEWO]?$)", '"', text) if re.search("[0-9]m", text) else text
    text = _PACKED_ANGLE.sub(r"\1:\2:\3", text)
    match = _ANGLE.fullmatch(text.upper()) if len(text) < 80 else None
    if match is None or (match[1] and match[6]):
        return None
    parts = [mpq(part.replace(",", ".")) for part in match.group(3, 4, 5) if part]
    letter = match[1] or match[6]
    if any(part >= 60 for part in parts[1:]) or any(part.denominator > 1 for part in parts[:-1]):
        return None
    if match[2] == "-" and letter in ("N", "E"):
        return None
    degrees = sum((part / 60**place for place, part in enumerate(parts)), mpq(0))
    return -degrees if match[2] == "-" or letter in ("S", "W") else degrees, letter


def is_value(text: str) -> bool:
    """Whether a cell holds data rather than a name."""
    if number(text) or limit(text):
        return True
    return bool(re.search("[°'\":]|[0-9][ .,d][0-9]|[0-9]{6}", tidy(text))) and angle(text) is not None


def nearest(numeral: str) -> float:
    """The double nearest to a numeral. Raises ValueError past the limits on numbers."""
    return float(numeral) if _PLAIN.fullmatch(numeral) else data_float(rational(numeral))


def option_number(value: object, flag: str) -> Rational:
    """An option's exact value. A float counts as the decimal that it prints as."""
    text = tidy(str(value))
    found = number(text)
    if found and not (found.unit and found.unit.converts) and "," not in text:
        text = found.numeral
    try:
        exact = rational(text)
        data_float(exact)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if isinstance(exact, float):
        raise InputError(f"{flag} must be finite, not {value}")
    return exact
