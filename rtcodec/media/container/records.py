"""The bytes of a .rtc file: a msgpack stream of one header and then records. See docs/format.md."""

import enum
import mmap
import zlib
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import msgpack

from rtcodec.errors import DamagedStreamError, RtcodecError, UsageError
from rtcodec.format.limits import LARGEST_PAYLOAD
from rtcodec.format.version import NEWEST_FORMAT
from rtcodec.media.formats import VideoFormat
from rtcodec.picture import check_size

Buffer = bytes | mmap.mmap

VERSION = NEWEST_FORMAT.version  # a file's version is the newest that its payloads may have
NAME = "rtcodec"
MAGIC = b"\x94" + msgpack.packb(NAME)  # an array of four, and its first element
LARGEST_HEADER = 4096  # bytes, in any version
KIND_BITS = 3
LAYERED, BIDIRECTIONAL = "layers", "between"  # the features that a header may announce
SIZE_BYTES = {0xC4: 1, 0xC5: 2, 0xC6: 4}  # msgpack's bin 8, bin 16 and bin 32
# Bytes of mark and of check. Beside the long size field of bin 32, three are left of a frame's eight.
SHORT_SEAL = (2, 3)
LONG_SEAL = (1, 2)


class Kind(enum.IntEnum):
    FRAME = 0  # a payload that builds on the frame before
    REBASED = 1  # one byte that tells how many frames back it builds, and a payload
    HOLD = 2  # the number of ticks for which the picture stays
    BETWEEN = 3  # a bidirectional frame, which builds on the other frames before and after it
    SOUND = 4  # its time, counted from the tick, and frames of voice; it takes no tick
    END = 7  # the number of ticks, and the CRC-32 of the file up to this record


@dataclass(frozen=True)
class FileHeader:
    format: VideoFormat
    features: dict[str, Any]
    version: int


@dataclass(frozen=True)
class Span:
    """Where a record would lie, if its check holds."""

    start: int  # of the check, which the mark and the content follow
    end: int
    mark_bytes: int
    check_bytes: int


@dataclass(frozen=True)
class Unsealed:
    kind: int
    tick: int
    content: bytes


def pack_header(header: FileHeader) -> bytes:
    video = header.format
    ratios = *video.fps.as_integer_ratio(), *video.aspect.as_integer_ratio()
    fields = msgpack.packb([video.width, video.height, *ratios, header.features])
    return msgpack.packb([NAME, header.version, fields, zlib.crc32(fields, header.version)])


def unpack_header(data: Buffer) -> tuple[FileHeader, int]:
    """The header and its length. Errors are worded to follow the file's name."""
    if not len(data):
        raise DamagedStreamError("is empty")
    if data[: len(MAGIC)] != MAGIC:
        raise DamagedStreamError("is not an rtcodec recording, or its header is damaged")
    unpacker = msgpack.Unpacker(max_buffer_size=LARGEST_HEADER)
    unpacker.feed(data[:LARGEST_HEADER])
    try:
        _, version, fields, check = unpacker.unpack()
        # The check covers the version, so damage is never taken for a newer file.
        if type(version) is not int or version < 1 or check != zlib.crc32(fields, version):
            raise ValueError("wrong check")
        if version > VERSION:
            raise RtcodecError(f"is in format {version}, and this rtcodec reads up to {VERSION}; upgrade it")
        *numbers, features = msgpack.unpackb(fields)
        if not all(type(number) is int and number > 0 for number in numbers) or type(features) is not dict:
            raise ValueError("wrong types")
        width, height, frames, seconds, wide, tall = numbers
        check_size(width, height)
        video = VideoFormat(width, height, Fraction(frames, seconds), Fraction(wide, tall))
    except UsageError as error:
        raise DamagedStreamError(f"cannot be played: {error}") from error
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise DamagedStreamError("has a damaged header") from error
    return FileHeader(video, features, version), unpacker.tell()


def seal(kind: int, tick: int, content: bytes) -> bytes:
    """One record: a msgpack bin of a check, a mark (the kind, and the tick's low bits) and the content."""
    mark_bytes, check_bytes = SHORT_SEAL if len(content) + sum(SHORT_SEAL) < 1 << 16 else LONG_SEAL
    body = _low_bytes(tick << KIND_BITS | kind, mark_bytes) + content
    record = _low_bytes(zlib.crc32(body), check_bytes) + body
    if (mark_bytes, check_bytes) == LONG_SEAL:  # msgpack would choose bin 16 for the shortest of these
        return b"\xc6" + len(record).to_bytes(4) + record
    return msgpack.packb(record)


def locate(data: Buffer, position: int) -> Span | None:
    """Read a record's size field, and trust it no further than the data reaches."""
    size_bytes = SIZE_BYTES.get(data[position])
    if size_bytes is None:
        return None
    start = position + 1 + size_bytes
    size = int.from_bytes(data[position + 1 : start])
    mark_bytes, check_bytes = LONG_SEAL if size_bytes == 4 else SHORT_SEAL
    if not 0 <= size - mark_bytes - check_bytes <= LARGEST_PAYLOAD + 1 or start + size > len(data):
        return None
    return Span(start, start + size, mark_bytes, check_bytes)


def unseal(data: Buffer, span: Span, expected_tick: int) -> Unsealed | None:
    """The record, if its check holds. Of the ticks that fit the mark, it gets one near the expected."""
    body = data[span.start + span.check_bytes : span.end]
    if data[span.start : span.start + span.check_bytes] != _low_bytes(zlib.crc32(body), span.check_bytes):
        return None
    low_bits, kind = divmod(int.from_bytes(body[: span.mark_bytes]), 1 << KIND_BITS)
    period = 1 << (8 * span.mark_bytes - KIND_BITS)
    earliest_tick = expected_tick - period // 8  # damage mostly takes records away, and seldom repeats one
    return Unsealed(kind, earliest_tick + (low_bits - earliest_tick) % period, body[span.mark_bytes :])


def _low_bytes(value: int, count: int) -> bytes:
    return (value % (1 << 8 * count)).to_bytes(count)
