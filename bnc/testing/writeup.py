"""A fault in words: the model, the node, the cut, the solution that it removes, and how to see it again."""

from __future__ import annotations

import inspect
import math
import textwrap
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.plugins.kinds import Plugin
from bnc.testing.case import Case, Scene
from bnc.testing.scene_node import boxes
from bnc.testing.outcome import Failure, Fault
from bnc.testing.solutions import Row, dot
from bnc.testing.trials import Subject
from exactlp.rationals import Rational, fraction, rational

_MARGIN = 12


def failure_of(fault: Fault, subject: Subject, check: str, rerun: str) -> Failure:
    """`check` names the function that found it, and `rerun` holds the keywords that find it again."""
    case = fault.case
    assert case is not None
    model, names = case.model, case.model.variable_names
    parts = [("Model", _model_lines(model))]
    if case.lazy is not None:
        parts.append(("", [f"and what the lazy constraint {case.lazy.name} demands"]))
    if case.scenes:
        parts.append(("Node", _node_lines(model, case.scenes)))
    if fault.point is not None:
        parts.append(("Point", [_assignment(names, (f"{value:.10g}" for value in fault.point))]))
    hint = fault.hint
    if fault.cut is not None:
        row = Row.of(fault.cut, model.num_variables)
        parts.append(("Missed cut" if fault.kind == "missed" else "Cut", [_cut_line(fault.cut, names)]))
    if fault.solution is not None:
        lines = [_assignment(names, map(_number, fault.solution))]
        if fault.cut is not None:
            activity = dot(row.coefficients, fault.solution)
            excess = max(row.lower - activity, activity - row.upper)
            lines.append(f"is feasible, and violates the cut by {float(excess):.6g}")
            if not hint and excess < 1e-7 * dot(
                map(abs, row.coefficients), (1 + abs(v) for v in fault.solution)
            ):
                hint = (
                    "So small an excess is often rounding. A cut is valid as written: round its side outward."
                )
        parts.append(("Solution", lines))
    if fault.__cause__ is not None:
        parts.append(("Error", _traceback_lines(fault.__cause__)))
    if hint:
        parts.append(("Hint", textwrap.wrap(hint, 100 - _MARGIN)))
    body = "\n".join(
        f"{title if k == 0 else '':<{_MARGIN}}{line}"
        for title, lines in parts
        for k, line in enumerate(lines)
    )
    source = _reproduction(case, subject, check, rerun)
    report = subject.report
    failure = Failure(
        f"{report.name} failed: {fault.headline}.\n\n{body}\n\nTo reproduce:\n\n{textwrap.indent(source, '    ')}\n\n"
        f"Found after {report.counts()}."
    )
    failure.kind, failure.report, failure.case, failure.reproduction = fault.kind, report, case, source
    failure.point, failure.cut = fault.point, fault.cut
    failure.solution = None if fault.solution is None else tuple(map(fraction, fault.solution))
    return failure


def _number(value: Rational) -> str:
    """Exactly: the shortest decimal of a double, or a fraction."""
    if isinstance(value, float) and math.isinf(value):
        return str(value)
    if value.denominator == 1 and abs(value) < 10**16:
        return str(value)
    return repr(float(value)) if float(value) == value else str(value)


def _assignment(names: Sequence[str], values: Iterable[str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in zip(names, values, strict=True))


def _sum(indices: Iterable[int], coefficients: Iterable[Rational], names: Sequence[str]) -> str:
    terms = [
        f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 else _number(abs(a)) + ' '}{names[j]}"
        for j, a in zip(indices, coefficients, strict=True)
        if a
    ]
    return " ".join(terms).removeprefix("+ ") or "0"


def _between(lower: Rational, middle: str, upper: Rational) -> str:
    if lower == upper:
        return f"{middle} = {_number(upper)}"
    if upper == math.inf:
        return f"{middle} free" if lower == -math.inf else f"{middle} >= {_number(lower)}"
    return f"{'' if lower == -math.inf else _number(lower) + ' <= '}{middle} <= {_number(upper)}"


def _cut_line(cut: Cut, names: Sequence[str]) -> str:
    text = _between(cut.lower, _sum(cut.indices, cut.coefficients.tolist(), names), cut.upper)
    return f"{text}  (local)" if cut.local else text


def _model_lines(model: Model) -> list[str]:
    exact, names = model.exact, model.variable_names
    lines = []
    if model.cost.any():
        sense = "maximise" if model.maximize else "minimise"
        lines.append(f"{sense} {_sum(range(len(names)), exact.cost.tolist(), names)}")
    for i in range(model.num_rows):
        lines.append(_between(exact.row_lower[i], _sum(*exact.matrix.row(i), names), exact.row_upper[i]))
    groups: dict[tuple[Rational, Rational, bool], list[str]] = {}
    for j, name in enumerate(names):
        groups.setdefault((exact.lower[j], exact.upper[j], bool(model.integer[j])), []).append(name)
    for (lower, upper, integer), members in groups.items():
        listing = ", ".join(members)
        if (lower, upper, integer) == (0, 1, True):
            lines.append(f"{listing} binary")
        else:
            lines.append(f"{_between(lower, listing, upper)}, {'integer' if integer else 'continuous'}")
    return lines


