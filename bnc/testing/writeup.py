"""A fault in words: the model, the node, the cut, the solution that it removes, and how to see it again."""

from __future__ import annotations

import math
import textwrap
import traceback
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from bnc.model.model import Model
from bnc.plugins.cuts import Cut
from bnc.testing.case import Scene
from bnc.testing.outcome import Failure, Fault, Report
from bnc.testing.reproduction import number_text
from bnc.testing.scene_node import boxes
from bnc.testing.solutions import Row, dot
from exactlp.rationals import Rational, fraction, rational

_MARGIN = 12


def failure_of(fault: Fault, report: Report, source: str) -> Failure:
    case = fault.case
    assert case is not None
    model, names = case.model, case.model.variable_names
    parts = [("Model", _model_lines(model))]
    if case.lazy is not None:
        parts.append(("", [f"and what the lazy constraint {case.lazy.name} demands"]))
    if case.scenes and report.units[1] == "node":
        parts.append(("Node", _node_lines(model, case.scenes)))
    if fault.point is not None:
        parts.append(("Point", [_assignment(names, (f"{value:.10g}" for value in fault.point))]))
    hint = fault.hint
    if fault.cut is not None:
        row = Row.of(fault.cut, model.num_variables)
        parts.append(("Missed cut" if fault.kind == "missed" else "Cut", [_cut_line(fault.cut, names)]))
    if fault.solution is not None:
        lines = [_assignment(names, map(number_text, fault.solution))]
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
    failure = Failure(
        f"{report.name} failed: {fault.headline}.\n\n{body}\n\n"
        f"To reproduce:\n\n{textwrap.indent(source, '    ')}\n\nFound after {report.counts()}."
    )
    failure.kind, failure.report, failure.case, failure.reproduction = fault.kind, report, case, source
    failure.point, failure.cut = fault.point, fault.cut
    failure.solution = None if fault.solution is None else tuple(map(fraction, fault.solution))
    return failure


def _assignment(names: Sequence[str], values: Iterable[str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in zip(names, values, strict=True))


def _sum(indices: Iterable[int], coefficients: Iterable[Rational], names: Sequence[str]) -> str:
    terms = [
        f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 else number_text(abs(a)) + ' '}{names[j]}"
        for j, a in sorted(zip(indices, coefficients, strict=True))
        if a
    ]
    text = " ".join(terms).removeprefix("+ ") or "0"
    return "-" + text[2:] if text.startswith("- ") else text


def _between(lower: Rational, middle: str, upper: Rational) -> str:
    if lower == upper:
        return f"{middle} = {number_text(upper)}"
    if upper == math.inf:
        return f"{middle} free" if lower == -math.inf else f"{middle} >= {number_text(lower)}"
    return f"{'' if lower == -math.inf else number_text(lower) + ' <= '}{middle} <= {number_text(upper)}"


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
