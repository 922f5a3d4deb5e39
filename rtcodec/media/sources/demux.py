"""The video in anything that FFmpeg opens, as shots."""

import contextlib
import itertools
import math
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, Self

import av

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import HIGHEST_FPS, LARGEST_SOURCE_AREA, check_source_size
from rtcodec.media.framing import Framing, filtered, plausible_aspect
from rtcodec.media.sources.images.pillow import png_profile
from rtcodec.media.sources.shots import Shot
from rtcodec.media.sources.signatures import UNKNOWN
from rtcodec.media.sources.sound import SoundTap
from rtcodec.media.sources.stamps import FrameInterval, Stamped, Timeline, spread_runs
from rtcodec.media.sources.tracks import (
    decoder_for,
    first_that_moves,
    hidden_margins,
    own_packet,
    video_tracks,
)

FALLBACK_FPS = 25
BUSY_WAIT = 0.005  # seconds to wait when a device has no frame yet
LONGEST_BUSY = 5.0  # seconds
LONGEST_UNDECODABLE = 30.0  # seconds for which a live source may keep its key frame waiting
LONGEST_GAP = 3600.0  # seconds; a screen recording may stand still for long
LONGEST_BROADCAST_GAP = 10.0  # seconds, in formats whose clock may jump, such as MPEG-TS
MISSING_END = 0.5  # seconds short of the declared length that count as a cut
# Before version 19, PyAV refuses a file with a tag that is not UTF-8.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
# Probing reads ahead, and what it reads of a live source comes out late.
NO_PROBING = {"probesize": "32", "analyzeduration": "1"}
SHORT_PROBING = {"analyzeduration": "1000000"}  # microseconds
MJPEG_FORMATS = ("mpjpeg", "mjpeg", "jpeg_pipe")
IMAGE_FORMATS = ("image2", "mjpeg", "gif", "apng", "ico", "webp_anim", "jpeg_mpf")  # and each named *_pipe
# FFmpeg would draw text files as pictures of text, and take flat raw frames for karaoke.
MISTAKEN_FORMATS = ("tty", "bin", "xbin", "adf", "idf", "cdg")
PNG_CODECS = ("png", "apng")
WINDOWS_BITMAP_CODECS = ("rawvideo", "bmp", "targa")


class NoVideoError(RtcodecError):
    """FFmpeg finds no video in it, though another way of opening it might."""


class UnknownFormatError(NoVideoError):
    """FFmpeg cannot tell what it is."""


class SilenceError(RtcodecError):
    """Nothing came in the time allowed."""


class LoginError(RtcodecError):
    """The server refuses the user or the password. Cameras lock out those who try again and again."""


