"""Target: pictures between frames are at least as close to the true ones as those of ffmpeg's minterpolate.

Every third frame is coded at 16 kbit/s, and each method makes the two between from the decoded frames. Luma
PSNR of those two, in dB. Times are CPU milliseconds for a pair of frames, which last 100.
"""

from __future__ import annotations

import itertools
import time
from statistics import fmean

import numpy as np

from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import Budget, Effort
from rtcodec.picture import Picture, plane_psnr
from rtcodec.vision.interpolation import Interpolation, warm_up
from tools.benchmark import ffmpeg
from tools.benchmark.clips import QCIF, split_pictures
from tools.benchmark.tables import markdown
from tools.papers.material import Material

FRAMES, STEP = 100, 3
BUDGET = Budget(1600)
RIVAL = "minterpolate=fps=30:mc_mode=aobmc:vsbmc=1"


def by_ffmpeg(decoded: list[Picture]) -> list[Picture]:
    padded = b"".join(picture.to_bytes() for picture in [*decoded, decoded[-1]])  # it drops the last pair
    data, _ = ffmpeg.run(
        [*ffmpeg.raw_input(*QCIF, 10), "-threads", "1", "-vf", RIVAL, "-f", "rawvideo", "-"], padded
    )
    return split_pictures(data, *QCIF)


def by_regions(decoded: list[Picture]) -> list[Picture]:
    pairs = itertools.starmap(Interpolation, itertools.pairwise(decoded))
    return [pair.at(step / STEP) for pair in pairs for step in range(STEP)]


def run(material: Material) -> str:
    warm_up()
    rows, table = [], []
    for clip in material.find():
        true = material.load(clip, FRAMES)
        true += true[-1:] * (STEP + 1 - len(true))
        encoder = Encoder(*QCIF, BUDGET, effort=Effort.FAST)
        decoded = [encoder.encode(picture).picture for picture in true[::STEP]]
        started = time.process_time()
        ours = by_regions(decoded)
        milliseconds = 1000 * (time.process_time() - started) / (len(decoded) - 1)
        held = [picture for picture in decoded for _ in range(STEP)]
        ticks = [tick for tick in range(len(ours)) if tick % STEP]
        methods = (held, by_ffmpeg(decoded), ours)
        scores = [fmean(plane_psnr(made[tick].y, true[tick].y) for tick in ticks) for made in methods]
        table.append([*scores, scores[2] - scores[1], milliseconds])
        rows.append([clip.stem, *_cells(table[-1])])
    rows.append(["mean", *_cells(np.mean(table, axis=0).tolist())])
    return markdown(["Clip", "Held", "minterpolate", "rtcodec", "Gain", "ms"], rows)


def _cells(figures: list[float]) -> list[str]:
    return [
        format(figure, style)
        for figure, style in zip(figures, (".2f", ".2f", ".2f", "+.2f", ".0f"), strict=True)
    ]
