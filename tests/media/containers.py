"""Files with features that PyAV cannot write, put together byte by byte."""

import io
import struct
import zlib

import av
import numpy as np
from PIL import Image

from rtcodec.media.colour import picture_from_rgb
from tests.media.material import write_video
from tools.fuzz.sources import box

ALPHA = b"auxC", bytes(4) + b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha\0"
X265 = {"x265-params": "log-level=none:qp=4:bframes=0:pools=none", "preset": "ultrafast"}


def saved(image, form, **options):
    file = io.BytesIO()
    (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(file, form, **options)
    return file.getvalue()


def clean_aperture(size, width, height, left, top):
    across, down = 2 * left + width - size[0], 2 * top + height - size[1]
    return b"clap", struct.pack(">8i", width, 1, height, 1, across, 2, down, 2)


def with_sample_box(data, kind, content):
    """An MP4 file whose index comes last, with one more box in its H.264 sample entry."""
    data, added, at = bytearray(data), box(kind, content), data.rindex(b"moov")
    for parent in b"moov trak mdia minf stbl stsd avc1".split():
        at = data.index(parent, at)
        data[at - 4 : at] = (int.from_bytes(data[at - 4 : at]) + len(added)).to_bytes(4)
    at = data.index(b"avcC", at) - 4
    return bytes(data[:at] + added + data[at:])


def coded_item(pixels, suffix, folder):
    """An item's kind, data and properties. Pixels without channels are alpha, which has the full range."""
    if suffix == "avif":
        file = io.BytesIO(saved(pixels, "AVIF", quality=100, speed=10, max_threads=1))
    else:
        picture = picture_from_rgb(np.dstack([pixels] * 3) if pixels.ndim == 2 else pixels)
        if pixels.ndim == 2:
            picture.y[:] = pixels
        file = write_video(folder / "item.mp4", [picture], "libx265", options=X265)
    with av.open(file) as container:
        kind, configuration = (b"av01", b"av1C") if suffix == "avif" else (b"hvc1", b"hvcC")
        size = b"ispe", struct.pack(">III", 0, pixels.shape[1], pixels.shape[0])
        extradata = container.streams[0].codec_context.extradata
        return kind, bytes(next(container.demux())), [(configuration, extradata), size]


def element(number, *parts):
    content = b"".join(part.to_bytes(4) if isinstance(part, int) else part for part in parts)
    return number.to_bytes((number.bit_length() + 7) // 8) + (1 << 56 | len(content)).to_bytes(8) + content


def matroska(size, blocks, video_elements=()):
    """Each block is (track from 1, milliseconds, JPEG). No track states its length or its rate."""
    video = element(0xE0, element(0xB0, size[0]), element(0xBA, size[1]), *video_elements)
    tracks = (
        element(0xAE, element(0xD7, track), element(0x83, 1), element(0x86, b"V_MJPEG"), video)
        for track in sorted({track for track, _, _ in blocks})
    )
    frames = (
        element(0xA3, struct.pack(">BhB", 0x80 | track, time, 0x80), data) for track, time, data in blocks
    )
    return element(0x1A45DFA3, element(0x4282, b"matroska")) + element(
        0x18538067,
        element(0x1549A966, element(0x2AD7B1, 1_000_000)),
        element(0x1654AE6B, *tracks),
        element(0x1F43B675, element(0xE7, 0), *frames),
    )


def animated_webp(size, frames):
    """Each frame is (RGBA, left, top, milliseconds, whether it blends, whether it is then cleared)."""

    def chunk(kind, data):
        return kind + struct.pack("<I", len(data)) + data + bytes(len(data) % 2)

    def triples(*numbers):
        return b"".join(number.to_bytes(3, "little") for number in numbers)

    data = chunk(b"VP8X", b"\x12\0\0\0" + triples(size[0] - 1, size[1] - 1)) + chunk(b"ANIM", bytes(6))
    for rgba, left, top, duration, blends, is_cleared in frames:
        header = triples(left // 2, top // 2, rgba.shape[1] - 1, rgba.shape[0] - 1, duration)
        image = saved(rgba, "WEBP", lossless=True, exact=True)[12:]
        data += chunk(b"ANMF", header + bytes([2 * (not blends) + is_cleared]) + image)
    return chunk(b"RIFF", b"WEBP" + data)


def adam7_png(grey):
    def chunk(kind, data):
        return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    passes = (0, 8, 0, 8), (0, 8, 4, 8), (4, 8, 0, 4), (0, 4, 2, 4), (2, 4, 0, 2), (0, 2, 1, 2), (1, 2, 0, 1)
    rows = (
        b"\0" + row.tobytes() for top, down, left, across in passes for row in grey[top::down, left::across]
    )
    header = struct.pack(">IIBBBBB", grey.shape[1], grey.shape[0], 8, 0, 0, 0, 1)
    body = chunk(b"IHDR", header) + chunk(b"IDAT", zlib.compress(b"".join(rows))) + chunk(b"IEND", b"")
    return b"\x89PNG\r\n\x1a\n" + body
