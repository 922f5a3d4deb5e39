"""What a worker runs to measure memory. It imports what a call does, and nothing heavy besides."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Sequence

import numpy as np

import rtcodec.live.call  # noqa: F401
from rtcodec.errors import RtcodecError
from tools.benchmark.clips import Clip
from tools.links import memory
from tools.speed.coding import Loop, code_clip

CHECKPOINTS = 6


def _megabytes(read: Callable[[int], float]) -> float:
    try:
        return read(os.getpid())
    except RtcodecError:  # this is not Linux
        return math.nan


def peak_megabytes() -> float:
    return _megabytes(memory.peak)  # `getrusage` would count the parent's peak as this process's


def pixel_times_and_peak(clips: Sequence[Clip]) -> tuple[float, float, float]:
    """Nanoseconds for each pixel to encode and to decode, and the most megabytes held."""
    frames, pixels = np.concatenate([*map(code_clip, clips)]), clips[0].width * clips[0].height
    return 1e6 * frames["encode"].mean() / pixels, 1e6 * frames["decode"].mean() / pixels, peak_megabytes()


def watch_memory(clip: Clip, frames: int) -> dict[int, float]:
    """Megabytes held, by the number of frames coded."""
    loop, held = Loop(clip), {}
    for tick in range(1, frames + 1):
        loop.step(tick)
        if tick * CHECKPOINTS % frames < CHECKPOINTS:
            held[tick] = _megabytes(memory.private)
    return held
