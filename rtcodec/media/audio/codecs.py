"""Opus through PyAV, and Codec 2 through pycodec2 where that is installed. Both run at a constant rate."""

from __future__ import annotations

import functools
from typing import Any, Protocol

import av
import numpy as np

from rtcodec.media.audio.samples import BLOCK, RATE, SILENCE, Resampler, Samples, to_samples
from rtcodec.transport.streams.voice.chunks import SLOT, Codec

CODEC2_MODES = {Codec.CODEC2_3200: 3200, Codec.CODEC2_1300: 1300, Codec.CODEC2_700C: 700}
NO_CODEC2 = "Codec 2 is not installed here; `pip install pycodec2` adds it"
CODEC2_RATE, OPUS_DECODING_RATE = 8_000, 48_000
OPUS_OPTIONS = {"application": "voip", "frame_duration": "20", "vbr": "off"}
OPUS_CONFIGURATION = 0b11111100  # of a packet's first byte; with the other bits clear, it is one frame
CONCEALED_SLOTS = 10  # over which a loss fades to silence
STEADY_SLOTS = 4  # of those, before the fade begins


@functools.cache
def available_codecs() -> frozenset[Codec]:
    try:
        import pycodec2  # noqa: F401
    except (ImportError, ValueError):  # the second, if it was built for another NumPy
        return frozenset({Codec.OPUS})
    return frozenset(Codec)


class VoiceEncoder(Protocol):
    def encode(self, samples: Samples) -> bytes:
        """One frame."""


def make_encoder(codec: Codec, frame_size: int) -> VoiceEncoder:
    return _OpusEncoder(frame_size) if codec == Codec.OPUS else _Codec2(codec)


class VoiceDecoder:
    """Frames of any codec in order, and what stands in for those that are missing."""

    def __init__(self) -> None:
        self._codec: Codec | None = None
        self._decoder: _OpusDecoder | _Codec2 | None = None
        self._spare: list[Samples] = []  # of a concealed frame that is longer than a slot
        self._concealed = CONCEALED_SLOTS  # in a row

    def decode(self, codec: Codec, frame: bytes) -> list[Samples]:
        """A block for each of its slots. A frame that does not decode is concealed."""
        if codec != self._codec:
            is_known = codec in available_codecs()
            self._codec = codec
            self._decoder = _OpusDecoder() if codec == Codec.OPUS else _Codec2(codec) if is_known else None
        samples = self._decoder.decode(frame) if self._decoder else None
        if samples is None:
            return [self.conceal() for _ in range(codec.slots)]
        self._spare, self._concealed = [], 0
        return np.split(samples, codec.slots)

    def conceal(self) -> Samples:
        """One block."""
        if self._decoder is None or self._concealed >= CONCEALED_SLOTS:
            return SILENCE
        if not self._spare:
            samples = self._decoder.conceal()
            self._spare = np.split(samples, len(samples) // BLOCK)
        left = CONCEALED_SLOTS - self._concealed - np.arange(BLOCK) / BLOCK
        self._concealed += 1
        return to_samples(self._spare.pop(0) * np.minimum(1, left / (CONCEALED_SLOTS - STEADY_SLOTS)))


def to_frame(samples: Samples) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples)[np.newaxis], "s16", "mono")
    frame.sample_rate = RATE
    return frame


class _OpusEncoder:
    def __init__(self, frame_size: int) -> None:
        context: Any = av.CodecContext.create("libopus", "w")
        context.sample_rate, context.layout, context.format = RATE, "mono", "s16"
        context.bit_rate, context.options = round(8 * frame_size / SLOT), dict(OPUS_OPTIONS)
        self._context = context

    def encode(self, samples: Samples) -> bytes:
        (packet,) = self._context.encode(to_frame(samples))
        return bytes(packet)


class _OpusDecoder:
    def __init__(self) -> None:
        self._context: Any = av.CodecContext.create("libopus", "r")
        self._context.layout = "mono"
        self._resample = Resampler(down=OPUS_DECODING_RATE // RATE)
        self._header = b""

    def decode(self, frame: bytes) -> Samples | None:
        try:
            decoded = self._context.decode(av.Packet(frame))
        except av.FFmpegError:
            return None
        if [each.samples for each in decoded] != [round(SLOT * OPUS_DECODING_RATE)]:
            return None
        self._header = bytes([frame[0] & OPUS_CONFIGURATION])
        return self._resample(decoded[0].to_ndarray()[0])

    def conceal(self) -> Samples:
        """A packet of only its first byte makes libopus conceal; an empty one would end the decoder."""
        samples = self.decode(self._header) if self._header else None
        return SILENCE if samples is None else samples


class _Codec2:
    """An encoder or a decoder."""

    def __init__(self, codec: Codec) -> None:
        import pycodec2

        self._codec = pycodec2.Codec2(CODEC2_MODES[codec])
        self._narrow, self._widen = Resampler(down=RATE // CODEC2_RATE), Resampler(up=RATE // CODEC2_RATE)
        self._last = b""

    def encode(self, samples: Samples) -> bytes:
        return bytes(self._codec.encode(self._narrow(samples)))

    def decode(self, frame: bytes) -> Samples:
        self._last = frame
        return self._widen(self._codec.decode(frame))

    def conceal(self) -> Samples:
        """Its frames describe a sound and no waveform, so the last one can simply go on."""
        return self.decode(self._last)
