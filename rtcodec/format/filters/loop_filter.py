"""The learned filter in the loop: a small convolutional network, switched for each superblock."""

from __future__ import annotations

import functools

import numpy as np

from rtcodec import second_core
from rtcodec.format.allocation import aligned, framed
from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import frame_class
from rtcodec.format.entropy.syntax import NO_FEATURES, code_unary, half_octaves
from rtcodec.format.filters.filter_features import FULL_STRENGTH, INPUTS, OUTPUTS, correct, gather_features
from rtcodec.format.frame import BACKGROUND, INTRA, PLANES, Area, Frame
from rtcodec.format.weight_sets import load_weights
from rtcodec.kernels.convolution import CHANNEL_GROUP, LARGEST_ACTIVATION, WEIGHT_BITS, Convolution, convolve
from rtcodec.kernels.toolchain import kernel
from rtcodec.kernels.toolchain.bits import push_nibbles

LAYERS = 7
CHANNELS = 32  # between layers
NO_STRENGTH = FULL_STRENGTH + 1  # as the previous superblock's


@kernel
def code_strength(frame: Frame, area: Area, previous: int, strength: int) -> int:
    """A superblock that is all background has none."""
    changed = coded = intra = 0
    for y in range(area.y, min(area.y + area.size, frame.height), 8):
        for x in range(area.x, min(area.x + area.size, frame.width), 8):
            cell = frame.cells[y >> 2, x >> 2]
            changed, coded = changed + (cell.kind != BACKGROUND), coded + cell.has_residual
            intra += cell.kind == INTRA
    if not changed:
        return 0
    context = push_nibbles(
        NO_FEATURES,
        half_octaves(changed),
        half_octaves(coded),
        half_octaves(intra),
        frame.qp >> 2,
        frame_class(frame),
        previous,
    )
    return FULL_STRENGTH - code_unary(
        frame.coder, syntax.FILTER, context, 0, FULL_STRENGTH, FULL_STRENGTH - strength
    )


def build_layer(weights: np.ndarray, biases: np.ndarray, is_rectified: bool) -> Convolution:
    """`weights` are indexed by output, input, row and column."""
    outputs, inputs = weights.shape[:2]
    arranged = aligned(outputs // CHANNEL_GROUP, 3, 3 * inputs * CHANNEL_GROUP, dtype=np.int16)
    paired = weights.reshape(-1, CHANNEL_GROUP, inputs // 2, 2, 3, 3)
    arranged[:] = paired.transpose(0, 4, 5, 2, 1, 3).reshape(arranged.shape)
    rounded = biases.astype(np.int32) + (1 << (WEIGHT_BITS - 1))
    floor = 0 if is_rectified else -LARGEST_ACTIVATION
    return Convolution(weights=arranged, biases=rounded, inputs=inputs, outputs=outputs, floor=floor)


@functools.cache
def layers_of(weight_set: int) -> list[Convolution]:
    stored = load_weights("filter", weight_set)
    return [
        build_layer(stored[f"weights{index}"], stored[f"biases{index}"], index < LAYERS - 1)
        for index in range(LAYERS)
    ]


def _feature_map(width: int, height: int, channels: int) -> np.ndarray:
    # Eight pixels are made at once, so a row may run over.
    return aligned(height + 2, (width + 10) * channels, dtype=np.int16)[1:, channels:]


class LoopFilter:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._width, self._height = width, height = frame.width // 2, frame.height // 2
        self.features = _feature_map(width, height, INPUTS)
        self.answers = _feature_map(width, height, OUTPUTS)
        self._means = framed(PLANES + 1, height, width, margin=4)
        is_shared = second_core.is_worth_sharing(frame.width * frame.height)
        bands = [range(height // 2), range(height // 2, height)] if is_shared else [range(height)]
        # Rows that a band never touches take no memory.
        self._bands = [(rows, [_feature_map(width, height, CHANNELS) for _ in range(2)]) for rows in bands]

    def run(self) -> None:
        """Work out the answers for the frame's picture."""
        gather_features(self.frame, self._means, self._means[PLANES], self.features)
        jobs = [functools.partial(self._run_band, *band) for band in self._bands]
        if len(jobs) > 1:
            second_core.run_both(*jobs)
        else:
            jobs[0]()

    def _run_band(self, rows: range, hidden: list[np.ndarray]) -> None:
        """Each layer also makes the rows that later ones reach into, so that bands need not meet."""
        source = self.features
        for index, layer in enumerate(layers_of(self.frame.weight_set)):
            reach = LAYERS - 1 - index
            top, bottom = max(rows.start - reach, 0), min(rows.stop + reach, self._height)
            out = hidden[index % 2] if reach else self.answers
            convolve(layer, source[top:], self._width, bottom - top, out[top:])
            out[top:bottom, self._width * layer.outputs :] = 0
            source = out

    def apply(self, superblocks: list[Area], strengths: list[int]) -> None:
        for superblock, strength in zip(superblocks, strengths, strict=True):
            if strength:
                correct(self.frame, self.answers, superblock, strength, self.frame.picture)


def code_strengths(frame: Frame, superblocks: list[Area], strengths: list[int]) -> list[int]:
    coded: list[int] = []
    for superblock, strength in zip(superblocks, strengths, strict=True):
        coded.append(code_strength(frame, superblock, coded[-1] if coded else NO_STRENGTH, strength))
    return coded
