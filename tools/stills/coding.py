"""A still coded and decoded part by part, and the bytes that image formats need for the same quality."""

from __future__ import annotations

import bisect
import functools
import math
import tempfile
import time
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from rtcodec.encoder.stills import encode_still, lay_out
from rtcodec.format.stills import read_part
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.live.stills.canvas import StillCanvas
from rtcodec.picture import Picture, plane_psnr, psnr
from tools.benchmark import ffmpeg

# Options, and settings from coarse to fine. The planes go in and out as they are, with no conversion.
IMAGE_FORMATS = {
    "JPEG": ("-c:v mjpeg -strict -1 -huffman optimal -trellis 1 -qmin 1 -q:v {} -f mjpeg", range(31, 0, -1)),
    "WebP": ("-c:v libwebp -compression_level 6 -quality {} -f webp", range(0, 101, 4)),
    "AVIF": ("-c:v libaom-av1 -still-picture 1 -cpu-used 4 -tune psnr -crf {} -f avif", range(62, 0, -4)),
}


@dataclass(frozen=True)
class CodedPart:
    data: bytes
    stage: int
    encoding: float  # s of CPU
    decoding: float
    psnr: float  # of the still, with all parts up to this one
    luma_psnr: float


def code_parts(photo: Picture) -> list[CodedPart]:
    layout = lay_out(photo, Fraction(1), NEWEST_FORMAT)
    canvas, parts, started = StillCanvas(layout), [], time.process_time()
    for data in encode_still(photo, layout):
        encoded = time.process_time()
        picture = canvas.add(data)
        assert picture
        times = encoded - started, time.process_time() - encoded
        stage = layout.places[read_part(data)[1]].stage
        parts.append(CodedPart(data, stage, *times, psnr(photo, picture), plane_psnr(photo.y, picture.y)))
        started = time.process_time()
    return parts


def bytes_at(name: str, photo: Picture, wanted: float) -> float | None:
    """Of a whole file, between the two nearest settings. None if the format does not span this PSNR."""
    options, settings = IMAGE_FORMATS[name]
    point = functools.cache(lambda setting: _point(options.format(setting), photo))
    finer = bisect.bisect(settings, wanted, key=lambda setting: point(setting)[0])
    if not 0 < finer < len(settings):
        return None
    psnrs, sizes = zip(point(settings[finer - 1]), point(settings[finer]), strict=True)
    return math.exp(np.interp(wanted, psnrs, np.log(sizes)))


def _point(options: str, photo: Picture) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        path, source = Path(folder, "image"), ffmpeg.raw_input(photo.width, photo.height, 1)
        ffmpeg.run([*source, "-threads", "1", *options.split(), str(path)], photo.to_bytes())
        planes, _ = ffmpeg.run(["-i", str(path), "-f", "rawvideo", "-"])
        return psnr(photo, Picture.from_bytes(planes, photo.width, photo.height)), path.stat().st_size
