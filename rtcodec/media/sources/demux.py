"""The video in anything that FFmpeg opens, as shots."""

import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, Self

import av
from av.stream import Disposition

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import LARGEST_ASPECT
from rtcodec.media.sources.shots import Shot, Timeline

FALLBACK_FPS = 25
LARGEST_SOURCE_AREA = 16384 * 16384 // 2  # pixels; above a 108-megapixel photograph
BUSY_WAIT = 0.005  # seconds to wait when a device has no frame yet
LONGEST_BUSY = 10.0  # seconds
LONGEST_GAP = 3600.0  # seconds; a screen recording may stand still for long
LONGEST_BROADCAST_GAP = 10.0  # seconds, in formats whose clock may jump, such as MPEG-TS
MISSING_END = 0.5  # seconds short of the declared length that count as a cut
# Before version 19, PyAV refuses a file with a tag that is not UTF-8.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
UNTIMED_FORMATS = ("mpjpeg", "mjpeg", "jpeg_pipe")
TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")  # FFmpeg would draw these files as pictures of text


class VideoInput:
    """One open container. Only the thread that opens it may read and close it."""

    def __init__(self, name: str, file: Any, **arguments: Any) -> None:
        self.name = name
        try:
            self.container = av.open(file, "r", **LENIENT_TAGS, **arguments)
        except (av.InvalidDataError, av.EOFError) as error:
            raise RtcodecError(f"cannot read {name}: it is not video in a known format") from error
        except av.ExitError as error:
            raise RtcodecError(f"cannot open {name}: it does not answer") from error
        except (av.FFmpegError, OSError) as error:
            raise RtcodecError(f"cannot open {name}: {error.strerror}") from error
        streams = [each for each in self.container.streams.video if _is_video(each)]
        if not streams or self.container.format.name in TEXT_FORMATS:
            self.container.close()
            raise RtcodecError(f"{name} has no video stream")
        self.stream = max(streams, key=lambda each: bool(each.disposition & Disposition.default))
        self.stream.codec_context.options = {"max_pixels": str(LARGEST_SOURCE_AREA)}
        self.bytes_used = 0  # up to the end of the last packet
        self._first_aspect = self.stream.codec_context.sample_aspect_ratio

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.container.close()

    @property
    def seconds(self) -> float | None:
        """The length that the container declares. It may be a guess."""
        if self.stream.duration and self.stream.time_base:
            return float(self.stream.duration * self.stream.time_base)
        return self.container.duration / av.time_base if self.container.duration else None

    @property
    def is_still(self) -> bool:
        name = self.container.format.name
        return name == "image2" or name.endswith("_pipe")

    def is_cut_at(self, end: float) -> bool:
        """Whether the container declares, and does not merely guess, that its video goes on after `end`."""
        name = self.container.format.name
        if "matroska" in name and len(self.container.streams) > 1:
            try:
                hours, minutes, seconds = map(float, self.stream.metadata["DURATION"].split(":"))
            except (KeyError, ValueError):
                return False
            declared: float | None = 3600 * hours + 60 * minutes + seconds
        else:
            declared = self.seconds if "matroska" in name or "mp4" in name else None
        if declared and "matroska" in name and self.stream.time_base:  # its lengths count from time zero
            declared -= float((self.stream.start_time or 0) * self.stream.time_base)
        return declared is not None and end < declared - MISSING_END

    def shots(self, on_damage: Callable[[str], None], *, is_live: bool = False) -> Iterator[Shot]:
        """A packet that does not decode is skipped. A container that cannot be read on raises."""
        may_jump = self.container.format.flags & av.format.Flags.ts_discont.value
        timeline = Timeline(LONGEST_BROADCAST_GAP if may_jump else LONGEST_GAP)
        interval = float(1 / (self.stream.guessed_rate or self.stream.average_rate or FALLBACK_FPS))
        base = float(self.stream.time_base or 0)
        is_avi = (
            self.container.format.name == "avi"
        )  # it stores no times, and the guessed ones are in disorder
        # A network camera's MJPEG has no times at all, and FFmpeg makes them up at 25 Hz.
        is_timed_by_arrival = is_live and self.container.format.name in UNTIMED_FORMATS
        shot = None
        for packet in self._packets():
            received = time.monotonic()
            try:
                frames = self.stream.codec_context.decode(packet)
                is_damaged = packet.is_corrupt and not may_jump
            except av.FFmpegError:
                frames, is_damaged = [], True
            if is_damaged and shot:  # a stream that was joined midway starts with packets that cannot decode
                on_damage(f"{self.name} is damaged at {shot.end:.1f} s")
            for frame in frames:
                units = frame.dts if is_avi else frame.pts
                stamp = units * base if units is not None and base else None
                stamp = received if is_timed_by_arrival else stamp
                duration = frame.duration * base if 0 < frame.duration * base < LONGEST_GAP else interval
                moment = timeline.place(stamp, duration if stamp is None else interval)
                shot = Shot(frame, moment, duration, self._aspect(), received)
                yield shot

    def _packets(self) -> Iterator[av.Packet]:
        last_packet = time.monotonic()
        while True:
            try:
                for packet in self.container.demux(self.stream):
                    if packet.size:
                        self.bytes_used = (packet.pos or 0) + packet.size
                    yield packet
                    last_packet = time.monotonic()
                return
            except av.BlockingIOError:  # a Mac's camera answers so between frames
                if time.monotonic() - last_packet > LONGEST_BUSY:
                    raise RtcodecError(f"{self.name} has stopped giving pictures") from None
                time.sleep(BUSY_WAIT)
            except av.FFmpegError as error:
                reason = "it has gone silent" if isinstance(error, av.ExitError) else error.strerror
                raise RtcodecError(f"cannot read on in {self.name}: {reason}") from error

    def _aspect(self) -> Fraction:
        """The container's word counts above the codec's, until the codec changes its own."""
        coded = self.stream.codec_context.sample_aspect_ratio
        ratio = (self.stream.sample_aspect_ratio if coded == self._first_aspect else None) or coded
        aspect = Fraction(ratio.numerator, ratio.denominator) if ratio else Fraction(1)
        return aspect if 1 / LARGEST_ASPECT <= aspect <= LARGEST_ASPECT else Fraction(1)


def _is_video(stream: av.VideoStream) -> bool:
    return stream.codec_context is not None and not stream.disposition & Disposition.attached_pic
