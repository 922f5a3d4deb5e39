"""The codec as the transport needs it: each frame against the state that the transport names."""

from __future__ import annotations

import binascii
from dataclasses import replace
from typing import NewType, Protocol, TypeVar, cast

from rtcodec.decoder import Decoder
from rtcodec.encoder.analysis.picture import Map
from rtcodec.encoder.encoder import Encoder
from rtcodec.encoder.settings import AUTO_SIZE, Budget, Effort, Focus, Target
from rtcodec.errors import DamagedStreamError, NoRoomError, RtcodecError
from rtcodec.format.limits import Size
from rtcodec.format.state import State
from rtcodec.format.tools import Tool
from rtcodec.format.version import NEWEST_FORMAT, Format
from rtcodec.inspection.analysis import FrameAnalysis
from rtcodec.live.settings import CallSettings
from rtcodec.picture import Picture
from rtcodec.transport.events import FrameReceived
from rtcodec.transport.streams.video.sender import FramePlan
from rtcodec.transport.wire.description import LAYERED_KIND, FormatNumbers, VideoDescription

# Plain and layered coders have states of different types. A call only hands each back to its maker.
CoderState = NewType("CoderState", object)
_State = TypeVar("_State")
_State_co = TypeVar("_State_co", covariant=True)


class EncoderOutput(Protocol[_State_co]):
    @property
    def payload(self) -> bytes: ...
    @property
    def picture(self) -> Picture: ...
    @property
    def coded_size(self) -> Size: ...
    @property
    def qp(self) -> int: ...
    @property
    def focus_weights(self) -> Map | None: ...
    @property
    def state(self) -> _State_co: ...


class VideoEncoder(Protocol[_State]):
    state: _State
    target: Target
    effort: Effort
    tools: Tool
    focus: Focus

    def encode(self, picture: Picture, *, deadline: float | None, refresh: bool) -> EncoderOutput[_State]: ...


class VideoDecoder(Protocol[_State]):
    state: _State

    def decode(self, payload: bytes) -> Picture: ...
    def analyse(self, payload: bytes) -> FrameAnalysis: ...


def numbers_of(format: Format) -> FormatNumbers:
    return FormatNumbers(format.version, format.weight_set)


def make_encoder(
    description: VideoDescription, format: Format, settings: CallSettings
) -> VideoEncoder[CoderState]:
    size = description.width, description.height
    if description.kind == LAYERED_KIND:
        from rtcodec.encoder.layers.encoder import LayeredEncoder  # a plain call never loads layers

        return _opaque_encoder(
            LayeredEncoder(*size, layers=settings.layers, find_objects=settings.masks, format=format)
        )
    return _opaque_encoder(Encoder(*size, format=format))


def make_decoder(description: VideoDescription) -> VideoDecoder[CoderState]:
    if not description.is_known(NEWEST_FORMAT.version):
        raise RtcodecError("the other side's video is in a newer format than this rtcodec knows; upgrade it")
    size = description.width, description.height
    format = Format(description.version, NEWEST_FORMAT.weight_set)  # a key frame names its own weight set
    if description.kind == LAYERED_KIND:
        from rtcodec.inspection.layers import AnalysingLayeredDecoder

        return _opaque_decoder(AnalysingLayeredDecoder(*size, format=format))
    return _opaque_decoder(Decoder(*size, format=format))


def _opaque_encoder(encoder: VideoEncoder[_State]) -> VideoEncoder[CoderState]:
    return cast(VideoEncoder[CoderState], encoder)


def _opaque_decoder(decoder: VideoDecoder[_State]) -> VideoDecoder[CoderState]:
    return cast(VideoDecoder[CoderState], decoder)


def picture_check(picture: Picture) -> int:
    return binascii.crc_hqx(picture.to_bytes(), 0)


class FrameEncoder:
    def __init__(self, description: VideoDescription, settings: CallSettings) -> None:
        self._prepare(
            replace(description, version=settings.written_format.version), settings.written_format, settings
        )

    @property
    def can_shrink(self) -> bool:
        """Whether it would take a smaller size if it had too little time."""
        return isinstance(self._encoder, Encoder) and self._encoder.can_shrink

    @property
    def is_at_ease(self) -> bool:
        """Whether it has little use for more time. One that picks its size would grow."""
        encoder = self._encoder
        return (
            isinstance(encoder, Encoder)
            and encoder.coded_size != AUTO_SIZE
            and encoder.passes.pace.is_at_ease
        )

    def encode(
        self, picture: Picture, plan: FramePlan[CoderState], settings: CallSettings, deadline: float | None
    ) -> EncoderOutput[CoderState] | None:
        """To the user's target if that fits the plan, else to the plan. None if a key frame does not."""
        format = Format(plan.format.version, plan.format.weight_set)
        if (plan.description, format) != self._made_for:  # the plan is then for a key frame
            self._prepare(plan.description, format, settings)
        encoder, target, bits = self._encoder, settings.target, 8 * plan.size
        encoder.effort, encoder.tools, encoder.focus = settings.effort, settings.tools, settings.focus
        if format.can_scale and isinstance(encoder, Encoder):
            encoder.coded_size = settings.coded_size
        if settings.masks:
            settings.masks.tick = plan.description.tick_at(plan.timestamp)
        state = plan.base.state if plan.base else encoder.state

        def encode_to(target: Target) -> EncoderOutput[CoderState]:
            encoder.state, encoder.target = state, target
            return encoder.encode(picture, deadline=deadline, refresh=plan.base is None)

        if isinstance(target, Budget):
            if target.bits <= bits:
                return encode_to(Budget(target.bits))  # if it holds no key frame, the user is to hear of it
        elif target is not None and len((frame := encode_to(target)).payload) <= plan.size:
            return frame
        try:
            return encode_to(Budget(bits))
        except NoRoomError:
            return None

    def _prepare(self, description: VideoDescription, format: Format, settings: CallSettings) -> None:
        self._encoder, self._made_for = make_encoder(description, format, settings), (description, format)


class FrameDecoder:
    def __init__(self, description: VideoDescription) -> None:
        self._decoder = make_decoder(description)
        self._initial_state = self._decoder.state
        self._states: dict[int, CoderState] = {}

    @property
    def coded_size(self) -> Size:
        """Of the last frame."""
        state = cast(State, self._decoder.state)  # a layered one has a size too
        return state.width, state.height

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
