"""Smoothing of the step at a block's edge. The format relies on this."""

from __future__ import annotations

from rtcodec.kernels.blocks import BRIGHTEST
from rtcodec.kernels.toolchain import Floats2, inline, kernel

EDGE_LENGTH = 4  # samples


@inline
def _sample(edge: Floats2, is_vertical: bool, along: int, across: int) -> int:
    return int(edge[along, across] if is_vertical else edge[across, along])


@inline
def _nudge(edge: Floats2, is_vertical: bool, along: int, across: int, change: int) -> None:
    y, x = (along, across) if is_vertical else (across, along)
    edge[y, x] = min(max(edge[y, x] + change, 0), BRIGHTEST)


@kernel
def _roughness(edge: Floats2, is_vertical: bool, spacing: int) -> int:
    """The curvature on both sides of the edge, at its two ends."""
    result = 0
    for along in range(0, EDGE_LENGTH, EDGE_LENGTH - 1):
        for first in range(-1 - 2 * spacing, 1, 1 + 2 * spacing):
            ends = _sample(edge, is_vertical, along, first) + _sample(
                edge, is_vertical, along, first + 2 * spacing
            )
            result += abs(ends - 2 * _sample(edge, is_vertical, along, first + spacing))
    return result


@kernel
def smooth_edge(edge: Floats2, is_vertical: bool, reach: int, limit: int, calm: int) -> None:
    """Turn the step just before `edge`'s origin into a ramp over at most `reach` samples each side.

    No sample moves more than about `limit`. Where the sides are rougher than `calm`, the step is hidden
    or real, and stays.
    """
    roughness = _roughness(edge, is_vertical, 1)
    if roughness >= calm:
        return
    if reach > 2 and 4 * roughness < calm and 2 * _roughness(edge, is_vertical, reach // 2) < calm:
        limit *= 2
    else:
        reach = min(reach, 2)
    for along in range(EDGE_LENGTH):
        inner = _sample(edge, is_vertical, along, 0) - _sample(edge, is_vertical, along, -1)
        outer = _sample(edge, is_vertical, along, 1) - _sample(edge, is_vertical, along, -2)
        step = (9 * inner - 3 * outer + 8) >> 4
        if abs(step) >= 8 * limit:
            continue
        step = min(max(step, -limit), limit)
        for distance in range(reach):
            change = (2 * step * (reach - distance) + reach) // (2 * reach)
            _nudge(edge, is_vertical, along, -1 - distance, change)
            _nudge(edge, is_vertical, along, distance, -change)
