"""Reading CPLEX LP files."""

from __future__ import annotations

import math
import re
from itertools import islice

import numpy as np
from gmpy2 import mpq

from bnc.io.draft import OBJECTIVE, Draft, Malformed, require_reachable, unsupported
from bnc.io.lp_rows import IN_NAME, PIECE, PlainRows, pieces
from bnc.io.names import CONSTANT_NOTE
from bnc.io.numbers import BadNumber
from bnc.io.text import quoted
from bnc.model.readings import Number, written
from exactlp.rationals import data_float

SENSE = re.compile(r"\s*(?:(max)|min)(?:imi[sz]e|imum)?(?![^\s:+-])[ \t]*:?", re.IGNORECASE)
_COMMENT = re.compile(r"\\[^\n]*")
_SECTION = re.compile(
    r"""\n(?P<indent>[^\S\n]*)(?=[sgbielup])(?:
        (?P<rows>subject\s+to:?|such\s+that:?|s\.t\.?|st\.?|user[ ]+cuts
          |lazy[ ]+constraints(?:[ ]+-?[0-3](?=[ \t]*\n))?)  # Gurobi adds a level
      | (?P<other>general[ ]+constraints?|gen[ ]?cons|pwlobj|scenario)
      | (?P<bounds>bounds?)
      | (?P<general>generals?|gen|integers?|int)
      | (?P<binary>binary|binaries|bin)
      | (?P<semi>semi-continuous|semi-integers?|semis?)
      | (?P<sos>sos)
      | (?P<end>end)
    )(?!\S)""",
    re.IGNORECASE | re.VERBOSE,
)
_USED_AS_NAME = re.compile(r"\s*[:<>=]|[ \t]+free(?!\S)", re.IGNORECASE)
_SIGN_AHEAD = re.compile(r"[ \t]*[+-]")
_OUR_CONSTANT = re.compile(rf"(?:\\ bnc .*\n)*?\\ {CONSTANT_NOTE} (\S+)\n")
#: SCIP writes a constraint that the format cannot hold as a comment of this form.
_LEFT_OUT = re.compile(r"\n\\ +\[(\w+)\] <([^>\n]*)>:")
# Plain character sets and repeats that never backtrack keep this fast.
_TOKEN = re.compile(
    rf"""[ \t\f\v]*+(
        [+\n:*^\[\]]
      | [A-Za-z_]{IN_NAME}*+(?!\[)
      | [0-9][0-9.]*+(?=[ \n])
      | ->? | <-> | [<>]=? | =[<>=]?
      | (?:[0-9][0-9.]*+ | \.[0-9][0-9.]*+)
        (?:[eE][+-]?[0-9]++ | /[0-9]++ | (?:D[+-]?|d[+-](?=[0-9][0-9]))[0-9]++(?![^\s<>=]))?
      | {IN_NAME}++ (?:\[[^\s\[\]]*+\]{IN_NAME}*+)*
      | .
    )""",
    re.VERBOSE,
)
_RELATIONS = {"<": "<", "<=": "<", "=<": "<", ">": ">", ">=": ">", "=>": ">", "=": "=", "==": "="}
_DECLARING = ("bounds", "general", "binary", "semi", "sos")
_BETWEEN = ["<=", "<=", "\n"]
_MIRRORED = {"<": ">", ">": "<", "=": "="}
_TYPESET = {0x2212: "-", 0x2264: "<=", 0x2265: ">="}
_NUMBER_START = frozenset("0123456789.")
_END = "\0"  # no text holds it
_NAME_NEVER_STARTS = _NUMBER_START | frozenset("+-<>=:*^[]") | frozenset(map(chr, range(32)))
_ZERO, _ONE = mpq(0), mpq(1)


def parse_lp(text: str) -> Draft:
    return _Reader(Draft(text)).parse(text)


