"""What a column can mean: each role with its names, its quantity and its plausible range.

Names are regular expressions for a header's key, which is its name in lower case, without accents, blanks,
punctuation or unit. They cover English and the usual words of German, French, Spanish, Italian, Portuguese
and Dutch.
"""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace

from problems.tables.headers import Header
from problems.tables.units import Unit, unit_named


@dataclass(frozen=True)
class Role:
    """A meaning that one column of a table may have."""

    name: str
    #: Patterns for the whole key, the best first. Two columns that match the same one are ambiguous.
    names: tuple[str, ...]
    #: What its unit must measure. None for text, and "number" for numbers that have no unit.
    quantity: str | None = None
    low: float = -math.inf
    high: float = math.inf
    #: A pattern for part of a key. A column that has it, and goes unused, may have been meant for this role.
    hint: str = ""
    #: A pattern for keys that name the role only beside a unit of its quantity, as "East (m)" does.
    with_unit: str = ""

    def match(self, header: Header) -> tuple[int, Unit | None] | None:
        """How well the header names this role, from 0 for the best, and its unit. None if it does not."""
        key = header.key
        readings = [(key, header.unit)]
        if header.unit is None and self.quantity:  # a unit with nothing before it, as in POWERDBM
            glued = ((key[:cut], unit_named(key[cut:])) for cut in range(max(1, len(key) - 5), len(key) - 1))
            readings = [*((k, u) for k, u in glued if u and u.quantity == self.quantity), *readings]
        for rank, pattern in enumerate(self.names):
            for name, unit in readings:
                if re.fullmatch(pattern, name):
                    return rank, unit
        if self.with_unit and self.measures(header) and re.fullmatch(self.with_unit, key):
            return len(self.names), header.unit
        return None

    def measures(self, header: Header) -> bool:
        """Whether the header states a unit that fits this role."""
        return header.unit is not None and header.unit.quantity == self.quantity

    def resembles(self, header: Header) -> bool:
        """Whether the header names this role, or hints at it."""
        return bool(self.match(header) or (self.hint and re.search(self.hint, header.key)))


_NAME = "name|nom|nombre|nome|naam|label|bezeichnung"
_ID = "id|identifier|code|ref|reference|no|nr|num|number|nummer|numero|kennung"
_ROW_ID = f"{_ID}|[fo]id|objectid"
_OF = "(de|du|del|della|do|da|di|d|of|der|des)?l?a?"


def _labels(things: str) -> tuple[str, ...]:
    """The thing itself, then its name, then its number."""
    return (things, *(f"({things})({kind})|({kind}){_OF}({things})" for kind in (_NAME, _ID)))


def _axis(letter: str, others: str, owners: str) -> tuple[str, ...]:
    kind = "pos|position|posicion|coord|coords|coordinate|coordonnee|coordenada|coordinata|koordinate|koord"
    kind += f"|loc|location|map|utm|grid|local|wgs84|gps|{owners}"
    return (letter, f"({kind})+{letter}|{letter}({kind})+", others)


def _degrees(names: str, owners: str) -> tuple[str, ...]:
    beside = f"(gps|wgs84|wgs|dec|decimal|current|geo|geogr|geographische|{owners})*"
    return (names, f"{beside}({names}){beside}")


_POINTS = (
    "(test|measurement|measuring|survey|reference|demand|sample|grid|mess|meet)?(point|punkt|punto|ponto|punt)"
    "|pointdemesure|puntodemedi(da|cion)|receiver|rx|tp|rp|pt|empfanger|recepteur|receptor|ricevitore"
)
_SPOTS = (
    "location|loc|position|place|spot|room|desk|seat|home|house|household|address|customer|subscriber|client"
    "|village|town|pixel|ort|messort|raum|zimmer|lieu|piece|salle|emplacement|ubicacion|lugar|sala|stanza"
    "|local|ruimte|locatie"
)
_TRANSMITTERS = (
    "transmitter|tx|ap|wap|accesspoint|basestation|bs|bts|beacon|gateway|sender|emetteur|emisor|transmisor"
    "|trasmettitore|zugangspunkt|pointdacces|puntodeacceso|borne|zender"
)
_SITES = "(candidate)?site|candidate|mast|tower|station|standort|sitio|sito|emplazamiento|pylone"
_CELLS = "cell|sector|antenna|enb|enodeb|gnb|zelle|cellule|celda|router|radio|anchor"

