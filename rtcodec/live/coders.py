"""The codec as the transport needs it: each frame against the state that the transport names."""

from __future__ import annotations

import binascii
from typing import Any

from rtcodec.encoder.encoder import EncodedFrame, Encoder
from rtcodec.encoder.settings import Budget
from rtcodec.errors import DamagedStreamError, RtcodecError
from rtcodec.format.decoder import Decoder
from rtcodec.inspection.analysis import FrameAnalysis
from rtcodec.live.settings import CallSettings
from rtcodec.picture import Picture
from rtcodec.transport.description import LAYERED_KIND, StreamDescription
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.sender import FramePlan


def make_encoder(description: StreamDescription, settings: CallSettings) -> Any:
    """An `Encoder`, or what is used as one."""
    if description.kind == LAYERED_KIND:
        from rtcodec.encoder.layers.encoder import LayeredEncoder  # a plain call never loads layers

        size = description.width, description.height
        return LayeredEncoder(*size, layers=settings.layers, find_objects=settings.masks)
    return Encoder(description.width, description.height, effort=settings.effort, tools=settings.tools)


def make_decoder(description: StreamDescription) -> Any:
    if not description.is_known:
        raise RtcodecError("the other side's video is in a newer format than this rtcodec knows; upgrade it")
    if description.kind == LAYERED_KIND:
        from rtcodec.inspection.layers import AnalysingLayeredDecoder

        return AnalysingLayeredDecoder(description.width, description.height)
    return Decoder(description.width, description.height)


def picture_check(picture: Picture) -> int:
    return binascii.crc_hqx(picture.to_bytes(), 0)


class FrameEncoder:
    def __init__(self, description: StreamDescription, settings: CallSettings) -> None:
        self._encoder = make_encoder(description, settings)

    def encode(
        self, picture: Picture, plan: FramePlan, settings: CallSettings, deadline: float | None
    ) -> EncodedFrame:
        """To the user's target if that fits the plan, else to the plan."""
        encoder, target, bits = self._encoder, settings.target, 8 * plan.size
        encoder.effort, encoder.tools = settings.effort, settings.tools
        if settings.masks:
            settings.masks.tick = plan.tick
        state = plan.base.state if plan.base else encoder.state
        if isinstance(target, Budget):
            bits = min(bits, target.bits)
        elif target is not None:
            encoder.state, encoder.target = state, target
            frame = encoder.encode(picture, deadline=deadline, refresh=plan.base is None)
            if len(frame.payload) <= plan.size:
                return frame
        encoder.state, encoder.target = state, Budget(bits)
        return encoder.encode(picture, deadline=deadline, refresh=plan.base is None)


class FrameDecoder:
    def __init__(self, description: StreamDescription) -> None:
        self._decoder = make_decoder(description)
        self._initial_state = self._decoder.state
        self._states: dict[int, Any] = {}

    def can_decode(self, frame: FrameReceived) -> bool:
        """False for what follows a frame that failed."""
        return frame.base is None or frame.base in self._states

    def decode(self, frame: FrameReceived, analyse: bool = False) -> tuple[Picture, FrameAnalysis | None]:
        """Raises DamagedStreamError if the picture is not the sender's, and then trusts no state."""
        decoder, states, self._states = self._decoder, self._states, {}
        decoder.state = self._initial_state if frame.base is None else states[frame.base]
        analysis = decoder.analyse(frame.payload) if analyse else None
        picture = analysis.picture if analysis else decoder.decode(frame.payload)
        if frame.picture_check is not None and frame.picture_check != picture_check(picture):
            raise DamagedStreamError("a picture differs from the sender's")
        self._states = {name: states[name] for name in frame.keep & states.keys()} | {
            frame.name: decoder.state
        }
        return picture, analysis
