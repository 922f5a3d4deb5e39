"""Claim: choosing each macroblock's vector for the fewest bits, and not the least squared error, gains 0.8 to
1.3 dB at high quality and little at low quality.

The block coder runs at 10 Hz with a fixed step. Gains are at the rate of the least-error coder.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import PchipInterpolator

from rtcodec.encoder.regions.translation import Errors, choose_vectors, match_errors
from rtcodec.format.regions.translation import Vectors, field_of, pad, warp
from rtcodec.kernels.regions.matching import MARGIN, REACH
from rtcodec.kernels.toolchain import Bytes2, Floats2, Floats3, Ints1, Ints2, Struct, at, kernel
from rtcodec.kernels.toolchain.vectors import FLOATX8, load, store
from rtcodec.kernels.transform import COSINE, Transform, forward_transform
from rtcodec.picture import Plane, plane_psnr
from tools.benchmark.tables import markdown
from tools.papers.material import Material
from tools.papers.methods import classic_residual
from tools.papers.methods.blocks import block_labels
from tools.papers.methods.classic_coder import MACROBLOCK, first_frame, write_vectors
from tools.papers.methods.classic_residual import (
    AREA,
    CONTEXT_COUNT,
    ROUNDING,
    add_residual,
    estimate_bits,
    golomb_bits,
    quantise,
)
from tools.papers.methods.residual_mask import SIDE

FRAMES = 40
STEPS = (48, 32, 24, 16, 12, 8, 5)


class RateSearch(Struct):
    source: Bytes2
    padded: Bytes2  # the previous picture
    step: float
    residual: Floats2
    scratch: Floats2
    coefficients: Floats2
    levels: Ints1


@kernel
def _residual_bits(search: RateSearch, source: Bytes2, reference: Bytes2, limit: int) -> int:
    """A macroblock's bits, or some number above `limit`."""
    bits = 0
    for top in range(0, MACROBLOCK, SIDE):
        for left in range(0, MACROBLOCK, SIDE):
            if bits > limit:
                return bits
            for y in range(SIDE):
                row = load(FLOATX8, source, top + y, left) - load(FLOATX8, reference, top + y, left)
                store(row, search.residual, y, 0)
            forward_transform(
                search.residual, Transform(SIDE, SIDE, COSINE, COSINE), search.scratch, search.coefficients
            )
            for y in range(SIDE):
                store(
                    abs(load(FLOATX8, search.coefficients, y, 0)) * (1 / search.step) + ROUNDING,
                    search.levels,
                    SIDE * y,
                )
            bits += estimate_bits(search.levels)
    return bits


@kernel
def _search_row(
    search: RateSearch, top: int, count: int, errors: Floats3, vectors: Ints2, last: Ints1
) -> None:
    """Of vectors with equal bits, the one with the least error. `last` is the last vector that moved."""
    for block in range(count):
        left = MACROBLOCK * block
        source, still = at(search.source, top, left), at(search.padded, MARGIN + top, MARGIN + left)
        least, best_x, best_y = _residual_bits(search, source, still, 1 << 30), 0, 0
        for y in range(-REACH, REACH + 1):
            for x in range(-REACH, REACH + 1):
                bits = golomb_bits(2 * abs(x - last[0])) + golomb_bits(2 * abs(y - last[1]))
                bits += _residual_bits(search, source, at(still, y, x), least - bits)
                is_closer = (
                    errors[block, REACH + y, REACH + x] < errors[block, REACH + best_y, REACH + best_x]
                )
                if bits < least or (bits == least and is_closer):
                    least, best_x, best_y = bits, x, y
        vectors[block, 0], vectors[block, 1] = best_x, best_y
        if best_x or best_y:
            last[0], last[1] = best_x, best_y


def fewest_bits(source: Plane, padded: Plane, errors: Errors, step: int) -> Vectors:
    residual, scratch, coefficients = np.zeros((3, SIDE, SIDE), np.float32)
    search = RateSearch(
        source=source,
        padded=padded,
        step=step,
        residual=residual,
        scratch=scratch,
        coefficients=coefficients,
        levels=np.zeros(AREA, np.int32),
    )
    vectors, last = np.zeros((len(errors), 2), np.int32), np.zeros(2, np.int32)
    across = source.shape[1] // MACROBLOCK
    for row, first in enumerate(range(0, len(errors), across)):
        _search_row(search, MACROBLOCK * row, across, errors[first:], vectors[first:], last)
    return vectors


def code_at_step(sources: Sequence[Plane], step: int, by_rate: bool) -> tuple[float, float]:
    """Mean bits and PSNR of the frames after the first."""
    previous, contexts, figures = first_frame(sources[0], step), np.zeros(CONTEXT_COUNT, np.int32), []
    labels = block_labels(previous.shape[1], previous.shape[0], MACROBLOCK)
    for source in sources[1:]:
        padded = pad(previous)
        errors = match_errors(source, padded, labels)
        vectors = fewest_bits(source, padded, errors, step) if by_rate else choose_vectors(errors, 0)
        prediction = warp(padded, field_of(labels, vectors))
        blocks = quantise(source.astype(np.int32) - prediction, step)
        data = write_vectors(vectors) + classic_residual.write(blocks, blocks.bits > 0, False, contexts)
        previous = add_residual(prediction, blocks.decoded)
        figures.append((8 * len(data), plane_psnr(previous, source)))
    bits, quality = np.mean(figures, axis=0)
    return bits, quality


def run(material: Material) -> str:
    rows = []
    for clip in material.find("miss_america", "carphone"):
        sources = [picture.y for picture in material.load(clip, FRAMES, step=3)]
        by_error, by_rate = ([code_at_step(sources, step, way) for step in STEPS] for way in (False, True))
        rates, qualities = np.array(sorted(dict(by_rate).items())).T
        for step, theirs, ours in zip(STEPS, by_error, by_rate, strict=True):
            gain = ""
            if rates[0] < theirs[0] < rates[-1]:
                gain = f"{PchipInterpolator(np.log(rates), qualities)(np.log(theirs[0])) - theirs[1]:+.2f}"
            rows.append(
                [
                    clip.stem,
                    str(step),
                    *(f"{quality:.2f} ({bits:.0f})" for bits, quality in (theirs, ours)),
                    gain,
                ]
            )
    return markdown(["Clip", "Step", "Least error: dB (bits)", "Fewest bits: dB (bits)", "Gain, dB"], rows)
