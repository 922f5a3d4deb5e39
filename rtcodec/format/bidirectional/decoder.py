"""A bidirectional frame is side information, then a plain payload that builds on its prediction."""

from __future__ import annotations

from dataclasses import replace

from rtcodec.format.bidirectional.prediction import Anchors, predict
from rtcodec.format.sections import split_sections
from rtcodec.format.state import State
from rtcodec.format.tools import Tool

# Nothing of such a frame lasts, and saying so in each one would cost more bits than many of them have.
LASTING_TOOLS = Tool.PERSISTENCE | Tool.ALIGNMENT


def open_between(payload: bytes, earlier: State, later: State, phase: float) -> tuple[State, bytes]:
    """The state to give a `Decoder`, and what it must then decode. No later frame builds on the result."""
    side_information, rest = split_sections(payload or bytes(1), 2)
    prediction = predict(side_information, Anchors(earlier.picture, later.picture, phase))
    state = later.with_reference(earlier.picture).with_reference(prediction)
    return replace(state, header=replace(state.header, tools=state.header.tools & ~LASTING_TOOLS)), rest
