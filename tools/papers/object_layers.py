"""Target: with priority on the person, that area gains at least 1 dB over plain coding at the same rate.

16 kbit/s at 10 Hz. Luma PSNR in dB inside and outside the mask that `--objects auto` finds, and its change
against plain coding. The bits of shapes are part of the rate.
"""

from __future__ import annotations

import numpy as np

from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.layers.encoder import LayeredEncoder
from rtcodec.encoder.layers.settings import LayerSettings, Share
from rtcodec.encoder.settings import Budget
from rtcodec.format.layers.state import unpack_layers
from rtcodec.format.regions.tree import Mask
from rtcodec.picture import Picture, plane_psnr
from rtcodec.vision.person import PersonFinder
from tools.benchmark.clips import QCIF
from tools.benchmark.tables import markdown
from tools.papers.material import Material

FRAMES, STEP = 50, 3
BUDGET = Budget(1600)
PRIORITIES = {"By default": LayerSettings(), "Background at 4%": LayerSettings((Share(0.04),))}


def score(sources: list[Picture], decoded: list[Picture], masks: list[Mask]) -> float:
    frames = zip(sources, decoded, masks, strict=True)
    scores = [plane_psnr(source.y[mask], picture.y[mask]) for source, picture, mask in frames if mask.any()]
    return float(np.mean(scores)) if scores else np.nan


def figures(sources: list[Picture]) -> list[str]:
    person = list(map(PersonFinder().find, sources))
    areas = person, [~mask for mask in person]
    plain = [frame.picture for frame in map(Encoder(*QCIF, BUDGET).encode, sources)]
    inside, outside = (score(sources, plain, masks) for masks in areas)
    cells = [f"{np.mean(person):.0%}", f"{inside:.2f} / {outside:.2f}"]
    for layers in PRIORITIES.values():
        frames = list(map(LayeredEncoder(*QCIF, BUDGET, layers=layers).encode, sources))
        ours = [score(sources, [frame.picture for frame in frames], masks) for masks in areas]
        cells.append(f"{ours[0] - inside:+.2f} / {ours[1] - outside:+.2f}")
    shapes = [sum(len(parcel.shape) for parcel in unpack_layers(frame.payload).values()) for frame in frames]
    return [*cells, f"{8 * np.mean(shapes):.0f}"]


def run(material: Material) -> str:
    clips = material.find("carphone", "foreman", "salesman")
    header = ["Clip", "The person's area", "Plain: person / rest", *PRIORITIES, "Shape bits"]
    return markdown(header, [[clip.stem, *figures(material.load(clip, FRAMES, STEP))] for clip in clips])