POINT = Role(
    "point",
    ("point", "id", "name", *_labels(_POINTS), _NAME, *_labels(_SPOTS), _ROW_ID),
)
SITE = Role(
    "site",
    (
        *("site", "point", "name", "id", "transmitter", "receiver", "ap", "label"),
        *_labels(f"{_SITES}|{_TRANSMITTERS}"),
        *_labels(_CELLS),
        *(_NAME, "bssid|mac|macaddress", _ID),
    ),
)
#: In a survey with a row for each reading, and in a plan.
TRANSMITTER = Role(
    "transmitter",
    (
        *_labels(_TRANSMITTERS),
        "(ap)?(bssid|mac|macaddress|macadresse|adressemac)",
        *_labels(_CELLS),
        *_labels(_SITES),
        *("(serving|best)?server", "cid|ci|eci|ecgi|cgi", "pci|physicalcellid", "e?ssid|network|networkname"),
    ),
    hint="^(transmitter|tx|w?ap|accesspoint|bssid|e?ssid|basestation)",
)
SCAN = Role("scan", (*_labels("scan|sample|measurement|fingerprint|messung"), ".*timestamp|(date)?time|zeit"))

_EASTING = "ecoord|(utm)?easting|utme(ast)?|rechtswert|ostwert"
_NORTHING = "ncoord|(utm)?northing|utmn(orth)?|hochwert|nordwert"
_LONGITUDE = "longitude|lon|long|lng|longitud|longitudine|lange|laenge|langengrad|laengengrad|lengtegraad"
_LATITUDE = "latitude|lat|latitud|latitudine|breite|breitengrad|breedtegraad"


def _position(owners: str, east: str = "", north: str = "") -> tuple[Role, ...]:
    """The roles of coordinates, with minutes, seconds and hemispheres that have columns of their own."""
    side = "dir|direction|hem|hemi|hemisphere|ref|sign"
    return (
        Role("x", _axis("x", _EASTING, owners), "length", -1e9, 1e9, with_unit=east),
        Role("y", _axis("y", _NORTHING, owners), "length", -1e9, 1e9, with_unit=north),
        Role("longitude-side", (f"(gps)?({_LONGITUDE})({side}|ew)|ew|we|eastwest",)),
        Role("latitude-side", (f"(gps)?({_LATITUDE})({side}|ns)|ns|northsouth",)),
        Role("longitude", _degrees(_LONGITUDE, owners), "angle", -360, 360, "longitud"),
        Role("latitude", _degrees(_LATITUDE, owners), "angle", -90, 90, "latitud"),
        *(
            Role(f"{axis}-{part}", (f"({names})({spellings})",), "number", 0, 60)
            for axis, names in (("longitude", _LONGITUDE), ("latitude", _LATITUDE))
            for part, spellings in (("minutes", "min|minutes?"), ("seconds", "s|sec|seconds?"))
        ),
    )


#: In a survey, "AP X" is a transmitter or its position, and not the point's.
POSITION = _position("point|rx|receiver")
PLACE_POSITION = _position("point|rx|receiver|site|tx|ap|mast|tower|antenna", "e|east|ost", "n|north|nord")
_FLOORS = "floor|storey|story|etage|stockwerk|stock|geschoss|planta|piso|piano|andar|verdieping"
FLOOR = Role("floor", _labels(_FLOORS), hint="floor|storey")
FLOOR_OR_LEVEL = replace(FLOOR, names=(*FLOOR.names, "(floor)?level|lvl|niveau|nivel|ebene"))

_PER = "(per|pro|par|por)?(month|year|annum|monat|jahr|mois|an|site|link|ap|unit)?"
_WHICH = "(expected|annual|yearly|monthly|total|estimated|est|peak)?"
REVENUE = Role(
    "revenue",
    ("revenue", f"{_WHICH}(revenues?|income|profit|umsatz|erlos|erloes|ertrag|recettes?|revenus?|ingresos?"
     f"|ricav[io]|receita|omzet){_PER}"),
    "money",
    low=0,
    hint="revenue|income|profit|^(weight|value|priority|pop|arpu)$|population|inhabitants|residents|households"
    "|people|subscribers|customers|users|einwohner|habitant",
)  # fmt: skip
DEMAND = Role(
    "demand",
    ("demand", f"{_WHICH}((traffic|data|bandwidth|capacity)?demands?|(offered)?traffic(load)?|bedarf"
     "|nachfrage|verkehr|demande|trafic|demanda|trafico|domanda|traffico)"
     "|(required|requested|target|contracted|subscribed|committed)(bit|data)?"
     "(rate|throughput|capacity|bandwidth|speed)"),
    "rate",
    low=0,
    hint="demand|traffic|throughput|bitrate|datarate|^(load|rate)$",
    with_unit="(dl|downlink|download)?((bit|data)?rate|bandwidth|bw|demand|traffic|load|need|cir)|mbps",
)  # fmt: skip
_COSTS = "costs?|price|kosten|preis|couts?|prix|costes?|costo|precio|prezzo|custo|preco|prijs"
COST = Role(
    "cost",
    ("cost", f"{_WHICH}(site|ap|unit|install|installation|link)?({_COSTS}){_PER}", "capex"),
    "money",
    low=0,
    hint="cost|price|kosten|preis|capex|opex|^rent",
)
RADIUS = Role(
    "radius",
    ("radius", "(coverage|cell|max)?(radius|range)|reach|reichweite|rayon|portee|alcance|raggio|raio", "r"),
    "length",
    low=0,
    hint="radius|range|diameter",
)

