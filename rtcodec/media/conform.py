"""From any decoded frame to an upright picture of our size and colours, and back to a frame."""

import struct
from fractions import Fraction

import av
import numpy as np
from av.sidedata.sidedata import Type as SideDataType
from av.video.reformatter import (
    ColorPrimaries,
    ColorRange,
    Colorspace,
    ColorTrc,
    Interpolation,
    VideoReformatter,
)

from rtcodec.errors import RtcodecError
from rtcodec.picture import MID_GREY, Picture, Plane

BLACK = 16
BT601_MATRIX = 6  # FFmpeg's AVCOL_SPC_SMPTE170M
HDR_TRANSFERS = (ColorTrc.SMPTE2084, ColorTrc.ARIB_STD_B67)
WIDE_PRIMARIES = (ColorPrimaries.BT2020, ColorPrimaries.SMPTE431, ColorPrimaries.SMPTE432)
# Exact, so that a source gives the same pictures on every CPU.
SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.BITEXACT
LARGEST_SCALED_SIDE = 16384  # pixels, before cropping


class Conformer:
    """Takes the geometry from each frame. It keeps its scalers, whose tables are slow to build."""

    def __init__(self, width: int, height: int, *, pad: bool = False, aspect: Fraction = Fraction(1)) -> None:
        self._width, self._height, self._pad, self._aspect = width, height, pad, aspect
        self._scaler, self._deep_scaler = VideoReformatter(), VideoReformatter()

    def conform(self, frame: av.VideoFrame, aspect: Fraction = Fraction(1)) -> Picture:
        is_turned = is_on_its_side(frame)
        shape = aspect * frame.width / frame.height
        width, height = self._scaled_size(1 / shape if is_turned else shape)
        if is_turned:
            width, height = height, width
        try:
            if frame.interlaced_frame:
                frame = _first_field(frame, height)
            frame = self._convert(frame, width, height)
        except av.FFmpegError as error:
            raise RtcodecError(f"cannot convert {frame.format.name} pictures: {error.strerror}") from error
        y, u, v = _upright(frame, is_turned)
        chroma = self._height // 2, self._width // 2
        return Picture(
            _centred(y, (self._height, self._width), BLACK),
            _centred(u, chroma, MID_GREY),
            _centred(v, chroma, MID_GREY),
        )

    def _scaled_size(self, shape: Fraction) -> tuple[int, int]:
        """The size that just covers ours, or with padding just fits in it."""
        shape /= self._aspect
        if (shape > Fraction(self._width, self._height)) != self._pad:
            size = _with_even_margins(self._height * shape, self._width), self._height
        else:
            size = self._width, _with_even_margins(self._width / shape, self._height)
        if max(size) > LARGEST_SCALED_SIDE:
            raise RtcodecError("the source is too narrow a strip to crop; try --pad")
        return size

    def _convert(self, frame: av.VideoFrame, width: int, height: int) -> av.VideoFrame:
        transfer = primaries = None
        if frame.color_trc in HDR_TRANSFERS or frame.color_primaries in WIDE_PRIMARIES:
            # Mapping tones is slow, so scale first, at a depth that loses nothing.
            frame = self._deep_scaler.reformat(
                frame, width, height, "yuv444p16le", interpolation=SCALING, threads=1
            )
            transfer, primaries = ColorTrc.BT709, ColorPrimaries.BT709
        return self._scaler.reformat(
            frame,
            width,
            height,
            "yuv420p",
            dst_colorspace=Colorspace.ITU601,
            dst_color_range=ColorRange.MPEG,
            dst_color_trc=transfer,
            dst_color_primaries=primaries,
            interpolation=SCALING,
            threads=1,
        )


def is_on_its_side(frame: av.VideoFrame) -> bool:
    return round(frame.rotation / 90) % 2 == 1


def to_frame(picture: Picture) -> av.VideoFrame:
    samples = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, picture.width)
    frame = av.VideoFrame.from_ndarray(samples, format="yuv420p")
    frame.colorspace, frame.color_range = BT601_MATRIX, ColorRange.MPEG
    return frame


def _with_even_margins(length: Fraction, wanted: int) -> int:
    """The nearest length that leaves whole chroma samples on both sides of `wanted`."""
    return max(wanted + 4 * round((length - wanted) / 4), wanted % 4 or 4)


def _first_field(frame: av.VideoFrame, wanted_height: int) -> av.VideoFrame:
    """One moment of the frame's two. The missing lines are worked out only if the picture needs them."""
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    is_enough = frame.height >= 3 * wanted_height
    field = graph.add("field", "top") if is_enough else graph.add("estdif", "mode=frame")
    graph.link_nodes(source, field, graph.add("buffersink")).configure()
    graph.vpush(frame)
    graph.vpush(None)
    return graph.vpull()


def _upright(frame: av.VideoFrame, is_turned: bool) -> list[Plane]:
    """The planes without line padding, turned and mirrored as the frame's display matrix asks."""
    planes = [
        np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width]  # type: ignore[call-overload]
        for plane in frame.planes
    ]
    matrix = frame.side_data.get(SideDataType.DISPLAYMATRIX)
    if matrix is None:
        return planes
    x_from_x, y_from_x, _, x_from_y, y_from_y = struct.unpack_from("5i", bytes(matrix))
    across, down = (x_from_y, y_from_x) if is_turned else (x_from_x, y_from_y)
    steps = slice(None, None, -1 if down < 0 else 1), slice(None, None, -1 if across < 0 else 1)
    return [(plane.T if is_turned else plane)[steps] for plane in planes]


def _centred(plane: Plane, shape: tuple[int, int], fill: int) -> Plane:
    result = np.full(shape, fill, np.uint8)
    rows, columns = min(shape[0], plane.shape[0]), min(shape[1], plane.shape[1])

    def middle(array: Plane) -> Plane:
        top, left = (array.shape[0] - rows) // 2, (array.shape[1] - columns) // 2
        return array[top : top + rows, left : left + columns]

    middle(result)[:] = middle(plane)
    return result
