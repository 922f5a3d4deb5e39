"""The learned filter in the loop: a small convolutional network, switched for each superblock."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import NDArray

from rtcodec import second_core
from rtcodec.format.allocation import aligned, framed
from rtcodec.format.entropy import syntax
from rtcodec.format.entropy.contexts import frame_class
from rtcodec.format.entropy.syntax import NO_FEATURES, code_unary, half_octaves
from rtcodec.format.filters.filter_features import (
    FULL_STRENGTH,
    INPUTS,
    OUTPUTS,
    SPARE,
    correct,
    gather_features,
    open_gates,
)
from rtcodec.format.filters.tiling import RINGS, list_tiles
from rtcodec.format.frame import BACKGROUND, INTRA, Area, Frame, superblock_at, superblock_count
from rtcodec.format.version import rules_of
from rtcodec.format.weight_sets import load_weights
from rtcodec.kernels.convolution import CHANNEL_GROUP, LARGEST_ACTIVATION, WEIGHT_BITS, Convolution, arranged
from rtcodec.kernels.toolchain import Ints1, Shorts2, kernel
from rtcodec.kernels.toolchain.bits import push_nibbles
from rtcodec.kernels.winograd import (
    BATCH,
    CHANNELS,
    PRODUCTS,
    TILE,
    TiledConvolution,
    TileScratch,
    convolve_tiles,
    tiled,
)

Strengths = NDArray[np.int32]  # by superblock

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
    taps = aligned(outputs // CHANNEL_GROUP, 3, 3 * inputs * CHANNEL_GROUP, dtype=np.int16)
    taps[:] = arranged(weights)
    rounded = biases.astype(np.int32) + (1 << (WEIGHT_BITS - 1))
    floor = 0 if is_rectified else -LARGEST_ACTIVATION
    return Convolution(weights=taps, biases=rounded, inputs=inputs, outputs=outputs, floor=floor)


@functools.cache
def layers_of(weight_set: int, is_key_frame: bool) -> list[TiledConvolution]:
    has_own = is_key_frame and rules_of(weight_set).has_key_filter
    stored, layers = load_weights("key-filter" if has_own else "filter", weight_set), []
    count = len(stored) // 2
    for index in range(count):
        weights = stored[f"weights{index}"]
        # The first set has no weights for the first inputs, the lost detail.
        weights = np.pad(weights, [(0, 0), (CHANNELS - weights.shape[1], 0), (0, 0), (0, 0)])
        plain = build_layer(weights, stored[f"biases{index}"], index < count - 1)
        layers.append(tiled(plain, weights, is_input_rectified=index > 0))
    return layers


def _feature_map(width: int, height: int, channels: int) -> np.ndarray:
    # It has a frame of zeros, and a row may be read eight pixels too far.
    return aligned(height + 2, (width + 10) * channels, dtype=np.int16)[1:, channels:]


def new_tile_scratch() -> TileScratch:
    return TileScratch(
        spread=aligned(PRODUCTS, BATCH * CHANNELS, dtype=np.int16),
        products=aligned(PRODUCTS, BATCH, CHANNEL_GROUP, dtype=np.int32),
        plain=aligned(TILE, 8 * CHANNELS, dtype=np.int16),
    )


class _Band:
    """One thread's share of the rows. It makes all that its own answers need, so that bands need not meet."""

    def __init__(self, frame: Frame) -> None:
        width, height = frame.width // 2, frame.height // 2
        self.frame, self.counts = frame, np.zeros(RINGS, np.int32)
        self.tiles = np.zeros((width * height // TILE**2 + 1, 2), np.int32)
        self._distances = np.full((height // TILE + 2, width // TILE + 2), RINGS, np.int16)[1:, 1:]
        self._hidden = [_feature_map(width, height, CHANNELS) for _ in range(2)]
        self._scratch = new_tile_scratch()

    def cover(self, strengths: Strengths, top: int, bottom: int) -> None:
        list_tiles(
            self.frame, strengths, top // TILE, bottom // TILE, self._distances, self.tiles, self.counts
        )

    def count_within(self, reach: int) -> int:
        """Of the tiles that come this near to one that counts, in pixels."""
        return int(self.counts[-(-reach // TILE)])

    def run(self, features: np.ndarray, answers: np.ndarray) -> None:
        source, layers = features, layers_of(self.frame.weight_set, self.frame.is_key_frame)
        for index, layer in enumerate(layers):
            reach = len(layers) - 1 - index  # pixels
            out = self._hidden[index % 2] if reach else answers
            convolve_tiles(layer, source, self.tiles, self.count_within(reach), self._scratch, out)
            source = out
        open_gates(features, self.tiles, self.counts[0], answers)


class LoopFilter:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        width, self._height = frame.width // 2, frame.height // 2
        self.features = _feature_map(width, self._height, INPUTS)
        self.answers = _feature_map(width, self._height, OUTPUTS)
        self._means = framed(SPARE + 1, self._height, width, margin=4)
        self._upper = _Band(frame)
        self._lower = _Band(frame) if second_core.is_worth_sharing(frame.width * frame.height) else None

    def run(self, strengths: Strengths) -> None:
        """Work out the answers for the superblocks that have a strength."""
        upper, lower = self._upper, self._lower
        upper.cover(strengths, 0, self._height)
        if not upper.counts[0]:
            return
        reach = len(layers_of(self.frame.weight_set, self.frame.is_key_frame))
        gather_features(self.frame, upper.tiles, upper.count_within(reach), self._means, self.features)
        if lower is None:
            upper.run(self.features, self.answers)
            return
        middle = int(upper.tiles[upper.counts[0] // 2, 0])
        upper.cover(strengths, 0, middle)
        lower.cover(strengths, middle, self._height)
        second_core.run_both(
            *(functools.partial(band.run, self.features, self.answers) for band in (upper, lower))
        )


@kernel
def apply_filter(frame: Frame, answers: Shorts2, strengths: Ints1) -> None:
    for index in range(superblock_count(frame)):
        if strengths[index]:
            correct(frame, answers, superblock_at(frame, index), strengths[index], frame.picture)


@kernel
def code_strengths(frame: Frame, strengths: Ints1) -> None:
    """They are left as a reader gets them."""
    previous = NO_STRENGTH
    for index in range(superblock_count(frame)):
        strengths[index] = previous = code_strength(
            frame, superblock_at(frame, index), previous, strengths[index]
        )