class VideoInput:
    """One open container. Only the thread that opens it may read and close it.

    `rate` is that of a bare stream, which has no timestamps. Other arguments are those of `av.open`.
    """

    def __init__(
        self, name: str, file: Any, *, rate: Fraction | None = None, is_camera: bool = False, **arguments: Any
    ) -> None:
        self.name = name
        self.container = open_container(name, file, **arguments)
        self.bytes_used = 0  # up to the end of the last packet
        self._rate = rate if self.is_bare else None
        self._is_probed = not NO_PROBING.items() <= arguments.get("options", {}).items()
        self._is_camera = is_camera
        try:
            self._choose_track()
        except BaseException:
            self.container.close()
            raise

    def _choose_track(self) -> None:
        form = self.container.format.name
        is_mistaken = form in MISTAKEN_FORMATS and not self.name.lower().endswith(".cdg")
        found = [] if is_mistaken else video_tracks(self.container)
        tracks = [each for each in found if each.codec_context is not None]
        if not found:
            raise NoVideoError(f"{self.name} has no video stream")
        if not tracks:
            raise NoVideoError(
                f"cannot read {self.name}: PyAV has no decoder for it; save it in another format"
            )
        self._demuxed = self._packets()
        self.stream, self._first_packets = tracks[0], list[av.Packet]()
        if len(tracks) > 1 and not self.stream.frames and not self.is_image:
            self.stream, self._first_packets = first_that_moves(tracks, self._demuxed)
        check_source_size(self.name, self.stream.codec_context.width, self.stream.codec_context.height)
        self._decoder = decoder_for(self.stream)
        self._decoder.options = {"max_pixels": str(LARGEST_SOURCE_AREA)}
        self._first_aspect = self.stream.codec_context.sample_aspect_ratio
        self._framing = Framing(
            margins=hidden_margins(self.container, self.stream),
            may_have_fields=self._decoder.name not in PNG_CODECS,
            may_pad_alpha=self._decoder.name in WINDOWS_BITMAP_CODECS or form == "avi",
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._demuxed.close()  # it holds a packet, which must not outlive a camera's buffers
        self.container.close()

    @property
    def seconds(self) -> float | None:
        """The length that the container declares. It may be a guess."""
        if self._rate:
            return None
        if self.stream.duration and self.stream.time_base:
            return float(self.stream.duration * self.stream.time_base)
        return self.container.duration / av.time_base if self.container.duration else None

    @property
    def is_image(self) -> bool:
        """Whether its format is one in which a single frame is a still."""
        name = self.container.format.name
        return name in IMAGE_FORMATS or name.endswith("_pipe")

    @property
    def is_bare(self) -> bool:
        """Coded pictures with no container, whose times FFmpeg makes up."""
        form = self.container.format
        is_untimed = av.format.Flags.no_timestamps in av.format.Flags(form.flags) and form.name != "rawvideo"
        return is_untimed or form.name in MJPEG_FORMATS or form.name.endswith("_pipe")

    @property
    def stated_rate(self) -> Fraction | None:
        """Of a bare stream, by the user or in its own headers. The latter is known after a shot."""
        rate = self._rate or self._decoder.framerate
        return Fraction(rate.numerator, rate.denominator) if rate and rate <= HIGHEST_FPS else None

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

    def shots(
        self, on_damage: Callable[[str], None], sound: SoundTap | None = None, *, is_live: bool = False
    ) -> Iterator[Shot]:
        """A packet that does not decode is skipped. A container that cannot be read on raises."""
        longest_gap = LONGEST_BROADCAST_GAP if self._may_jump else LONGEST_GAP
        rate = self.stream.guessed_rate or self.stream.average_rate
        is_plausible = bool(rate and rate <= HIGHEST_FPS)  # else it is merely the unit of the timestamps
        guess = float(1 / rate) if rate and is_plausible else 1 / FALLBACK_FPS
        timeline, measured = Timeline(longest_gap), FrameInterval(guess)
        shot = None

        def note_damage() -> None:
            if shot:  # a stream that was joined midway starts with packets that cannot decode
                on_damage(f"{self.name} is damaged at {shot.end:.1f} s")

        if sound:
            sound.open(self.container)
        frames = self._frames(note_damage, sound, LONGEST_UNDECODABLE if is_live else math.inf)
        for stamp, untimed in frames if self.is_bare else spread_runs(frames, longest_gap):
            duration = untimed.duration
            if is_live and self.is_bare and not self.stated_rate:  # a network camera's MJPEG, above all
                stamp, duration = untimed.received, 0.0
            elif self._rate or (self.is_bare and not (self.stated_rate and duration)):
                stamp, duration = None, float(1 / (self.stated_rate or FALLBACK_FPS))
            elif self._is_camera or (not is_plausible and duration < 1 / HIGHEST_FPS):
                duration = 0.0
            interval = guess if is_plausible and self._is_probed else measured.after(stamp)
            duration = duration or interval
            moment = timeline.place(stamp, duration if stamp is None else interval)
            shot = replace(untimed, time=moment, duration=duration)
            if sound:
                sound.note_stamp(stamp)
            yield shot

    @property
    def _may_jump(self) -> bool:
        return av.format.Flags.ts_discont in av.format.Flags(self.container.format.flags)

    def _frames(
        self, on_damage: Callable[[], None], sound: SoundTap | None, patience: float
    ) -> Iterator[Stamped]:
        """Their shots have no time yet, and no duration unless the container gives one."""
        base = float(self.stream.time_base or 0)
        is_avi = self.container.format.name == "avi"  # it stores no times, and the guesses are in disorder
        shot, failing_since = None, math.inf
        for packet in itertools.chain(self._first_packets, self._demuxed):
            if packet.stream.index != self.stream.index:
                if sound:
                    sound.feed(packet)
                continue
            if not packet.size and packet.pts is not None:  # Theora's repeat; it would end the decoder
                yield from [(packet.pts * base, shot)] if shot else []
                continue
            received = time.monotonic()
            try:
                frames = self._decoder.decode(packet)
                if packet.is_corrupt and not self._may_jump:
                    on_damage()
            except av.FFmpegError:
                frames = []
                on_damage()
            failing_since = math.inf if frames else min(failing_since, received)
            if received - failing_since > patience:
                raise RtcodecError(f"{self.name} gives no picture that can be decoded")
            for frame in frames:
                units = frame.dts if is_avi else frame.pts
                duration = frame.duration * base if 0 < frame.duration * base < LONGEST_GAP else 0.0
                framing = replace(self._framing, aspect=self._aspect(frame))
                if self._decoder.name in PNG_CODECS:
                    # PyAV 18 frees the name of a PNG's profile twice if the frame's side data is looked at.
                    frame = filtered(frame, [("sidedata", "mode=delete:type=ICC_PROFILE")])
                    framing = replace(framing, profile=png_profile(bytes(packet)))
                shot = Shot(frame, 0.0, duration, framing, received)
                yield (units * base if units is not None and base else None), shot

    def _packets(self) -> Generator[av.Packet, None, None]:
        last_packet = time.monotonic()
        while True:
            try:
                packets: Any = self.container.demux()
                with contextlib.closing(packets):
                    for packet in map(_copied, packets) if self._is_camera else packets:
                        if packet.size:
                            self.bytes_used = (packet.pos or 0) + packet.size
                        yield packet
                        last_packet = time.monotonic()
                return
            except av.BlockingIOError:  # a camera answers so between frames
                if time.monotonic() - last_packet > LONGEST_BUSY:
                    raise SilenceError(f"{self.name} has stopped giving pictures") from None
                time.sleep(BUSY_WAIT)
            except (av.ExitError, av.TimeoutError):
                raise SilenceError(f"cannot read on in {self.name}: it has gone silent") from None
            except av.FFmpegError as error:
                if isinstance(error, av.InvalidDataError) and self.container.format.name == "mpjpeg":
                    return  # FFmpeg answers so to a last boundary
                raise RtcodecError(f"cannot read on in {self.name}: {error.strerror}") from None

    def _aspect(self, frame: av.VideoFrame) -> Fraction:
        """The container's word counts above the codec's, until the codec changes its own."""
        coded = self.stream.codec_context.sample_aspect_ratio
        is_unchanged = coded == self._first_aspect or not self._first_aspect
        ratio = (self.stream.sample_aspect_ratio if is_unchanged else None) or coded
        stated, own = (
            plausible_aspect(each.numerator, each.denominator) if each else Fraction(1)
            for each in (ratio, coded)
        )
        # Matroska's display size is that of the cropped picture, but mkvmerge leaves it as it was before.
        width, height, *_ = self._framing.window(frame)
        is_stale = stated * width / height == own * frame.width / frame.height
        return own if is_stale and "matroska" in self.container.format.name else stated


def open_container(name: str, file: Any, **arguments: Any) -> av.container.InputContainer:
    """FFmpeg's own errors quote the address, password and all, so they are not passed on even as a cause."""
    try:
        return av.open(file, "r", **LENIENT_TAGS, **arguments)
    except (av.InvalidDataError, av.EOFError):
        raise UnknownFormatError(f"cannot read {name}: {UNKNOWN}") from None
    except (av.ExitError, av.TimeoutError):
        raise SilenceError(f"cannot open {name}: it does not answer") from None
    except (av.HTTPUnauthorizedError, av.HTTPForbiddenError) as error:
        raise LoginError(
            f"cannot open {name}: {error.strerror}; check the user:password@ before its host"
        ) from None
    except av.ProtocolNotFoundError:
        raise RtcodecError(
            f"cannot open {name}: PyAV does not know the protocol {name.partition(':')[0]};"
            " check its spelling, or pipe the stream in from a program that knows it"
        ) from None
    except (av.FFmpegError, OSError) as error:
        raise RtcodecError(f"cannot open {name}: {error.strerror}") from None


def _copied(packet: av.Packet) -> av.Packet:
    """A V4L2 packet lies in the driver's buffer, and so would a raw frame. Closing unmaps that buffer."""
    if not packet.size or packet.stream.codec_context.name == "wrapped_avframe":  # which holds pointers
        return packet
    copy = own_packet(bytes(packet))
    copy.stream, copy.pts, copy.dts = packet.stream, packet.pts, packet.dts
    return copy
