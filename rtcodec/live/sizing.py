"""The size of a call's own video: what its stream is described as, and the user's changes in mid-call."""

from __future__ import annotations

from dataclasses import replace

from rtcodec.encoder.settings import AUTO_SIZE, CodedSize
from rtcodec.encoder.size.choice import steady_size
from rtcodec.live.controls import Controls
from rtcodec.live.handed import HandedPictures
from rtcodec.media.sources.capture import Capture
from rtcodec.picture import size_within
from rtcodec.transport.wire.description import LAYERED_KIND, PLAIN_KIND, VideoDescription

PAYLOAD_SHARE = 0.75  # of the ceiling, about


class Sizing:
    def __init__(self, call: Controls) -> None:
        self._call = call
        self._capture: Capture | HandedPictures | None = None

    def describe(self, capture: Capture | HandedPictures) -> tuple[VideoDescription, VideoDescription]:
        """The stream for a peer that reads what we write, and for one that cannot follow a change of size."""
        self._capture, video, settings = capture, capture.format, self._call.settings
        kind = LAYERED_KIND if settings.layers else PLAIN_KIND
        whole = VideoDescription(*video.size, video.fps, video.aspect, kind=kind)
        if settings.coded_size == AUTO_SIZE:
            size = steady_size(video.size, PAYLOAD_SHARE * settings.bitrate / video.fps)
        else:
            size = min(video.size, size_within(video.size, *settings.coded_size or video.size))
        steady = whole.at_size(size)
        return whole if settings.written_format.can_scale else steady, steady

    @property
    def why_fixed(self) -> str | None:
        """What keeps the size from being changed, if anything."""
        call = self._call
        if call.settings.layers:
            return "Object layers keep one size."
        if not call.settings.written_format.can_scale:
            return "Format 1 keeps one size."
        return "The other side's rtcodec keeps one size." if call.has_older_peer else None

    def choose(self, size: CodedSize) -> None:
        """To go beyond the stream's size takes a larger stream, and so one key frame. It stays that large."""
        call, capture = self._call, self._capture
        if self.why_fixed or capture is None:
            return
        call.settings = replace(call.settings, coded_size=size)
        if size == AUTO_SIZE or (size and size[0] > capture.format.width):
            capture.enlarge()
            call.format = capture.format
