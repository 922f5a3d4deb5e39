"""A clip through the encoder, at a coded size."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean
from unittest import mock

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, CodedSize
from rtcodec.errors import RtcodecError
from rtcodec.format.limits import Size
from rtcodec.picture import Picture, plane_psnr, psnr
from rtcodec.warmup import warm_up
from tools.benchmark.clips import Clip
from tools.speed.workers import keep_to_one_core

Measure = Callable[[Picture, Picture], float]


@dataclass(frozen=True)
class Coded:
    pictures: list[Picture]
    sizes: list[Size]
    seconds: list[float]

    @property
    def course(self) -> str:
        """Each size, and the frame from which it holds."""
        changes = enumerate(pairwise([None, *self.sizes]))
        return ", ".join(
            f"{new[0]}×{new[1]}" + f" at {tick}" * bool(old)
            for tick, (old, new) in changes
            if new and old != new
        )


def code_clip(clip: Clip, rate: int, size: CodedSize, deadline: float | None = None) -> Coded:
    warm_up()
    budget, coded = Budget(rate // clip.fps), Coded([], [], [])
    encoder, decoder = (
        Encoder(clip.width, clip.height, budget, coded_size=size),
        Decoder(clip.width, clip.height),
    )
    for source in clip.pictures:
        started = time.perf_counter()
        frame = encoder.encode(source, deadline=deadline)
        coded.seconds.append(time.perf_counter() - started)
        if decoder.decode(frame.payload) != frame.picture or 8 * len(frame.payload) > budget.bits:
            raise RtcodecError(f"a frame of {clip.name} decodes wrongly or is over its budget")
        coded.pictures.append(frame.picture)
        coded.sizes.append(frame.coded_size)
    return coded


def luma_psnr(first: Picture, second: Picture) -> float:
    return plane_psnr(first.y, second.y)


def mean_psnr(clip: Clip, pictures: list[Picture], first: int = 0, measure: Measure = psnr) -> float:
    return fmean(measure(*pair) for pair in zip(clip.pictures[first:], pictures[first:], strict=True))


@contextlib.contextmanager
def on_cpu_time() -> Iterator[None]:
    """The encoder gets one core, and a clock that stands still while other programs have it."""
    keep_to_one_core()
    with mock.patch("time.perf_counter", time.process_time):
        yield
