"""TSPLIB's symmetric files, as Reinelt's "TSPLIB 95" defines them."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from bnc import InputError
from bnc.io import read_text
from exactlp import parse_number
from exactlp.rationals import Floats, data_float
from problems.tsp.instance import MAX_CITIES, Instance

#: A section's words, each after its line number.
Words = list[tuple[int, str]]
_KEYWORD = re.compile(r"([A-Za-z][A-Za-z_]{2,})\s*(?::\s*|\s+|$)(.*)")


def _nearest(distances: Floats) -> Floats:
    return np.floor(distances + 0.5)


def _geographical(places: Floats) -> Floats:
    degrees = np.trunc(places)
    latitude, longitude = (3.141592 * (degrees + 5 * (places - degrees) / 3) / 180).T
    across = np.cos(longitude[:, None] - longitude)
    apart, together = np.cos(latitude[:, None] - latitude), np.cos(latitude[:, None] + latitude)
    cosine = np.clip(0.5 * ((1 + across) * apart - (1 - across) * together), -1, 1)
    return np.floor(6378.388 * np.arccos(cosine) + 1)


def _gaps(places: Floats) -> Floats:
    return np.abs(places[:, None] - places)


_METRICS: dict[str, Callable[[Floats], Floats]] = {
    "EUC": lambda places: _nearest(np.sqrt((_gaps(places) ** 2).sum(axis=2))),
    "CEIL": lambda places: np.ceil(np.sqrt((_gaps(places) ** 2).sum(axis=2))),
    "ATT": lambda places: np.ceil(np.sqrt((_gaps(places) ** 2).sum(axis=2) / 10)),
    "MAN": lambda places: _nearest(_gaps(places).sum(axis=2)),
    "MAX": lambda places: _nearest(_gaps(places)).max(axis=2),
    "GEO": _geographical,
}


def read(path: str | os.PathLike[str]) -> Instance:
    """A file of coordinates or of an explicit matrix, plain or `.gz`."""
    text = read_text(path)
    try:
        return _instance(*_split(text), Path(path).name)
    except InputError as error:
        raise InputError(f"{os.fspath(path)}: {error}") from None


def _split(text: str) -> tuple[dict[str, str], dict[str, Words]]:
    header: dict[str, str] = {}
    sections: dict[str, Words] = {}
    words: Words | None = None
    for number, line in enumerate(text.splitlines(), 1):
        match = _KEYWORD.fullmatch(line := line.strip())
        key = match[1].upper() if match else ""
        if key == "EOF":
            break
        if match and key.endswith("_SECTION"):
            if key in sections:
                raise InputError(f"line {number}: a second {key}")
            words = sections[key] = [(number, word) for word in match[2].split()]
        elif match and (words is None or ":" in line):
            header[key], words = match[2].strip(), None
        elif words is not None:
            words.extend((number, word) for word in line.split())
        elif line:
            raise InputError(f"line {number}: expected a keyword such as DIMENSION, and found {line[:40]!r}")
    return header, sections


def _instance(header: dict[str, str], sections: dict[str, Words], name: str) -> Instance:
    kind = (header.get("TYPE", "").upper().split() or ["TSP"])[0]
    if kind != "TSP":
        raise InputError(f"TYPE is {kind}, and only the symmetric TSP is solved")
    for key in ("DIMENSION", "EDGE_WEIGHT_TYPE"):
        if key not in header:
            raise InputError(f"{key} is missing")
    if (
        not re.fullmatch(r"[0-9]{1,9}", header["DIMENSION"])
        or not 1 <= int(header["DIMENSION"]) <= MAX_CITIES
    ):
        raise InputError(
            f"DIMENSION is {header['DIMENSION'][:40]!r}: from 1 up to the limit of {MAX_CITIES} is needed"
        )
    if "EDGE_DATA_SECTION" in sections:
        raise InputError("EDGE_DATA_SECTION is not supported: the graph must be complete")
    size, weights = int(header["DIMENSION"]), header["EDGE_WEIGHT_TYPE"].upper()
    cities = places = None
    if weights == "EXPLICIT":
        distances = _matrix(size, header.get("EDGE_WEIGHT_FORMAT", "").upper(), sections)
        if "DISPLAY_DATA_SECTION" in sections:
            labels, shown = _places(size, 2, "DISPLAY_DATA_SECTION", sections)
            places = shown[np.argsort(labels)]
    elif re.fullmatch(r"(EUC|MAN|MAX)_[23]D|CEIL_2D|ATT|GEO", weights):
        cities, places = _places(size, 3 if weights.endswith("3D") else 2, "NODE_COORD_SECTION", sections)
        distances = _METRICS[weights.partition("_")[0]](places)
        places = places[:, ::-1] if weights == "GEO" else places
    else:
        raise InputError(f"EDGE_WEIGHT_TYPE {weights[:40]} is not supported")
    ends = [_label(*word) for word in sections.get("FIXED_EDGES_SECTION", []) if word[1] != "-1"]
    if len(ends) % 2:
        raise InputError("FIXED_EDGES_SECTION ends in the middle of an edge")
    fixed = list(zip(ends[0::2], ends[1::2], strict=True))
    return Instance(
        distances, cities=cities, places=places, fixed_edges=fixed, name=header.get("NAME") or name
    )


def _section(name: str, count: int, sections: dict[str, Words]) -> Words:
    if name not in sections:
        raise InputError(f"{name} is missing")
    if len(sections[name]) != count:
        raise InputError(f"{name} holds {len(sections[name])} numbers, where DIMENSION calls for {count}")
    return sections[name]


def _number(line: int, word: str) -> Any:
    try:
        value = parse_number(word)
        if not abs(data_float(value)) < 1e15:
            raise ValueError(f"{word[:40]!r} is past the limit of 1e15")
    except ValueError as error:
        raise InputError(f"line {line}: {error}") from None
    return value


def _label(line: int, word: str) -> int:
    if (value := _number(line, word)).denominator != 1:
        raise InputError(f"line {line}: {word[:40]!r} is not the number of a city")
    return int(value)


def _places(size: int, axes: int, name: str, sections: dict[str, Words]) -> tuple[list[int], Floats]:
    words = _section(name, size * (axes + 1), sections)
    places = np.array([float(_number(*word)) for word in words]).reshape(size, axes + 1)[:, 1:]
    return [_label(*word) for word in words[:: axes + 1]], places


def _matrix(size: int, layout: str, sections: dict[str, Words]) -> Any:
    match = re.fullmatch(r"FULL_MATRIX|(UPPER|LOWER)(_DIAG)?_(ROW|COL)", layout)
    if not match:
        raise InputError(
            f"EDGE_WEIGHT_FORMAT is {layout[:40]!r}: an explicit matrix needs one such as UPPER_ROW"
        )
    rows, columns = np.indices((size, size)).reshape(2, -1)
    if match[1]:  # one triangle by columns is the other by rows
        beyond = columns - rows if (match[1] == "UPPER") == (match[3] == "ROW") else rows - columns
        listed = beyond >= (0 if match[2] else 1)
        rows, columns = rows[listed], columns[listed]
    values = [_number(*word) for word in _section("EDGE_WEIGHT_SECTION", len(rows), sections)]
    matrix = np.zeros((size, size), dtype=object)
    matrix[columns, rows] = values
    matrix[rows, columns] = values
    return matrix
