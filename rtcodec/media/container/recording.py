"""Write and read .rtc files, payload by payload."""

import contextlib
import math
import mmap
import os
import re
import struct
import sys
import tempfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.format.limits import LARGEST_PAYLOAD
from rtcodec.media.container import records
from rtcodec.media.container.records import Buffer, FileHeader, Kind, Span, Unsealed
from rtcodec.media.files import FrameWriter, PathLike, check_not_terminal
from rtcodec.media.formats import LARGEST_COPY, STANDARD_STREAM, VideoFormat
from rtcodec.media.names import source_name
from rtcodec.picture import check_size
from rtcodec.transport.streams.voice.chunks import Frames, pack_frames, slots_in, unpack_frames
from rtcodec.transport.wire.fields import BadDatagramError

__all__ = ["Damage", "Kind", "Record", "Recording", "RecordingWriter"]

FARTHEST_BACK = 255  # frames
LONGEST_HOLD = 255  # ticks in one record
ENDING = struct.Struct(">QI")
SOUND_TIME = struct.Struct(">h")  # slots after the start of the tick
LONGEST_SOUND_LEAD = 60  # s; the picture is then held, so that this time stays in range
RECORD_START = re.compile(b"[%s]" % bytes(records.SIZE_BYTES))
# Looking for the next good record checks about 160 bytes for each byte of noise. Only crafted input
# needs more than this allowance, and it is then skipped unchecked.
SEARCH_BYTES_PER_BYTE = 512
READ_SIZE = 1 << 20  # bytes


@dataclass(frozen=True)
class Record:
    """A frame, or with Kind.HOLD a tick without one. It builds on the `back`-th last frame's state."""

    kind: Kind
    tick: int
    payload: bytes = b""
    back: int = 1


@dataclass(frozen=True)
class Damage:
    """The ticks from `tick` up to `resumed` are missing; with None, whatever else the file once held."""

    tick: int
    resumed: int | None
    reason: str


class RecordingWriter(FrameWriter):
    """Each frame reaches the system in one write, so a killed recording plays up to that moment."""

    def __init__(
        self,
        path: PathLike,
        format: VideoFormat,
        features: dict[str, Any] | None = None,
        version: int = records.VERSION,
    ) -> None:
        check_size(format.width, format.height)
        check_not_terminal(path)
        super().__init__(path)
        self.format, self.version = format, version
        self.ticks = 0
        self._origin = 0
        self._unwritten = records.pack_header(FileHeader(format, features or {}, version))
        self._checksum = 0

    def write(self, payload: bytes, tick: int | None = None, back: int = 1, kind: Kind = Kind.FRAME) -> None:
        """Add a frame. Ticks may start anywhere, and the picture is held over those that are left out."""
        if len(payload) > LARGEST_PAYLOAD:
            raise UsageError(f"a frame of {len(payload)} bytes is over the limit of {LARGEST_PAYLOAD}")
        if not 1 <= back <= FARTHEST_BACK or (back > 1 and kind != Kind.FRAME):
            raise UsageError(f"a recorded frame cannot build on the one {back} frames before it")
        if tick is not None:
            if not self.frames or tick - self._origin < self.ticks:
                self._origin = tick - self.ticks
            self._hold_until(tick - self._origin)
        if back > 1:
            kind, payload = Kind.REBASED, bytes([back]) + payload
        self._append(kind, payload, 1)
        self.frames += 1

    def write_sound(self, slot: int, content: Frames) -> None:
        """Slots and ticks then both count from zero."""
        self._hold_until(math.floor((slot / slots_in(1) - LONGEST_SOUND_LEAD) * self.format.fps))
        offset = slot - slots_in(self.ticks / self.format.fps)
        if offset >= -slots_in(LONGEST_SOUND_LEAD):
            self._append(Kind.SOUND, SOUND_TIME.pack(offset) + pack_frames(content), 0)
            self.frames += 1

    def _hold_until(self, tick: int) -> None:
        while (gap := min(tick - self.ticks, LONGEST_HOLD)) > 0:
            self._append(Kind.HOLD, bytes([gap]), gap)

    def _append(self, kind: Kind, content: bytes, ticks: int) -> None:
        data = self._unwritten + records.seal(kind, self.ticks, content)
        self.file.write(data)
        self._unwritten, self._checksum = b"", zlib.crc32(data, self._checksum)
        self.ticks += ticks

    def _finish(self) -> None:
        if self.frames:
            self._append(Kind.END, ENDING.pack(self.ticks, self._checksum), 0)


