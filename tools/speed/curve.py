"""The picture on a link against the encoder's time: ours by deadline, and the peers' by speed preset."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from tools.benchmark.clips import Clip
from tools.benchmark.peer_runs import time_peer
from tools.benchmark.tables import markdown
from tools.speed.coding import Setup, code_clip
from tools.speed.link import LINK_RATE, best_tuning, own_psnr, peer_psnr
from tools.speed.workers import Worker

OURS = "rtcodec"
DEADLINES = (3, 4, 5, 6, 8, 11, 16, 22, 32, None)  # ms
# By title: the peer, the option that sets its speed, and that option's values.
PRESETS = {
    "x264": ("x264-cbr", "-preset", ("veryfast", "medium", "veryslow")),
    "libaom": ("aom-rt", "-cpu-used", ("8", "7", "6", "5")),
    "x265": ("x265-cbr", "-preset", ("ultrafast", "medium", "slow", "veryslow")),
}


class Spot(NamedTuple):
    codec: str
    setting: str
    milliseconds: float  # of the CPU, a frame
    psnr: float


def _spots(worker: Worker, clip: Clip) -> list[Spot]:
    spots = []
    for deadline in DEADLINES:
        frames = worker.run(code_clip, clip, Setup(LINK_RATE, deadline=deadline and deadline / 1000))
        setting = f"--deadline {deadline}" if deadline else "no deadline"
        spots.append(Spot(OURS, setting, frames["encode"].mean(), own_psnr(frames)))
    for title, (peer, option, values) in PRESETS.items():
        tuning = best_tuning(clip, peer)
        for value in values:
            options = re.sub(rf"{option} \S+", f"{option} {value}", tuning)
            spots.append(
                Spot(title, f"{option} {value}", time_peer(clip, options), peer_psnr(clip, peer, options))
            )
    return spots


def _plot(spots: Sequence[Spot], path: Path) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.add_subplot(xscale="log", xlabel="CPU time to encode a frame, ms")
    for codec, own in itertools.groupby(spots, lambda spot: spot.codec):
        points = [(spot.milliseconds, spot.psnr) for spot in own]
        axes.plot(*zip(*points, strict=True), ".-", label=codec, color="black" if codec == OURS else None)
    axes.set(ylabel=f"PSNR on a link of {LINK_RATE / 1000:g} kbit/s, dB", xticks=[0.5, 1, 2, 5, 10, 20, 50])
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path)


def curve(clips: Sequence[Clip], plot: Path | None) -> str:
    with Worker() as worker:
        by_clip = [_spots(worker, clip) for clip in clips]
    means = [
        Spot(
            alike[0].codec,
            alike[0].setting,
            fmean(spot.milliseconds for spot in alike),
            fmean(spot.psnr for spot in alike),
        )
        for alike in zip(*by_clip, strict=True)
    ]
    if plot:
        _plot(means, plot)
    rows = ([spot.codec, spot.setting, f"{spot.milliseconds:.1f}", f"{spot.psnr:.2f}"] for spot in means)
    return markdown(["Codec", "Setting", "ms a frame", "dB"], rows)
