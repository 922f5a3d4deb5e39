"""Whether a long call goes stale: one clip, forwards and backwards over and over, with no key frame."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.image import imsave

from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget
from rtcodec.picture import Picture, plane_psnr
from tools.benchmark.clips import Clip
from tools.benchmark.plots import ZOOM, to_rgb
from tools.benchmark.tables import markdown

SHOWN_ROUNDS = 4


def _scores(source: Picture, decoded: Picture) -> list[float]:
    pairs = list(zip(source.planes, decoded.planes, strict=True))
    return [plane_psnr(*pair) for pair in pairs] + [float(ours.mean() - true.mean()) for true, ours in pairs]


def measure_drift(clip: Clip, bits_per_second: int, minutes: float, picture_path: Path) -> str:
    """A row for each of a few rounds. The picture has the source, then the same moment in each."""
    cycle = clip.pictures + clip.pictures[-2:0:-1]
    rounds = max(round(60 * minutes * clip.fps / len(cycle)), 1)
    shown = np.linspace(0, rounds - 1, SHOWN_ROUNDS).round()
    encoder = Encoder(clip.width, clip.height, Budget(bits_per_second // clip.fps))
    moment = 2 * len(clip.pictures) // 3
    rows, pictures = [], [cycle[moment]]
    for number in range(rounds):
        decoded = [encoder.encode(source).picture for source in cycle]
        if number in shown:
            means = np.mean(list(map(_scores, cycle, decoded)), axis=0)
            rows.append([f"{(number + 1) * len(cycle) / clip.fps:.0f}", *(f"{value:.2f}" for value in means)])
            pictures.append(decoded[moment])
    imsave(picture_path, np.hstack(list(map(to_rgb, pictures))).repeat(ZOOM, 0).repeat(ZOOM, 1))
    header = ["Round ending at, s", "Y, dB", "U, dB", "V, dB", "Mean error in Y", "In U", "In V"]
    return markdown(header, rows)
