"""Charts as inline SVG and HTML, so that a report needs no script and no plotting library."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

Points = Sequence[tuple[float, float]]

WIDTH, HEIGHT = 520, 200
LEFT, RIGHT, TOP, BOTTOM = 44, 14, 10, 38  # margins
MOST_TICKS = 6


@dataclass(frozen=True)
class Series:
    name: str
    colour: str
    points: Points
    has_line: bool = True
    has_dots: bool = False


class _Axis:
    """Maps values to the drawing's coordinates, between round numbers."""

    def __init__(self, values: Sequence[float], start: float, end: float) -> None:
        low, high = min(values), max(values)
        rough = ((high - low) or 1) / MOST_TICKS
        decade = 10 ** math.floor(math.log10(rough))
        step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= rough)
        first = math.floor(low / step)
        self.ticks = [step * index for index in range(first, max(math.ceil(high / step), first + 1) + 1)]
        self._start, self._end = start, end

    def __call__(self, value: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(self._start + share * (self._end - self._start), 1)


def line_chart(
    series: Sequence[Series], across: str, *, from_zero: bool = True, bands: Points = (), end: float = 0.0
) -> str:
    """`across` names the horizontal axis, which reaches `end`. `bands` are shaded: (start, length)."""
    series = [each for each in series if each.points]
    if not series:
        return '<p class="note">Nothing was measured.</p>'
    xs, ys = zip(*(point for each in series for point in each.points), strict=True)
    x = _Axis([0, *xs, end], LEFT, WIDTH - RIGHT)
    y = _Axis([0, *ys] if from_zero else ys, HEIGHT - BOTTOM, TOP)
    parts = [
        f'<rect class="band" x="{x(start)}" width="{x(start + length) - x(start):.1f}"'
        f' y="{TOP}" height="{HEIGHT - TOP - BOTTOM}"/>'
        for start, length in bands
    ]
    for tick in y.ticks:
        parts.append(f'<path class="grid" d="M{LEFT} {y(tick)}H{WIDTH - RIGHT}"/>')
        parts.append(f'<text x="{LEFT - 6}" y="{y(tick) + 4:.1f}" text-anchor="end">{tick:g}</text>')
    parts += [f'<text x="{x(tick)}" y="{HEIGHT - BOTTOM + 16}">{tick:g}</text>' for tick in x.ticks]
    parts.append(f'<text x="{(LEFT + WIDTH - RIGHT) / 2}" y="{HEIGHT - 3}">{escape(across)}</text>')
    for each in series:
        places = [f"{x(first)} {y(second)}" for first, second in each.points]
        if each.has_line:
            parts.append(f'<path class="line" stroke="{each.colour}" d="M{"L".join(places)}"/>')
        if each.has_dots:
            parts.append(f'<path class="dots" stroke="{each.colour}" d="M{"h0M".join(places)}h0"/>')
    names = {each.name: each.colour for each in series}
    label = escape(f"{', '.join(names)} against {across}")
    drawing = f'<svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{label}">{"".join(parts)}</svg>'
    return drawing + legend(names)


def stacked_bar(amounts: Mapping[str, float], colours: Mapping[str, str]) -> str:
    total = sum(amounts.values())
    pieces = (
        f'<i style="width:{100 * amount / total:.2f}%;background:{colours[name]}" title="{escape(name)}"></i>'
        for name, amount in amounts.items()
        if amount > 0
    )
    return f'<div class="bar">{"".join(pieces)}</div>'


def swatch(name: str, colour: str) -> str:
    return f'<span class="key"><i style="background:{colour}"></i>{escape(name)}</span>'


def legend(colours: Mapping[str, str]) -> str:
    return f'<p class="legend">{"".join(swatch(name, colour) for name, colour in colours.items())}</p>'
