"""Stream URLs, and the SDP files that describe RTP streams."""

import contextlib
import io
import itertools
import threading
import time
from collections import deque
from collections.abc import Generator
from typing import NamedTuple

import av

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources import signatures
from rtcodec.media.sources.demux import (
    NO_PROBING,
    SHORT_PROBING,
    LoginError,
    NoVideoError,
    SilenceError,
    UnknownFormatError,
    VideoInput,
    open_container,
)
from rtcodec.media.sources.feeds import Clock, Shots
from rtcodec.media.sources.files import FileFeed
from rtcodec.media.sources.reopening import ReopeningFeed

OPEN_TIMEOUT = 10.0  # seconds
READ_TIMEOUT = 5.0
UDP_TIMEOUT = 3.0  # seconds for which RTSP waits for its first packet, before it turns to TCP
WHOLE_FILE_FORMATS = ("webp_pipe", "webp_anim", "tiff_pipe")


class Way(NamedTuple):
    """Of opening a stream."""

    options: dict[str, str]
    is_hurried: bool = False  # its first packet must come within UDP_TIMEOUT


PLAIN_WAYS = Way(NO_PROBING), Way(SHORT_PROBING)
# NAT and firewalls let the request through, and drop the UDP. A slow camera may have nothing else.
OVER_UDP = NO_PROBING | {"rtsp_transport": "udp+udp_multicast"}
RTSP_WAYS = Way(OVER_UDP, is_hurried=True), Way(NO_PROBING | {"rtsp_transport": "tcp"}), Way(OVER_UDP)


class StreamFeed(ReopeningFeed, FileFeed):
    clock = Clock.UNKNOWN

    def __init__(self, settings: SourceSettings, stop: threading.Event | None = None) -> None:
        super().__init__(settings, stop)
        scheme, _, rest = settings.name.partition("://")
        self._url = f"{scheme.lower()}://{rest}"
        self._is_stored, self._is_rtsp = False, scheme.lower() == "rtsp"
        self._format: str | None = None  # where FFmpeg cannot tell
        self._ways = deque(RTSP_WAYS if self._is_rtsp else PLAIN_WAYS)  # one that worked stays in front

    @property
    def can_repeat(self) -> bool:
        return self._is_stored

    def connection(self) -> Shots:
        try:
            yield from self._try_ways()
        except RtcodecError as error:
            if (
                self._end is not None
                or isinstance(error, SilenceError | LoginError)
                or not self._url.startswith("http")
            ):
                raise
            yield from self._look_closer(error)

    def _try_ways(self) -> Shots:
        for left in reversed(range(len(self._ways))):
            end_before = self._end
            try:
                yield from self._read(self._ways[0])
                return
            except RtcodecError as error:
                may_help = type(error) is NoVideoError or (
                    self._is_rtsp and not isinstance(error, LoginError)
                )
                if self._end != end_before or not may_help:
                    raise
                self._ways.rotate(-1)
                if not left:
                    raise

    def _read(self, way: Way) -> Shots:
        timeout = UDP_TIMEOUT if way.is_hurried else OPEN_TIMEOUT, READ_TIMEOUT
        start, rate = time.monotonic(), self.settings.raw_fps
        with VideoInput(
            self.name, self._url, rate=rate, format=self._format, timeout=timeout, options=way.options
        ) as video:
            if way.is_hurried and time.monotonic() - start >= UDP_TIMEOUT:  # with no packet yet
                raise SilenceError(f"cannot open {self.name}: it does not answer")
            self.seconds = video.seconds
            self._is_stored = (video.container.size or 0) > 0 or self.seconds is not None
            brand = video.container.metadata.get("major_brand")
            if video.container.format.name in WHOLE_FILE_FORMATS or brand in signatures.HEIF_BRANDS:
                raise RtcodecError(f"cannot read {self.name}: save such a picture as a file first")
            if self._is_stored:
                for count, shot in enumerate(self.resumed(video.shots(self.note_damage, self.sound))):
                    self.is_timeless = video.is_image and count == 0
                    yield shot
            else:  # which loses packets as a matter of course
                yield from self.continued(video.shots(lambda _: None, self.sound, is_live=True))
            if not self._is_stored or video.is_cut_at(self._end or 0.0):
                raise RtcodecError(f"{self.name} has broken off")

    def _look_closer(self, refusal: RtcodecError) -> Shots:
        """By its first bytes, at what FFmpeg could not read from a web server."""
        with contextlib.closing(self._download()) as chunks:
            head = b""
            with contextlib.suppress(RtcodecError):
                while len(head) < signatures.HEAD_BYTES and (chunk := next(chunks, b"")):
                    head += chunk
            peek = signatures.peek_into(head)
            if signatures.needs_seeking(peek):
                yield from self.read_copy(itertools.chain([head], chunks))
                return
        if signatures.starts_with_jpeg_part(peek):
            self._format = "mjpeg"
            yield from self._try_ways()
        elif head and isinstance(refusal, UnknownFormatError):
            raise RtcodecError(f"cannot read {self.name}: {signatures.why_unreadable(peek)}")
        else:
            raise refusal

    def _download(self) -> Generator[bytes, None, None]:
        timeout = OPEN_TIMEOUT, READ_TIMEOUT
        with open_container(self.name, self._url, format="data", timeout=timeout, options=NO_PROBING) as file:
            try:
                yield from map(bytes, file.demux())
            except av.FFmpegError as error:
                raise RtcodecError(f"cannot read on in {self.name}: {error.strerror}") from None


class SdpFeed(ReopeningFeed):
    """Listens for RTP on the ports that the description names."""

    clock = Clock.UNKNOWN

    def __init__(self, settings: SourceSettings, text: str, stop: threading.Event | None = None) -> None:
        super().__init__(settings, stop)
        self._description = text[text.index("v=0") :].encode()

    def connection(self) -> Shots:
        options = NO_PROBING | {"protocol_whitelist": "udp,rtp,srtp"}
        timeout = OPEN_TIMEOUT, READ_TIMEOUT
        try:
            file = io.BytesIO(self._description)
            with VideoInput(self.name, file, format="sdp", timeout=timeout, options=options) as video:
                yield from self.continued(video.shots(lambda _: None, self.sound, is_live=True))
        except SilenceError:
            raise RtcodecError(
                f"no RTP comes to the port that the SDP file {self.name} names; start its sender"
            ) from None
        raise RtcodecError(f"{self.name} has broken off")
