"""What we read of a source ourselves: its first bytes, and HEIC and AVIF's boxes. The rest is FFmpeg's."""

import functools
import io
import struct
import tempfile
from collections.abc import Sequence
from pathlib import Path
from random import Random

from PIL import Image

from rtcodec.errors import RtcodecError
from rtcodec.media.conform import Conformer
from rtcodec.media.sources import signatures
from rtcodec.media.sources.images.heif import ALPHA_TYPES, read_heif
from rtcodec.picture import Picture
from tools.fuzz.damage import CASES_A_ROUND, Outcomes, damage_bytes

TILE = 16  # pixels a side

Item = tuple[bytes, bytes, list[tuple[bytes, bytes]]]  # its kind, its data and its properties
Reference = tuple[bytes, int, list[int]]  # its kind, from and to


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def heif(items: Sequence[Item], references: Sequence[Reference], brand: bytes = b"heic") -> bytes:
    """Items are numbered from 1, the primary one."""
    kinds, places, properties, table, data = b"", b"", list[bytes](), b"", b""
    for number, (kind, content, own) in enumerate(items, 1):
        kinds += box(b"infe", struct.pack(">B3xHH4sx", 2, number, 0, kind))
        places += struct.pack(">HHHHII", number, 1, 0, 1, len(data), len(content))
        table += struct.pack(">HB", number, len(own)) + bytes(
            len(properties) + 1 + i for i in range(len(own))
        )
        properties += [box(*each) for each in own]
        data += content
    links = (box(kind, struct.pack(f">HH{len(to)}H", start, len(to), *to)) for kind, start, to in references)
    return box(b"ftyp", brand, bytes(4), b"mif1") + box(
        b"meta",
        bytes(4),
        box(b"hdlr", bytes(8), b"pict", bytes(13)),
        box(b"pitm", struct.pack(">IH", 0, 1)),
        box(b"iloc", struct.pack(">B3xBBH", 1, 0x44, 0, len(items)), places),
        box(b"iinf", struct.pack(">IH", 0, len(items)), kinds),
        box(b"iref", bytes(4), *links),
        box(b"iprp", box(b"ipco", *properties), box(b"ipma", struct.pack(">II", 0, len(items)), table)),
        box(b"idat", data),
    )


@functools.cache
def _photograph() -> bytes:
    """A grid of two tiles with alpha, cropped, turned and mirrored. JPEG tiles are the quickest to decode."""
    file = io.BytesIO()
    Image.new("RGB", (TILE, TILE), "teal").save(file, "JPEG", optimize=True)
    tile = b"jpeg", file.getvalue(), [(b"ispe", struct.pack(">III", 0, TILE, TILE))]
    properties = [
        (b"colr", b"nclx" + struct.pack(">3HB", 1, 13, 6, 0x80)),
        (b"clap", struct.pack(">8i", 24, 1, 12, 1, 1, 2, 0, 1)),
        (b"pasp", struct.pack(">II", 4, 3)),
        (b"irot", b"\1"),
        (b"imir", b"\1"),
    ]
    grid = b"grid", struct.pack(">xxBBHH", 0, 1, 2 * TILE, TILE), properties
    alpha = b"jpeg", tile[1], [(b"auxC", bytes(4) + ALPHA_TYPES[0])]
    return heif([grid, tile, tile, alpha], [(b"dimg", 1, [2, 3]), (b"auxl", 4, [1])])


def fuzz_heif(random: Random, outcomes: Outcomes) -> None:
    good, conformer = _photograph(), Conformer(32, 32)
    cut = good.index(signatures.JPEG_START)  # the tiles themselves are not ours to parse
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "photograph.heic"
        for _ in range(CASES_A_ROUND):
            boxes = damage_bytes(good[:cut], random)
            path.write_bytes(boxes + good[cut:])
            try:
                shot = read_heif(str(path), path.name)
                assert not isinstance(shot.frame, Picture)
                conformer.conform(shot.frame, shot.framing)
                outcomes["decoded"] += 1
            except RtcodecError:
                outcomes["refused"] += 1


@functools.cache
def _heads() -> list[bytes]:
    sdp = "v=0\no=- 0 0 IN IP4 127.0.0.1\nm=video 5004 RTP/AVP 96\n"
    return [
        _photograph()[:200],
        box(b"ftyp", b"isom", bytes(4)) + b"\0\0\0\1mdat" + (20).to_bytes(8) + bytes(4) + box(b"moov"),
        b"--frame\r\nContent-Type: image/jpeg\r\n\r\n\xff\xd8\xff\xe2\0\x10MPF\0",
        b"\xff\xd8\xff\xe2\0\x10MPF\0",
        b"RIFF\0\0\0\0WEBPVP8X",
        b"\0\0\0\1\x67\x42\0\x1e",
        3 * (b"G" + bytes(range(signatures.TRANSPORT_PACKET - 1))),
        b"<!doctype html>",
        sdp.encode(),
        sdp.encode("utf-16"),
    ]


def fuzz_signature(random: Random, outcomes: Outcomes) -> None:
    """Of MP4, MJPEG, SDP and the rest. Each must give an answer, and never an error."""
    for _ in range(10 * CASES_A_ROUND):
        head = damage_bytes(random.choice(_heads()), random)
        peek = signatures.peek_into(head)
        is_known = signatures.stream_format(peek) or signatures.is_heif(peek) or signatures.is_sdp(head)
        outcomes["known" if signatures.needs_seeking(peek) or is_known else "unknown"] += 1
        assert "\n" not in signatures.why_unreadable(peek)
        assert not signatures.is_sdp(head) or "v=0" in signatures.as_text(head)
