"""A small U-Net that tells the pixels of people from the rest. `python -m tools.person` trains it.

Maps are indexed [row, column, channel], and hold whole numbers in units of 1/ONE.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.convolution import CHANNEL_GROUP, LARGEST_ACTIVATION, Convolution, convolve

Maps = NDArray[np.int16]

SHAPE = 64, 80  # rows and columns of what goes in and comes out
WEIGHTS_FILE = "weights/person.npz"
ONE = 256
SCALES = 4  # each has half the size of the one before
PIXEL_GROUP = 8  # that the kernel does at once


def forward(maps: Any, layer: Callable[[Any], Any], halve: Callable, double: Callable) -> Any:
    """The network's wiring, for running and for training alike. `layer` applies the next convolution."""
    skips = []
    for scale in range(SCALES):
        maps = layer(halve(maps) if scale else maps)
        maps = layer(maps)
        skips.append(maps)
    maps = layer(skips.pop())
    while skips:
        maps = layer(double(layer(maps)) + skips.pop())
    return layer(maps)


def log_odds(features: NDArray[np.float32]) -> NDArray[np.float32]:
    """That each pixel is a person's, from four planes of SHAPE. Each 2×2 pixels go through as one."""
    rows, columns = SHAPE[0] // 2, SHAPE[1] // 2
    cells = features.reshape(-1, rows, 2, columns, 2).transpose(1, 3, 0, 2, 4).reshape(rows, columns, -1)
    layers = iter(_layers())
    answers = forward(np.rint(ONE * cells), lambda maps: _apply(next(layers), maps), _halve, _double)
    return answers[..., :4].reshape(rows, columns, 2, 2).swapaxes(1, 2).reshape(SHAPE) / np.float32(ONE)


def _apply(layer: Convolution, maps: NDArray[Any]) -> Maps:
    rows, columns, channels = maps.shape
    width = columns + -columns % PIXEL_GROUP
    framed = np.zeros((rows + 2, width + 2, channels), np.int16)
    framed[1:-1, 1 : columns + 1] = maps
    out = np.empty((rows, width * layer.outputs), np.int16)
    convolve(layer, framed.reshape(rows + 2, -1)[1:, channels:], width, rows, out)
    return out.reshape(rows, width, -1)[:, :columns]


def _halve(maps: Maps) -> Maps:
    rows = np.maximum(maps[::2], maps[1::2])
    return np.maximum(rows[:, ::2], rows[:, 1::2])


def _double(maps: Maps) -> Maps:
    return maps.repeat(2, axis=0).repeat(2, axis=1)


@functools.cache
def _layers() -> list[Convolution]:
    with (resources.files(__package__) / WEIGHTS_FILE).open("rb") as file:
        stored = dict(np.load(file))
    count, layers = len(stored) // 2, []
    for index in range(count):
        weights = stored[f"weights{index}"]  # [output, input, row, column]
        outputs, inputs = weights.shape[:2]
        paired = weights.reshape(-1, CHANNEL_GROUP, inputs // 2, 2, 3, 3).transpose(0, 4, 5, 2, 1, 3)
        layers.append(
            Convolution(
                weights=np.ascontiguousarray(paired).reshape(outputs // CHANNEL_GROUP, 3, -1),
                biases=stored[f"biases{index}"],
                inputs=inputs,
                outputs=outputs,
                floor=0 if index + 1 < count else -LARGEST_ACTIVATION,
            )
        )
    return layers
