"""Solution files: ours, and those of SCIP, HiGHS, Gurobi, CBC, CPLEX and MIPLIB."""

from __future__ import annotations

import html
import json
import re
import warnings
from collections.abc import Iterator
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

from gmpy2 import mpq

from bnc.errors import InputError, Notice
from bnc.io.draft import Malformed
from bnc.io.names import CONSTANT, ESCAPE_NOTE, escape, has_escapes, unescape
from bnc.io.numbers import spell
from bnc.io.text import FilePath, numbered_lines, quoted, read_text, write_whole
from exactlp.rationals import MAX_EXPONENT, Rational, fraction, parse_number

if TYPE_CHECKING:
    from bnc.model.model import Model

_NO_SOLUTION = "the file says that there is no solution"
_CLAIM = re.compile(
    r"=obj=\s+(\S+)$|objective value:\s*(\S+)$|#\s*objective value\s*=\s*(\S+)$", re.IGNORECASE
)
_CBC_HEADER = re.compile(r"[A-Za-z][^\n#]*\s[-\u2013]\sobjective\svalue\s+\S")
_CBC_FAILURE = re.compile(r"infeasible|unbounded|no integer solution", re.IGNORECASE)
_HIGHS_TABLE = re.compile(r"Columns\s+Index\s+Status\s+Lower\s+Upper\s+Primal\s+Dual")
#: What would make a name's line read as a comment, a header, or another name.
_UNSAFE = re.compile(
    r"[^\S ]|[\x00-\x1f\ufeff]|^[ #=]| $|(?<=^objective value):|(?<=^solution status):", re.IGNORECASE
)
_LARGEST = mpq(10) ** MAX_EXPONENT
_SMALLEST = mpq(10) ** -400  # below every double, so that no solver's noise is refused


class _Entry(NamedTuple):
    """`name` is None for the objective value that the file claims. `line` is 0 in JSON."""

    line: int
    name: str | None
    value: str


class SolutionFile(NamedTuple):
    values: dict[str, Fraction]
    claimed_objective: Fraction | None


def read_solution(path: FilePath, *, model: Model | None = None) -> dict[str, Fraction]:
    """The exact values by name. With `model`, a name that it lacks is refused."""
    return parse_solution(path, model).values


def write_solution(model: Model, values: Any, path: FilePath) -> None:
    """Write a point, given as a vector or by name, in MIPLIB's format with every value exact."""
    point = model.point(values).tolist()
    objective = sum(c * x for c, x in zip(model.exact.cost.tolist(), point, strict=True) if x) + model.offset
    names, lines = model.variable_names, [f"=obj= {spell(objective)}"]
    if any(not name or _UNSAFE.search(name) for name in names):
        names = tuple(escape(name, _UNSAFE) for name in names)
        lines.insert(0, f"# {ESCAPE_NOTE}")
    lines += [f"{name} {spell(value)}" for name, value in zip(names, point, strict=True)]
    write_whole(path, "\n".join(lines) + "\n")


def parse_solution(path: FilePath, model: Model | None) -> SolutionFile:
    text = read_text(path)
    known = None if model is None else set(model.variable_names)
    rows = set(() if model is None else model.row_names)
    has_indicators = model is not None and bool(model.logic.indicators)
    escaped = has_escapes(text)
    values: dict[str, Fraction] = {}
    numbers: dict[str, Fraction] = {}
    claim, empty = None, True
    try:
        for line, name, spelling in _entries(text):
            empty = False
            try:
                if name is None:
                    claim = _claimed(spelling)
                    continue
                # A solver that was given a file with escaped names answers with those.
                if escaped or (known is not None and name not in known and unescape(name) in known):
                    name = unescape(name)
                if spelling not in numbers:
                    numbers[spelling] = fraction(_finite(spelling))
                if known is not None and name not in known:
                    if _is_solvers_own(name, numbers[spelling], rows, has_indicators):
                        continue
                    raise ValueError(f"the model has no variable {quoted(name)}")
                if values.setdefault(name, numbers[spelling]) != numbers[spelling]:
                    raise ValueError(f"the variable {quoted(name)} has two different values")
            except ValueError as error:
                raise Malformed(line, error) from None
    except Malformed as fault:
        raise InputError(f"{path}{f', line {fault.line}' if fault.line else ''}: {fault}") from None
    if empty:
        raise InputError(f"{path}: the file {'holds no values' if text.strip() else 'is empty'}")
    if model is not None and known and CONSTANT in known:
        # Gurobi's LP files hold the objective's constant as this variable, and its solutions leave it out.
        column = model.index(CONSTANT)
        if model.lower[column] == model.upper[column] == 1:
            values.setdefault(CONSTANT, Fraction(1))
    return SolutionFile(values, claim)


