"""Which track of a container is the video, and what the container says of it."""

import contextlib
import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import av
from av.stream import Disposition

from rtcodec.media.framing import Margins

NOT_VIDEO = Disposition.attached_pic | Disposition.timed_thumbnails
PROOF_OF_MOTION = 300  # packets of other tracks, after which one that has given a single picture is a poster
ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own decoders drop WebM's alpha


def video_tracks(container: av.container.InputContainer) -> list[av.VideoStream]:
    """The likeliest first."""
    tracks = [each for each in container.streams.video if not each.disposition & NOT_VIDEO]
    if container.format.name == "ico":
        return sorted(tracks, key=lambda each: -each.codec_context.width if each.codec_context else 0)
    return sorted(tracks, key=lambda each: (each.frames == 1, not each.disposition & Disposition.default))


def first_that_moves(
    tracks: Sequence[av.VideoStream], packets: Iterator[av.Packet]
) -> tuple[av.VideoStream, list[av.Packet]]:
    """The track, and the packets that were read to find it. Few containers count their frames."""
    read: list[av.Packet] = []
    counts: Counter[int] = Counter()
    for packet in packets:
        read.append(packet)
        counts[packet.stream.index] += packet.size > 0
        if len(read) > PROOF_OF_MOTION or counts[tracks[0].index] > 1:
            break
    return max(tracks, key=lambda each: min(2, counts[each.index])), read


def decoder_for(track: av.VideoStream) -> av.VideoCodecContext:
    has_alpha = any(tag.lower() == "alpha_mode" and value == "1" for tag, value in track.metadata.items())
    name = ALPHA_DECODERS.get(track.codec_context.name)
    if has_alpha and name in av.codecs_available:
        decoder: Any = av.CodecContext.create(name, "r")
        for tag in ("colorspace", "color_range", "color_trc", "color_primaries"):
            setattr(decoder, tag, getattr(track.codec_context, tag))
        return decoder
    return track.codec_context


def own_packet(data: bytes) -> av.Packet:
    """`av.Packet(data)` lacks the padding that decoders read into."""
    packet = av.Packet(len(data))
    packet.update(data)
    return packet


def hidden_margins(container: av.container.InputContainer, track: av.VideoStream) -> Margins:
    """MP4's clean aperture, or Matroska's PixelCrop. No decoder applies them."""
    side_data = getattr(track.codec_context, "coded_side_data", None)
    if side_data is not None:
        return Margins(*struct.unpack("<4I", side_data.get("frame_cropping", bytes(16))))
    if not re.search("mp4|matroska", container.format.name):
        return Margins()
    with logging_on():  # before version 19, PyAV shows them only in FFmpeg's description of the file
        description = container.dumps_format()  # type: ignore[attr-defined]
    section = re.search(rf"(?m)^ +Stream #0:{track.index}\b.*(?:\n    .*)*", description)
    found = section and re.search(r"(?mi)^ +frame cropping: (\d+)/(\d+)/(\d+)/(\d+)$", section[0])
    left, right, top, bottom = map(int, found.groups()) if found else Margins()
    return Margins(top, bottom, left, right)


@contextlib.contextmanager
def logging_on() -> Iterator[None]:
    """For a moment only: FFmpeg's log calls back into Python, which can hang a process as it exits."""
    level = av.logging.get_level()
    av.logging.set_level(av.logging.INFO)
    try:
        yield
    finally:
        av.logging.set_level(level)
