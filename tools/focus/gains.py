"""What a focus gains in faces, and what it costs the whole picture and the encoder."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from numpy.typing import NDArray

from rtcodec import Budget, Effort, EncodedFrame, Encoder, Focus, Picture
from rtcodec.encoder.rate import control
from rtcodec.format.frame import SMALLEST_NODE
from rtcodec.picture import plane_psnr
from tools.benchmark.tables import markdown

Masks = Sequence[NDArray[np.bool_]]

SMALL_FACE = 0.1  # of the picture
FAVOURED = 1.25  # a face whose mean weight is above this has been found
HEADER = (
    "Clip",
    "Area",
    "Frames scored",
    "Found",
    "Weight",
    "Flicker",
    "Without, dB",
    "Gain",
    "Whole picture",
    "Time",
)
FORMATS = ("{:.1%}", "{:.0f}", "{:.0%}", "{:.1f}", "{:.1%}", "{:.2f}", "{:+.2f}", "{:+.2f}", "{:.1%}")


class Score(NamedTuple):
    """Means over frames. What is of faces is NaN in a clip that has none."""

    area: float
    frames: float
    found: float
    weight: float
    flicker: float  # the change of that weight from one frame to the next, as a share of it
    face_psnr: float  # luma, without a focus
    face_gain: float
    whole_gain: float
    time_share: float  # of the encoder's


def encode(
    pictures: list[Picture], bits: int, focus: Focus, effort: Effort
) -> tuple[list[EncodedFrame], float]:
    """And the share of the encoder's CPU time that went to the focus."""
    spent, weigh = 0.0, control._focus

    def timed(*arguments: Any) -> Any:
        nonlocal spent
        started = time.process_time()
        answer = weigh(*arguments)
        spent += time.process_time() - started
        return answer

    encoder = Encoder(pictures[0].width, pictures[0].height, Budget(bits), effort=effort, focus=focus)
    frames = [encoder.encode(pictures[0])]  # not timed: it loads the weights, and a key frame is slow
    with mock.patch.object(control, "_focus", timed):
        started = time.process_time()
        frames += map(encoder.encode, pictures[1:])
    return frames, spent / (time.process_time() - started)


def _mean(values: Sequence[float] | NDArray[np.floating]) -> float:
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
    # In one box for both frames, since the judge's boxes jitter.
    earlier = [weight_in(masks[at], focused[max(at - 1, 0)].focus_weights) for at in scored]
    return Score(
        area=_mean([masks[at].mean() for at in scored]),
        frames=len(scored),
        found=_mean([weight > FAVOURED for weight in weights]),
        weight=_mean(weights),
        flicker=_mean(abs(np.log(weights) - np.log(earlier))),
        face_psnr=face_psnr(plain),
        face_gain=face_psnr(focused) - face_psnr(plain),
        whole_gain=whole_psnr(focused) - whole_psnr(plain),
        time_share=time_share,
    )


def table(scores: dict[str, Score]) -> str:
    groups: dict[str, Callable[[float], bool]] = {
        f"**Under {SMALL_FACE:.0%}**": lambda area: area < SMALL_FACE,
        "**Larger**": lambda area: area >= SMALL_FACE,
        "**Nothing scored**": np.isnan,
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
