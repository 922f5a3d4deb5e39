"""A point is one codec, at one setting, on one clip. Scores are cached beside the streams."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from statistics import fmean

from rich.console import Console
from rich.progress import track

from rtcodec.errors import UsageError
from rtcodec.picture import Picture, plane_psnr, psnr
from tools.benchmark.cache import cached
from tools.benchmark.clips import Clip
from tools.benchmark.measures import UNSCORED_SECONDS, frames_on_link
from tools.benchmark.peer_runs import peer_key, run_peer
from tools.benchmark.perceptual import ssim_and_vmaf
from tools.benchmark.rtcodec_runs import Settings, rtcodec_key, run_rtcodec
from tools.benchmark.runs import Run

SCORING_VERSION = 1  # raise it when a change here or in the measures outdates cached scores


@dataclass(frozen=True)
class Trial:
    clip: Clip
    codec: str
    setting: int  # the quantiser, or on a link its bits a second
    recipe: str | Settings  # a peer's ffmpeg options, or rtcodec's settings
    on_link: bool = False

    @property
    def key(self) -> str:
        if isinstance(self.recipe, str):
            run_key = peer_key(self.clip, self.recipe)
        else:
            run_key = rtcodec_key(self.clip, self.recipe)
        return f"{SCORING_VERSION} {run_key} {self.setting} {self.on_link}"

    @property
    def first_scored(self) -> int:
        return UNSCORED_SECONDS * self.clip.fps if self.on_link else 0

    def run(self) -> Run:
        if isinstance(self.recipe, str):
            return run_peer(self.clip, self.recipe)
        return run_rtcodec(self.clip, self.recipe)

    def shown(self, run: Run) -> list[tuple[int, Picture]]:
        """At each tick, the picture on the screen and the tick that it belongs to."""
        count = len(self.clip.pictures)
        if self.on_link:
            frames = frames_on_link(run, count, self.clip.fps, self.setting)
        else:
            frames = [bisect.bisect(run.ticks, tick) - 1 for tick in range(count)]
        nothing = (-1, Picture.grey(self.clip.width, self.clip.height))
        return [(run.ticks[frame], run.pictures[frame]) if frame >= 0 else nothing for frame in frames]


@dataclass(frozen=True)
class Point:
    clip: str
    codec: str
    setting: int
    kbps: float
    psnr_y: float
    psnr_yuv: float
    stale_frames: int  # scored ticks at which an older picture was on the screen
    encode_ms: float  # CPU time a frame
    decode_ms: float
    ssim: float = math.nan
    vmaf: float = math.nan


def score(trial: Trial, perceptual: bool = False) -> Point:
    run = cache(trial.run)
    figures = cached("scores", trial.key, lambda: _plain_figures(trial, run()))
    if perceptual:
        figures |= cached("perceptual", trial.key, lambda: _perceptual_figures(trial, run()))
    return Point(trial.clip.name, trial.codec, trial.setting, **figures)


def score_all(trials: Sequence[Trial], jobs: int = 1, perceptual: bool = False) -> list[Point]:
    """In the order of `trials`, with progress on standard error."""
    console = Console(stderr=True)
    progress = partial(track, description="Scoring", total=len(trials), console=console, transient=True)
    work = partial(score, perceptual=perceptual)
    if jobs == 1:
        return list(progress(map(work, trials), disable=not console.is_terminal))
    pool = ProcessPoolExecutor(jobs)
    try:
        return list(progress(pool.map(work, trials), disable=not console.is_terminal))
    finally:
        pool.shutdown(cancel_futures=True)


def _plain_figures(trial: Trial, run: Run) -> dict[str, float]:
    sources, shown = trial.clip.pictures, trial.shown(run)
    ticks = range(trial.first_scored, len(sources))
    if not ticks:
        raise UsageError(
            f"{trial.clip.name} is too short for a link, whose first {UNSCORED_SECONDS} s are not scored"
        )
    return {
        "kbps": 8 * sum(run.sizes) * trial.clip.fps / len(sources) / 1000,
        "psnr_y": fmean(plane_psnr(sources[tick].y, shown[tick][1].y) for tick in ticks),
        "psnr_yuv": fmean(psnr(sources[tick], shown[tick][1]) for tick in ticks),
        "stale_frames": sum(shown[tick][0] != tick for tick in ticks),
        "encode_ms": 1000 * run.encode_seconds / len(sources),
        "decode_ms": 1000 * run.decode_seconds / len(sources),
    }


def _perceptual_figures(trial: Trial, run: Run) -> dict[str, float]:
    shown = [picture for _, picture in trial.shown(run)]
    first = trial.first_scored
    return ssim_and_vmaf(trial.clip.pictures[first:], shown[first:], trial.clip.fps)
