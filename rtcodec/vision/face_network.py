"""A small network that marks faces, their eyes and mouths, and hands. `python -m tools.focus` trains it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.picture import MID_GREY
from rtcodec.vision.networks import ONE, Maps, run

WEIGHTS_FILE = "weights/faces.npz"
FACE, FEATURES, HAND = KINDS = range(3)  # the answer's channels; the features are eyes and mouth
PATCH = 4  # pixels a side that go in as one
CELL = 8  # pixels a side that get one answer
COARSEST = 16  # pixels; the sides of a picture must be multiples of it
LEAST_CONTRAST = 12  # grey levels, added to a picture's own so that a bare wall's noise stays small
CHROMA_GAIN = 3


def forward(maps: Any, layer: Callable[[Any], Any], halve: Callable, double: Callable) -> Any:
    fine = layer(layer(halve(layer(layer(maps)))))
    coarse = layer(halve(fine))
    for _ in range(2):
        coarse = coarse + layer(layer(coarse))
    return layer(layer(double(layer(coarse)) + fine))


def inputs_of(luma: NDArray[Any], chroma: NDArray[Any]) -> Maps:
    """`chroma` has both planes, at one sample for each patch. Brightness and contrast are evened out."""
    rows, columns = chroma.shape[1:]
    sample = luma[1::PATCH, 1::PATCH].astype(np.float32)
    mean, gain = sample.mean(), ONE / (sample.std() + LEAST_CONTRAST)
    patches = luma.reshape(rows, PATCH, columns, PATCH).swapaxes(1, 2).reshape(rows, columns, -1)
    maps = np.empty((rows, columns, PATCH**2 + 2), np.int16)
    maps[..., :-2] = (patches - mean) * gain
    maps[..., -2:] = (chroma.transpose(1, 2, 0) - np.float32(MID_GREY)) * (CHROMA_GAIN * gain)
    return maps


def chances(inputs: Maps) -> NDArray[np.float32]:
    """That each cell shows each of KINDS, by kind, row and column."""
    log_odds = run(forward, WEIGHTS_FILE, inputs)[..., : len(KINDS)].transpose(2, 0, 1)
    return 0.5 + 0.5 * np.tanh(log_odds * np.float32(0.5 / ONE))
