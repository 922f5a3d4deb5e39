"""Sound as the rest of rtcodec holds it: 16-bit mono at 16 kHz, in blocks of one slot."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.transport.streams.voice.chunks import SLOT

Samples = NDArray[np.int16]

RATE = 16_000  # samples a second
BLOCK = round(RATE * SLOT)  # samples
SILENCE: Samples = np.zeros(BLOCK, np.int16)
SILENCE.flags.writeable = False
RAW_SUFFIX, RAW_TYPE = ".pcm", np.dtype("<i2")
FULL_SCALE = 32768
WINDOW = np.hanning(BLOCK)
LOWEST_FREQUENCY = 200  # Hz
SPLICE = 48  # samples over which a cut is faded
FILTER_REACH = 12  # samples at the lower rate, each way


def is_raw(name: str) -> bool:
    return name == STANDARD_STREAM or Path(name).suffix.lower() == RAW_SUFFIX


def level_of(samples: Samples) -> float:
    """Of a block, in dB under full scale, without hum and rumble."""
    spectrum = np.abs(np.fft.rfft(WINDOW * samples / FULL_SCALE)[LOWEST_FREQUENCY * BLOCK // RATE :])
    return 10 * math.log10(2 * float(spectrum @ spectrum) / BLOCK / float(WINDOW @ WINDOW) + 1e-10)


def to_samples(values: NDArray[Any]) -> Samples:
    return np.clip(np.rint(values), -FULL_SCALE, FULL_SCALE - 1).astype(np.int16)


def spliced(dropped: Samples, following: Samples) -> Samples:
    """The block after one that is left out, begun as that one began, so that nothing clicks."""
    share = np.minimum(np.arange(len(following)) / SPLICE, 1)
    return to_samples(share * following + (1 - share) * dropped)


class Resampler:
    """By a whole factor up or down. Unlike FFmpeg's, it gives each block back at once and whole."""

    def __init__(self, up: int = 1, down: int = 1) -> None:
        factor = max(up, down)
        places = np.arange(-FILTER_REACH * factor, FILTER_REACH * factor + 1)
        taps = np.sinc(0.95 * places / factor) * np.kaiser(len(places), 6)
        self._up, self._down, self._taps = up, down, up * taps / taps.sum()
        self._history = np.zeros(len(places) - 1)

    def __call__(self, samples: Samples) -> Samples:
        spread = np.zeros(len(samples) * self._up)
        spread[:: self._up] = samples
        joined = np.concatenate([self._history, spread])
        self._history = joined[len(spread) :]
        return to_samples(np.convolve(joined, self._taps, "valid")[:: self._down])
