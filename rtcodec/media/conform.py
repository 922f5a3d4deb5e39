"""From any decoded frame to an upright picture of our size and colours, and back to a frame."""

from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np
from av.sidedata.sidedata import Type as SideDataType
from av.video.reformatter import ColorRange, Colorspace, Interpolation, VideoReformatter
from PIL import ImageCms

from rtcodec.errors import RtcodecError
from rtcodec.media.colour import picture_from_rgb
from rtcodec.media.framing import Framing
from rtcodec.media.tones import from_profile, is_ordinary, profile_transform, to_ordinary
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

    def conform(self, frame: av.VideoFrame, framing: Framing = Framing()) -> Picture:  # noqa: B008
        width, height, aspect = framing.upright(frame)
        size = self._scaled_size(aspect * width / height)
        transform = _icc_transform(frame, framing)
        try:
            frame = self._scale(framing.apply(frame, size), *size, has_profile=transform is not None)
        except av.FFmpegError as error:
            raise RtcodecError(f"cannot convert {frame.format.name} pictures: {error.strerror}") from error
        y, u, v = _planes(frame, transform)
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

    def _scale(self, frame: av.VideoFrame, width: int, height: int, *, has_profile: bool) -> av.VideoFrame:
        """To our colours, or else to deep RGB: the scaler's own way between matrices darkens a picture."""
        has_our_matrix = frame.colorspace in BT601_MATRICES or frame.format.is_rgb
        is_direct = has_our_matrix and not has_profile and is_ordinary(frame.color_trc, frame.color_primaries)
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


def to_frame(picture: Picture) -> av.VideoFrame:
    samples = np.frombuffer(picture.to_bytes(), np.uint8).reshape(-1, picture.width)
    frame = av.VideoFrame.from_ndarray(samples, format="yuv420p")
    frame.colorspace, frame.color_range = BT601_MATRIX, ColorRange.MPEG
    return frame


def _with_even_margins(length: Fraction, wanted: int) -> int:
    """The nearest length that leaves whole chroma samples on both sides of `wanted`."""
    return max(wanted + 4 * round((length - wanted) / 4), wanted % 4 or 4)


def _icc_transform(frame: av.VideoFrame, framing: Framing) -> ImageCms.ImageCmsTransform | None:
    """Tags count above a profile."""
    profile = framing.profile or frame.side_data.get(SideDataType.ICC_PROFILE)
    if profile is None or not is_ordinary(frame.color_trc, frame.color_primaries):
        return None
    return profile_transform(bytes(profile))


def _planes(frame: av.VideoFrame, transform: ImageCms.ImageCmsTransform | None) -> Sequence[Plane]:
    """Of a frame from `Conformer._scale`, without line padding."""
    if frame.format.is_rgb:
        signal = np.minimum(frame.to_ndarray().astype(np.float32) / DEEP_WHITE, 1)
        if transform:
            return picture_from_rgb(from_profile(np.rint(255 * signal).astype(np.uint8), transform)).planes
        return picture_from_rgb(255 * to_ordinary(signal, frame.color_trc, frame.color_primaries)).planes
    return [
        np.frombuffer(bytes(each), np.uint8).reshape(each.height, -1)[:, : each.width]
        for each in frame.planes
    ]


def _centred(plane: Plane, shape: tuple[int, int], fill: int) -> Plane:
    result = np.full(shape, fill, np.uint8)
    rows, columns = min(shape[0], plane.shape[0]), min(shape[1], plane.shape[1])

    def middle(array: Plane) -> Plane:
        top, left = (array.shape[0] - rows) // 2, (array.shape[1] - columns) // 2
        return array[top : top + rows, left : left + columns]

    middle(result)[:] = middle(plane)
    return result
