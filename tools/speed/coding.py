"""One timed pass of the encoder and the decoder over a clip. It runs with release 1's package too."""

from __future__ import annotations

import importlib
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import rtcodec
from rtcodec import Budget, Decoder, Effort, Encoder, Quantiser, RtcodecError
from rtcodec.picture import psnr
from tools.benchmark.clips import FPS, QCIF, Clip

RATE = 16_000  # bit/s, at QCIF
# Times are in milliseconds, and of the CPU unless they say otherwise.
FIGURES = np.dtype([(name, float) for name in ("encode", "encode_clock", "decode", "bits", "psnr")])


def rate_for(clip: Clip) -> int:
    """The same bits for each pixel at any size."""
    return RATE * clip.width * clip.height // (QCIF[0] * QCIF[1])


def excerpt(clip: Clip, frames: int) -> Clip:
    return Clip(
        clip.name, clip.width, clip.height, clip.fps, clip.data[: frames * clip.width * clip.height * 3 // 2]
    )


@dataclass(frozen=True)
class Setup:
    """Plain values, which every release can take."""

    rate: int | None = None  # bit/s; by default as for RATE at QCIF
    qp: int | None = None  # instead of a rate
    effort: str = "default"
    deadline: float | None = None  # s


USUAL = Setup()


def _warm_up() -> None:
    is_release_1 = not Path(rtcodec.__file__).with_name("warmup.py").exists()
    importlib.import_module("rtcodec.codec.warmup" if is_release_1 else "rtcodec.warmup").warm_up()


class Loop:
    """An encoder whose every frame is decoded and checked."""

    def __init__(self, clip: Clip, setup: Setup = USUAL) -> None:
        _warm_up()
        self._clip, self._deadline, size = clip, setup.deadline, (clip.width, clip.height)
        self._target = (
            Budget((setup.rate or rate_for(clip)) // FPS) if setup.qp is None else Quantiser(setup.qp)
        )
        self._encoder, self._decoder = (
            Encoder(*size, self._target, effort=Effort(setup.effort)),
            Decoder(*size),
        )

    def step(self, tick: int) -> tuple[float, ...]:
        """A row of FIGURES. The clip repeats."""
        source = self._clip.pictures[tick % len(self._clip.pictures)]
        started, started_on_clock = time.process_time(), time.perf_counter()
        frame = self._encoder.encode(source, deadline=self._deadline)
        encoded, encoded_on_clock = time.process_time(), time.perf_counter()
        shown = self._decoder.decode(frame.payload)
        seconds = encoded - started, encoded_on_clock - started_on_clock, time.process_time() - encoded
        bits = 8 * len(frame.payload)
        if shown != frame.picture or (isinstance(self._target, Budget) and bits > self._target.bits):
            raise RtcodecError(f"frame {tick} of {self._clip.name} decodes wrongly or is over its budget")
        return *(1000 * each for each in seconds), bits, psnr(source, shown)


def code_clip(clip: Clip, setup: Setup = USUAL) -> np.ndarray:
    """FIGURES for each frame, the first included."""
    loop = Loop(clip, setup)
    return np.array([loop.step(tick) for tick in range(len(clip.pictures))], FIGURES)


def verdict(is_met: object) -> str:
    return "met" if is_met else "MISSED"
