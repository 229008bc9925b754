"""Plans as tables: for the terminal, and for spreadsheets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from bnc.cli import bound_text, printable
from problems.broadband.design import Design
from problems.broadband.network import Option, shown

if TYPE_CHECKING:
    from problems.broadband.solving import Plan

Table = list[list[str]]


def is_built(option: Option) -> bool:
    return bool(option.capacity or option.cost)


def link_table(design: Design) -> Table:
    """A header, and a row for each link."""
    rows = [["from", "to", "bandwidth", "modulation", "capacity", "load", "used %", "probability", "cost"]]
    for link, option, load in zip(design.network.links, design.options, design.loads, strict=True):
        modulation = option.modulation or ("" if is_built(option) else "not built")
        used = round(100 * load / option.capacity) if option.capacity else None
        figures = option.capacity, float(f"{float(load):.6g}"), used, option.probability, option.cost
        rows.append([link.source, link.target, _cell(option.bandwidth), modulation, *map(_cell, figures)])
    return rows


def sweep_table(plans: Sequence[Plan]) -> Table:
    """A header, and a row for each epsilon."""
    rows = [["epsilon", "status", "cost", "bound", "gap %", "confidence", "risky links"]]
    for plan in plans:
        result, design = plan.result, plan.design
        risky = None if design is None else sum(option.probability < 1 for option in design.options)
        figures = (
            result.objective,
            None if result.bound is None else float(bound_text(result.bound, maximize=False)),
            round(100 * result.gap, 2),
            design and design.confidence,
            risky,
        )
        rows.append([shown(plan.epsilon), result.status, *map(_cell, figures)])
    return rows


def _cell(value: Fraction | float | Any) -> str:
    return "" if value is None or not math.isfinite(value) else f"{float(value):.12g}"


def typed(rows: Table) -> list[list[Any]]:
    """The rows with their figures as numbers, which a workbook tells from text."""
    is_text = [name in ("from", "to", "modulation", "status") for name in rows[0]]
    body = (
        [c if text or not c else Decimal(c) for c, text in zip(row, is_text, strict=True)] for row in rows[1:]
    )
    return [rows[0], *body]


def aligned(rows: Table) -> list[str]:
    """Lines with numbers to the right, and with nothing that a terminal would act on."""
    columns = [list(map(printable, column)) for column in zip(*rows, strict=True)]
    for column in columns:
        width = max(map(len, column))
        is_text = any(cell and not cell[0].isdigit() for cell in column[1:])
        column[:] = [cell.ljust(width) if is_text else cell.rjust(width) for cell in column]
    return ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
