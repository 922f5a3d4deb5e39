"""Stream URLs, reopened when they stall or drop."""

import logging
import threading
import time
from dataclasses import replace

from rtcodec.errors import RtcodecError
from rtcodec.media.formats import SourceSettings
from rtcodec.media.names import source_name
from rtcodec.media.sources.demux import VideoInput
from rtcodec.media.sources.feeds import Clock, Feed, Shots
from rtcodec.media.sources.shots import ROUNDING

OPEN_TIMEOUT = 10.0  # seconds
READ_TIMEOUT = 5.0
FIRST_PAUSE = 0.25  # seconds before a new try; it doubles up to the longest
LONGEST_PAUSE = 4.0
PATIENCE = 30.0  # seconds without a picture, where nobody is there to hang up
SHORT_PROBING = {"analyzeduration": "1000000"}  # microseconds

logger = logging.getLogger(__name__)


class StreamFeed(Feed):
    """A file on a server goes on where it broke off. A live stream goes on with whatever is live now.

    With a `stop` event it tries until that is set. Without one it gives up after a while.
    """

    clock = Clock.UNKNOWN

    def __init__(self, settings: SourceSettings, stop: threading.Event | None = None) -> None:
        super().__init__(settings)
        self._name = source_name(settings.name)
        self._stop = stop
        self._is_stored = False
        self._end = 0.0  # of the last shot that was given
        self._last_heard = 0.0

    @property
    def can_repeat(self) -> bool:
        return self._is_stored

    def shots(self) -> Shots:
        self._end, pause = 0.0, FIRST_PAUSE
        while True:
            end_before = self._end
            try:
                yield from self._connection()
                return
            except RtcodecError as error:
                if not self._end:
                    raise
                if self._end > end_before:
                    logger.warning("%s; opening it again", error)
                    pause = FIRST_PAUSE
                elif self._stop is None and time.monotonic() - self._last_heard > PATIENCE:
                    self.note_damage(f"{self._name} broke off at {self._end:.1f} s and did not come back")
                    return
            if (self._stop or threading.Event()).wait(pause):
                return
            pause = min(2 * pause, LONGEST_PAUSE)

    def _connection(self) -> Shots:
        """Returns at the true end of a stored video. Any other end raises."""
        timeout = OPEN_TIMEOUT, READ_TIMEOUT
        with VideoInput(self._name, self.settings.name, timeout=timeout, options=SHORT_PROBING) as video:
            self.seconds = video.seconds
            self._is_stored = (video.container.size or 0) > 0 or self.seconds is not None
            start = None
            for shot in video.shots(self._note_stored_damage, is_live=not self._is_stored):
                if start is None:
                    is_continued = self._end > 0 and not self._is_stored
                    start = self._end + time.monotonic() - self._last_heard if is_continued else 0.0
                if start + shot.end > self._end + ROUNDING:
                    self._end = start + shot.end
                    yield replace(shot, time=start + shot.time)
                    self._last_heard = time.monotonic()
            if not self._is_stored or video.is_cut_at(self._end):
                raise RtcodecError(f"{self._name} has broken off")

    def _note_stored_damage(self, message: str) -> None:
        if self._is_stored:  # a live stream loses packets as a matter of course
            self.note_damage(message)
