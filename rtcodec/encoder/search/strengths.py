"""Choosing how strongly the learned filter acts on each superblock."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.search.search import INFINITE, Search, distortion
from rtcodec.format.filters.filter_features import FULL_STRENGTH, correct
from rtcodec.format.filters.loop_filter import NO_STRENGTH, LoopFilter, code_strength, code_strengths
from rtcodec.format.frame import BACKGROUND, PLANES, SMALLEST_NODE, Area, superblock_at, superblock_count
from rtcodec.kernels.toolchain import Doubles1, Doubles2, Ints1, Shorts2, kernel

TERMINATION_BITS = 1.0
DECODING_BITS = 0.06  # that filtering a smallest node must save, to be worth the decoder's time
SCARCITIES = (1.0, 4.0, 16.0, 1e9)  # times λ


@kernel
def _add_errors(search: Search, answers: Shorts2, x: int, y: int, errors: Doubles1) -> None:
    """A smallest node's, by strength. The frame's prediction is spent by now, and serves as scratch."""
    frame = search.frame
    for strength in range(FULL_STRENGTH + 1):
        if strength:
            correct(frame, answers, Area(x, y, SMALLEST_NODE), strength, frame.prediction)
            errors[strength] += DECODING_BITS * search.lagrangian
        for plane in range(PLANES):
            shift, planes = min(plane, 1), frame.prediction if strength else frame.picture
            side = SMALLEST_NODE >> shift
            errors[strength] += distortion(search, planes, plane, x >> shift, y >> shift, side, side)


@kernel
def _choose(search: Search, errors: Doubles2, lagrangian: float, strengths: Ints1) -> float:
    """Returns their bits."""
    frame, previous, spent = search.frame, NO_STRENGTH, 0.0
    for index in range(superblock_count(frame)):
        least, least_bits = INFINITE, 0.0
        for wanted in range(FULL_STRENGTH + 1):
            frame.coder.bits = 0
            strength = code_strength(frame, superblock_at(frame, index), previous, wanted)
            cost = errors[index, strength] + lagrangian * frame.coder.bits
            if cost < least:
                least, least_bits, strengths[index] = cost, frame.coder.bits, strength
        previous, spent = strengths[index], spent + least_bits
    return spent


@kernel
def pick_strengths(
    search: Search, answers: Shorts2, spare_bits: float, errors: Doubles2, strengths: Ints1
) -> None:
    """By cost, with λ raised until the switches take no more than `spare_bits`, if they can."""
    frame = search.frame
    for index in range(superblock_count(frame)):
        area = superblock_at(frame, index)
        for y in range(area.y, min(area.y + area.size, frame.height), SMALLEST_NODE):
            for x in range(area.x, min(area.x + area.size, frame.width), SMALLEST_NODE):
                if frame.cells[y >> 2, x >> 2].kind != BACKGROUND:
                    _add_errors(search, answers, x, y, errors[index])
    frame.coder.is_counting = True
    for scarcity in SCARCITIES:
        if _choose(search, errors, scarcity * search.lagrangian, strengths) + TERMINATION_BITS <= spare_bits:
            break
    frame.coder.is_counting = False


def bits_to_switch_off(search: Search) -> float:
    """In every superblock."""
    coder = search.frame.coder
    coder.is_counting, coder.bits = True, 0
    code_strengths(search.frame, np.zeros(superblock_count(search.frame), np.int32))
    coder.is_counting = False
    return coder.bits + TERMINATION_BITS


def choose_strengths(search: Search, loop_filter: LoopFilter, spare_bits: float) -> NDArray[np.int32]:
    strengths = np.ones(superblock_count(search.frame), np.int32)
    loop_filter.run(strengths)
    pick_strengths(
        search, loop_filter.answers, spare_bits, np.zeros((len(strengths), FULL_STRENGTH + 1)), strengths
    )
    return strengths