def _is_solvers_own(name: str, value: Fraction, rows: set[str], has_indicators: bool) -> bool:
    """Whether a solver added it: for the objective's constant, an indicator, or a row with two sides."""
    if (name.rstrip("_") == CONSTANT and value == 1) or (has_indicators and name.startswith("indslack_")):
        return True
    found = re.fullmatch(r"(?:MPS_)?Rg(.+)", name)
    return found is not None and (found[1] in rows or unescape(found[1]) in rows)


def _finite(spelling: str) -> Rational:
    value = parse_number(spelling)
    if abs(value) > _LARGEST:
        raise ValueError(f"the value {quoted(spelling)} is infinite, or past the limit of 1e{MAX_EXPONENT}")
    if 0 < abs(value) < _SMALLEST:
        raise ValueError(f"the value {quoted(spelling)} is past the limit of 1e-400")
    return value


def _claimed(spelling: str) -> Fraction | None:
    try:
        return fraction(_finite(spelling))
    except ValueError:  # the claim is only shown, so a strange one does no harm
        return None


def _entries(text: str) -> Iterator[_Entry]:
    start = text[:1000].lstrip()
    if re.match(r"\{\s*[\"}]", start):
        return _from_json(text)
    if start.startswith(("<?xml", "<CPLEXSolution")):
        return _from_cplex(text)
    lines = ((number, line.strip()) for number, line in numbered_lines(text) if line.strip())
    if re.match(r"Model status\s*\n|# Primal solution values", start):
        return _from_highs(lines)
    if _HIGHS_TABLE.match(start):
        return _from_highs_table(lines)
    if _CBC_HEADER.match(start):
        return _from_cbc(lines)
    return _from_pairs(lines)


def _pair(number: int, line: str) -> _Entry:
    """The value is last, because a name may hold spaces."""
    fields = line.rsplit(None, 1)
    if len(fields) != 2:
        raise Malformed(number, f"expected a variable's name and its value, found {quoted(line)}")
    return _Entry(number, fields[0], fields[1])


def _from_pairs(lines: Iterator[tuple[int, str]]) -> Iterator[_Entry]:
    """SCIP, Gurobi, MIPLIB and bnc."""
    for number, line in lines:
        if claim := _CLAIM.match(line):
            yield _Entry(number, None, claim[claim.lastindex or 0])
        elif line.lower() in ("no solution available", "=infeas="):
            raise Malformed(number, _NO_SOLUTION)
        elif line.lower().startswith("solution status:") or line[0] == "#":
            continue
        else:
            name, mark, rest = line.rpartition("(obj:")
            yield _pair(number, name if mark and rest.endswith(")") and name[-1:].isspace() else line)


def _from_highs(lines: Iterator[tuple[int, str]]) -> Iterator[_Entry]:
    number = 1
    for number, line in lines:
        if line == "None":
            raise Malformed(number, _NO_SOLUTION)
        if line.startswith("Objective "):
            yield _Entry(number, None, line.split()[-1])
        elif header := re.fullmatch(r"# Columns\s+(-?)(\d{1,18})( sparse)?", line):
            for found in range(int(header[2])):
                number, line = next(lines, (number, "# Rows"))
                if line.startswith("# Rows"):
                    raise Malformed(
                        number, f"{found} of {header[2]} columns are listed: the file is truncated"
                    )
                # A negative count marks the sparse style, whose lines end with the column's position.
                yield _pair(number, line.rsplit(None, 1)[0] if header[1] or header[3] else line)
            return
    raise Malformed(number, "the file ends before the columns' values: it is truncated")


