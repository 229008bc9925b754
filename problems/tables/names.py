"""Names of points, sites and floors: making them distinct, matching them between files, and listing them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from problems.tables import cells
from problems.tables.headers import parse_header, word_set, words_of

#: Words that say what a column of a survey measures, and not which transmitter it is.
RECEIVED = word_set("rssi rss rsrp rscp rxlev rx received receive rsl pegel empfangspegel empfangsleistung")
SIGNAL_WORDS = RECEIVED | word_set(
    "signal level lev strength power pwr gain loss path pathloss pl attenuation db dbm value reading sig"
    " signalstarke signalpegel starke dampfung niveau puissance affaiblissement nivel senal sinal"
    " intensidad potencia livello segnale signaal signaalsterkte de du del di from of to"
)
_GROUND = re.compile("g|gf|ground(floor)?|eg|erdgeschoss|rdc|rezdechaussee|pb|plantabaja|pt|bg")
_ORDINALS = {"first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5, "sixth": 6, "seventh": 7}
_FLOOR = re.compile(
    r"(?:floor|level|fl|l|f|og|etage|stock|planta|piso|piano)?([0-9]{1,4})"
    r"(?:st|nd|rd|th|er|e|eme|a|o)?(?:floor|f|og|etage|stock|planta|piso|piano)?"
)


def family(header: str) -> str | None:
    """What numbered headers have in common: "wap#" for WAP001. None for a header without a number."""
    if re.fullmatch(r"(?i)([0-9a-f]{2}[:-]){5}[0-9a-f]{2}", header):
        return "MAC address"
    stem = re.sub(r"[0-9]+", "#", header.casefold())
    return stem if "#" in stem and stem != "#" else None


def distinct(labels: Sequence[str]) -> tuple[str, ...]:
    """The labels, with " (2)", " (3)", ... after each repeat."""
    taken, seen, result = set(labels), Counter[str](), []
    for label in labels:
        seen[label] += 1
        name = label
        if seen[label] > 1:
            while (name := f"{label} ({seen[label]})") in taken:
                seen[label] += 1
            taken.add(name)
        result.append(name)
    return tuple(result)


def plain(label: str) -> str:
    """A label without the decimals that a spreadsheet gives to a whole number: 1.0 is 1."""
    whole = re.fullmatch(r"(-?[0-9]+)[.,]0{1,2}", cells.tidy(label))
    return whole[1] if whole else label


def floor_key(label: str) -> str:
    """The same text for the spellings of one floor: "1", "01", "1.0", "Floor 1", "1st"."""
    label = plain(cells.tidy(label))
    key = "".join(str(_ORDINALS.get(word, word)) for word in words_of(label))
    if match := _FLOOR.fullmatch(key):
        return "-" * bool(re.search(r"(^|\s)-[0-9]", label)) + str(int(match[1]))
    return "0" if _GROUND.fullmatch(key) else label.casefold()


def floors_alike(labels: Sequence[str]) -> tuple[str, ...]:
    """The labels, with the spellings of one floor replaced by the first of them."""
    first: dict[str, str] = {}
    spelled = {label: first.setdefault(floor_key(label), plain(label)) for label in dict.fromkeys(labels)}
    return tuple(map(spelled.__getitem__, labels))


class Index:
    """Finds another file's name among the known ones: as written, or if only one is spelled like it."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = {name: position for position, name in enumerate(known)}
        self._alike: list[dict[str, int | None]] = []

    def find(self, name: str) -> int | None:
        """The name's position among the known ones."""
        if name in self.known:
            return self.known[name]
        spellings = (spelling, _without_signal_words, _compact)
        if not self._alike:
            for spell in spellings:
                self._alike.append({})
                for other, position in self.known.items():
                    self._alike[-1][spell(other)] = None if spell(other) in self._alike[-1] else position
        found = [alike.get(spelling(name)) for alike in self._alike[:2]]
        found += [self._alike[0].get(_without_signal_words(name)), self._alike[2].get(_compact(name))]
        return next((position for position in found if position is not None), None)


def spelling(name: str) -> str:
    """The same text for the spellings of one name: in any letter case, and 7 also as 07 or 7.0."""
    name = plain(unicodedata.normalize("NFKC", name).removeprefix("'").removesuffix("."))
    return name.lstrip("0") or "0" if name.isdigit() else " ".join(name.casefold().split())


def _compact(name: str) -> str:
    """The same text for "AP 2", "AP-2" and "ap_02", but not for "1-12" and "11-2"."""
    return re.sub(r"(?<=[^\W\d_])[ _-]*0*(?=[0-9])", "", spelling(name))


def _without_signal_words(name: str) -> str:
    """The transmitter in a header such as "North Rx power (dBm)"."""
    header = parse_header(name)
    parts = re.split(r"([\s_]+)", header.name if header.surely_unit else name)
    return spelling("".join(part for part in parts if part.casefold() not in SIGNAL_WORDS).strip(" _-:"))


def shortened(label: str, most: int = 40) -> str:
    """Short enough for a message, and with nothing in it that a terminal would act on."""
    label = label if len(label) <= most else label[: most - 3] + "..."
    return label if label.isprintable() else repr(label)


def listing(labels: Sequence[str], most: int = 10) -> str:
    """The labels for a message: all of them, or the first few and the last."""
    return ", ".join(map(shortened, labels if len(labels) <= most else [*labels[:3], "...", labels[-1]]))
