"""Runs small convolutional networks in whole numbers.

Maps are indexed [row, column, channel], and hold whole numbers in units of 1/ONE.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.kernels.convolution import LARGEST_ACTIVATION, PIXELS, Convolution, arranged, convolve

Maps = NDArray[np.int16]
# A network's wiring serves running and training alike. It takes the input, and then three functions of
# maps: one that applies the next convolution, one that halves their size, and one that doubles it.
Wiring = Callable[[Any, Callable, Callable, Callable], Any]

ONE = 256


def run(wiring: Wiring, weights_file: str, maps: NDArray[Any]) -> Maps:
    layers = iter(_layers(weights_file))
    return wiring(maps, lambda maps: _apply(next(layers), maps), _halve, _double)


def _apply(layer: Convolution, maps: NDArray[Any]) -> Maps:
    rows, columns, channels = maps.shape
    width = columns + -columns % PIXELS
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
def _layers(weights_file: str) -> list[Convolution]:
    with (resources.files(__package__) / weights_file).open("rb") as file:
        stored = dict(np.load(file))
    count, layers = len(stored) // 2, []
    for index in range(count):
        weights = stored[f"weights{index}"]  # [output, input, row, column]
        outputs, inputs = weights.shape[:2]
        layers.append(
            Convolution(
                weights=arranged(weights),
                biases=stored[f"biases{index}"],
                inputs=inputs,
                outputs=outputs,
                floor=0 if index + 1 < count else -LARGEST_ACTIVATION,
            )
        )
    return layers