def _from_highs_table(lines: Iterator[tuple[int, str]]) -> Iterator[_Entry]:
    number, _ = next(lines)
    number, heading = next(lines, (number, ""))
    for number, line in lines:
        if line == "Rows":
            break
        # Position, status, two bounds, value, dual, type and name; status, dual and type may be absent.
        found = re.fullmatch(
            r"\d+\s+(?:[A-Z]{2}\s+)?\S+\s+\S+\s+([-+\d.]\S*)\s+(?:[-+\d.]\S*\s+)?(\S.*)", line
        )
        if not found:
            raise Malformed(number, f"expected a column with a primal value, found {quoted(line)}")
        yield _Entry(number, found[2].split(None, 1)[-1] if "Type" in heading else found[2], found[1])
    else:
        raise Malformed(number, "the file ends before its rows: it is truncated")
    for number, line in lines:
        if claim := _CLAIM.match(line):
            yield _Entry(number, None, claim[claim.lastindex or 0])


def _from_cbc(lines: Iterator[tuple[int, str]]) -> Iterator[_Entry]:
    number, line = next(lines)
    if _CBC_FAILURE.search(line):  # CBC then lists the last point of the relaxation
        raise Malformed(number, f"{_NO_SOLUTION}: {quoted(line.partition(' - objective')[0])}")
    yield _Entry(number, None, line.split()[-1])
    entries: list[_Entry] = []
    last, restarts = -1, 0
    for number, line in lines:
        position, _, rest = line.removeprefix("**").lstrip().replace("\t", " ").partition(" ")
        fields = rest.strip().rsplit(None, 2)
        if not re.fullmatch(r"[0-9]{1,18}", position) or len(fields) != 3:
            raise Malformed(number, f"expected a position, a name and two numbers, found {quoted(line)}")
        if int(position) <= last:  # with `printingOptions all`, the rows came first
            entries, restarts = [], restarts + 1
        if restarts > 1:
            raise Malformed(number, "the positions of the columns do not ascend")
        last = int(position)
        entries.append(_Entry(number, fields[0], fields[1]))
    yield from entries


def _from_cplex(text: str) -> Iterator[_Entry]:
    """The first solution of the file, which in a pool is the best."""
    body, end, _ = text.partition("</variables>")
    if not end:
        raise Malformed(text.count("\n") + 1, "the file ends before </variables>: it is truncated")
    if claim := re.search(r'objectiveValue="([^"]*)"', body):
        yield _Entry(1, None, claim[1])
    number = 1
    for position, piece in enumerate(body.split("<variable ")):
        if position:
            attributes = dict(re.findall(r'\b(name|value)="([^"]*)"', piece))
            if len(attributes) != 2:
                raise Malformed(number, "a variable lacks its name or its value")
            yield _Entry(number, html.unescape(attributes["name"]), attributes["value"])
        number += piece.count("\n")


def _gurobi_entry(entry: dict[str, Any]) -> tuple[str, str]:
    name = entry["VarName"] if "VarName" in entry else entry["VTag"]
    return name if isinstance(name, str) else name[0], entry["X"]


def _from_json(text: str) -> Iterator[_Entry]:
    """The `--json` file of `bnc solve`, or Gurobi's JSON solution."""
    try:
        content = json.loads(text, parse_float=str, parse_int=str)
        if "SolutionInfo" in content:
            claim, variables = content["SolutionInfo"].get("ObjVal"), content.get("Vars")
            values = None if variables is None else dict(map(_gurobi_entry, variables))
        else:
            claim, values = content.get("objective"), content["solution"]
        if values is None:
            raise Malformed(0, _NO_SOLUTION)
        if "SolutionInfo" in content and any("VarName" not in entry for entry in variables):
            warnings.warn(
                "the solution names its variables by VTag, so each tag is taken as a name; Gurobi then "
                "leaves out the variables without a tag, which count as zero. Its .sol files list them all",
                Notice,
                stacklevel=1,
            )
        yield _Entry(0, None, str(claim))
        for name, value in values.items():
            yield _Entry(0, str(name), str(value))
    except json.JSONDecodeError as error:
        raise Malformed(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except (KeyError, TypeError, AttributeError, IndexError, RecursionError):
        raise Malformed(
            0, "this JSON is neither the result of `bnc solve` nor a solution of Gurobi"
        ) from None
