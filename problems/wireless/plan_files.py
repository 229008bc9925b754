"""Plans as files: CSV, a workbook, or the JSON of `--json`."""

from __future__ import annotations

import dataclasses
import json
import math
import os
import warnings
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any

from bnc import InputError, Notice
from bnc.io import read_text, write_whole
from exactlp.rationals import Rational
from problems.tables import Reading, cells, names, roles, write_table
from problems.tables.columns import Columns
from problems.tables.roles import Role
from problems.tables.sheet import read_sheet
from problems.tables.workbook import is_workbook
from problems.wireless.decibels import as_written, decibel_value, lin, plain_number, to_decibels
from problems.wireless.plan import Plan, off
from problems.wireless.problem import Problem, Services

FORMAT = 1
_HEADER = ("transmitter", "channel", "power_dbm", "fraction", "point", "profile", "sir_db", "format")
_ROLES = (
    dataclasses.replace(
        roles.TRANSMITTER, names=("transmitter", "server", "serv(edby|ing.*)", *roles.TRANSMITTER.names)
    ),
    Role("channel", ("channel", "ch|kanal|canal")),
    dataclasses.replace(roles.POWER, names=("powerdbm", "power", *roles.POWER.names), low=-500, high=500),
    Role("fraction", ("fraction",), "share"),
    dataclasses.replace(roles.POINT, names=("point", "receiver", "serves", *roles.POINT.names[3:-1])),
    Role("profile", ("profile",)),
    Role("format", ("format",), "number"),
)
_OFF = ("off", "-inf", "aus", "apagado", "eteint", "spento")
#: dB. People write 2 W for 33 dBm, and 0.5 W for 27.
_WATT_ROUNDING = 0.05


