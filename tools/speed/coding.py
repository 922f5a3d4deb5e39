"""One timed pass of the encoder and the decoder over a clip."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, Effort
from rtcodec.errors import RtcodecError
from rtcodec.picture import psnr
from rtcodec.warmup import warm_up
from tools.benchmark.clips import FPS, QCIF, Clip

RATE = 16_000  # bit/s, at QCIF
# Times are in milliseconds, and of the CPU unless they say otherwise.
FIGURES = np.dtype([(name, float) for name in ("encode", "encode_clock", "decode", "fill", "psnr")])


def budget_for(clip: Clip) -> Budget:
    """The same bits for each pixel at any size."""
    return Budget(RATE // FPS * clip.width * clip.height // (QCIF[0] * QCIF[1]))


def excerpt(clip: Clip, frames: int) -> Clip:
    return Clip(
        clip.name, clip.width, clip.height, clip.fps, clip.data[: frames * clip.width * clip.height * 3 // 2]
    )


@dataclass
class Loop:
    """An encoder whose every frame is decoded and checked."""

    clip: Clip
    effort: Effort = Effort.DEFAULT
    deadline: float | None = None

    def __post_init__(self) -> None:
        warm_up()
        self.budget, size = budget_for(self.clip), (self.clip.width, self.clip.height)
        self.encoder, self.decoder = Encoder(*size, self.budget, effort=self.effort), Decoder(*size)

    def step(self, tick: int) -> tuple[float, ...]:
        """A row of FIGURES. The clip repeats."""
        source = self.clip.pictures[tick % len(self.clip.pictures)]
        started, started_on_clock = time.process_time(), time.perf_counter()
        frame = self.encoder.encode(source, deadline=self.deadline)
        encoded, encoded_on_clock = time.process_time(), time.perf_counter()
        shown = self.decoder.decode(frame.payload)
        seconds = encoded - started, encoded_on_clock - started_on_clock, time.process_time() - encoded
        fill = 8 * len(frame.payload) / self.budget.bits
        if shown != frame.picture or fill > 1:
            raise RtcodecError(f"frame {tick} of {self.clip.name} decodes wrongly or is over its budget")
        return *(1000 * each for each in seconds), fill, psnr(source, shown)


def code_clip(clip: Clip, effort: Effort = Effort.DEFAULT, deadline: float | None = None) -> np.ndarray:
    """FIGURES for each frame, the first included."""
    loop = Loop(clip, effort, deadline)
    return np.array([loop.step(tick) for tick in range(len(clip.pictures))], FIGURES)


def verdict(is_met: object) -> str:
    return "met" if is_met else "MISSED"
