"""Plans as files: CSV, or the JSON of `--json`."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from bnc import InputError
from bnc.io import csv_text, read_text, write_whole
from exactlp.rationals import Rational
from problems.tables import cells, names
from problems.tables.sheet import read_sheet
from problems.wireless.decibels import as_written, decibel_value, lin, plain_number, to_decibels
from problems.wireless.plan import Plan, off
from problems.wireless.problem import Problem, Services

FORMAT = 1
_HEADER = ("transmitter", "channel", "power_dbm", "fraction", "point", "profile", "sir_db", "format")


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write JSON if the name ends in .json, and else CSV.

    The CSV has a row for each emitter, with its power, and then one for each receiver, with its server.
    """
    if os.fspath(path).lower().endswith(".json"):
        write_whole(path, json.dumps({"format": FORMAT, "solution": plan.to_json()}, indent=1) + "\n")
    else:
        write_whole(path, csv_text([_HEADER, *([*row, FORMAT] for row in _rows(plan))]))


def _rows(plan: Plan) -> Iterator[list[Any]]:
    problem, services, network = plan.problem, plan.services, plan.problem.network
    for emitter, power in enumerate(plan.powers):
        channel, b = divmod(emitter, problem.transmitters)
        if power == off(problem):
            written = ["off", ""]
        elif problem.levels:
            written = [plain_number(power), ""]  # type: ignore[list-item]
        else:
            written = [round(float(problem.max_power) + to_decibels(power), 4), str(power)]  # type: ignore[list-item]
        yield [network.transmitters[b], channel + 1, *written, "", "", ""]
    fractions = problem.fractions(plan.powers)
    sir = problem.ratios(fractions, fractions)
    served = {t: rest for t, *rest in zip(*(column.tolist() for column in services), strict=True)}
    for t, name in enumerate(network.receivers):
        if t not in served:
            yield ["", "", "", "", name, "", ""]
            continue
        b, channel, profile = served[t]
        label = problem.profiles[profile].name if problem.has_profiles else ""
        yield [
            network.transmitters[b],
            channel + 1,
            "",
            "",
            name,
            label,
            round(to_decibels(sir[t, b, channel]), 3),
        ]


def read_plan(path: str | os.PathLike[str], problem: Problem) -> Plan:
    """Read what `write_plan` or `--json` wrote, or the like from elsewhere. A power left out is off."""
    text = read_text(path)
    draft = _Draft(problem, os.fspath(path))
    if text.lstrip().startswith("{") or draft.source.lower().endswith(".json"):
        _read_json(text, draft)
    else:
        _read_table(path, draft)
    powers = [draft.powers.get(emitter, off(problem)) for emitter in range(problem.emitters)]
    return Plan(problem, powers, Services.of(sorted(draft.services.values())))


class _Draft:
    def __init__(self, problem: Problem, source: str) -> None:
        self.problem, self.source, self.place = problem, source, ""
        self.powers: dict[int, Rational | None] = {}
        self.services: dict[int, tuple[int, int, int, int]] = {}
        labels = {
            "transmitter": problem.network.transmitters,
            "receiver": problem.network.receivers,
            "channel": [str(channel + 1) for channel in range(problem.channels)],
            "profile": [profile.name for profile in problem.profiles],
        }
        self._numbers = {kind: {name: k for k, name in enumerate(known)} for kind, known in labels.items()}

    def error(self, cause: str) -> InputError:
        return InputError(": ".join(filter(None, (self.source, self.place, cause))))

    def _number(self, kind: str, name: object) -> int:
        known = self._numbers[kind]
        if name in (None, ""):
            if len(known) > 1:
                raise self.error(f"the {kind} is missing")
            return 0
        for spelling in (str(name), str(name).removeprefix("'"), str(name).removesuffix(".0")):
            if spelling in known:
                return known[spelling]
        raise self.error(f"there is no {kind} {str(name)[:60]!r}; there are {names.listing(list(known))}")

    def set_power(self, transmitter: object, channel: object, value: object, *, in_dbm: bool) -> None:
        problem = self.problem
        emitter = self._number("channel", channel) * problem.transmitters
        emitter += self._number("transmitter", transmitter)
        power, what = off(problem), f"{self.source}: {self.place}"
        if isinstance(value, bool):
            raise self.error("a power must be a number, or off")
        if value is not None and str(value).strip().lower() not in ("off", "", "-inf"):
            power = decibel_value(value, what) if in_dbm else as_written(value, what)
            if in_dbm and not problem.levels:
                power = lin(power - problem.max_power)
            elif not in_dbm and not (power == 0 or power > 1e-100):
                raise self.error("a fraction of the maximum power must be 0, or above 1e-100")
        if self.powers.setdefault(emitter, power) != power:
            raise self.error(f"{transmitter!r} has two different powers")

    def set_server(self, receiver: object, server: object, channel: object, profile: object) -> None:
        kinds = ("receiver", "transmitter", "channel", "profile")
        t, b, f, h = map(self._number, kinds, (receiver, server, channel, profile))
        if self.services.setdefault(t, (t, b, f, h)) != (t, b, f, h):
            raise self.error(f"{receiver!r} is served twice")


