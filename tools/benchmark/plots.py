"""Rate-quality plots, and the pictures side by side."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path

import av
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from numpy.typing import NDArray

from rtcodec.picture import Picture, psnr
from tools.benchmark.measures import HIGHEST_KBPS, LOWEST_KBPS
from tools.benchmark.points import Point, Trial
from tools.benchmark.tables import METRICS, distinct, select, title
from tools.benchmark.trials import RTCODEC

COLUMNS = 4
RATE_TICKS = (2, 4, 8, 16, 32, 64, 128, 256)  # kbit/s
DOTS_PER_INCH = 100
ZOOM = 2
CAPTION_PIXELS = 22


def plot_curves(points: Sequence[Point], metric: str, on_link: bool, path: Path) -> None:
    """A panel for each clip. At constant quality, the shaded band is where BD-rate is taken."""
    clips = distinct(points, "clip")
    columns = min(COLUMNS, len(clips))
    rows = math.ceil(len(clips) / columns)
    figure = Figure(figsize=(max(3.4 * columns, 6), 3 * rows + 0.7), layout="constrained")
    for index, clip in enumerate(clips):
        axes = figure.add_subplot(rows, columns, index + 1, title=clip, xscale="log")
        axes.set_xticks(RATE_TICKS, map(str, RATE_TICKS))
        for codec in distinct(points, "codec"):
            own = select(points, clip=clip, codec=codec)
            rates = [point.setting / 1000 if on_link else point.kbps for point in own]
            (line,) = axes.plot(rates, [getattr(point, metric) for point in own], ".-", label=title(codec))
            line.set_linewidth(1)
            if codec == RTCODEC:
                line.set(color="black", linewidth=2)
        if not on_link:
            axes.axvspan(LOWEST_KBPS, HIGHEST_KBPS, color="0.94", zorder=0)
        axes.set_xlim(axes.dataLim.x0 / 1.1, axes.dataLim.x1 * 1.1)
        axes.set(xlabel="kbit/s of the link" if on_link else "kbit/s", ylabel=METRICS[metric])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=max(columns, 2))
    figure.savefig(path, dpi=DOTS_PER_INCH)


def to_rgb(picture: Picture) -> NDArray:
    planar = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, picture.width)
    return av.VideoFrame.from_ndarray(planar, format="yuv420p").to_ndarray(format="rgb24")


def side_by_side(trials: Sequence[Trial], path: Path) -> None:
    """A row for each clip: the source, then what each codec shows on one link, two thirds through."""
    clips = list({trial.clip.name: trial.clip for trial in trials}.values())
    width, height = ZOOM * clips[0].width, ZOOM * clips[0].height + CAPTION_PIXELS
    columns = len(trials) // len(clips) + 1
    figure = Figure(
        figsize=(columns * width / DOTS_PER_INCH, len(clips) * height / DOTS_PER_INCH), dpi=DOTS_PER_INCH
    )
    for row, clip in enumerate(clips):
        tick = 2 * len(clip.pictures) // 3
        source = clip.pictures[tick]
        cells = [(f"{clip.name}, frame {tick}", source)]
        for trial in (trial for trial in trials if trial.clip.name == clip.name):
            _, shown = trial.shown(trial.run())[tick]
            cells.append(
                (f"{trial.codec} at {trial.setting / 1000:g} kbit/s: {psnr(source, shown):.1f} dB", shown)
            )
        for column, (caption, picture) in enumerate(cells):
            left, bottom = column * width, (len(clips) - 1 - row) * height
            figure.figimage(to_rgb(picture).repeat(ZOOM, 0).repeat(ZOOM, 1), left, bottom)
            figure.text(left + 4, bottom + height - CAPTION_PIXELS + 6, caption, transform=None)
    figure.savefig(path)
