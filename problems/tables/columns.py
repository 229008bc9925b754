"""The columns of a sheet, bound to roles: their values in bnc's units, and an account of every one."""

from __future__ import annotations

import fnmatch
import re
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bnc import InputError, Notice
from exactlp.rationals import Rational, rational
from problems.tables import cells, marks, names
from problems.tables.headers import parse_header
from problems.tables.reading import Account, Reading, Use
from problems.tables.roles import UNMODELLED, Role
from problems.tables.sheet import Sheet
from problems.tables.units import BASE, UNIT_LABELS, Unit, folded, symbols, unit_named

_STATED = re.compile(r"(?:\b(?:in|en|units?:?,?) |[(\[])([^\s,;()\[\]]+)")
_MOST_NOTICES = 8  # the notice of the file names every column that is left out
#: How a title speaks of the roles that it does not call by name.
_TOPICS = {"x": r"oord|position|\bxy?\b", "y": r"oord|position|\bx?y\b"}


def named_columns(sheet: Sheet, pattern: str) -> list[int]:
    """The columns with this header, or else this name, glob, position or range of positions."""
    pattern = pattern.strip().casefold()
    texts = [name.casefold() for name in sheet.header]
    found = [column for column, text in enumerate(texts) if text == pattern]
    found = found or [c for c, header in enumerate(sheet.headers) if header.name.casefold() == pattern]
    found = found or [column for column, text in enumerate(texts) if fnmatch.fnmatchcase(text, pattern)]
    if not found and (span := re.fullmatch(r"([0-9]{1,9})(?:[-:]([0-9]{1,9}))?", pattern)):
        first, last = int(span[1]), int(span[2] or span[1])
        found = list(range(first - 1, last)) if first >= 1 and last <= len(texts) else []
    return found


