"""One table, in each of the forms that a paper needs. Cells stay text in all of them."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bnc.figures import bound_text
from bnc.io import csv_text
from bnc.reports import page

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}
_MARKDOWN = re.compile(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])")


class BoundCell(float):
    """A bound on an optimum, which a table rounds outward. `maximize` is None if the sense is not known."""

    maximize: bool | None = None

    @classmethod
    def of(cls, bound: float | None, maximize: bool | None) -> BoundCell | None:
        if bound is None:
            return None
        cell = cls(bound)
        cell.maximize = maximize
        return cell


@dataclass(frozen=True)
class Table:
    """A cell is text, a number or None. Floats show three digits, or all before the point; CSV keeps all."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def markdown(self) -> str:
        """The table as Markdown, with its numbers rounded."""
        lines = [[markdown_text(_shown(cell)) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
        right = self._numeric()
        lines.insert(1, ["-" * (w - 1) + (":" if r else "-") for w, r in zip(widths, right, strict=True)])
        body = [
            " | ".join(c.rjust(w) if r else c.ljust(w) for c, w, r in zip(line, widths, right, strict=True))
            for line in lines
        ]
        return f"### {markdown_text(self.title)}\n\n" + "".join(f"| {line} |\n" for line in body)

    def csv(self) -> str:
        """The table as CSV, with all digits."""
        return csv_text([["" if cell is None else cell for cell in row] for row in (self.header, *self.rows)])

    def latex(self) -> str:
        """A `tabular` for the booktabs package."""
        header, *rows = (
            " & ".join("".join(_LATEX.get(c, c) for c in _shown(cell)) for cell in row) + r" \\"
            for row in (self.header, *self.rows)
        )
        columns = "".join("r" if right else "l" for right in self._numeric())
        opening = [f"% {_shown(self.title)}", rf"\begin{{tabular}}{{{columns}}}", r"\toprule"]
        return "\n".join([*opening, header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", ""])

    def _repr_html_(self) -> str:
        return page.table(self.header, [list(map(_shown, row)) for row in self.rows], self._numeric())

    def _numeric(self) -> list[bool]:
        return [
            any(isinstance(row[column], numbers.Number) for row in self.rows)
            or all(row[column] is None for row in self.rows)
            for column in range(len(self.header))
        ]


def markdown_text(text: str) -> str:
    return _MARKDOWN.sub(lambda match: "\\" + match[0], " ".join(text.split()))


def _shown(cell: Any) -> str:
    if cell is None:
        return "-"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, BoundCell):
        return bound_text(
            cell, cell.maximize, digits=max(3, len(f"{abs(cell):.0f}")) if abs(cell) < 1e15 else 3
        )
    if isinstance(cell, float) and math.isfinite(cell):
        if cell == 0 or 100 <= abs(cell) < 1e15:
            return f"{cell:.0f}"
        return f"{cell:#.3g}".rstrip(".")
    if isinstance(cell, numbers.Rational) and not isinstance(cell, numbers.Integral):
        return f"{float(cell):.10g}"
    return " ".join(str(cell).split())
