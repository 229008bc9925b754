"""A study as a TOML file."""

from __future__ import annotations

import csv
import glob
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.io import read_text
from bnc.studies.parts import Instance, Setting, short_name, split_words
from bnc.studies.runs import exact_number
from bnc.studies.study import MAX_RUNS, Study

STUDY_FORMAT = 1
_OPTIONS = ("name", "seeds", "time_limit", "work_limit", "memory_limit", "kill_after", "tolerance")


def read_study(path: str | os.PathLike[str]) -> Study:
    """Paths in the file are relative to its folder."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")  # as pasted from a page
    try:
        return _study(tomllib.loads(text), Path(path))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def _study(table: dict[str, Any], path: Path) -> Study:
    _check_keys(table, "the study", ("format", "instances", "settings", "optima", *_OPTIONS))
    if table.get("format", STUDY_FORMAT) != STUDY_FORMAT:
        raise InputError(f"format {table['format']!r} is not known: this bnc reads format {STUDY_FORMAT}")
    root = path.parent
    optima = read_optima(root / str(table["optima"])) if "optima" in table else {}
    found = [
        pair for entry in _listed(table.get("instances", [])) for pair in _instances(entry, root, optima)
    ]
    names = Counter(instance.name for instance, _ in found)
    instances = [replace(one, name=longer) if names[one.name] > 1 else one for one, longer in found]
    options: dict[str, Any] = {"name": path.stem} | {key: table[key] for key in _OPTIONS if key in table}
    if type(options.get("seeds")) is int:
        options["seeds"] = range(min(options["seeds"], MAX_RUNS + 1))
    settings = list(_settings(table["settings"])) if "settings" in table else None
    return Study(instances, settings, root=root, **options)


def _instances(entry: Any, root: Path, optima: dict[str, str]) -> Iterator[tuple[Instance, str]]:
    """Each with a longer name, for where its short one is not unique."""
    if isinstance(entry, str):
        entry = {"files": entry}
    _check_keys(entry, "an instance", ("name", "command", "files", "arguments", "optimum"))
    command = split_words(entry.get("command", "solve"), "an instance's command")
    arguments = split_words(entry.get("arguments", ()), "an instance's arguments")
    if "files" not in entry:
        name = str(entry.get("name", " ".join((*command, *arguments))))
        yield Instance(name, (*command, *arguments), optimum=entry.get("optimum")), name
        return
    files = [file for pattern in _listed(entry["files"]) for file in _matches(str(pattern), root)]
    if "optimum" in entry and len(files) > 1:
        raise InputError(f"{len(files)} files share one optimum: list theirs in the `optima` file")
    for file in files:
        name, longer = short_name(file), " ".join((file, *arguments))
        if "name" in entry:
            name = str(entry["name"]) if len(files) == 1 else f"{entry['name']} {name}"
        optimum = entry.get("optimum", optima.get(Path(file).name, optima.get(name)))
        yield Instance(name, (*command, file, *arguments), optimum=optimum), longer


def _matches(pattern: str, root: Path) -> list[str]:
    pattern = os.path.expanduser(pattern)
    if os.path.isfile(root / pattern):
        return [pattern]
    files = sorted(f for f in glob.glob(pattern, root_dir=root, recursive=True) if os.path.isfile(root / f))
    if not files:
        raise InputError(f"no file matches {pattern!r} in {root.resolve()}")
    return files


def _settings(table: Any) -> Iterator[Setting]:
    if not isinstance(table, dict):
        raise InputError('settings must be a table, such as [settings] with no-cuts = "--separators none"')
    for name, entry in table.items():
        if isinstance(entry, dict):
            _check_keys(entry, f"setting {name!r}", ("arguments", "program", "only"))
            yield Setting(name, **entry)
        else:
            yield Setting(name, entry)


def read_optima(path: Path) -> dict[str, str]:
    """From a CSV file with the columns `file` and `objective`, and maybe `status`."""
    lines = read_text(path).split("\n")
    for start, line in enumerate(lines):  # a title may stand above the header
        delimiter = max(",;\t|", key=line.count)
        columns = [cell.strip().strip('"').lower() for cell in line.split(delimiter)]
        if {"file", "objective"} <= set(columns):
            return _optima(path, csv.reader(lines[start + 1 :], delimiter=delimiter), columns, start + 1)
    raise InputError(f"{path}: no line has the columns `file` and `objective`")


def _optima(path: Path, reader: Any, columns: list[str], above: int) -> dict[str, str]:
    optima: dict[str, str] = {}
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells[len(columns) :]):
                raise ValueError("there are more cells than columns")
            row = dict(zip(columns, map(str.strip, cells), strict=False))
            file, status, answer = row.get("file"), row.get("status", "").lower(), row.get("objective", "")
            if status in ("infeasible", "unbounded"):
                answer = status
            elif file and answer:
                if reader.dialect.delimiter == ";" and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", answer):
                    answer = answer.replace(",", ".")  # a decimal comma, unless it may mark thousands
                exact_number(answer)
            if file and answer and optima.setdefault(file, answer) != answer:
                raise ValueError(f"{file} has another answer above")
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {above + reader.line_num}: {error}") from None
    return optima


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _check_keys(table: Any, where: str, known: tuple[str, ...]) -> None:
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a string or a table, not {table!r}")
    for key in table:
        if key not in known:
            raise InputError(f"{where} has the unknown key {key!r}: the keys are {', '.join(known)}")
