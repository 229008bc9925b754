"""The files of a data folder, also under the names with which they are published, and their known answers."""

from __future__ import annotations

import csv
from pathlib import Path

from bnc.studies.study import short_name
from bnc.studies.study_file import read_optima

#: Our names for files whose published ones say little.
_OUR_NAMES = {
    "grid1": "larsson-yuan-grid1",
    "grid3": "larsson-yuan-grid3",
    "Training_HCXY_AP_Avg": "sod-hcxy",
    "validationData": "uji-validation",
    "wifi_localization": "uci-rooms",
}


def name_of(file: str | Path) -> str:
    """The instance's name: p0033 for p0033.mps, p0033.mps.gz and p0033.gz alike."""
    return _OUR_NAMES.get(short_name(file), short_name(file))


def files(folder: Path, *kinds: str) -> dict[str, Path]:
    """The files by name, packed or not. With `kinds`, those with such a suffix, and packed ones with none."""
    return {
        name_of(file): file
        for file in sorted(folder.glob("*"))
        if file.is_file() and (not kinds or _kind(file) in (*kinds, ".gz"))
    }


def _kind(file: Path) -> str:
    return (Path(file.name.removesuffix(".gz")).suffix or file.suffix).lower()


def find(folder: Path, name: str) -> Path:
    """The file of that instance, whatever its suffix."""
    if (file := files(folder).get(name_of(name))) is None:
        raise SystemExit(f"{folder} has no {name_of(name)}: docs/benchmarks.md says where it is published")
    return file


def has(folder: Path, name: str) -> bool:
    """Whether `find` would find it."""
    return name_of(name) in files(folder)


def answers(folder: Path) -> list[dict[str, str]]:
    """The rows of the folder's optima.csv, if there is one, whose files are there."""
    if not (folder / "optima.csv").is_file():
        return []
    with (folder / "optima.csv").open(newline="") as table:
        return [row for row in csv.DictReader(table) if has(folder, row["file"])]


def optima(folder: Path) -> dict[str, str]:
    """By name, the objective values in the folder's optima.csv, if there is one."""
    listed = read_optima(folder / "optima.csv") if (folder / "optima.csv").is_file() else {}
    return {name_of(file): optimum for file, optimum in listed.items()}
