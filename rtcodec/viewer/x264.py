"""x264 at our payload rate, for the demo to show beside our picture. It takes no part in a call."""

from __future__ import annotations

from fractions import Fraction

import av
import numpy as np

from rtcodec.errors import RtcodecError
from rtcodec.picture import Picture

BUFFER_TIME = 0.5  # seconds of the ceiling that one frame may borrow
LOWEST_RATE = 1000  # bit/s; x264 counts in whole kbit/s
START_CODE = b"\x00\x00\x01"
UNIT_TYPE_MASK = 0x1F
SLICE_TYPES = (1, 5)


def slice_bytes(data: bytes) -> int:
    """What a call would have to carry: no start codes, parameter sets or SEI."""
    units = [unit.rstrip(b"\x00") for unit in data.split(START_CODE)]
    return sum(len(unit) for unit in units if unit and unit[0] & UNIT_TYPE_MASK in SLICE_TYPES)


class X264:
    """An encoder and its decoder, at veryslow, zero latency, constant rate."""

    def __init__(self, width: int, height: int, fps: float, ceiling: int) -> None:
        if "libx264" not in av.codecs_available:
            raise RtcodecError("this build of PyAV has no x264")
        self.ceiling = ceiling  # bit/s
        self._count = 0
        self._decoder = av.CodecContext.create("h264", "r")
        self._encoder = encoder = av.CodecContext.create("libx264", "w")
        self._decoder.thread_count = encoder.thread_count = 1
        encoder.width, encoder.height, encoder.pix_fmt = width, height, "yuv420p"
        encoder.framerate = Fraction(fps).limit_denominator(1001)
        encoder.time_base = 1 / encoder.framerate
        encoder.bit_rate = ceiling
        encoder.options = {
            "preset": "veryslow",
            "tune": "psnr,zerolatency",
            "x264-params": "keyint=infinite:scenecut=0",
            "maxrate": str(ceiling),
            "bufsize": str(round(BUFFER_TIME * ceiling)),
            "flags": "+global_header",  # or its rate control would be charged for 700 bytes of SEI
        }
        encoder.open()
        self._decoder.extradata = encoder.extradata

    def code(self, picture: Picture, rate: float) -> tuple[Picture, int]:
        """The decoded picture and its bytes. `rate`, in bit/s, may change freely under the ceiling."""
        self._encoder.bit_rate = min(max(int(round(rate, -3)), LOWEST_RATE), self.ceiling)
        planes = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, picture.width)
        frame = av.VideoFrame.from_ndarray(planes, "yuv420p")
        frame.pts = self._count
        self._count += 1
        (packet,) = self._encoder.encode(frame)
        (decoded,) = self._decoder.decode(packet)
        result = Picture.from_bytes(decoded.to_ndarray().tobytes(), picture.width, picture.height)
        return result, slice_bytes(bytes(packet))
