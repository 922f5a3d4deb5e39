"""What a played frame holds, in figures."""

from dataclasses import dataclass, field

import numpy as np

from rtcodec.inspection.analysis import MODELS, FrameAnalysis
from rtcodec.media.container.playback import PlayedFrame
from rtcodec.media.container.recording import Kind


@dataclass(frozen=True)
class FrameContents:
    frame: int
    type: str  # refresher, predicted, between, held or lost
    bytes: int = 0
    qp: int | None = None
    leaves: int = 0
    bits: dict[str, float] = field(default_factory=dict)  # by kind
    models: dict[str, float] = field(default_factory=dict)  # each one's share of the picture, largest first
    size: str | None = None  # that it is coded at


def contents_of(frame: PlayedFrame) -> FrameContents:
    record, analysis = frame.record, frame.analysis
    if record is None or record.kind is Kind.HOLD:
        return FrameContents(frame.tick, "held" if record else "lost")
    kind = "predicted" if record.kind is Kind.FRAME else record.kind.name.lower()
    if analysis is None:
        return FrameContents(frame.tick, kind, len(record.payload))
    bits = dict(analysis.bits)
    if record.kind is Kind.BETWEEN:  # the analysis is of the plain payload, without the regions' motions
        bits["motion"] += max(8 * len(record.payload) - sum(bits.values()), 0)
    return FrameContents(
        frame.tick,
        "refresher" if analysis.is_key_frame else kind,
        len(record.payload),
        int(analysis.qp),
        len(analysis.leaves),
        {name: round(float(count), 1) for name, count in bits.items()},
        _model_shares(analysis),
        "{}x{}".format(*analysis.coded_size),
    )


def _model_shares(analysis: FrameAnalysis) -> dict[str, float]:
    models = np.full(analysis.mask.shape, len(MODELS))
    for leaf in analysis.leaves:
        models[leaf.y : leaf.y + leaf.size, leaf.x : leaf.x + leaf.size] = MODELS.index(leaf.model)
    shares = np.bincount(models.ravel(), minlength=len(MODELS))[: len(MODELS)] / models.size
    return {MODELS[index]: round(float(shares[index]), 4) for index in np.argsort(-shares) if shares[index]}
