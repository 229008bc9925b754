"""The progress table: plain lines on standard error, so that it reads as well in a log file."""

from __future__ import annotations

import math
import sys
from typing import TextIO

from bnc.figures import bound_text, relative_gap
from bnc.model.model import Model
from bnc.plugins.kinds import Event, Listener
from exactlp.rationals import nearest_float

_ROW = "{:>8} {:>10} {:>9} {:>6} {:>16} {:>16} {:>8}  {}"
_HEADER = _ROW.format("seconds", "nodes", "open", "cuts", "bound", "incumbent", "gap", "").rstrip()
_LINES_PER_HEADER = 25
_DIGITS = 10


class ProgressTable(Listener, built_in=True):
    name = "progress"
    node_event_seconds = 0.2

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream

    def setup(self, model: Model) -> None:
        self._lines, self._maximize = 0, model.maximize
        self._last = {"round": -math.inf, "incumbent": -math.inf, "node": -math.inf}
        print(repr(model).strip("<>"), file=self._stream or sys.stderr, flush=True)

    def notify(self, event: Event) -> None:
        if event.kind == "start":
            return
        if event.kind in self._last:
            pause = min(30.0, max(1.0, event.seconds / 10))
            if event.kind == "incumbent":
                pause = 0.2 if self._lines > _LINES_PER_HEADER else 0.0
            if event.seconds < self._last[event.kind] + pause:
                return
            self._last[event.kind] = event.seconds
        objective = math.inf if event.incumbent is None else nearest_float(event.incumbent.objective)
        gap = relative_gap(objective, event.bound) if math.isfinite(objective - event.bound) else math.inf
        remarks = {"incumbent": f"* {event.source}", "round": "root", "restart": "restart"}
        line = _ROW.format(
            f"{event.seconds:.1f}",
            event.nodes,
            event.open_nodes,
            event.cuts,
            bound_text(event.bound, self._maximize, _DIGITS) if math.isfinite(event.bound) else "-",
            f"{objective + 0.0:.{_DIGITS}g}" if math.isfinite(objective) else "-",
            f"{gap:.2%}" if gap < 100 else "-",
            remarks.get(event.kind, ""),
        )
        if self._lines % _LINES_PER_HEADER == 0:
            print(_HEADER, file=self._stream or sys.stderr)
        self._lines += 1
        print(line.rstrip(), file=self._stream or sys.stderr, flush=True)