def write_plan(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write JSON if the name ends in .json, a workbook for .xlsx, and else CSV.

    The table has a row for each emitter, with its power, and then one for each receiver, with its server.
    """
    if os.fspath(path).lower().endswith(".json"):
        write_whole(path, json.dumps({"format": FORMAT, "solution": plan.to_json()}, indent=1) + "\n")
    else:
        write_table(path, [_HEADER, *([*row, FORMAT] for row in _rows(plan))], sheet="Plan")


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


def read_plan(path: str | os.PathLike[str], problem: Problem, *, reading: Reading | None = None) -> Plan:
    """Read what `write_plan` or `--json` wrote, or the like from elsewhere. A power left out is off."""
    text = "" if is_workbook(path) else read_text(path)
    draft = _Draft(problem, os.fspath(path))
    if text.lstrip().startswith("{") or draft.source.lower().endswith(".json"):
        _read_json(text, draft)
    else:
        with reading or Reading() as reading:
            columns = Columns(read_sheet(path, "plan", reading, text), "plan", _ROLES, reading)
        _read_table(columns, draft)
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
        self._labels = labels
        self._indexes = {kind: names.Index(known) for kind, known in labels.items()}

    def error(self, cause: str) -> InputError:
        return InputError(": ".join(filter(None, (self.source, self.place, cause))))

    def allow_numbers(self, kind: str, written: Iterable[object], *, is_complete: bool = False) -> None:
        """Let the plan number what the network names, as it does if it was made before the names were read.

        A list that `is_complete` holds all of its kind, in the network's order.
        """
        used = [str(name) for name in dict.fromkeys(written) if name not in (None, "")]
        known, numbers = self._labels[kind], [str(k + 1) for k in range(len(self._labels[kind]))]
        is_foreign = set(used) <= set(numbers) and all(
            self._indexes[kind].find(name) is None for name in used
        )
        if used and (is_foreign or (is_complete and used == numbers != list(known))):
            self._indexes[kind] = names.Index(numbers)
            told = f"its {kind}s are numbers, and are taken as positions in the network, from 1"
            warnings.warn(f"{self.source}: {told}", Notice, stacklevel=4)

    def _number(self, kind: str, name: object) -> int:
        known = self._labels[kind]
        if name in (None, ""):
            if len(known) > 1:
                raise self.error(f"the {kind} is missing")
            return 0
        if (found := self._indexes[kind].find(str(name))) is None:
            raise self.error(f"there is no {kind} {str(name)[:60]!r}; there are {names.listing(list(known))}")
        return found

    def set_power(self, transmitter: object, channel: object, value: object, *, in_dbm: bool) -> None:
        problem = self.problem
        is_off = value is None or str(value).strip().lower() in ("off", "", "-inf")
        if is_off and self._indexes["transmitter"].find(str(transmitter)) is None:
            told = f"there is no transmitter {str(transmitter)[:60]!r}; it is off, and is left out"
            warnings.warn(f"{self.source}: {told}", Notice, stacklevel=4)
            return
        emitter = self._number("channel", channel) * problem.transmitters
        emitter += self._number("transmitter", transmitter)
        power, what = off(problem), f"{self.source}: {self.place}"
        if isinstance(value, bool):
            raise self.error("a power must be a number, or off")
        if not is_off:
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
    draft.allow_numbers("transmitter", [*parts["power"], *map(str, filter(None, parts["server"].values()))])
    draft.allow_numbers("receiver", parts["server"])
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


def _read_table(columns: Columns, draft: _Draft) -> None:
    sheet, problem = columns.sheet, draft.problem
    if columns.find("transmitter") is None or columns.find("point") is None:
        raise draft.error(
            "a plan is JSON, or a table with the columns transmitter, power_dbm and point; "
            f"found: {names.listing(sheet.header)}; name them with --role 'COLUMN=transmitter' and so on"
        )
    columns.understood.update(column for column, name in enumerate(sheet.header) if name in _HEADER)
    none = [None] * len(sheet.lines)
    transmitters, points = columns.labels("transmitter") or [], columns.labels("point") or []
    versions = columns.numbers("format", gaps=True) or none
    draft.allow_numbers("transmitter", transmitters, is_complete=all(versions))
    draft.allow_numbers("receiver", points, is_complete=all(versions))
    table = zip(
        sheet.lines,
        transmitters,
        columns.labels("channel") or none,
        _powers(columns, problem),
        columns.numbers("fraction", gaps=True) or none,
        points,
        columns.labels("profile") or none,
        versions,
        strict=True,
    )
    for line, transmitter, channel, dbm, fraction, point, profile, version in table:
        draft.place = f"line {line}"
        if version not in (None, FORMAT):
            raise draft.error(f"its format is {version}, and this version reads {FORMAT}")
        if not transmitter or (transmitter in ("-", "none") and dbm is None):
            continue
        channel = None if channel and cells.is_blank(channel) else channel
        if fraction is not None and not problem.levels:
            draft.set_power(transmitter, channel, fraction, in_dbm=False)
        elif dbm is not None:
            draft.set_power(transmitter, channel, None if dbm == -math.inf else dbm, in_dbm=True)
        elif fraction is not None:
            raise draft.error("a fraction of the maximum needs --max-power; with --levels, give power_dbm")
        if point and point != "-":
            draft.set_server(point, transmitter, channel, profile)
    columns.report(f"{len(draft.powers)} powers and {len(draft.services)} served points")


def _powers(columns: Columns, problem: Problem) -> list[Any]:
    """In dBm. One in watts that is an allowed power but for rounding is that power."""
    powers, column = columns.numbers("power", gaps=True, off=_OFF), columns.find("power")
    if powers is None or column is None:
        return [None] * len(columns.sheet.lines)
    if not any(unit.watts for unit in columns.units_of(columns.roles["power"], column)):
        return powers
    for power in set(powers) - {None, -math.inf}:
        nearest = min(problem.levels or [min(power, problem.max_power)], key=lambda level: abs(level - power))
        if 0 < abs(nearest - power) <= _WATT_ROUNDING:
            columns.remark(f"{float(power):.4g} dBm is taken for {float(nearest):g} dBm, rounded in watts")
            powers = [nearest if other == power else other for other in powers]
    return powers
