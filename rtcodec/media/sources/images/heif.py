"""The photograph in a HEIC or AVIF file: its tiles joined, its alpha applied, cropped and turned.

FFmpeg gives each tile as a stream, and PyAV does not tell how they fit together.
"""

import math
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np
from av.video.reformatter import ColorRange
from numpy.typing import NDArray
from PIL import Image

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import LARGEST_SOURCE_AREA, check_source_size
from rtcodec.media.framing import (
    OPAQUE,
    Framing,
    Step,
    crop,
    filtered,
    over_black,
    plausible_aspect,
    to_rgba,
    turn,
)
from rtcodec.media.sources.images.boxes import Cursor
from rtcodec.media.sources.images.heif_items import Item, read_items
from rtcodec.media.sources.shots import Shot
from rtcodec.media.sources.tracks import own_packet

# For each kind of item, its decoder and the property that configures it.
CODECS = {
    b"hvc1": ("hevc", b"hvcC"),
    b"av01": ("libdav1d", b"av1C"),
    b"avc1": ("h264", b"avcC"),
    b"jpeg": ("mjpeg", b"jpgC"),
}
STAND_INS = (b"iden", b"tmap")  # items that show their first input; the second of a tmap is an HDR gain map
ALPHA_TYPES = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1")
UNSPECIFIED = 2  # of primaries, a transfer or a matrix, in H.273
DEEPEST = 4  # items derived from items
MOST_ITEMS = 4096  # that one picture is made of


def read_heif(path: str, name: str) -> Shot:
    try:
        items, primary = read_items(Path(path).read_bytes())
        frame = _Assembly(items, name).picture(primary)
        first_tile = items[items[primary].references.get(b"dimg", [primary])[0]]
        colour = items[primary].find(b"colr", (b"prof", b"rICC")) or first_tile.find(b"colr", b"prof")
        framing = Framing(_aspect(items[primary]), may_have_fields=False, profile=colour and colour[4:])
    except (ValueError, LookupError, ZeroDivisionError, av.FFmpegError) as error:
        raise RtcodecError(f"cannot read {name}: the picture is damaged or cut short") from error
    return Shot(frame, 0.0, 0.0, framing)


class _Assembly:
    def __init__(self, items: dict[int, Item], name: str) -> None:
        self._items, self._name = items, name
        self._count = 0

    def picture(self, number: int, depth: int = 0, grid: Item | None = None) -> av.VideoFrame:
        """Some versions of libavif repeat a grid's crop and turn on each of its tiles."""
        item = self._items[number]
        frame = self._stored(item, depth)
        for other in self._items.values():
            is_ours = number in other.references.get(b"auxl", ())
            if is_ours and (other.find(b"auxC") or b"")[4:].startswith(ALPHA_TYPES):
                if b"prem" not in item.references:  # or the colours are over black already
                    frame = _with_alpha(frame, self._stored(other, depth))
                break
        for kind, content in item.properties:
            if grid is None or (kind, content) not in grid.properties:
                frame = filtered(frame, _transformation(kind, Cursor(content), frame))
        return frame

    def _stored(self, item: Item, depth: int) -> av.VideoFrame:
        self._count += 1
        if depth > DEEPEST or self._count > MOST_ITEMS:
            raise ValueError("its items go round in a circle")
        if item.kind in CODECS:
            frame = _decoded(item)
        elif item.kind == b"grid":
            frame = self._grid(item, depth)
        elif item.kind in STAND_INS:
            frame = self.picture(item.references[b"dimg"][0], depth + 1)
        else:
            raise RtcodecError(
                f"cannot read {self._name}: it is stored as {item.kind!r}; save it as JPEG or PNG"
            )
        if (colour := item.find(b"colr", b"nclx")) and frame.format.name != "rgb24":
            _set_colours(frame, Cursor(colour[4:]))
        return frame

    def _grid(self, item: Item, depth: int) -> av.VideoFrame:
        """The last row and column of tiles may overhang the picture."""
        layout = Cursor(item.data)
        size_bytes = 4 if layout.number(2) & 1 else 2
        rows, columns = layout.number(1) + 1, layout.number(1) + 1
        width, height = layout.number(size_bytes), layout.number(size_bytes)
        for index in range(rows * columns):
            tile = self.picture(item.references[b"dimg"][index], depth + 1, item)
            if index == 0:
                check_source_size(self._name, columns * tile.width, rows * tile.height)
                is_even = tile.width % 2 == tile.height % 2 == 0  # else its chroma would not join up
                pixel_format = tile.format.name if is_even and tile.format.is_planar else "yuv444p"
                whole = av.VideoFrame(columns * tile.width, rows * tile.height, pixel_format)
            tile = tile.reformat(format=pixel_format, threads=1)
            row, column = divmod(index, columns)
            for target, part in zip(_samples(whole), _samples(tile), strict=True):
                target.reshape(rows, part.shape[0], columns, part.shape[1])[row, :, column] = part
        for tag in ("colorspace", "color_range", "color_trc", "color_primaries"):
            setattr(whole, tag, getattr(tile, tag))
        return filtered(whole, [crop(width, height)])


