"""Counts the bytes of a peer's stream that a call would carry: no start codes, parameter sets or SEI."""

from __future__ import annotations

import io
from collections.abc import Callable, Container
from dataclasses import dataclass

import av

START_CODE = b"\0\0\1"
AV1_SEQUENCE_HEADER = 1
AV1_TEMPORAL_DELIMITER = 2


@dataclass(frozen=True)
class UnitSyntax:
    """How to tell the network abstraction layer units of one standard apart."""

    unit_type: Callable[[bytes], int]
    slices: Container[int]
    frame_data: Container[int] = ()  # other units that the next slice needs


UNIT_SYNTAXES = {
    "h264": UnitSyntax(lambda unit: unit[0] & 31, range(1, 6)),
    "hevc": UnitSyntax(lambda unit: unit[0] >> 1 & 63, range(32)),
    "vvc": UnitSyntax(lambda unit: unit[1] >> 3, range(12), (17, 18, 19)),  # filter data, picture header
}
RAW_FORMATS = {"libx264": "h264", "libx265": "hevc", "libvvenc": "vvc"}


def stream_format(options: str) -> str:
    """The format to hold a peer's output: the bare stream where it has start codes, else NUT."""
    return next((RAW_FORMATS[word] for word in options.split() if word in RAW_FORMATS), "nut")


def frame_sizes(stream: bytes, format_name: str, fps: int) -> dict[int, int]:
    """Bytes by the number of the source frame."""
    if format_name in UNIT_SYNTAXES:
        return dict(enumerate(_slice_sizes(stream, UNIT_SYNTAXES[format_name])))
    with av.open(io.BytesIO(stream), "r") as container:
        size_of = _av1_size if container.streams.video[0].codec_tag == "AV01" else len
        return {
            round(packet.pts * packet.time_base * fps): size_of(bytes(packet))
            for packet in container.demux(video=0)
            if packet.pts is not None and packet.time_base
        }


def _slice_sizes(stream: bytes, syntax: UnitSyntax) -> list[int]:
    """With one thread, each of these encoders writes one slice a frame."""
    sizes = []
    pending = 0
    for piece in stream.split(START_CODE)[1:]:
        unit = piece.rstrip(b"\0")  # the first byte of a four-byte start code
        if syntax.unit_type(unit) in syntax.frame_data:
            pending += len(unit)
        elif syntax.unit_type(unit) in syntax.slices:
            sizes.append(pending + len(unit))
            pending = 0
    return sizes


def _av1_size(packet: bytes) -> int:
    """Leaves out the two units that may open a packet. Both are short enough for a one-byte length."""
    while packet and packet[0] >> 3 in (AV1_TEMPORAL_DELIMITER, AV1_SEQUENCE_HEADER):
        packet = packet[2 + packet[1] :]
    return len(packet)
