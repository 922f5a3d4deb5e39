"""Sound from a file, a stream or a pipe, read on a thread of its own. Nothing that it does ends a call."""

from __future__ import annotations

import contextlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import av
import numpy as np

from rtcodec.errors import RtcodecError
from rtcodec.media.audio.intake import Intake
from rtcodec.media.audio.samples import FULL_SCALE, RATE, RAW_TYPE, Samples, is_raw, to_samples
from rtcodec.media.formats import STANDARD_STREAM
from rtcodec.media.names import source_name
from rtcodec.media.sources.demux import LENIENT_TAGS

READ_SIZE = 4096  # bytes
TIMEOUTS = (10.0, 5.0)  # s to open a stream, and for each read
SHORT_PROBING = {"probesize": "4096", "analyzeduration": "100000"}  # bytes and microseconds
SIGNATURES = (b"RIFF", b"OggS", b"fLaC")  # of what recorders write to a pipe unless they are told "raw"
# FFmpeg's floats then give ITU-R BS.775's mix. Its integers would leave a film's dialogue 11 dB down.
DOWNMIX_GAIN = 0.5**0.5
FULL_WAIT = 0.05  # s between looks at an intake that is full
REOPENING_PAUSE = 1.0  # s


def is_address(name: str) -> bool:
    return "://" in name and not os.path.exists(name)


class SoundConformer:
    """Frames of any rate, layout and format, which may change as they come, as our samples."""

    def __init__(self) -> None:
        self._kind: object = None
        self._resampler = av.AudioResampler("flt", "mono", RATE)

    def __call__(self, frame: av.AudioFrame) -> Samples:
        if (kind := (frame.format.name, frame.layout.name, frame.sample_rate)) != self._kind:
            self._kind, self._resampler = kind, av.AudioResampler("flt", "mono", RATE)
        frame.pts = None
        try:
            parts = [each.to_ndarray()[0] for each in self._resampler.resample(frame)]
        except (av.FFmpegError, ValueError):  # FFmpeg cannot mix channels that have no names
            return self._mixed(frame)
        gain = FULL_SCALE * (DOWNMIX_GAIN if frame.layout.nb_channels > 1 else 1)
        return to_samples(gain * np.nan_to_num(np.concatenate([np.zeros(0), *parts]), posinf=0, neginf=0))

    def _mixed(self, frame: av.AudioFrame) -> Samples:
        channels = frame.layout.nb_channels
        values = np.frombuffer(bytes(frame.planes[0]), av.audio.frame.format_dtypes[frame.format.name])
        first = (
            values[: frame.samples]
            if frame.format.is_planar
            else values[: frame.samples * channels : channels]
        )
        mono = av.AudioFrame.from_ndarray(first[np.newaxis].copy(), frame.format.name, "mono")
        mono.sample_rate = frame.sample_rate
        return self(mono)


def sound_in(name: str) -> Iterator[Samples]:
    """Opens it, and reads it through once."""
    try:
        yield from _raw(name) if is_raw(name) and not is_address(name) else _decoded(name)
    except (av.FFmpegError, OSError) as error:
        reason = "it does not answer" if isinstance(error, av.ExitError) else error.strerror
        raise RtcodecError(f"cannot read sound from {source_name(name)}: {reason}") from error


def read_sound(name: str) -> Samples:
    """A whole file in memory."""
    return np.concatenate([np.zeros(0, np.int16), *sound_in(name)])


def _raw(name: str) -> Iterator[Samples]:
    is_standard, rest = name == STANDARD_STREAM, b""
    with open(0 if is_standard else name, "rb", closefd=not is_standard) as file:
        if file.peek().startswith(SIGNATURES):
            yield from _decoded(name, SimpleNamespace(read=file.read1))  # which waits for no full buffer
            return
        while data := file.read1(READ_SIZE):
            data = rest + data
            whole = len(data) - len(data) % RAW_TYPE.itemsize
            yield np.frombuffer(data[:whole], RAW_TYPE).astype(np.int16)
            rest = data[whole:]


def _decoded(name: str, opened: Any = None) -> Iterator[Samples]:
    options = {} if os.path.isfile(name) else dict(SHORT_PROBING)
    place, timeout = (name, TIMEOUTS) if is_address(name) else (f"file:{name}", None)
    with av.open(opened or place, "r", options=options, timeout=timeout, **LENIENT_TAGS) as container:
        track = container.streams.best("audio")
        if not isinstance(track, av.AudioStream) or track.codec_context is None:
            raise RtcodecError(f"{source_name(name)} has no sound")
        conform = SoundConformer()
        for packet in container.demux(track):
            with contextlib.suppress(av.FFmpegError):  # one bad packet is a moment of silence
                yield from map(conform, track.codec_context.decode(packet))


class SoundReader:
    """Fills an intake. A named pipe that closes and a live stream that drops are opened again."""

    def __init__(
        self, name: str, intake: Intake, loop: bool, on_trouble: Callable[[str | None], None]
    ) -> None:
        """`on_trouble` is called on the thread, with a line for the user or with None when that is over."""
        self._name, self._intake, self._loop, self._on_trouble = name, intake, loop, on_trouble
        self._stop = threading.Event()
        threading.Thread(target=self._run, name="sound reader", daemon=True).start()

    def stop(self) -> None:
        """A thread that waits on a silent source is left to end by itself."""
        self._stop.set()

    def _run(self) -> None:
        name = self._name
        while not self._stop.is_set():
            count, trouble = self._read_once()
            if not trouble and count and self._loop and not self._intake.is_live and name != STANDARD_STREAM:
                continue
            is_back_later = Path(name).is_fifo() or (is_address(name) and (trouble or self._intake.is_live))
            if trouble or not count:
                self._on_trouble(trouble or f"{source_name(name)} has no sound")
            if not is_back_later:
                break
            self._intake.pause(time.monotonic())
            self._stop.wait(REOPENING_PAUSE if trouble or not count else 0)
        self._intake.pause(time.monotonic())
        self._intake.is_ended = True

    def _read_once(self) -> tuple[int, str | None]:
        count = 0
        try:
            for samples in sound_in(self._name):
                if not count:
                    self._on_trouble(None)
                count += len(samples)
                self._intake.put(samples, time.monotonic())
                while self._intake.is_full and not self._stop.wait(FULL_WAIT):
                    pass
                if self._stop.is_set():
                    break
        except RtcodecError as error:
            return count, str(error)
        return count, None
