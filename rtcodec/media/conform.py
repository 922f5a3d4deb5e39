"""From any decoded frame to an upright picture of our size and colours, and back to a frame."""

import struct
from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np
from av.sidedata.sidedata import Type as SideDataType
from av.video.reformatter import (
    ColorRange,
    Colorspace,
    Interpolation,
    VideoReformatter,
)

from rtcodec.errors import RtcodecError
from rtcodec.media.colour import picture_from_rgb
from rtcodec.media.tones import is_ordinary, to_ordinary
from rtcodec.picture import MID_GREY, Picture, Plane

BLACK = 16
BT601_MATRIX = 6  # FFmpeg's AVCOL_SPC_SMPTE170M
BT601_MATRICES = (2, 5, BT601_MATRIX)  # with the untagged, as FFmpeg takes them, and AVCOL_SPC_BT470BG
DEEP_WHITE = 255 << 8  # what the scaler makes of white in 16 bits
SCALING = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.BITEXACT
LARGEST_SCALED_SIDE = 16384  # pixels, before cropping


class Conformer:
    """Takes the geometry from each frame. It keeps its scaler, whose tables are slow to build."""

    def __init__(self, width: int, height: int, *, pad: bool = False, aspect: Fraction = Fraction(1)) -> None:
        self._width, self._height, self._pad, self._aspect = width, height, pad, aspect
        self._scaler = VideoReformatter()

    def conform(self, frame: av.VideoFrame, aspect: Fraction = Fraction(1)) -> Picture:
        is_turned = is_on_its_side(frame)
        shape = aspect * frame.width / frame.height
        width, height = self._scaled_size(1 / shape if is_turned else shape)
        if is_turned:
            width, height = height, width
        try:
            if frame.interlaced_frame:
                frame = _top_field(frame, height)
            frame = self._scale(frame, width, height)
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

    def _scale(self, frame: av.VideoFrame, width: int, height: int) -> av.VideoFrame:
        """To our colours, or else to deep RGB: the scaler's own way between matrices darkens a picture."""
        has_our_matrix = frame.colorspace in BT601_MATRICES or frame.format.is_rgb
        is_direct = has_our_matrix and is_ordinary(frame.color_trc, frame.color_primaries)
        return self._scaler.reformat(
            frame,
            width,
            height,
            "yuv420p" if is_direct else "rgb48le",
            dst_colorspace=Colorspace.ITU601 if is_direct else None,
            dst_color_range=ColorRange.MPEG if is_direct else ColorRange.JPEG,
            interpolation=SCALING if is_direct else SCALING | Interpolation.FULL_CHR_H_INT,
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


def _top_field(frame: av.VideoFrame, wanted_height: int) -> av.VideoFrame:
    """One moment of the frame's two. The missing lines are worked out only if the picture needs them."""
    graph = av.filter.Graph()
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    is_enough = frame.height >= 3 * wanted_height
    field = graph.add("field", "top") if is_enough else graph.add("estdif", "mode=frame:parity=tff")
    graph.link_nodes(source, field, graph.add("buffersink")).configure()
    graph.vpush(frame)
    graph.vpush(None)
    return graph.vpull()


def _planes(frame: av.VideoFrame) -> Sequence[Plane]:
    """Of a frame from `Conformer._scale`, without line padding."""
    if frame.format.is_rgb:
        signal = np.minimum(frame.to_ndarray().astype(np.float32) / DEEP_WHITE, 1)
        return picture_from_rgb(255 * to_ordinary(signal, frame.color_trc, frame.color_primaries)).planes
    return [
        np.frombuffer(bytes(each), np.uint8).reshape(each.height, -1)[:, : each.width]
        for each in frame.planes
    ]


def _upright(frame: av.VideoFrame, is_turned: bool) -> Sequence[Plane]:
    """The planes, turned and mirrored as the frame's display matrix asks."""
    planes = _planes(frame)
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
