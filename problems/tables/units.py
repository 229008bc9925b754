"""The units that tables state, and how each converts to the one that bnc computes in."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

import gmpy2
from gmpy2 import mpq

from exactlp.rationals import Rational

#: For each quantity, the unit that bnc computes in, and assumes where a table states none.
BASE = {
    "length": "m",
    "angle": "degrees",
    "power": "dBm",
    "ratio": "dB",
    "rate": "Mbit/s",
    "frequency": "MHz",
    "efficiency": "bit/s/Hz",
}
#: What heads a row or a column of units.
UNIT_LABELS = (
    "unit",
    "units",
    "uom",
    "einheit",
    "einheiten",
    "unite",
    "unites",
    "unidad",
    "unidades",
    "unita",
)


@dataclass(frozen=True)
class Unit:
    """In the base unit a value is `factor * value + offset`, or for watts `10 log10(factor * value)`."""

    symbol: str
    quantity: str
    factor: Rational = mpq(1)  # noqa: RUF009 (an mpq is immutable)
    offset: Rational = mpq(0)  # noqa: RUF009
    watts: bool = False

    @property
    def converts(self) -> bool:
        """Whether it differs from the base unit."""
        return self.factor != 1 or self.offset != 0 or self.watts

    def convert(self, value: Rational) -> Rational:
        """The value in the base unit. Watts must be above 0, and give decibels rounded to 12 decimals."""
        if not self.watts:
            return value * self.factor + self.offset
        with gmpy2.context(precision=128):
            return mpq(int(gmpy2.rint(gmpy2.log10(gmpy2.mpfr(value * self.factor)) * 10**13)), 10**12)


def _rates() -> list[tuple[str, Unit]]:
    prefixes = (("", "", -6), ("k", "kilo", -3), ("M", "mega", 0), ("G", "giga", 3), ("T", "tera", 6))
    found = []
    for short, long, power in prefixes:
        prefix, factor = f"({short.lower()}|{long})", mpq(10) ** power
        bits = f"{prefix}(b|bits?)(/|p|per)?(s|sec|second)" + (f"|{prefix}bit" if short else "")
        found.append((bits, Unit(f"{short}bit/s", "rate", factor)))
        found.append((f"{prefix}(bytes?|o)(/|per)(s|sec|second)", Unit(f"{short}B/s", "rate", 8 * factor)))
    return found


_METRE = "(met(er|re|ro|ri)s?|metern)"
_DEGREE = "(°|deg|degs|degrees?|degres?|grad|grados?|gradi|graus|graden|dd|dms|°'\"|°''')"
_SPELLINGS = [
    (f"m|м|米|{_METRE}", Unit("m", "length")),
    (f"kms?|км|(k|ch|qu)ilo{_METRE}", Unit("km", "length", mpq(1000))),
    (f"cm|centi{_METRE}", Unit("cm", "length", mpq(1, 100))),
    (f"mm|milli{_METRE}", Unit("mm", "length", mpq(1, 1000))),
    ("ft|feet|foot|pieds|pies", Unit("ft", "length", mpq(3048, 10000))),
    ("ftus|usft|ussurvey(ft|feet|foot)", Unit("US ft", "length", mpq(1200, 3937))),
    ("in|inch|inches", Unit("in", "length", mpq(254, 10000))),
    ("yds?|yards?", Unit("yd", "length", mpq(9144, 10000))),
    ("mi|miles?", Unit("mi", "length", mpq(1609344, 1000))),
    ("nmi|nauticalmiles?", Unit("nmi", "length", mpq(1852))),
    (_DEGREE, Unit("degrees", "angle")),
    (f"{_DEGREE}(e|east)", Unit("degrees east", "angle")),
    (f"{_DEGREE}(n|north)", Unit("degrees north", "angle")),
    (f"{_DEGREE}(w|west)", Unit("degrees west", "angle", mpq(-1))),
    (f"{_DEGREE}(s|south)", Unit("degrees south", "angle", mpq(-1))),
    ("rad|radians?", Unit("radians", "angle", mpq("57.29577951308232087679815"))),
    ("dbm|dbmw|дбм", Unit("dBm", "power")),
    ("dbw", Unit("dBW", "power", offset=mpq(30))),
    ("dbk|dbkw", Unit("dBkW", "power", offset=mpq(60))),
    ("w|watts?|vatios|вт", Unit("W", "power", mpq(1000), watts=True)),
    ("mw|milliwatts?", Unit("mW", "power", watts=True)),
    ("kw|kilowatts?", Unit("kW", "power", mpq(10**6), watts=True)),
    ("[uμ]w|microwatts?", Unit("µW", "power", mpq(1, 1000), watts=True)),
    ("nw", Unit("nW", "power", mpq(1, 10**6), watts=True)),
    ("pw", Unit("pW", "power", mpq(1, 10**9), watts=True)),
    ("db|decibels?|дб", Unit("dB", "ratio")),
    ("dbi", Unit("dBi", "ratio")),
    ("dbd", Unit("dBd", "ratio", offset=mpq(215, 100))),
    ("hz", Unit("Hz", "frequency", mpq(1, 10**6))),
    ("khz", Unit("kHz", "frequency", mpq(1, 1000))),
    ("mhz", Unit("MHz", "frequency")),
    ("ghz", Unit("GHz", "frequency", mpq(1000))),
    (
        "(b|bits?)(/|p)?s/?hz|m(b|bit)(/|p)?s/mhz|bits?/(hz|sym|symbol)|bits?/hz/s",
        Unit("bit/s/Hz", "efficiency"),
    ),
    *_rates(),
    ("%|pct|percent|percentage|prozent", Unit("%", "share", mpq(1, 100))),
    ("‰", Unit("‰", "share", mpq(1, 1000))),
    ("db[uμ](v|v/?m)?", Unit("dBµV", "field strength")),
    ("px|pixels?", Unit("pixels", "other")),
    ("ms|km/h|kmh|mph|m/s|°c|m2|km2|asu|erl|erlangs?", Unit("", "other")),
]
_KNOWN = [(re.compile(spellings), unit) for spellings, unit in _SPELLINGS]

CURRENCY_SIGNS = "$€£¥₹₽₩₺"
_CURRENCY = (
    rf"(?:us|r|a|c)?[{CURRENCY_SIGNS}]|euros?|dollars?|pounds|kr|zł|eur|usd|gbp|chf|jpy|cny|inr|cad|aud|nzd"
    "|sek|nok|dkk|pln|czk|huf|brl|mxn|zar|rub|krw"
)
_THOUSANDS, _MILLIONS = (
    "k|t|tsd|'?000s?|x?1,?000s?|thousands?(?:of)?|miles(?:de)?",
    "m|mn|mio|millions?(?:of)?",
)
_MONEY = re.compile(
    rf"(?:({_THOUSANDS})|({_MILLIONS}))?({_CURRENCY})(?:({_THOUSANDS})|({_MILLIONS}))?(?:(?:/|per)[a-z]+|pa)?"
)
_BARE_THOUSANDS = re.compile("k|tsd|'?000s?|x1,?000|thousands?")
_SIGNS = {"€": "EUR", "euro": "EUR", "euros": "EUR", "$": "USD", "us$": "USD", "£": "GBP"}

# Words that stand beside a unit, or in its place, and change no value.
_REMARKS = re.compile(
    r"\b(a\.?g\.?l\b\.?|above ground( level)?|u(ber|\.) grund|wgs ?-?84|etrs ?89|nad ?83|epsg:? ?[0-9]+"
    r"|utm( ?(zone )?[0-9]+[a-z]?)?|lv ?(95|03)|de[cz]imal(es)?|dec|max|maximum"
    r"|optional|required|gps|local)\b|^in "
)


def folded(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.replace("º", "°").replace("˚", "°")).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def is_remark(text: str) -> bool:
    """Whether a text in the place of a unit states none: "WGS84", "AGL", "-"."""
    return _spelling(text) in ("", "-", "1", "0-1", "01", "fraction", "count", "text")


def _spelling(text: str) -> str:
    return re.sub(r"^,|,$", "", re.sub(r"[\s._]+", "", _REMARKS.sub("", folded(text.strip()))))


@lru_cache(maxsize=4096)
def unit_named(text: str) -> Unit | None:
    """The unit that a text such as "km", "Mbit/s" or "k€" names, if it is known."""
    if len(text) > 60:
        return None
    spelling = _spelling(re.sub(r"(?<=[kKMGT])B(/s|ps)", "byte/s", text))  # MB/s is not Mb/s
    for spellings, unit in _KNOWN:
        if spellings.fullmatch(spelling):
            return unit if unit.symbol else Unit(text.strip(), unit.quantity)
    if money := _MONEY.fullmatch(spelling):
        prefix = "k" if money[1] or money[4] else "M" if money[2] or money[5] else ""
        factor = mpq({"": 1, "k": 1000, "M": 10**6}[prefix])
        return Unit(prefix + _SIGNS.get(money[3], money[3].upper()), "money", factor)
    return Unit("thousands", "money", mpq(1000)) if _BARE_THOUSANDS.fullmatch(spelling) else None


def symbols(quantity: str) -> str:
    """The known units of a quantity, for a message."""
    return ", ".join(unit.symbol for _, unit in _KNOWN if unit.quantity == quantity)
