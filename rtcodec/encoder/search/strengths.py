"""Choosing how strongly the learned filter acts on each superblock."""

from __future__ import annotations

from rtcodec.encoder.search.search import Search, distortion
from rtcodec.format.filters.filter_features import FULL_STRENGTH, correct
from rtcodec.format.filters.loop_filter import NO_STRENGTH, LoopFilter, code_strength
from rtcodec.format.frame import BACKGROUND, LUMA, PLANES, Area
from rtcodec.kernels.toolchain import Shorts2, kernel

TERMINATION_BITS = 1.0


@kernel
def filtered_error(search: Search, answers: Shorts2, superblock: Area, strength: int) -> float:
    """The frame's prediction is spent by now, and serves as scratch."""
    frame, error = search.frame, 0.0
    if strength:
        correct(frame, answers, superblock, strength, frame.prediction)
    width, height = (
        min(superblock.size, frame.width - superblock.x),
        min(superblock.size, frame.height - superblock.y),
    )
    for plane in range(PLANES):
        shift, planes = int(plane != LUMA), frame.prediction if strength else frame.picture
        error += distortion(
            search,
            planes,
            plane,
            superblock.x >> shift,
            superblock.y >> shift,
            width >> shift,
            height >> shift,
        )
    return error


def choose_strengths(
    search: Search, loop_filter: LoopFilter, superblocks: list[Area], spare_bits: float
) -> list[int]:
    """By cost, with λ raised until the switches take no more than `spare_bits`, if they can."""
    frame, coder, choices = search.frame, search.frame.coder, range(FULL_STRENGTH + 1)
    if (frame.cells["kind"][: frame.height // 4, : frame.width // 4] == BACKGROUND).all():
        return [0] * len(superblocks)
    loop_filter.run()
    errors = [
        [filtered_error(search, loop_filter.answers, superblock, strength) for strength in choices]
        for superblock in superblocks
    ]
    coder.is_counting = True
    for scarcity in (1, 4, 16, 1e9):
        strengths, spent = [NO_STRENGTH], 0.0
        for superblock, superblock_errors in zip(superblocks, errors, strict=True):
            options = []
            for strength in choices:
                coder.bits = 0
                coded = code_strength(frame, superblock, strengths[-1], strength)
                options.append(
                    (superblock_errors[coded] + scarcity * search.lagrangian * coder.bits, coder.bits, coded)
                )
            _, bits, strength = min(options)
            strengths.append(strength)
            spent += bits
        if spent + TERMINATION_BITS <= spare_bits:
            break
    coder.is_counting = False
    return strengths[1:]
