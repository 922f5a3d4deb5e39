"""What a focus gains in faces, and what it costs the whole picture and the encoder."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from rtcodec import Budget, EncodedFrame, Encoder, Focus, Picture
from rtcodec.encoder.rate import control
from rtcodec.format.frame import SMALLEST_NODE
from rtcodec.picture import MID_GREY, plane_psnr
from tools.benchmark.tables import markdown

Masks = Sequence[NDArray[np.bool_]]

SMALL_FACE = 0.1  # of the picture
FAVOURED = 1.25  # a face whose mean weight is above this has been found
BLACK = 16
DIM_GAIN, DIM_NOISE = 0.25, 2.0  # two stops down, and grey levels of noise
HEADER = (
    "Clip",
    "Faces' area",
    "Frames scored",
    "Found",
    "Weight",
    "Face, dB",
    "Gain",
    "Whole picture",
    "Time",
)
FORMATS = ("{:.1%}", "{:.0f}", "{:.0%}", "{:.1f}", "{:.2f}", "{:+.2f}", "{:+.2f}", "{:.1%}")


class Score(NamedTuple):
    """Means over frames. What is of faces is NaN in a clip that has none."""

    area: float
    frames: float
    found: float
    weight: float
    face_psnr: float  # luma, without a focus
    face_gain: float
    whole_gain: float
    time_share: float  # of the encoder's


def dimmed(pictures: list[Picture]) -> list[Picture]:
    random = np.random.default_rng(0)

    def dim(plane: NDArray[np.uint8], zero: int, noise: float) -> NDArray[np.uint8]:
        levels = zero + DIM_GAIN * (plane - float(zero)) + random.normal(0, noise, plane.shape)
        return levels.round().clip(0, 255).astype(np.uint8)

    return [
        Picture(
            dim(each.y, BLACK, DIM_NOISE), *(dim(plane, MID_GREY, DIM_NOISE / 2) for plane in each.planes[1:])
        )
        for each in pictures
    ]


def without_colour(pictures: list[Picture]) -> list[Picture]:
    grey = np.full_like(pictures[0].u, MID_GREY)
    return [Picture(each.y, grey, grey) for each in pictures]


def encode(pictures: list[Picture], bits: int, focus: Focus) -> tuple[list[EncodedFrame], float]:
    """And the share of the encoder's CPU time that went to the focus."""
    spent, weigh = 0.0, control._focus

    def timed(*arguments: Any) -> Any:
        nonlocal spent
        started = time.process_time()
        answer = weigh(*arguments)
        spent += time.process_time() - started
        return answer

    encoder = Encoder(pictures[0].width, pictures[0].height, Budget(bits), focus=focus)
    frames = [encoder.encode(pictures[0])]  # not timed: it loads the weights, and a key frame is slow
    with mock.patch.object(control, "_focus", timed):
        started = time.process_time()
        frames += map(encoder.encode, pictures[1:])
    return frames, spent / (time.process_time() - started)


def _mean(values: Sequence[float]) -> float:
    return float(np.mean(values)) if len(values) else np.nan


def score(
    pictures: list[Picture],
    masks: Masks,
    plain: list[EncodedFrame],
    focused: list[EncodedFrame],
    time_share: float,
) -> Score:
    scored = [index for index, mask in enumerate(masks) if mask.any()]

    def face_psnr(frames: list[EncodedFrame]) -> float:
        return _mean(
            [plane_psnr(pictures[at].y[masks[at]], frames[at].picture.y[masks[at]]) for at in scored]
        )

    def whole_psnr(frames: list[EncodedFrame]) -> float:
        return _mean(
            [plane_psnr(each.y, frame.picture.y) for each, frame in zip(pictures, frames, strict=True)]
        )

    def weight_in(mask: NDArray[np.bool_], weights: NDArray[np.float32] | None) -> float:
        rows, columns = np.array(mask.nonzero()) // SMALLEST_NODE
        return 1.0 if weights is None else float(weights[rows, columns].mean())

    weights = [weight_in(masks[at], focused[at].focus_weights) for at in scored]
    return Score(
        area=_mean([masks[at].mean() for at in scored]),
        frames=len(scored),
        found=_mean([weight > FAVOURED for weight in weights]),
        weight=_mean(weights),
        face_psnr=face_psnr(plain),
        face_gain=face_psnr(focused) - face_psnr(plain),
        whole_gain=whole_psnr(focused) - whole_psnr(plain),
        time_share=time_share,
    )


def table(scores: dict[str, Score]) -> str:
    groups: dict[str, Callable[[float], bool]] = {
        f"**Faces under {SMALL_FACE:.0%}**": lambda area: area < SMALL_FACE,
        "**Larger faces**": lambda area: area >= SMALL_FACE,
        "**No face scored**": np.isnan,
    }
    rows = []
    for title, belongs in groups.items():
        if members := {name: each for name, each in scores.items() if belongs(each.area)}:
            for name, figures in (*members.items(), (title, np.mean(list(members.values()), axis=0))):
                cells = (
                    "" if np.isnan(x) else form.format(x) for form, x in zip(FORMATS, figures, strict=True)
                )
                rows.append([name, *cells])
    return markdown(HEADER, rows)
