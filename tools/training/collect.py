"""Encodes takes, and records what the entropy model and the loop filter are asked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rtcodec.decoder import Decoder
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import DEFAULT_TOOLS, Budget, Effort, Quantiser, Target
from rtcodec.format.filters.filter_features import CHROMA_GAIN, GAIN_BITS, GAINS, INPUTS, ONE, OUTPUT_GAIN
from rtcodec.format.filters.loop_filter import LoopFilter, Strengths
from rtcodec.format.frame import BACKGROUND
from rtcodec.format.state import planes_of, samples_of
from rtcodec.format.tools import Tool
from rtcodec.format.version import Format
from rtcodec.picture import Picture

MOST_DECISIONS = 1 << 20  # in a frame
FINEST_QP, USUAL_QP, COARSEST_QP = 19, 35, 52
BUDGET_SHARE, FAST_SHARE, ABLATED_SHARE = 0.3, 0.1, 0.25
# The model must also know streams without these, or switching one off would look worse than it is.
ABLATED = (Tool.MASK, Tool.MASK, Tool.BMFS, Tool.REGIONS, Tool.REGIONS, Tool.TEMPLATES, Tool.ALIGNMENT)
OPTIONAL_SHARES = {Tool.FRACTAL: 0.02, Tool.KEPT_QUADRANTS: 0.06}
LEAST_FILTERED = 0.02  # share of a frame; one that is all background has no gain to learn or to score


class Findings(NamedTuple):
    decisions: np.ndarray  # rows of topic, head, context and outcome
    examples: list[np.ndarray]  # for the filter
    key_examples: list[np.ndarray]  # for that of key frames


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


def _filter_example(recorder: _Recorder, picture: Picture, areas: np.ndarray) -> np.ndarray:
    """By row, column and channel: the features, the wanted answers, and what their error counts.

    `areas` are the encoder's weights.
    """
    frame = recorder.frame
    height, width = frame.height // 2, frame.width // 2
    features = recorder.features[:height, : width * INPUTS].reshape(height, width, INPUTS)
    error = _interleave(planes_of(samples_of(picture)), frame.width, frame.height) - recorder.seen
    scale = OUTPUT_GAIN * int(GAINS[frame.qp]) / (1 << GAIN_BITS) * np.array([1] * 4 + [CHROMA_GAIN] * 2)
    is_active = frame.cells["kind"][: height // 2 : 2, : width // 2 : 2] != BACKGROUND
    counts = (ONE * areas * is_active).repeat(4, 0).repeat(4, 1)[..., None]
    return np.concatenate([features, np.clip(error * scale, -32767, 32767), counts], -1).astype(np.int16)


def collect_take(pictures: list[Picture], seed: int, format: Format) -> Findings:
    target, effort, tools = _settings(np.random.default_rng(seed))
    width, height = pictures[0].width, pictures[0].height
    encoder = Encoder(width, height, target, effort=effort, tools=tools, format=format)
    decoder = Decoder(width, height, format=format)
    coder = decoder.workspace.coder
    decoder.loop_filter = recorder = _Recorder(decoder.workspace.frame)
    coder.log = np.zeros((MOST_DECISIONS, 4), np.int64)
    decisions = []
    examples: dict[bool, list[np.ndarray]] = {False: [], True: []}
    for picture in pictures:
        coder.log_room, recorder.seen = MOST_DECISIONS, None
        frame = encoder.encode(picture)
        assert decoder.decode(frame.payload) == frame.picture, "the decoder is out of step"
        decisions.append(coder.log[coder.log_room :].copy())
        if recorder.seen is not None:
            example = _filter_example(recorder, picture, encoder.passes.search.weights)
            if (example[..., -1] > 0).mean() > LEAST_FILTERED:
                examples[frame.is_key_frame].append(example)
    return Findings(np.concatenate(decisions), examples[False], examples[True])