class Recording:
    """A .rtc file, or its bytes. Iterating gives each tick's record, and tells where damage lies."""

    def __init__(self, file: PathLike | bytes) -> None:
        self.name = "the recording" if isinstance(file, bytes) else os.fspath(file)
        self._data = file if isinstance(file, bytes) else _map_file(self.name)
        try:
            header, self._start = records.unpack_header(self._data)
        except RtcodecError as error:
            raise type(error)(f"{self.name} {error}") from error
        self.format, self.features, self.version = header.format, header.features, header.version
        self.size = len(self._data)

    def __iter__(self) -> Iterator[Record | Damage]:
        position, tick, is_whole = self._start, 0, True
        for start, span, found in self._good_records():
            if start != position or found.tick != tick:
                is_whole = False
                yield Damage(tick, found.tick, f"damaged at byte {position}")
            position, tick = span.end, found.tick
            if found.kind == Kind.END:
                if is_whole and found.content != ENDING.pack(tick, self._checksum(start)):
                    yield Damage(tick, tick, "the checksum of the whole file is wrong")
                if position < self.size:
                    yield Damage(tick, tick, f"{self.size - position} stray bytes follow the end")
                return
            for record in self._interpret(found):
                tick += _ticks_of(found) > 0
                yield record
        yield Damage(tick, None, f"cut short or damaged at byte {position}")

    def sounds(self) -> Iterator[tuple[int, Frames]]:
        """Each good run of voice, and the slot at which it starts."""
        for *_, found in self._good_records():
            if found.kind == Kind.END:
                return
            if found.kind == Kind.SOUND and (sound := self._sound_of(found)):
                yield sound

    def _sound_of(self, found: Unsealed) -> tuple[int, Frames] | None:
        try:
            content = unpack_frames(found.content[SOUND_TIME.size :])
        except BadDatagramError:
            return None
        if content is None:
            raise RtcodecError(f"{self.name} holds a kind of sound that only a newer rtcodec reads")
        return slots_in(found.tick / self.format.fps) + SOUND_TIME.unpack_from(found.content)[0], content

    def _good_records(self) -> Iterator[tuple[int, Span, Unsealed]]:
        position, tick, allowance = self._start, 0, 2 * LARGEST_PAYLOAD
        while match := RECORD_START.search(self._data, position):
            start = match.start()
            allowance += SEARCH_BYTES_PER_BYTE * (start + 1 - position)
            position = start + 1
            span = records.locate(self._data, start)
            if span is None or span.end - start > allowance:
                continue
            found = records.unseal(self._data, span, tick)
            if found and found.tick >= tick:
                yield start, span, found
                position, tick = span.end, found.tick + _ticks_of(found)
            else:
                allowance -= span.end - start

    def _interpret(self, found: Unsealed) -> Iterator[Record | Damage]:
        if found.kind not in list(Kind):
            raise RtcodecError(f"{self.name} holds a kind of frame that only a newer rtcodec reads")
        if found.kind == Kind.HOLD:
            yield from (Record(Kind.HOLD, found.tick + step) for step in range(_ticks_of(found)))
        elif found.kind == Kind.SOUND:
            if self._sound_of(found) is None:
                yield Damage(found.tick, found.tick, "some sound is malformed")
        elif found.kind != Kind.REBASED:
            yield Record(Kind(found.kind), found.tick, found.content)
        elif found.content and found.content[0]:
            yield Record(Kind.FRAME, found.tick, found.content[1:], back=found.content[0])
        else:
            yield Damage(found.tick, found.tick + 1, "a frame names no state to build on")

    def _checksum(self, end: int) -> int:
        checksum = 0
        for start in range(0, end, READ_SIZE):
            checksum = zlib.crc32(self._data[start : min(start + READ_SIZE, end)], checksum)
        return checksum


def _ticks_of(found: Unsealed) -> int:
    return int.from_bytes(found.content[:1]) if found.kind == Kind.HOLD else int(found.kind != Kind.SOUND)


def _map_file(name: str) -> Buffer:
    """A pipe is copied to a temporary file, since a recording is read more than once."""
    try:
        with (
            contextlib.nullcontext(sys.stdin.buffer) if name == STANDARD_STREAM else open(name, "rb") as file
        ):
            if name != STANDARD_STREAM and os.fstat(file.fileno()).st_size:
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            if (data := file.read(len(records.MAGIC))) != records.MAGIC:  # it may never end
                return data
            with tempfile.TemporaryFile() as copy:
                while data:
                    if copy.tell() + copy.write(data) > LARGEST_COPY:
                        raise RtcodecError(
                            f"{source_name(name)} is over {LARGEST_COPY >> 30} GB; give it as a file"
                        )
                    data = file.read(READ_SIZE)
                copy.flush()
                return mmap.mmap(copy.fileno(), 0, access=mmap.ACCESS_READ)
    except OSError as error:
        raise RtcodecError(f"cannot read {name}: {error.strerror}") from error
