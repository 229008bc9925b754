"""Choosing the reading of a model's numbers for a solve, and telling the user where it matters."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np

from bnc.errors import Notice
from bnc.model.model import Model
from bnc.model.readings import EXACT, SIMPLEST, Readings
from exactlp.rationals import Rational

_PLACES = {
    "cost": "the cost of {!r}",
    "matrix": "the row {!r}",
    "row_lower": "the row {!r}",
    "row_upper": "the row {!r}",
    "lower": "a bound of {!r}",
    "upper": "a bound of {!r}",
}
_WAYS = {
    EXACT: 'floats="exact" (--floats exact)',
    SIMPLEST: 'floats="simplest" (--floats simplest)',
}


def announce_reading(model: Model, floats: str) -> None:
    """A notice for the numbers whose readings differ, and one for the limits that may mean infinity."""
    found = list(_differences(model))
    for infinite in (False, True):
        kind = [difference for difference in found if difference[0] == infinite]
        if kind:
            count, (*_, place, written, meant) = sum(difference[1] for difference in kind), kind[0]
            if infinite:
                text = _on_limits(count, f"{float(written):g} in {place}", floats)
            else:
                text = _on_doubles(count, f"{float(written)!r} in {place}", meant, floats)
            warnings.warn(text, Notice, stacklevel=3)


def _on_doubles(count: int, example: str, meant: Rational, floats: str) -> str:
    numbers = "1 floating-point number is" if count == 1 else f"{count:,} floating-point numbers are"
    if floats == SIMPLEST:
        return (
            f"{numbers} read as the short decimal or small fraction meant: {example} is {meant}; "
            f"{_WAYS[EXACT]} takes every number as written"
        )
    return (
        f"{numbers} taken as written, rounding error included: {example} is not quite {meant}; "
        f"{_WAYS[SIMPLEST]} reads the short decimal or small fraction meant"
    )


def _on_limits(count: int, example: str, floats: str) -> str:
    limits = (
        "1 bound or side of 1e20 or more is"
        if count == 1
        else f"{count:,} bounds or sides of 1e20 or more are"
    )
    if floats == SIMPLEST:
        return f"{limits} read as infinite, as other solvers do: {example}; {_WAYS[EXACT]} keeps it finite"
    return (
        f"{limits} taken as finite, unlike in other solvers: {example}; {_WAYS[SIMPLEST]} makes it infinite"
    )


def _differences(model: Model) -> Iterator[tuple[bool, int, str, Rational, Rational]]:
    """For each vector: whether infinity is meant, how often, and the first one's place and readings."""
    data = model.readings
    equality = data.row_lower.written.floats == data.row_upper.written.floats
    fixed = data.lower.written.floats == data.upper.written.floats
    others = {"the objective's constant": data.offset, **data.logic.vectors()}
    for name, place in (_PLACES | dict.fromkeys(others, "")).items():
        vector: Readings = (
            data.matrix.values if name == "matrix" else getattr(data, name) if place else others[name]
        )
        differing = vector.differing()
        if name.endswith("upper"):  # the one number of an equality counts once
            differing &= ~(fixed if name == "upper" else equality)
        for infinite in (False, True):
            positions = np.flatnonzero(differing & (np.isinf(vector.meant.floats) == infinite))
            if len(positions):
                first = int(positions[0])
                owner = data.matrix.written.entry_rows()[first] if name == "matrix" else first
                names = model.row_names if "row" in place else model.variable_names
                where = place.format(names[owner]) if place else name
                yield infinite, len(positions), where, vector.written[first], vector.meant[first]
