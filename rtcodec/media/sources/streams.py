"""Stream URLs, and the SDP files that describe RTP streams."""

import io
import threading
from collections.abc import Iterator

import av

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings
from rtcodec.media.sources.demux import (
    NO_PROBING,
    SHORT_PROBING,
    NoVideoError,
    SilenceError,
    UnknownFormatError,
    VideoInput,
    open_container,
)
from rtcodec.media.sources.feeds import Clock, Shots
from rtcodec.media.sources.files import FileFeed
from rtcodec.media.sources.reopening import ReopeningFeed
from rtcodec.media.sources.signatures import HEIF_BRANDS

OPEN_TIMEOUT = 10.0  # seconds
READ_TIMEOUT = 5.0
UDP_TIMEOUT = 3.0  # seconds for which RTSP waits for its first packet, before it turns to TCP
WHOLE_FILE_FORMATS = ("webp_pipe", "webp_anim", "tiff_pipe")


class StreamFeed(ReopeningFeed, FileFeed):
    clock = Clock.UNKNOWN

    def __init__(self, settings: SourceSettings, stop: threading.Event | None = None) -> None:
        super().__init__(settings, stop)
        scheme, _, rest = settings.name.partition("://")
        self._url = f"{scheme.lower()}://{rest}"
        self._is_stored = False
        # The options to try in turn. Those that worked go to the front.
        self._ways = [NO_PROBING, SHORT_PROBING]
        if scheme.lower() == "rtsp":  # NAT and firewalls let the request through, and drop the UDP
            udp = {"rtsp_transport": "udp", "timeout": str(round(UDP_TIMEOUT * 1e6))}
            self._ways = [NO_PROBING | udp, NO_PROBING | {"rtsp_transport": "tcp"}]

    @property
    def can_repeat(self) -> bool:
        return self._is_stored

    def connection(self) -> Shots:
        is_rtsp = "rtsp_transport" in self._ways[0]
        for is_last in (False, True):
            end_before = self._end
            try:
                yield from self._read(self._ways[0])
                return
            except RtcodecError as error:
                may_help = is_rtsp or (
                    isinstance(error, NoVideoError) and not isinstance(error, UnknownFormatError)
                )
                if self._end != end_before or not may_help:
                    raise
                self._ways.reverse()
                if is_last:
                    raise

    def _read(self, options: dict[str, str]) -> Shots:
        with self._connect(options) as video:
            self.seconds = video.seconds
            self._is_stored = (video.container.size or 0) > 0 or self.seconds is not None
            if not self._is_stored:
                yield from self.continued(
                    video.shots(lambda _: None, self.sound, is_live=True)
                )  # loss is usual there
                raise RtcodecError(f"{self.name} has broken off")
            brand = video.container.metadata.get("major_brand")
            if video.container.format.name not in WHOLE_FILE_FORMATS and brand not in HEIF_BRANDS:
                for count, shot in enumerate(self.resumed(video.shots(self.note_damage, self.sound))):
                    self.is_timeless = video.is_image and count == 0
                    yield shot
                if video.is_cut_at(self._end or 0.0):
                    raise RtcodecError(f"{self.name} has broken off")
                return
        yield from self.read_copy(self._download())

    def _connect(self, options: dict[str, str]) -> VideoInput:
        timeout = OPEN_TIMEOUT, READ_TIMEOUT
        return VideoInput(self.name, self._url, rate=self.settings.raw_fps, timeout=timeout, options=options)

    def _download(self) -> Iterator[bytes]:
        timeout = OPEN_TIMEOUT, READ_TIMEOUT
        with open_container(self.name, self._url, format="data", timeout=timeout) as container:
            try:
                yield from map(bytes, container.demux())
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
