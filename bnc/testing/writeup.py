"""A fault in words: the model, the node, the cut, the solution that it removes, and how to see it again."""

from __future__ import annotations

import textwrap
import traceback
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bnc.model.model import Model
from bnc.testing.case import Scene
from bnc.testing.outcome import ROUNDING, Failure, Fault, Report
from bnc.testing.scene_node import boxes
from bnc.testing.solutions import Row, dot
from bnc.testing.text import assignment, between, cut_text, number_text, sum_text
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
        parts.append(("Point", [assignment(names, (f"{value:.10g}" for value in fault.point))]))
    hint = fault.hint
    parts += fault.details
    if fault.cut is not None:
        row = Row.of(fault.cut, model.num_variables)
        parts.append(("Missed cut" if fault.kind == "missed" else "Cut", [cut_text(fault.cut, names)]))
    if fault.solution is not None:
        lines = [assignment(names, map(number_text, fault.solution))]
        if fault.cut is not None:
            activity = dot(row.coefficients, fault.solution)
            excess = max(row.lower - activity, activity - row.upper)
            lines.append(f"is feasible, and violates the cut by {float(excess):.6g}")
            if not hint and excess < 1e-7 * dot(
                map(abs, row.coefficients), (1 + abs(v) for v in fault.solution)
            ):
                hint = "So small an excess may be rounding, but no safety margin covers it: round outward."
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
    failure.rounding = fault.kind == ROUNDING
    failure.kind = "invalid" if failure.rounding else fault.kind
    failure.report, failure.case, failure.reproduction = report, case, source
    failure.point, failure.cut = fault.point, fault.cut
    failure.solution = None if fault.solution is None else tuple(map(fraction, fault.solution))
    return failure


def _model_lines(model: Model) -> list[str]:
    exact, names = model.exact, model.variable_names
    lines = []
    if model.cost.any():
        sense = "maximise" if model.maximize else "minimise"
        lines.append(f"{sense} {sum_text(range(len(names)), exact.cost.tolist(), names)}")
    for i in range(model.num_rows):
        lines.append(between(exact.row_lower[i], sum_text(*exact.matrix.row(i), names), exact.row_upper[i]))
    groups: dict[tuple[Rational, Rational, bool], list[str]] = {}
    for j, name in enumerate(names):
        groups.setdefault((exact.lower[j], exact.upper[j], bool(model.integer[j])), []).append(name)
    for (lower, upper, integer), members in groups.items():
        listing = ", ".join(members)
        if (lower, upper, integer) == (0, 1, True):
            lines.append(f"{listing} binary")
        else:
            lines.append(f"{between(lower, listing, upper)}, {'integer' if integer else 'continuous'}")
    return lines


def _node_lines(model: Model, scenes: Sequence[Scene]) -> list[str]:
    scene, names = scenes[-1], model.variable_names
    outer, lines = boxes(model, Scene())[0], []
    for title, box in zip(("global bounds", "local bounds"), boxes(model, scene), strict=True):
        changed = np.flatnonzero((box[0] != outer[0]) | (box[1] != outer[1]))
        if len(changed):
            bounds = (between(rational(box[0][j]), names[j], rational(box[1][j])) for j in changed)
            lines.append(f"{title} {', '.join(bounds)}")
        elif title == "local bounds":
            lines.insert(0, "the root")
        outer = box
    lines += [f"earlier cut {cut_text(cut, names)}" for cut in scene.cuts]
    lines += [f"implication {cut_text(cut, names)}" for cut in scene.implications]
    if scene.incumbent is not None:
        lines.append(
            f"incumbent {assignment(names, map(number_text, model.point(scene.incumbent).tolist()))}"
        )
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
