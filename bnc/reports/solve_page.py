"""The page of one solve."""

from __future__ import annotations

import base64
import json
import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from gmpy2 import mpq

from bnc.errors import InputError, Notice
from bnc.figures import bound_text
from bnc.io import write_whole
from bnc.reports import charts, page
from bnc.reports.recorder import Recorder
from bnc.reports.subjects import ResultLike
from bnc.reports.tree import tree_html
from exactlp.rationals import nearest_float

_PAGE_ROWS, _NOTEBOOK_ROWS = 5000, 20
_LONGEST_VALUE = 200


def write_report(
    path: str | os.PathLike[str],
    result: ResultLike,
    *,
    recorder: Recorder | None = None,
    picture: Callable[[], bytes] | bytes | None = None,
    solution: Mapping[str, Any] | None = None,
    title: str | None = None,
) -> None:
    """Write one self-contained HTML page.

    The tree comes from a `recorder` that was among the search's plug-ins. `picture` is a PNG image, or makes
    one. `solution` is shown in place of the model's variables: an application's answer, in its own terms.
    """
    parts = [*_headline(result), *_section("Bounds over time", _bounds(result, 340))]
    if recorder is not None and len(recorder):
        parts += _section("Tree", tree_html(recorder))
    parts += _section("Cuts by separator", _separators(result))
    parts += _section("Time", _time(result))
    parts += _section("Picture", _picture(picture))
    parts += _section("Solution", _variables(result, _PAGE_ROWS) if solution is None else _answer(solution))
    write_whole(path, page.document(title or ("bnc" if result.model is None else result.model.name), parts))


def result_html(result: ResultLike) -> str:
    """A short form of the report, for a notebook."""
    folded = {"Cuts by separator": _separators(result), "Solution": _variables(result, _NOTEBOOK_ROWS)}
    details = [f"<details><summary>{name}</summary>{body}</details>" for name, body in folded.items() if body]
    return page.fragment([*_headline(result), _bounds(result, 220), *details])


def _section(title: str, body: str) -> list[str]:
    return [page.heading(title), body] if body else []


def _decimal(value: Any) -> str | None:
    return None if value is None else f"{nearest_float(value):.10g}"


def _bound(value: float | None, result: ResultLike) -> str | None:
    return None if value is None else bound_text(value, result.maximize, digits=10)


def _headline(result: ResultLike) -> Iterator[str]:
    proves = result.bound is not None or result.status == "infeasible"
    yield page.facts(
        {
            "status": result.status.replace("_", " "),
            "objective": _decimal(result.objective),
            "bound": _bound(result.bound, result),
            "gap": f"{100 * result.gap:.3g} %" if math.isfinite(result.gap) else None,
            "rigorous": ("yes" if result.bound_rigorous else "no") if proves else None,
            "first LP": _bound(result.lp_bound, result),
            "root bound": _bound(result.root_bound, result),
            "nodes": f"{result.nodes:,}",
            "seconds": f"{result.seconds:.2f}",
        }
    )
    if (model := result.model) is not None:
        yield page.paragraph(
            f"{'Maximise' if model.maximize else 'Minimise'} over {model.num_variables:,} variables "
            f"({int(model.integer.sum()):,} integer) and {model.num_rows:,} rows."
        )
    if result.objective is not None and result.objective.denominator != 1:
        yield page.paragraph(f"The exact objective is {_exact(result.objective)}.")
    if result.bound_assumes:
        yield page.paragraph(f"The bound takes on trust: {', '.join(result.bound_assumes)}.")


def _exact(value: Any) -> str:
    text = str(mpq(value))
    return text if len(text) <= _LONGEST_VALUE else f"a fraction of {len(text):,} characters"


