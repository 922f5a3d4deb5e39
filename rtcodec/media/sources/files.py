"""Sources that are files: video, raw YUV, a still, and a sequence of images."""

import contextlib
import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rtcodec.errors import RtcodecError, UsageError
from rtcodec.media.formats import LARGEST_COPY, SourceSettings
from rtcodec.media.names import source_name
from rtcodec.media.sequences import STILL_SUFFIXES
from rtcodec.media.sources import signatures
from rtcodec.media.sources.demux import NO_PROBING, NoVideoError, UnknownFormatError, VideoInput
from rtcodec.media.sources.feeds import Feed, Shots, raw_picture_bytes, size_in_name
from rtcodec.media.sources.images.heif import read_heif
from rtcodec.media.sources.images.pillow import is_for_pillow, read_image
from rtcodec.media.sources.shots import Shot
from rtcodec.media.sources.signatures import Peek

LONGEST_PART = 1 << 20  # bytes; a camera's stream that was saved from midway has a part's header within this
MJPEG_SUFFIXES = (".mjpg", ".mjpeg")


class FileFeed(Feed):
    def shots(self) -> Shots:
        return self.read_file(self.settings.name, self.name)

    def read_file(self, path: str, name: str) -> Shots:
        with contextlib.closing(self._decode(path, name)) as shots:
            first = list(itertools.islice(shots, 1))
            if self.is_timeless:
                first += itertools.islice(shots, 1)
                self.is_timeless = len(first) == 1
            if self.is_timeless:
                self.seconds = float(1 / self.settings.format.fps)
                first = [replace(first[0], duration=self.seconds)]
            yield from first
            yield from shots

    def read_copy(self, chunks: Iterable[bytes]) -> Shots:
        """Of a file that comes from a pipe or a server, and cannot be read as it comes."""
        try:
            with tempfile.TemporaryDirectory(prefix="rtcodec-") as folder:
                path = os.path.join(folder, "copy")
                with open(path, "wb") as file:
                    for chunk in chunks:
                        if file.tell() + file.write(chunk) > LARGEST_COPY:
                            raise RtcodecError(self._cannot_copy(f"it is over {LARGEST_COPY >> 30} GB"))
                yield from self.read_file(path, self.name)
        except OSError as error:
            raise RtcodecError(self._cannot_copy(f"a temporary copy failed: {error.strerror}")) from error

    def _cannot_copy(self, reason: str) -> str:
        return f"cannot read {self.name}: its index comes last, and {reason}; give it as a file"

    def _decode(self, path: str, name: str) -> Shots:
        """Sets `is_timeless` with the first shot, if that may be a still."""
        with peeking(path, name) as peek:
            is_heif, head = signatures.is_heif(peek), peek(0, signatures.HEAD_BYTES)
        if is_heif:
            self.is_timeless = True
            yield read_heif(path, name)
            return
        refusal = None
        if is_for_pillow(path, head):
            try:
                yield from self._read_image(path, name)
                return
            except RtcodecError as error:
                refusal = error  # FFmpeg may yet know it
        try:
            with self._open(path, name, head) as video:
                self.seconds = video.seconds
                shots = self.read(video)
                if first := next(shots, None):
                    yield first
                    yield from shots
                    self.check_last_picture(video, os.path.getsize(path))
                    return
        except NoVideoError as error:
            refusal = refusal or error
        try:
            yield from self._read_image(path, name)
        except RtcodecError:
            if refusal:
                raise refusal from None

    def _read_image(self, path: str, name: str) -> Shots:
        for count, shot in enumerate(self.until_damage(read_image(path, name))):
            self.is_timeless = count == 0
            yield shot

    def _open(self, path: str, name: str, head: bytes) -> VideoInput:
        # Without the prefix and the option, FFmpeg reads meaning into a colon or a percent sign in the name.
        url, arguments = f"file:{path}", dict[str, Any](rate=self.settings.raw_fps)
        suffix = Path(path).suffix.lower()
        is_photograph = (
            head.startswith(signatures.JPEG_START) and suffix in STILL_SUFFIXES and b"Exif\0" in head
        )
        if is_photograph or signatures.is_multi_picture(head):  # what follows is a gain map or a clip
            arguments["format"] = "image2"
        elif signatures.starts_with_jpeg_part(signatures.peek_into(head)):
            arguments["format"] = "mjpeg"
        try:
            return VideoInput(name, url, options={"pattern_type": "none"}, **arguments)
        except NoVideoError as error:
            with peeking(path, name) as peek:
                start = peek(0, LONGEST_PART)
                if signatures.JPEG_START in start and (
                    suffix in MJPEG_SUFFIXES or signatures.has_jpeg_parts(start)
                ):
                    options = {"skip_initial_bytes": str(start.index(signatures.JPEG_START))}
                    return VideoInput(name, url, format="mjpeg", options=options, rate=self.settings.raw_fps)
                reason = signatures.why_unreadable(peek)
            if reason != signatures.UNKNOWN or isinstance(error, UnknownFormatError):
                raise UnknownFormatError(f"cannot read {name}: {reason}") from None
            raise


class RawFeed(Feed):
    """Planar I420 without a header."""

    def shots(self) -> Shots:
        path, name = self.settings.name, self.name
        size = self.settings.raw_size or size_in_name(path)
        if size is None:
            raise UsageError(f"{name} is raw video, so give its size, such as --source-size 352x288")
        if os.path.getsize(path) % raw_picture_bytes(*size):
            width, height = size
            raise RtcodecError(f"{name} is no whole number of {width}x{height} pictures; check --source-size")
        with open_raw(name, f"file:{path}", size, self.settings) as video:
            self.seconds = video.seconds
            yield from self.read(video)


class StillsFeed(Feed):
    """One image a frame. They may differ in size and kind."""

    def __init__(self, settings: SourceSettings, files: list[str]) -> None:
        super().__init__(settings)
        self._files = files

    def shots(self) -> Shots:
        interval = float(1 / (self.settings.raw_fps or self.settings.format.fps))
        self.seconds = interval * len(self._files)
        for index, path in enumerate(self._files):
            try:
                shot = self._first_shot(path)
            except RtcodecError as error:
                if index == 0:
                    raise
                self.note_damage(str(error))
            else:
                yield replace(shot, time=index * interval, duration=interval)

    def _first_shot(self, path: str) -> Shot:
        with contextlib.closing(FileFeed(replace(self.settings, name=path)).shots()) as shots:
            if shot := next(shots, None):
                return shot
        raise RtcodecError(f"{source_name(path)} holds no picture that can be decoded")


def open_raw(name: str, file: Any, size: tuple[int, int], settings: SourceSettings) -> VideoInput:
    rate = settings.raw_fps or settings.format.fps
    options = {"video_size": "{}x{}".format(*size), "pixel_format": "yuv420p", "framerate": str(rate)}
    return VideoInput(name, file, format="rawvideo", options=options | NO_PROBING)


@contextlib.contextmanager
def peeking(path: str, name: str) -> Iterator[Peek]:
    def peek(offset: int, size: int) -> bytes:
        file.seek(min(offset, length))
        return file.read(size)

    try:
        with open(path, "rb") as file:
            length = os.fstat(file.fileno()).st_size
            yield peek
    except OSError as error:
        raise RtcodecError(f"cannot open {name}: {error.strerror}") from error