def _read_json(text: str, draft: _Draft) -> None:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if content.setdefault(key, value) is not value and content[key] != value:
                raise draft.error(f"the key {key!r} has two different values")
        return content

    try:
        content = json.loads(text, parse_float=Decimal, parse_int=Decimal, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise draft.error(f"line {error.lineno}: {error.msg}") from None
    except (RecursionError, ArithmeticError):
        raise draft.error("the nesting is too deep, or an exponent too large") from None
    content = content if isinstance(content, dict) else {}
    if content.get("format", FORMAT) not in (FORMAT, str(FORMAT)):
        raise draft.error(f"its format is {content['format']}, and this version reads {FORMAT}")
    plan = content.get("solution", content)
    if not isinstance(plan, dict) or "server" not in plan:
        raise draft.error('there is no plan in it: a plan is {"power": {...}, "server": {...}}')
    parts = {key: plan.get(key, {}) for key in ("power", "server", "channel", "profile")}
    for key, part in parts.items():
        if not isinstance(part, dict):
            raise draft.error(f'"{key}" must map names to values')
    problem = draft.problem
    for name, value in parts["power"].items():
        draft.place = f"the power of {name!r}"
        values = value if isinstance(value, list) else [value] * (problem.channels if value is None else 1)
        if len(values) != problem.channels:
            raise draft.error(f"it needs a value for each of the {problem.channels} channels")
        for channel, power in enumerate(values, 1):
            draft.set_power(name, channel, power, in_dbm=bool(problem.levels))
    for name, server in parts["server"].items():
        draft.place = f"the server of {name!r}"
        if server is not None:
            draft.set_server(name, server, parts["channel"].get(name), parts["profile"].get(name))


def _read_table(path: str | os.PathLike[str], draft: _Draft) -> None:
    sheet = read_sheet(path)
    keys = [names.key(header) for header in sheet.header]

    def column(*aliases: str, numeric: bool = False) -> list[str]:
        found = next((keys.index(alias) for alias in aliases if alias in keys), None)
        if found is None:
            return [""] * len(sheet.lines)
        words = ["" if cells.is_blank(word) and numeric else word for word in sheet.words(found)]
        if not numeric:
            return words
        return [sheet.numerals[code] or word for code, word in zip(sheet.codes[:, found], words, strict=True)]

    if not {"transmitter", "server"} & set(keys) or not {"point", "receiver"} & set(keys):
        raise draft.error(
            "a plan is JSON, or a table with the columns transmitter, power_dbm and point; "
            f"found: {names.listing(sheet.header)}"
        )
    table = zip(
        sheet.lines,
        column("transmitter", "server"),
        column("channel", numeric=True),
        column("powerdbm", "power", "dbm", numeric=True),
        column("fraction", numeric=True),
        column("point", "receiver"),
        column("profile"),
        column("format", numeric=True),
        strict=True,
    )
    for line, transmitter, channel, dbm, fraction, point, profile, version in table:
        draft.place = f"line {line}"
        if version and as_written(version, f"{draft.source}: {draft.place}") != FORMAT:
            raise draft.error(f"its format is {version}, and this version reads {FORMAT}")
        if not transmitter:
            continue
        if fraction and not draft.problem.levels:
            draft.set_power(transmitter, channel, fraction, in_dbm=False)
        elif dbm:
            draft.set_power(transmitter, channel, dbm, in_dbm=True)
        elif fraction:
            raise draft.error("a fraction of the maximum needs --max-power; with --levels, give power_dbm")
        if point:
            draft.set_server(point, transmitter, channel, profile)