class _Reader:
    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.tokens = [_END]
        self.at = 0
        self.labels: set[str] = set()
        self.binary: set[int] = set()
        #: The variable that our writer put in place of the objective's constant.
        self.constant = ""
        #: The section in which each variable first appears, where that holds no rows.
        self.declared: dict[str, str] = {}

    def parse(self, text: str) -> Draft:
        if title := re.search(r"(?im)^\\ ?Problem name: *(\S.*)", text[:1000]):
            self.draft.name = title[1].strip()
        if ours := _OUR_CONSTANT.match(text):
            self.constant = ours[1]
        if text.startswith("\\ SCIP") and (lost := _LEFT_OUT.search(text)):
            self.draft.notices.append(
                f"SCIP wrote the {lost[1]} constraint {quoted(lost[2])} as a comment, "
                "so it is no part of this model"
            )
        text = _COMMENT.sub("", text)
        if not text.isascii():
            text = re.sub(r"[^\S\n ]", " ", text.translate(_TYPESET))
        sense = SENSE.match(text)
        if not sense:
            start = len(text) - len(text.lstrip())
            found = quoted(text[start : start + 100].partition("\n")[0]) if text.strip() else "only comments"
            raise Malformed(text.count("\n", 0, start) + 1, f"expected Minimize or Maximize, found {found}")
        self.draft.maximize = bool(sense[1])
        opening = sense[0].rpartition("\n")[2]
        margin = len(opening) - len(opening.lstrip())
        section, start = "objective", sense.end()
        for header in _SECTION.finditer(text, start):
            if section != "end" and not self.is_name(header, margin):
                self.read_section(section, text, start, header.start())
                section, start = str(header.lastgroup), header.end()
        if section != "end":
            hint = "lp_solve's format is not read" if text.rstrip().endswith(";") else "it is truncated"
            raise Malformed(text.rstrip().count("\n") + 1, f"the file ends before End: {hint}")
        self.read_section(section, text, start, len(text))
        self.close()
        return self.draft

    def is_name(self, header: re.Match[str], margin: int) -> bool:
        """Whether a keyword at the start of a line is in truth a variable or a label, such as `gen`."""
        text, word = header.string, header[0].strip()
        if len(word.split()) > 1:
            return False
        if _USED_AS_NAME.match(text, header.end()):
            return True
        if text[max(header.start() - 80, 0) : header.start()].rstrip().endswith(("+", "-", "=")):
            return True
        indented = len(header["indent"]) > margin
        if _SIGN_AHEAD.match(text, header.end()):
            return indented or header.lastgroup not in ("rows", "bounds")
        return indented and word in self.draft.columns

    def read_section(self, section: str, text: str, start: int, end: int) -> None:
        """Rows are read in pieces, so that only the tokens of one piece are held at a time."""
        if section != "rows" or end - start < PIECE:
            return self.read_piece(section, text, start, end)
        plain = PlainRows(self.draft, self.labels)
        for first, last in pieces(text, start, end):
            if not plain.read(text[first:last]):
                self.read_piece(section, text, first, last)

    def read_piece(self, section: str, text: str, start: int, end: int) -> None:
        self.tokens, self.at = _TOKEN.findall(text[start:end].rstrip()), 0
        self.tokens += [_END, _END]
        known = len(self.draft.columns)
        try:
            try:
                self.read_statements(section)
            finally:
                self.draft.settle()  # a bad number on an earlier line is the first fault
        except ValueError as error:
            at = error.position if isinstance(error, BadNumber) else self.at
            raise Malformed(text.count("\n", 0, start) + self.tokens[:at].count("\n") + 1, error) from None
        if section in _DECLARING:
            self.declared |= dict.fromkeys(islice(self.draft.columns, known, None), section)

    def read_statements(self, section: str) -> None:
        if section == "objective":
            self.objective()
        while self.peek() != _END:
            if section == "rows":
                self.row()
            elif section == "bounds":
                self.bound()
            elif section in ("general", "binary"):
                column = self.variable()
                self.draft.integer.add(column)
                if section == "binary":
                    self.binary.add(column)
            elif section == "semi":
                self.draft.semicontinuous.add(self.variable())
            elif section == "sos":
                self.ordered_set()
            elif section == "other":
                raise unsupported("general constraints, piecewise-linear objectives and scenarios")
            else:
                raise self.expected("nothing after End" if section == "end" else "+, - or Subject To")

    def peek(self) -> str:
        """The next token, on whichever line it is."""
        while self.tokens[self.at] == "\n":
            self.at += 1
        return self.tokens[self.at]

    def expected(self, what: str) -> ValueError:
        token = self.peek()
        if token in ("[", "^", "*"):
            return unsupported("quadratic terms")
        if token == "<->" or self.tokens[self.at : self.at + 2] == ["<", "-"]:
            return unsupported("equivalences (<->) and reverse implications (<-)")
        if token == "->":
            return ValueError(
                "an indicator's condition is a binary variable and 0 or 1, as in z = 1 -> x <= 3"
            )
        if token == ":" and self.tokens[self.at - 1].upper() in ("S1", "S2", ":"):
            return ValueError("an SOS belongs in a section of its own, headed SOS")
        before = next((t for t in reversed(self.tokens[max(self.at - 9, 0) : self.at]) if t != "\n"), None)
        found = "the end of the section" if token == _END else quoted(token)
        return ValueError(f"expected {what}, found {found}" + (f" after {quoted(before)}" if before else ""))

    def label(self) -> str | None:
        token = self.peek()
        if self.tokens[self.at + 1] != ":":
            return None
        self.at += 2
        return token

    def variable(self) -> int:
        token = self.peek()
        if token[0] in _NAME_NEVER_STARTS:
            raise self.expected("a variable")
        self.at += 1
        return self.draft.columns[token]

    def relation(self) -> str:
        token = self.peek()
        if token not in _RELATIONS:
            raise self.expected("+, -, <=, >= or =")
        self.at += 1
        return _RELATIONS[token]

    def limit(self) -> Number | None:
        """A signed number or infinity. If none is next, nothing is consumed."""
        start, negative = self.at, False
        while (token := self.peek()) in ("+", "-"):
            negative ^= token == "-"
            self.at += 1
        if token[0] not in _NUMBER_START and token.lower() not in ("inf", "infinity", "nan"):
            self.at = start
            return None
        value = self.draft.numbers.limit("-" + token if negative else token)
        self.at += 1
        return value

    def required_limit(self) -> Number:
        if (value := self.limit()) is None:
            raise self.expected("a number (variables belong on the left)")
        return value

    def leading_limit(self) -> tuple[str, Number] | None:
        """The `3 <=` of `3 <= x`, as the relation that x has to the number."""
        start = self.at
        while self.peek() in ("+", "-"):
            self.at += 1
        self.at += 1
        stands_alone, self.at = self.peek() in _RELATIONS, start
        if stands_alone and (value := self.limit()) is not None:
            relation, after = _MIRRORED[self.relation()], self.at
            # Two numbers and nothing more, as in `0 >= 1`, are a row without variables.
            if self.limit() is None or self.tokens[self.at] not in ("\n", _END):
                self.at = after
                return relation, value
        self.at = start
        return None

    def terms(self, row: int) -> Number:
        """Store a sum's terms as entries of `row`, and return its constant. This is the hot loop."""
        tokens, at, constant = self.tokens, self.at, _ZERO
        columns, waiting = self.draft.columns, self.draft.waiting
        first = True
        try:
            while True:
                sign = ""
                while (token := tokens[at]) in "+\n-":
                    if token != "\n":
                        sign = "-" if (token == "-") != (sign == "-") else "+"
                    at += 1
                if not sign and not first:
                    return constant
                number, place = "", at
                if token[0] in _NUMBER_START:
                    number = "-" + token if sign == "-" else token
                    at += 1
                    while (token := tokens[at]) == "\n":
                        at += 1
                    if token == "*" and tokens[at + 1][0] not in _NAME_NEVER_STARTS:
                        at += 1
                        token = tokens[at]
                if token[0] not in _NAME_NEVER_STARTS:
                    if (column := columns.get(token)) is None:
                        if token == self.constant and row == OBJECTIVE:
                            constant += self.draft.numbers.coefficient(number or sign + "1")
                            at, first = at + 1, False
                            continue
                        column = columns[_checked_name(token)]
                    waiting += (row, column, place, number or ("-1" if sign == "-" else "1"))
                    at += 1
                elif number:
                    at, after = place, at
                    constant += self.draft.numbers.coefficient(number)
                    at = after
                elif sign:
                    self.at = at
                    raise self.expected("a number or a variable")
                else:
                    return constant
                first = False
        finally:
            self.at = at

    def objective(self) -> None:
        if self.tokens[:3] == ["multi", "-", "objectives"]:
            raise unsupported("multiple objectives")
        self.label()
        self.draft.offset = self.terms(OBJECTIVE)

    def row(self) -> None:
        draft, name = self.draft, self.label()
        if name in self.labels:
            raise ValueError(f"two rows are named {quoted(name)}")
        self.condition()
        leading = self.leading_limit()
        constant = self.terms(len(draft.row_names))
        conditions = [leading] if leading else []
        if not leading or self.peek() in _RELATIONS:
            conditions.append((self.relation(), self.required_limit()))
            if self.tokens[self.at] not in ("\n", _END) and self.tokens[self.at + 1] != ":":
                raise self.expected("the end of the row (variables belong on the left)")
        elif self.peek() != _END and "\n" not in self.tokens[self.at - 1 : self.at]:
            raise self.expected("+, - or the end of the row")
        lower, upper = _interval(conditions)
        lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
        if constant:
            lower, upper = (side if isinstance(side, float) else side - constant for side in (lower, upper))
            data_float(written(lower)), data_float(written(upper))
        if name is not None:
            self.labels.add(name)
        draft.add_row(name or "", lower, upper)

    def ahead(self, count: int) -> list[str]:
        """The next tokens, on whichever lines they are."""
        following = (self.tokens[at] for at in range(self.at, len(self.tokens)))
        return list(islice((token for token in following if token != "\n"), count))

    def condition(self) -> None:
        """The `z = 1 ->` of an indicator, if it is next."""
        if (
            self.peek()[0] in _NAME_NEVER_STARTS
            or self.tokens[self.at + 1] not in ("=", "==")
            or self.ahead(4)[3:] != ["->"]
        ):
            return
        binary, _, value = self.variable(), self.relation(), self.required_limit()
        if value not in (0, 1):
            raise self.expected("0 or 1")
        self.draft.conditions[len(self.draft.row_names)] = binary, int(value)
        self.peek()
        self.at += 1

    def opens_set(self) -> bool:
        ahead = [token.upper() for token in self.ahead(5)]
        return ahead[1:3] == [":", ":"] or (ahead[1:2] == [":"] and ahead[3:] == [":", ":"])

    def ordered_set(self) -> None:
        """`name: S1:: x:1 y:2`, in which the name is optional."""
        name = "" if self.ahead(3)[1:] == [":", ":"] else self.label() or ""
        kind, *colons = self.ahead(3)
        if kind.upper() not in ("S1", "S2") or colons != [":", ":"]:
            raise self.expected("S1:: or S2::")
        for _ in range(3):
            self.peek()
            self.at += 1
        columns, weights = [], []
        while self.peek() != _END and not self.opens_set():
            columns.append(self.variable())
            if self.peek() != ":":
                raise self.expected("a colon and a weight")
            self.at += 1
            if (weight := self.limit()) is None:
                raise self.expected("a weight")
            weights.append(weight)
        self.draft.sets.append((int(kind[1]), columns, weights, name))

    def bound(self) -> None:
        ahead = self.tokens[self.at : self.at + 6]
        if ahead[0] == self.constant and ahead[0] not in self.draft.columns:
            if ahead[1:3] != ["=", "1"]:
                raise ValueError(
                    f"{quoted(self.constant)} stands for the objective's constant, so it must be 1"
                )
            self.at += 3
            return
        if ahead[1::2] == _BETWEEN and ahead[0][0] in _NUMBER_START and ahead[4][0] in _NUMBER_START:
            # The commonest form, `0 <= x <= 1`, skips the general reading.
            self.at += 2
            limit = self.draft.numbers.limit
            self.draft.set_bounds(self.variable(), limit(ahead[0]), limit(ahead[4]))
            self.at += 2
            return
        leading = self.leading_limit()
        conditions = [leading] if leading else []
        column = self.variable()
        following = self.tokens[self.at]
        if not leading and following.lower() == "free":
            self.at += 1
            conditions = [(">", -math.inf), ("<", math.inf)]
        elif not leading and self.peek() not in _RELATIONS:
            raise self.expected("<=, >=, = or free")
        elif not leading or self.peek() in _RELATIONS:
            conditions.append((self.relation(), self.required_limit()))
            if self.tokens[self.at] not in ("\n", _END) and self.tokens[self.at + 1] in ("\n", _END):
                raise self.expected("the end of the bound")
        self.draft.set_bounds(column, *_interval(conditions))

    def close(self) -> None:
        draft, used = self.draft, set(np.unique(self.draft.entry_columns).tolist() if self.declared else ())
        used |= {binary for binary, _ in draft.conditions.values()}
        for section in _DECLARING:
            names = [
                n for n, first in self.declared.items() if first == section and draft.columns[n] not in used
            ]
            draft.note_unused(names, f"the section {section.title()} but in no row or objective")
        for column in self.binary:
            draft.lower[column] = max(draft.lower.get(column, _ZERO), _ZERO, key=written)
            draft.upper[column] = min(draft.upper.get(column, _ONE), _ONE, key=written)
        for row, name in enumerate(draft.row_names):
            if not name:
                name = f"c{row + 1}"
                while name in self.labels:
                    name += "_"
                draft.row_names[row] = name


def _checked_name(token: str) -> str:
    """Refuse what the format would take for a new variable, but the writer cannot have meant as one."""
    if token.lower() == "nan":
        raise ValueError(f"{quoted(token)} is not a number")
    if token.lower() in ("inf", "infinity"):
        raise ValueError("a coefficient is infinite")
    if token[0] == "(" and (")" not in token or token.endswith(")")):
        raise ValueError(f"{quoted(token)}: LP files have no parentheses, so multiply them out")
    if token[0] == "," and token[1:2].isdigit():
        raise ValueError(f"a number has a comma before {quoted(token[1:])}: write decimals with a point")
    return token


def _interval(conditions: list[tuple[str, Number]]) -> tuple[Number | None, Number | None]:
    if len(conditions) == 2 and {conditions[0][0], conditions[1][0]} != {"<", ">"}:
        raise ValueError("two relations must point the same way, as in 1 <= x <= 2")
    lower = upper = None
    for relation, value in conditions:
        if relation != "<":
            lower = value
        if relation != ">":
            upper = value
    require_reachable(lower, upper)
    return lower, upper
