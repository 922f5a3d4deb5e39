"""The bytes of voice, on the wire and in a recording."""

from __future__ import annotations

import enum
import math
import struct
from dataclasses import dataclass
from fractions import Fraction

from rtcodec.transport.wire.fields import BadDatagramError
from rtcodec.transport.wire.packets import VOICE, Chunk

SLOT = 0.02  # s; voice counts its time in these
SLOT_BITS = 16
MOST_SLOTS = 50  # in a chunk
LARGEST_FRAME = 255  # bytes
PLAIN, STAMPED, MUTED = 0, 1, 2  # a chunk's header

START = struct.Struct(">H")  # the low bits of the slot
STAMP = struct.Struct(">iH")
FRAMES = struct.Struct(">BB")  # the codec and the count
NO_PICTURE, NO_DELAY = -(1 << 31), 0xFFFF
USUAL_PREFIX = START.size + FRAMES.size  # bytes
LONGEST_PREFIX = USUAL_PREFIX + STAMP.size


class Codec(enum.IntEnum):
    OPUS = 0
    CODEC2_3200 = 1
    CODEC2_1300 = 2
    CODEC2_700C = 3

    @property
    def slots(self) -> int:
        """That a frame lasts."""
        return 2 if self in (Codec.CODEC2_1300, Codec.CODEC2_700C) else 1


CODEC2_FRAME_SIZES = {Codec.CODEC2_3200: 8, Codec.CODEC2_1300: 7, Codec.CODEC2_700C: 4}  # bytes


@dataclass(frozen=True)
class Frames:
    """Frames of one size that follow each other."""

    codec: Codec
    frames: tuple[bytes, ...]

    @property
    def slots(self) -> int:
        return self.codec.slots * len(self.frames)

    @property
    def seconds(self) -> float:
        return SLOT * self.slots

    @property
    def description(self) -> str:
        if self.codec == Codec.OPUS:
            return f"Opus {8 * len(self.frames[0]) / SLOT / 1000:g}k"
        return self.codec.name.replace("CODEC2_", "Codec 2 ")


@dataclass(frozen=True)
class VoiceStamp:
    """What only some chunks say, of their first sample."""

    picture_time: float | None  # s on the video's timeline
    delay: float | None  # s from its capture to its arrival, as the sender expects it


@dataclass(frozen=True)
class Speech:
    slot: int  # of its first frame; only the low SLOT_BITS arrive
    content: Frames
    stamp: VoiceStamp | None = None


@dataclass(frozen=True)
class Muted:
    """The microphone is off from this slot on, until there is speech again."""

    slot: int


def slots_in(seconds: Fraction | float) -> int:
    """Whole ones, exactly."""
    return math.floor(seconds * round(1 / SLOT))


def pack_frames(content: Frames) -> bytes:
    return FRAMES.pack(content.codec, len(content.frames)) + b"".join(content.frames)


def unpack_frames(data: bytes) -> Frames | None:
    """None for a codec that only a later version knows."""
    if len(data) <= FRAMES.size:
        raise BadDatagramError
    number, count = FRAMES.unpack_from(data)
    if number not in list(Codec):
        return None
    codec = Codec(number)
    size, rest = divmod(len(data) - FRAMES.size, count or len(data))
    is_right_size = 0 < size <= LARGEST_FRAME and size == CODEC2_FRAME_SIZES.get(codec, size)
    if rest or not is_right_size or count * codec.slots > MOST_SLOTS:
        raise BadDatagramError
    return Frames(codec, tuple(data[at : at + size] for at in range(FRAMES.size, len(data), size)))


def write_chunk(voice: Speech | Muted) -> Chunk:
    start = START.pack(voice.slot % (1 << SLOT_BITS))
    if isinstance(voice, Muted):
        return Chunk(VOICE, MUTED, start)
    if voice.stamp is None:
        return Chunk(VOICE, PLAIN, start + pack_frames(voice.content))
    time, delay = voice.stamp.picture_time, voice.stamp.delay
    stamp = STAMP.pack(
        NO_PICTURE if time is None or abs(1000 * time) > -NO_PICTURE - 1 else round(1000 * time),
        NO_DELAY if delay is None else min(max(round(1000 * delay), 0), NO_DELAY),
    )
    return Chunk(VOICE, STAMPED, start + stamp + pack_frames(voice.content))


def read_chunk(chunk: Chunk) -> Speech | Muted | None:
    """None for what only a later version knows."""
    data, stamp = chunk.data[START.size :], None
    if chunk.header > MUTED:
        return None
    if len(chunk.data) < START.size + STAMP.size * (chunk.header == STAMPED):
        raise BadDatagramError
    slot = START.unpack_from(chunk.data)[0]
    if chunk.header == MUTED:
        return Muted(slot)
    if chunk.header == STAMPED:
        (time, delay), data = STAMP.unpack_from(data), data[STAMP.size :]
        stamp = VoiceStamp(
            None if time == NO_PICTURE else time / 1000, None if delay == NO_DELAY else delay / 1000
        )
    content = unpack_frames(data)
    return Speech(slot, content, stamp) if content else None
