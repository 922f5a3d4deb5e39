"""Every size at each rate, and from that the weights by which the encoder scores a size."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from statistics import fmean, geometric_mean
from typing import NamedTuple

import numpy as np

from rtcodec.encoder.size import choice
from tools.benchmark.clips import Clip
from tools.benchmark.tables import markdown
from tools.sizes.coding import code_clip, mean_psnr

SETTLING_FRAMES = 8
HALVINGS = np.log2([math.prod(choice.SIZES[0]) / math.prod(size) for size in choice.SIZES])
RATIOS = np.arange(2, 8, 0.2)  # of DETAIL_COST to SAVING, which alone decides a steady choice


class Trial(NamedTuple):
    """One clip at one rate. Each array is by size."""

    psnr: np.ndarray
    errors: np.ndarray
    losses: np.ndarray

    def regret(self, ratio: float) -> float:
        """In dB, of the size at which the choice settles, against the best."""
        place = 0
        for _ in choice.SIZES:
            place = int(np.argmax(HALVINGS - ratio * self.losses / self.errors[place]))
        return float(self.psnr.max() - self.psnr[place])


def _try_sizes(clip: Clip, rate: int) -> Trial:
    sources, rows = clip.pictures[SETTLING_FRAMES:], []
    for size in choice.SIZES:
        pictures = code_clip(clip, rate, size).pictures
        errors = (choice.luma_error(*pair) for pair in zip(sources, pictures[SETTLING_FRAMES:], strict=True))
        loss = fmean(choice.detail_lost(source, size) for source in sources)
        rows.append((mean_psnr(clip, pictures, SETTLING_FRAMES), geometric_mean(errors), loss))
    return Trial(*np.transpose(rows))


def fit(clips: Sequence[Clip], rates: Sequence[int]) -> str:
    by_rate = {rate: [_try_sizes(clip, rate) for clip in clips] for rate in rates}
    trials = list(itertools.chain(*by_rate.values()))
    best = min(RATIOS, key=lambda ratio: fmean(trial.regret(ratio) for trial in trials))
    rows = []
    for rate, group in by_rate.items():
        fixed = np.mean([trial.psnr.max() - trial.psnr for trial in group], axis=0)
        chosen = (
            fmean(trial.regret(ratio) for trial in group)
            for ratio in (choice.DETAIL_COST / choice.SAVING, best)
        )
        rows.append([f"{rate / 1000:g}", *(f"{each:.2f}" for each in (*fixed, *chosen))])
    sizes = (f"{width}×{height}" for width, height in choice.SIZES)
    return markdown(
        [
            "dB under the best size, at kbit/s",
            *sizes,
            "The choice",
            f"With DETAIL_COST at {best:.1f} × SAVING",
        ],
        rows,
    )
