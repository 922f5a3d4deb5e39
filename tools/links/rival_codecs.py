"""x264 and libaom, encoding through ffmpeg and decoding, damage and all, through PyAV."""

from __future__ import annotations

import contextlib
import io
from dataclasses import dataclass

import av

from rtcodec.picture import Picture
from tools.benchmark import ffmpeg
from tools.benchmark.peers import LINK_PEERS
from tools.benchmark.streams import frame_sizes
from tools.links.scenarios import FPS
from tools.links.scores import Source

RIVALS = {"x264": "x264-cbr", "libaom": "aom-rt"}
DECODERS = {"x264": "h264", "libaom": "libdav1d"}
MUXERS = {"x264": "matroska", "libaom": "nut"}
LENGTH_PREFIX = 4  # bytes of H.264 in Matroska that RTP would not carry


@dataclass(frozen=True)
class Tuning:
    codec: str
    share: float  # of what the link leaves for payload
    buffer: float  # s
    key_interval: int | None = None  # frames
    intra_refresh: bool = False

    def options(self, rate: float) -> list[str]:
        options = LINK_PEERS[RIVALS[self.codec]].options
        options = options.format(rate=int(self.share * rate), buffer=int(self.buffer * rate))
        if self.key_interval:
            refresh = f"keyint={self.key_interval}:intra-refresh={int(self.intra_refresh)}"
            options = options.replace("keyint=infinite", refresh).replace(
                "-g 9999", f"-g {self.key_interval}"
            )
        if self.codec == "x264":  # parameter sets travel free, and x264's note of its options not at all
            options += " -bsf:v filter_units=remove_types=6|7|8"
        return options.split()


@dataclass(frozen=True, eq=False)
class RivalFrame:
    tick: int
    data: bytes
    size: int  # bytes on the wire
    is_key: bool
    setup: bytes | None  # the parameter sets of its stream


def encode(tuning: Tuning, rate: float, source: Source, ticks: range) -> list[RivalFrame]:
    """A stream that starts with a key frame."""
    raw = ffmpeg.raw_input(source[0].width, source[0].height, FPS)
    pictures = b"".join(source[tick].to_bytes() for tick in ticks)
    muxer = MUXERS[tuning.codec]
    data, _ = ffmpeg.run([*raw, "-threads", "1", *tuning.options(rate), "-f", muxer, "-"], pictures)
    with av.open(io.BytesIO(data), "r") as container:
        setup = container.streams.video[0].codec_context.extradata
        packets = [packet for packet in container.demux() if packet.size]
    if tuning.codec == "x264":
        sizes = [packet.size - LENGTH_PREFIX for packet in packets]
    else:
        setup, sizes = None, list(frame_sizes(data, muxer, FPS).values())
    return [
        RivalFrame(tick, bytes(packet), size, _is_key(tuning, tick - ticks[0], packet), setup)
        for tick, packet, size in zip(ticks, packets, sizes, strict=True)
    ]


def _is_key(tuning: Tuning, place: int, packet: av.Packet) -> bool:
    return place == 0 or (packet.is_keyframe and not tuning.intra_refresh)


class RivalDecoder:
    """The picture after a list of frames. It starts afresh only if the list does not extend the last."""

    def __init__(self, codec: str) -> None:
        self._codec = codec
        self._fed: list[RivalFrame] = []
        self._picture: Picture | None = None

    def picture_after(self, frames: list[RivalFrame]) -> Picture | None:
        if not frames:
            return self._picture
        if not self._fed or frames[: len(self._fed)] != self._fed:
            context = av.CodecContext.create(DECODERS[self._codec], "r")
            assert isinstance(context, av.VideoCodecContext)
            context.extradata, context.thread_count = frames[0].setup, 1
            context.options = {
                "flags": "+low_delay+output_corrupt",
                "flags2": "+showall",
                "max_frame_delay": "1",
            }
            self._context, self._fed = context, []
        decoded: list[av.VideoFrame] = []
        for frame in frames[len(self._fed) :]:
            with contextlib.suppress(av.FFmpegError):
                decoded = self._context.decode(av.Packet(frame.data)) or decoded
        self._fed = list(frames)
        if decoded:
            last = decoded[-1]
            self._picture = Picture.from_bytes(last.to_ndarray().tobytes(), last.width, last.height)
        return self._picture
