"""Reading MPS. A file is tried in free format, and then by the fixed format's columns."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator

import numpy as np
from gmpy2 import mpq

from bnc.io.draft import OBJECTIVE, Draft, Malformed, first_of, require_reachable, unsupported
from bnc.io.mps_entries import PlainEntries
from bnc.io.mps_format import SENSES, SET_KINDS, UNSUPPORTED, VALUED, VALUELESS, WITH_ARGUMENT, fixed_fields
from bnc.io.numbers import BadNumber
from bnc.io.text import numbered_pieces, quoted
from bnc.model.readings import Number, meant, written
from exactlp.rationals import data_float

_DROPPED = -2  # the row number of every N row but the objective
_ZERO, _ONE = mpq(0), mpq(1)
_STARTS_NUMBER = re.compile(r"[-+]?\.?[0-9]").match
PIECE = 2**18


def parse_mps(text: str) -> Draft:
    try:
        return _Reader(Draft(text), fixed=False).parse(text)
    except Malformed as fault:
        free_fault = fault.with_traceback(None)
        free_fault.__context__ = None  # its frames hold the whole first attempt
    try:
        return _Reader(Draft(text), fixed=True).parse(text)
    except Malformed as fixed_fault:
        # The format that got further is the one that the file is in.
        raise (fixed_fault if fixed_fault.line > free_fault.line else free_fault) from None


class _Reader:
    def __init__(self, draft: Draft, *, fixed: bool) -> None:
        self.fixed = fixed
        self.draft = draft
        self.rows: dict[str, int] = {}
        self.kinds: list[str] = []
        self.objective: str | None = None
        self.sides: dict[int, Number] = {}
        self.ranges: dict[int, Number] = {}
        self.only_bounded: list[str] = []
        self.overridden: dict[str, str] = {}
        self.line = 1
        self.marked = False
        #: The variables of the SOS whose markers are open in COLUMNS.
        self.marked_set: tuple[list[int], list[Number]] | None = None
        self.column, self.position = "", 0
        self.section = ""
        self.seen: set[str] = set()
        self.sets: dict[str, list[str]] = {}
        self.handlers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self.stray,
            "OBJSENSE": self.sense,
            "OBJSENS": self.sense,
            "OBJNAME": self.objective_name,
            "ROWS": self.row,
            "LAZYCONS": self.row,
            "USERCUTS": self.row,
            "COLUMNS": self.entry,
            "RHS": self.side,
            "RANGES": self.range,
            "BOUNDS": self.bound,
            "SOS": self.set_line,
            "SETS": self.set_line,
            "INDICATORS": self.indicator,
            "ENDATA": self.trailer,
        } | dict.fromkeys(UNSUPPORTED, self.refuse)

    def parse(self, text: str) -> Draft:
        try:
            try:
                self.read_lines(text)
            finally:
                self.draft.settle()  # a bad number on an earlier line is the first fault
            self.close(text)
        except ValueError as error:
            cut_short = self.section and "truncated" not in str(error) and "ENDATA" not in text.upper()
            hint = " (and there is no ENDATA: is the file truncated?)" if cut_short else ""
            line = error.position if isinstance(error, BadNumber) else self.line
            raise Malformed(line, f"{error}{hint}") from None
        return self.draft

    def read_lines(self, text: str) -> None:
        handle: Callable[[list[str]], None] = self.stray
        lines = self.lines(text)
        for self.line, line in lines:
            fields = line.split()
            if len(fields) < 3 or line[0] not in " \t":
                if not fields or line[0] == "*":
                    continue
                if self.opens_section(line, fields):
                    handle = self.handlers[self.section]
                    continue
            if self.fixed and self.section not in ("OBJSENSE", "OBJSENS", "ENDATA"):
                if not (fields := fixed_fields(line)):
                    continue
                if self.section == "COLUMNS" and self.column and not line[4:12].strip():
                    fields.insert(0, self.column)
            try:
                handle(fields)
            except ValueError:
                if fields[0] not in ("*", "$"):  # else an indented comment
                    raise
        if self.section != "ENDATA":
            raise ValueError("the file ends before ENDATA: it is truncated")

    def lines(self, text: str) -> Iterator[tuple[int, str]]:
        """The numbered lines, but for the runs of plain entries, which are read here."""
        plain = None
        for number, piece in numbered_pieces(text, PIECE):
            self.draft.settle()
            start = 0
            if self.section == "COLUMNS" and not self.fixed:
                plain = plain or PlainEntries(self.draft, self.rows)
                for run in plain.runs(piece):
                    before = piece[start : run.start].split("\n")[:-1]
                    yield from enumerate(before, number)
                    start, number = run.start, number + len(before)
                    if (
                        self.section == "COLUMNS"
                        and not self.marked_set
                        and plain.read(run, integer=self.marked)
                    ):
                        start, number = run.end + 1, number + piece.count("\n", run.start, run.end) + 1
                        self.line, self.column = number - 1, ""
            if start <= len(piece):
                yield from enumerate(piece[start:].split("\n"), number)

    def opens_section(self, line: str, fields: list[str]) -> bool:
        word = fields[0].upper()
        if self.section == "ENDATA":
            return False
        if word not in self.handlers:
            if (
                len(fields) == 1
                and not line[0].isspace()
                and self.section[:3] not in ("", "OBJ")
                and word not in SET_KINDS
            ):
                raise ValueError(f"unknown section {quoted(fields[0])}")
            return False
        if len(fields) > 1:
            # Free format lets data start in the first column, and a column or a set be named "RHS".
            takes_argument = word in WITH_ARGUMENT and not (word == "NAME" and "ROWS" in self.seen)
            names_its_set = len(fields) == 2 and word != self.section
            if line[0].isspace() and "ROWS" in self.seen:
                return False
            if not (takes_argument or names_its_set):
                return False
        if word in ("COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA") and "ROWS" not in self.seen:
            raise ValueError(f"{word} comes before any ROWS section")
        self.section = word
        self.seen.add(word)
        if word == "NAME":
            self.draft.name = " ".join(fields[1:])
        elif word.startswith("OBJ") and len(fields) > 1:
            self.handlers[word](fields[1:])
        return True

    def stray(self, fields: list[str]) -> None:
        if fields[0].upper() != "NAME" or self.section:
            raise ValueError(
                f"expected an MPS section such as NAME or ROWS, found {quoted(' '.join(fields))}"
            )
        self.draft.name = " ".join(fields[1:])

    def refuse(self, fields: list[str]) -> None:
        raise unsupported(f"{UNSUPPORTED[self.section]} (section {self.section})")

    def trailer(self, fields: list[str]) -> None:
        """Notes may follow ENDATA, but so may the quadratic part of a model, or more of its data."""
        word = fields[0].upper()
        if word in UNSUPPORTED and len(fields) <= 2:
            raise unsupported(f"{UNSUPPORTED[word]} (section {word})")
        if word in self.handlers and word not in ("NAME", "ENDATA") and len(fields) <= 2:
            raise ValueError(f"the section {word} comes after ENDATA")

    def sense(self, fields: list[str]) -> None:
        if len(fields) != 1 or fields[0].upper() not in SENSES:
            raise ValueError(f"OBJSENSE must be MAX or MIN, not {quoted(' '.join(fields))}")
        self.draft.maximize = SENSES[fields[0].upper()]

    def objective_name(self, fields: list[str]) -> None:
        if self.objective not in (None, " ".join(fields)):
            raise ValueError("OBJNAME must come before ROWS, and only once")
        self.objective = " ".join(fields)

    def row(self, fields: list[str]) -> None:
        kind = fields[0].upper()
        if len(fields) > 2 and fields[2].startswith("$"):
            fields = fields[:2]
        if kind == "N" and len(fields) == 6:
            raise unsupported("multiple objectives")
        if len(fields) != 2 or kind not in ("N", "E", "L", "G"):
            raise ValueError(f"expected N, E, L or G and a row's name, found {quoted(' '.join(fields))}")
        name = fields[1]
        if name in self.rows:
            raise ValueError(f"two rows are named {quoted(name)}")
        if kind != "N":
            self.rows[name] = len(self.kinds)
            self.kinds.append(kind)
            self.draft.row_names.append(name)
        elif self.objective in (None, name):
            self.objective, self.rows[name] = name, OBJECTIVE
        else:
            self.rows[name] = _DROPPED

    def entry(self, fields: list[str]) -> None:
        draft, rows, count = self.draft, self.rows, len(fields)
        if not ((count == 3 or (count == 5 and fields[3] in rows)) and fields[1] in rows):
            if self.marker(fields):
                return
            fields = self.without_comment(fields)
            if len(fields) not in (3, 5):
                raise ValueError(
                    f"expected a column and one or two rows with values, found {quoted(' '.join(fields))}"
                )
            for name in fields[1::2]:
                self.find_row(name)
            count = len(fields)
        if fields[0] != self.column:
            self.column = fields[0]
            self.position = draft.columns[self.column]
            if self.marked_set:
                self.marked_set[0].append(self.position)
                self.marked_set[1].append(len(self.marked_set[1]))
        if self.marked:
            draft.integer.add(self.position)
        for at in (1, 3) if count == 5 else (1,):
            if (row := rows[fields[at]]) == _DROPPED:
                draft.numbers.limit(fields[at + 1])  # unused, but it must be a number
            else:
                draft.waiting += (row, self.position, self.line, fields[at + 1])

    def marker(self, fields: list[str]) -> bool:
        words = [field.strip("'\"\u2018\u2019").upper() for field in fields[-2:]]
        if len(words) < 2 or words[0] != "MARKER" or not words[1].isalpha():
            return False
        if words[1] in ("SOSORG", "SOSEND"):
            self.marked_set = None
            if words[1] == "SOSORG":
                self.open_set(fields[:-2] if fields[0].upper() in SET_KINDS else ["S1", *fields[:-2]])
                self.marked_set = self.draft.sets[-1][1:3]
            return True
        if words[1] not in ("INTORG", "INTEND"):
            raise ValueError(f"a marker must be 'INTORG' or 'INTEND', not {quoted(words[1])}")
        self.marked = words[1] == "INTORG"
        return True

    def without_comment(self, fields: list[str]) -> list[str]:
        if "$" not in "".join(fields):
            return fields
        for position, field in enumerate(fields[2:], 2):
            if field.startswith("$") and field not in self.rows and field not in self.draft.columns:
                return fields[:position]
        return fields

    def find_row(self, name: str) -> int:
        if name not in self.rows:
            raise ValueError(f"the row {quoted(name)} is not in the ROWS section")
        return self.rows[name]

    def in_first_set(self, name: str) -> bool:
        names = self.sets.setdefault(self.section, [name])
        if name != names[0] and len(names) == 1:
            names.append(name)
            self.draft.notices.append(
                f"{self.section} has several sets: {quoted(names[0])} is used, and {quoted(name)} "
                "and any others are left out"
            )
        return name == names[0]

    def row_values(self, fields: list[str], into: dict[int, Number]) -> None:
        fields = self.without_comment(fields)
        if not 2 <= len(fields) <= 5:
            raise ValueError(f"expected one or two pairs of row and value, found {quoted(' '.join(fields))}")
        named = len(fields) % 2
        pairs = [(self.find_row(fields[k]), fields[k], fields[k + 1]) for k in range(named, len(fields), 2)]
        for row, name, text in pairs:
            value = (
                self.draft.numbers.coefficient(text) if row == OBJECTIVE else self.draft.numbers.limit(text)
            )
            if row == _DROPPED or (named and not self.in_first_set(fields[0])):
                continue
            if into.setdefault(row, value) != value:
                raise ValueError(f"the row {quoted(name)} has two different values in {self.section}")
            if row != OBJECTIVE and (isinstance(value, float) or row in self.ranges):
                require_reachable(*self.row_limits(row))

    def side(self, fields: list[str]) -> None:
        self.row_values(fields, self.sides)

    def range(self, fields: list[str]) -> None:
        self.row_values(fields, self.ranges)

    def row_limits(self, row: int) -> tuple[Number, Number]:
        kind, side, width = self.kinds[row], self.sides.get(row, _ZERO), self.ranges.get(row)
        if width is None:
            return -math.inf if kind == "L" else side, math.inf if kind == "G" else side
        if isinstance(side, float):
            raise ValueError("a row with a range has an infinite right-hand side")
        if isinstance(meant(side), float):  # with a range it cannot mean infinity
            side = written(side)
        down = kind == "L" or (kind == "E" and written(width) < 0)
        if isinstance(width, float):
            return (-math.inf, side) if down else (side, math.inf)
        other = side + (-width if down != (written(width) < 0) else width)
        data_float(written(other))
        return (other, side) if down else (side, other)

    def bound(self, fields: list[str]) -> None:
        draft = self.draft
        kind, *rest = self.without_comment(fields)
        kind = kind.upper()
        if kind in ("SC", "SI") and len(rest) < 3 and rest[-1:] and rest[-1] in draft.columns:
            rest.append("inf")
        if kind not in VALUED and kind not in VALUELESS:
            raise ValueError(f"unknown bound type {quoted(fields[0])}")
        limits: tuple[Number, Number]
        if kind in VALUELESS:
            limits = VALUELESS[kind]
            if len(rest) == 3 or (
                len(rest) == 2 and rest[1] not in draft.columns and rest[0] in draft.columns
            ):
                draft.numbers.limit(rest.pop())  # some writers add a number that means nothing
        elif len(rest) in (2, 3):
            value = draft.numbers.limit(rest.pop())
            limits = (value if VALUED[kind][0] else None, value if VALUED[kind][1] else None)
        else:
            rest = []
        if len(rest) not in (1, 2):
            raise ValueError(
                f"expected a bound's type, set, column and value, found {quoted(' '.join(fields))}"
            )
        name = rest[-1]
        if name not in draft.columns and len(rest) == 1 and name in self.sets.get("BOUNDS", ()):
            raise ValueError(f"the bound in the set {quoted(name)} names no column")
        if len(rest) == 1 or self.in_first_set(rest[0]):
            if name not in draft.columns:
                self.only_bounded.append(name)
            column = draft.columns[name]
            self.note_overridden(name, kind, *limits)
            draft.set_bounds(column, *limits)
            if kind in ("BV", "LI", "UI", "SI"):
                draft.integer.add(column)
            if kind in ("SC", "SI"):
                draft.semicontinuous.add(column)

    def find_column(self, name: str) -> int:
        if name not in self.draft.columns:
            raise ValueError(f"the column {quoted(name)} is not in the COLUMNS section")
        return self.draft.columns[name]

    def open_set(self, fields: list[str]) -> None:
        """`S1`, perhaps the word SOS, a name and a priority."""
        names = fields[2:] if len(fields) > 2 and fields[1].upper() == "SOS" else fields[1:]
        self.draft.sets.append((SET_KINDS[fields[0].upper()], [], [], names[0] if names else ""))

    def set_line(self, fields: list[str]) -> None:
        """The head of a set, or a member: perhaps the set's name, a column, a blank or a colon, a weight."""
        sets, columns = self.draft.sets, self.draft.columns
        if fields[-1] not in columns and ":" in fields[-1]:
            fields = [*fields[:-1], *fields[-1].rsplit(":", 1)]
        is_member = len(fields) > 1 and fields[-2] in columns and _STARTS_NUMBER(fields[-1])
        if fields[0].upper() in SET_KINDS and not (
            sets and is_member and (len(fields) == 2 or fields[0] == sets[-1][3])
        ):
            return self.open_set(fields)
        if not sets or len(fields) not in (2, 3):
            raise ValueError(
                f"expected S1 or S2 and a name, or a column and its weight, found {quoted(' '.join(fields))}"
            )
        owners = sets[-1:] if len(fields) == 2 else (each for each in reversed(sets) if each[3] == fields[0])
        if (owner := next(iter(owners), None)) is None:
            raise ValueError(f"no SOS is named {quoted(fields[0])}")
        owner[1].append(self.find_column(fields[-2]))
        owner[2].append(self.draft.numbers.limit(fields[-1]))

    def indicator(self, fields: list[str]) -> None:
        if fields[0].upper() in ("IFF", "FI"):
            raise unsupported("equivalences (IFF) and reverse implications (FI)")
        if len(fields) != 4 or fields[0].upper() != "IF" or self.draft.numbers.limit(fields[3]) not in (0, 1):
            raise ValueError(f"expected IF, a row, a column and 0 or 1, found {quoted(' '.join(fields))}")
        if (row := self.find_row(fields[1])) < 0 or row in self.draft.conditions:
            raise ValueError(f"the row {quoted(fields[1])} is an objective, or has an indicator already")
        self.draft.conditions[row] = self.find_column(fields[2]), int(self.draft.numbers.limit(fields[3]))

    def note_overridden(self, name: str, kind: str, lower: Number | None, upper: Number | None) -> None:
        """Solvers differ on a bound that is given twice: some keep the first, and some the tighter one."""
        column = self.draft.columns[name]
        for new, known in ((lower, self.draft.lower), (upper, self.draft.upper)):
            if new is not None and known.get(column, new) != new:
                self.overridden.setdefault(name, f"{kind} on line {self.line}")

    def close(self, text: str) -> None:
        draft = self.draft
        if self.objective is not None and self.rows.get(self.objective) != OBJECTIVE:
            raise ValueError(f"OBJNAME names {quoted(self.objective)}, which is not an N row")
        if "COLUMNS" not in self.seen:
            raise ValueError("there is no COLUMNS section")
        for row in range(len(self.kinds)):
            lower, upper = self.row_limits(row)
            draft.row_lower.append(lower)
            draft.row_upper.append(upper)
        draft.offset = -self.sides.get(OBJECTIVE, _ZERO)
        draft.upper.update(dict.fromkeys(draft.integer - draft.lower.keys() - draft.upper.keys(), _ONE))
        draft.hints_at_maximizing = text.startswith("*SENSE:Max") and not self.seen & {"OBJSENSE", "OBJSENS"}
        draft.note_unused(self.only_bounded, "BOUNDS but not in COLUMNS")
        if self.overridden:
            name, card = next(iter(self.overridden.items()))
            lower, upper = (
                draft.lower.get(draft.columns[name], 0),
                draft.upper.get(draft.columns[name], math.inf),
            )
            draft.notices.append(
                f"{first_of(list(self.overridden))} has a bound that is given twice, and solvers differ on "
                f"which holds: here the later one does ({card}), so it lies from {lower} to {upper}"
            )
        self.note_repeats()

    def note_repeats(self) -> None:
        rows, columns = np.asarray(self.draft.entry_rows), np.array(self.draft.entry_columns, dtype=np.int64)
        keys = np.sort(columns * (len(self.kinds) + 1) + rows + 1)
        repeats = keys[1:][keys[1:] == keys[:-1]]
        if len(repeats):
            column, row = divmod(int(repeats[0]), len(self.kinds) + 1)
            self.draft.notices.append(
                f"the column {quoted(list(self.draft.columns)[column])} has several entries in the row "
                f"{quoted([self.objective or '', *self.draft.row_names][row])}: repeated entries are added up"
            )
