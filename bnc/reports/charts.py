"""Step charts as inline SVG."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from bnc.reports.page import escape, legend

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#888888")
WIDTH = 960
LEFT, RIGHT, TOP, BOTTOM = 96, 24, 12, 44
_DASHES = ("none", "7 4", "2 3")

Points = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    #: (value, text); None for round numbers.
    ticks: Sequence[tuple[float, str]] | None = None

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)

    def marks(self, least_step: float = 0.0) -> Sequence[tuple[float, str]]:
        if self.ticks is not None:
            return self.ticks
        rough = max((self.high - self.low) / 7, least_step)
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        values = [k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)]
        return [(value, f"{value:.11g}") for value in values]


def padded(label: str, low: float, high: float) -> Axis:
    margin = max(0.06 * (high - low), 1e-7 * abs(high)) if high - low > 1e-290 else 0.05 * abs(high) + 0.5
    return Axis(label, low - margin, high + margin)


def svg(description: str, height: int, parts: Sequence[str]) -> str:
    size = f'viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" height="{height}"'
    return f'<svg {size} role="img" aria-label="{escape(description)}">{"".join(parts)}</svg>'


def level(y: float, label: str) -> str:
    """A horizontal grid line with its label."""
    return (
        f'<path class="grid" d="M{LEFT} {y:.1f}H{WIDTH - RIGHT}"/>'
        f'<text x="{LEFT - 8}" y="{y + 4:.1f}" text-anchor="end">{escape(label)}</text>'
    )


def side_label(text: str, height: int) -> str:
    return (
        f'<text transform="translate(12 {height / 2}) rotate(-90)" text-anchor="middle">{escape(text)}</text>'
    )


def step_chart(description: str, series: Mapping[str, Points], x: Axis, y: Axis, height: int = 320) -> str:
    """Each value holds until the next point, and the last to the right edge. Values outside are clipped."""
    floor = height - BOTTOM

    def across(value: float) -> float:
        return round(LEFT + min(1.0, max(0.0, x.share(value))) * (WIDTH - LEFT - RIGHT), 1)

    def up(value: float) -> float:
        return round(floor - min(1.02, max(-0.02, y.share(value))) * (floor - TOP), 1)

    parts = [level(up(value), text) for value, text in y.marks()]
    for value, text in x.marks():
        parts.append(f'<path class="grid" d="M{across(value)} {TOP}V{floor}"/>')
        parts.append(f'<text x="{across(value)}" y="{floor + 18}" text-anchor="middle">{escape(text)}</text>')
    parts.append(
        f'<text x="{(WIDTH + LEFT) / 2}" y="{height - 4}" text-anchor="middle">{escape(x.label)}</text>'
    )
    parts.append(side_label(y.label, height))
    parts.append(f'<svg y="{TOP}" height="{floor - TOP}" viewBox="0 {TOP} {WIDTH} {floor - TOP}">')
    colours = list(zip(series, itertools.cycle(COLOURS)))
    for position, (name, colour) in enumerate(colours):
        # The last value in each pixel column is all that shows, so a long history stays a small page.
        if pixels := list({across(a): up(b) for a, b in series[name]}.items()):
            path = f"M{pixels[0][0]} {pixels[0][1]}" + "".join(f"H{a}V{b}" for a, b in pixels[1:])
            parts.append(
                f'<path d="{path}H{WIDTH - RIGHT}" fill="none" stroke="{colour}" stroke-width="2" '
                f'stroke-linecap="round" stroke-dasharray="{_DASHES[position // len(COLOURS) % 3]}">'
                f"<title>{escape(name)}</title></path>"
            )
    return legend(colours) + svg(description, height, [*parts, "</svg>"])