def _bounds(result: ResultLike, height: int) -> str:
    if not result.history:
        return ""
    final = None if result.objective is None else nearest_float(result.objective)
    samples = [*((s[0], s[2], s[3]) for s in result.history), (result.seconds, final, result.bound)]
    series = {
        name: [(s[0], float(v)) for s in samples if (v := s[column]) is not None and abs(v) < 1e300]
        for name, column in (("incumbent", 1), ("bound", 2))
    }
    if not any(series.values()):
        return ""
    end = max(1e-3, *(sample[0] for sample in samples))
    # A first solution or bound is often far off: what held only briefly must not flatten the rest.
    everything = [value for points in series.values() for _, value in points]
    lasting = [result.lp_bound] if result.lp_bound is not None and abs(result.lp_bound) < 1e300 else []
    for points in filter(None, series.values()):
        brief = points[0][0] + 0.03 * end
        start = max(position for position, (seconds, _) in enumerate(points) if seconds <= brief)
        lasting += [value for _, value in points[start:]]
    low, high = min(lasting), max(lasting)
    shown = [v for v in everything if low == high or 2 * low - high <= v <= 2 * high - low] + lasting
    x, y = charts.Axis("seconds", 0, end * 1.02), charts.padded("objective", min(shown), max(shown))
    chart = charts.step_chart("bounds over time", series, x, y, height)
    clipped = min(everything) < y.low or max(everything) > y.high
    return chart + (page.paragraph("The earliest values lie outside the chart.") if clipped else "")


def _separators(result: ResultLike) -> str:
    ranked = sorted(result.separators.items(), key=lambda item: (-item[1].applied, -item[1].cuts))
    most = max((figures.applied for _, figures in ranked), default=0) or 1
    rows = [
        [
            name,
            f"{s.calls:,}",
            f"{s.seconds:.3f}",
            f"{s.cuts:,}",
            f"{s.applied:,}",
            page.bar(s.applied / most),
        ]
        for name, s in ranked
    ]
    header = ["separator", "calls", "seconds", "cuts found", "cuts applied", ""]
    return page.table(header, rows, [False, True, True, True, True, False]) if rows else ""


def _time(result: ResultLike) -> str:
    spent = [*result.timing.items()]
    spent += [(name, s.seconds) for group in (result.separators, result.plugins) for name, s in group.items()]
    total = max([result.seconds, 1e-9, *(seconds for _, seconds in spent)])
    rows = [
        [name, f"{seconds:.3f}", f"{100 * seconds / total:.1f}", page.bar(seconds / total)]
        for name, seconds in sorted(spent, key=lambda item: -item[1])
        if seconds > 0
    ]
    if not rows:
        return ""
    note = page.paragraph("Parts may overlap: a plug-in's time includes the LPs that it solves.")
    return page.table(["part", "seconds", "% of the run", ""], rows, [False, True, True, False]) + note


def _picture(picture: Callable[[], bytes] | bytes | None) -> str:
    try:
        image = picture() if callable(picture) else picture
    except (ImportError, InputError) as error:  # a missing matplotlib must not cost the page
        warnings.warn(f"the report has no picture: {error}", Notice, stacklevel=3)
        return ""
    if not image:
        return ""
    encoded = base64.b64encode(image).decode()
    return f'<img alt="the problem and its solution" src="data:image/png;base64,{encoded}">'


def _variables(result: ResultLike, limit: int) -> str:
    if result.incumbent is None or result.model is None:
        return ""
    exact, names = result.incumbent.exact, result.model.variable_names
    used = ((exact.floats != 0) | exact.inexact()).nonzero()[0]
    rows = [[names[j], _decimal(exact[j]), _exact(exact[j])] for j in used[:limit].tolist()]
    note = f"{len(used):,} of {len(names):,} variables are not zero"
    note += f"; the first {limit:,} are shown." if len(used) > limit else "."
    return page.paragraph(note) + page.table(["variable", "value", "exactly"], rows, [False, True, True])


def _answer(solution: Mapping[str, Any]) -> str:
    """A table for each mapping and each list of records, and a line for anything else."""
    parts = []
    for name, value in solution.items():
        header: list[str] = []
        if isinstance(value, Mapping) and value:
            header, rows = ["", name], [list(pair) for pair in value.items()]
        elif isinstance(value, list) and value and all(isinstance(entry, Mapping) for entry in value):
            header = list(dict.fromkeys(key for entry in value for key in entry))
            rows = [[entry.get(key) for key in header] for entry in value]
        if not header:
            parts.append(page.paragraph(f"{name}: {_plain(value)}", "text"))
            continue
        shown = [[_plain(cell) for cell in row] for row in rows[:_PAGE_ROWS]]
        note = f"{name}: the first {_PAGE_ROWS:,} of {len(rows):,}" if len(rows) > _PAGE_ROWS else f"{name}:"
        parts += [page.paragraph(note, "text"), page.table(header, shown, [False] * len(header))]
    return "".join(parts)


def _plain(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_plain, value))
    if isinstance(value, Mapping):
        return json.dumps(value, default=str, ensure_ascii=False)
    return "-" if value is None else str(value)
