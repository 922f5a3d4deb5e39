"""What two bidirectional frames between anchors gain in a recording, by what they send of their regions.

At 10 Hz, in dB of luma PSNR over plain coding at the same rate. The first three columns are at constant
quality, after a first frame that all share. In brackets: the bytes of a bidirectional frame's side
information, and of all of it. The last two are at 16 kbit/s.
"""

from __future__ import annotations

import numpy as np

from rtcodec.encoder.bidirectional.encoder import GroupEncoder, TimedFrame
from rtcodec.encoder.bidirectional.settings import Scheme
from rtcodec.encoder.encoder import EncodedFrame, Encoder
from rtcodec.encoder.settings import Budget, Quantiser, Target
from rtcodec.format.sections import split_sections
from rtcodec.picture import Picture, plane_psnr
from tools.benchmark.clips import QCIF
from tools.benchmark.tables import markdown
from tools.papers.material import Material

FRAMES, STEP = 19, 3
B_FRAMES = 2
QP, PLAIN_QPS = 35, (38, 33)
BUDGETS = {"Even budget": Budget(1600), "Buffer of 200 ms": Budget(1600, 3200)}


def point(frames: list[EncodedFrame], sources: list[Picture]) -> tuple[float, float]:
    """The logarithm of the bytes, and the PSNR, after the first frame."""
    scores = [plane_psnr(frame.picture.y, source.y) for frame, source in zip(frames, sources, strict=True)]
    return float(np.log(1 + sum(len(frame.payload) for frame in frames[1:]))), float(np.mean(scores[1:]))


def plain(sources: list[Picture], first: Target, others: Target) -> tuple[float, float]:
    encoder = Encoder(*QCIF, first)
    frames = [encoder.encode(sources[0])]
    encoder.target = others
    return point([*frames, *map(encoder.encode, sources[1:])], sources)


def in_groups(sources: list[Picture], target: Target, scheme: Scheme) -> list[TimedFrame]:
    pictures = ((tick, picture, False) for tick, picture in enumerate(sources))
    return list(GroupEncoder(Encoder(*QCIF, target), B_FRAMES, scheme).encode(pictures))


def figures(sources: list[Picture]) -> list[str]:
    rates, scores = np.array([plain(sources, Quantiser(QP), Quantiser(qp)) for qp in PLAIN_QPS]).T
    slope, cells = np.ptp(scores) / np.ptp(rates), []

    def gain(coded: list[TimedFrame], rival: tuple[float, float]) -> str:
        rate, score = point([each.frame for each in coded], sources)
        return f"{score - rival[1] - slope * (rate - rival[0]):+.2f}"

    for scheme in Scheme:
        coded = in_groups(sources, Quantiser(QP), scheme)
        payloads = [each.frame.payload for each in coded if each.is_between]
        side = np.mean([len(split_sections(payload or bytes(1), 2)[0]) for payload in payloads])
        cells.append(
            f"{gain(coded, (rates[0], scores[0]))} ({side:.0f}, {np.mean(list(map(len, payloads))):.0f})"
        )
    for budget in BUDGETS.values():
        cells.append(gain(in_groups(sources, budget, Scheme.AUTO), plain(sources, budget, budget)))
    return cells


def run(material: Material) -> str:
    clips = material.find("carphone", "foreman")
    rows = [[clip.stem, *figures(material.load(clip, FRAMES, STEP))] for clip in clips]
    return markdown(["Clip", *(scheme.title() for scheme in Scheme), *BUDGETS], rows)
