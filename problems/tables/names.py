"""What a column's header says about it."""

import re
from collections import Counter
from collections.abc import Sequence

RESERVED = frozenset({"point", "id", "name", "x", "y", "revenue", "demand"})
LONGITUDES = ("longitude", "lon", "long", "lng", "gpslongitude")
LATITUDES = ("latitude", "lat", "gpslatitude")


def _axis(letter: str) -> tuple[str, ...]:
    forms = (
        "{}",
        "pos{}",
        "position{}",
        "{}pos",
        "{}position",
        "coord{}",
        "{}coord",
        "{}coordinate",
        "loc{}",
    )
    return tuple(form.format(letter) for form in forms)


# For each role, the keys that name it, best first.
ROLES = {
    "point": ("point", "id", "name"),
    "place": ("site", "point", "name", "id", "transmitter", "receiver", "ap", "label"),
    "x": (*_axis("x"), "ecoord", "easting", *LONGITUDES),
    "y": (*_axis("y"), "ncoord", "northing", *LATITUDES),
    "floor": ("floor", "floorid", "floorno", "floornumber", "storey"),
    "radius": ("radius", "range", "r"),
    "cost": ("cost", "price"),
}

# Headers of what surveys record beside the signals. They match whole, so "Room 12" is still a transmitter.
_METADATA = re.compile(
    r"(floor|storey|building|space|scene|user|phone|device|room|zone|area|sample|session|campaign|scan|label"
    r"|class|location|position|relativeposition|rp|index|row)(id|no|number|name|type|times|count)?"
    r"|.*(timestamp|datetime)|(rx|unix|meas)?(time|date)|z|(pos|position|coord)z|(gps)?altitude|height|elevation"
    r"|((geo)?mag|acc|gyro|meas|ori|grav)[a-z]*[xyz]"
    r"|azimuth|heading|orientation|direction|pitch|roll|yaw|speed|accuracy|hdop|sf|snr|noise|temperature"
    r"|unnamed[0-9]+|.*[0-9]rtt"
)


def clean(header: str) -> str:
    """A header without padding, or the single quotes that MATLAB leaves around it."""
    header = header.strip()
    return header[1:-1].strip() if len(header) > 2 and header[0] == header[-1] == "'" else header


def key(header: str) -> str:
    """A header in lower case, without punctuation or a unit in brackets: "Pos_X (m)" is "posx"."""
    return re.sub(r"[\W_]+", "", re.sub(r"[(\[]\s*[^\W\d]{1,8}\s*[)\]]\s*$", "", header).casefold())


def is_metadata(header: str) -> bool:
    name = key(header)
    return name in RESERVED or name in ROLES["x"] or name in ROLES["y"] or bool(_METADATA.fullmatch(name))


def family(header: str) -> str | None:
    """What numbered headers have in common: "WAP#" for WAP001. None for a header without a number."""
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


def listing(labels: Sequence[str], most: int = 10) -> str:
    shown = labels if len(labels) <= most else [*labels[:3], "...", labels[-1]]
    return ", ".join(label if len(label) <= 40 else label[:37] + "..." for label in shown)