def _decoded(item: Item) -> av.VideoFrame:
    codec, configuration = CODECS[item.kind]
    decoder: Any = av.CodecContext.create(codec, "r")
    decoder.extradata, decoder.thread_count = item.find(configuration), 1
    decoder.options = {"max_pixels": str(LARGEST_SOURCE_AREA)}
    frame = (decoder.decode(own_packet(item.data)) + decoder.decode(None))[-1]
    if declared := item.find(b"ispe"):
        size = Cursor(declared[4:])
        width, height = min(size.number(4), frame.width), min(size.number(4), frame.height)
        if (width, height) != (frame.width, frame.height):
            return filtered(frame, [crop(width, height)])
    return frame


def _samples(frame: av.VideoFrame) -> list[NDArray[Any]]:
    """Views of a planar frame's planes."""
    kind = np.uint8 if frame.format.components[0].bits <= 8 else np.uint16
    return [
        np.frombuffer(memoryview(each), kind).reshape(each.height, -1)[:, : each.width]
        for each in frame.planes
    ]


def _with_alpha(frame: av.VideoFrame, alpha: av.VideoFrame) -> av.VideoFrame:
    levels = _samples(alpha)[0] >> (alpha.format.components[0].bits - 8)
    if levels.min() == OPAQUE:
        return frame
    rgba = to_rgba(frame)
    rgba[..., 3] = np.asarray(Image.fromarray(levels.astype(np.uint8)).resize((frame.width, frame.height)))
    return over_black(rgba, frame)


def _set_colours(frame: av.VideoFrame, box: Cursor) -> None:
    """The container's word counts above the codec's."""
    for tag in ("color_primaries", "color_trc", "colorspace"):
        if (value := box.number(2)) != UNSPECIFIED and (value or frame.format.is_rgb):
            setattr(frame, tag, value)
    frame.color_range = ColorRange.JPEG if box.number(1) >> 7 else ColorRange.MPEG


def _transformation(kind: bytes, box: Cursor, frame: av.VideoFrame) -> list[Step]:
    if kind == b"irot":
        quarters = box.number(1) % 4  # anticlockwise
        return turn(transposes=quarters % 2 == 1, across=quarters >= 2, down=quarters in (1, 2))
    if kind == b"imir":
        return turn(across=True) if box.number(1) % 2 else turn(down=True)
    if kind == b"clap":  # a size, and how far its centre is from the picture's
        width, height, across, down = (Fraction(box.number(4, signed=True), box.number(4)) for _ in range(4))
        left, top = (frame.width - width) / 2 + across, (frame.height - height) / 2 + down
        if 1 <= width <= frame.width and 1 <= height <= frame.height:
            return [crop(round(width), round(height), max(0, math.floor(left)), max(0, math.floor(top)))]
    return []


def _aspect(item: Item) -> Fraction:
    """Of a pixel, once the picture is upright."""
    spacing = Cursor(item.find(b"pasp") or bytes(8))
    aspect = plausible_aspect(spacing.number(4), spacing.number(4))
    return 1 / aspect if (item.find(b"irot") or b"\0")[0] % 2 else aspect
