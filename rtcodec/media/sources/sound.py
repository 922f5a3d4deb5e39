"""A source's own sound, timed by its pictures."""

import contextlib
import math
from collections import deque
from collections.abc import Callable

import av
from av.stream import Disposition

LONGEST_OVERLAP = 10.0  # seconds; a longer step back is a jump of the clock
MOST_WAITING = 75  # frames of sound that may come ahead of the first picture


class SoundTap:
    """Hands on each frame as it is read, with its time in seconds on the pictures' timeline.

    The reader of a container tells each shot's timestamp, and the source where that shot ended up, after
    loops and reopenings. Sound is moved by the same difference. A source with no sound gives None, once.
    """

    def __init__(self, on_sound: Callable[[av.AudioFrame | None, float], None]) -> None:
        self._on_sound = on_sound
        self._track: av.AudioStream | None = None
        self._stamp: float | None = None  # of the newest shot
        self._offset: float | None = None
        self._waiting: deque[av.AudioFrame] = deque(maxlen=MOST_WAITING)
        self._next = self._last = -math.inf  # when the next frame is expected, and when the last one was
        self._has_started = False

    def open(self, container: av.container.InputContainer) -> None:
        tracks = [each for each in container.streams.audio if each.codec_context is not None]
        self._track = max(tracks, key=lambda each: Disposition.default in each.disposition, default=None)
        self._offset = None
        self._waiting.clear()

    def feed(self, packet: av.Packet) -> None:
        """Any packet of the container. One that does not decode is skipped."""
        if self._track is not None and packet.stream.index == self._track.index:
            with contextlib.suppress(av.FFmpegError):
                self._waiting += self._track.decode(packet)
            self._hand_on()

    def note_stamp(self, stamp: float | None) -> None:
        self._stamp = stamp

    def note_time(self, time: float) -> None:
        if self._track is None and not self._has_started:
            self._on_sound(None, time)
        self._has_started = True
        if self._stamp is not None:
            self._offset = time - self._stamp
            self._hand_on()

    def _hand_on(self) -> None:
        while self._waiting and self._offset is not None:
            frame = self._waiting.popleft()
            time = max(0.0, self._next) if frame.time is None else frame.time + self._offset
            if not self._last - LONGEST_OVERLAP < time <= self._last:  # a reopening reads some again
                self._last, self._next = time, time + frame.samples / frame.sample_rate
                self._on_sound(frame, time)
