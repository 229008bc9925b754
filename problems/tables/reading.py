"""What the user says about the tables of one job, and the record of how they were read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bnc import InputError

#: The kinds of table, by which a choice may be confined to one of a job's files.
TABLES = ("survey", "gains", "sites", "points", "costs", "profiles", "plan", "radio")
REPEATS = ("mean", "median", "strongest", "weakest")


class Use(NamedTuple):
    """How a column was read. `values` is its range, after any conversion, or some of its texts."""

    column: str
    role: str
    unit: str = ""
    values: str = ""


@dataclass(frozen=True)
class Account:
    """How a file was read, column by column."""

    source: str
    summary: str
    uses: tuple[Use, ...]

    def __str__(self) -> str:
        rows = [("column", "read as", "unit", "values"), *self.uses]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        return "\n".join([f"{self.source}: {self.summary}", *lines])


@dataclass
class Choice:
    """One `--role`, `--sheet`, `--header-line` or `--decimal`. An empty `table` stands for all."""

    flag: str
    table: str
    value: str
    column: str = ""
    used: bool = field(default=False, compare=False)

    def is_for(self, table: str) -> bool:
        """Whether it applies to this kind of table."""
        return self.table in ("", table) or {self.table, table} == {"survey", "gains"}


class Reading:
    """The choices that settle how tables are read. Pass it to any reader, as `reading`.

    `roles` maps a column's header, position or glob to a role, which may have a unit: `{"East": "x (km)"}`.
    `sheet` is a workbook's sheet, by name or position. `header_line` is the line of the header, or 0 if there
    is none. `decimal` is "." or ",". `repeats` combines the readings of one transmitter at one point: "mean",
    "median", "strongest" or "weakest". A prefix such as "sites:" confines a role, a sheet, a header line or a
    decimal mark to one kind of table, and a list gives several.

    Afterwards `accounts` says how each file was read, and `str()` gives the tables of `--dry-run`. A choice
    that fitted no file is an error. To share one reading among several calls, make them in a `with` block.
    """

    def __init__(
        self,
        *,
        roles: Mapping[str, str] | Iterable[tuple[str, str]] = (),
        sheet: str | int | Iterable[str] | None = None,
        header_line: str | int | Iterable[str] | None = None,
        decimal: str | Iterable[str] | None = None,
        repeats: str | None = None,
    ) -> None:
        self.accounts: list[Account] = []
        self.repeats = repeats
        self._choices: list[Choice] = []
        self._offered: dict[str, str] = {}
        self._depth = 0
        for column, role in dict(roles).items():
            table, column = _confined(column)
            self._choices.append(Choice("--role", table, role.strip(), column))
        for flag, given in (("--sheet", sheet), ("--header-line", header_line), ("--decimal", decimal)):
            for entry in [given] if isinstance(given, str | int) else given or ():
                self._choices.append(Choice(flag, *_confined(entry)))
        for choice in self._choices:
            if choice.flag == "--decimal" and choice.value not in (".", ",", "point", "comma"):
                raise InputError(f"--decimal must be point or comma, not {choice.value!r}")
            if choice.flag == "--header-line" and not (choice.value.isdecimal() and len(choice.value) < 8):
                raise InputError(f"--header-line must be a line's number, or 0, not {choice.value!r}")
        if repeats not in (None, *REPEATS):
            raise InputError(f"--repeats must be one of {', '.join(REPEATS)}, not {repeats!r}")

    def __enter__(self) -> Reading:
        self._depth += 1
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._depth -= 1
        unused = [choice for choice in self._choices if not choice.used]
        if error is not None or self._depth or not unused:
            return
        choice = unused[0]
        if choice.flag != "--role":
            kind = "workbook" if choice.flag == "--sheet" else "table"
            raise InputError(
                f"{choice.flag} {choice.value}: there is no {choice.table or kind} to apply it to"
            )
        offers = "".join(f"; {source} has {offer}" for source, offer in self._offered.items())
        raise InputError(f"--role '{choice.column}={choice.value}' fits no table{offers}")

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.accounts))

    def choice(self, flag: str, table: str) -> str | None:
        """For readers: what a flag says of a kind of table. A confined choice goes before a general one."""
        fitting = [choice for choice in self._choices if choice.flag == flag and choice.is_for(table)]
        for choice in fitting:
            choice.used = True
        return max(reversed(fitting), key=lambda choice: bool(choice.table)).value if fitting else None

    def roles(self, table: str, source: str, offer: str) -> list[Choice]:
        """For readers: the roles given for a kind of table. `offer` lists its columns and roles."""
        self._offered[source] = offer
        return [choice for choice in self._choices if choice.flag == "--role" and choice.is_for(table)]


def _confined(entry: object) -> tuple[str, str]:
    table, colon, rest = str(entry).partition(":")
    return (table, rest.strip()) if colon and table in TABLES else ("", str(entry).strip())
