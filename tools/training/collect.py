"""Encodes takes, and records what the entropy model and the loop filter are asked."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quantiser, Target
from rtcodec.format.filters.filter_features import CHROMA_GAIN, GAIN_BITS, GAINS, INPUTS, OUTPUT_GAIN
from rtcodec.format.filters.loop_filter import LoopFilter, Strengths
from rtcodec.format.frame import BACKGROUND
from rtcodec.format.state import planes_of, samples_of
from rtcodec.format.tools import Tool
from rtcodec.format.version import Format
from rtcodec.picture import Picture

MOST_DECISIONS = 1 << 20  # in a frame
FINEST_QP, USUAL_QP, COARSEST_QP = 17, 35, 52
BUDGET_SHARE, FAST_SHARE, ABLATED_SHARE = 0.3, 0.1, 0.25
# The model must also know streams without these, or switching one off would look worse than it is.
ABLATED = (Tool.MASK, Tool.MASK, Tool.BMFS, Tool.REGIONS, Tool.REGIONS, Tool.TEMPLATES, Tool.OVERLAP)
OPTIONAL_SHARES = {Tool.FRACTAL: 0.02, Tool.KEPT_QUADRANTS: 0.06}


class _Recorder(LoopFilter):
    """A loop filter that keeps what it saw."""

    seen: np.ndarray | None = None

    def run(self, strengths: Strengths) -> None:
        super().run(np.ones_like(strengths))  # it must also learn where it did not help
        self.seen = _interleave(self.frame.picture, self.frame.width, self.frame.height)


def _interleave(planes: np.ndarray | tuple[np.ndarray, ...], width: int, height: int) -> np.ndarray:
    """Samples as the filter's pixels hold them."""
    luma = [planes[0][row:height:2, column:width:2] for row in range(2) for column in range(2)]
    return np.stack([*luma, *(plane[: height // 2, : width // 2] for plane in planes[1:])], -1).astype(
        np.int16
    )


def _settings(random: np.random.Generator) -> tuple[Target, Effort, Tool]:
    target: Target = Quantiser(int(random.triangular(FINEST_QP, USUAL_QP, COARSEST_QP)))
    if random.random() < BUDGET_SHARE:
        target = Budget(int(2 ** random.uniform(9.3, 12.6)))
    tools = DEFAULT_TOOLS
    for tool, share in OPTIONAL_SHARES.items():
        if random.random() < share:
            tools |= tool
    if random.random() < ABLATED_SHARE:
        for index in random.choice(len(ABLATED), 2):
            tools &= ~ABLATED[index]
    return target, Effort.FAST if random.random() < FAST_SHARE else Effort.DEFAULT, tools


def _filter_example(recorder: _Recorder, picture: Picture) -> np.ndarray:
    """By row, column and channel: the features, the wanted answers, and whether the filter acts there."""
    frame = recorder.frame
    height, width = frame.height // 2, frame.width // 2
    features = recorder.features[:height, : width * INPUTS].reshape(height, width, INPUTS)
    error = _interleave(planes_of(samples_of(picture)), frame.width, frame.height) - recorder.seen
    scale = OUTPUT_GAIN * int(GAINS[frame.qp]) / (1 << GAIN_BITS) * np.array([1] * 4 + [CHROMA_GAIN] * 2)
    is_active = (frame.cells["kind"] != BACKGROUND).repeat(2, 0).repeat(2, 1)[:height, :width, None]
    return np.concatenate([features, np.clip(error * scale, -32767, 32767), is_active], -1).astype(np.int16)


def collect_take(pictures: list[Picture], seed: int, path: Path, format: Format) -> None:
    """Save one take's decisions and filter examples."""
    target, effort, tools = _settings(np.random.default_rng(seed))
    width, height = pictures[0].width, pictures[0].height
    encoder = Encoder(width, height, target, effort=effort, tools=tools, format=format)
    decoder = Decoder(width, height, format=format)
    coder = decoder.workspace.coder
    decoder.loop_filter = recorder = _Recorder(decoder.workspace.frame)
    coder.log = np.zeros((MOST_DECISIONS, 4), np.int64)
    decisions: list[np.ndarray] = []
    examples: list[np.ndarray] = []
    for picture in pictures:
        coder.log_room, recorder.seen = MOST_DECISIONS, None
        frame = encoder.encode(picture)
        assert decoder.decode(frame.payload) == frame.picture, "the decoder is out of step"
        decisions.append(coder.log[coder.log_room :].copy())
        if recorder.seen is not None:
            examples.append(_filter_example(recorder, picture))
    np.savez(path, decisions=np.concatenate(decisions), examples=np.array(examples, np.int16))
