"""Which headers of a survey name something other than a transmitter."""

from __future__ import annotations

import re
from collections.abc import Sequence

from problems.tables import roles
from problems.tables.headers import Header, word_set
from problems.tables.names import SIGNAL_WORDS

#: No transmitter has one of these words in its name.
_NEVER_NAMES = word_set(
    "snr sinr cinr rsrq ecio ecno rtt longitude latitude gps population azimuth distance elevation altitude"
    " households inhabitants subscribers"
)
#: Words for other quantities, and for summaries of the signals.
_QUANTITIES = word_set(
    "noise interference sir margin threshold sensitivity target required offset delta diff difference"
    " error deviation std stddev sigma variance quality accuracy speed temperature temp humidity pressure"
    " lon lat lng height altitude alt elevation elev terrain ground depth distance dist range bearing"
    " angle tilt clutter penetration wall walls body antenna cable fade shadowing indoor outdoor los nlos"
    " pop people persons inhabitants residents households homes houses dwellings premises buildings"
    " subscribers customers users clients devices occupants occupancy employees staff students seats"
    " visitors headcount density weight priority importance score rank cost price arpu size capacity"
    " throughput latency ping channel frequency freq band count number samples readings best strongest max"
    " maximum min minimum worst weakest mean average avg median total sum overall combined serving server"
    " dominant top peak any covered coverage einwohner haushalte personen nutzer kunden anzahl hohe"
    " entfernung abstand rauschen gewicht bester beste bestes starkster mittelwert mittel summe gesamt"
    " kanal habitants foyers menages hauteur bruit meilleur moyenne habitantes poblacion hogares viviendas"
    " altura altitud distancia ruido mejor promedio abitanti popolazione famiglie distanza migliore"
    " populacao inwoners huishoudens afstand pupils patients beds desks workers tenants flats apartments"
    " guests passengers hh neighbour neighbor"
)
_FILLERS = word_set(
    "no nr num n per at in the nearest closest second 2 nd next ap aps site sites cell cells tx head"
    " floor estimated est expected measured predicted resident active daily class type code index id above"
    " sea asl amsl agl gps point wifi building area heard visible"
)


def is_measure(header: Header) -> bool:
    """Whether a header says that the column holds a signal, but not whose: "RSSI", "Path loss (dB)"."""
    if not header.words:
        return header.unit is not None and header.unit.quantity in ("power", "ratio")
    return not SIGNAL_WORDS.isdisjoint(header.words) and all(
        word in SIGNAL_WORDS or word in ("wifi", "ap", "cell", "measured") for word in header.words
    )


def metadata_columns(headers: Sequence[Header]) -> set[int]:
    """The columns whose headers name a role, a record of the survey, another quantity or a summary."""
    stems = [tuple(word for word in header.words if word not in SIGNAL_WORDS) for header in headers]
    transmitters = {stem for stem in stems if stem and _QUANTITIES.isdisjoint(stem)}
    found = set()
    for column, (header, stem) in enumerate(zip(headers, stems, strict=True)):
        rest = tuple(word for word in stem if word not in _QUANTITIES)
        is_general = all(word in _FILLERS or re.fullmatch("(19|20)[0-9]{2}", word) for word in rest)
        # "North distance" belongs to the transmitter North, but "Best Western" is one itself.
        is_quantity = len(rest) < len(stem) and (is_general or rest in transmitters)
        is_numbered = rest[-1:] == ("2",)  # "Antenna 2" is no second best
        if (
            (is_quantity and not (is_numbered and is_general))
            or not _NEVER_NAMES.isdisjoint(stem)
            or roles.SURVEY_RECORDS.fullmatch(header.key)
            or any(role.match(header) for role in roles.BESIDE_SIGNALS)
        ):
            found.add(column)
    return found
