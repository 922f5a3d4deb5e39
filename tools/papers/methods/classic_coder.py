"""A luma coder of the papers' time at a fixed number of bits a frame, with block or region motion.

The two differ in their motion alone. Both have whole-pixel vectors within ±15, one vector syntax, one
residual coder, the same cap on motion, and the same first frame, which is not counted.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rtcodec.encoder.regions.forward import ForwardSearch
from rtcodec.encoder.regions.translation import choose_vectors, match_errors, squared_errors
from rtcodec.encoder.regions.whole_frame import fit_motion, scales_to_try
from rtcodec.format.regions.forward import Motion
from rtcodec.format.regions.translation import Vectors, field_of, pad, warp
from rtcodec.format.regions.tree import Mask, build_region_tree
from rtcodec.format.regions.whole_frame import MOST_BYTES_PER_VECTOR, code_motion, write_plan
from rtcodec.kernels import range_coder
from rtcodec.picture import MID_GREY, Plane
from tools.papers.methods import classic_residual
from tools.papers.methods.blocks import block_labels
from tools.papers.methods.classic_residual import CONTEXT_COUNT, Blocks, add_residual, quantise, switched
from tools.papers.methods.residual_mask import block_mask, region_mask

MACROBLOCK = 16
FRAME_BITS = 1280
PRICE_PER_ERROR = 8.0  # a bit's worth, as a multiple of the previous frame's mean squared error


@dataclass(frozen=True)
class Design:
    regions: bool = False
    mask: bool = False
    priced: bool = False  # whether the search weighs a vector's bits; if not, only the cap on motion does
    step: int = 16


@dataclass(frozen=True, eq=False)
class Prediction:
    luma: Plane
    mask: Mask
    motion: bytes
    scale: int | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    prediction: Prediction
    residual: bytes
    decoded: Plane
    contexts: NDArray[np.int32]  # afterwards

    @property
    def bits(self) -> int:
        return 8 * (len(self.prediction.motion) + len(self.residual))


def first_frame(source: Plane, step: int) -> Plane:
    grey = np.full_like(source, MID_GREY)
    return add_residual(grey, quantise(source.astype(np.int32) - grey, step).decoded)


def write_vectors(vectors: Vectors) -> bytes:
    coder = range_coder.writer(MOST_BYTES_PER_VECTOR * len(vectors))
    code_motion(coder, Motion.all_sent(vectors))
    return range_coder.finish(coder)


def code_sequence(sources: Sequence[Plane], design: Design) -> list[Frame]:
    """The frames after the first."""
    previous = first_frame(sources[0], design.step)
    contexts, scale, frames = np.zeros(CONTEXT_COUNT, np.int32), None, []
    for last_source, source in itertools.pairwise(sources):
        price = PRICE_PER_ERROR * float(squared_errors(last_source, previous).mean())
        motion_price = price if design.priced else 0
        if design.regions:
            predictions = _region_predictions(previous, source, motion_price, scale)
        else:
            predictions = _block_predictions(previous, source, motion_price)
        tried = [_finish(source, prediction, design, contexts, price) for prediction in predictions]
        errors = [squared_errors(source, frame.decoded).sum() for frame in tried]
        frames.append(tried[np.argmin(errors)])
        previous, contexts, scale = frames[-1].decoded, frames[-1].contexts, frames[-1].prediction.scale
    return frames


def _block_predictions(previous: Plane, source: Plane, price: float) -> Iterator[Prediction]:
    blocks, padded = block_labels(source.shape[1], source.shape[0], MACROBLOCK), pad(previous)
    choose = functools.partial(choose_vectors, match_errors(source, padded, blocks))
    vectors, data = fit_motion(choose, write_vectors, price, FRAME_BITS) or (
        np.zeros((blocks.max() + 1, 2), np.int32),
        b"",
    )
    field = field_of(blocks, vectors)
    yield Prediction(warp(padded, field), block_mask(previous, blocks, field), data)


def _region_predictions(
    previous: Plane, source: Plane, price: float, last_scale: int | None
) -> Iterator[Prediction]:
    search = ForwardSearch(previous, source, build_region_tree(previous), quarter_pixels=False)
    is_stuck = True
    for scale in reversed(scales_to_try(last_scale)):  # of equals the finest, which has room to improve
        if fitted := fit_motion(functools.partial(search.plan, scale), write_plan, price, FRAME_BITS):
            plan, data = fitted
            is_stuck = False
            # A frame in which nothing moves tells nothing about the scale, and would trap it at the coarsest.
            told = scale if plan.forward.vectors.any() else None
            yield Prediction(plan.dense.luma, region_mask(plan.labels, plan.coarse), data, told)
    if is_stuck:
        yield Prediction(previous, np.zeros(previous.shape, np.bool_), b"")


def _finish(
    source: Plane, prediction: Prediction, design: Design, contexts: NDArray[np.int32], price: float
) -> Frame:
    """Spend the bits that motion leaves on the blocks that gain most for each."""
    residual = source.astype(np.int32) - prediction.luma
    blocks = quantise(residual, design.step)
    if design.mask:
        masked = quantise(residual, design.step, prediction.mask)
        blocks = switched(blocks, masked, _worth(masked) > _worth(blocks))
    best_first = [block for block in np.argsort(-_worth(blocks), kind="stable") if blocks.gains[block] > 0]
    room = FRAME_BITS // 8 - len(prediction.motion)
    is_coded, data, learned = np.zeros(len(blocks.bits), np.bool_), b"", contexts
    for block in best_first:
        if blocks.bits[block] > 2 * 8 * (room + 1 - len(data)):
            continue  # surely too long
        is_coded[block], trial_contexts = True, contexts.copy()
        trial = classic_residual.write(blocks, is_coded, design.mask, trial_contexts)
        if len(trial) <= room:
            data, learned = trial, trial_contexts
        else:
            is_coded[block] = False
    return Frame(
        prediction, data, add_residual(prediction.luma, blocks.decoded * is_coded[:, None, None]), learned
    )


def _worth(blocks: Blocks) -> NDArray[np.float64]:
    return blocks.gains / np.maximum(blocks.bits, 1)
