"""Sound out: raw samples, any sound file that PyAV writes, or a track beside video."""

from __future__ import annotations

import contextlib
import io
import os
import sys
from collections import deque
from fractions import Fraction
from pathlib import Path

import av
from av.container import OutputContainer

from rtcodec.errors import UsageError
from rtcodec.media.audio.codecs import to_frame
from rtcodec.media.audio.samples import BLOCK, RATE, RAW_TYPE, Samples, is_raw
from rtcodec.media.files import FrameWriter, PathLike, check_output
from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.media.muxing import muxing_errors, open_muxer

PREFERRED_CODECS = {
    "matroska": "pcm_s16le",
    "nut": "pcm_s16le",
    "avi": "pcm_s16le",
    "webm": "libopus",
    "ogg": "libopus",
    "mpegts": "aac",
}
BITRATE = 64_000  # of a lossy track; far more than the call's, so that it loses next to nothing
WATCHED_BLOCKS = 100  # in all of which a pipe must have held too much, before silence is left out
TOO_MUCH, FAR_TOO_MUCH = 2, 25  # blocks; beyond the second, anything is


def choose_sound_codec(name: str) -> tuple[str, str] | None:
    """FFmpeg's names for the container and for its sound, if it holds any."""
    probe = io.BytesIO()
    probe.name = "sound" + Path(name).suffix.lower()
    with contextlib.suppress(ValueError, av.FFmpegError), av.open(probe, "w") as container:
        muxer = container.format.name
        codec = av.Codec(PREFERRED_CODECS.get(muxer, container.default_audio_codec), "w")
        if codec.type == "audio" and not container.format.no_file:
            return muxer, codec.name
    return None


def check_sound_output(path: PathLike) -> None:
    check_output(path)
    name = os.fspath(path)
    if name == STANDARD_STREAM and sys.stdout.isatty():
        raise UsageError("the output - is sound on standard output, which is a terminal; pipe it somewhere")
    if not is_raw(name) and choose_sound_codec(name) is None:
        raise UsageError(f"cannot tell what sound to write to {name}; end its name in .wav, .pcm or the like")


class SoundTrack:
    """In a container that has not written its header yet."""

    def __init__(self, container: OutputContainer, codec: str) -> None:
        rates = av.Codec(codec, "w").audio_rates or [RATE]
        stream = container.add_stream(codec, min(rates, key=lambda rate: (rate < RATE, abs(rate - RATE))))
        assert isinstance(stream, av.AudioStream)
        stream.codec_context.layout, stream.codec_context.bit_rate = "mono", BITRATE
        self._container, self._codec, self._stream, self._count = container, codec, stream, 0

    def put(self, samples: Samples) -> None:
        frame = to_frame(samples)
        frame.pts, frame.time_base = self._count, Fraction(1, RATE)
        self._count += len(samples)
        # AAC begins with a packet before time zero. Without an index, MP4 would move all tracks for it.
        packets = self._stream.encode(frame)
        self._container.mux([each for each in packets if self._codec != "aac" or (each.pts or 0) >= 0])

    def finish(self) -> None:
        self._container.mux(self._stream.encode(None))


class SoundWriter(FrameWriter):
    """Writes the kind of file that its name's ending asks for."""

    def __init__(self, path: PathLike) -> None:
        check_sound_output(path)
        super().__init__(path)
        self._muxing: tuple[OutputContainer, SoundTrack] | None = None

    def write(self, samples: Samples) -> None:
        if is_raw(self.file.name):
            self.file.write(samples.astype(RAW_TYPE).tobytes())
        else:
            with muxing_errors(self.file):
                if self._muxing is None and (choice := choose_sound_codec(self.file.name)):
                    container = open_muxer(self.file, choice[0])
                    self._muxing = container, SoundTrack(container, choice[1])
                assert self._muxing
                self._muxing[1].put(samples)
        self.frames += len(samples)

    def _finish(self) -> None:
        if self._muxing:
            with muxing_errors(self.file), self._muxing[0]:
                self._muxing[1].finish()


class PipePlayer:
    """Blocks for a player on a named pipe or standard output, which may come, stall and go at any time.

    The player's clock is not ours. If it is slower, the pipe would fill and the sound fall behind.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._descriptor: int | None = sys.stdout.fileno() if name == STANDARD_STREAM else None
        self._unread: deque[int] = deque(maxlen=WATCHED_BLOCKS)  # blocks

    def write(self, block: Samples, is_silent: bool) -> None:
        try:
            if self._descriptor is None:
                self._descriptor = os.open(self._name, os.O_WRONLY | os.O_NONBLOCK)
            self._unread.append(_unread_bytes(self._descriptor) // (BLOCK * RAW_TYPE.itemsize))
            if is_silent and len(self._unread) == WATCHED_BLOCKS and min(self._unread) > TOO_MUCH:
                self._unread = deque((each - 1 for each in self._unread), WATCHED_BLOCKS)
            elif self._unread[-1] < FAR_TOO_MUCH:
                os.write(self._descriptor, block.astype(RAW_TYPE).tobytes())
        except BlockingIOError:
            pass
        except OSError:  # nobody reads it, yet or any more
            self.close()

    def close(self) -> None:
        if self._descriptor is not None and self._name != STANDARD_STREAM:
            os.close(self._descriptor)
            self._descriptor = None


def _unread_bytes(descriptor: int) -> int:
    if sys.platform == "win32":
        return 0
    import fcntl
    import termios

    with contextlib.suppress(OSError):
        return max(
            0, int.from_bytes(fcntl.ioctl(descriptor, termios.FIONREAD, bytes(4)), sys.byteorder, signed=True)
        )
    return 0
