"""A still's two ends: a source's frame at its own resolution, and a PNG."""

import io
from dataclasses import dataclass, replace
from fractions import Fraction

import av
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from rtcodec.media.conform import Conformer, to_frame
from rtcodec.media.framing import Framing, to_rgba
from rtcodec.picture import SMALLEST_SIDE, Picture

LONGER_SIDE, SHORTER_SIDE = 1920, 1088  # pixels, at most
PNG_DPI = 96
PNG_EFFORT = 3  # zlib's level; higher ones take far longer and save little


@dataclass(frozen=True, eq=False)
class Original:
    picture: Picture
    aspect: Fraction  # a pixel's width over its height


def original_of(frame: av.VideoFrame | Picture, framing: Framing = Framing()) -> Original:  # noqa: B008
    """Upright and whole, but for an odd last row or column. It is scaled only if it is past the limits."""
    if isinstance(frame, Picture):
        return Original(frame, Fraction(1))
    (width, height, *_), margins = framing.window(frame), framing.margins
    margins = margins._replace(right=margins.right + width % 2, bottom=margins.bottom + height % 2)
    framing = replace(framing, margins=margins)
    *size, aspect = framing.upright(frame)
    scale = min(1.0, LONGER_SIDE / max(size), SHORTER_SIDE / min(size))
    width, height = (max(SMALLEST_SIDE, 2 * round(side * scale / 2)) for side in size)
    conformer = Conformer(width, height, pad=min(size) * scale < SMALLEST_SIDE, aspect=aspect)
    return Original(conformer.conform(frame, framing), aspect)


def png_of(picture: Picture, aspect: Fraction, comment: str) -> bytes:
    notes, file = PngInfo(), io.BytesIO()
    notes.add_text("Comment", comment)
    image = Image.fromarray(to_rgba(to_frame(picture))[..., :3])
    image.save(file, "PNG", pnginfo=notes, dpi=(PNG_DPI, PNG_DPI * float(aspect)), compress_level=PNG_EFFORT)
    return file.getvalue()
