"""Bounds and gaps as they are shown. A bound is rounded outward, or it could pass the optimum."""

from __future__ import annotations

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

__all__ = ["bound_text"]


def bound_text(bound: float, maximize: bool | None, digits: int = 12) -> str:
    """A bound to so many significant `digits`: rounded up for a maximum, and down for a minimum.

    Where the sense is not known, no digit is dropped.
    """
    if maximize is None or not math.isfinite(bound):
        return repr(float(bound) + 0.0).removesuffix(".0")
    rounding = ROUND_CEILING if maximize else ROUND_FLOOR
    rounded = Context(prec=digits, rounding=rounding).normalize(Decimal(float(bound) + 0.0))
    return f"{rounded:f}" if -5 < rounded.adjusted() < digits else f"{rounded:e}"


def relative_gap(objective: float, bound: float) -> float:
    """The distance from the objective to the bound, relative to the objective."""
    if objective == bound:
        return 0.0
    return abs(objective - bound) / abs(objective) if objective else math.inf