def _node_lines(model: Model, scenes: Sequence[Scene]) -> list[str]:
    scene, names = scenes[-1], model.variable_names
    outer, lines = boxes(model, Scene())[0], []
    for title, box in zip(("global bounds", "local bounds"), boxes(model, scene), strict=True):
        changed = np.flatnonzero((box[0] != outer[0]) | (box[1] != outer[1]))
        if len(changed):
            bounds = (_between(rational(box[0][j]), names[j], rational(box[1][j])) for j in changed)
            lines.append(f"{title} {', '.join(bounds)}")
        elif title == "local bounds":
            lines.insert(0, "the root")
        outer = box
    lines += [f"earlier cut {_cut_line(cut, names)}" for cut in scene.cuts]
    lines += [f"implication {_cut_line(cut, names)}" for cut in scene.implications]
    if len(scenes) > 1:
        lines.append(
            f"after {len(scenes) - 1} earlier calls on the same instance, which may have left state behind"
        )
    return lines


def _traceback_lines(error: BaseException) -> list[str]:
    kit = Path(__file__).parent
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename).parent != kit
    ]
    frames = [frame for frame in frames if Path(frame.filename).name != "contextlib.py"]
    text = "".join(traceback.format_list(frames[-4:]))
    return (textwrap.dedent(text) + "".join(traceback.format_exception_only(error))).splitlines()[:30]


def _reproduction(case: Case, subject: Subject, check: str, rerun: str) -> str:
    given = subject.given
    kind = given if isinstance(given, type) else type(given)
    plugin = _plugin_source(case.plugin or given)
    lazy = "" if case.lazy is None else _plugin_source(case.lazy)
    header = "import bnc.testing\n"
    if plugin is None or lazy is None:
        return f"{header}bnc.testing.{check}({kind.__name__}, {rerun})"
    arguments = ["model", *([f"lazy={lazy}"] if lazy else [])]
    if case.scenes is not None:
        arguments.append(f"scenes=[{', '.join(map(_scene_source, case.scenes))}]")
    source = (
        f"model = {_model_source(case.model)}\n"
        f"case = bnc.testing.Case({', '.join(arguments)})\n"
        f"bnc.testing.{check}({plugin}, case)"
    )
    for module, name, use in (
        ("numpy", "array", "array(["),
        ("math", "inf", "inf"),
        ("fractions", "Fraction", "Fraction("),
    ):
        if use in source:
            header = f"from {module} import {name}\n{header}"
    return header + source


def _plugin_source(plugin: Plugin | type[Plugin]) -> str | None:
    """A call of its constructor, where it keeps each argument under the argument's name."""
    if isinstance(plugin, type):
        return plugin.__name__
    arguments = []
    for name, parameter in inspect.signature(type(plugin)).parameters.items():
        stored = [getattr(plugin, key) for key in (name, f"_{name}") if hasattr(plugin, key)]
        source = _value_source(stored[0]) if stored else None
        if source is None:
            return None
        if parameter.default is parameter.empty or source != _value_source(parameter.default):
            arguments.append(f"{name}={source}")
    return f"{type(plugin).__name__}({', '.join(arguments)})"


def _value_source(value: Any) -> str | None:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        entries = _value_source(value.tolist())
        return f"array({entries}, dtype='{value.dtype}')" if entries and value.size else None
    if type(value) in (list, tuple):
        sources = [source for entry in value if (source := _value_source(entry)) is not None]
        if len(sources) < len(value):
            return None
        return (
            f"[{', '.join(sources)}]"
            if isinstance(value, list)
            else f"({', '.join(sources)}{',' * (len(value) == 1)})"
        )
    plain = value is None or isinstance(value, int | float | str) or type(value).__name__ == "Fraction"
    return repr(value) if plain else None


def _list_source(values: Iterable[Any]) -> str:
    texts = (_number(rational(value)) for value in values)
    return f"[{', '.join(repr(text) if '/' in text else text for text in texts)}]"


def _model_source(model: Model) -> str:
    exact, rows = model.exact, []
    for i in range(model.num_rows):
        entries = dict(zip(*exact.matrix.row(i), strict=True))
        rows.append(_list_source(entries.get(j, 0) for j in range(model.num_variables)))
    arguments = [f"cost={_list_source(exact.cost.tolist())}", f"matrix=[{', '.join(rows)}]"]
    for name, default in (
        ("row_lower", -math.inf),
        ("row_upper", math.inf),
        ("lower", 0),
        ("upper", math.inf),
    ):
        values = getattr(exact, name).tolist()
        if any(value != default for value in values):
            arguments.append(f"{name}={_list_source(values)}")
    arguments.append(f"integer={True if model.integer.all() else model.integer.tolist()}")
    if model.maximize:
        arguments.append("maximize=True")
    if model.offset:
        arguments.append(f"offset='{model.offset}'")
    if any(name != f"x{j}" for j, name in enumerate(model.variable_names)):
        arguments.append(f"variable_names={list(model.variable_names)}")
    lines = [""]
    for argument in arguments:
        if lines[-1] and len(lines[-1]) + len(argument) > 90:
            lines.append("")
        lines[-1] += f"{argument}, "
    return "bnc.Model(\n" + "".join(f"    {line.rstrip()}\n" for line in lines) + ")"


def _scene_source(scene: Scene) -> str:
    arguments = []
    for name, default in vars(Scene()).items():
        value = getattr(scene, name)
        if isinstance(value, dict):
            arguments.append(f"{name}={value!r}")
        elif default is None and value is not None:
            arguments.append(f"{name}={_list_source(value.tolist() if hasattr(value, 'tolist') else value)}")
        elif default == () and value:
            arguments.append(f"{name}=[{', '.join(f'bnc.{cut!r}' for cut in value)}]")
        elif isinstance(default, int) and value != default:
            arguments.append(f"{name}={value}")
    return f"bnc.testing.Scene({', '.join(arguments)})"
