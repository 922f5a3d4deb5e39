"""What the first bytes of a file or a pipe tell: how to read it, or why it cannot be read."""

import codecs
import itertools
import re
from collections.abc import Callable, Iterator

from rtcodec.media.sources.images.boxes import Box, walk

Peek = Callable[[int, int], bytes]  # from an offset and a size; it gives fewer bytes at the end

SIGNATURE_BYTES = 12
TRANSPORT_PACKET = 188  # bytes
HEAD_BYTES = 4096
MOST_BOXES = 64  # at the top of an MP4 file, before its index
FIRST_BOXES = (b"ftyp", b"wide", b"mdat", b"free", b"moov")
HEIF_BRANDS = ("mif1", "mif2", "msf1", "heic", "heix", "heim", "heis", "avif", "avis")
# FFmpeg waits for 2 kB or more before it names a format, which a still scene takes seconds to fill.
STREAM_FORMATS = {
    "yuv4mpegpipe": rb"YUV4MPEG2",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "nut": rb"nut/multimed",
    "ivf": rb"DKIF",
    "flv": rb"FLV\x01",
    "mp4": rb".{4}ftyp",
    "mjpeg": rb"\xff\xd8\xff[^\xf7]",
    "hevc": rb"\0{2,3}\x01[\x40\x46]\x01",  # a video parameter set, or a delimiter
    "h264": rb"\0{2,3}\x01(?:[\x27\x47\x67]|\x09.\0\0)",  # a sequence parameter set, or a delimiter
}
JPEG_START = b"\xff\xd8\xff"
UTF_16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
UNKNOWN = "it is not video in a known format"


def peek_into(data: bytes) -> Peek:
    return lambda offset, size: data[offset : offset + size]


def stream_format(peek: Peek) -> str | None:
    """FFmpeg's name for a format that live pipes come in. It asks for no more bytes than it needs."""
    start = peek(0, SIGNATURE_BYTES)
    if start[:1] == b"G" and peek(TRANSPORT_PACKET, 1) == peek(2 * TRANSPORT_PACKET, 1) == b"G":
        return "mpegts" if len(set(peek(0, TRANSPORT_PACKET))) > 8 and start[1:3] != b"GG" else None
    if starts_with_jpeg_part(peek):
        return "mjpeg"
    return next((name for name, sign in STREAM_FORMATS.items() if re.match(sign, start, re.DOTALL)), None)


def starts_with_jpeg_part(peek: Peek) -> bool:
    is_text = peek(0, SIGNATURE_BYTES).lstrip().lower().startswith((b"--", b"content-", b"http/"))
    return is_text and has_jpeg_parts(peek(0, 512))


def has_jpeg_parts(data: bytes) -> bool:
    """As a network camera sends them. FFmpeg's reader of such parts is too strict for a saved stream."""
    return re.search(rb"(?im)^content-type: *image/jpe?g\r?$", data) is not None


def is_heif(peek: Peek) -> bool:
    """A photograph. An animation has the same brands, and a movie's index."""
    start = peek(0, SIGNATURE_BYTES)
    if start[4:8] != b"ftyp" or start[8:].decode("latin-1") not in HEIF_BRANDS:
        return False
    return all(box.kind != b"moov" for box in _boxes(peek))


def is_multi_picture(head: bytes) -> bool:
    """A phone's JPEG that a gain map or a preview follows. These are no frames."""
    return head.startswith(JPEG_START) and re.search(rb"\xff\xe2..MPF\0", head, re.DOTALL) is not None


def is_tiff(head: bytes) -> bool:
    return head.startswith((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"))


def needs_seeking(peek: Peek) -> bool:
    """Whether it can be read only as a whole file: an MP4 with its index last, or one of some images."""
    start = peek(0, SIGNATURE_BYTES)
    if start[4:8] not in FIRST_BOXES:
        if start.startswith(JPEG_START):
            return is_multi_picture(peek(0, 128))
        return start[8:] == b"WEBP" or is_tiff(start) or (start[1:4] == b"PNG" and b"acTL" in peek(0, 64))
    if start[8:].decode("latin-1") in HEIF_BRANDS:
        return True
    return next((box.kind for box in _boxes(peek) if box.kind in (b"moov", b"mdat")), None) != b"moov"


def as_text(data: bytes) -> str:
    """However Windows saved it."""
    return data.decode("utf-16" if data.startswith(UTF_16_MARKS) else "utf-8-sig", "replace")


def is_sdp(head: bytes) -> bool:
    return re.match(r"\s*(?:SDP:\s*)?v=0\s*\n[a-z]=", as_text(head)) is not None  # ffmpeg prints that heading


def why_unreadable(peek: Peek) -> str:
    head = peek(0, HEAD_BYTES)
    if not head:
        return f"{UNKNOWN}: it is empty"
    if head[4:8] in FIRST_BOXES:
        index = next((box for box in _boxes(peek) if box.kind == b"moov"), None)
        if index is None or (index.end and not peek(index.end - 1, 1)):
            return (
                "the recording was not finished, so its index (the moov atom) is missing;"
                " copy it again once it is complete, or repair it with a tool such as untrunc"
            )
    if is_sdp(head):
        return "it is an SDP description; save it, and give the file's name as the source"
    if re.match(r"\s*<(?:!doctype html|html)", as_text(head), re.IGNORECASE):
        return f"{UNKNOWN}: it is a web page; save the video itself"
    if head.startswith(UTF_16_MARKS):
        return f"{UNKNOWN}: it is UTF-16 text, which is what PowerShell's > makes of video; use cmd for that"
    return UNKNOWN


def _boxes(peek: Peek) -> Iterator[Box]:
    return itertools.islice(walk(peek), MOST_BOXES)
