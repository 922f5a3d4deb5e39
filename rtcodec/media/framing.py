"""What a frame needs before it is scaled: one field, a backdrop, its crop, and setting upright."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.sidedata.sidedata import Type as SideDataType
from av.video.reformatter import ColorRange, Interpolation
from numpy.typing import NDArray
from PIL import Image

from rtcodec.media.formats import LARGEST_ASPECT

Step = tuple[str, str]  # one of FFmpeg's filters, and its arguments

# By whether a picture is then flipped across, and down.
TRANSPOSITIONS = {
    (False, False): "cclock_flip",
    (True, False): "clock",
    (False, True): "cclock",
    (True, True): "clock_flip",
}
# These only move pointers, and PyAV would read such a plane past the end of its buffer.
POINTER_FILTERS = ("crop", "vflip", "field")
OPAQUE = 255
TO_RGB = Interpolation.BICUBIC | Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT


class Margins(NamedTuple):
    """Pixels that a container hides, in the frame as it is stored."""

    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0


@dataclass(frozen=True)
class Framing:
    """What a source says of a frame, beyond what the frame says of itself."""

    aspect: Fraction = Fraction(1)  # a stored pixel's width over its height
    margins: Margins = Margins()  # noqa: RUF009
    may_have_fields: bool = True  # an "interlaced" PNG is one moment, stored in passes
    may_pad_alpha: bool = False  # Windows leaves the fourth byte of a 32-bit pixel zero
    profile: bytes | None = None  # ICC

    def window(self, frame: av.VideoFrame) -> tuple[int, int, int, int]:
        """Width, height, left and top. A crop that would leave nothing is taken for a mistake."""
        top, bottom, left, right = self.margins
        width, height = frame.width - left - right, frame.height - top - bottom
        return (width, height, left, top) if min(width, height) > 0 else (frame.width, frame.height, 0, 0)

    def upright(self, frame: av.VideoFrame) -> tuple[int, int, Fraction]:
        """The width, the height and the pixels' aspect that `apply` leaves, but for a dropped field."""
        width, height, *_ = self.window(frame)
        return (height, width, 1 / self.aspect) if _is_on_its_side(frame) else (width, height, self.aspect)

    def apply(self, frame: av.VideoFrame, wanted: tuple[int, int]) -> av.VideoFrame:
        """`wanted` is the upright size that it will be scaled to.

        Turning comes before scaling, since the scaler sites chroma differently across and down.
        """
        window = self.window(frame)
        steps = [] if window[:2] == (frame.width, frame.height) else [crop(*window)]
        if frame.interlaced_frame and self.may_have_fields:
            # One moment of the frame's two. The missing lines are worked out only if they are needed.
            is_enough = window[1] >= 3 * wanted[0 if _is_on_its_side(frame) else 1]
            steps.append(("field", "top") if is_enough else ("estdif", "mode=frame:parity=tff"))
        return filtered(self._flattened(frame), steps + _turning(frame))

    def _flattened(self, frame: av.VideoFrame) -> av.VideoFrame:
        if not frame.format.has_palette and not any(each.is_alpha for each in frame.format.components):
            return frame
        rgba = to_rgba(frame)
        alpha = rgba[..., 3]
        if alpha.min() == OPAQUE or (self.may_pad_alpha and not alpha.any()):
            return frame
        return over_black(rgba, frame)


def plausible_aspect(width: int, height: int) -> Fraction:
    """Of a pixel. It is square where the source says nothing, or nonsense."""
    is_plausible = 0 < width <= LARGEST_ASPECT * height and height <= LARGEST_ASPECT * width
    return Fraction(width, height) if is_plausible else Fraction(1)


def crop(width: int, height: int, left: int = 0, top: int = 0) -> Step:
    return "crop", f"{width}:{height}:{left}:{top}:exact=1"


def turn(*, transposes: bool = False, across: bool = False, down: bool = False) -> list[Step]:
    """The flips come after the transposition."""
    if transposes:
        return [("transpose", TRANSPOSITIONS[across, down])]
    return [("hflip", "")] * across + [("vflip", "")] * down


def filtered(frame: av.VideoFrame, steps: Sequence[Step]) -> av.VideoFrame:
    if not steps:
        return frame
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add(
        "buffer",
        f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}:time_base=1"
        f":colorspace={frame.colorspace}:range={frame.color_range}",
    )
    if steps[-1][0] in POINTER_FILTERS:
        steps = [*steps, ("copy", "")]
    filters = (graph.add(name, arguments or None) for name, arguments in steps)
    graph.link_nodes(source, *filters, graph.add("buffersink")).configure()
    graph.vpush(frame)
    graph.vpush(None)
    return graph.vpull()


def to_rgba(frame: av.VideoFrame) -> NDArray[np.uint8]:
    converted = frame.reformat(
        format="rgba", interpolation=TO_RGB, dst_color_range=ColorRange.JPEG, threads=1
    )
    return converted.to_ndarray().astype(np.uint8, copy=False)


def over_black(rgba: NDArray[np.uint8], like: av.VideoFrame) -> av.VideoFrame:
    """Black is also what pads a picture, and a mask's background. The colours' tags come from `like`."""
    frame = av.VideoFrame.from_ndarray(np.asarray(Image.fromarray(rgba).convert("RGBa")), "rgba")
    frame = frame.reformat(format="rgb24", threads=1)
    frame.color_trc, frame.color_primaries = like.color_trc, like.color_primaries
    return frame


def _is_on_its_side(frame: av.VideoFrame) -> bool:
    return round(frame.rotation / 90) % 2 == 1


def _turning(frame: av.VideoFrame) -> list[Step]:
    """As the frame's display matrix asks. Decoders make one of an EXIF orientation too."""
    matrix = frame.side_data.get(SideDataType.DISPLAYMATRIX)
    if matrix is None:
        return []
    is_turned = _is_on_its_side(frame)
    x_from_x, y_from_x, _, x_from_y, y_from_y = struct.unpack_from("5i", bytes(matrix))
    across, down = (x_from_y, y_from_x) if is_turned else (x_from_x, y_from_y)
    return turn(transposes=is_turned, across=across < 0, down=down < 0)
