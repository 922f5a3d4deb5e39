"""The decoder of the public API: the format's own, and a way to its X-ray."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rtcodec.format.decoder import PlainDecoder

if TYPE_CHECKING:
    from rtcodec.inspection.analysis import FrameAnalysis


class Decoder(PlainDecoder):
    """Decodes the payloads of one stream, in order. Assign `state` to go on from another frame."""

    def analyse(self, payload: bytes) -> FrameAnalysis:
        """Decode, and tell what the frame holds."""
        from rtcodec.inspection import xray  # decoding alone loads nothing beyond the format

        return xray.analyse(self, payload)
