"""Writing MPS and LP text that other solvers read, and that our readers turn back into the same model."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from bnc.io.names import CONSTANT, CONSTANT_NOTE, ESCAPE_NOTE, UPPER_HALF, escape
from bnc.io.numbers import INFINITE, MEANT_INFINITE, Speller
from bnc.model.matrices import MatrixReadings
from bnc.model.model import Model
from bnc.model.readings import Number, meant, written
from bnc.model.row_store import unused

_NOT_IN_MPS = re.compile(
    r"[\s\x00-\x1f\x7f\ufeff]|^[$*'\"]|^(?=(?:name|rows|columns|rhs|ranges|bounds|endata|objsense|marker|s[12]|sos|sets|indicators)$)",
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
    #: Of an indicator: the name of its binary variable, and the value at which the row must hold.
    condition: tuple[str, int] | None


class _Layout:
    """What both formats need: safe names, rows that the format can hold, and spelled numbers."""

    def __init__(
        self, model: Model, forbidden: re.Pattern[str], holds_range: Callable[[Number, Number], bool]
    ) -> None:
        data, indicators = model.readings, model.logic.indicators
        variables, rows, sets = (
            model.variable_names,
            model.row_names,
            tuple(each.name for each in model.logic.sets),
        )
        #: The model's rows, and then those of its indicators.
        self.matrix, lowers, uppers = data.matrix, data.row_lower.tolist(), data.row_upper.tolist()
        if indicators:
            self.matrix = MatrixReadings.stack([data.matrix, indicators.matrix])
            own = set(rows)
            rows += tuple(unused(name, own) for name in indicators.names)
            lowers, uppers = lowers + indicators.lower.tolist(), uppers + indicators.upper.tolist()
        self.escaped = any(
            not name or name[0] == "#" or name.endswith(UPPER_HALF) or forbidden.search(name)
            for name in (*variables, *rows, *sets)
        )
        if self.escaped:
            variables, rows, sets = (
                tuple(escape(name, forbidden) for name in names) for names in (variables, rows, sets)
            )
        self.variables = variables
        self.sets = [
            (each.kind, name, [variables[column] for column in each.columns])
            for each, name in zip(model.logic.sets, sets, strict=True)
        ]
        conditions: list[tuple[str, int] | None] = [None] * model.num_rows
        if indicators:
            conditions += zip(
                (variables[j] for j in indicators.binaries), indicators.values.tolist(), strict=True
            )
        self.rows: list[_Row] = []
        for source, (name, lower, upper, condition) in enumerate(
            zip(rows, lowers, uppers, conditions, strict=True)
        ):
            if _two_sided(lower, upper) and (condition or not holds_range(lower, upper)):
                self.rows.append(_Row(name, source, lower, math.inf, condition))
                self.rows.append(_Row(name + UPPER_HALF, source, -math.inf, upper, condition))
            else:
                self.rows.append(_Row(name, source, lower, upper, condition))
        self.title = " ".join("".join(c if c.isprintable() else " " for c in str(model.name)).split())
        self.numbers = Speller(doubles=model.readings.has_doubles())
        self._taken = {*variables, *rows}

    def unused(self, name: str) -> str:
        return unused(name, self._taken)

    def text(self, comment_mark: str, lines: list[str], more_notes: Sequence[str] = ()) -> str:
        notes = [*[ESCAPE_NOTE] * self.escaped, *more_notes, *self.numbers.notes()]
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
    sets = []
    for order, name, members in layout.sets:
        sets += [f" S{order} {name}", *(f"    {member:<8}  {k}" for k, member in enumerate(members, 1))]
    conditions = [
        _card(row.name, row.condition[0], str(row.condition[1]), "IF") for row in layout.rows if row.condition
    ]
    bounds = list(_mps_bounds(model, layout))
    for section, cards in (("RANGES", ranges), ("BOUNDS", bounds), ("SOS", sets), ("INDICATORS", conditions)):
        lines += [section, *cards] if cards else []
    return layout.text("*", [*lines, "ENDATA"])


def _card(first: str, second: str, value: str, kind: str = "") -> str:
    return f" {kind:<2} {first:<8}  {second:<8}  {value}".rstrip()


def _mps_columns(model: Model, layout: _Layout, objective: str) -> Iterator[str]:
    columns = layout.matrix.transposed()
    starts, rows = columns.written.indptr.tolist(), columns.written.indices.tolist()
    values, costs = (
        layout.numbers.coefficients(columns.values),
        layout.numbers.coefficients(model.readings.cost),
    )
    halves: list[list[str]] = [[] for _ in range(layout.matrix.shape[0])]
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


def _bounds(model: Model, layout: _Layout) -> Iterator[tuple[str, bool, bool, Number, Number]]:
    """Each variable's name, whether it is integer, whether it may be zero besides, and its bounds."""
    lower, upper = model.readings.lower.tolist(), model.readings.upper.tolist()
    is_semi = [False] * len(lower)
    if semi := model.logic.semicontinuous:
        for j, threshold in zip(semi.columns.tolist(), semi.thresholds.tolist(), strict=True):
            is_semi[j] = written(lower[j]) <= 0 <= written(upper[j])
            if written(threshold) > 0:
                lower[j] = max(lower[j], threshold, key=written)
            else:
                upper[j] = min(upper[j], threshold, key=written)
    return zip(layout.variables, model.integer.tolist(), is_semi, lower, upper, strict=True)


