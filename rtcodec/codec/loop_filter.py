"""The learned filter in the loop: a small convolutional network, switched for each root."""

from __future__ import annotations

import numpy as np

from rtcodec.codec import entropy
from rtcodec.codec.contexts import frame_class
from rtcodec.codec.entropy import NO_FEATURES, code_unary, half_octaves
from rtcodec.codec.filter_features import FULL_STRENGTH, INPUTS, correct, gather_features
from rtcodec.codec.frame import BACKGROUND, INTRA, PLANES, Area, Frame
from rtcodec.codec.trained import load_weights
from rtcodec.codec.workspace import aligned, framed
from rtcodec.kernels.convolution import CHANNEL_GROUP, LARGEST_ACTIVATION, WEIGHT_BITS, Layer, convolve
from rtcodec.kernels.toolchain import kernel
from rtcodec.kernels.toolchain.bits import push_nibbles

NO_STRENGTH = FULL_STRENGTH + 1  # as the previous root's


@kernel
def code_strength(frame: Frame, area: Area, previous: int, strength: int) -> int:
    """A root that is all background has none."""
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
        frame.coder, entropy.FILTER, context, 0, FULL_STRENGTH, FULL_STRENGTH - strength
    )


def build_layer(weights: np.ndarray, biases: np.ndarray, is_rectified: bool) -> Layer:
    """`weights` are indexed by output, input, row and column."""
    outputs, inputs = weights.shape[:2]
    arranged = aligned(outputs // CHANNEL_GROUP, 3, 3 * inputs * CHANNEL_GROUP, dtype=np.int16)
    paired = weights.reshape(-1, CHANNEL_GROUP, inputs // 2, 2, 3, 3)
    arranged[:] = paired.transpose(0, 4, 5, 2, 1, 3).reshape(arranged.shape)
    rounded = biases.astype(np.int32) + (1 << (WEIGHT_BITS - 1))
    floor = 0 if is_rectified else -LARGEST_ACTIVATION
    return Layer(weights=arranged, biases=rounded, inputs=inputs, outputs=outputs, floor=floor)


class LoopFilter:
    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._width, self._height = frame.width // 2, frame.height // 2
        stored = load_weights("filter")
        count = len(stored) // 2
        self._layers = [
            build_layer(stored[f"weights{index}"], stored[f"biases{index}"], index < count - 1)
            for index in range(count)
        ]
        self.features = self._feature_map(INPUTS)
        self._hidden = [self._feature_map(self._layers[0].outputs) for _ in range(2)]
        self.answers = self._feature_map(self._layers[-1].outputs)
        self._means = framed(PLANES + 1, self._height, self._width, margin=4)

    def _feature_map(self, channels: int) -> np.ndarray:
        # Eight pixels are made at once, so a row may run over.
        return aligned(self._height + 2, (self._width + 10) * channels, dtype=np.int16)[1:, channels:]

    def run(self) -> None:
        """Work out the answers for the frame's picture."""
        gather_features(self.frame, self._means, self._means[PLANES], self.features)
        source = self.features
        for index, layer in enumerate(self._layers):
            out = self.answers if layer is self._layers[-1] else self._hidden[index % 2]
            convolve(layer, source, self._width, self._height, out)
            out[:, self._width * layer.outputs :] = 0
            source = out

    def apply(self, roots: list[Area], strengths: list[int]) -> None:
        for root, strength in zip(roots, strengths, strict=True):
            if strength:
                correct(self.frame, self.answers, root, strength, self.frame.picture)


def code_strengths(frame: Frame, roots: list[Area], strengths: list[int]) -> list[int]:
    coded: list[int] = []
    for root, strength in zip(roots, strengths, strict=True):
        coded.append(code_strength(frame, root, coded[-1] if coded else NO_STRENGTH, strength))
    return coded
