"""What the text of a cell means: a number, nothing, or a word."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from bnc import InputError
from exactlp.rationals import Rational, data_float, rational

BLANKS = frozenset({"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none", "-inf", "-infinity"})
UNIT = r"(?i:dbm?|m|[$€£])"

_SPELLINGS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_PLAIN = re.compile(r"[+-]?(?:[0-9]{1,60}(?:\.[0-9]{0,60})?|\.[0-9]{1,60})(?:[eE][+-]?[0-9]{1,2})?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?|[+-]?[0-9]+/[0-9]+")
_WITH_UNIT = re.compile(rf"(.*[0-9])\s?{UNIT}")
_SPACED = re.compile(r"[+-]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[+-]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]*)?"),
}
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LAST_MARK = re.compile(r"[+-]?(?:[0-9]*|[0-9]{1,3}(?:[.,][0-9]{3})+)([.,])[0-9]+(?:[eE][+-]?[0-9]+)?")


def tidy(text: str) -> str:
    """The cell without padding, a unit or grouping blanks, and with an ASCII minus."""
    if not text.isascii() and not re.search("[\xb2\xb3\xb9\u2070-\u209f]", text):  # 10² is not 102
        text = unicodedata.normalize("NFKC", text).translate(_SPELLINGS)
    text = text.strip().lstrip("$€£")
    if match := _WITH_UNIT.fullmatch(text):
        text = match[1]
    return re.sub(r"[^0-9.,+-]", "", text) if _SPACED.fullmatch(text) else text


def is_blank(text: str) -> bool:
    return tidy(text).lower() in BLANKS


def decimal_mark(texts: Iterable[str], delimiter: str) -> str:
    """A point or a comma, by the cells that can be read in one way only. Empty if they leave it open."""
    with_comma = [tidy(text) for text in texts if "," in text]
    if not any(_LAST_MARK.fullmatch(text) for text in with_comma):
        return "."
    votes = {".": 0, ",": 0}
    for text in map(tidy, texts):
        match = _LAST_MARK.fullmatch(text)
        if match and text.count(match[1]) == 1 and not _EITHER_WAY.fullmatch(text):
            votes[match[1]] += 1
    if votes["."] == votes[","]:
        return "," if delimiter == ";" else ""
    return max(votes, key=votes.__getitem__)


def is_ambiguous(text: str) -> bool:
    return "," in text and bool(_EITHER_WAY.fullmatch(tidy(text)))


def numeral(text: str, mark: str) -> str | None:
    """The cell as `parse_number` spells numbers, or None if it is no number."""
    if mark != "," and _PLAIN.fullmatch(text):
        return text
    text = tidy(text)
    if not mark and is_ambiguous(text):
        return None
    if _GROUPED[mark or "."].fullmatch(text):
        text = text.replace("." if mark == "," else ",", "")
    text = text.replace(",", ".")
    return text if _NUMBER.fullmatch(text) else None


def nearest(number: str) -> float:
    """The double nearest to a numeral. Raises ValueError past the limits on numbers."""
    return float(number) if _PLAIN.fullmatch(number) else data_float(rational(number))


def option_number(value: object, flag: str) -> Rational:
    """An option's exact value. A float counts as the decimal that it prints as."""
    try:
        number = rational(tidy(str(value)))
        data_float(number)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if isinstance(number, float):
        raise InputError(f"{flag} must be finite, not {value}")
    return number
