"""A small U-Net that tells the pixels of people from the rest. `python -m tools.person` trains it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.vision.networks import ONE, run

SHAPE = 64, 80  # rows and columns of what goes in and comes out
WEIGHTS_FILE = "weights/person.npz"
SCALES = 4  # each has half the size of the one before


def forward(maps: Any, layer: Callable[[Any], Any], halve: Callable, double: Callable) -> Any:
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
    answers = run(forward, WEIGHTS_FILE, np.rint(ONE * cells))
    pixels = answers[..., :4].reshape(rows, columns, 2, 2).swapaxes(1, 2).reshape(SHAPE)
    return np.divide(pixels, ONE, dtype=np.float32)
