"""Writing MPS and LP text that other solvers read, and that our readers turn back into the same model."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from bnc.io.names import ESCAPE_NOTE, UPPER_HALF, escape
from bnc.io.numbers import INFINITE, MEANT_INFINITE, Speller
from bnc.model.model import Model
from bnc.model.readings import Number, meant, written

_NOT_IN_MPS = re.compile(
    r"[\s\x00-\x1f\x7f\ufeff]|^[$*'\"]|^(?=(?:name|rows|columns|rhs|ranges|bounds|endata|objsense|marker)$)",
    re.IGNORECASE,
)
_NOT_IN_LP = re.compile(
    r"""[^A-Za-z0-9!"\#$%&(),.;?@_`'{}~] | ^[0-9.,;(]
      | ^(?=inf|nan)  # other readers take the start of `inflow` for a number
      | ^(?=(?:(?:max|min)(?:imi[sz]e|imum)?|subject|such|st\.?|s\.t\.?|bounds?|gen|generals?
             |gencons|int|integers?|bin|binary|binaries|semis?|sos|end|free|lazy|user|pwlobj|scenario)$)""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_LINE_WIDTH = 100


class _Row(NamedTuple):
    name: str
    source: int
    lower: Number
    upper: Number


class _Layout:
    """What both formats need: safe names, rows that the format can hold, and spelled numbers."""

    def __init__(
        self, model: Model, forbidden: re.Pattern[str], holds_range: Callable[[Number, Number], bool]
    ) -> None:
        variables, rows = model.variable_names, model.row_names
        self.escaped = any(
            not name or name[0] == "#" or name.endswith(UPPER_HALF) or forbidden.search(name)
            for name in (*variables, *rows)
        )
        if self.escaped:
            variables, rows = (
                tuple(escape(name, forbidden) for name in names) for names in (variables, rows)
            )
        self.variables = variables
        self.rows: list[_Row] = []
        sides = zip(rows, model.readings.row_lower.tolist(), model.readings.row_upper.tolist(), strict=True)
        for source, (name, lower, upper) in enumerate(sides):
            if _two_sided(lower, upper) and not holds_range(lower, upper):
                self.rows.append(_Row(name, source, lower, math.inf))
                self.rows.append(_Row(name + UPPER_HALF, source, -math.inf, upper))
            else:
                self.rows.append(_Row(name, source, lower, upper))
        self.title = " ".join("".join(c if c.isprintable() else " " for c in str(model.name)).split())
        self.numbers = Speller(doubles=model.readings.has_doubles())
        self._taken = {*variables, *rows}

    def unused(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        return name

    def text(self, comment_mark: str, lines: list[str]) -> str:
        notes = [ESCAPE_NOTE] * self.escaped + self.numbers.notes()
        return "\n".join([*(f"{comment_mark} {note}" for note in notes), *lines, ""])


def _two_sided(lower: Number, upper: Number) -> bool:
    return not isinstance(lower, float) and not isinstance(upper, float) and lower != upper


def _is_range(lower: Number, upper: Number) -> bool:
    """Whether a side and a width give these sides back, in both readings."""
    if isinstance(meant(lower), float) or isinstance(meant(upper), float):
        return False
    return all(1 / INFINITE < read(upper - lower) < MEANT_INFINITE for read in (written, meant))


def _relation(row: _Row) -> tuple[str, Number]:
    """The row's kind in MPS, and its right-hand side. A free row is at least minus infinity."""
    if row.lower == row.upper:
        return "E", row.lower
    return ("L", row.upper) if row.lower == -math.inf and row.upper != math.inf else ("G", row.lower)


def mps_text(model: Model) -> str:
    """Free MPS, with its fields in the fixed format's columns wherever they fit."""
    layout = _Layout(model, _NOT_IN_MPS, _is_range)
    objective, side_set, range_set = layout.unused("obj"), layout.unused("RHS"), layout.unused("RNG")
    numbers = layout.numbers
    kinds, sides, ranges = [f" N  {objective}"], [], []
    if offset := model.readings.offset[0]:
        sides.append(_card(side_set, objective, numbers.coefficient(-offset)))
    for row in layout.rows:
        kind, side = _relation(row)
        kinds.append(f" {kind}  {row.name}")
        if side:
            sides.append(_card(side_set, row.name, numbers.limit(side)))
        if _two_sided(row.lower, row.upper):
            ranges.append(_card(range_set, row.name, numbers.limit(row.upper - row.lower)))
    lines = [f"NAME          {layout.title}".rstrip(), *(["OBJSENSE", "    MAX"] if model.maximize else [])]
    lines += ["ROWS", *kinds, "COLUMNS", *_mps_columns(model, layout, objective), "RHS", *sides]
    for section, cards in (("RANGES", ranges), ("BOUNDS", list(_mps_bounds(model, layout)))):
        lines += [section, *cards] if cards else []
    return layout.text("*", [*lines, "ENDATA"])


def _card(first: str, second: str, value: str, kind: str = "") -> str:
    return f" {kind:<2} {first:<8}  {second:<8}  {value}".rstrip()


def _mps_columns(model: Model, layout: _Layout, objective: str) -> Iterator[str]:
    columns = model.readings.matrix.transposed()
    starts, rows = columns.written.indptr.tolist(), columns.written.indices.tolist()
    values, costs = (
        layout.numbers.coefficients(columns.values),
        layout.numbers.coefficients(model.readings.cost),
    )
    halves: list[list[str]] = [[] for _ in range(model.num_rows)]
    for row in layout.rows:
        halves[row.source].append(row.name)
    marked = False
    for column, (name, integer) in enumerate(zip(layout.variables, model.integer.tolist(), strict=True)):
        if integer != marked:
            marked = integer
            yield _marker("INTORG" if marked else "INTEND")
        entries = range(starts[column], starts[column + 1])
        if costs[column] != "0" or not entries:
            yield _card(name, objective, costs[column])
        for entry in entries:
            for row_name in halves[rows[entry]]:
                yield _card(name, row_name, values[entry])
    if marked:
        yield _marker("INTEND")


def _marker(kind: str) -> str:
    return _card("MARKER", "'MARKER'", f"{'':15}'{kind}'")


def _bounds(model: Model, layout: _Layout) -> Iterator[tuple[str, bool, Number, Number]]:
    lower, upper = model.readings.lower.tolist(), model.readings.upper.tolist()
    return zip(layout.variables, model.integer.tolist(), lower, upper, strict=True)


def _mps_bounds(model: Model, layout: _Layout) -> Iterator[str]:
    bound_set, limit = layout.unused("BND"), layout.numbers.limit
    for name, integer, lower, upper in _bounds(model, layout):
        if lower == upper:
            yield _card(bound_set, name, limit(lower), "FX")
        elif (lower, upper) == (-math.inf, math.inf):
            yield _card(bound_set, name, "", "FR")
        else:
            # Solvers differ on a marked column's default and on a negative UP, so both are spelled out.
            if lower == -math.inf:
                yield _card(bound_set, name, "", "MI")
            elif lower or written(upper) < 0:
                yield _card(bound_set, name, limit(lower), "LO")
            if upper != math.inf:
                yield _card(bound_set, name, limit(upper), "UP")
            elif integer:
                yield _card(bound_set, name, "", "PL")


def lp_text(model: Model) -> str:
    """CPLEX LP. It has no row with two sides that all solvers read, so such a row is split."""
    layout = _Layout(model, _NOT_IN_LP, lambda lower, upper: False)
    numbers, names, matrix = layout.numbers, layout.variables, model.exact.matrix
    # Every variable is in the objective, if only with a zero, because that fixes their order.
    objective = list(map(_term, numbers.coefficients(model.readings.cost), names))
    if offset := model.readings.offset[0]:
        objective.append(_term(numbers.coefficient(offset), ""))
    lines = [f"\\ Problem name: {layout.title}", "Maximize" if model.maximize else "Minimize"]
    lines += [*_wrapped([f"{layout.unused('obj')}:", *objective]), "Subject To"]
    starts, columns, values = (
        matrix.indptr.tolist(),
        matrix.indices.tolist(),
        numbers.coefficients(model.readings.matrix.values),
    )
    for row in layout.rows:
        terms = [
            _term(values[k], names[columns[k]]) for k in range(starts[row.source], starts[row.source + 1])
        ]
        kind, side = _relation(row)
        relation = {"E": "=", "L": "<=", "G": ">="}[kind]
        nothing = [f"0 {name}" for name in names[:1]]
        lines += _wrapped([f"{row.name}:", *(terms or nothing), f"{relation} {numbers.limit(side)}"])
    bounds, general, binary = [], [], []
    for name, integer, lower, upper in _bounds(model, layout):
        if integer and (lower, upper) == (0, 1):
            binary.append(name)
            continue
        if integer:
            general.append(name)
        if (lower, upper) != (0, math.inf):
            bounds.append(_lp_bound(name, lower, upper, numbers))
    for section, body in (("Bounds", bounds), ("General", _wrapped(general)), ("Binary", _wrapped(binary))):
        lines += [section, *body] if body else []
    return layout.text("\\", [*lines, "End"])


def _term(number: str, name: str) -> str:
    sign, size = ("-", number[1:]) if number[0] == "-" else ("+", number)
    return f"{sign} {name}" if size == "1" and name else f"{sign} {size} {name}".rstrip()


def _lp_bound(name: str, lower: Number, upper: Number, numbers: Speller) -> str:
    if lower == upper:
        return f" {name} = {numbers.limit(lower)}"
    if upper == math.inf:
        return f" {name} free" if lower == -math.inf else f" {name} >= {numbers.limit(lower)}"
    return f" {'-inf' if lower == -math.inf else numbers.limit(lower)} <= {name} <= {numbers.limit(upper)}"


def _wrapped(pieces: Sequence[str]) -> list[str]:
    lines, line = [], ""
    for piece in pieces:
        if line and len(line) + len(piece) >= _LINE_WIDTH:
            lines.append(line)
            line = ""
        line += " " + piece
    return [*lines, line] if line else lines
