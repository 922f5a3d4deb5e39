"""Through Pillow: animated WebP, AVIF animations with alpha, TIFF, CMYK, and what FFmpeg cannot decode."""

import contextlib
import io
import itertools
import struct
import warnings
from collections.abc import Iterator

import av
import numpy as np
from PIL import Image, ImageOps
from PIL.TiffImagePlugin import BITSPERSAMPLE, PHOTOMETRIC_INTERPRETATION

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import check_source_size
from rtcodec.media.framing import Framing
from rtcodec.media.sources.shots import Shot
from rtcodec.media.sources.signatures import JPEG_START, is_tiff
from rtcodec.media.tones import profile_transform

# Not all that Pillow knows: it would hand PostScript to another program.
FORMATS = ("WEBP", "AVIF", "TIFF", "JPEG", "PNG", "BMP", "DIB", "ICO", "PSD", "TGA")
ANIMATED_FORMATS = ("WEBP", "AVIF")  # further frames of the others are pages, layers or thumbnails
SHORTEST_DURATION, USUAL_DURATION = 11, 100  # ms; browsers show a shorter WebP frame for the usual time
WEBP_IS_ANIMATED = 2  # a flag in its header
WHITE_IS_ZERO = 0  # a photometric interpretation of TIFF
DAMAGE = (OSError, ValueError, SyntaxError, EOFError, RuntimeError, LookupError, TypeError, struct.error)


def is_for_pillow(path: str, head: bytes) -> bool:
    """Whether FFmpeg would misread the file. `head` is its first bytes."""
    if head[8:12] == b"avis":
        return b":auxiliary:alpha" in head
    if head[8:16] == b"WEBPVP8X":
        return bool(int.from_bytes(head[20:21]) & WEBP_IS_ANIMATED)
    if head.startswith(JPEG_START):
        with contextlib.suppress(RtcodecError), _errors(path), Image.open(path, formats=["JPEG"]) as image:
            return image.mode == "CMYK"
    return is_tiff(head)


def read_image(path: str, name: str) -> Iterator[Shot]:
    """Whole frames, as a browser shows them."""
    with _errors(name):
        image = Image.open(path, formats=FORMATS)
    with image:
        check_source_size(name, *image.size)
        framing, time = Framing(profile=image.info.get("icc_profile") or None), 0.0
        for index in itertools.count():
            with _errors(name):
                if index >= (getattr(image, "n_frames", 1) if image.format in ANIMATED_FORMATS else 1):
                    return
                if index:
                    image.seek(index)
                frame = _frame(image, framing.profile)
            duration = image.info.get("duration") or 0
            is_too_short = duration < (SHORTEST_DURATION if image.format == "WEBP" else 1)
            seconds = (USUAL_DURATION if is_too_short else duration) / 1000
            yield Shot(frame, time, seconds, framing)
            time += seconds


def png_profile(data: bytes) -> bytes | None:
    with (
        contextlib.suppress(RtcodecError),
        _errors("it"),
        Image.open(io.BytesIO(data), formats=["PNG"]) as image,
    ):
        return image.info.get("icc_profile")
    return None


@contextlib.contextmanager
def _errors(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of large pictures, and of odd tags
            yield
    except Image.DecompressionBombError as error:
        raise RtcodecError(f"cannot read {name}: the picture is too large") from error
    except DAMAGE as error:
        raise RtcodecError(f"cannot read {name}: the picture is damaged or cut short") from error


def _frame(image: Image.Image, profile: bytes | None) -> av.VideoFrame:
    tags = getattr(image, "tag_v2", {})
    image = ImageOps.exif_transpose(image)
    if image.mode.startswith("I"):  # deep grey, which Pillow's own conversion would clip
        (bits, *_), levels = tags.get(BITSPERSAMPLE, [16]), np.asarray(image).astype(np.uint32)
        levels = levels >> (bits - 16) if bits > 16 else levels << (16 - bits)
        is_negative = tags.get(PHOTOMETRIC_INTERPRETATION) == WHITE_IS_ZERO
        return av.VideoFrame.from_ndarray((~levels if is_negative else levels).astype(np.uint16), "gray16le")
    if image.mode == "F":
        return av.VideoFrame.from_ndarray(
            np.rint(255 * np.asarray(image).clip(0, 1)).astype(np.uint8), "gray"
        )
    if image.mode == "CMYK" and profile and (transform := profile_transform(profile, image.mode)):
        image = transform.apply(image)
    mode, pixel_format = ("RGBA", "rgba") if image.has_transparency_data else ("RGB", "rgb24")
    return av.VideoFrame.from_ndarray(np.asarray(image.convert(mode)), pixel_format)