class Columns:
    """Finds the column of each role when it is first asked for. A column that nobody asks for is left out.

    `roles` are those that this kind of `table` may have. `--role` goes before the headers.
    """

    def __init__(self, sheet: Sheet, table: str, roles: Iterable[Role], reading: Reading) -> None:
        self.sheet, self.table, self.reading = sheet, table, reading
        self.roles = {role.name: role for role in roles}
        self.uses: dict[int, Use] = {}
        #: The roles that `--role` gives, by column. "ignore" leaves a column out.
        self.given: dict[int, str] = {}
        #: Columns that no header may bind to a role.
        self.reserved: set[int] = set()
        #: Columns that need no word in a notice, as bnc itself writes them.
        self.understood: set[int] = set()
        self._units: dict[int, Unit] = {}
        self._given_units: dict[int, Unit] = {}
        self._found: dict[str, int | None] = {}
        self._remarks: list[str] = []
        self._mark = reading.choice("--decimal", table)
        offer = f"the columns {names.listing(sheet.header)} and the roles {self._offered()}"
        for choice in reading.roles(table, sheet.source, offer):
            wanted = parse_header(choice.value)
            role = next(
                (name for name in (*self.roles, "ignore") if name.replace("-", "") == wanted.key), None
            )
            role = next(iter(self.roles)) if wanted.key == "name" else role
            if wanted.unknown:
                raise InputError(f"--role: the unit {wanted.unknown!r} is not known")
            for column in named_columns(sheet, choice.column) if role else ():
                self.given[column], choice.used = str(role), True
                if wanted.unit:
                    self._given_units[column] = wanted.unit

    def _offered(self) -> str:
        return ", ".join([*(name for name in self.roles if "-" not in name and name != "scan"), "ignore"])

    def notice(self, text: str) -> None:
        """Tell the user something about this file."""
        warnings.warn(f"{self.sheet.source}: {text}", Notice, stacklevel=3)

    def flag(self, column: int, role: str) -> str:
        """The flag that gives the column a role."""
        return f"--role '{self.sheet.handle(column)}={role}'"

    # Finding columns

    def find(self, name: str) -> int | None:
        """The column that has the role."""
        if name not in self._found:
            self._found[name] = self._search(self.roles[name]) if name in self.roles else None
        return self._found[name]

    def bind(self, name: str, column: int | None) -> None:
        """Give the role to a column for a reason other than its header, or to none."""
        self._found[name] = column

    def is_free(self, column: int) -> bool:
        """Whether the column has no role yet."""
        return column not in self.given and column not in self.reserved and column not in self._found.values()

    def require(self, *wanted: str, rule: str = "") -> None:
        """Refuse a table that lacks one of these roles. `rule` says which columns it should have."""
        for name in wanted:
            if self.find(name) is None:
                raise InputError(
                    f"{self.sheet.source}: there is no column {name!r} among "
                    f"{names.listing(self.sheet.header)}; {rule}{'; ' * bool(rule)}"
                    f"name it with --role 'COLUMN={name}'"
                )

    def _search(self, role: Role) -> int | None:
        sheet = self.sheet
        best = [column for column, name in self.given.items() if name == role.name]
        if len(best) > 1:
            raise InputError(
                f"{sheet.source}: --role names {len(best)} columns as {role.name}, which takes one"
            )
        if best:
            return best[0]
        ranks = {}
        for column, header in enumerate(sheet.headers):
            if self.is_free(column) and (match := role.match(header)):
                is_unfit = sheet.is_empty(column) or (role.quantity is not None and sheet.is_text(column))
                if header.key == role.name or not is_unfit:
                    ranks[column] = match[0]
                    self._units.update({column: match[1]} if match[1] else {})
        best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
        for other in best[1:]:
            is_alias = role.quantity is None and sheet.headers[other].key != role.name
            if not is_alias and not self._agree(role, best[0], other):
                is_same = sheet.headers[best[0]].key == sheet.headers[other].key == role.name
                cause = f"are both named {role.name!r}" if is_same else f"could both be the {role.name}"
                raise InputError(
                    f"{sheet.source}: the columns {sheet.label(best[0])!r} and {sheet.label(other)!r} "
                    f"{cause}; choose with {self.flag(best[0], role.name)}"
                )
        return best[0] if best else None

    def _agree(self, role: Role, one: int, other: int) -> bool:
        """Whether two columns say the same in different units, up to rounding."""
        if role.quantity is None or self.stated_unit(one) == self.stated_unit(other):
            return self.sheet.words(one) == self.sheet.words(other)
        here, there = (np.array(self._values(role, c, None, True, ()), dtype=float) for c in (one, other))
        return bool(np.allclose(here, there, rtol=0.01, equal_nan=True))

    # Units

    def stated_unit(self, column: int) -> Unit | None:
        """The unit in `--role`, the header or the row of units."""
        return self._given_units.get(column) or self._units.get(column) or self.sheet.headers[column].unit

    def has_given_unit(self, column: int) -> bool:
        """Whether `--role` states the column's unit."""
        return column in self._given_units

    def unit(self, role: Role, column: int) -> Unit | None:
        """The column's unit, by `--role`, its header, the row of units, or a title, if any states one."""
        unit, unknown = self.stated_unit(column), self.sheet.headers[column].unknown
        if unknown and not self.has_given_unit(column):
            if role.quantity not in ("money", "number"):
                raise self._unit_error(role, column, f"{names.shortened(unknown)!r} is not a known unit")
            self.notice(
                f"column {self.sheet.label(column)}: the unit {unknown!r} is not known, and not converted"
            )
        if unit is None:
            return self.unit_beside(role, column) or self._unit_above(role, column)
        if role.quantity == "power" and unit.symbol == "dB":
            return None
        if unit.quantity != role.quantity and role.quantity != "number":
            raise self._unit_error(role, column, f"{unit.symbol} is no unit for {role.name}")
        return unit if role.quantity != "number" else None

    def _unit_error(self, role: Role, column: int, cause: str) -> InputError:
        known = symbols(str(role.quantity))
        example = BASE.get(str(role.quantity)) or {"share": "%"}.get(str(role.quantity), "EUR")
        return InputError(
            f"{self.sheet.source}: column {self.sheet.label(column)}: {cause}"
            + (f" (known: {known})" if known else "")
            + f"; say what it holds, as in {self.flag(column, f'{role.name} ({example})')}, "
            f"or leave it out with {self.flag(column, 'ignore')}"
        )

    def unit_beside(self, role: Role, column: int) -> Unit | None:
        """The unit in a column of its own: "Height unit", or "Units" for all that its cells can measure."""
        sheet = self.sheet
        for other, (subject, units) in self._unit_columns.items():
            is_meant = subject in sheet.headers[column].key or re.search(
                _TOPICS.get(role.name, "^$"), subject
            )
            if is_meant and any(unit and unit.quantity == role.quantity for unit in units):
                if len(units) > 1:
                    raise InputError(
                        f"{sheet.source}: the column {sheet.label(other)!r} gives {sheet.label(column)!r} "
                        f"several units; write each in its cell, as in '30 ft', or say "
                        f"{self.flag(other, 'ignore')}"
                    )
                self.record(other, "unit")
                return next(iter(units))
        return None

    @cached_property
    def _unit_columns(self) -> dict[int, tuple[str, set[Unit | None]]]:
        """For each column of units, what its header says they are of, and the units."""
        found = {}
        for column, header in enumerate(self.sheet.headers):
            subject = "".join(word for word in header.words if word not in UNIT_LABELS)
            if subject != header.key and column not in self.given:
                found[column] = subject, {unit_named(word) for word in set(self.sheet.words(column)) if word}
        return found

    def _unit_above(self, role: Role, column: int) -> Unit | None:
        """The unit in a merged cell above the header, or in a title such as "Coordinates in km"."""
        groups, topic, unclaimed = self.sheet.groups, _TOPICS.get(role.name, role.name[:6]), None
        above = parse_header(groups[column])
        # A text file does not show where a merged cell ends.
        is_beneath = groups.index(groups[column]) >= column - (role.name in _TOPICS)
        if (
            above.unit
            and above.unit.quantity == role.quantity
            and (is_beneath or re.search(topic, above.key))
        ):
            return above.unit
        for title in self.sheet.titles:
            start = 0
            for stated in _STATED.finditer(title[:500]):
                subject, start = folded(title[start : stated.start()]), stated.end()
                unit = unit_named(stated[1].rstrip("."))
                if unit and unit.quantity == role.quantity:
                    if re.search(topic, subject):
                        return unit
                    unclaimed = unit if unit.converts else unclaimed
        if unclaimed:
            self.notice(
                f"a title speaks of {unclaimed.symbol}, but the column {self.sheet.label(column)} states no "
                f"unit; if that is its unit, say {self.flag(column, f'{role.name} ({unclaimed.symbol})')}"
            )
        return None

    # Values

    def labels(self, name: str) -> list[str] | None:
        """The texts of the role's column."""
        if (column := self.find(name)) is None:
            return None
        self.record(column, name)
        return self.sheet.words(column)

    def numbers(
        self, name: str, *, unit: Unit | None = None, gaps: bool = False, off: Collection[str] = ()
    ) -> list[Any] | None:
        """The exact values of the role's column, in the base unit and within the role's range.

        `unit` is for a column that states none. With `gaps`, a blank is None. The words in `off`, and then
        also 0 W, are -inf.
        """
        if (column := self.find(name)) is None:
            return None
        role = self.roles[name]
        values = self._values(role, column, unit, gaps, off)
        stated = self.units_of(role, column) or ([unit] if unit else [])
        base = BASE.get(str(role.quantity), "")
        shown = ", ".join(each.symbol for each in stated) or (f"{base}, assumed" if base else "")
        if any(each.converts for each in stated):
            shown += f", converted to {base}" if base else ", converted"
        self.record(column, name, shown, span(values))
        return values

    def units_of(self, role: Role, column: int) -> list[Unit]:
        """The units that the cells state, and that of the column if some state none."""
        written = filter(None, (self.sheet.written[code] for code in np.unique(self.sheet.codes[:, column])))
        own = self.unit(role, column)
        return list(filter(None, dict.fromkeys(number.unit or own for number in written)))

    def _values(
        self, role: Role, column: int, usual: Unit | None, gaps: bool, off: Collection[str]
    ) -> list[Any]:
        sheet = self.sheet
        codes, first, where = np.unique(sheet.codes[:, column], return_index=True, return_inverse=True)
        written = [sheet.written[code] for code in codes.tolist()]
        own = self.unit(role, column) or usual or self._unit_of_cells(role, column, written)
        thousands = marks.thousands_mark(sheet, column, role, own, self._mark)
        values: list[Any] = [None] * len(codes)
        for at in np.argsort(first).tolist():
            number, row = written[at], int(first[at])
            if cells.tidy(sheet.texts[codes[at]]).lower() in off:
                values[at] = -np.inf
            elif number is not None:
                value = rational(number.numeral) * (
                    1000 if number.either_way and number.mark == thousands else 1
                )
                unit = number.unit or own
                is_off = off and unit and unit.watts and not value
                values[at] = -np.inf if is_off else self._converted(role, row, column, value, unit)
            elif not (gaps and sheet.blank[codes[at]]):
                raise sheet.error(row, column, "is not a number, or has a unit that is not known")
        return [values[at] for at in where.tolist()]

    def _unit_of_cells(self, role: Role, column: int, written: list[cells.Number | None]) -> Unit | None:
        """Refuse a column in which cells state different currencies, or only some a unit that converts."""
        units = {number.unit for number in written if number and float(rational(number.numeral))}
        stated = sorted(filter(None, units), key=lambda unit: unit.symbol)
        if role.quantity == "money" and len({unit.symbol.lstrip("kM") for unit in stated}) > 1:
            both = " and ".join(unit.symbol for unit in stated[:2])
            raise InputError(f"{self.sheet.source}: column {self.sheet.label(column)} mixes {both}")
        converting = [unit for unit in stated if unit.converts and unit.quantity == role.quantity]
        if None in units and converting and role.quantity != "share":
            raise self._unit_error(
                role, column, f"some cells are in {converting[0].symbol}, and some state no unit"
            )
        return converting[0] if converting and None not in units else None

    def _converted(self, role: Role, row: int, column: int, value: Rational, unit: Unit | None) -> Rational:
        if unit and role.quantity != "number":
            if unit.quantity != role.quantity and (role.quantity, unit.symbol) != ("power", "dB"):
                raise self.sheet.error(row, column, f"is in {unit.symbol}, which is no unit for {role.name}")
            if unit.watts and value <= 0:
                raise self.sheet.error(row, column, f"is not above 0 {unit.symbol}")
            value = unit.convert(value)
        if value < 0 == role.low:
            raise self.sheet.error(row, column, "is negative")
        if not role.low <= value <= role.high:
            bounds = f"{role.low:g} to {role.high:g} {BASE.get(str(role.quantity), '')}".strip()
            raise self.sheet.error(
                row,
                column,
                f"is outside the plausible range for {role.name}, {bounds}; if the column has another unit, "
                f"say {self.flag(column, f'{role.name} (UNIT)')}, or else {self.flag(column, 'ignore')}",
            )
        return value

    # The account

    def record(self, column: int, role: str, unit: str = "", values: str | None = None) -> None:
        """Note that the column is used."""
        self.uses[column] = Use(self.sheet.label(column), role, unit, values or self._sample(column))

    def remark(self, text: str) -> None:
        """Add to the notice that says how the file was read."""
        self._remarks.append(text)

    def _sample(self, column: int) -> str:
        texts = [text for text in dict.fromkeys(self.sheet.words(column)) if text]
        if texts and not self.sheet.is_text(column) and not np.isnan(self.sheet.floats(column)).all():
            return span(self.sheet.floats(column).tolist())
        return names.listing([names.shortened(text, 16) for text in texts], 4) or "empty"

    def report(self, summary: str, *, advice: str = "", notices: Mapping[int, str] = {}) -> None:
        """Say how the file was read, unless there is no `advice` and every header is just its role's name.

        A column that is left out and looks as if it matters gets a notice of its own. `notices` has the ends
        of some, by column.
        """
        sheet = self.sheet
        width = range(len(sheet.header))
        left = [c for c in width if c not in self.uses and (sheet.titled[c] or not sheet.is_empty(c))]
        read = [
            f"{use.column} as {use.role}" + (f" ({use.unit})" if use.unit else "")
            for column, use in sorted(self.uses.items())
            if use.role != "signal" and column not in self.understood
            if "converted" in use.unit
            or use.unit == "dBm, assumed"
            or sheet.headers[column].key not in (use.role, "id", "name")
        ]
        unexplained = [sheet.header[column] for column in left if column not in self.understood]
        parts = [f"read {', '.join(read)}"] * bool(read)
        parts += [f"left out: {names.listing(unexplained, 40)}"] * bool(unexplained)
        if advice or parts or self._remarks:
            self.notice("; ".join([summary, *parts, *self._remarks]) + f" ({advice})" * bool(advice))
        doubts = [
            (column, text)
            for column in left
            if column not in self.given and column not in self.understood and not sheet.is_empty(column)
            if (text := notices.get(column) or self._doubt(column))
        ]
        for column, text in doubts[:_MOST_NOTICES]:
            self.notice(f"the column {sheet.label(column)!r} {text}")
        uses = self.uses | {c: Use(sheet.label(c), "left out", "", self._sample(c)) for c in left}
        rows = tuple(dict.fromkeys(use for _, use in sorted(uses.items())))
        self.reading.accounts.append(Account(sheet.source, "; ".join([summary, *self._remarks]), rows))

    def _doubt(self, column: int) -> str:
        """What to say of an unused column that looks as if it matters."""
        header = self.sheet.headers[column]
        used = {use.role for use in self.uses.values()}
        for role in self.roles.values():
            if role.hint and role.quantity and role.resembles(header):
                if role.name in ("longitude", "latitude") and "x" in used:
                    return ""
                is_overridden = self._found.get(role.name, -1) in (column, -1)
                advice = (
                    "" if is_overridden else f"; {self.flag(column, role.name)} reads it as the {role.name}"
                )
                return f"is not used{advice}"
        if self.table in ("sites", "points") and re.search(UNMODELLED, header.key):
            return "is not used: the model has no place for it"
        for role in self.roles.values():  # its unit may be all that tells what it is
            is_missing = role.name in self._found and self._found[role.name] is None
            if is_missing and role.hint and role.measures(header):
                return f"is not used; {self.flag(column, role.name)} reads it as the {role.name}"
        return ""


def span(values: Sequence[Any]) -> str:
    """The range of the finite values, for an account."""
    finite = [value for value in map(float, filter(lambda v: v is not None, values)) if np.isfinite(value)]
    if not finite:
        return "empty"
    low, high = min(finite), max(finite)
    return f"{low:.8g}" if low == high else f"{low:.8g} to {high:.8g}"
