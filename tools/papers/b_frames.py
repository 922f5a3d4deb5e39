"""What two bidirectional frames between anchors gain in a recording, by what they send of their regions.

At 10 Hz and constant quality, with the fast effort. The gain is in luma PSNR over plain coding at the same
rate, in dB. In brackets: the bytes of a bidirectional frame's side information, and of all of it.
"""

from __future__ import annotations

import numpy as np

from rtcodec.codec.bidirectional.encoder import GroupEncoder
from rtcodec.codec.bidirectional.settings import Scheme
from rtcodec.codec.encoder import EncodedFrame, Encoder
from rtcodec.codec.parts import split_parts
from rtcodec.codec.settings import Effort, Quantiser
from rtcodec.picture import Picture, plane_psnr
from tools.benchmark.clips import QCIF
from tools.benchmark.tables import markdown
from tools.papers.material import Material

FRAMES, STEP = 25, 3
B_FRAMES = 2
QP, PLAIN_QPS = 33, (42, 36, 30)


def point(frames: list[EncodedFrame], sources: list[Picture]) -> tuple[float, float]:
    """The logarithm of the bytes, and the PSNR."""
    scores = [plane_psnr(frame.picture.y, source.y) for frame, source in zip(frames, sources, strict=True)]
    return float(np.log(sum(len(frame.payload) for frame in frames))), float(np.mean(scores))


def figures(sources: list[Picture]) -> list[str]:
    def encoder(qp: int) -> Encoder:
        return Encoder(*QCIF, Quantiser(qp), effort=Effort.FAST)

    rates, scores = np.array([point(list(map(encoder(qp).encode, sources)), sources) for qp in PLAIN_QPS]).T
    cells = []
    for scheme in Scheme:
        pictures = ((tick, picture, False) for tick, picture in enumerate(sources))
        coded = list(GroupEncoder(encoder(QP), B_FRAMES, scheme).encode(pictures))
        rate, score = point([each.frame for each in coded], sources)
        payloads = [each.frame.payload for each in coded if each.is_between]
        side = np.mean([len(split_parts(payload or bytes(1), 2)[0]) for payload in payloads])
        gain = score - np.interp(rate, rates, scores, left=np.nan, right=np.nan)
        cells.append(f"{gain:+.2f} ({side:.0f}, {np.mean(list(map(len, payloads))):.0f})")
    return cells


def run(material: Material) -> str:
    clips = material.find("carphone", "foreman", "suzie")
    rows = [[clip.stem, *figures(material.load(clip, FRAMES, STEP))] for clip in clips]
    return markdown(["Clip", *(scheme.title() for scheme in Scheme)], rows)