_ANTENNA = "(tx|rx|bs|ue|cpe|transmitter|receiver)?(antenna|antennen?|antena|ant|aerial)?"
_HEIGHT = "height|hgt|ht|hohe|hoehe|hauteur|altura|altezza|hoogte"
HEIGHT = Role(
    "height",
    (
        f"{_ANTENNA}({_HEIGHT})({_OF}anten+[ae])?(agl|aboveground(level)?|ubergrund)?|agl|h(tx|rx|ant)"
        f"|{_ANTENNA}(cent(er|re)line|rad(iation)?cent(er|re))({_HEIGHT})?(agl)?",
        f"(mast|tower|site|mounting|pole|install|installation)({_HEIGHT})(agl)?",
        "h",
    ),
    "length",
    low=0,
    high=3000,
    hint="height|hohe|hauteur|altura",
    with_unit="antenna|ant|aerial|mast|tower",
)
GAIN = Role(
    "gain",
    (f"(max|peak)?{_ANTENNA}(gain|gewinn|ganancia|guadagno|ganho)({_OF}anten+[ae])?|g(ant|tx|rx)",),
    "ratio",
    low=-60,
    high=70,
    hint="gain|gewinn",
    with_unit="antenna|ant|aerial|g",
)
LOSS = Role(
    "loss", ("(cable|feeder|feed|line)loss(es)?|kabel(dampfung|verlust)",), "ratio", 0, 60, "loss|dampfung"
)
_MAX = "(max|maximum|maximale?|maxima|rated|nominal)?"
POWER = Role(
    "power",
    (
        f"{_MAX}(tx|transmit|transmitter|transmission|output|rf|pa|radio|conducted|site|sende|zend)?"
        f"(power|pwr|leistung|puissance|potencia|potenza|vermogen)({_OF}(emission|transmision|tx))?"
        f"{_MAX}(limit|level)?|ptx|pmax|pout|txp|dbm",
    ),
    "power",
    low=-100,
    high=100,
    hint="power|pwr|leistung|puissance|potenc?[iz]a",
    with_unit="p|(max)?(tx|output)(level|max)?",
)
EIRP = Role("eirp", (f"{_MAX}(tx)?(eirp|pire){_MAX}",), "power", -100, 120, "eirp")
ERP = Role("erp", (f"{_MAX}(tx)?erp{_MAX}",), "power", -100, 120)
CHANNEL_WIDTH = (
    "(channel|kanal)?(bandwidth|bw|width|bandbreite)|channel(spacing|size)|bandepassante|largeurde(bande|canal)"
    "|anchodebanda|larghezzadibanda|larguradebanda"
)

#: Parts of keys of columns that would change a plan, and that the models have no place for.
UNMODELLED = (
    "azimut|bearing|tilt|beamwidth|pattern|polari[sz]|freq|^band$|channel|clutter|indoor|sensitivity|noise"
    "|power|pwr|eirp|gain|height|floor|^(erp|z|weight|priority|users|population|revenue|demand|cost|radius)$"
    "|altitude|elevation|threshold|^(alt|elev|status|active|enabled|existing|mandatory|required|fixed|capacity|building(id)?)$"
)

SIGNAL = Role("signal", (), "power")
SURVEY = (POINT, *POSITION, FLOOR, REVENUE, DEMAND, TRANSMITTER, SIGNAL, SCAN)
#: The headers that always mean what they say.
RESERVED = frozenset({"point", "id", "name", "x", "y", "revenue", "demand"})
#: The roles whose names are never a transmitter's. "Village" may be one, but "Village ID" is not.
BESIDE_SIGNALS = (
    replace(POINT, names=(*_labels(_POINTS), *_labels(f"{_SPOTS}|{_SITES}|{_CELLS}")[1:], _NAME, _ROW_ID)),
    *(*POSITION, FLOOR, REVENUE, DEMAND),
)
#: What surveys record beside the signals. These match a whole key, so "Room 12" is still a transmitter.
SURVEY_RECORDS = re.compile(
    r"(building|space|scene|user|phone|device|room|zone|area|sample|session|campaign|scan|label|class|location"
    r"|position|relativeposition|index|row|serial|seq)(id|no|nr|number|name|type|times|count)?"
    r"|.*(timestamp|datetime)|(rx|unix|meas)?(time|date)|z|(pos|position|coord)z|zcoord(inate)?"
    r"|((geo)?mag|acc|gyro|meas|ori|grav)[a-z]*[xyz]|unnamed[0-9]+|.*[0-9]rtt"
    r"|heading|orientation|direction|pitch|roll|yaw|[hvp]dop|sf|lfdnr|zip(code)?|post(al)?code|plz|year|month|day"
    r"|notes?|comments?|remarks?|description|bemerkung(en)?|kommentar|remarques?|commentaires?|observaciones"
)