def _mps_bounds(model: Model, layout: _Layout) -> Iterator[str]:
    bound_set, limit = layout.unused("BND"), layout.numbers.limit
    for name, integer, is_semi, lower, upper in _bounds(model, layout):
        if is_semi:
            yield _card(bound_set, name, *(("", "MI") if lower == -math.inf else (limit(lower), "LO")))
            yield _card(bound_set, name, limit(upper), "SC")
        elif lower == upper:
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
    numbers, names, matrix = layout.numbers, layout.variables, layout.matrix.written
    # Every variable is in the objective, if only with a zero, because that fixes their order.
    objective = list(map(_term, numbers.coefficients(model.readings.cost), names))
    bounds, notes = [], []
    if offset := model.readings.offset[0]:
        constant = layout.unused(CONSTANT)
        objective.append(_term(numbers.coefficient(offset), constant))
        bounds, notes = [f" {constant} = 1"], [f"{CONSTANT_NOTE} {constant}"]
    lines = [f"\\ Problem name: {layout.title}", "Maximize" if model.maximize else "Minimize"]
    lines += [*_wrapped([f"{layout.unused('obj')}:", *objective]), "Subject To"]
    starts, columns, values = (
        matrix.indptr.tolist(),
        matrix.indices.tolist(),
        numbers.coefficients(layout.matrix.values),
    )
    for row in layout.rows:
        terms = [
            _term(values[k], names[columns[k]]) for k in range(starts[row.source], starts[row.source + 1])
        ]
        kind, side = _relation(row)
        relation = {"E": "=", "L": "<=", "G": ">="}[kind]
        nothing = [f"0 {name}" for name in names[:1]]
        head = f"{row.name}: {row.condition[0]} = {row.condition[1]} ->" if row.condition else f"{row.name}:"
        lines += _wrapped([head, *(terms or nothing), f"{relation} {numbers.limit(side)}"])
    general, binary, semis, sets = [], [], [], []
    for order, name, members in layout.sets:
        sets += _wrapped([f"{name}: S{order}::", *(f"{member}:{k}" for k, member in enumerate(members, 1))])
    for name, integer, is_semi, lower, upper in _bounds(model, layout):
        if is_semi:
            semis.append(name)
        if integer and (lower, upper) == (0, 1):
            binary.append(name)
            continue
        if integer:
            general.append(name)
        if (lower, upper) != (0, math.inf):
            bounds.append(_lp_bound(name, lower, upper, numbers))
    for section, body in (
        ("Bounds", bounds),
        ("General", _wrapped(general)),
        ("Binary", _wrapped(binary)),
        ("Semi-Continuous", _wrapped(semis)),
        ("SOS", sets),
    ):
        lines += [section, *body] if body else []
    return layout.text("\\", [*lines, "End"], notes)


def _term(number: str, name: str) -> str:
    sign, size = ("-", number[1:]) if number[0] == "-" else ("+", number)
    return f"{sign} {name}" if size == "1" else f"{sign} {size} {name}"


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
