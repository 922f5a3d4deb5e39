"""Blocks at fractional positions."""

from __future__ import annotations

import math

import numpy as np

from rtcodec.kernels.blocks import copy_block
from rtcodec.kernels.exact import sine
from rtcodec.kernels.toolchain import Floats2, at, inline, kernel, table
from rtcodec.kernels.toolchain.vectors import (
    FLOATX4,
    FLOATX8,
    FLOATX16,
    Vector,
    lane_count,
    load,
    nearest,
    store,
)

PHASE_BITS = 5
PHASES = 1 << PHASE_BITS  # positions between two samples
TAPS = 8
TAPS_BEFORE = TAPS // 2 - 1
TAP_SCALE = 256
WINDOW_SHAPE = 4.2  # a lower one is sharper, but its ripple builds up from frame to frame


def _window(place: float) -> float:
    """The series of the Bessel function I0. `place` is from -1 to 1."""
    term = result = 1.0
    for index in range(1, 20):
        term *= WINDOW_SHAPE * WINDOW_SHAPE * (1 - place * place) / (4 * index * index)
        result += term
    return result


def _filter(phase: int) -> list[float]:
    """A sinc under a Kaiser window, in multiples of 1/256 that sum to one."""
    distances = [tap - TAPS_BEFORE - phase / PHASES for tap in range(TAPS)]
    sincs = [sine(math.pi * distance) / (math.pi * distance) if distance else 1 for distance in distances]
    ideal = [sinc * _window(2 * distance / TAPS) for sinc, distance in zip(sincs, distances, strict=True)]
    scaled = [TAP_SCALE * tap / math.fsum(ideal) for tap in ideal]
    taps = [round(tap) for tap in scaled]
    while excess := sum(taps) - TAP_SCALE:
        worst = max(range(TAPS), key=lambda tap: (taps[tap] - scaled[tap]) * excess)
        taps[worst] -= 1 if excess > 0 else -1
    return [tap / TAP_SCALE for tap in taps]


FILTERS = table(np.array([_filter(phase) for phase in range(PHASES)], np.float32))


@inline
def _across(lanes: Vector, source: Floats2, phase: int, width: int, height: int, out: Floats2) -> None:
    taps = FILTERS[phase]
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            running = load(lanes, source, y, x - TAPS_BEFORE) * taps[0]
            for tap in range(1, TAPS):
                running += load(lanes, source, y, x - TAPS_BEFORE + tap) * taps[tap]
            store(nearest(running), out, y, x)


@inline
def _down(lanes: Vector, source: Floats2, phase: int, width: int, height: int, out: Floats2) -> None:
    taps = FILTERS[phase]
    for x in range(0, width, lane_count(lanes)):
        for y in range(height):
            running = load(lanes, source, y - TAPS_BEFORE, x) * taps[0]
            for tap in range(1, TAPS):
                running += load(lanes, source, y - TAPS_BEFORE + tap, x) * taps[tap]
            store(nearest(running), out, y, x)


@inline
def _both(
    lanes: Vector,
    source: Floats2,
    phases: tuple[int, int],
    size: tuple[int, int],
    rows: Floats2,
    out: Floats2,
) -> None:
    width, height = size
    if phases[1] == 0:
        _across(lanes, source, phases[0], width, height, out)
        return
    if phases[0]:
        _across(lanes, at(source, -TAPS_BEFORE, 0), phases[0], width, height + TAPS - 1, rows)
        source = at(rows, TAPS_BEFORE, 0)
    _down(lanes, source, phases[1], width, height, out)


@kernel
def interpolate(
    plane: Floats2, x: int, y: int, width: int, height: int, scratch: Floats2, out: Floats2
) -> None:
    """The block whose corner is at (x, y), in 1/32 samples. The result may overshoot the samples' range."""
    source = at(plane, y >> PHASE_BITS, x >> PHASE_BITS)
    phases = x & (PHASES - 1), y & (PHASES - 1)
    if phases[0] == 0 and phases[1] == 0:
        copy_block(source, width, height, out)
    elif width % 16 == 0:
        _both(FLOATX16, source, phases, (width, height), scratch, out)
    elif width % 8 == 0:
        _both(FLOATX8, source, phases, (width, height), scratch, out)
    else:
        _both(FLOATX4, source, phases, (width, height), scratch, out)
